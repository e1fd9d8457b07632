"""A population's records as of one revision, read once and resolved under the project's conventions."""

from collections.abc import Mapping
from copy import copy

import pandas as pd
import sqlalchemy as sa

from demogdb.common.spans import parse_span
from demogdb.query import animals
from demogdb.query.seasons_seen import SeasonsSeen
from demogdb.query.sharing import Trace, shared
from demogdb.store import schema
from demogdb.store.runs import Run, latest_run


class Records(SeasonsSeen):
    """Every frame is computed when first asked for and then shared: do not change one in place.

    `animal` is an internal number, the index of `animals`. Unknown numbers are NaN.
    `window` (from --seasons) narrows everything that has a season, but not what is known of each animal.
    Each stage builds on the one before: `StoredRows`, `Animals`, `SurveyedAnimals`, `SeasonsSeen`.
    """

    def within(self, seasons: str | None) -> "Records":
        """The same records for other seasons (None for all), with notes of their own and no second read."""
        other = self.quietly()
        other.window = None if seasons is None else parse_span(seasons, "--seasons")
        return other

    def quietly(self) -> "Records":
        """The same records, whose notes go nowhere."""
        other = copy(self)
        other.trace = Trace()
        return other

    def having(self, tables: Mapping[sa.Table, pd.DataFrame], **frames: pd.DataFrame) -> "Records":
        """Records with these stored tables and frames in place of their own. Notes are shared."""
        other = copy(self)
        other.memory = {key: known for key, known in self.memory.items() if not isinstance(key, tuple)}
        other.memory |= {table: (rows, Trace(consulted={table.name})) for table, rows in tables.items()}
        other.memory |= {(name, self.view): (frame, Trace()) for name, frame in frames.items()}
        return other

    def as_entered(self) -> "Records":
        """The same records with every date and season taken at its word, for export. The notes are shared."""
        other = copy(self)
        other.literal = True
        return other

    @shared
    def season_tally(self) -> pd.DataFrame:
        """season, new, known (the animals seen), surveyed, unfinished, census.

        Unlike the calendar's, an unfinished season here is surveyed, and its animals are counted.
        """
        calendar = self.calendar.set_index("season")
        late = [rows[rows["season"].isin(self.unfinished)] for rows in (self.sighted, self.births)]
        born = self.animals["birth_season"]
        if self.settings.census is not None:
            late.append(born[born.isin(self.unfinished)].rename("season").reset_index())
        seen = pd.concat([rows[["animal", "season"]] for rows in (self.encounters, *late)]).drop_duplicates()
        new = seen["season"] == seen.groupby("animal")["season"].transform("min")
        counts = {
            name: seen.loc[chosen, "season"].value_counts().reindex(calendar.index, fill_value=0)
            for name, chosen in (("new", new), ("known", ~new))
        }
        flags = calendar.assign(surveyed=calendar["surveyed"] | calendar["unfinished"])
        return pd.DataFrame(counts).join(flags[["surveyed", "unfinished", "census"]]).reset_index()

    @shared
    def specimens(self) -> pd.DataFrame:
        """Dead animals examined: animal, date, season, sex, pregnant, mature, cause, and the age.

        That is `age`, `age_is_minimum` and, for a class of ages, `last_age`.
        A known birth outranks an age determination, which outranks the age in the specimen's own row.
        """
        return self._dated(animals.specimens(self), "specimens")

    @shared
    def age_classes(self) -> pd.DataFrame:
        """Published rows, not pooled: age, last_age, open_ended, season, and the counts."""
        return self._dated(self.stored(schema.age_classes), "age-table rows")

    @shared
    def cohort_totals(self) -> pd.DataFrame:
        """Published rows: cohort, females, pups, last_season. The window chooses among the cohorts."""
        return self.in_window(self.stored(schema.cohort_totals), "cohort")

    def _dated(self, frame: pd.DataFrame, what: str) -> pd.DataFrame:
        undated = int(frame["season"].isna().sum())
        if self.window is not None and undated:
            self.note(f"--seasons leaves out {undated} {what} with no single season.")
        return self.in_window(frame).reset_index(drop=True)

    def latest_run(self, method: str) -> Run | None:
        """The population's newest run of a method on data up to this revision.

        Later runs change the answer, so use it to suggest settings or to write a note, never as an input.
        """
        return latest_run(self.connection, self.population_id, method, self.revision)
