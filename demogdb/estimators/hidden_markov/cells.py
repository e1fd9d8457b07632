"""From histories and formulas to a model: the one way into the engine."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from demogdb.common.result import Bools, Floats, Ints
from demogdb.common.spans import format_numbers, listed
from demogdb.errors import NotEstimableError, UsageError
from demogdb.estimators.hidden_markov.arrays import codes_of
from demogdb.estimators.hidden_markov.declaration import Structure
from demogdb.estimators.hidden_markov.design import Design
from demogdb.estimators.hidden_markov.formulas import Formula, column_of, parse
from demogdb.estimators.hidden_markov.model import Model
from demogdb.estimators.hidden_markov.trellis import Encounters, Trellis

# Columns of equal length. They have a row for each cell or, as places, for each slot of each cell.
Table = dict[str, NDArray[Any]]
# Where the occasions are dated surveys, a calendar's `seasons` number them, and its covariates have these.
# With their backticks, no formula can name them.
SURVEY_DATE, SURVEY_SEASON, SURVEY_YEARS = "`date`", "`true season`", "`years`"


@dataclass(frozen=True)
class Calendar:
    """For each occasion: its season, whether anyone looked, and the years since the first.

    covariates: indexed by season. change: the first season of the later `period`.
    """

    seasons: Ints
    surveyed: Bools
    times: Floats
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    change: int | None = None

    @property
    def of_surveys(self) -> bool:
        return SURVEY_DATE in self.covariates

    @property
    def labels(self) -> NDArray[np.str_]:
        """Each occasion's season or date."""
        return np.asarray(self.covariates.get(SURVEY_DATE, self.seasons)).astype(str)

    @property
    def true_seasons(self) -> "pd.Series[int]":
        """By `seasons`."""
        return self.covariates.get(SURVEY_SEASON, pd.Series(self.seasons, self.seasons))

    def named(self, chosen: Bools) -> str:
        return listed(self.labels[chosen]) if self.of_surveys else format_numbers(self.seasons[chosen])

    def has(self, name: str) -> bool:
        built_in = name in ("time", "trend") or (name == "period" and self.change is not None)
        return built_in or column_of(name) in self.covariates

    def variable(self, name: str, occasions: Ints) -> Any:
        if name == "time":
            # One rate spans a run of unsurveyed seasons, since nothing could tell its years apart.
            last_survey = np.maximum.accumulate(np.where(self.surveyed, np.arange(len(self.seasons)), 0))
            return pd.Categorical(self.seasons[last_survey[occasions]])
        if name == "trend":
            return self.times[occasions]
        if name == "period" and self.change is not None:
            later = self.seasons[occasions] >= self.change
            return factor(later, [f"before {self.change}", f"since {self.change}"])
        return covariate(self.covariates[column_of(name)], name).reindex(self.seasons).array.take(occasions)


def factor(codes: Ints | Bools, levels: list[str]) -> "pd.Categorical[str]":
    return pd.Categorical.from_codes(codes.astype(np.int64), pd.Index(levels))


def covariate(values: "pd.Series[Any]", name: str) -> "pd.Series[Any]":
    """Numbers make a slope, except as sex, site, cohort or in `factor()`. Anything else makes categories."""
    numeric = values.dtype.kind in "iuf"
    if numeric and name not in ("sex", "site", "cohort") and name == column_of(name):
        return values.astype(float).replace([np.inf, -np.inf], np.nan)
    levels = values.astype("category")
    labels = [f"{level:.12g}" if numeric else str(level) for level in levels.cat.categories]
    return levels.cat.rename_categories(labels)


class Rows(NamedTuple):
    """Some cells' part of a design: their places, and (cells, slots) of those that the data bear on."""

    places: Table
    used: Bools


