"""Schedules and the log of their attempts. Lists are stored as JSON, and times as UTC text."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from demogdb.errors import DemogdbError
from demogdb.store import schema
from demogdb.store.revisions import highest_id, now
from demogdb.store.schedule_schema import attempts, inbox_files, mail, schedules

_LISTS = ("populations", "mail", "alerts", "runs", "problems")


@dataclass(frozen=True)
class Schedule:
    id: int
    name: str
    cron: str
    timezone: str
    populations: list[str]
    out: str
    inbox: str | None
    profile: str | None
    inbox_population: str | None
    mail: list[str]
    alerts: list[str]
    added_at: str


@dataclass(frozen=True)
class Attempt:
    """One try at a schedule's work.

    status: `ok`; `problems`, which its report shows; `failed` to write or send; `interrupted`; `running`.
    as_at: the time that it took to be now. due_at: when its report fell due; None if it only had to deliver.
    """

    id: int
    schedule: str
    status: str
    started_at: str
    finished_at: str | None
    as_at: str
    due_at: str | None
    revision: int | None
    runs: list[int]
    report: str | None
    headline: str | None
    summary: str | None
    problems: list[str]


def _stored(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: json.dumps(value) if name in _LISTS else value for name, value in values.items()}


def _loaded(kind: Any, row: sa.RowMapping) -> Any:
    return kind(
        **{f.name: json.loads(row[f.name]) if f.name in _LISTS else row[f.name] for f in fields(kind)}
    )


def read_schedules(connection: Connection) -> list[Schedule]:
    query = schedules.select().where(schedules.c.removed_at.is_(None)).order_by(schedules.c.id)
    return [_loaded(Schedule, row) for row in connection.execute(query).mappings()]


def find_schedule(connection: Connection, name: str) -> Schedule:
    known = {schedule.name: schedule for schedule in read_schedules(connection)}
    if name not in known:
        others = (
            f"The schedules are: {', '.join(known)}." if known else "Add one with `demogdb schedule add`."
        )
        raise DemogdbError(f"There is no schedule '{name}'. {others}")
    return known[name]


def insert_schedule(connection: Connection, name: str, **values: Any) -> Schedule:
    if any(schedule.name == name for schedule in read_schedules(connection)):
        raise DemogdbError(f"There is already a schedule '{name}'. To change it, remove it and add it again.")
    number = highest_id(connection, schedules) + 1
    connection.execute(schedules.insert().values(id=number, name=name, added_at=now(), **_stored(values)))
    return find_schedule(connection, name)


def retire_schedule(connection: Connection, name: str) -> None:
    """The row stays, for its log's sake."""
    chosen = schedules.c.id == find_schedule(connection, name).id
    connection.execute(schedules.update().where(chosen).values(removed_at=now()))


def read_attempts(connection: Connection, *conditions: Any, limit: int | None = None) -> list[Attempt]:
    """Newest first. The conditions may be on attempts or on their schedules."""
    query = sa.select(attempts, schedules.c.name.label("schedule")).join(schedules).where(*conditions)
    rows = connection.execute(query.order_by(attempts.c.id.desc()).limit(limit)).mappings()
    return [_loaded(Attempt, row) for row in rows]


def last_attempt(connection: Connection, *conditions: Any) -> Attempt | None:
    return next(iter(read_attempts(connection, *conditions, limit=1)), None)


def start_attempt(connection: Connection, schedule: Schedule, as_at: str, due_at: str | None) -> int:
    number = highest_id(connection, attempts) + 1
    row: dict[str, Any] = {
        "status": "running",
        "started_at": now(),
        "as_at": as_at,
        "due_at": due_at,
        "runs": [],
        "problems": [],
    }
    connection.execute(attempts.insert().values(id=number, schedule_id=schedule.id, **_stored(row)))
    return number


def update_attempt(connection: Connection, number: int, **values: Any) -> None:
    connection.execute(attempts.update().where(attempts.c.id == number).values(_stored(values)))


def mark_interrupted(connection: Connection) -> None:
    """Only for the holder of the scheduler's lock, who knows that nothing else is running."""
    connection.execute(attempts.update().where(attempts.c.status == "running").values(status="interrupted"))


def files_taken(connection: Connection, schedule: Schedule, after_attempt: int = 0) -> dict[str, str]:
    """The note on each inbox file that has been dealt with, by its hash."""
    chosen = (attempts.c.schedule_id == schedule.id) & (attempts.c.id > after_attempt)
    query = inbox_files.select().join(attempts).where(chosen).order_by(attempts.c.id, inbox_files.c.note)
    return {row.sha256: row.note for row in connection.execute(query)}


def take_file(connection: Connection, attempt: int, sha256: str, note: str) -> None:
    connection.execute(inbox_files.insert().values(attempt_id=attempt, sha256=sha256, note=note))


def imports_of(
    connection: Connection, sha256: str, population: str, layout: str
) -> dict[int, dict[str, Any]]:
    """The options of each revision that imported these bytes, undone or not."""
    table, parts = schema.revisions, schema.source_parts
    among_several = table.c.id.in_(sa.select(parts.c.revision_id).where(parts.c.file_sha256 == sha256))
    query = (
        sa.select(table.c.id, table.c.summary)
        .join(schema.populations)
        .where(
            (table.c.file_sha256 == sha256) | among_several,
            table.c.layout == layout,
            schema.populations.c.name == population,
        )
    )
    return {row.id: json.loads(row.summary).get("options", {}) for row in connection.execute(query)}


def queue_mail(connection: Connection, attempt: int, recipients: Iterable[str]) -> None:
    for recipient in recipients:
        connection.execute(mail.insert().values(attempt_id=attempt, recipient=recipient))


def mail_owed(connection: Connection, schedule: Schedule) -> dict[int, list[str]]:
    """Who has yet to be sent each attempt's message, oldest first."""
    query = (
        mail.select().join(attempts).where(attempts.c.schedule_id == schedule.id, mail.c.sent_at.is_(None))
    )
    owed: dict[int, list[str]] = {}
    for row in connection.execute(query.order_by(*mail.primary_key)):
        owed.setdefault(row.attempt_id, []).append(row.recipient)
    return owed


def mark_sent(connection: Connection, attempt: int, recipients: Iterable[str]) -> None:
    _settle_mail(connection, attempt, recipients, now())


def drop_mail(connection: Connection, attempt: int, recipients: Iterable[str]) -> None:
    """It is no longer owed. A writer's role may update a row, but not delete it."""
    _settle_mail(connection, attempt, recipients, "never")


def _settle_mail(connection: Connection, attempt: int, recipients: Iterable[str], sent_at: str) -> None:
    chosen = (mail.c.attempt_id == attempt) & mail.c.recipient.in_(list(recipients))
    connection.execute(mail.update().where(chosen).values(sent_at=sent_at))
