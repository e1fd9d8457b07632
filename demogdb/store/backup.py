"""Backing a database up, copying it elsewhere, and upgrading it. None replaces a file unasked."""

import os
import sqlite3
import stat
from contextlib import closing
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from demogdb.common.files import clear_scratch, replacing
from demogdb.errors import DemogdbError, UsageError
from demogdb.store import migrate
from demogdb.store.address import Address
from demogdb.store.connection import Store
from demogdb.store.copying import copy_rows


@dataclass(frozen=True)
class Upgraded:
    """The formats before and after. `backup` is None on PostgreSQL, and if there was nothing to do."""

    address: str
    before: str
    after: str
    backup: Path | None


def backup(store: Store, file: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write the database as it stood at one moment into a SQLite file, which appears only when whole."""
    path = _destination(file).path
    if path is None:
        raise UsageError("A backup is a file. To fill a PostgreSQL database, use `demogdb db copy`.")
    store.refuse_to_overwrite(path)
    _require_free(path, overwrite)
    with replacing(path) as scratch:
        try:
            if store.address.path is None:
                with closing(Store(scratch, create=True)) as target:
                    copy_rows(store, target)
            else:
                # A private database gets a private backup.
                scratch.touch(stat.S_IMODE(store.address.path.stat().st_mode) | stat.S_IWUSR)
                _copy_pages(store, scratch)
        except DemogdbError as error:
            raise DemogdbError(str(error).replace(str(scratch), str(path))) from None
        _require_free(path, overwrite)
    return path


def copy_database(store: Store, where: str | os.PathLike[str]) -> str:
    """Copy everything into a new file or an empty database. Returns its address, with no password."""
    migrate.require_current(store)
    address = _destination(where)
    if address.path is not None and not address.path.exists():
        return str(backup(store, address.path))
    if address.path is not None:
        store.refuse_to_overwrite(address.path)
    with closing(Store(where)) as target:
        copy_rows(store, target)
    return str(address)


def upgrade_database(store: Store) -> Upgraded:
    """Bring the database to this release's format, in one transaction, after backing up a SQLite file."""
    latest, path = migrate.known_versions()[-1], store.address.path
    with store.reading() as connection:
        if migrate.existing_version(store, connection) == latest:
            return Upgraded(str(store.address), latest, latest, None)
    # Under the write lock, so that nothing is written between the backup and the upgrade.
    with store.changing_schema() as connection:
        before = migrate.existing_version(store, connection)
        if path is not None:
            clear_scratch(_backup_name(path, before))
        kept = None if path is None else backup(store, _backup_name(path, before))
        migrate.apply_migrations(connection, latest)
    return Upgraded(str(store.address), before, latest, kept)


def _destination(where: str | os.PathLike[str]) -> Address:
    # An unset shell variable must not come to mean the default database.
    if not os.fspath(where).strip():
        raise UsageError("The destination is blank. Give a file's path or a URL.")
    return Address.parse(where)


def _backup_name(path: Path, version: str) -> Path:
    endings = ("" if number == 1 else f"-{number}" for number in count(1))
    names = (path.with_stem(f"{path.stem}.format-{version}{ending}") for ending in endings)
    return next(name for name in names if not name.exists())


def _require_free(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise UsageError(f"{path} is a folder. Give the name of a file to write.")
    if path.exists() and not overwrite:
        raise DemogdbError(f"{path} already exists. Choose another name, or add --overwrite.")
    # SQLite would play another database's journal into the new file, and ruin it.
    for journal in (Path(f"{path}-journal"), Path(f"{path}-wal")):
        if journal.exists():
            raise DemogdbError(f"{journal} belongs to a database of that name. Choose another name.")


def _copy_pages(store: Store, scratch: Path) -> None:
    # The snapshot waits only so long for a lock; SQLite's backup alone would wait for ever.
    with store.snapshot() as connection:
        migrate.existing_version(store, connection)
        source: Any = connection.connection.driver_connection
        with Store(scratch).explaining(), closing(sqlite3.connect(scratch)) as target:
            target.execute("PRAGMA journal_mode = OFF")
            source.backup(target)
            # The copy takes on a write-ahead log from its source, which a read-only folder cannot hold.
            target.execute("PRAGMA journal_mode = DELETE")
