"""A record lives while any source holds it, and corrections lie over the sources."""

import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from demogdb import RefusedFileError
from scripts.sequences.player import Player

pytestmark = pytest.mark.filterwarnings("ignore::demogdb.errors.DataWarning")

S = "A,2019-06-01,n B,2019-06-02,n C,2019-06-03,n A,2020-06-01,n B,2020-06-02,s C,2020-06-03,s D,2020-06-04,s"
T = "C,2020-06-03,s D,2020-06-04,s E,2020-06-05,n A,2021-06-06,n G,2020-06-07,s"
MOVED = ("B,2020-06-02", "B,2020-06-12")


@pytest.fixture
def load(db, write):
    def run(rows, name="s.csv", **options):
        return db.import_file(
            "sightings", write("\n".join(["id,date,site", *rows.split()]), name), "p", **options
        )

    run(S)
    return run


@pytest.fixture
def export(db, tmp_path):
    """export(name) writes one, and gives a function that edits it and brings it back."""

    def run(name="all.csv", layout="sightings"):
        path, span = tmp_path / name, f"1-{len(db.revisions())}"
        db.export(layout, path, "p")

        def back(old="", new="", without="\0", **options):
            lines = path.read_text(encoding="utf-8-sig").replace(old, new).splitlines()
            path.write_text("\n".join(line for line in lines if not line.startswith(without)))
            return db.import_file(layout, path, "p", supersede=span, **options)

        return back

    return run


def live(db):
    return sorted(db.records("sightings", "p")[["id", "date", "site"]].astype("str").agg(",".join, axis=1))


def rows(*texts):
    return sorted(set(" ".join(texts).split()))


def test_an_edited_export_outlasts_the_next_field_sheet(db, load, export):
    export()(*MOVED, without="D,")
    assert "corrections stand" in " ".join(load(S + " A,2021-06-01,n").warnings)
    assert live(db) == rows(S.replace(*MOVED).replace("D,2020-06-04,s", ""), "A,2021-06-01,n")


def test_a_stale_export_changes_nothing(db, load, export):
    back = export()
    load(S.replace(*MOVED).replace("D,2020-06-04,s", ""), supersede=1)
    assert back().revision is None
    assert live(db) == rows(S.replace(*MOVED).replace("D,2020-06-04,s", ""))
    assert "D" not in set(db.animals("p")["id"])


def test_two_people_edit_their_own_exports(db, load, export):
    ann, ben = export("ann.csv"), export("ben.csv")
    ann(*MOVED)
    ben("A,2019-06-01", "A,2019-06-21")
    assert live(db) == rows(S.replace(*MOVED).replace("A,2019-06-01", "A,2019-06-21"))


def test_the_same_cell_changed_twice_is_a_conflict(db, load, export):
    ann, ben = export("ann.csv"), export("ben.csv")
    ann(*MOVED)
    with pytest.raises(
        RefusedFileError, match=r"(?s)both changed.*'2020-06-22', but the database has '2020-06-12'"
    ):
        ben(MOVED[0], "B,2020-06-22")
    ben(replace=True)
    assert live(db) == rows(S.replace(MOVED[0], "B,2020-06-22"))


def test_an_export_may_come_back_twice(db, load, export):
    back = export()
    back("D,2020-06-04", "E,2021-07-01,,seen,n,,\nD,2020-06-14")
    assert back().revision is None
    back("2020-06-14", "2020-06-24")
    back("2021-07-01", "2021-07-02")
    assert live(db) == rows(S.replace("2020-06-04", "2020-06-24"), "E,2021-07-02,n")


def test_corrections_outlast_another_reading_of_the_file(db, load):
    first, second = db.records("sightings", "p")["record"][:2]
    db.edit_record("sightings", first, status="pup")
    db.retire_record("sightings", second)
    load(S, supersede=1, map={"site": ""})
    assert db.records("sightings", "p")["status"].tolist() == ["pup", *["seen"] * 5]


def test_a_correction_gives_way_only_to_a_change_of_that_cell(db, load):
    db.edit_record("sightings", db.records("sightings", "p")["record"].iloc[4], site="w")
    load(S.replace(*MOVED), supersede=1)
    assert "B,2020-06-12,w" in live(db)
    load(S.replace("B,2020-06-02,s", "B,2020-06-12,e"), supersede=1)
    assert "B,2020-06-12,e" in live(db)


@pytest.mark.parametrize("other", [T, "C,2020-06-03,s D,2020-06-04,s"])
def test_rows_that_another_file_holds_outlast_an_undo(db, load, other):
    load(other, "t.csv")
    assert db.undo(1).warnings == ["2 of its records stay, since other files hold them too."]
    assert live(db) == rows(other)
    assert set(db.animals("p")["id"]) == {row[0] for row in other.split()}
    db.undo(2)
    assert db.populations().empty


