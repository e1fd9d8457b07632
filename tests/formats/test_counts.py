import pytest

from demogdb.errors import RefusedFileError
from demogdb.query.records import Records
from demogdb.store import schema


def stored(db):
    with db._store.reading() as connection:
        return Records(connection, "p").stored(schema.counts)


def test_counts_keep_their_site_season_and_precision(any_db, write):
    any_db.set_population("p", season_start=10)
    file = write("date,site,count,cv\n2019-11-02,N,120.5,12%\n2020-01-10,S,0,\n2020-11-01,N,,")
    summary = any_db.import_file("counts", file, "p")
    assert (summary.counts["counts_added"], summary.counts["without_a_count"]) == (2, 1)
    rows = stored(any_db)
    assert rows[["season", "site", "count"]].to_numpy().tolist() == [[2019, "N", 120.5], [2019, "S", 0]]
    assert rows["cv"][0] == 0.12
    assert any_db.import_file("counts", file, "p").revision is None


def test_a_corrected_count_replaces_the_old_one(db, write):
    db.import_file("counts", write("year,N\n2019,40\n2020,44"), "p")
    corrected = write("year,N\n2019,40\n2020,45")
    with pytest.raises(RefusedFileError, match="the file has '45', but the database has '44'"):
        db.import_file("counts", corrected, "p")
    db.import_file("counts", corrected, "p", replace=True)
    assert stored(db)["count"].tolist() == [40, 45]


def test_a_count_by_another_method_is_another_count_and_no_correction(db, write):
    db.import_file("counts", write("year,count,Method\n2019,40,ground\n2020,44,ground", "ground.csv"), "p")
    drone = write("year,count,method\n2020,61,drone\n2021,63,drone", "drone.csv")
    db.import_file("counts", drone, "p")
    assert stored(db)["count"].tolist() == [40, 44, 61, 63]
    assert db.import_file("counts", drone, "p").revision is None
    with pytest.raises(RefusedFileError, match="the file has '45', but the database has '44'"):
        db.import_file("counts", write("year,count,method\n2020,45,Ground", "again.csv"), "p")


def test_public_counts_import(db, public_data):
    db.import_file("counts", public_data / "grizzly_counts.csv", "bears")
    assert db.records("counts", "bears")["count"].iloc[[0, -1]].tolist() == [44, 99]
    pups = public_data / "steller_pup_counts.csv"
    db.import_file("counts", pups, "p", map={"count": "est.real", "se": "se.real"})
    first = stored(db).iloc[0]
    assert (first["season"], first["site"], first["count"]) == (1978, "C ALEU", 37851.900602288)
