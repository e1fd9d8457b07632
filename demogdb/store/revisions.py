"""Revisions: every change to the records is one, and any of them can be asked about later."""

import getpass
import json
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Connection

from demogdb.errors import DemogdbError
from demogdb.store import schema
from demogdb.store.connection import Store
from demogdb.store.frames import insert_frame, is_among, read_frame
from demogdb.store.populations import find_population as find_population
from demogdb.store.populations import is_in_use, near_names
from demogdb.store.populations import live_at as live_at
from demogdb.store.populations import population_ids as population_ids


def now() -> str:
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def default_author() -> str:
    try:
        return os.environ.get("DEMOGDB_AUTHOR") or getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def highest_id(connection: Connection, table: sa.Table) -> int:
    return connection.scalar(sa.select(sa.func.max(table.c.id))) or 0


def resolve_revision(connection: Connection, as_of: int | None) -> int:
    """The revision asked for, or the latest; 0 before there is any."""
    latest = highest_id(connection, schema.revisions)
    if as_of is not None and not 1 <= as_of <= latest:
        raise DemogdbError(
            f"There is no revision {as_of}; the latest is {latest}. See `demogdb revisions list`."
        )
    return latest if as_of is None else as_of


def read_revisions(
    connection: Connection, population_id: int | None = None, *, before: int | None = None
) -> pd.DataFrame:
    """Indexed by number. `undone_by` is the undo in force against each, if any.

    parts: the files of an import that read several. other_population: where an animal was moved to.
    """
    table = schema.revisions
    query = sa.select(table, schema.populations.c.name.label("population")).join(schema.populations)
    if population_id is not None:
        query = query.where(
            (table.c.population_id == population_id) | (table.c.other_population_id == population_id)
        )
    if before is not None:
        query = query.where(table.c.id < before)
    frame = read_frame(connection, query.order_by(table.c.id)).set_index("id")
    undone_by: dict[int, int] = {}
    undos = frame["undoes"].dropna().iloc[::-1]
    for undo, target in zip(undos.index, undos, strict=True):
        if undo not in undone_by:
            undone_by[int(target)] = undo
    parts: dict[int, list[Any]] = {}
    for part in connection.execute(schema.source_parts.select().order_by(schema.source_parts.c.rows_before)):
        parts.setdefault(part.revision_id, []).append(part)
    names = {number: name for name, number in population_ids(connection).items()}
    return frame.assign(
        undone_by=pd.Series(undone_by, dtype=float).reindex(frame.index),
        parts=pd.Series([parts.get(number, []) for number in frame.index], index=frame.index, dtype=object),
        other_population=frame["other_population_id"].map(names).astype("str"),
    )


@dataclass
class Change:
    """A revision being made. It is kept only if it changed rows or who holds them, and was not discarded."""

    connection: Connection
    number: int
    population: str
    population_id: int
    is_new_population: bool
    details: dict[str, Any] = field(default_factory=dict)
    added: Counter[str] = field(default_factory=Counter)
    retired: Counter[str] = field(default_factory=Counter)
    discarded: bool = False
    warnings: list[str] = field(default_factory=list)
    others: list[int] = field(default_factory=list)

    @property
    def kept(self) -> bool:
        return not self.discarded and bool(
            self.added or self.retired or {"renamed", "holds"} & set(self.details)
        )

    def also_in(self, population: str, *, create: bool = False) -> "Change":
        """The same revision, at work on a second population."""
        table = schema.revisions
        number = find_population(self.connection, population, create=create)
        is_new = not is_in_use(self.connection, number)
        self.connection.execute(
            table.update().where(table.c.id == self.number).values(other_population_id=number)
        )
        self.others.append(number)
        if is_new and create:
            self.warnings += near_names(self.connection, population, self.number)
        return replace(self, population=population, population_id=number, is_new_population=is_new)

    def at(self, population_id: int) -> "Change":
        return replace(self, population_id=population_id)

    def rows(self, table: sa.Table, *conditions: Any) -> pd.DataFrame:
        """Whole rows that are live now, this change included, oldest first."""
        live = (table.c.population_id == self.population_id) & table.c.retired_in.is_(None)
        frame = read_frame(self.connection, table.select().where(live, *conditions))
        return frame.sort_values("id", ignore_index=True)

    def rows_among(
        self, table: sa.Table, column: str, values: Iterable[Any], *conditions: Any
    ) -> pd.DataFrame:
        return self.rows(table, is_among(self.connection, table.c[column], values), *conditions)

    def count(self, table: sa.Table) -> int:
        live = (table.c.population_id == self.population_id) & table.c.retired_in.is_(None)
        return self.connection.scalar(sa.select(sa.func.count()).select_from(table).where(live)) or 0

    def new_individuals(self, count: int) -> NDArray[np.int64]:
        ids = highest_id(self.connection, schema.individuals) + 1 + np.arange(count, dtype=np.int64)
        frame = pd.DataFrame({"id": ids})
        insert_frame(self.connection, schema.individuals, frame, population_id=self.population_id)
        return ids

    def add(self, table: sa.Table, rows: pd.DataFrame) -> None:
        if len(rows):
            insert_frame(self.connection, table, rows, population_id=self.population_id, added_in=self.number)
            self.added[table.name] += len(rows)

    def retire(self, table: sa.Table, ids: Iterable[int]) -> None:
        listed = list(ids)
        if listed:
            self.retire_where(table, is_among(self.connection, table.c.id, listed))

    def retire_where(self, table: sa.Table, *conditions: Any) -> None:
        live = table.update().where(*conditions, table.c.retired_in.is_(None))
        self.retired += Counter(
            {table.name: self.connection.execute(live.values(retired_in=self.number)).rowcount}
        )

    def amend(self, table: sa.Table, rows: pd.DataFrame, **values: Any) -> None:
        """Retire stored rows and add them again with other values, still leading back to their source."""
        self.retire(table, rows["id"])
        self.add(table, copy_of(rows).assign(**values))


def copy_of(rows: pd.DataFrame) -> pd.DataFrame:
    """Stored rows, ready to be added by another revision."""
    source = rows["source_revision"].fillna(rows["added_in"])
    bookkeeping = ["id", "population_id", "added_in", "retired_in", "restores"]
    return rows.drop(columns=bookkeeping).assign(
        source_revision=source, first_id=rows["first_id"].fillna(rows["id"])
    )


@contextmanager
def revise(
    store: Store, population: str, kind: str, *, author: str, reason: str | None, **about: Any
) -> Iterator[Change]:
    """Make one revision, in one transaction. `about` holds other columns of the revisions table."""
    with store.writing() as connection:
        population_id = find_population(connection, population, create=kind in ("import", "settings"))
        is_new = not is_in_use(connection, population_id)
        table = schema.revisions
        number = highest_id(connection, table) + 1
        head = {
            "id": number,
            "population_id": population_id,
            "kind": kind,
            "author": author,
            "reason": reason,
        }
        connection.execute(table.insert().values(**head, **about, made_at=now(), summary="{}"))
        change = Change(connection, number, population, population_id, is_new)
        if is_new and kind in ("import", "settings"):
            change.warnings += near_names(connection, population, number)
        yield change
        if change.kept:
            summary = json.dumps({"added": change.added, "retired": change.retired, **change.details})
            connection.execute(table.update().where(table.c.id == number).values(summary=summary))
        else:
            connection.rollback()
