"""The records question a file under any names, and the command that it then offers settles it."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from demogdb import RefusedFileError
from demogdb.common.options import build
from demogdb.formats.options import ImportOptions, as_arguments
from demogdb.formats.read import read_batch
from demogdb.ingest.starting import plan_study
from scripts.verification.false_doubts import doubts_of

pytestmark = pytest.mark.filterwarnings("ignore::demogdb.errors.DataWarning")

NONSENSE = ("zorp", "blick", "wug", "fep", "tove")


def lives(animals=200, survival=0.85, p=0.7, prefix="A", seed=1):
    """Simulated sightings over ten summers. `dies` marks the summer after an animal's last."""
    rng, rows = np.random.default_rng(seed), []
    for number in range(animals):
        first = 2013 + rng.integers(8)
        dies = first + rng.geometric(1 - survival)
        for year in range(first, min(dies + 1, 2023)):
            if year in (first, dies) or rng.random() < p:
                rows.append((f"{prefix}{100 + number}", f"{year}-06-{rng.integers(10, 30)}", year == dies))
    return pd.DataFrame(rows, columns=["id", "date", "dies"])


def alive(**settings):
    return lives(**settings).query("not dies").drop(columns="dies").reset_index(drop=True)


def phi(db, population="p"):
    return db.estimate("survival", population).get("phi")


def retagged():
    seen = alive()
    later = (seen.groupby("id").cumcount() >= 2) & (seen["id"].str[-1] < "6")
    first = later & ~seen["id"].where(later).duplicated()
    return seen.assign(id=seen["id"].mask(later, "N" + seen["id"]), previous_tag=seen["id"].where(first))


def carcasses():
    rows = lives()
    causes = np.array(["Predation", "Hunter Harvest"])[np.arange(len(rows)) % 2]
    return rows.assign(fate=np.where(rows["dies"], causes, "Alive")).drop(columns="dies")


def death_dates():
    rows = lives()
    return alive().assign(death_date=lambda seen: seen["id"].map(rows[rows["dies"]].set_index("id")["date"]))


def species():
    kinds = {
        "red deer": alive(survival=0.94),
        "roe deer": alive(survival=0.7, prefix="B", seed=2, animals=150),
    }
    return pd.concat([rows.assign(species=name) for name, rows in kinds.items()])


def two_sides():
    seen = alive(survival=0.93)
    left, right = (seen.sample(frac=0.9, random_state=seed) for seed in (1, 2))
    return pd.concat([left.assign(view="left"), right.assign(id=right["id"] + "0", view="right")])


def litters():
    seen = alive()
    female = seen["id"].str[-1] < "5"
    cubs = pd.Series(np.arange(len(seen)) % 3).where(female).astype("Int64")
    return seen.assign(sex=np.where(female, "F", "M"), OffspringBorn=cubs)


def tagsex():
    return alive().assign(tagsex=lambda seen: np.where(seen["id"].str[-1] < "5", "F", "M"))


def pedigree():
    mothers = pd.DataFrame({"id": [f"M{n}" for n in range(30)], "birth": 1990, "sexcode": "1"})
    young = pd.DataFrame({"id": [f"Y{n}" for n in range(60)], "birth": 2000, "mother": [*mothers["id"]] * 2})
    return pd.concat([mothers, young.assign(sexcode=["1", "2", "2", "2"] * 15)])


