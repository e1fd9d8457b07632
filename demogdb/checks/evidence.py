"""The stored rows that checks compare, each still leading back to its source."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import sqlalchemy as sa
from sqlalchemy import Connection

from demogdb.common.vocabulary import ALIVE
from demogdb.query.dates import birth_dates, record_bounds, record_seasons
from demogdb.query.records import Records
from demogdb.store import schema
from demogdb.store.frames import is_among, read_frame
from demogdb.store.revisions import live_at
from demogdb.store.settings import read_settings

SOURCE = ["added_in", "restores", "source_revision", "source_row"]
_WHEN = ["date", "season", "earliest", "latest"]


@dataclass(frozen=True)
class Flagged:
    """Rows at fault, by `animal`. `against` holds the rows that they contradict, by the same animal.

    message: may use {when} and {against}, the dates of the first such rows.
    """

    check: str
    severity: Literal["impossible", "doubtful"]
    message: str
    rows: pd.DataFrame
    against: pd.DataFrame | None = None


class Evidence:
    """A population's rows, or those of `animals` and their kin. `pending` rows are about to be added."""

    def __init__(
        self,
        connection: Connection,
        population_id: int,
        revision: int,
        animals: Iterable[int] | None = None,
        pending: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        self.connection = connection
        self.population_id = population_id
        self.revision = revision
        self.settings = read_settings(connection, population_id, revision)
        self.scope = None if animals is None else self._with_kin(np.array(list(animals), dtype=np.int64))
        self._pending = pending or {}
        self._life_dates: dict[str, pd.DataFrame] = {}

    def _select(self, table: sa.Table, columns: list[sa.Column[Any]], key: str, animals: Any) -> pd.DataFrame:
        query = sa.select(*columns).where(live_at(table, self.population_id, self.revision))
        if animals is not None:
            query = query.where(is_among(self.connection, table.c[key], animals))
        return read_frame(self.connection, query)

    def _with_kin(self, animals: Any) -> Any:
        """Their young, and their mothers all the way up, so that a loop in the pedigree shows."""

        def linked(sought: Any, *, upward: bool) -> Any:
            found = []
            for table, young in ((schema.life_records, "individual_id"), (schema.births, "offspring_id")):
                key, other = (young, "mother_id") if upward else ("mother_id", young)
                found.append(self._select(table, [table.c[other]], key, sought)[other].dropna())
            return np.unique(np.concatenate(found)).astype(np.int64)

        scope, reached = np.union1d(animals, linked(animals, upward=False)), animals
        while len(reached):
            reached = np.setdiff1d(linked(reached, upward=True), animals)
            animals, scope = np.union1d(animals, reached), np.union1d(scope, reached)
        return scope

    def _rows(self, table: sa.Table, key: str = "individual_id") -> pd.DataFrame:
        unused = ("id", "population_id", "retired_in", "attributes", "site", "away", "content")
        rows = self._select(table, [c for c in table.c if c.name not in unused], key, self.scope)
        if table.name in self._pending:
            pending = self._pending[table.name].assign(added_in=self.revision).reindex(columns=rows.columns)
            rows = pd.concat([rows, pending], ignore_index=True) if len(rows) else pending
        rows = rows.rename(columns={key: "animal"})
        rows = rows[rows["animal"].notna()] if rows["animal"].hasnans else rows
        return self._dated(rows) if "date" in rows else rows

    def _dated(self, rows: pd.DataFrame) -> pd.DataFrame:
        start = self.settings.season_start
        earliest, latest = record_bounds(rows, start)
        return rows.assign(
            stated=rows["season"], season=record_seasons(rows, start), earliest=earliest, latest=latest
        )

    @cached_property
    def marks(self) -> pd.DataFrame:
        return self._rows(schema.marks)

    @cached_property
    def lives(self) -> pd.DataFrame:
        return self._rows(schema.life_records)

    @cached_property
    def sightings(self) -> pd.DataFrame:
        return self._rows(schema.sightings)

    @cached_property
    def birth_records(self) -> pd.DataFrame:
        return self._rows(schema.births, "mother_id")

    @cached_property
    def ages(self) -> pd.DataFrame:
        return self._rows(schema.ages)

    @cached_property
    def specimens(self) -> pd.DataFrame:
        return self._rows(schema.specimens)

    @cached_property
    def resolved(self) -> Records:
        """The whole population as estimates see it."""
        name = sa.select(schema.populations.c.name).where(schema.populations.c.id == self.population_id)
        return Records(self.connection, self.connection.execute(name).scalar_one(), self.revision)

    def life_dates(self, column: str) -> pd.DataFrame:
        if column not in self._life_dates:
            dates = birth_dates(self.lives) if column == "birth" else self.lives[column]
            self._life_dates[column] = self._dated(self.lives.assign(date=dates, season=np.nan))
        return self._life_dates[column]

    def with_status(self, *statuses: str) -> pd.DataFrame:
        return self.sightings.loc[self.sightings["status"].isin(statuses), ["animal", *_WHEN, *SOURCE]]

    @cached_property
    def alive(self) -> pd.DataFrame:
        return self.with_status(*ALIVE)

    @cached_property
    def births(self) -> pd.DataFrame:
        """Every dated statement of an animal's own birth."""
        return together(self.life_dates("birth"), self.offspring).dropna(subset="earliest")

    @cached_property
    def deaths(self) -> pd.DataFrame:
        return together(self.life_dates("death"), self.with_status("dead"), self.specimens).dropna(
            subset="earliest"
        )

    @cached_property
    def offspring(self) -> pd.DataFrame:
        named = self.birth_records.dropna(subset="offspring_id")
        return named.assign(mother_id=named["animal"], animal=named["offspring_id"])

    @cached_property
    def motherhoods(self) -> pd.DataFrame:
        """Every statement that `animal` gave birth, with its date and, where named, the `young`."""
        linked = self.life_dates("birth").dropna(subset="mother_id")
        recorded = self.birth_records[self.birth_records["count"] > 0]
        parts = [linked.assign(young=linked["animal"], animal=linked["mother_id"])]
        return together(*parts, recorded.assign(young=recorded["offspring_id"]), also=("young",))


def together(*frames: pd.DataFrame, also: tuple[str, ...] = ()) -> pd.DataFrame:
    columns = ["animal", *_WHEN, *SOURCE, *also]
    # Most are empty, and each would cost as much as a full one.
    filled = [frame for frame in frames if len(frame)] or frames[:1]
    return pd.concat([frame.reindex(columns=columns) for frame in filled], ignore_index=True)


def wholly_after(rows: pd.DataFrame, others: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that are certainly later than one of the same animal's `others`, and those others."""
    if rows.empty or others.empty:
        return rows.iloc[:0], others
    soonest = others.sort_values("latest").drop_duplicates("animal")
    return rows[rows["earliest"] > rows["animal"].map(soonest.set_index("animal")["latest"])], soonest


def wholly_before(rows: pd.DataFrame, others: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    if rows.empty or others.empty:
        return rows.iloc[:0], others
    last = others.sort_values("earliest").drop_duplicates("animal", keep="last")
    return rows[rows["latest"] < rows["animal"].map(last.set_index("animal")["earliest"])], last
