"""Simulated lives with known mortality. Each animal meets three risks and dies of whichever comes first."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from demogdb.simulation.chance import Floats

_STEP = 0.001
_LONGEST = 150


@dataclass(frozen=True)
class Species:
    """Siler's parameters, scaled by `longevity`. The truths are sums over a fine grid, not closed forms."""

    a1: float
    a2: float
    a3: float
    b1: float
    b3: float
    longevity: float

    @cached_property
    def _alive(self) -> Floats:
        age = np.arange(_STEP / 2, _LONGEST, _STEP) / self.longevity
        hazard = self.a1 * np.exp(-self.b1 * age) + self.a2 + self.a3 * np.exp(self.b3 * age)
        return np.exp(-np.append(0, np.cumsum(hazard)) * _STEP / self.longevity)

    def survivorship(self, ages: Floats) -> Floats:
        return self._alive[np.round(ages / _STEP).astype(np.int64)]

    @cached_property
    def life_expectancy(self) -> float:
        return float(np.trapezoid(self._alive, dx=_STEP))

    def lifetimes(self, generator: np.random.Generator, size: int, frailty: Floats | float = 1) -> Floats:
        """`frailty` multiplies each animal's risks."""
        young, chance, old = generator.exponential(size=(3, size)) / frailty
        with np.errstate(divide="ignore"):
            juvenile = -np.log(np.maximum(1 - young * self.b1 / self.a1, 0)) / self.b1
            ends = [juvenile, chance / self.a2, np.log1p(old * self.b3 / self.a3) / self.b3]
        first: Floats = np.min(ends, axis=0) * self.longevity
        return first

    def ages(self, generator: np.random.Generator, size: int, source: str, growth: float = 1) -> pd.DataFrame:
        """Whole ages of the living just after a birth season, or of a year's dead, in a stable population."""
        years = np.arange(3.0 * self.longevity)
        cohort_size = growth**-years
        found = np.zeros(0)
        while len(found) < size:
            born_ago = generator.choice(years, 100 * size, p=cohort_size / cohort_size.sum())
            lived = self.lifetimes(generator, len(born_ago))
            sampled = lived >= born_ago if source == "standing" else np.floor(lived) == born_ago
            found = np.append(found, born_ago[sampled])
        return pd.DataFrame({"age": found[:size]})

    def histories(
        self, generator: np.random.Generator, size: int, seasons: int, *, exact: bool = False
    ) -> pd.DataFrame:
        """A census of `seasons` years that takes in the animals alive at its start and all born during it."""
        born = generator.uniform(-3 * self.longevity, seasons, 20 * size)
        born = born if exact else np.floor(born)
        lived = self.lifetimes(generator, len(born))
        chosen = np.flatnonzero(born + lived > 0)[:size]
        born, lived = born[chosen], lived[chosen]
        return pd.DataFrame(
            {
                "entry": np.maximum(-born, 0),
                "exit": np.minimum(lived if exact else np.ceil(lived), seasons - born),
                "died": born + lived < seasons,
                "precision": float(not exact),
            }
        )


# Barlow and Boveng (1991), Table 2.
FUR_SEAL = Species(14.343, 0.1710, 0.0121, 10.259, 6.6878, 18)
MONKEY = Species(30.430, 0.0, 0.7276, 206.720, 2.3188, 34)
