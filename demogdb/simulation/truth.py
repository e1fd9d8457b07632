"""The true value of each quantity that a report can give, for one simulated study.

Rates are the generating ones, by age and over good and bad years, so the luck of individuals is no part of
them. They are averaged over the animals as they stood. Numbers and realized growth are those that came about.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from demogdb.common.vocabulary import Counted
from demogdb.simulation.animals import changed_seasons, die_offs
from demogdb.simulation.chance import Bools, Floats, Ints
from demogdb.simulation.fieldwork import SimulatedStudy
from demogdb.simulation.recording import SITE_NAMES, Calendar
from demogdb.simulation.settings import OLDEST_AGE
from demogdb.simulation.vital_rates import VitalRates, vital_rates

_LONGEVITY_SHARE = 0.99


@dataclass(frozen=True)
class Truth:
    """A method for each quantity, named as in a report's headlines.

    season: that of an abundance; for a rate that changed, it picks the rate of that time.
    from_age: adults are those so old or more. By default they are females that have given birth.
    sex: whose numbers, life expectancy or longevity. sites: where, if not everywhere.
    span: the first and last season of a change in numbers, or of a mean rate.
    with_die_off: mean rates count a die-off among their seasons.
    counted: whose numbers, where they come from counts. Growth then includes any immigration.
    """

    study: SimulatedStudy
    season: int | None = None
    from_age: int | None = None
    sex: Literal["female", "male"] | None = None
    span: tuple[int, int] | None = None
    sites: tuple[str, ...] = ()
    with_die_off: bool = False
    counted: Counted | None = None

    def of(self, quantity: str) -> float:
        """NaN where the simulation defines none."""
        rates, scenario = self._rates(), self.study.scenario
        spared = 1 - self.with_die_off * die_offs(scenario, scenario.seasons)[self._seasons()]
        arriving = scenario.immigration if self.counted else 0
        known = {
            "lambda": lambda: rates.long_run_growth * np.exp(np.log(spared).mean()) * (1 + arriving),
            "realized_growth": self._realized_growth,
            "recent_growth": self._realized_growth,
            "share_of_peak": lambda: self._realized_growth() ** np.ptp(self.span or 0),
            "abundance": lambda: self._numbers(self.season or self.study.scenario.last_season),
            "adult_survival": lambda: self._adult_survival() * spared.mean(),
            "first_year_survival": lambda: rates.survival[0] * spared.mean(),
            "natality": self._natality,
            "first_birth": lambda: rates.first_birth,
            "maturity": lambda: rates.maturity,
            "birth_interval": lambda: rates.birth_interval(self._by_age(self._females())),
            "tfr": rates.births.sum,
            "life_expectancy": lambda: np.mean([rates.life_expectancy(male=m) for m in self._males()]),
            "longevity": self._longevity,
        }
        return float(known[quantity]()) if quantity in known else np.nan

    def _males(self) -> list[bool]:
        return [self.sex == "male"] if self.sex else [False, True]

    def _seasons(self) -> Bools:
        """Those whose deaths the records can show, within `span` or with the rates of `season`."""
        scenario = self.study.scenario
        shown = np.full(scenario.seasons, True)
        shown[-1] = scenario.seasons == 1 or (scenario.design == "census" and not scenario.first_whole_season)
        if self.season is None:
            first, last = self.span or (0, scenario.last_season)
            return np.asarray(
                shown & (np.array(scenario.years) >= first) & (np.array(scenario.years) <= last)
            )
        changed = changed_seasons(scenario, scenario.seasons)
        alike = changed == changed[np.clip(self.season - scenario.years[0], 0, scenario.seasons - 1)]
        return np.asarray(shown & alike if (shown & alike).any() else alike)

    def _rates(self) -> VitalRates:
        scenario = self.study.scenario
        changed = changed_seasons(scenario, scenario.seasons)[self._seasons()].mean()
        # Specimens are drawn from the population as it was before any change.
        return vital_rates(scenario, float(changed) * (scenario.design != "specimens"))

    def _residents(self) -> Bools:
        return self.study.animals.alive & self.study.animals.resident[:, None]

    def _females(self) -> Bools:
        return self._residents() & self.study.animals.female[:, None]

    def _by_age(self, chosen: Bools) -> Floats:
        ages = self.study.animals.age[chosen].clip(0, OLDEST_AGE)
        return np.bincount(ages, minlength=OLDEST_AGE + 1).astype(np.float64)

    def _youngest(self) -> int | None:
        """A study of adults alone, with no breeding data, can speak only of the ages that it marks."""
        if self.study.scenario.design != "mark-resight":
            return self.from_age
        return max(self.from_age or 0, int(self._rates().adult.argmax()))

    def _adult_survival(self) -> float:
        scenario, animals, youngest = self.study.scenario, self.study.animals, self._youngest()
        adult = animals.has_bred if youngest is None else animals.age >= youngest
        adult = adult & self._residents() & self._seasons()
        if scenario.design != "mark-resight" or scenario.sexed:
            adult &= animals.female[:, None]
        survivors, changed = 0.0, changed_seasons(scenario, scenario.seasons)
        for era in np.unique(changed):
            rates, then = vital_rates(scenario, float(era)), adult & (changed == era)
            survivors += float(self._by_age(then & animals.female[:, None]) @ rates.survival)
            survivors += float(self._by_age(then & ~animals.female[:, None]) @ rates.male_survival)
        return survivors / adult.sum() if adult.any() else np.nan

    def _natality(self) -> float:
        animals, rates = self.study.animals, self._rates()
        if self.from_age is None:
            bred_before = np.column_stack([np.zeros(len(animals.born), bool), animals.has_bred[:, :-1]])
            females, births = self._by_age(self._females() & bred_before), rates.births_to_mothers
        else:
            females, births = self._by_age(self._females() & (animals.age >= self.from_age)), rates.births
        return float(females @ births / females.sum()) if females.any() else np.nan

    def _longevity(self) -> float:
        """The youngest age that at most 1% of the living exceed, once their ages have settled."""
        rates = vital_rates(self.study.scenario, 0.0)
        living = sum(rates.standing * (rates.males_per_female if male else 1) for male in self._males())
        return float(np.searchsorted(np.cumsum(living), _LONGEVITY_SHARE * np.sum(living)))

    def _numbers(self, year: int) -> float:
        """Residents just after the births. A census counts those that are left as the season ends."""
        scenario, animals = self.study.scenario, self.study.animals
        if year not in scenario.years:
            return np.nan
        season = year - scenario.years[0]
        counted = animals.among(self.counted, vital_rates(scenario))[:, season]
        if scenario.design == "census":
            calendar, later = Calendar(scenario), np.array([season + 1])
            # Without dates, a season runs from one year's births to the next's.
            end = calendar.start(later) if scenario.dated else calendar.births_begin(later)
            counted = counted & ~animals.taken[:, season] & (calendar.deaths(animals) >= end)
        if self.sites and self.study.site is not None:
            counted = counted & np.isin(SITE_NAMES[self.study.site[:, season]], self.sites)
        if self.sex:
            counted = counted & (animals.female == (self.sex == "female"))
        youngest = None if self.counted else self._youngest()
        return float((counted & (animals.age[:, season] >= (youngest or 0))).sum())

    def _whole_seasons(self) -> Ints:
        scenario = self.study.scenario
        years = np.array(scenario.years)
        whole = (years >= years[scenario.first_whole_season]) & scenario.surveyed
        whole[-1] &= scenario.unfinished == "no"
        return np.asarray(years[whole])

    def _realized_growth(self) -> float:
        """The yearly rate that leads from the first season's numbers to the last's."""
        seasons = self.span or self._whole_seasons().tolist()
        if len(set(seasons)) < 2 or not (start := self._numbers(seasons[0])):
            return np.nan
        return float((self._numbers(seasons[-1]) / start) ** (1 / (seasons[-1] - seasons[0])))
