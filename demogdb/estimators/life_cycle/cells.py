"""The cells of a life cycle, each a season and an age, and what every name in a formula means in them."""

from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.result import Bools, Ints
from demogdb.errors import UsageError
from demogdb.estimators.hidden_markov.cells import Calendar, Cells, Table, factor
from demogdb.estimators.hidden_markov.design import Design
from demogdb.estimators.hidden_markov.formulas import Formula
from demogdb.estimators.life_cycle import structure
from demogdb.estimators.life_cycle.sample import BRED, FollowedFemales
from demogdb.estimators.life_cycle.structure import CEASED, EVENTS, MALE, WAITING
from demogdb.estimators.resight.histories import UNCERTAIN
from demogdb.estimators.resight.variables import class_labels

OF_ANIMALS = ("stage", "age", "state", "rest", "bred", "old", "adult", "young", "aged", "mixture")
# Rates are worked out to this age, and stay as they are after it.
OLDEST = 110
_UNAGED = -1
_STATES = ["prebreeder", "breeder", "non-breeder", "male"]


class LifeCells(Cells):
    """ageing: whether rates may go on changing with age. Otherwise older animals share cells, for speed.

    mixture: whether detection has two classes. ceasing: whether mothers may stop breeding for good.
    """

    def __init__(
        self,
        sample: FollowedFemales,
        calendar: Calendar,
        *,
        ageing: bool = False,
        mixture: bool = False,
        ceasing: bool = False,
    ) -> None:
        self.sample, self.ageing, self.mixture, self.ceasing = sample, ageing, mixture, ceasing
        self.kinds = structure.kinds_of(sample.longest_rest, ceasing, sample.has_males)
        self.last_age = OLDEST if ageing else max([sample.adult_age + 1, *sample.recruitment_classes])
        histories, code, young = sample.histories, EVENTS.index, np.flatnonzero(sample.young)
        seen = [histories.events == BRED, histories.events >= UNCERTAIN]
        events = np.select(seen, [code("with young"), code("alone")], code("missed"))
        events[young, histories.first[young]] = pd.Index(EVENTS).get_indexer(pd.Index(sample.entry[young]))
        age = np.nan_to_num(sample.ages.clip(max=self.last_age), nan=_UNAGED if ageing else self.last_age)
        age[np.arange(len(age)), histories.first] = self.last_age
        super().__init__(
            structure.life_cycle(self.kinds, 1 + mixture, sample.has_deaths),
            histories.encounters(events, code("found")),
            calendar,
            {"age": age.astype(np.int64)},
            lambda table: {"recruit": np.where(self.may_recruit(table["age"]), np.nan, 0)[:, None]},
        )
        self._designs: dict[tuple[str, Formula], Design] = {}

    def but(self, **changes: bool) -> "LifeCells":
        kept = {"ageing": self.ageing, "mixture": self.mixture, "ceasing": self.ceasing}
        return LifeCells(self.sample, self.calendar, **kept | changes)

    def may_recruit(self, age: Ints) -> Bools:
        return np.asarray((age >= (self.sample.recruitment_classes or [OLDEST + 1])[0]) | (age == _UNAGED))

    def kinds_in(self, parameter: str) -> list[str | int]:
        """The kind of animal in each slot."""
        classes = 2 if self.mixture else 1
        special: dict[str, list[str | int]] = {
            "recruit": [WAITING],
            "breed": [kind for kind in self.kinds if isinstance(kind, int)],
            "cease": [0],
            "p": self.kinds * classes,
            "noticed": [0] * classes,
            "mixture_share": [WAITING, 0],
        }
        return special.get(parameter, self.kinds)

    def every_age(self, occasions: Ints) -> Table:
        """Cells for each age from 1, on each of these occasions."""
        occasion, age = np.meshgrid(occasions, np.arange(1, self.last_age + 1), indexing="ij")
        return {"occasion": occasion.ravel(), "age": age.ravel(), "entering": np.zeros(age.size, dtype=bool)}

    def reported_design(self, parameter: str, formula: Formula) -> Design:
        """Its rows are those of the cells, and then of every age in each season that is averaged over."""
        calendar = self.calendar
        if (key := (parameter, formula)) not in self._designs:
            occasions = np.unique(self.table["occasion"][~self.table["entering"]])
            if parameter in ("p", "noticed"):
                occasions = occasions[calendar.surveyed[occasions]]
            if not set(formula.fixed.variables) - set(OF_ANIMALS):
                occasions = occasions[:1]
            shown = self.rows(parameter, self.every_age(occasions))
            self._designs[key] = self.design(parameter, formula, self.rows(parameter), shown)
        return self._designs[key]

    def variable(self, parameter: str, name: str, places: Table) -> Any:
        if name not in OF_ANIMALS:
            if self.calendar.has(name):
                return super().variable(parameter, name, places)
            known = ", ".join([*OF_ANIMALS[:8], "time", "trend", "random(time)"])
            raise UsageError(
                f"--{parameter} names '{name}'. Choose from {known}, or a column of the effort file."
            )
        kinds, slot, unaged = self.kinds_in(parameter), places["slot"], places["age"] == _UNAGED
        departing, adult = parameter in self.structure.at_departure, self.sample.adult_age
        age, bounds = np.where(unaged, OLDEST, places["age"] - departing), self._age_classes(parameter)
        age_class, classes = (np.searchsorted(bounds, age, side="right") - 1).clip(0), class_labels(bounds)
        rests = {WAITING: -1, MALE: -1, CEASED: self.sample.longest_rest}
        rest = np.array([rests[kind] if isinstance(kind, str) else kind for kind in kinds])[slot]
        # Males live as their sisters do until those can breed.
        male = np.array([kind == MALE for kind in kinds])[slot] & (age >= adult)
        state = np.select([male, rest == 0, rest > 0], [3, 1, 2], 0)
        if name in ("adult", "young"):
            return (((state > 0) | (age >= adult)) == (name == "adult")) * 1.0
        if name == "old":
            return (age - adult).clip(0) * ~unaged * 1.0
        grown, stages = len(bounds) + state - 1, [*classes, *_STATES[1:]]
        if departing:
            grown, stages = len(bounds) - 1 + male, [*classes[:-1], "adult", "male"]
        factors: dict[str, tuple[Any, list[str]]] = {
            "stage": (np.where(state == 0, age_class, grown), stages),
            "age": (age_class, classes),
            "state": (state, _STATES),
            "rest": (rest.clip(0), class_labels(range(self.sample.longest_rest + 1))),
            "bred": (rest >= 0, ["not yet", "has bred"]),
            "aged": (unaged, ["aged", "unaged"]),
            "mixture": (slot >= len(kinds) / 2, ["high", "low"]),
        }
        return factor(*factors[name])

    def _age_classes(self, parameter: str) -> list[int]:
        """The young change fastest, and may stay away for years."""
        adult = self.sample.adult_age
        if parameter == "recruit":
            return self.sample.recruitment_classes or [0]
        early = (0, 1, 2, 4) if parameter in self.structure.at_departure else (1, 2, 3, 4, 6)
        return sorted({age for age in early if age < adult} | {adult})
