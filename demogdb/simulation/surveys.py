"""The designs in which animals are known only as they are seen: rookery, photo-ID and mark-resight."""

import numpy as np
import pandas as pd

from demogdb.simulation import recording
from demogdb.simulation.animals import NO_MOTHER, Animals
from demogdb.simulation.chance import Bools, Floats, normal, shifted, side_stream
from demogdb.simulation.marks import marks_of
from demogdb.simulation.recording import DONE_SO_FAR, Calendar
from demogdb.simulation.settings import Scenario

_SEEN_TWICE = 0.2


class SimulatedSurveys:
    """At a rookery young are marked, and of the other animals only adult females can be told apart.

    In photo-ID any animal can be, and a birth is known only from its calf. Mark-resight is of adults alone.

    met: by occasion within the season, animal and season. with_young: the same, where her young were noticed.
    marked: known from the season of its birth. marks: what they were known by.
    """

    def __init__(self, scenario: Scenario, animals: Animals, sexed: Bools, generator: np.random.Generator):
        self.scenario, self.animals, self.generator = scenario, animals, generator
        self.side, self.calendar = side_stream(generator), Calendar(scenario)
        self.years, self.surveyed = np.array(scenario.years), np.array(scenario.surveyed)
        self.rookery = scenario.design == "resighting"
        self.adult = animals.age > scenario.youngest_mother - 1
        drift = scenario.effort_drift * np.linspace(-0.5, 0.5, scenario.seasons)
        self.effort = drift + scenario.effort_sd * normal(self.side, scenario.seasons)
        self.effort[-1] += scenario.last_effort

        chance = self._chance_of_sighting()
        found = (generator.random(chance.shape) < chance) | animals.taken
        self.classified = (generator.random(chance.shape) >= scenario.unclassified) & animals.female[:, None]
        chosen = generator.random(len(sexed)) < scenario.marked
        self.birth_date = self.calendar.births(animals, generator)
        self.site = recording.draw_sites(scenario, animals, generator)
        self._twice = generator.random(chance.shape) < _SEEN_TWICE
        self.in_view = scenario.covered(self.site, np.arange(scenario.seasons))
        if scenario.breeds_elsewhere:
            away = side_stream(self.side).random(chance.shape) < scenario.breeds_elsewhere
            self.in_view &= ~(away & animals.has_bred)
        met = self._occasions(found, chance) & self._so_far(chance.shape) & self.in_view
        noticed = self.side.random(met.shape) < scenario.noticed
        self.noticed = noticed
        self.with_young = met & noticed & self.classified & animals.gave_birth

        # By occasion and young animal: whether it was noticed beside its mother in the season of its birth.
        self.born_here = animals.mother != NO_MOTHER
        beside_mother = self.born_here & self.with_young[:, animals.mother, animals.born.clip(0)]
        as_young = self._met_as_young(beside_mother, met.shape) & chosen[:, None]
        self.marked: Bools = np.asarray(as_young.any(axis=(0, 2)))
        self._told = self._told_apart()
        self.met = as_young | (met & (self.marked[:, None] | self._told))
        if scenario.lost_marks:
            known = np.logical_or.accumulate(self.met.any(axis=0), axis=1)
            lost = known & (side_stream(self.side).random(known.shape) < scenario.lost_marks)
            self.met[..., 1:] &= ~np.logical_or.accumulate(lost, axis=1)[:, :-1]
        if scenario.unfinished == "new-marks":
            self.met[:, self.met[..., :-1].any(axis=(0, 2)), -1] = False
        self.sexed = sexed
        self.marks = marks_of(scenario, self.met, self._told, self.side)

    def _chance_of_sighting(self) -> Floats:
        scenario, animals = self.scenario, self.animals
        own = scenario.detection_sd * normal(self.side, len(animals.born))
        chance = shifted(animals.chance_of_sighting(scenario), own[:, None] + self.effort)
        yet_to_breed = np.where(animals.female[:, None], ~animals.has_bred, ~self.adult)
        present = np.where(yet_to_breed, scenario.young_presence, 1)
        return np.asarray(chance * present * (self.surveyed & (animals.age > 0)))

    def _occasions(self, found: Bools, chance: Floats) -> Bools:
        """When in the season each was met, given that it was. A transient is met once."""
        count, stays = self.scenario.surveys, self.animals.resident[:, None]
        if not count:
            return np.array([found, found & stays & self._twice])
        # Each survey has the same chance of missing it, and together they have the season's.
        missed = (1 - chance.clip(1e-6, 0.999)) ** (1 / count)
        luck = self.side.random(found.shape)
        first = np.where(stays, np.log1p(-luck * (1 - missed**count)) / np.log(missed), luck * count)
        later = np.arange(count)[:, None, None] - first.astype(np.int64)
        again = (later > 0) & stays & (self.side.random(later.shape) >= missed)
        return np.asarray(found & ((later == 0) | again))

    def _so_far(self, shape: tuple[int, ...]) -> Bools:
        """By occasion, animal and season: whether the occasion has come yet."""
        count = self.scenario.surveys
        done = np.full((count or 2, *shape), True)
        if self.scenario.unfinished == "under-way":
            when = np.arange(count)[:, None] / count if count else self.side.random((2, shape[0]))
            done[..., -1] = when < DONE_SO_FAR
        return done

    def _met_as_young(self, beside_mother: Bools, shape: tuple[int, ...]) -> Bools:
        """When the young of the year would be met, if chosen for marking."""
        newborn = (
            (self.animals.age == 0)
            & self.animals.alive
            & self.surveyed
            & self.in_view[self.animals.mother]
            & (self.scenario.design != "mark-resight")
        )
        if self.rookery and self.scenario.unnamed_mothers:
            # They are marked at the first survey, whether or not their mothers are seen.
            beside_mother = self._so_far(shape[1:])[:, np.arange(shape[1]), self.animals.born.clip(0)]
            beside_mother[1:] = False
        occasions = beside_mother[..., None] & newborn
        if self.rookery and not self.scenario.surveys:
            # Marked young are met again as often as any animal is.
            return np.asarray(occasions.any(axis=0) & np.array([np.ones_like(newborn), self._twice]))
        return np.asarray(occasions)

    def _told_apart(self) -> Bools:
        """By animal and season, among those that were not marked young."""
        distinct = (self.side.random(len(self.adult)) < self.scenario.identifiable)[:, None]
        if self.scenario.design == "photo-id":
            wait: Floats | float = 0.0
            if self.scenario.identified < 1:
                luck = side_stream(self.side).random(distinct.shape)
                wait = np.log1p(-luck) // np.log1p(-self.scenario.identified)
            return np.asarray(distinct & (self.animals.age > wait))
        return np.asarray(distinct & self.adult & (self.animals.female[:, None] | (not self.rookery)))

    def effort_table(self) -> pd.DataFrame:
        days = self.surveyed * np.ceil(
            self.scenario.survey_days * np.exp((self.effort - self.effort.max()) / 2)
        )
        surveyed = np.where(self.surveyed, "yes", "no")
        rows = pd.DataFrame({"season": self.years, "surveyed": surveyed, "days": days.astype(np.int64)})
        return rows if self.scenario.unfinished == "no" else rows[:-1]