def classes():
    years = pd.DataFrame({"year": range(2010, 2020), "site": "North", "count": range(400, 500, 10)})
    return pd.concat(
        [years.assign(age_class="adult"), years.assign(count=years["count"] // 4, age_class="pup")]
    )


def statuses(db, status):
    return db.records("sightings", "p")["status"].eq(status).sum()


def series(db):
    return db.records("counts", "p")["attributes"].astype("str").str.contains('"young"').sum()


# The file, its layout, the column at fault, its doubt, and what holds once that is settled.
CASES = {
    "earlier tag": (
        retagged,
        "sightings",
        "previous_tag",
        "earlier-ids",
        lambda db: len(db.animals("p")) == 200,
    ),
    "carcasses": (
        carcasses,
        "sightings",
        "fate",
        "deaths-unread",
        lambda db: statuses(db, "dead") == lives()["dies"].sum(),
    ),
    "dates of death": (
        death_dates,
        "sightings",
        "death_date",
        "deaths-unread",
        lambda db: statuses(db, "dead") == lives()["dies"].sum(),
    ),
    "species": (
        species,
        "sightings",
        "species",
        "groups-pooled",
        lambda db: phi(db).lower < 0.94 < phi(db).upper,
    ),
    "sides": (
        two_sides,
        "sightings",
        "view",
        None,
        lambda db: set(db.records("sightings", "p")["side"]) == {"left", "right"},
    ),
    "young": (
        litters,
        "sightings",
        "OffspringBorn",
        "young-unread",
        lambda db: db.records("sightings", "p")["young"].sum() == litters()["OffspringBorn"].sum(),
    ),
    "sex by words": (
        tagsex,
        "sightings",
        "tagsex",
        "column-unused",
        lambda db: db.animals("p")["sex"].eq("male").sum() == 100,
    ),
    "sex by mothers": (
        pedigree,
        "individuals",
        "sexcode",
        "column-unused",
        lambda db: db.animals("p")["sex"].eq("male").sum() == 45,
    ),
    "classes": (classes, "counts", "age_class", "counts-repeated", lambda db: series(db) == 10),
}


def renamed(table, column, codes):
    words = table[column].dropna().unique()
    known = table[column].map(dict(zip(words, NONSENSE, strict=False))) if codes else table[column]
    return table.assign(**{column: known}).rename(columns={column: "qux"})


def offered(tmp_path, path, **options):
    """The options that `start --yes` takes as evident, or else those of the command that it prints."""
    try:
        (step,) = plan_study(tmp_path / "none", [path], "p", None, options, None, 1, None, print).steps
    except RefusedFileError as refusal:
        words = shlex.split(str(refusal).splitlines()[-1])
        return False, words[words.index("--yes") + 1 : words.index("--season-start")]
    return True, as_arguments(step.options)


@pytest.mark.parametrize("nameless", [False, True], ids=["named", "nameless"])
@pytest.mark.parametrize("case", CASES)
def test_it_is_doubted_until_the_offered_options_settle_it(db, cli, tmp_path, case, nameless):
    make, layout, column, code, is_right = CASES[case]
    table, path = make(), tmp_path / "field.csv"
    if nameless:
        table = renamed(
            table, column, codes=table[column].nunique() <= 5 and case not in ("young", "sex by words")
        )
    table.to_csv(path, index=False)
    cli("import", layout, path, "-p", "p")
    (doubt,) = db.records("doubts", "p").to_dict("records")
    assert doubt["code"] == code or code is None
    assert doubt["code"] in set(db.check("p")["check"])
    if case in ("earlier tag", "carcasses", "species"):
        assert phi(db).verdict == "doubtful"
    _, options = offered(tmp_path, path)
    cli("import", layout, path, "-p", "p", *options, "--supersede", "1", "--yes")
    assert db.records("doubts", "p").empty
    assert is_right(db)


@pytest.mark.parametrize("case", CASES)
def test_every_answer_imports_and_ends_the_doubt(tmp_path, case):
    make, layout, column, *_ = CASES[case]
    table = make()
    renamed(table, column, case in ("carcasses", "sides", "classes")).to_csv(
        path := tmp_path / "field.csv", index=False
    )
    (doubt,) = read_batch(layout, path, ImportOptions()).doubts
    assert len(doubt.question.answers) > 1
    for answer in doubt.question.answers.values():
        assert shlex.join(as_arguments(answer)).replace("'", '"') in doubt.remedy
        batch = read_batch(layout, path, build(ImportOptions, answer))
        assert (batch.problems, batch.doubts) == ([], [])


def test_only_what_is_evident_is_taken_unasked(tmp_path):
    taken = {}
    for name, table in {
        "named": carcasses(),
        "nameless": renamed(carcasses(), "fate", True),
        "species": species(),
    }.items():
        table.to_csv(tmp_path / "field.csv", index=False)
        taken[name] = offered(tmp_path, tmp_path / "field.csv")[0]
    assert taken == {"named": True, "nameless": False, "species": False}


def test_at_a_terminal_the_question_has_its_evidence(tmp_path):
    carcasses().replace("Hunter Harvest", "Predation").to_csv(path := tmp_path / "field.csv", index=False)
    asked, dead = [], lives()["dies"].sum()
    plan_study(
        tmp_path / "none", [path], "p", None, {}, None, 1, lambda text, _: asked.append(text) or "yes", print
    )
    assert asked == [
        f"No animal is seen again after 'Predation' ({dead} of {dead}) in 'fate'. Does it mean dead?"
    ]


def test_every_open_question_is_listed_with_one_command(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    seen = renamed(carcasses(), "fate", True).rename(columns={"id": "blarg", "date": "snee"})
    seen.to_csv("seen.csv", index=False)
    pd.DataFrame({"year": range(2010, 2020), "count": np.log(range(400, 500, 10))}).to_csv(
        "logs.csv", index=False
    )
    told = cli("start", "seen.csv", "logs.csv", "-p", "p", "--yes", status=1).stderr
    assert re.search(r"(?s)--layout.*the date\?.*the id\?.*mean dead\?.*logarithms\?", told), told
    cli(*shlex.split(told.splitlines()[-1])[3:])
    assert '"dead"' in cli("record", "list", "sightings", "-p", "p", "--format", "json").stdout
    assert ",490" in cli("record", "list", "counts", "-p", "p", "--format", "csv").stdout


@pytest.mark.parametrize(("old", "new"), [("A", "A-"), ("A", "a "), ("A", "A_")])
def test_two_spellings_are_one_animal_in_later_files_too(db, tmp_path, old, new):
    seen = alive()
    seen.assign(id=seen["id"].mask(seen.index % 4 == 0, seen["id"].str.replace(old, new))).to_csv(
        path := tmp_path / "a.csv", index=False
    )
    assert offered(tmp_path, path) == (True, ["--similar-ids", "same"])
    db.import_file("sightings", path, "p")
    assert phi(db).verdict == "doubtful"
    db.import_file("sightings", path, "p", similar_ids="same", supersede=1)
    later = pd.DataFrame({"id": ["A.100"], "season": 2023})
    assert "--similar-ids same" in " ".join(db.import_file("sightings", later, "p", dry_run=True).warnings)
    db.import_file("sightings", later, "p", similar_ids="same")
    assert len(db.animals("p")) == 200


def test_ids_that_meet_or_differ_in_their_numbers_are_two_animals(db):
    rows = pd.DataFrame({"id": ["Rb", "RB", "1-12", "11-2"], "date": ["2019-06-01"] * 3 + ["2020-06-01"]})
    assert db.import_file("sightings", rows, "p").warnings == []


@pytest.mark.parametrize("mark", "?*#x")
def test_partly_read_ids_are_unidentified(db, cli, tmp_path, mark):
    seen = alive()
    for place in (1, 2, 3):
        partial = (seen.index % 40 == place) & seen["id"].duplicated()
        seen.loc[partial, "id"] = seen["id"].str.slice_replace(place, place + 1, mark)
    seen.to_csv(path := tmp_path / "a.csv", index=False)
    cli("import", "sightings", path, "-p", "p", *offered(tmp_path, path)[1])
    assert len(db.animals("p")) == 200
    assert db.records("sightings", "p")["id"].isna().sum() == seen["id"].str.contains(mark, regex=False).sum()


def test_an_earlier_tag_may_be_in_an_earlier_file(db):
    db.import_file("sightings", alive(), "p")
    month = pd.DataFrame({"id": ["N1"], "date": "2023-06-11", "old tag": "A100"})
    assert "--map" in " ".join(db.import_file("sightings", month, "p", dry_run=True).warnings)
    assert (
        db.import_file("sightings", month, "p", map={"previous_id": "old tag"}).counts["animals_added"] == 0
    )


def test_a_date_of_exit_in_a_list_is_found_from_the_sightings(db):
    db.import_file("sightings", alive(), "p")
    animals = death_dates().drop_duplicates("id").drop(columns="date").rename(columns={"death_date": "qux"})
    assert "--map exit=qux" in " ".join(db.import_file("individuals", animals, "p").warnings)


def test_reversed_sexes_are_said_once_with_the_codes_that_fit(db):
    options = {"map": {"sex": "sexcode"}, "code": ["sex:1=male", "sex:2=female"]}
    db.import_file(
        "individuals", pedigree().assign(death=range(2005, 2095)).query("death < 2300"), "p", **options
    )
    (finding,) = (
        db.check("p")
        .query("check != 'future-date' and check != 'births-in-one-season'")
        .query("check in ('sexes-reversed', 'male-mother')")["message"]
    )
    assert "--code sex:1=female --code sex:2=male" in finding
    assert db.estimate("longevity", "p", source="deaths").estimates["verdict"].ne("sound").all()


def test_sexes_that_a_later_file_shows_to_be_reversed(db):
    db.import_file("individuals", pd.DataFrame({"id": list("ABCD"), "sex": "M"}), "p")
    db.import_file("births", pd.DataFrame({"mother": list("ABCD"), "season": 2019}), "p")
    assert db.check("p")["check"].tolist() == ["sexes-reversed"]


def test_a_doubt_about_young_leaves_survival_sound(db):
    db.import_file("sightings", litters(), "p")
    assert phi(db).verdict == "sound"


@pytest.mark.parametrize(
    ("header", "options"), [("age (months)", {}), ("qux", {"map": {"age": "qux"}, "age_unit": "months"})]
)
def test_ages_in_months(db, header, options):
    db.import_file("sightings", pd.DataFrame({"id": ["A"], "date": "2019-06-13", header: 42}), "p", **options)
    assert db.animal("A", "p")["animal"]["birth_season"].item() == 2016


@pytest.mark.parametrize("layout", ["sightings", "specimens", "ages"])
def test_each_age_may_have_its_own_unit(db, layout):
    ages = {
        "age": ["3", "ca. 18", "730", "26", "6 months"],
        "age_units": ["years", "months", "days", "wk", "years"],
    }
    db.import_file(layout, pd.DataFrame({"id": list("ABCDE"), "season": 2019, **ages}), "p")
    assert db.records(layout, "p")["age"].tolist() == [3, 1.5, 2, 0.5, 0.5]


def test_an_age_that_grows_by_twelve_a_year_is_in_months(tmp_path):
    seen = alive()
    year = seen["date"].str[:4].astype(int)
    seen.assign(age=12 * (year - year.groupby(seen["id"]).transform("min")) + 3).to_csv(
        path := tmp_path / "a.csv", index=False
    )
    assert offered(tmp_path, path) == (True, ["--age-unit", "months"])


@pytest.mark.parametrize(("number", "evident"), [(999, True), (500, False)])
def test_a_placeholder_among_counts(db, cli, tmp_path, number, evident):
    counts = [*np.round(80 * 0.95 ** np.arange(10)), number, number]
    pd.DataFrame({"year": range(2010, 2022), "count": counts}).to_csv(path := tmp_path / "a.csv", index=False)
    assert offered(tmp_path, path) == (evident, ["--code", f"count:{number}=missing"])
    cli("import", "counts", path, "-p", "p")
    assert db.estimate("trend", "p").get("recent_growth").verdict != "sound"
    cli("import", "counts", path, "-p", "q", "--code", f"count:{number}=missing")
    assert db.estimate("trend", "q").get("recent_growth").value == pytest.approx(0.95, abs=0.003)


def test_logarithms_with_sites_across(db, cli, tmp_path):
    sites = {name: np.log([10 * n, 11 * n, np.nan, 13 * n]) for n, name in enumerate(NONSENSE[:3], 3)}
    pd.DataFrame({"year": range(2010, 2014), **sites}).to_csv(path := tmp_path / "a.csv", index=False)
    cli("import", "counts", path, "-p", "p", *offered(tmp_path, path)[1])
    assert db.records("counts", "p").groupby("site")["count"].sum().to_dict() == {
        "zorp": 102,
        "blick": 136,
        "wug": 170,
    }


@pytest.mark.parametrize(("header", "cells", "options"), [("sampled", "10", {}), ("qux", NONSENSE, None)])
def test_seasons_that_were_not_sampled(db, cli, header, cells, options):
    db.import_file("sightings", alive().loc[lambda seen: seen["date"].str[:4] != "2018"], "p")
    effort = pd.DataFrame(
        {"year": range(2013, 2023), header: [cells[year == 2018] for year in range(2013, 2023)]}
    )
    if options is None:
        assert "--map surveyed=qux" in db.import_file("effort", effort, "p", dry_run=True).warnings[0]
        options = {"map": {"surveyed": "qux"}, "code": ["surveyed:zorp=yes", "surveyed:blick=no"]}
    db.import_file("effort", effort, "p", **options)
    assert db.records("effort", "p").query("not surveyed")["season"].tolist() == [2018]
    assert db.check("p").empty


def test_names_alone_give_no_hint(db):
    seen = alive()
    parts = dict(
        zip(("Year", "Month", "Day"), seen["date"].str.split("-", expand=True).T.to_numpy(), strict=True)
    )
    noise = {
        "BirthYear": 2001,
        "pupID": "P" + seen.index.astype(str),
        "Dual_Left_Right": "Dual",
        "Date helper": 2019,
    }
    summary = db.import_file("sightings", seen.drop(columns="date").assign(**parts, **noise), "p")
    assert summary.warnings == []
    animals = pd.DataFrame({"id": ["A100", "A101"], "Dual_Left_Right": ["L", "Dual"], "birth place": "Rock"})
    assert db.import_file("individuals", animals, "p").warnings == []


@pytest.mark.parametrize("number", range(1, 9))
def test_clean_files_with_harmless_columns_raise_no_doubt(number):
    assert doubts_of(7, number) == []


def test_a_bare_start_on_the_right_whales(public_data, tmp_path):
    assert offered(tmp_path, public_data / "right_whales.csv") == (True, ["--cells", "detections"])


def test_a_matrix_of_ones_and_zeros_under_years_is_histories(tmp_path):
    seen = alive()
    pd.crosstab(seen["id"], seen["date"].str[:4]).to_csv(path := tmp_path / "a.csv", index=False)
    assert offered(tmp_path, path) == (True, ["--cells", "detections"])