def test_a_row_goes_with_its_last_holder(db, load):
    load(T, "t.csv")
    assert "t.csv" in load(S.replace("D,2020-06-04,s", ""), supersede=1).warnings[0]
    assert "D,2020-06-04,s" in live(db)
    load(T.replace("D,2020-06-04,s", ""), "t.csv", supersede=2)
    assert live(db) == rows((S + " " + T).replace("D,2020-06-04,s", ""))


def test_files_that_disagree_are_shown_until_they_agree(db, load):
    load(T, "t.csv")
    assert "disagree with t.csv" in " ".join(load(S.replace("06-04", "06-14"), supersede=1).warnings)
    assert live(db) == rows(S, T, "D,2020-06-14,s")
    assert "sources-disagree" in set(db.check("p")["check"])
    load(T.replace("06-04", "06-14"), "t.csv", supersede=2)
    assert live(db) == rows((S + " " + T).replace("06-04", "06-14"))
    assert "sources-disagree" not in set(db.check("p")["check"])


def test_a_record_says_who_holds_it_and_what_was_corrected(db, load):
    load(T, "t.csv")
    db.edit_record("sightings", db.animal("D", "p")["sightings"]["record"].item(), site="w")
    for listing in (db.animal("D", "p")["sightings"], db.records("sightings", "p").query("id == 'D'")):
        assert listing[["held_by", "corrected"]].to_numpy().tolist() == [
            ["s.csv; t.csv", "site (revision 3)"]
        ]
    assert db.records("sightings", "p", as_of=1)["held_by"].eq("s.csv").all()


def test_an_exported_list_of_animals(db, write, export):
    text = "id,sex,birth,tag\nA,F,2001,Y1\nB,M,2002,Y2\nC,F,2003,"
    db.import_file("individuals", write(text), "p")
    export(layout="individuals")("2001,,,,,Y1", "2000,,,,,", without="B,")
    db.import_file("individuals", write(text + "\nD,F,2004,"), "p")
    assert db.animals("p")[["id", "birth"]].to_numpy().tolist() == [
        ["A", "2000"],
        ["C", "2003"],
        ["D", "2004"],
    ]
    assert db.animal("A", "p")["marks"]["label"].tolist() == ["A"]


@pytest.mark.parametrize(
    ("layout", "text", "old", "new"),
    [
        ("births", "mother,season\nA,2019\nB,2017", "2017", "2018"),
        ("ages", "id,season,age\nA,2019,4\nB,2019,5", ",5", ",6"),
        ("specimens", "id,season,age\nA,2019,4\nB,2019,5", ",5", ",6"),
        ("effort", "season,days\n2018,4\n2019,5", ",5", ",6"),
        ("counts", "season,count\n2018,40\n2019,50", ",50", ",60"),
        ("removals", "season,count\n2018,40\n2019,50", ",50", ",60"),
        ("age-table", "age,n\n1,40\n2,50", ",50", ",60"),
        ("cohort-table", "cohort,females,pups\n2001,40,9\n2002,50,9", ",50", ",60"),
    ],
)
def test_it_holds_for_every_layout(db, write, export, layout, text, old, new):
    def said():
        return db.records(layout, "p").drop(columns=["record", "source", "held_by", "corrected"]).to_csv()

    db.import_file(layout, write(text), "p")
    before = said()
    export(layout=layout)(old, new)
    corrected = said()
    assert corrected != before
    db.import_file(layout, write(text), "p")
    db.import_file(layout, write(text, "renamed.csv"), "p", supersede=1)
    assert said() == corrected
    db.undo(2)
    assert said() == before


@pytest.mark.parametrize(
    "correction",
    [
        "edit_record('sightings', 1, site='w')",
        "merge('A', 'B', 'p')",
        "move_animal('A', 'q', 'p')",
        "undo(1)",
    ],
)
def test_a_correction_that_is_killed_at_its_last_step_leaves_nothing(db, db_path, load, correction):
    program = f"""
import os, sys, demogdb, demogdb.store.revisions as revisions
revisions.Change.kept = property(lambda change: os._exit(9))
demogdb.Database(sys.argv[1]).{correction}"""
    assert (
        subprocess.run([sys.executable, "-c", program, db_path], env=os.environ, check=False).returncode == 9
    )
    assert (live(db), len(db.revisions())) == (rows(S), 1)
    assert db.records("sightings", "p")["corrected"].isna().all()


@settings(
    max_examples=8,
    derandomize=True,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(seed=st.integers(0, 2**32))
def test_random_sequences_agree_with_the_oracle(any_db, tmp_path_factory, seed):
    folder = tmp_path_factory.mktemp("sequence")
    player = Player(any_db, folder, seed, population=folder.name)
    player.play(10)
    assert player.tally.total() >= 10
