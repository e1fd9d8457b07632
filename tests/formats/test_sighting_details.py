"""Tags, young, sides and classes of age: read, stored, corrected and exported."""

import pandas as pd
import pytest

from demogdb import RefusedFileError, UsageError

pytestmark = pytest.mark.filterwarnings("ignore::demogdb.errors.DataWarning")


def column(db, name, population="p"):
    return db.records("sightings", population)[name].astype(object).fillna("").tolist()


@pytest.mark.parametrize(
    ("header", "cells", "options", "expected"),
    [
        ("left tag,right tag", ["Y1,Y2", "Y1,", "lost,Y2", ","], {}, ["Y1|Y2", "Y1|?", "-|Y2", ""]),
        ("tag1,tag2", ["1,1", "1,0", "NA,yes", "-,1"], {}, ["+|+", "+|-", "?|+", "?|+"]),
        ("tag1,tag2", ["+,+", "+,-", "-,+", "?,+"], {}, ["+|+", "+|-", "-|+", "?|+"]),
        ("tags", ["++", "left", "--", "R"], {}, ["+|+", "+|-", "-|-", "-|+"]),
        ("n", ["2", "1", "0", ""], {"map": {"tags": "n"}}, ["+|+", "+|-", "-|-", ""]),
        (
            "vasen,oikea",
            ["A,B", "A,pois", "A,", ",B"],
            {"map": {"first_tag": "vasen", "second_tag": "oikea"}, "code": ["tag:pois=lost"]},
            ["A|B", "A|-", "A|?", "?|B"],
        ),
        ("old tag,new tag", ["A,B"] * 4, {}, [""] * 4),
        ("tags", ["red, blue"] * 4, {}, [""] * 4),
    ],
)
def test_the_tags_of_each_sighting(db, write, header, cells, options, expected):
    rows = [
        f"S1,{2000 + n},{row if ', ' not in row else repr(row).replace(chr(39), chr(34))}"
        for n, row in enumerate(cells)
    ]
    db.import_file("sightings", write("\n".join([f"id,season,{header}", *rows])), "p", **options)
    assert column(db, "tags") == expected


def test_lost_does_not_link_the_animals_that_tags_name(db, write):
    text = "tag1,tag2,season\nY1,Y2,2000\nY3,Y4,2000\nY1,lost,2001\nlost,Y4,2001"
    db.import_file("sightings", write(text), "p")
    assert column(db, "id") == ["Y1", "Y3", "Y1", "Y3"]


def test_a_number_of_young_is_a_status_and_counts_each(db, write):
    text = "id,season,age,cubs\nA,2000,6,2\nA,2001,7,0\nB,2000,6,1\nB,2001,7,"
    db.import_file("sightings", write(text), "p", map={"young": "cubs"})
    assert column(db, "status") == ["pup", "pup", "no-pup", "seen"]
    assert db.table("ages", "p")[["age", "n", "reproductive", "births"]].to_numpy().tolist() == [
        [6, 2, 2, 3],
        [7, 1, 0, 0],
    ]


def test_codes_that_may_count_young_are_offered_as_that_and_the_offer_works(db, write):
    path = write("id,season,cubs\nA,2000,2\nA,2001,0\nB,2000,1")
    with pytest.raises(RefusedFileError, match=r"(?s)--map young=cubs --map status=\..*older-young"):
        db.import_file("sightings", path, "p", map={"status": "cubs"})
    db.import_file("sightings", path, "p", map=["young=cubs", "status="])
    assert column(db, "young") == [2, 1, 0]


def test_young_that_contradict_the_status(db, write):
    path = write("id,season,status,young\nA,2000,no-pup,2")
    with pytest.raises(RefusedFileError, match="contradicts the status"):
        db.import_file("sightings", path, "p", map={"young": "young"})
    assert "kept as an attribute" in " ".join(db.import_file("sightings", path, "p").warnings)


DETAILED = """
    id,date,status,young,tags,flank,age
    A,2019-06-01,pup,2,Y1|Y2,L,5-9
    A,2020-06-01,YRL,1,Y1|-,R,
    B,2020-06-02,,,,both,3
"""


@pytest.mark.parametrize("layout", ["sightings", "darwin-core"])
def test_they_come_back_from_an_export(any_db, write, tmp_path, layout):
    any_db.import_file("sightings", write(DETAILED), "p", code=["status:YRL=older-young"])
    any_db.export(layout, tmp_path / "out.csv", "p")
    any_db.import_file(layout, tmp_path / "out.csv", "q")
    for population in "pq":
        assert column(any_db, "status", population) == ["pup", "older-young", "seen"]
        assert column(any_db, "young", population) == [2, 1, ""]
        assert column(any_db, "tags", population) == ["Y1|Y2", "Y1|-", ""]
        assert column(any_db, "side", population) == ["left", "right", "both"]
        assert column(any_db, "last_age", population) == [9, "", ""]


def test_a_file_that_adds_them_adds_no_sighting(db):
    plain = pd.DataFrame({"id": ["A", "B"], "date": "2019-06-01"})
    db.import_file("sightings", plain, "p")
    db.import_file("sightings", plain.assign(side="left", tags="+-"), "p")
    assert column(db, "tags") == ["+|-", "+|-"]


def test_corrections_keep_the_status_and_the_young_in_step(db, write):
    db.import_file("sightings", write(DETAILED), "p", code=["status:YRL=older-young"])
    with pytest.raises(UsageError, match="Set status=no-pup together with young=0"):
        db.edit_record("sightings", 1, "p", young=0)
    db.edit_record("sightings", 1, "p", status="no-pup", tags="right", age="4-6")
    row = db.records("sightings", "p").iloc[0]
    assert [pd.isna(row["young"]), row["tags"], row["age"], row["last_age"]] == [True, "-|+", 4, 6]


def test_older_young_in_year_columns_come_back(db, write, tmp_path):
    db.import_file(
        "histories", write("id,2019,2020,2021\nA,1,Y,0\nB,0,,1"), "p", code=["status:Y=older-young"]
    )
    db.export("histories", tmp_path / "out.csv", "p")
    db.import_file("histories", tmp_path / "out.csv", "q")
    assert column(db, "status", "q").count("older-young") == 1
