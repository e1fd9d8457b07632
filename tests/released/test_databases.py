"""A database written by any release opens, whole, in this one."""

import gzip
import hashlib
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa

import demogdb
from demogdb import analyses
from demogdb.ingest.ledger import Ledger
from demogdb.store.claims import CLAIMED, record_of
from demogdb.store.connection import Store
from demogdb.store.copying import copy_rows
from demogdb.store.migrate import known_versions
from demogdb.store.revisions import revise

HERE = Path(__file__).parent
FROZEN = sorted(HERE.glob("format-*.sqlite.gz"))


@pytest.fixture(params=FROZEN, ids=lambda path: path.name)
def old(request, tmp_path):
    path = tmp_path / "old.sqlite"
    path.write_bytes(gzip.decompress(request.param.read_bytes()))
    return path


def views(path):
    with closing(sqlite3.connect(path)) as connection:
        names = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'view'")]
        return {name: pd.read_sql(f"SELECT * FROM {name}", connection) for name in names}


def test_the_last_released_format_is_frozen():
    released = known_versions()[len((HERE / "migrations.sha256").read_text().splitlines()) - 1]
    assert FROZEN[-1].name == f"format-{released}.sqlite.gz", "Run scripts.freeze_database."


def test_released_migrations_are_unedited():
    for line in (HERE / "migrations.sha256").read_text().splitlines():
        digest, name = line.split()
        script = (HERE.parents[1] / name).read_text(encoding="utf-8")
        assert hashlib.sha256(script.encode()).hexdigest() == digest


def test_every_record_and_estimate_is_still_there_and_work_can_go_on(old):
    before = views(old)
    demogdb.upgrade(old)
    after = views(old)
    for name, rows in before.items():
        assert len(rows), name
        pd.testing.assert_frame_equal(after[name][rows.columns], rows)
    with demogdb.Database(old) as db:
        means = [db.run(run).get("mean_age").value for run in db.runs(method="first-birth")["run"]]
        assert pytest.approx(3.092, abs=5e-4) in means  # DeMaster's Table 1.
        assert db.animal("A002", "simulated-rookery")["animal"]["id"].tolist() == ["B002"]
        assert [len(listing) for listing in (db.profiles(), db.saved_analyses(), db.schedules())] == [1, 1, 1]
        assert db.schedule_log()["status"].tolist() == ["ok"]
        revisions = len(db.revisions())
        assert db.edit_animal("B002", "simulated-rookery", doubtful="yes").revision == revisions + 1


def assert_upgrades_whole(url):
    with closing(Store(url)) as store:
        with store.reading() as connection:
            (tables := sa.MetaData()).reflect(connection)
        queries = [
            t.select().order_by(*t.primary_key) for t in tables.sorted_tables if t.name != "alembic_version"
        ]

        def rows():
            with store.reading() as connection:
                return [connection.execute(query).all() for query in queries]

        before = rows()
        demogdb.upgrade(url)
        assert rows() == before
    with demogdb.Database(url) as db:
        assert [len(listing) for listing in (db.profiles(), db.saved_analyses(), db.schedules())] == [1, 1, 1]
        assert db.estimate("maturity", "simulated-hunt", as_of=len(db.revisions())).get("mean_age").verdict
        later = pd.DataFrame({"id": ["N1"], "date": "2024-06-20"})
        assert db.import_file("sightings", later, "simulated-rookery").revision == len(db.revisions())


def test_it_upgrades_in_place_on_either_engine_with_every_row_whole(old, empty_url):
    with closing(Store(old)) as source, closing(Store(empty_url, create=True)) as store:
        copy_rows(source, store)
    assert_upgrades_whole(empty_url)


def test_one_that_the_first_release_wrote_on_postgresql_upgrades_whole(new_postgresql):
    """It is pg_dump's copy of the simulated rookery, worked on as in `scripts.freeze_database`."""
    import psycopg

    with psycopg.connect(url := new_postgresql()) as connection:
        connection.execute(gzip.decompress((HERE / "format-0002.postgresql.sql.gz").read_bytes()))
    assert_upgrades_whole(url)


def test_its_runs_verify_on_either_engine_or_are_listed_as_corrected(old, empty_url):
    demogdb.upgrade(old)
    with demogdb.Database(old) as db:
        db.copy(empty_url)
    with demogdb.Database(empty_url) as db:
        outcome = db.verify_runs()
        same = [db.run(r.run).method_version == analyses.load(r.method).version for r in outcome.itertuples()]
    assert outcome.query("not verified")["reason"].tolist() == []
    assert set(outcome[same]["status"]) <= {"verified"}
    assert outcome.query("status == 'corrected'")["reason"].str.contains("has been corrected since").all()


def test_a_correction_does_not_excuse_damage(old):
    demogdb.upgrade(old)
    with closing(sqlite3.connect(old)) as connection, connection:
        connection.execute("DELETE FROM sightings WHERE id % 7 = 0")
    with demogdb.Database(old) as db:
        assert (
            "altered outside demogdb"
            in db.verify_runs(int(db.runs(method="survival")["run"].iloc[0]))["reason"].item()
        )


def test_its_claims_give_its_live_records(old):
    demogdb.upgrade(old)
    with closing(Store(old)) as store:
        for population in demogdb.Database(old).populations()["population"]:
            with revise(store, population, "edit", author="tester", reason=None) as change:
                for table in CLAIMED[1:]:
                    ledger = Ledger(change, table)
                    ledger.reconcile([*record_of(change.rows(table)), *ledger.claims.holders()["record"]])
                assert not change.kept, (population, change.added, change.retired)


def test_a_killed_upgrade_leaves_nothing_after_the_next(old):
    dying = "import os, sys, demogdb, demogdb.store.backup as b; b._copy_pages = lambda *_: os._exit(9)"
    subprocess.run([sys.executable, "-c", f"{dying}; demogdb.upgrade(sys.argv[1])", old], check=False)
    assert len(list(old.parent.glob(".*.partial.sqlite"))) == 1
    demogdb.upgrade(old)
    assert list(old.parent.glob(".*")) == []
