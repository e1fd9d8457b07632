"""A simulated census with known growth: animals live in continuous time and bear young in mid-season."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from demogdb.simulation.chance import Floats
from scripts.tidy.lifetimes import Species

_AGES = np.arange(120.0)
_WHALE = Species(20, 0.35, 0.04, 120, 5.5, 60)


def brass(age: Floats) -> Floats:
    """Onset 8.4, span 35, total fertility 4."""
    return np.where((age > 8.4) & (age < 43.4), 48 / 35**4 * (age - 8.4) * (43.4 - age) ** 2, 0)


@dataclass(frozen=True)
class Population:
    """`fecundity` is the chance of a birth on each birthday; each female has from half to 1.5 times that.

    Animals that die within half a year of birth are never sexed.
    """

    species: Species = _WHALE
    fecundity: Callable[[Floats], Floats] = brass

    @cached_property
    def _projected(self) -> tuple[float, Floats]:
        """The growth, and the shares of the living by age, that expected numbers settle to."""
        alive = self.species.survivorship(_AGES)
        born = np.ones(len(_AGES))
        for _ in range(5000):
            born = np.append(born @ (np.roll(alive * self.fecundity(_AGES), -1) / 2), born[:-1])
            born /= born[0]
        return float(born[0] / born[1]), born * alive / (born @ alive)

    @property
    def growth(self) -> float:
        return self._projected[0]

    @property
    def r0(self) -> float:
        return float(self.species.survivorship(_AGES) @ self.fecundity(_AGES) / 2)

    def census(self, generator: np.random.Generator, females: int, seasons: int) -> pd.DataFrame:
        """Every season lived, from `females` founders. `at_pulse` is 1 if the animal saw its birthday."""
        age = generator.choice(_AGES, females, p=self._projected[1])
        life = np.zeros(females)
        while (short := life <= age + 0.5).any():
            life[short] = self.species.lifetimes(generator, int(short.sum()))
        born, female = -1 - age, np.ones(females, dtype=bool)
        quality, parts = generator.uniform(0.5, 1.5, females), []
        for season in range(seasons):
            age = season - born
            births = female & (life > age) & (generator.random(len(age)) < quality * self.fecundity(age))
            young = int(births.sum())
            born, life = (
                np.append(born, [season] * young),
                np.append(life, self.species.lifetimes(generator, young)),
            )
            female = np.append(female, generator.random(young) < 0.5)
            quality = np.append(quality, generator.uniform(0.5, 1.5, young))
            age = season - born
            here = np.flatnonzero(life > age - 0.5)
            cells = [
                np.full(len(age), season),
                age,
                life <= age + 0.5,
                np.append(births, np.zeros(young)),
                life > age,
            ]
            parts.append(np.column_stack([here, np.column_stack(cells)[here]]).astype(np.int64))
        rows = pd.DataFrame(np.vstack(parts), columns=["id", "season", "age", "died", "births", "at_pulse"])
        sex = np.where(life < 0.5, "unknown", np.where(female, "female", "male"))
        return rows.assign(sex=sex[rows["id"]])
