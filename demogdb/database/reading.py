"""Records and their history, as tables."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from demogdb.database.opened import Opened
from demogdb.store import history, revisions, settings

if TYPE_CHECKING:
    pass


class Reading(Opened):
    def populations(self) -> pd.DataFrame:
        with self._store.reading() as connection:
            return settings.list_populations(connection)

    def table(
        self,
        kind: str,
        population: str,
        *,
        as_of: int | None = None,
        seasons: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The `ages`, `cohorts`, `histories` or `life` table. What it leaves out is told in DataWarnings."""
        from demogdb.query.tables import build_table

        with self._records(population, as_of, seasons) as records:
            return build_table(kind, records, options)

    def check(self, population: str | None = None, *, as_of: int | None = None) -> pd.DataFrame:
        """Impossible and doubtful biology, with the rows that each finding comes from."""
        from demogdb.checks.findings import check_populations

        with self._store.reading() as connection:
            return check_populations(connection, population, as_of)

    def animals(
        self,
        population: str,
        *,
        alive: bool = False,
        not_seen_since: int | None = None,
        as_of: int | None = None,
    ) -> pd.DataFrame:
        """Every animal; or the living; or those of them with no record from season `not_seen_since` on."""
        from demogdb.query.listings import roll

        with self._records(population, as_of) as records:
            return roll(records, alive=alive, not_seen_since=not_seen_since)

    def animal(self, id: str, population: str, *, as_of: int | None = None) -> dict[str, pd.DataFrame]:
        """Her whole life: `animal`, `young`, and each kind of record with its source."""
        from demogdb.query.listings import life_story

        with self._records(population, as_of) as records:
            return life_story(records, id)

    def records(self, layout: str, population: str, *, as_of: int | None = None) -> pd.DataFrame:
        """The stored sightings, births, ages, ..., each with its `record` number and its source."""
        from demogdb.curation.edits import record_table
        from demogdb.query.listings import listed

        with self._records(population, as_of) as records:
            return listed(records, record_table(layout))

    def revisions(self, population: str | None = None) -> pd.DataFrame:
        with self._store.reading() as connection:
            chosen = None if population is None else revisions.find_population(connection, population)
            return history.describe_revisions(revisions.read_revisions(connection, chosen))

    def revision(self, number: int, *, limit: int | None = None) -> dict[str, pd.DataFrame]:
        """The revision, and the rows that it added to and retired from each table, up to `limit` of each."""
        with self._store.reading() as connection:
            return history.revision_contents(connection, number, limit)