class Cells:
    """Each animal is followed from `first`, where it is `entering`, to the last occasion.

    traits: whole numbers, which broadcast to (histories, occasions), for whatever else tells rates apart.
    fixed: from `table`, for any parameter, (cells, slots) of chances that are given, or NaN.
    `table` holds each cell's `occasion`, `entering`, traits, and one `history` that passes through it.

    A formula may name the calendar's variables, the structure's labels of slots, and the traits. A method
    with further variables overrides `variable`.
    """

    def __init__(
        self,
        structure: Structure,
        encounters: Encounters,
        calendar: Calendar,
        traits: Mapping[str, NDArray[Any]] | None = None,
        fixed: Callable[[Table], Mapping[str, Floats]] = lambda _table: {},
    ) -> None:
        self.structure, self.calendar, shape = structure, calendar, encounters.events.shape
        occasions = np.arange(shape[1])
        followed = occasions >= encounters.first[:, None]
        given = {"occasion": occasions, "entering": occasions == encounters.first[:, None], **(traits or {})}
        columns = {name: np.broadcast_to(values, shape)[followed] for name, values in given.items()}
        cell, example = codes_of(*(values - np.int64(values.min()) for values in columns.values()))
        self.table: Table = {name: values[example] for name, values in columns.items()}
        self.table["history"] = np.nonzero(followed)[0][example]
        cells = np.full(shape, -1)
        cells[followed] = cell
        years = np.append(1, np.diff(calendar.times))[self.table["occasion"]]
        self.trellis = Trellis(structure, encounters, cells, years, fixed(self.table))

    def places(self, parameter: str, table: Table) -> Table:
        """Each of these cells once for each `slot`, with its labels, on the occasion that its rate is of."""
        slots, cells = self.structure.slots(parameter), len(table["occasion"])
        places = {name: np.repeat(values, slots) for name, values in table.items()}
        places["slot"] = np.tile(np.arange(slots), cells)
        if parameter in self.structure.at_departure:
            places["occasion"] = (places["occasion"] - ~places["entering"]).clip(0)
        return places

    def rows(self, parameter: str, table: Table | None = None) -> Rows:
        """Of its own cells; or of further ones, with no data, whose rates are to be reported."""
        if table is None:
            return Rows(self.places(parameter, self.table), self.trellis.used(parameter))
        shape = len(table["occasion"]), self.structure.slots(parameter)
        return Rows(self.places(parameter, table), np.zeros(shape, dtype=bool))

    def rows_without_data(self, parameter: str) -> Rows:
        return self.rows(parameter, self.table)

    def variable(self, parameter: str, name: str, places: Table) -> Any:
        """A Categorical, or floats for a slope."""
        if labels := self.structure.labels.get(parameter, {}).get(name):
            levels = list(dict.fromkeys(labels))
            return factor(np.array([levels.index(label) for label in labels])[places["slot"]], levels)
        if self.calendar.has(name):
            return self.calendar.variable(name, places["occasion"])
        if name in places:
            return pd.Categorical(places[name])
        raise UsageError(f"--{parameter} names '{name}', which this model does not have.")

    def frame(self, parameter: str, names: list[str], places: Table) -> pd.DataFrame:
        columns = {name: self.variable(parameter, name, places) for name in names}
        return pd.DataFrame(columns, index=range(len(places["slot"])))

    def design(self, parameter: str, formula: Formula, *parts: Rows) -> Design:
        """Over its own cells, or over these parts in turn."""
        parts = parts or (self.rows(parameter),)
        places = joined([part.places for part in parts])
        frame = self.frame(parameter, formula.variables, places)
        lacking = frame.isna()[np.concatenate([part.used.ravel() for part in parts])]
        for name in lacking.columns[lacking.any()]:
            when = np.isin(
                range(len(self.calendar.seasons)), places["occasion"][lacking.index[lacking[name]]]
            )
            raise NotEstimableError(
                f"'{column_of(name)}' has no value in {self.calendar.named(when)}.",
                "Add it to the effort file, or narrow --seasons.",
            )
        return Design(parameter, formula, frame, [part.used for part in parts])

    def model(self, **formulas: str) -> Model:
        designs = {name: self.design(name, parse(text, f"--{name}")) for name, text in formulas.items()}
        return Model(self.trellis, designs)


def joined(tables: list[Table]) -> Table:
    """One under another, with the columns that they all have."""
    shared = [name for name in tables[0] if all(name in table for table in tables)]
    return {name: np.concatenate([table[name] for table in tables]) for name in shared}
