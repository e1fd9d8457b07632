"""The cells of a life cycle, each a season and an age, and what every name in a formula means in them."""

from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.result import Bools, Ints
from demogdb.errors import UsageError
from demogdb.estimators.hidden_markov.cells import Calendar, Cells, Table, factor
from demogdb.estimators.hidden_markov.design import Design
from demogdb.estimators.hidden_markov.formulas import PREVIOUS, Formula
from demogdb.estimators.life_cycle import structure
from demogdb.estimators.life_cycle.sample import ACCOMPANIED, BRED, FollowedFemales
from demogdb.estimators.life_cycle.structure import CEASED, EVENTS, MALE, OLDER, SIGHTINGS, WAITING
from demogdb.estimators.resight.histories import UNCERTAIN
from demogdb.estimators.resight.variables import PREVIOUS_LEVELS, class_labels
from demogdb.estimators.tags.model import OF_TAGS, Tags
from demogdb.estimators.tags.structure import RETENTION

OF_ANIMALS = ("stage", "age", "state", "rest", "bred", "old", "adult", "young", "aged", "mixture")
# Rates are worked out to this age, and stay as they are after it.
OLDEST = 110
_UNAGED = -1
# Older tags share their cells, for speed, and are lost as those of this age are.
_OLDEST_TAG = 12
_STATES = ["prebreeder", "breeder", "non-breeder", "male"]


class LifeCells(Cells):
    """ageing: whether rates may go on changing with age. Otherwise older animals share cells, for speed.

    mixture: whether detection has two classes. ceasing: whether mothers may stop breeding for good.
    previous: whether a formula names that. tags: what was seen of them, where their loss is allowed for;
    and dependent: whether one is lost with the other.
    """

    def __init__(
        self,
        sample: FollowedFemales,
        calendar: Calendar,
        tags: Tags | None = None,
        *,
        ageing: bool = False,
        mixture: bool = False,
        ceasing: bool = False,
        previous: bool = False,
        dependent: bool = False,
    ) -> None:
        self.tags, self.previous, self.dependent = tags, previous, dependent
        self.sample, self.ageing, self.mixture, self.ceasing = sample, ageing, mixture, ceasing
        self.kinds = structure.kinds_of(sample.longest_rest, ceasing, sample.has_males)
        self.last_age = OLDEST if ageing else max([sample.adult_age + 1, *sample.recruitment_classes])
        histories, code, young = sample.histories, EVENTS.index, np.flatnonzero(sample.young)
        seen = [histories.events == BRED, histories.events == ACCOMPANIED, histories.events >= UNCERTAIN]
        events = np.select(seen, [code("with young"), code(OLDER), code("alone")], code("missed"))
        events[young, histories.first[young]] = pd.Index(EVENTS).get_indexer(pd.Index(sample.entry[young]))
        age = np.nan_to_num(sample.ages.clip(max=self.last_age), nan=_UNAGED if ageing else self.last_age)
        age[np.arange(len(age)), histories.first] = self.last_age
        declared = structure.life_cycle(self.kinds, 1 + mixture, sample.has_deaths, sample.has_older_young)
        encounters, traits = histories.encounters(events, code("found")), {"age": age.astype(np.int64)}
        if previous:
            traits[PREVIOUS] = np.pad(histories.resighted * 1, ((0, 0), (1, 0)))[:, :-1]
        if tags:
            declared = tags.structure(declared, SIGHTINGS, calendar.times, dependent=dependent)
            encounters = tags.encounters(encounters, declared)
            worn_for = histories.years_marked(np.arange(events.shape[1], dtype=float)) - 1
            traits |= tags.traits | {"tag_age": worn_for.clip(0, _OLDEST_TAG).astype(np.int64)}
        super().__init__(
            declared,
            encounters,
            calendar,
            traits,
            lambda table: {
                "recruit": np.where(self.may_recruit(table["age"]), np.nan, 0)[:, None],
                **(tags.fixed(table) if tags else {}),
            },
        )
        self._designs: dict[tuple[str, Formula], Design] = {}

    def but(self, **changes: bool) -> "LifeCells":
        kept = {
            name: getattr(self, name) for name in ("ageing", "mixture", "ceasing", "previous", "dependent")
        }
        return LifeCells(self.sample, self.calendar, self.tags, **kept | changes)

    def may_recruit(self, age: Ints) -> Bools:
        return np.asarray((age >= (self.sample.recruitment_classes or [OLDEST + 1])[0]) | (age == _UNAGED))

    def kinds_in(self, parameter: str) -> list[str | int]:
        """The kind of animal in each slot."""
        classes = 2 if self.mixture else 1
        special: dict[str, list[str | int]] = {
            "recruit": [WAITING],
            "breed": [kind for kind in self.kinds if isinstance(kind, int)],
            "cease": [0],
            "accompanied": [kind for kind in self.kinds if isinstance(kind, int) and kind],
            "p": self.kinds * classes,
            "noticed": [0] * classes,
            "mixture_share": [WAITING, 0],
        }
        return special.get(parameter, self.kinds)

    def every_age(self, occasions: Ints) -> Table:
        """Cells for each age from 1, on each of these occasions."""
        occasion, age = np.meshgrid(occasions, np.arange(1, self.last_age + 1), indexing="ij")
        blank = {name: np.zeros(age.size, dtype=values.dtype) for name, values in self.table.items()}
        return blank | {"occasion": occasion.ravel(), "age": age.ravel()}

    def reported_design(self, parameter: str, formula: Formula) -> Design:
        """Its rows are those of the cells, and then of every age in each season that is averaged over."""
        calendar = self.calendar
        if (key := (parameter, formula)) not in self._designs:
            occasions = np.unique(self.table["occasion"][~self.table["entering"]])
            if parameter in ("p", "noticed", "accompanied"):
                occasions = occasions[calendar.surveyed[occasions]]
            if not set(formula.fixed.variables) - set(OF_ANIMALS):
                occasions = occasions[:1]
            shown = self.rows(parameter, self.every_age(occasions))
            self._designs[key] = self.design(parameter, formula, self.rows(parameter), shown)
        return self._designs[key]

    def variable(self, parameter: str, name: str, places: Table) -> Any:
        if parameter == RETENTION:
            return self._of_tags(name, places)
        if name == PREVIOUS and parameter == "p":
            return factor(places[name], PREVIOUS_LEVELS)
        if name not in OF_ANIMALS:
            if self.calendar.has(name):
                return super().variable(parameter, name, places)
            known = ", ".join([*OF_ANIMALS[:8], "time", "trend", "random(time)", "for --p previous"])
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

    def _of_tags(self, name: str, places: Table) -> Any:
        if name == "tag_age":
            return places[name] * 1.0
        if name == "since_marking":
            return factor(places["tag_age"] > 0, class_labels([0, 1]))
        if name not in OF_TAGS and not self.calendar.has(name):
            raise UsageError(
                f"--retention names '{name}'. Choose from tag, tag_age, since_marking, time, trend, or a "
                "column of the effort file."
            )
        return super().variable(RETENTION, name, places)

    def _age_classes(self, parameter: str) -> list[int]:
        """The young change fastest, and may stay away for years."""
        adult = self.sample.adult_age
        if parameter == "recruit":
            return self.sample.recruitment_classes or [0]
        early = (0, 1, 2, 4) if parameter in self.structure.at_departure else (1, 2, 3, 4, 6)
        return sorted({age for age in early if age < adult} | {adult})
