"""What every design writes down alike: ids, sexes, dates and sites."""

from string import ascii_uppercase

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from demogdb.simulation.animals import NO_MOTHER, Animals
from demogdb.simulation.chance import Bools, Floats, Ints, Text, side_stream
from demogdb.simulation.settings import Scenario

Days = NDArray[np.datetime64]

SITE_NAMES = np.array([f"Site {letter}" for letter in ascii_uppercase])
# How much is done of a season that is under way.
DONE_SO_FAR = 0.25

_DAYS_OF_BIRTHS = 30


def whole_days(days: Floats) -> NDArray[np.timedelta64]:
    return days.astype("timedelta64[D]")


def written(dates: Days, known: Bools | bool = True) -> Text:
    return np.where(known, dates.astype("U10"), "")


class Calendar:
    """Seasons are counted from the study's first. Births take a month, then come surveys, and then deaths."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._field_days = np.timedelta64(scenario.survey_days * scenario.resighted, "D")

    def start(self, seasons: Ints, months_later: int = 0) -> Days:
        months = (self.scenario.years[0] + seasons - 1970) * 12 + self.scenario.season_start - 1
        return np.asarray((months + months_later).astype("datetime64[M]").astype("datetime64[D]"))

    def births_begin(self, seasons: Ints) -> Days:
        return self.start(seasons, self.scenario.months_to_births)

    def surveys_begin(self, seasons: Ints) -> Days:
        return self.start(seasons, self.scenario.months_to_births + 1)

    def surveys_end(self, seasons: Ints) -> Days:
        return self.surveys_begin(seasons) + self._field_days

    @property
    def records_end(self) -> Days:
        """The first day of which nothing is known."""
        last = np.array([self.scenario.seasons - 1])
        if self.scenario.unfinished == "no":
            return self.start(last + 1)
        if self.scenario.resighted:
            return self.surveys_begin(last)
        return self.start(last, round(12 * DONE_SO_FAR))

    def births(self, animals: Animals, generator: np.random.Generator) -> Days:
        begin = self.births_begin(animals.born)
        days = np.minimum((self.surveys_begin(animals.born) - begin).astype(np.int64), _DAYS_OF_BIRTHS)
        dates = begin + whole_days(generator.random(len(begin)) * days)
        # Littermates are in neighbouring rows, and share the first one's date.
        same = (np.diff(animals.mother, prepend=-2) == 0) & (np.diff(animals.born, prepend=0) == 0)
        first = np.where(same & (animals.mother != NO_MOTHER), 0, np.arange(len(begin)))
        return np.asarray(dates[np.maximum.accumulate(first)])

    def deaths(self, animals: Animals) -> Days:
        part, age = np.modf(animals.lifetime)
        season = animals.born + age.astype(np.int64)
        begin = self.surveys_end(season)
        return begin + whole_days(part * (self.births_begin(season + 1) - begin).astype(np.int64))

    def exits(self, animals: Animals) -> Days:
        """The last day of the surveys, or of the births. It means nothing for those that stayed."""
        return self.surveys_end(animals.taken.argmax(axis=1)) - np.timedelta64(1, "D")


def numbered(known: Bools, since: Ints, prefix: str = "A") -> Text:
    """Ids, in the order in which animals became known. A blank is added last, which NO_MOTHER picks."""
    rows = np.flatnonzero(known)
    ids = np.full(len(known) + 1, "", dtype=object)
    width = len(str(len(rows)))
    ids[rows[np.argsort(since[rows], kind="stable")]] = [
        f"{prefix}{n:0{width}}" for n in range(1, len(rows) + 1)
    ]
    return ids.astype(str)


def estimated_births(
    scenario: Scenario, birth: Text, unseen: Bools, years: Ints, latest: Ints, generator: np.random.Generator
) -> dict[str, Text]:
    """The columns of births. An `unseen` one lies anywhere in its bounds, whose middle is the guess.

    latest: the year in which each was first known.
    """
    luck = side_stream(generator).random((2, len(birth)))
    chosen = unseen & (luck[0] < scenario.estimated)
    first = years - (luck[1] * scenario.age_range).astype(np.int64)
    last = np.minimum(first + scenario.age_range - 1, latest)
    return {
        "birth": np.where(chosen, ((first + last) // 2).astype(str), birth),
        "earliest_birth": np.where(chosen, first.astype(str), ""),
        "latest_birth": np.where(chosen, last.astype(str), ""),
        "birth_estimated": np.where(chosen, "yes", ""),
    }


def sexes(animals: Animals, sexed: Bools) -> Text:
    return np.where(sexed, np.where(animals.female, "female", "male"), "unknown")


def mothers_of(animals: Animals, young: Bools) -> Bools:
    return np.isin(np.arange(len(young)), animals.mother[young])


def draw_sites(scenario: Scenario, animals: Animals, generator: np.random.Generator) -> Ints:
    """Each animal's site in each season. The young start where their mothers are."""
    count = scenario.sites
    moves = generator.random(animals.alive.shape) < scenario.movement
    steps = moves * (1 + (generator.random(moves.shape) * (count - 1)).astype(np.int64))
    site = np.empty_like(steps)
    here = (generator.random(len(site)) * count).astype(np.int64)
    for season in range(scenario.seasons):
        here = (here + steps[:, season]) % count
        site[:, season] = here = np.where(animals.born == season, here[animals.mother], here)
    return site


def mistyped(dates: "pd.Series[str]", count: int, generator: np.random.Generator) -> "pd.Series[str]":
    """So many of the dates that are not blank, a century early. A leap day may not have existed then."""
    dates, filled = dates.copy(), np.flatnonzero(dates != "")
    for row in filled[np.argsort(generator.random(len(filled)))[:count]]:
        date = dates.iloc[row]
        dates.iloc[row] = f"{int(date[:4]) - 100}{date[4:].replace('-02-29', '-02-28')}"
    return dates
