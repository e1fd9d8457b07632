"""Listing, retiring and moving animals; retiring by a filter; renaming and retiring populations."""

import json

import pytest

from demogdb.errors import DemogdbError

pytestmark = pytest.mark.filterwarnings("ignore::demogdb.errors.DataWarning")

ANIMALS = """
    id,birth,death,exit,mother,tag
    A,2000,,,,T1
    B,2010,,,A,
    C,2001,2019,,,
    D,2002,,2019,,
    E,2021,,,,
"""
SEEN = """
    id,date,site,quality
    A,2018-06-01,N,1
    A,2021-06-01,S,4
    B,2019-06-01,N,2
    C,2018-06-01,N,
    D,2018-06-01,N,5
"""


def fill(db, write):
    db.import_file("individuals", write(ANIMALS, "animals.csv"), "p")
    db.import_file("sightings", write(SEEN, "seen.csv"), "p")
    return db


@pytest.fixture
def study(db, write):
    return fill(db, write)


def ids(db, population="p", **options):
    return db.animals(population, **options)["id"].tolist()


def test_the_living_and_the_missing(study, cli):
    assert ids(study, alive=True) == ["A", "B", "E"]
    missing = json.loads(
        cli("animal", "list", "-p", "p", "--not-seen-since", 2020, "--format", "json").stdout
    )
    assert [(row["id"], row["last_seen"]) for row in missing] == [("B", 2019)]


def test_a_retired_animal_leaves_its_young_and_comes_back_with_an_undo(study, cli):
    before = study.animals("p")
    assert "1 young stay" in cli("animal", "retire", "T1", "-p", "p").stderr
    assert (ids(study), len(study.records("sightings", "p"))) == (["B", "C", "D", "E"], 3)
    study.undo(3)
    assert study.animals("p").equals(before)


def test_a_move_is_one_revision_of_two_populations(any_db, write):
    db = fill(any_db, write)
    before = db.animals("p")
    assert db.move_animal("A", "q", "p").revision == 3
    assert db.animal("T1", "q")["sightings"]["source"].tolist() == ["seen.csv row 2", "seen.csv row 3"]
    assert db.animal("B", "p")["life_records"]["attributes"][0] == '{"mother_name": "A"}'
    assert db.revisions("q")["kind"].tolist() == ["move"]
    db.import_file("sightings", write("id,date,site\nA,2021-06-01,S\nA,2022-06-01,S", "q.csv"), "q")
    with pytest.raises(DemogdbError, match="later records depend"):
        db.undo(3)
    db.undo(4)
    db.undo(3)
    assert db.animals("p").equals(before)
    assert db.populations()["population"].tolist() == ["p"]


def test_a_mother_and_her_young_move_together_but_never_onto_an_id_in_use(study, cli, write):
    study.import_file("individuals", write("id\nC"), "q")
    cli("animal", "move", "A", "B", "q", "-p", "p")
    assert study.animal("A", "q")["young"]["id"].tolist() == ["B"]
    assert "already has an animal 'C'" in cli("animal", "move", "C", "q", "-p", "p", status=1).stderr


@pytest.mark.parametrize(
    ("where", "left"),
    [(["quality<3"], "CDA"), (["date>=2019", "site=N"], "ACDA"), (["id=A,B", "file=seen.csv"], "CD")],
)
def test_records_are_retired_by_a_filter_and_stay_retired(study, tmp_path, where, left):
    assert study.retire_records("sightings", "p", where=where, dry_run=True).revision is None
    assert study.retire_records("sightings", "p", where=where).revision == 3
    assert study.import_file("sightings", tmp_path / "seen.csv", "p").revision is None
    assert "".join(study.records("sightings", "p")["id"]) == left


def test_a_slip_in_a_filter_retires_nothing(study, cli):
    result = cli("record", "retire", "sightings", "-p", "p", "--where", "site!=Nrth", status=1)
    assert "no row has 'nrth'" in result.stderr
    cli("record", "retire", "sightings", "-p", "p", status=2)


def test_a_rename_takes_schedules_along_and_can_be_undone(study, cli, tmp_path):
    study.add_schedule("s", cron="@daily", out=tmp_path / "out", populations="p", alerts="lambda<1 in p")
    cli("population", "rename", "p", "pod")
    assert ids(study, "pod") == list("ABCDE")
    assert study.schedules().loc[0, ["populations", "alerts"]].tolist() == [["pod"], ["lambda<1 in pod"]]
    with pytest.raises(DemogdbError, match="schedule 's' names pod"):
        study.retire_population("pod")
    study.undo(3)
    assert study.populations()["population"].tolist() == ["p"]


def test_a_retired_population_keeps_its_past_and_frees_its_name(any_db, write, tmp_path):
    db = fill(any_db, write)
    db.retire_population("p")
    assert db.populations().empty and db.check().empty
    assert ids(db, as_of=2) == list("ABCDE")
    assert db.import_file("sightings", tmp_path / "seen.csv", "p").counts["sightings_added"] == 5
    db.undo(4)
    db.undo(3)
    assert len(db.records("sightings", "p")) == 5
