"""PostgreSQL as administrators run it: behind PgBouncer, and in other encodings."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

import pandas as pd
import psycopg
import pytest
import sqlalchemy as sa

from demogdb import Database, DemogdbError
from demogdb.report import publish

ANIMALS = pd.DataFrame({"id": ["Åsa", "B"], "birth": 2001})


@pytest.fixture
def pooled_url(new_postgresql):
    """In transaction mode, with server connections handed out in turn."""
    if not (program := shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip("PgBouncer is not installed")
    server = sa.make_url(new_postgresql())
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    # It refuses to run as root; the server's own user can reach the server's socket.
    owner = Path(server.query["host"]).owner()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        settings = Path(folder, "pgbouncer.ini")
        settings.write_text(
            f"[databases]\nstudy = host={server.query['host']} dbname={server.database} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = "
            "any\n"
            "pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 3\n"
        )
        url = f"postgresql://postgres@127.0.0.1:{port}/study"
        with subprocess.Popen([program, "-q", *["-u", owner] * (os.geteuid() == 0), settings]) as pooler:
            try:
                for _ in range(100):
                    with socket.socket() as probe:
                        if not probe.connect_ex(("127.0.0.1", port)):
                            break
                    time.sleep(0.1)
                yield url
            finally:
                pooler.kill()


def test_schedules_run_one_at_a_time_behind_pgbouncer(pooled_url, tmp_path, monkeypatch):
    monkeypatch.setattr(publish, "draw_all", lambda contents, png: {})
    with Database(pooled_url, create=True) as db, Database(pooled_url) as rival:
        db.import_file("individuals", ANIMALS, "p")
        db.add_schedule("monthly", cron="0 6 1 * *", out=tmp_path / "out")
        with rival._store.sole_scheduler() as held:
            assert held
            assert all(db.run_schedules().empty for _ in range(6))
        for _ in range(3):
            assert db.run_schedules(force=True)["status"].tolist() == ["ok"]


def test_a_scheduler_whose_lock_is_cut_stops(new_postgresql, tmp_path, monkeypatch):
    def cut(_contents, png):
        with psycopg.connect(url, autocommit=True) as connection:
            holders = "pg_locks JOIN pg_database d ON d.oid = database WHERE datname = current_database()"
            connection.execute(
                f"SELECT pg_terminate_backend(pid, 5000) FROM {holders} AND locktype = 'advisory'"
            )
        return {}

    with Database(url := new_postgresql(), create=True) as db:
        db.import_file("individuals", ANIMALS, "p")
        db.add_schedule("monthly", cron="0 6 1 * *", out=tmp_path / "out")
        monkeypatch.setattr(publish, "draw_all", cut)
        with pytest.raises(DemogdbError, match="lock was cut"):
            db.run_schedules(force=True)
        monkeypatch.setattr(publish, "draw_all", lambda contents, png: {})
        db.run_schedules(force=True)
        assert sorted(db.schedule_log()["status"]) == ["interrupted", "ok"]


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "WIN1252"])
def test_other_encodings_keep_what_they_can_and_refuse_the_rest(postgresql_server, encoding):
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(postgresql_server.get_uri(), autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    with Database(postgresql_server.get_uri(name), create=True) as db:
        db.import_file("individuals", ANIMALS, "p")
        assert db.animal("Åsa", "p")["animal"]["id"].tolist() == ["Åsa"]
        if encoding == "WIN1252":
            with pytest.raises(DemogdbError, match="ENCODING 'UTF8'"):
                db.import_file("individuals", ANIMALS.assign(id=["鯨", "C"]), "p")
            assert len(db.revisions()) == 1
