"""The 99th percentile of simulated fur seals' ages."""

from functools import partial

import numpy as np
import pandas as pd

from demogdb.common.result import Result
from demogdb.estimators.lifespan.longevity import longevity
from scripts.tidy.lifetimes import FUR_SEAL
from scripts.verification.harness import Scenario, Truth

SIZES = {"usual": 500, "small": 100}
YEARS, INSTANTS = np.arange(50.0), np.arange(0, 50, 0.001)
LIVING = FUR_SEAL.survivorship(YEARS)
STANDING = {"longevity": float(YEARS[np.argmax(LIVING.cumsum() >= 0.99 * LIVING.sum())])}
AT_DEATH = {"longevity": float(INSTANTS[np.argmax(FUR_SEAL.survivorship(INSTANTS) <= 0.01)])}


def _whole_years(size: int, youngest: int, generator: np.random.Generator) -> tuple[Truth, Result]:
    ages = generator.choice(YEARS[youngest:], size, p=LIVING[youngest:] / LIVING[youngest:].sum())
    return STANDING, longevity(pd.DataFrame({"age": ages}))


def _exact(size: int, generator: np.random.Generator) -> tuple[Truth, Result]:
    return AT_DEATH, longevity(pd.DataFrame({"age": FUR_SEAL.lifetimes(generator, size)}))


SCENARIOS = [
    *(Scenario("longevity", f"{name}: {n} exact ages", partial(_exact, n)) for name, n in SIZES.items()),
    *(
        Scenario("longevity", f"{name}: {n} whole ages", partial(_whole_years, n, 0))
        for name, n in SIZES.items()
    ),
    Scenario(
        "longevity",
        "usual: 500 whole ages",
        partial(_whole_years, 500, 4),
        broken="none under age 4",
        warning="young were missed",
    ),
]
