"""Births known within bounds, and ages known as classes, are never exact."""

import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::demogdb.errors.DataWarning")

BIRTHS = """
    id,sex,birth,earliest_birth,latest_birth,birth_estimated
    B1,F,2001-07-01,1997-07-01,2005-07-01,yes
    B2,F,2010-05-14,2010-05-14,2010-05-14,no
    B3,F,2004-06-01,2004-03-01,2004-09-01,yes
    B4,F,2003,,,yes
    B5,F,ca. 2003,,,
    B6,F,,,2002,
    B7,F,2001,1999,2003,no
"""


def test_what_each_kind_of_birth_gives(db, write):
    assert db.import_file("individuals", write(BIRTHS), "p").counts["refused"] == 0
    shown = pd.concat(db.animal(f"B{n}", "p")["animal"] for n in range(1, 8))
    assert shown["age_origin"].str.split().str[0].tolist() == [
        *("estimated", "known", "known", "estimated", "estimated", "estimated", "known")
    ]
    assert shown["birth_season"].fillna(0).tolist() == [2005, 2010, 2004, 0, 0, 2002, 2001]
    assert shown["age_is_minimum"].tolist() == [True, False, False, False, False, True, False]
    assert shown["birth"].iloc[0] == "1997-07-01/2005-07-01"
    assert "no-single-season" not in set(db.check("p")["check"])


def test_an_age_table_leaves_them_out_and_says_so(db, write):
    db.import_file("individuals", write(BIRTHS), "p")
    seen = pd.DataFrame({"id": ["B1", "B2", "B4"], "season": 2016, "status": "pup"})
    db.import_file("sightings", seen, "p")
    with pytest.warns(match="a range or only a minimum age fit no age class"):
        assert db.table("ages", "p")[["age", "n"]].to_numpy().tolist() == [[6, 1]]


def test_a_sighting_within_the_bounds_is_not_before_the_birth(db, write):
    db.import_file("individuals", write(BIRTHS), "p")
    db.import_file("sightings", pd.DataFrame({"id": "B1", "season": [1999]}), "p")
    assert "seen-before-birth" not in set(db.check("p")["check"])


def test_a_corrected_birth_is_known(db, write):
    db.import_file("individuals", write(BIRTHS), "p")
    db.edit_animal("B1", "p", birth="2000")
    assert db.animal("B1", "p")["animal"][["birth_season", "age_origin"]].iloc[0].tolist() == [
        2000,
        "known birth",
    ]


def test_bounds_in_the_wrong_order_are_refused(db, write):
    with pytest.raises(Exception, match="before the earliest birth"):
        db.import_file("individuals", write("id,earliest_birth,latest_birth\nA,2005,2001"), "p")


def test_specimens_aged_in_classes_make_a_table_of_classes(db, write):
    rows = "0,no\n1-3,no\n1-3,no\n2,yes\n4-9,yes\n4-9,no\n4-9,yes\n3-5,yes\n10+,yes"
    db.import_file("specimens", write("age,pregnant\n" + rows), "p")
    table = db.table("ages", "p")[["age", "last_age", "n", "reproductive"]]
    assert table.to_numpy().tolist() == [[0, 0, 1, 0], [2, 2, 1, 1], [4, 9, 3, 2], [10, 10, 1, 1]]


def test_mortality_spreads_classes_as_it_would_a_published_table(db):
    counts = {"0": 90, "1": 60, "2-4": 140, "5-9": 150, "10-14": 90, "15-19": 40, "20-29": 15}
    db.import_file("age-table", pd.DataFrame(counts.items(), columns=["age", "n"]), "table")
    db.import_file(
        "specimens", pd.DataFrame({"age": pd.Series(list(counts)).repeat(list(counts.values()))}), "p"
    )
    runs = [db.estimate("mortality", name, source="standing", replicates=0) for name in ("table", "p")]
    assert runs[1].get("life_expectancy").value == pytest.approx(
        runs[0].get("life_expectancy").value, rel=0.03
    )
    assert any("count as being of any age within it" in warning for warning in runs[1].warnings)


def test_a_census_counts_every_bounded_birth_for_its_mother(db, simulated):
    exact = simulated("exact", design="census", females=80, seasons=20)
    simulated(design="census", females=80, seasons=20, estimated=1)
    births = [db.estimate("growth", name).input_tables["seasons"]["births"].sum() for name in ("exact", "p")]
    assert births[1] == pytest.approx(births[0], rel=0.01)
    growth = db.estimate("growth", "p").get("lambda")
    assert growth.lower < exact.of("lambda") < growth.upper


def test_a_census_counts_a_bounded_birth_within_its_bounds(db, write):
    db.set_population("p", census="2000-2005")
    rows = "A,F,1990,,,\nB,F,1991,,,\nC,F,,2001,2004,\nD,M,,1997,2001,2003\nE,F,2005,,,"
    db.import_file("individuals", write("id,sex,birth,earliest_birth,latest_birth,death\n" + rows), "p")
    table = db.estimate("abundance", "p").tables["abundance"]
    assert table["value"].tolist() == [2.8, 3.25, 3.5, 2.75, 3, 4]
    assert table["lower"].tolist() == [2, 3, 3, 2, 3, 4]
    assert table["upper"].tolist() == [3, 4, 4, 3, 3, 4]
