import pytest

from demogdb.errors import DemogdbError, UsageError

SIGHTINGS = "id,season,status\nA,2019,pup\nB,2020,no-pup"


def histories(db):
    return dict(db.table("histories", "p")[["id", "ch"]].to_numpy())


def test_an_edit_is_a_revision_that_the_old_file_does_not_reverse(any_db, write):
    file = write("id,sex,birth,death\nK,M,2003,2020")
    any_db.import_file("individuals", file, "p")
    revised = any_db.edit_animal("K", "p", sex="female", death="none", reason="seen with a calf")
    assert (revised.revision, revised.description) == (2, "K: sex male to female, death 2020 to blank")
    assert any_db.import_file("individuals", file, "p", replace=True).revision is None
    story = any_db.animal("K", "p")
    assert story["animal"][["sex", "dead"]].iloc[0].tolist() == ["female", False]
    assert story["life_records"]["source"][0] == "data.csv row 2 as edited in revision 2"
    assert any_db.animal("K", "p", as_of=1)["animal"]["sex"][0] == "male"


@pytest.mark.parametrize(
    "values", [{"birth": "03/04/2019"}, {"birth": "2019-02-30"}, {"sex": "1"}, {"age": 3}, {}]
)
def test_an_edit_never_guesses(db, write, values):
    db.import_file("sightings", write(SIGHTINGS), "p")
    with pytest.raises(UsageError):
        db.edit_animal("A", "p", **values)
    assert len(db.revisions()) == 1


def test_either_tag_finds_a_retagged_animal_and_no_sighting_is_rewritten(any_db, write):
    any_db.import_file("sightings", write("id,season\n79FBD5,2019\nB,2019"), "p")
    any_db.retag("79FBD5", "7A056A", "p")
    assert set(any_db.revision(2)) == {"revision", "marks"}
    any_db.import_file("sightings", write("id,season\n7A056A,2020\n79FBD5,2021", "later.csv"), "p")
    assert histories(any_db) == {"7A056A": "111", "B": "100"}
    with pytest.raises(DemogdbError, match="already on 7A056A, so it cannot go on B"):
        any_db.retag("B", "79FBD5", "p")
    any_db.retag("7A056A", "79FBD5", "p")
    assert "79FBD5" in histories(any_db)


def test_a_merge_joins_histories_and_young_and_can_be_undone(any_db, write):
    sightings, animals = write(SIGHTINGS), write("id,birth,mother\nA,2010,\nB,2011,\nC,2020,B", "animals.csv")
    any_db.import_file("sightings", sightings, "p")
    any_db.import_file("individuals", animals, "p")
    merged = any_db.merge("A", "B", "p")
    assert "differ in birth" in merged.warnings[0]
    assert histories(any_db) == {"A": "11", "C": "00"}
    assert list(any_db.animal("B", "p")["young"]["id"]) == ["C"]
    assert any_db.import_file("sightings", sightings, "p").revision is None
    assert any_db.import_file("individuals", animals, "p").revision is None
    any_db.undo(merged.revision)
    assert histories(any_db) == {"A": "10", "B": "01", "C": "00"}
    assert any_db.animal("C", "p")["animal"]["mother"][0] == "B"


@pytest.mark.parametrize("text", ["id,sex\nA,F\nB,M", "id,mother\nA,\nB,A"])
def test_an_impossible_merge_is_refused(db, write, text):
    db.import_file("individuals", write(text), "p")
    with pytest.raises(DemogdbError, match="cannot be one animal"):
        db.merge("A", "B", "p")


def test_corrected_and_retired_sightings_do_not_come_back_with_their_file(any_db, write):
    file = write(SIGHTINGS + "\nB,2021,pup")
    any_db.import_file("sightings", file, "p")
    first, second, _ = any_db.records("sightings", "p")["record"]
    any_db.edit_record("sightings", first, id="B", status="no-pup")
    any_db.retire_record("sightings", second)
    summary = any_db.import_file("sightings", file, "p")
    assert (summary.revision, summary.counts["corrected_since"]) == (None, 2)
    left = any_db.records("sightings", "p")[["id", "season", "status"]].to_numpy().tolist()
    assert left == [["B", 2019, "no-pup"], ["B", 2021, "pup"]]
    with pytest.raises(DemogdbError, match="replaced in revision 2"):
        any_db.retire_record("sightings", first)


def test_an_undo_that_later_records_depend_on_is_refused_naming_them(any_db, write):
    any_db.import_file("sightings", write(SIGHTINGS), "p")
    any_db.import_file("sightings", write("id,season\nA,2021", "later.csv"), "p")
    any_db.edit_record("sightings", 2, status="pup")
    with pytest.raises(DemogdbError, match=r"on it: revision 3 \(1 sightings\)"):
        any_db.undo(1)
    for number in (3, 2, 1):
        any_db.undo(number)
    assert histories(any_db) == {}
    assert list(any_db.revisions()["undone_by"][:3]) == [6, 5, 4]
    with pytest.raises(DemogdbError, match="undone already"):
        any_db.undo(1)


def test_an_undo_can_be_undone_while_it_is_the_last_word(db, write):
    db.import_file("sightings", write(SIGHTINGS), "p")
    db.undo(db.undo(1).revision)
    assert histories(db) == {"A": "10", "B": "01"}
    db.undo(1)
    db.import_file("sightings", write(SIGHTINGS), "p")
    with pytest.raises(DemogdbError, match="built on it"):
        db.undo(4)
    assert histories(db) == {"A": "10", "B": "01"}


def test_an_undo_never_restores_a_record_of_an_animal_that_is_gone(db, write):
    db.import_file("sightings", write(SIGHTINGS), "p")
    retired = db.retire_record("sightings", 2)
    removal = db.retire_animal("B", "p")
    with pytest.raises(DemogdbError, match="merged or removed"):
        db.undo(retired.revision)
    db.undo(removal.revision)
    db.merge("A", "B", "p")
    db.undo(retired.revision)
    assert histories(db) == {"A": "11"}


def test_old_runs_verify_after_every_kind_of_correction(any_db, write):
    any_db.import_file("histories", write("id,2003,2004,2005\nA,1,1,\nB,1,0,1\nC,,1,1\nD,1,,1"), "p")
    corrections = [
        lambda: any_db.edit_record("sightings", 2, status="no-pup"),
        lambda: any_db.retire_record("sightings", 5),
        lambda: any_db.retag("A", "A2", "p"),
        lambda: any_db.merge("C", "D", "p"),
        lambda: any_db.edit_animal("B", "p", sex="male"),
        lambda: any_db.undo(5),
    ]
    for correct in corrections:
        any_db.estimate("natality", "p", survival=0.9)
        correct()
    verified = any_db.verify_runs()["verified"]
    assert len(verified) == 5
    assert verified.all()
