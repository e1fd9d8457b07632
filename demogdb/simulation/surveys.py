"""The designs in which animals are known only as they are seen: rookery, photo-ID and mark-resight."""

import numpy as np
import pandas as pd

from demogdb.simulation import recording
from demogdb.simulation.animals import NO_MOTHER, Animals
from demogdb.simulation.chance import Bools, Floats, Text, normal, shifted, side_stream
from demogdb.simulation.recording import DONE_SO_FAR, Calendar, whole_days, written
from demogdb.simulation.settings import Scenario

_SEEN_TWICE = 0.2


class SimulatedSurveys:
    """At a rookery young are marked, and of the other animals only adult females can be told apart.

    In photo-ID any animal can be, and a birth is known only from its calf. Mark-resight is of adults alone.

    met: by occasion within the season, animal and season. with_young: the same, where her young were noticed.
    marked: known from the season of its birth. seen: by animal and season, if it could be told apart.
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
        self.with_young = met & noticed & self.classified & animals.gave_birth

        # By occasion and young animal: whether it was noticed beside its mother in the season of its birth.
        self.born_here = animals.mother != NO_MOTHER
        beside_mother = self.born_here & self.with_young[:, animals.mother, animals.born.clip(0)]
        self.birth_seen = beside_mother.any(axis=0)
        as_young = self._met_as_young(beside_mother, met.shape) & chosen[:, None]
        self.marked: Bools = np.asarray(as_young.any(axis=(0, 2)))
        self.met = as_young | (met & (self.marked[:, None] | self._told_apart()))
        if scenario.lost_marks:
            known = np.logical_or.accumulate(self.met.any(axis=0), axis=1)
            lost = known & (side_stream(self.side).random(known.shape) < scenario.lost_marks)
            self.met[..., 1:] &= ~np.logical_or.accumulate(lost, axis=1)[:, :-1]
        if scenario.unfinished == "new-marks":
            self.met[:, self.met[..., :-1].any(axis=(0, 2)), -1] = False
        self.seen: Bools = np.asarray(self.met.any(axis=0))
        self.known: Bools = np.asarray(self.seen.any(axis=1))
        self.first_seen = np.argmax(self.seen, axis=1)
        self.ids = recording.numbered(self.known, self.first_seen)
        self.birth_known, self.mother_named = self._origins()
        calved = recording.mothers_of(animals, self.mother_named)
        if self.rookery:
            calved |= (self.with_young & self.met).any(axis=(0, 2))
        self.sex = recording.sexes(animals, sexed | calved)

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

    def _origins(self) -> tuple[Bools, Bools]:
        """Whose birth is known, and whose mother: she must be seen in the season that her young first is."""
        animals, scenario = self.animals, self.scenario
        birth_known = self.marked
        if scenario.design == "photo-id":
            age = self.first_seen - animals.born
            birth_known = self.known & animals.resident & (age <= scenario.learned_late)
        together = self.born_here & self.seen[animals.mother, self.first_seen]
        return birth_known, birth_known & together & (not (self.rookery and scenario.unnamed_mothers))

    def tables(self) -> dict[str, pd.DataFrame]:
        individuals, sightings, ages = self._individuals(), self._sightings(), self._ages()
        if not self.rookery:
            tables = {"individuals": individuals, "sightings": sightings.drop(columns="status"), "ages": ages}
            return tables | ({"effort": self._effort()} if self.scenario.effort_file else {})
        return {
            "individuals": individuals,
            "effort": self._effort(),
            "sightings": sightings,
            "births": self._births(),
            "ages": ages,
            "histories": self._histories(),
        }

    def _individuals(self) -> pd.DataFrame:
        scenario, animals, calendar = self.scenario, self.animals, self.calendar
        columns: dict[str, Text] = {"id": self.ids[:-1], "sex": self.sex}
        if scenario.design != "mark-resight":
            birth = written(self.birth_date) if self.rookery else (self.years[0] + animals.born).astype(str)
            columns["birth"] = np.where(self.birth_known, birth, "")
            columns["mother"] = np.where(self.mother_named, self.ids[animals.mother], "")
        if scenario.recovered:
            death, found = calendar.deaths(animals), self.side.random(len(self.sex)) < scenario.recovered
            columns["death"] = written(
                death, found & ~animals.taken.any(axis=1) & (death < calendar.records_end)
            )
        if scenario.exits:
            left = calendar.exits(animals)
            columns["exit"] = written(left, animals.taken.any(axis=1) & (left < calendar.records_end))
        return pd.DataFrame(columns)[self.known].sort_values("id")

    def _effort(self) -> pd.DataFrame:
        days = self.surveyed * np.ceil(
            self.scenario.survey_days * np.exp((self.effort - self.effort.max()) / 2)
        )
        surveyed = np.where(self.surveyed, "yes", "no")
        rows = pd.DataFrame({"season": self.years, "surveyed": surveyed, "days": days.astype(np.int64)})
        return rows if self.scenario.unfinished == "no" else rows[:-1]

    def _sightings(self) -> pd.DataFrame:
        scenario = self.scenario
        occasion, animal, season = np.nonzero(self.met)
        if scenario.surveys:
            part = occasion / scenario.surveys
        else:
            under_way = (season == scenario.seasons - 1) & (scenario.unfinished == "under-way")
            part = self.generator.random(len(season)) * np.where(under_way, DONE_SO_FAR, 1)
        judged = self.classified[animal, season] & (self.animals.age[animal, season] > 0)
        alone = np.where(judged & (self.sex[animal] == "female"), scenario.without_young, "seen")
        columns = {
            "id": self.ids[animal],
            "date": written(self.calendar.surveys_begin(season) + whole_days(part * scenario.survey_days)),
            "status": np.where(self.with_young[occasion, animal, season], "pup", alone),
            "site": recording.SITE_NAMES[self.site[animal, season]],
        }
        rows = pd.DataFrame(columns).sort_values("status", key=lambda status: status != "pup", kind="stable")
        rows = rows.drop_duplicates(["id", "date"]).sort_values(["date", "id"])
        return rows.assign(date=recording.mistyped(rows["date"], scenario.mistyped, self.side))

    def _births(self) -> pd.DataFrame:
        """Those seen. Where no young is named, they are written only to give the sizes of litters."""
        animals, scenario = self.animals, self.scenario
        columns = {
            "mother": self.ids[animals.mother],
            "date": written(self.birth_date),
            "offspring": np.where(self.mother_named, self.ids[:-1], ""),
        }
        noted = self.birth_seen & self.seen[animals.mother, animals.born.clip(0)]
        rows: pd.DataFrame = pd.DataFrame(columns)[noted].sort_values(["date", "mother"])
        if scenario.litter > 1:
            return rows.groupby(list(columns), sort=False).size().reset_index(name="count")
        return rows[:0] if scenario.unnamed_mothers else rows

    def _ages(self) -> pd.DataFrame:
        chosen = self.generator.random(len(self.known)) < self.scenario.aged
        columns = {
            "id": self.ids[:-1],
            "season": self.years[self.first_seen],
            "age": self.first_seen - self.animals.born,
            "method": "tooth",
        }
        rows = np.flatnonzero(self.known & ~self.birth_known & chosen)
        return pd.DataFrame(columns).iloc[rows].sort_values("id")

    def _histories(self) -> pd.DataFrame:
        """The adult females' breeding records again, as a sheet with a column for each surveyed season."""
        noted = self.seen & self.classified & self.adult & (self.sex == "female")[:, None]
        cells = np.where(noted, np.where(self.with_young.any(axis=0), "1", "0"), "")
        sheet = pd.DataFrame(cells[:, self.surveyed], columns=self.years[self.surveyed])
        sheet.insert(0, "id", self.ids[:-1])
        return sheet.iloc[np.flatnonzero(noted.any(axis=1))].sort_values("id")
