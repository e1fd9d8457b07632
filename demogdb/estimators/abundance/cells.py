"""The cells of an abundance model, each one group of animals in one season or survey."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.result import Floats, Ints
from demogdb.errors import UsageError
from demogdb.estimators.abundance.plan import AbundancePlan
from demogdb.estimators.abundance.surveys import Surveys
from demogdb.estimators.core.tuning import OPENING_SURVEYS
from demogdb.estimators.hidden_markov.cells import Cells, Rows, Table, joined
from demogdb.estimators.hidden_markov.declaration import Structure
from demogdb.estimators.hidden_markov.design import Design
from demogdb.estimators.hidden_markov.formulas import Formula, column_of
from demogdb.estimators.hidden_markov.trellis import Encounters

CLASSES = ("high", "low")
LAST = "last_season"
OWN_VARIABLES = ("time", "trend", "occasion", "mixture", "behaviour", "opening", "period")
_INSTEAD = {
    "since_marking": "For a survival of its own after the first sighting, use --transients.",
    "previous": "For detection that changes once an animal is seen, use --behaviour.",
    "age": "To leave out the young, use --min-age.",
}


class SurveyCells(Cells):
    """Its traits are `group`, the season as `occasion` and, for histories within a season, `survey`."""

    def __init__(
        self,
        surveys: Surveys,
        plan: AbundancePlan,
        structure: Structure,
        encounters: Encounters,
        traits: Mapping[str, Ints],
        fixed: Callable[[Table], Mapping[str, Floats]] = lambda _table: {},
    ) -> None:
        self.surveys, self.plan = surveys, plan
        super().__init__(structure, encounters, replace(surveys.calendar, change=plan.change), traits, fixed)

    def places(self, parameter: str, table: Table) -> Table:
        places = super().places(parameter, table)
        slot, none = places["slot"], 0 * places["slot"]
        if parameter != "p":
            season = slot if parameter == "entry" else places["occasion"]
            return places | {"occasion": season, "survey": none, "mixture": none, "behaviour": none}
        if "survey" in table:
            return places | {"mixture": slot // 2, "behaviour": slot % 2 if self.plan.behaviour else none}
        within, mixture = np.divmod(slot, self.plan.classes)
        survey = np.searchsorted(self.surveys.season_of, places["occasion"]) + within
        return places | {"survey": survey, "mixture": mixture, "behaviour": none}

    def variable(self, parameter: str, name: str, places: Table) -> Any:
        surveyed, closed = self.surveys.surveyed, self.plan.kind == "closed"
        if name == "occasion" or (closed and name in ("time", "trend")):
            return places["survey"] * 1.0 if name == "trend" else pd.Categorical(places["survey"])
        if name == "opening":
            # Residents are all new at first, so the first surveys' new animals have fewer transients.
            most = min(1 if self.plan.kind == "open" else int(OPENING_SURVEYS), (surveyed.sum() - 2) // 2)
            return pd.Categorical(np.minimum(surveyed.cumsum()[places["occasion"]] - 1, most))
        if name == LAST:
            start = np.flatnonzero(surveyed)[-2 if parameter in self.structure.at_departure else -1]
            return (places["occasion"] >= start) * 1.0
        if column_of(name) in self.surveys.groups:
            return pd.Categorical(self.surveys.groups[column_of(name)].to_numpy()[places["group"]])
        if name in OWN_VARIABLES or self.calendar.has(name):
            return super().variable(parameter, name, places)
        raise unknown_variable(name)

    def shared_designs(
        self, *others: Callable[[str], Rows]
    ) -> tuple[dict[str, Design], dict[str, pd.DataFrame]]:
        """Over its own rows and the others'; and a label for each row of each design that has data."""
        designs, labels = {}, {}
        for name, formula in self.plan.formulas.items():
            parts = [rows(name) for rows in (self.rows, *others)]
            design = designs[name] = self.design(name, formula, *parts)
            places = pd.DataFrame(joined([part.places for part in parts]))
            places["row"] = np.concatenate([rows.ravel() for rows in design.rows])
            labels[name] = self._labels(
                formula, places[np.concatenate([part.used.ravel() for part in parts])]
            )
        return designs, labels

    def _labels(self, formula: Formula, places: pd.DataFrame) -> pd.DataFrame:
        """row, label, and the `mixture` class and `behaviour` that the formula gives it."""
        surveys, names = self.surveys, [column_of(name) for name in formula.variables]
        places = places.sort_values(["group", "occasion", "survey"], kind="stable").drop_duplicates("row")
        parts = [surveys.groups[name].to_numpy()[places["group"]] for name in names if name in surveys.groups]
        timed = set(names) - {"mixture", "behaviour", *surveys.groups}
        if timed and self.plan.kind != "closed":
            start = "from " if timed <= {"opening", "period"} and len(places) > 1 else ""
            parts.append(
                np.array([f"{start}{season}" for season in self.calendar.labels[places["occasion"]]])
            )
        if timed and (self.plan.kind == "closed" or "occasion" in names):
            within = places["survey"] + 1 - np.searchsorted(surveys.season_of, places["occasion"])
            parts.append(within.astype(str).to_numpy())
        labels = [":".join(each) for each in zip(*parts, strict=True)] if parts else ""
        return places.assign(label=labels, mixture=places["mixture"] if "mixture" in names else -1)


def free_values(name: str, count: int) -> Design:
    """So many numbers that are no rates of the engine, each estimated by itself on the log scale."""
    cells = pd.DataFrame({name: pd.Categorical(np.arange(count))})
    return Design(name, Formula(((name,),)), cells, [np.ones((count, 1), dtype=bool)], implied=True)


def unknown_variable(name: str) -> UsageError:
    advice = "Use time, trend, occasion, sex, or a column of the individuals or effort file."
    return UsageError(f"A formula for abundance cannot use '{name}'. {_INSTEAD.get(name, advice)}")
