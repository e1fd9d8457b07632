"""Undoing a false match."""

import pandas as pd
import pytest

SEEN = pd.DataFrame({"id": ["D1", "D1", "D1", "D2"], "season": [2019, 2020, 2021, 2021]})


def histories(db):
    return dict(db.table("histories", "p")[["id", "ch"]].to_numpy())


def test_a_split_stands_when_the_file_comes_again_and_can_be_undone(db, cli):
    db.import_file("sightings", SEEN, "p")
    assert "animal split" in cli("record", "edit", "sightings", 2, "--set", "id=D9", status=1).stderr
    cli("animal", "split", "D1", "D9", "--records", "2,3", "-p", "p")
    assert db.import_file("sightings", SEEN, "p").revision is None
    assert histories(db) == {"D1": "100", "D9": "011", "D2": "001"}
    db.undo(2)
    assert histories(db) == {"D1": "111", "D2": "001"}


def test_a_merged_animal_gets_its_id_back(db):
    db.import_file("sightings", SEEN.iloc[[0, 1, 3]], "p")
    db.merge("D1", "D2", "p")
    db.split("D1", "D2", "p", records=db.records("sightings", "p").query("season == 2021")["record"])
    assert db.records("sightings", "p").groupby("id")["season"].agg(list).to_dict() == {
        "D1": [2019, 2020],
        "D2": [2021],
    }


@pytest.mark.parametrize(
    ("new", "records", "status", "told"),
    [
        ("D9", "4", 1, "not of D1"),
        ("D2", "2", 1, "--set id=D2"),
        ("D1", "2", 1, "already"),
        ("D9", "x", 2, "7,8"),
    ],
)
def test_what_cannot_be_split_says_why(db, cli, new, records, status, told):
    db.import_file("sightings", SEEN, "p")
    assert told in cli("animal", "split", "D1", new, "--records", records, "-p", "p", status=status).stderr


def test_a_split_stands_when_the_animal_has_left_and_is_made_anew(db, write):
    first = "id,date\nD,2010-01-09\nB,2010-01-20\n"
    db.import_file("sightings", write(first, "u.csv"), "p")
    db.split("D", "X", "p", records=db.records("sightings", "p").query("id == 'D'")["record"])
    db.import_file("sightings", write("id,date\nD,2012-01-30", "t.csv"), "p")
    db.move_animal("D", "far", "p")
    db.import_file("sightings", write("id,date\nD,2010-01-09\nD,2013-01-01", "v.csv"), "p")
    found = db.records("sightings", "p")
    assert sorted(zip(found["id"], found["season"], strict=True)) == [("B", 2010), ("D", 2013), ("X", 2010)]
