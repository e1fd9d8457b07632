"""Siler fits and the observed life table, on simulated fur seals."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from demogdb.common.result import Estimate, Result
from demogdb.estimators.lifespan.life_table import life_table
from demogdb.estimators.mortality import mortality
from demogdb.estimators.mortality.curve import PARAMETERS
from demogdb.estimators.mortality.estimate import Source
from scripts.tidy.lifetimes import FUR_SEAL
from scripts.verification.harness import Scenario, Truth

Sampler = Callable[[np.random.Generator], pd.DataFrame]

SIZES = {"usual": 500, "small": 100}
SOURCES: tuple[Source, ...] = ("standing", "deaths", "histories")
SEASONS = 20
REPLICATES = 100
ALIVE = FUR_SEAL.survivorship(np.arange(12.0))
BY_AGE: Truth = {("survival", "0"): ALIVE[1], ("survivorship", "10"): ALIVE[10]}
EXPECTANCY: Truth = {"life_expectancy": FUR_SEAL.life_expectancy}


def _by_age(table: pd.DataFrame) -> list[Estimate]:
    rows = table.set_index("age").reindex(range(len(ALIVE)))
    return [
        Estimate(name, row[name], None, row[f"{name}_lower"], row[f"{name}_upper"], age)
        for name, age in BY_AGE
        for row in [rows.iloc[int(age)]]
    ]


def _sample(source: Source, size: int, generator: np.random.Generator) -> pd.DataFrame:
    if source == "histories":
        return FUR_SEAL.histories(generator, size, SEASONS)
    return FUR_SEAL.ages(generator, size, source)


def _fitted(source: Source, size: int, generator: np.random.Generator) -> tuple[Truth, Result]:
    data, seed = _sample(source, size, generator), int(generator.integers(2**32))
    result = mortality(data, source, longevity=FUR_SEAL.longevity, replicates=REPLICATES, seed=seed)
    # A parameter with no upper limit still has an interval.
    estimates = [
        replace(e, upper=1e300) if e.name in PARAMETERS and e.upper is None else e for e in result.estimates
    ]
    truth = {**EXPECTANCY, **BY_AGE, **{name: getattr(FUR_SEAL, name) for name in PARAMETERS}}
    return truth, Result([*estimates, *_by_age(result.tables["life"])])


def _observed(size: int, generator: np.random.Generator) -> tuple[Truth, Result]:
    return BY_AGE, Result(_by_age(life_table(_sample("histories", size, generator))))


def _misled(sampler: Sampler, source: Source, generator: np.random.Generator) -> tuple[Truth, Result]:
    return EXPECTANCY, mortality(sampler(generator), source, replicates=0)


def _young_missed(generator: np.random.Generator) -> pd.DataFrame:
    sample = FUR_SEAL.ages(generator, 1000, "standing")
    return sample[(sample["age"] > 2) | (generator.random(1000) < 0.3)][:500]


def _deaths_missed(generator: np.random.Generator) -> pd.DataFrame:
    lives = _sample("histories", 500, generator)
    return lives.assign(died=lives["died"] & (generator.random(len(lives)) < 0.8))


BROKEN: dict[str, tuple[Sampler, Source]] = {
    "growing 5% a year, taken as stationary": (
        partial(FUR_SEAL.ages, size=500, source="standing", growth=1.05),
        "standing",
    ),
    "ages 0-2 caught at 30% of the rate": (_young_missed, "standing"),
    "ages at death taken as standing": (partial(_sample, "deaths", 500), "standing"),
    "a fifth of deaths recorded as exits": (_deaths_missed, "histories"),
}

SCENARIOS = [
    *(
        Scenario(f"mortality from {source}", f"{name}: {size} animals", partial(_fitted, source, size), 300)
        for name, size in SIZES.items()
        for source in SOURCES
    ),
    *(
        Scenario("life table", f"{name}: {size} animals", partial(_observed, size))
        for name, size in SIZES.items()
    ),
    *(
        Scenario(
            f"mortality from {source}",
            "usual: 500 animals",
            partial(_misled, sampler, source),
            studies=100,
            broken=broken,
            warning="fits poorly",
        )
        for broken, (sampler, source) in BROKEN.items()
    ),
]
