"""Backups, copies and upgrades."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from demogdb.database.opened import Opened, PathLike
from demogdb.store.connection import Store

if TYPE_CHECKING:
    from demogdb.store.backup import Upgraded


class Administration(Opened):
    def backup(self, file: PathLike, *, overwrite: bool = False) -> None:
        """Write a consistent copy into one SQLite file, even while others write."""
        from demogdb.store.backup import backup

        backup(self._store, file, overwrite=overwrite)

    def copy(self, where: PathLike) -> str:
        """Copy everything into a new file or an empty PostgreSQL database. Returns its address."""
        from demogdb.store.backup import copy_database

        return copy_database(self._store, where)


def upgrade(where: PathLike | None = None) -> Path | None:
    """Bring an older database to this release's format. Returns the backup, if one was made."""
    return upgrade_with_details(where).backup


def upgrade_with_details(where: PathLike | None = None) -> "Upgraded":
    from demogdb.store.backup import upgrade_database

    with closing(Store(where)) as store:
        return upgrade_database(store)


def backup(file: PathLike, where: PathLike | None = None, *, overwrite: bool = False) -> Path:
    """As `Database.backup`, for a database of any format: one that awaits an upgrade cannot be opened."""
    from demogdb.store.backup import backup

    with closing(Store(where)) as store:
        return backup(store, file, overwrite=overwrite)
