"""Estimates averaged over rival models or accounts, with intervals from the mixture of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from demogdb.common.result import Z_95, Floats


class Spread(NamedTuple):
    """Of some quantities, on a scale where errors are about normal on each side of the value."""

    value: Floats
    se: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def normal(cls, value: Floats, se: Floats) -> "Spread":
        return cls(value, se, value - Z_95 * se, value + Z_95 * se)

    def moved(self, shift: Floats | float, variance: Floats | float = 0.0) -> "Spread":
        """With an independent error of this mean and variance added."""
        below, above = (np.sqrt((x - self.value) ** 2 + Z_95**2 * variance) for x in (self.lower, self.upper))
        value = self.value + shift
        return Spread(value, np.sqrt(self.se**2 + variance), value - below, value + above)


def mixture(parts: Sequence[Spread], weights: Floats) -> Spread:
    """The mean, its standard error with the disagreement (Buckland et al. 1997), and 2.5% in each tail.

    `weights` has one for each part, or one for each part and quantity.
    """
    value, se, lower, upper = np.array(parts).swapaxes(0, 1)
    share = weights.reshape(len(parts), -1) / weights.sum(axis=0)
    mean = (share * value).sum(axis=0)
    tails = np.array([[0.025], [0.975]])
    low, high = (np.tile(end, (2, 1)) for end in (lower.min(axis=0), upper.max(axis=0)))
    for _ in range(45):
        middle = ((low + high) / 2)[:, None]
        reach = np.maximum(np.where(middle < value, value - lower, upper - value), 1e-12) / Z_95
        short = (share * ndtr((middle - value) / reach)).sum(axis=1) < tails
        low, high = np.where(short, middle[:, 0], low), np.where(short, high, middle[:, 0])
    total = np.sqrt((share * (se**2 + (value - mean) ** 2)).sum(axis=0))
    return Spread(mean, total, low[0], low[1])


def faded(weight: float, least: float) -> float:
    """A weight under `least` is not worth a fit. It comes in gradually above that, so that nothing jumps."""
    return float(np.clip(2 * (weight - least), 0, weight))
