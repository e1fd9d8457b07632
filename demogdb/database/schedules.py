"""Schedules."""

from contextlib import closing
from typing import TYPE_CHECKING, Any

import pandas as pd

from demogdb.database.opened import Opened, PathLike
from demogdb.errors import DemogdbError
from demogdb.store import migrate, revisions
from demogdb.store.connection import Store

if TYPE_CHECKING:
    from demogdb.scheduling.install import Installation
    from demogdb.store.schedules import Schedule


class Schedules(Opened):
    def add_schedule(self, name: str, *, cron: str, out: PathLike, **options: Any) -> "Schedule":
        """`options`: timezone, populations, inbox, profile (or several), inbox_population, mail, alerts."""
        from demogdb.scheduling.manage import add_schedule

        return add_schedule(self._store, name, cron=cron, out=out, **options)

    def mail_problem(self) -> str | None:
        """Why the environment's mail settings would not do for a schedule, or None if they would."""
        from demogdb.scheduling.mail import MailServer

        try:
            MailServer.from_environment()
        except DemogdbError as error:
            return str(error)
        return None

    def schedule_installation(self, target: str | None = None) -> "Installation":
        """The `text` that makes the system's scheduler call `schedule run`, with `advice` on using it."""
        from demogdb.scheduling.install import installation

        return installation(self._store.address, target)

    def schedules(self) -> pd.DataFrame:
        from demogdb.scheduling.manage import list_schedules

        return list_schedules(self._store)

    def remove_schedule(self, name: str) -> None:
        from demogdb.scheduling.manage import remove_schedule

        remove_schedule(self._store, name)

    def run_schedules(
        self, name: str | None = None, *, force: bool = False, now: str | None = None
    ) -> pd.DataFrame:
        """Do whatever is due. Returns the attempts made; a `status` other than ok has its `problems`.

        `attrs["notes"]` says why no others were made.
        """
        from demogdb.scheduling.manage import attempts_frame
        from demogdb.scheduling.running import run_schedules

        done = run_schedules(self._store, name, author=self._author, force=force, now=now)
        attempts = attempts_frame(done.attempts)
        attempts.attrs["notes"] = done.notes
        return attempts

    def schedule_log(self, name: str | None = None, *, limit: int | None = None) -> pd.DataFrame:
        from demogdb.scheduling.manage import schedule_log

        return schedule_log(self._store, name, limit=limit)


def tell_schedules_to_upgrade(
    where: PathLike | None, name: str | None, *, author: str | None, **when: Any
) -> None:
    """In a database of an older format, each schedule that is due logs that, and mails what to run."""
    from demogdb.scheduling.running import run_schedules

    with closing(Store(where)) as store:
        if migrate.awaits_upgrade_with_schedules(store):
            run_schedules(store, name, author=author or revisions.default_author(), **when)
