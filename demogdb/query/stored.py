"""A population's rows as of one revision, each table read once."""

import json
from collections.abc import Hashable
from typing import Any

import pandas as pd
import sqlalchemy as sa
from sqlalchemy import Connection

from demogdb.common.spans import parse_span
from demogdb.common.vocabulary import OLDER_YOUNG
from demogdb.errors import DemogdbError
from demogdb.query.dates import record_seasons
from demogdb.query.sharing import Memory, Trace, recalled, shared
from demogdb.store import schema
from demogdb.store.frames import read_frame, read_unordered
from demogdb.store.revisions import find_population, live_at, resolve_revision
from demogdb.store.settings import PopulationSettings, read_settings

_NOT_OBSERVATIONS = (*schema.VERSIONING, "attributes", "doubtful")


class StoredRows:
    """`notes` gathers what the frames asked for so far have left out or doubted.

    Readers of one population at one revision may share a `memory`.
    """

    # Whether to take every date and season at its word.
    literal = False
    # Animals that are of another catalogue.
    left_out: Any = ()

    def __init__(
        self,
        connection: Connection,
        population: str,
        as_of: int | None = None,
        seasons: str | None = None,
        memory: Memory | None = None,
    ) -> None:
        self.connection = connection
        self.population = population
        self.population_id = find_population(connection, population, formerly=as_of is not None)
        self.revision = resolve_revision(connection, as_of)
        self.window = None if seasons is None else parse_span(seasons, "--seasons")
        self.trace, self.memory = Trace(), {} if memory is None else memory
        table = schema.revisions
        first = connection.scalar(
            sa.select(sa.func.min(table.c.id)).where(
                (table.c.population_id == self.population_id)
                | (table.c.other_population_id == self.population_id)
            )
        )
        if first is None or first > self.revision:
            raise DemogdbError(f"Population '{population}' begins at revision {first}. Give a later --as-of.")

    @property
    def view(self) -> Hashable:
        return self.window, self.literal

    @property
    def notes(self) -> list[str]:
        return self.trace.notes

    def note(self, text: str) -> None:
        self.trace.note(text)

    def read(self, table: sa.Table, *columns: str, where: Any = None) -> pd.DataFrame:
        """Live rows as stored, in the order that they were added."""
        query = sa.select(*[table.c[name] for name in columns] or table.c).where(self._live(table))
        if where is not None:
            query = query.where(where)
        return read_frame(self.connection, query.order_by(table.c.id))

    def _live(self, table: sa.Table) -> sa.ColumnElement[bool]:
        return live_at(table, self.population_id, self.revision)

    def stored(self, table: sa.Table) -> pd.DataFrame:
        """What a table says, in all seasons, with `season` resolved and `individual_id` named `animal`."""
        return recalled(self, table, table.name, lambda: self._observations(table))

    def _observations(self, table: sa.Table) -> pd.DataFrame:
        columns = [column for column in table.c if column.name not in _NOT_OBSERVATIONS]
        if table is schema.sightings:
            # Many, and read in no particular order: nothing derived from them may depend on it.
            frame = read_unordered(self.connection, sa.select(*columns).where(self._live(table)))
            # Nearly every step picks sightings by their status.
            frame = frame.astype({"status": "category"})
            # To all but the life cycle, a female with older young is one with no birth.
            frame["older_young"] = frame["status"].isin([OLDER_YOUNG])
            if frame["older_young"].any():
                frame["status"] = (
                    frame["status"].astype("str").replace(OLDER_YOUNG, "no-pup").astype("category")
                )
        else:
            frame = self.read(table, *[column.name for column in columns])
        if "date" in frame:
            frame["season"] = record_seasons(frame, self.settings.season_start)
        return frame.rename(columns={"individual_id": "animal"})

    def in_window(self, frame: pd.DataFrame, column: str = "season") -> pd.DataFrame:
        return frame if self.window is None else frame[frame[column].between(*self.window)]

    @shared
    def settings(self) -> PopulationSettings:
        return read_settings(self.connection, self.population_id, self.revision)

    def attributes(self, table: sa.Table, key: str) -> pd.DataFrame:
        """A table's unclaimed columns as text, one row for each value of its column `key`."""
        return _spread(self.read(table, key, "attributes", where=table.c.attributes != ""), key)


def _spread(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    codes, distinct = pd.factorize(rows["attributes"])
    spread = pd.DataFrame(json.loads(f"[{','.join(distinct.to_numpy())}]"), dtype="str").iloc[codes]
    return spread.set_axis(pd.Index(rows[key])).groupby(level=0).last()
