"""Lambda from simulated censuses of a whale, and from simulated resightings at a rookery."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from demogdb.common.result import Result
from demogdb.estimators.growth import carried, growth
from demogdb.estimators.growth.leslie import leslie
from demogdb.estimators.growth.lives import Rates, daughters_of
from demogdb.estimators.natality.estimate import natality
from demogdb.estimators.resight.handover import female_rates
from demogdb.estimators.resight.multistate import estimate_multistate
from scripts.tidy.pedigrees import Population
from scripts.tidy.resightings import Rookery
from scripts.verification.fecundity import SMALL, USUAL, plateau
from scripts.verification.harness import Scenario, Truth

_WHALE = Population()
_REPLICATES = 200
_YOUNG, _YOUNG_SE = (0.6, 0.8, 0.9), (0.04, 0.03, 0.02)


def _census_study(
    population: Population,
    size: tuple[int, int],
    rates: Rates,
    damage: Callable[[pd.DataFrame], pd.DataFrame],
    generator: np.random.Generator,
) -> tuple[Truth, Result]:
    seasons = damage(population.census(generator, *size))
    result = growth(seasons, rates=rates, replicates=_REPLICATES, seed=int(generator.integers(2**31)))
    return {"lambda": population.growth, "r0": population.r0}, result


def _census(
    rates: Rates,
    size: tuple[int, int] = USUAL,
    population: Population = _WHALE,
    damage: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame.copy,
    broken: str | None = None,
    warning: str | None = None,
) -> Scenario:
    label = f"{'usual' if size == USUAL else 'small'}: {size[0]} females at first, {size[1]} seasons"
    study = partial(_census_study, population, size, rates, damage)
    count = 100 if broken else 1000 if rates == "raw" else 300
    return Scenario(f"growth, census, {rates} rates", label, study, count, broken, warning)


def _rookery_growth(rookery: Rookery) -> float:
    """Expected numbers of pups, yearlings, two-year-olds and adults, stepped forward until they settle."""
    numbers = np.ones(4)
    for _ in range(1000):
        survivors = numbers * [*_YOUNG, rookery.survival[0]] / numbers.sum()
        adults = survivors[2:].sum()
        numbers = np.array([adults * rookery.breeds[0] / 2, *survivors[:2], adults])
    return float(numbers.sum())


def _resighting_study(rookery: Rookery, cohort: bool, generator: np.random.Generator) -> tuple[Truth, Result]:
    histories = rookery.simulate(generator)
    rates = female_rates(estimate_multistate(histories, state="breeding", breeder_detection=rookery.seen[0]))
    young = generator.normal(_YOUNG, _YOUNG_SE).tolist()
    births = carried.multistate_births(rates, "resightings", 3)
    if cohort:
        cells = pd.DataFrame(map(list, histories["ch"])).rename(columns=lambda season: 2001 + int(season))
        adult = rates[rates["parameter"] == "survival"].iloc[-1]
        found = natality(
            cells.replace({"0": "", "B": "1", "N": "0"}),
            adult["value"],
            survival_interval=(adult["lower"], adult["upper"]),
            replicates=_REPLICATES,
        )
        effect = found.tables["survival"].iloc[0]
        carry = {"value": found.get("natality").value, "se": effect["se_if_known"], "slope": effect["slope"]}
        births = carried.cohort_births(carry, 3, rates, "resightings")
    survival = carried.resighted_survival(rates, "resightings", young, _YOUNG_SE, 3)
    result = leslie(survival, daughters_of(births, 0.5), replicates=400, seed=int(generator.integers(2**31)))
    return {"lambda": _rookery_growth(rookery)}, result


def _resightings(rookery: Rookery, *, cohort: bool = False, broken: str | None = None) -> Scenario:
    return Scenario(
        f"growth, multistate survival and {'cohort' if cohort else 'multistate'} natality",
        f"{'usual' if rookery.recruits >= 40 else 'small'}: {rookery.recruits} recruits a season, 10 seasons",
        partial(_resighting_study, rookery, cohort),
        100 if broken else 300,
        broken,
    )


SCENARIOS = [
    *(_census(rates, size) for rates in ("fitted", "raw") for size in (SMALL, USUAL)),
    _census(
        "fitted",
        population=Population(fecundity=plateau),
        broken="fecundity is a plateau",
        warning="leans on",
    ),
    _census(
        "raw", damage=lambda rows: rows.query("sex != 'unknown'"), broken="unsexed calves are not entered"
    ),
    _census(
        "raw",
        damage=lambda rows: rows.query("age <= 25"),
        broken="no known age is over 25",
        warning="end at age",
    ),
    _resightings(Rookery(recruits=10)),
    _resightings(Rookery()),
    _resightings(Rookery(), cohort=True),
    _resightings(Rookery(spread=0.2), broken="females differ in fecundity"),
]
