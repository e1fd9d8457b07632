"""From rates by age and state to the growth rate, and to all else that follows from them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from demogdb.common.result import Floats
from demogdb.estimators.core import tuning
from demogdb.estimators.core.life_table import mean_wait, solve_lotka
from demogdb.estimators.hidden_markov.arrays import Numbers
from demogdb.estimators.life_cycle.cells import OLDEST

AGES = np.arange(1, OLDEST + 1)
_DAUGHTERS = 0.5


def _destinations(states: int) -> Floats:
    """(fate, from, to)."""
    waited = [0, *np.arange(2, states).clip(max=states - 2), states - 1]
    return np.eye(states).take([[1] * states, waited, [states - 1] * states], axis=0)


@dataclass(frozen=True)
class LifeRates:
    """Each array is (ages from 1 to OLDEST, states, parameter vectors), for the step up to that age.

    survival: of a female that has not bred, then by seasons since a birth, and last of one that has ceased.
    birth: the same states' chances. cease: (ages, parameter vectors), a mother's chance of that, first.
    litter: young at a birth. horizon: the last age counted in the mean age at first birth.
    growth: given, where the young were not followed; otherwise it solves Lotka's equation.
    """

    survival: Numbers
    birth: Numbers
    cease: Numbers
    litter: float
    horizon: int
    growth: float | None = None

    @cached_property
    def _fates(self) -> Numbers:
        """The chances of surviving to give birth, to wait, and to cease, in the step up to each age."""
        ceases = np.zeros_like(self.birth * self.cease[:, None])
        ceases[:, 1:-1], ceases[:, -1] = self.cease[:, None], 1
        return np.asarray(
            self.survival * np.array([(1 - ceases) * self.birth, (1 - ceases) * (1 - self.birth), ceases])
        )

    @cached_property
    def living(self) -> Numbers:
        """The share of newborn females in each state, at ages from 0, just after the births."""
        states = self.survival.shape[1]
        moves = np.einsum("fasb,fst->abst", self._fates, _destinations(states))
        living = np.zeros((OLDEST + 1, moves.shape[1], 1, states), dtype=moves.dtype)
        living[0, ..., 0] = 1
        for age in range(OLDEST):
            np.matmul(living[age], moves[age], out=living[age + 1])
        return living[:, :, 0].swapaxes(1, 2)

    def _discounts(self, growth: Numbers | float) -> Numbers:
        """growth^-age. The last stands for all later ages too, at which numbers fall at a steady rate."""
        discounts = np.exp(-np.arange(OLDEST + 1)[:, None] * np.log(growth + 0 * self._decay))
        discounts[-1] /= 1 - self._decay / growth
        return np.asarray(discounts)

    @cached_property
    def _decay(self) -> Numbers:
        """The yearly ratio in which mothers dwindle past OLDEST."""
        mothers = self.living[-2:, 1:].sum(axis=1)
        return np.asarray(mothers[1] / (mothers[0] + 1e-200))

    def _daughters(self, growth: Numbers | float) -> Numbers:
        return np.asarray(
            _DAUGHTERS * self.litter * (self.living[:, 1] * self._discounts(growth)).sum(axis=0)
        )

    @cached_property
    def rate(self) -> Numbers:
        """Lambda, in real numbers. Its slope on the daughters, lambda / mean age, carries a complex step."""
        if self.growth is not None:
            return np.asarray(self.growth + 0 * self._decay)
        net = _DAUGHTERS * self.litter * self.living[None, 1:, 1, 0].real
        (root,), (mean_age,) = solve_lotka(net, self._decay[:1].real)
        return np.asarray(root + root / mean_age * (self._daughters(root) - self._daughters(root).real))

    @cached_property
    def stable(self) -> Numbers:
        """Females by age and state in the stable population, for each newborn one."""
        return np.asarray(self.living * self._discounts(self.rate)[:, None])

    def _at_departure(self, rates: Numbers) -> Numbers:
        return np.concatenate([rates, rates[-1:]])

    def quantities(self) -> dict[str, Numbers]:
        mothers = self.stable[:, 1:]
        fates = (np.array([self._at_departure(fate) for fate in self._fates])[:, :, 1:] * mothers).sum(axis=1)
        breeding, surviving = fates[0], fates.sum(axis=(0, 1))
        again = (breeding / (breeding + fates[1] + 1e-200))[:-1]
        # The wait for the next birth is geometric once she has rested as long as the states tell apart.
        still = np.cumprod(1 - again[:-1], axis=0)
        r0 = self._daughters(1.0)
        weighted = np.arange(OLDEST + 1)[:, None] * self.stable[:, 1]
        tail = self.stable[-1, 1] * self._decay / (self.rate - self._decay)
        mothers_age = _DAUGHTERS * self.litter * (weighted.sum(axis=0) + tail)
        steady = abs(self.rate.real.flat[0] - 1) < 1e-7
        return {
            "lambda": self.rate,
            "r0": r0,
            "generation_time": mothers_age if steady else np.log(r0) / np.log(self.rate),
            "mean_age_of_mothers": mothers_age,
            "mean_age": mean_wait(self.birth[: self.horizon, 0].T),
            "natality": self.litter * breeding.sum(axis=0) / surviving,
            "birth_interval": 1 + still[:-1].sum(axis=0) + still[-1] / again[-1],
            "adult_survival": surviving / mothers.sum(axis=(0, 1)),
            "first_year_survival": self.survival[0, 0],
            "needed_juvenile_survival": 1 / r0,
        }

    def matrices(self, last_age: int) -> tuple[pd.DataFrame, pd.DataFrame, Floats]:
        """Transitions and daughters, [to, from], and the stable shares; after the births, for real rates.

        Ages are pooled in their stable proportions, which leaves lambda as it is.
        """
        stable, states = self.stable[..., 0] + 1e-100, self.survival.shape[1]
        fates = np.array([self._at_departure(fate)[..., 0] for fate in self._fates])
        stage = np.tile(last_age + np.arange(states), (OLDEST + 2, 1))
        stage[:, 0] = np.arange(OLDEST + 2).clip(max=last_age)
        flows, numbers = np.zeros((last_age + states,) * 2), np.bincount(stage[:-1].ravel(), stable.ravel())
        np.add.at(
            flows,
            (stage[1:, None], stage[:-1, :, None]),
            np.einsum("as,fas,fst->ast", stable, fates, _destinations(states)),
        )
        transitions, daughters = flows / numbers, np.zeros_like(flows)
        daughters[0] = _DAUGHTERS * self.litter * transitions[last_age + 1]
        names = [*(f"age {age}" for age in range(last_age)), f"age {last_age}+", "with young"]
        names += [
            *(f"{rest}{'+' if rest == states - 3 else ''} since birth" for rest in range(1, states - 2)),
            "ceased",
        ]
        # Unless females cease to breed, nobody reaches the last stage.
        n = len(names) - (not transitions[-1, :-1].any())
        tables = (
            pd.DataFrame(m[:n, :n], index=names[:n], columns=names[:n]).reset_index(names="stage")
            for m in (transitions, daughters)
        )
        return next(tables), next(tables), numbers[:n] / numbers.sum()


def with_old_age(schedule: LifeRates, aged: Floats, unaged: Floats, first_birth: float) -> LifeRates:
    """The same mothers if they aged as mammals usually do, with the same mean rates in the seasons watched.

    aged: those seasons by age. unaged: those of the other mothers, by seasons since their first known birth.
    The extra hazard is Gompertz's, and rises e-fold with each age at first birth. That is no estimate: it
    shows how far rates seen in younger mothers could be from those of a whole population.
    """
    scaled = AGES / first_birth
    extra = tuning.SENESCENT_HAZARD / first_birth * np.exp((scaled - tuning.SENESCENCE_AGE).clip(max=6))
    fertile = np.interp(scaled, [tuning.FERTILITY_FALLS, tuning.FERTILITY_ENDS], [1, 0.01])
    spared = np.exp(-np.cumsum(extra))
    # A mother of unknown age was found giving birth, so she was then of an age at which births occur.
    found_at = schedule.stable[1:, 1, 0] * fertile
    later = (
        spared * np.convolve(found_at, np.eye(len(unaged))[since])[:OLDEST] for since in range(len(unaged))
    )
    watched = aged + sum(count * ages / ages.sum() for count, ages in zip(unaged, later, strict=True))
    shares = watched / watched.sum()
    survival, birth = schedule.survival.copy(), schedule.birth.copy()
    survival[:, 1:] = (survival[:, 1:] * np.exp(shares @ extra - extra)[:, None, None]).clip(max=0.999)
    if not schedule.cease.any():
        birth[:, 1:] = (birth[:, 1:] * (fertile / (shares @ fertile))[:, None, None]).clip(max=1)
    return replace(schedule, survival=survival, birth=birth)
