"""Doing whatever is due. Each step is logged as it ends, so the next run can pick up after a killed one."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from demogdb.errors import DemogdbError
from demogdb.scheduling import archive, clock
from demogdb.scheduling.due import Standing
from demogdb.scheduling.faults import describe
from demogdb.scheduling.mail import MailServer, compose
from demogdb.store import migrate, revisions, schedule_schema, schedules
from demogdb.store.connection import Store
from demogdb.store.schedule_schema import attempts
from demogdb.store.schedules import Attempt

if TYPE_CHECKING:
    from demogdb.report.publish import Report


@dataclass(frozen=True)
class Round:
    """The attempts that one call made, and notes on why it made no others."""

    attempts: list[Attempt]
    notes: list[str]

    @property
    def ok(self) -> bool:
        return all(attempt.status == "ok" for attempt in self.attempts)


def run_schedules(
    store: Store,
    name: str | None = None,
    *,
    author: str,
    force: bool = False,
    now: str | datetime | None = None,
) -> Round:
    """Attempt each schedule that has work to do, or with `force` a report whether or not one is due."""
    done = Round([], [])
    with store.sole_scheduler() as alone:
        with store.reading() as connection:
            chosen = (
                schedules.read_schedules(connection)
                if name is None
                else [schedules.find_schedule(connection, name)]
            )
        if not alone and force:
            raise DemogdbError(
                "Another `schedule run` is at work on this database. Try again when it has ended."
            )
        if not alone:
            return Round([], ["Another `schedule run` is at work, so this one did nothing."])
        _log_interruptions(store)
        for schedule in chosen:
            moment = datetime.now(UTC) if now is None else clock.parse_time(now, schedule.timezone)
            with store.reading() as connection:
                standing = Standing(connection, schedule, moment)
            if not force and not standing.has_work:
                due = clock.local(clock.stamp(standing.report_due_at), schedule.timezone)
                done.notes.append(f"'{schedule.name}' is not due until {due:%Y-%m-%d %H:%M %Z}.")
            elif not force and name is None and standing.is_resting:
                done.notes.append(
                    f"'{schedule.name}' keeps failing, and will be tried later; `schedule log` says why. "
                    "To try now, give its name."
                )
            else:
                done.attempts.append(_Work(store, standing, author, force).carry_out())
    return done if chosen else Round([], ["There are no schedules. Add one with `demogdb schedule add`."])


def _log_interruptions(store: Store) -> None:
    # Looking first spares an idle run from waiting behind an import for the write lock.
    with store.reading() as connection:
        abandoned = schedules.last_attempt(connection, attempts.c.status == "running")
    if abandoned:
        with store.writing() as connection:
            schedules.mark_interrupted(connection)


class _Work:
    def __init__(self, store: Store, standing: Standing, author: str, force: bool) -> None:
        self.store, self.standing, self.schedule, self.author = store, standing, standing.schedule, author
        self.reports = force or standing.report_due_at <= standing.now
        self.as_at = clock.stamp(standing.now)
        self.problems: list[str] = []
        self.failed = False
        due_at = clock.stamp(min(standing.report_due_at, standing.now)) if self.reports else None
        with store.writing() as connection:
            self.number = schedules.start_attempt(connection, self.schedule, self.as_at, due_at)

    def carry_out(self) -> Attempt:
        if self.reports:
            with self._step("No report was written"):
                self._report()
        if not self.failed:
            with self._step("The index was not written"):
                archive.write_index(self.store, self.schedule)
        elif self.standing.failure_is_news:
            told = [*self.problems, "It will be tried again, and sent once it has been written."]
            self._announce(headline="NO REPORT", summary="\n\n".join(told))
        with self.store.reading() as connection:
            owed = schedules.mail_owed(connection, self.schedule)
        for number, recipients in owed.items():
            with self._step("Mail was not sent"):
                self._mail(self._logged(number), recipients)
        status = "failed" if self.failed else "problems" if self.problems else "ok"
        problems = list(dict.fromkeys(self.problems))
        with self.store.writing() as connection:
            schedules.update_attempt(
                connection, self.number, status=status, finished_at=revisions.now(), problems=problems
            )
        return self._logged(self.number)

    @contextmanager
    def _step(self, otherwise: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.failed = True
            self.problems.append(f"{otherwise}. {describe(self.store, error)}")

    def _logged(self, number: int) -> Attempt:
        with self.store.reading() as connection:
            return schedules.read_attempts(connection, attempts.c.id == number)[0]

    def _report(self) -> None:
        # Imported here because most runs find nothing due.
        from demogdb.report.publish import write_report
        from demogdb.runs.unattended import bring_up_to_date
        from demogdb.scheduling.inbox import take_in

        store, schedule = self.store, self.schedule
        migrate.require_current(store)
        failures = take_in(store, schedule, self.number, self.author)
        with store.reading() as connection:
            revision = revisions.resolve_revision(connection, None) or None
            # By name, so that a schedule that was removed and added again goes on from its last report.
            same_name = schedule_schema.schedules.c.name == schedule.name
            last = schedules.last_attempt(connection, same_name, attempts.c.report.is_not(None))
            files = schedules.files_taken(connection, schedule, last.id if last else 0)
        outcome = bring_up_to_date(store, schedule.populations, author=self.author, as_of=revision)
        failures += outcome.failures
        self.problems += [f"{failure.label}: {failure.message}" for failure in failures]
        folder = archive.free_folder(Path(schedule.out), clock.local(self.as_at, schedule.timezone).date())
        with archive.staging(folder, schedule) as scratch:
            report = write_report(
                store,
                scratch / archive.PAGE,
                populations=schedule.populations,
                runs=outcome.runs,
                previous_runs=last.runs if last else (),
                alerts=schedule.alerts,
                failures=failures,
                left_out=outcome.left_out,
                update=outcome,
                inbox_notes=files.values(),
                as_of=revision,
                attachments=True,
            )
        self._announce(
            report=str(folder / archive.PAGE),
            revision=revision,
            runs=report.runs,
            headline=_headline(report, last),
            summary=report.summary,
        )

    def _announce(self, **outcome: object) -> None:
        """One transaction logs the outcome and queues its mail, so neither exists without the other."""
        with self.store.writing() as connection:
            schedules.update_attempt(connection, self.number, problems=self.problems, **outcome)
            schedules.queue_mail(connection, self.number, self.schedule.mail)

    def _mail(self, attempt: Attempt, recipients: list[str]) -> None:
        server = MailServer.from_environment()
        self.store.require_scheduler_lock()
        refused = server.send(compose(self.schedule, attempt, server.sender), recipients)
        final = {address: refusal for address, refusal in refused.items() if refusal.is_permanent}
        with self.store.writing() as connection:
            schedules.mark_sent(connection, attempt.id, set(recipients) - set(refused))
            schedules.drop_mail(connection, attempt.id, final)
        self.problems += [
            f"The mail server refused {address} for good ({refusal.reply}), so that mail will not be tried "
            "again."
            for address, refusal in final.items()
        ]
        if listed := [f"{address} ({refused[address].reply})" for address in refused if address not in final]:
            raise DemogdbError(f"The mail server refused {', '.join(listed)}.")


def _headline(report: "Report", last: Attempt | None) -> str:
    """For the mail's subject and the index: whatever needs attention, then whether anything moved."""
    verdicts = [headline.verdict for headline in report.headlines if headline.run is not None]
    counts = {
        "ALERT{}": len(report.alerts),
        "RECENT CHANGE{}": len(report.recent_changes),
        "alert{} not checked": len(report.unchecked_alerts),
        "alert{} in doubt": len(report.doubtful_alerts),
        "failure{}": len(report.failures),
        "doubtful estimate{}": verdicts.count("doubtful"),
        "unusable estimate{}": verdicts.count("unusable"),
    }
    parts = [
        f"{n} {what.format('' if n == 1 else 'S' if what.isupper() else 's')}"
        for what, n in counts.items()
        if n
    ]
    if not report.runs:
        news = "no estimates"
    elif last is None:
        news = "first report"
    elif report.corrections:
        news = "new estimates from corrected methods"
    else:
        news = "no new estimates" if set(report.runs) <= set(last.runs) else "new estimates"
    return ", ".join([*parts, news])
