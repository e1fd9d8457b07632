"""What a study of resightings writes down, as a table for each import layout."""

import numpy as np
import pandas as pd

from demogdb.common.vocabulary import OLDER_YOUNG
from demogdb.simulation import recording
from demogdb.simulation.chance import Bools, Ints, Text
from demogdb.simulation.marks import Marks
from demogdb.simulation.recording import DONE_SO_FAR, whole_days, written
from demogdb.simulation.surveys import SimulatedSurveys


def survey_tables(surveys: SimulatedSurveys) -> dict[str, pd.DataFrame]:
    each = [_Catalogue(surveys, marks).tables() for marks in surveys.marks]
    tables = {layout: pd.concat([own[layout] for own in each]) for layout in each[0]}
    if len(each) > 1:
        tables["sightings"] = tables["sightings"].sort_values(["date", "id"], kind="stable")
    if surveys.rookery:
        return {"individuals": tables["individuals"], "effort": surveys.effort_table()} | tables
    return tables | ({"effort": surveys.effort_table()} if surveys.scenario.effort_file else {})


class _Catalogue:
    """The animals as they are known by one set of marks. seen: by animal and season."""

    def __init__(self, surveys: SimulatedSurveys, marks: Marks) -> None:
        self.surveys, self.marks, self.met = surveys, marks, marks.met
        self.scenario, self.animals = surveys.scenario, surveys.animals
        animals, born = self.animals, self.animals.born.clip(0)
        self.seen: Bools = np.asarray(self.met.any(axis=0))
        self.known: Bools = np.asarray(self.seen.any(axis=1))
        self.first_seen = np.argmax(self.seen, axis=1)
        self.marked = surveys.marked & self.known & (self.first_seen == born)
        self.ids = recording.numbered(self.known, self.first_seen, marks.prefix)
        with_young = surveys.with_young & self.met
        self.birth_seen = surveys.born_here & with_young[:, animals.mother, born].any(axis=0)
        self.birth_known, self.mother_named = self._origins()
        calved = recording.mothers_of(animals, self.mother_named)
        if self.has_statuses:
            calved |= with_young.any(axis=(0, 2))
        self.sex = recording.sexes(animals, surveys.sexed | calved)

    @property
    def has_statuses(self) -> bool:
        return self.surveys.rookery or bool(self.scenario.care or self.scenario.young_counted)

    def tables(self) -> dict[str, pd.DataFrame]:
        individuals, sightings, ages = self._individuals(), self._sightings(), self._ages()
        if not self.has_statuses:
            sightings = sightings.drop(columns="status")
        if not self.surveys.rookery:
            return {"individuals": individuals, "sightings": sightings, "ages": ages}
        tables = {"individuals": individuals, "sightings": sightings, "births": self._births(), "ages": ages}
        return tables | {"histories": self._histories()}

    def _young(self, youngest: int, oldest: int) -> Ints:
        """By animal and season: how many living young of these ages each has."""
        animals, counts = self.animals, np.zeros(self.seen.shape, dtype=np.int64)
        theirs = animals.alive & (animals.age >= youngest) & (animals.age <= oldest)
        np.add.at(counts, animals.mother[self.surveys.born_here], theirs[self.surveys.born_here])
        return counts

    def _origins(self) -> tuple[Bools, Bools]:
        """Whose birth is known, and whose mother: she must be seen in the season that her young first is."""
        animals, scenario = self.animals, self.scenario
        birth_known = self.marked
        if scenario.design == "photo-id":
            age = self.first_seen - animals.born
            birth_known = self.known & animals.resident & (age <= scenario.learned_late)
        together = self.surveys.born_here & self.seen[animals.mother, self.first_seen]
        return birth_known, birth_known & together & (not (self.surveys.rookery and scenario.unnamed_mothers))

    def _individuals(self) -> pd.DataFrame:
        scenario, animals, calendar = self.scenario, self.animals, self.surveys.calendar
        columns: dict[str, Text] = {"id": self.ids[:-1], "sex": self.sex}
        if scenario.design != "mark-resight":
            birth = (
                written(self.surveys.birth_date)
                if self.surveys.rookery
                else (self.surveys.years[0] + animals.born).astype(str)
            )
            columns["birth"] = np.where(self.birth_known, birth, "")
            columns["mother"] = np.where(self.mother_named, self.ids[animals.mother], "")
            if scenario.estimated:
                years = self.surveys.years[0] + animals.born
                latest = self.surveys.years[self.first_seen]
                columns |= recording.estimated_births(
                    scenario, columns["birth"], ~self.birth_known, years, latest, self.surveys.side
                )
        last = (animals.born + animals.lifetime.astype(np.int64)).clip(0, scenario.seasons - 1)
        last = np.where(animals.taken.any(axis=1), animals.taken.argmax(axis=1), last)
        traced = True if self.marks.kept is None else self.marks.kept[np.arange(len(last)), last]
        if scenario.recovered:
            death, found = (
                calendar.deaths(animals),
                self.surveys.side.random(len(self.sex)) < scenario.recovered,
            )
            columns["death"] = written(
                death, traced & found & ~animals.taken.any(axis=1) & (death < calendar.records_end)
            )
        if scenario.exits:
            left = calendar.exits(animals)
            columns["exit"] = written(
                left, traced & animals.taken.any(axis=1) & (left < calendar.records_end)
            )
        return pd.DataFrame(columns)[self.known].sort_values("id")

    def _sightings(self) -> pd.DataFrame:
        scenario = self.scenario
        occasion, animal, season = np.nonzero(self.met)
        if scenario.surveys:
            part = occasion / scenario.surveys
        else:
            under_way = (season == scenario.seasons - 1) & (scenario.unfinished == "under-way")
            part = self.surveys.generator.random(len(season)) * np.where(under_way, DONE_SO_FAR, 1)
        judged = self.surveys.classified[animal, season] & (self.animals.age[animal, season] > 0)
        alone = np.where(judged & (self.sex[animal] == "female"), scenario.without_young, "seen")
        status = np.where(self.surveys.with_young[occasion, animal, season], "pup", alone)
        counted = {}
        if scenario.care:
            older = (
                judged
                & self.surveys.noticed[occasion, animal, season]
                & ~self.animals.gave_birth[animal, season]
            )
            older &= self._young(1, scenario.care)[animal, season] > 0
            status = np.where(older, "pup" if scenario.older_as_pup else OLDER_YOUNG, status)
        if scenario.young_counted:
            litter = self._young(0, 0)[animal, season].clip(1).astype(str)
            counted["young"] = np.select([status == "pup", status == "no-pup"], [litter, "0"], "")
            status = np.where(status == OLDER_YOUNG, status, "")
        columns = {
            "id": self.ids[animal],
            "date": written(
                self.surveys.calendar.surveys_begin(season) + whole_days(part * scenario.survey_days)
            ),
            "status": status,
            "site": recording.SITE_NAMES[self.surveys.site[animal, season]],
            **counted,
            **self.marks.columns(self.ids[animal], (occasion, animal, season)),
        }
        rows = pd.DataFrame(columns).iloc[
            np.argsort(~self.surveys.with_young[occasion, animal, season], kind="stable")
        ]
        rows = rows.drop_duplicates(["id", "date"]).sort_values(["date", "id"])
        return rows.assign(date=recording.mistyped(rows["date"], scenario.mistyped, self.surveys.side))

    def _births(self) -> pd.DataFrame:
        """Those seen. Where no young is named, they are written only to give the sizes of litters."""
        animals, scenario = self.animals, self.scenario
        columns = {
            "mother": self.ids[animals.mother],
            "date": written(self.surveys.birth_date),
            "offspring": np.where(self.mother_named, self.ids[:-1], ""),
        }
        noted = self.birth_seen & self.seen[animals.mother, animals.born.clip(0)]
        rows: pd.DataFrame = pd.DataFrame(columns)[noted].sort_values(["date", "mother"])
        if scenario.young_counted:
            return rows[:0]
        if scenario.litter > 1:
            return rows.groupby(list(columns), sort=False).size().reset_index(name="count")
        return rows[:0] if scenario.unnamed_mothers else rows

    def _ages(self) -> pd.DataFrame:
        chosen = self.surveys.generator.random(len(self.known)) < self.scenario.aged
        columns = {
            "id": self.ids[:-1],
            "season": self.surveys.years[self.first_seen],
            "age": self.first_seen - self.animals.born,
            "method": "tooth",
        }
        rows = np.flatnonzero(self.known & ~self.birth_known & chosen)
        return pd.DataFrame(columns).iloc[rows].sort_values("id")

    def _histories(self) -> pd.DataFrame:
        """The adult females' breeding records again, as a sheet with a column for each surveyed season."""
        noted = self.seen & self.surveys.classified & self.surveys.adult & (self.sex == "female")[:, None]
        cells = np.where(noted, np.where(self.surveys.with_young.any(axis=0), "1", "0"), "")
        sheet = pd.DataFrame(
            cells[:, self.surveys.surveyed], columns=self.surveys.years[self.surveys.surveyed]
        )
        sheet.insert(0, "id", self.ids[:-1])
        return sheet.iloc[np.flatnonzero(noted.any(axis=1))].sort_values("id")
