"""The cells of a mark-resight study: animals that share their rates over one step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.result import Bools, Ints
from demogdb.errors import UsageError
from demogdb.estimators.hidden_markov.arrays import codes_of, distinct_rows
from demogdb.estimators.hidden_markov.cells import Cells, Rows, Table
from demogdb.estimators.hidden_markov.declaration import Structure
from demogdb.estimators.hidden_markov.design import Design
from demogdb.estimators.hidden_markov.formulas import Formula, variables_of
from demogdb.estimators.resight import structures
from demogdb.estimators.resight.histories import KNOWN, UNSURVEYED, Histories
from demogdb.estimators.resight.variables import Variables
from demogdb.estimators.tags.model import OF_TAGS, Tags, is_dependent
from demogdb.estimators.tags.structure import RETENTION

BREEDING_STATES = {"B": "breeder", "N": "non-breeder"}
SEASON = "`season`"


@dataclass(frozen=True)
class ReportedCells:
    """The cells whose rates are reported, in which each numeric covariate of an animal is at its mean.

    frames: each parameter's variables. used: which cells bear on it.
    """

    table: Table
    frames: dict[str, pd.DataFrame]
    used: dict[str, Bools]

    @property
    def steps(self) -> Ints:
        return self.table["occasion"] - 1


class ResightCells(Cells):
    """`candidates` holds the formulas to try for each parameter, which also say what the model is."""

    def __init__(
        self,
        variables: Variables,
        histories: Histories,
        candidates: Mapping[str, Sequence[Formula]],
        breeder_detection: float | None = None,
        tags: Tags | None = None,
    ) -> None:
        self.tags = tags
        self.histories, self.variables, self.candidates = histories, variables, candidates
        self.breeder_detection, self.states = breeder_detection, histories.states
        self.breeding = self.states == list(BREEDING_STATES.values())
        self.names = {parameter: variables_of(formulas) for parameter, formulas in candidates.items()}
        self.mixture = "mixture_share" in candidates
        self._of_slots = ("state", *(["mixture"] if self.mixture else []), *(OF_TAGS if tags else ()))
        named = variables_of(formula for formulas in candidates.values() for formula in formulas)
        if len(self.states) == 1 and "state" in named:
            raise UsageError(
                "`state` belongs to `estimate multistate`. Here, `site` is the site last seen at."
            )
        every = [name for name in named if name not in self._of_slots]
        self.profiles = pd.DataFrame(
            {name: variables.at_first_sighting(name) for name in every}, index=histories.animals.index
        )
        fixed = {name: values for name in every if (values := variables.of_animal(name)) is not None}
        self.factors = [name for name, values in fixed.items() if values.dtype == "category"]
        self.means = {
            name: float(np.average(values, weights=histories.counts))
            for name, values in fixed.items()
            if name not in self.factors
        }
        self.changing = {name: own for name in every if (own := variables.changing(name))}
        self.means |= {
            n: float(own.values[-1]) for n, own in self.changing.items() if own.values.dtype == float
        }
        self.structure, self.calendar = self._structure(), variables.calendar
        encounters = histories.encounters()
        if tags:
            dependent = is_dependent(candidates[RETENTION][0])
            self.structure = tags.structure(self.structure, [0], self.calendar.times, dependent=dependent)
            encounters = tags.encounters(encounters, self.structure)

        rows, occasions = np.nonzero(np.arange(histories.events.shape[1]) >= histories.first[:, None])
        entering = occasions == histories.first[rows]
        steps = {"history": rows, "occasion": occasions, "entering": entering}
        kind = np.zeros_like(histories.events)
        kind[rows, occasions] = self._alike(steps | {"typical": np.zeros_like(entering)}, self.profiles)[0]
        super().__init__(
            self.structure,
            encounters,
            self.calendar,
            {"kind": kind, "typical": np.array(False), **(tags.traits if tags else {})},
            lambda table: {
                "given": np.full((len(table["kind"]), 1), float(breeder_detection or 1)),
                **(tags.fixed(table) if tags else {}),
            },
        )
        followed = ~entering & (occasions <= histories.end[rows])
        self._add_reported({name: values[followed] for name, values in steps.items()})

    @property
    def reported(self) -> list[str]:
        """The parameters that are rates of the animals, and not of their tags."""
        return [name for name in self.names if name != RETENTION]

    def _structure(self) -> Structure:
        labels = {}
        for name in self.reported:
            variable = "mixture" if name == "p" and self.mixture else "state"
            labels[name] = {variable: [self.labels(name)[slot] for slot in self.slots(name)]}
        if len(self.states) == 1:
            return structures.one_state(labels)
        references = [1, 1] if self.breeding else list(range(len(self.states)))
        return structures.several_states(references, labels, self.breeder_detection is not None)

    def _alike(self, steps: Table, profiles: pd.DataFrame) -> tuple[Ints, Table, dict[str, pd.DataFrame]]:
        """Number the steps that have the same variables; and give one step of each number, with those.

        Cohorts that are in the same classes then share a cell, and with it their part of the trellis.
        """
        profile = distinct_rows(profiles)[0][steps["history"]]
        when = [(steps["occasion"] - ~steps["entering"]), steps["occasion"]]
        changed = [
            own.codes[steps["history"], at]
            for name, own in self.changing.items()
            for at in when[: 1 + own.known_ahead]
            if name in profiles
        ]
        kind, example = codes_of(steps["occasion"], steps["entering"] * 1, profile, *changed)
        table, frames = {name: values[example] for name, values in steps.items()}, {}
        for parameter, names in self.names.items():
            at = table["occasion"] - (~table["entering"] & (parameter in self.structure.at_departure))
            places = table | {"occasion": at, "slot": 0 * at}
            frames[parameter] = self.frame(parameter, [n for n in names if n not in self._of_slots], places)
            frames[parameter].insert(0, SEASON, self.calendar.seasons[at])
        merged, kept = distinct_rows(pd.concat(frames.values(), axis=1, ignore_index=True))
        frames = {parameter: frame.iloc[kept].reset_index(drop=True) for parameter, frame in frames.items()}
        return merged[kind], {name: values[kept] for name, values in table.items()}, frames

    def _add_reported(self, steps: Table) -> None:
        histories, rows, occasions = self.histories, steps["history"], steps["occasion"]
        typical = steps | {"typical": ~steps["entering"]}
        cell, table, frames = self._alike(typical, self.profiles.drop(columns=list(self.means)))
        looked = np.bincount(cell, histories.events[rows, occasions] != UNSURVEYED) > 0
        used = {parameter: looked | (parameter in self.structure.at_departure) for parameter in frames}
        self.shown = ReportedCells(table, frames, used)
        events, counts = histories.events[rows, occasions - 1], histories.counts[rows]
        self.releases = float(counts[events > UNSURVEYED].sum())
        self.sightings = np.bincount(events, counts, KNOWN + len(self.states))[KNOWN:]
        # Cells that no animal is known to have reached still count a little, so that no average is empty.
        self.known_alive = np.bincount(
            cell, counts * np.where(occasions <= histories.last[rows] + 1, 1, 1e-6)
        )

    def variable(self, parameter: str, name: str, places: Table) -> Any:
        if name in self._of_slots or self.calendar.has(name):
            return super().variable(parameter, name, places)
        departing = parameter in self.structure.at_departure
        values = self.variables.values(name, places["history"], places["occasion"], departing=departing)
        return np.where(places["typical"], self.means[name], values) if name in self.means else values

    def reported_design(self, parameter: str, formula: Formula) -> Design:
        """Its rows are those of the cells, with all their states, and then of those that are shown."""
        places, used = self.rows(parameter)
        own = Rows(places, used | used.any(axis=1, keepdims=True))
        return self.design(parameter, formula, own, self.rows(parameter, self.shown.table))

    def labels(self, parameter: str) -> list[str]:
        """Of the rates that a cell has of this parameter."""
        if parameter == "psi":
            return [f"{origin}>{destination}" for origin in self.states for destination in self.states]
        return structures.CLASSES if parameter == "p" and self.mixture else self.states

    def slots(self, parameter: str) -> Ints:
        """Which of those are free.

        Each state's other moves are weighed against staying; for breeding, against not breeding next.
        """
        size = len(self.states)
        if parameter == "psi":
            origin, destination = np.divmod(np.arange(size * size), size)
            return np.flatnonzero(destination != (1 if self.breeding else origin))
        given = parameter == "p" and self.breeder_detection is not None
        return np.arange(int(given), len(self.labels(parameter)) - (parameter == "initial"))


def by_state(frame: pd.DataFrame, labels: Sequence[str]) -> pd.DataFrame:
    """Each row once for each label, which becomes its `state` or its class of a `mixture`."""
    state = pd.Categorical.from_codes(np.tile(np.arange(len(labels)), len(frame)), pd.Index(labels))
    rows = frame.iloc[np.repeat(np.arange(len(frame)), len(labels))].reset_index(drop=True)
    return rows.assign(**{"mixture" if labels == structures.CLASSES else "state": state})
