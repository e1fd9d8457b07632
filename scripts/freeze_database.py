"""`python -m scripts.freeze_database` saves a database of today's format for later releases to open.

It holds the demo's simulated and published data, every kind of revision, and a schedule that has run.
"""

import gzip
import shutil
import sqlite3
import tempfile
from contextlib import chdir, closing
from pathlib import Path

import pandas as pd

from demogdb import Database, demo
from demogdb.store.migrate import known_versions

FROZEN = Path(__file__).parents[1] / "tests" / "released" / f"format-{known_versions()[-1]}.sqlite.gz"
ROOKERY = "simulated-rookery"


def _work_on(database: Database) -> None:
    database.import_file("specimens", "seeds/rookery/specimens.csv", "simulated-hunt", save_profile="hunt")
    database.estimate("maturity", "simulated-hunt", save_as="maturity")
    database.edit_animal("A001", ROOKERY, attributes={"scar": "left flipper"}, reason="Photographed")
    database.retag("A002", "B002", ROOKERY)
    database.undo(database.merge("A003", "A004", ROOKERY).revision or 0)
    database.edit_record("sightings", 1, site="C")
    database.retire_record("sightings", 2)

    # Several files at once, with times, and with ids that raise a doubt.
    for year in (2019, 2020):
        rows = {"id": ["P1, P2", "P1", "P2"], "date": f"{year}-06-01", "time": "09:30"}
        pd.DataFrame(rows).to_csv(f"{year}.csv", index=False)
    database.import_file("sightings", ["2019.csv", "2020.csv"], "simulated-pair")
    database.set_population("simulated-pair", finished="2020")

    Path("inbox").mkdir()
    pd.DataFrame({"id": ["X1"], "sex": "F", "age": 3, "mature": "yes"}).to_csv("inbox/new.csv", index=False)
    database.add_schedule(
        "monthly",
        cron="0 6 1 * *",
        out="reports",
        populations=["simulated-hunt"],
        inbox="inbox",
        profile="hunt",
    )
    database.run_schedules()


def _forget_folder(database: str, folder: str) -> None:
    with closing(sqlite3.connect(database, isolation_level=None)) as connection:
        for table, column in (("schedules", "out"), ("schedules", "inbox"), ("schedule_attempts", "report")):
            connection.execute(f"UPDATE {table} SET {column} = replace({column}, ?, '/study')", [folder])
        connection.execute("VACUUM")


def main() -> None:
    if FROZEN.exists():
        raise SystemExit(f"{FROZEN.name} exists, and must never change.")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        demo(".")
        with Database("demogdb.sqlite", author="demogdb demo") as database:
            _work_on(database)
            database.backup("frozen.sqlite")
        _forget_folder("frozen.sqlite", folder)
        with Path("frozen.sqlite").open("rb") as source, gzip.open(FROZEN, "wb") as target:
            shutil.copyfileobj(source, target)


if __name__ == "__main__":
    main()
