"""The risk run over spans of age, with exact derivatives, for many parameter sets at once.

A fit moves over points (log a1, a2, log a3, log b1, b3), with age as a fraction of the data's own span. In
these coordinates the ridge between a level and its slope is straight, and a2 can rest on 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from demogdb.common.result import Floats
from demogdb.estimators.core.newton import Surface

A1, A2, A3, B1, B3 = range(5)
LOGGED = np.array([True, False, True, True, False])
# The logarithm that stands for a level of 0.
ABSENT = -60.0


def to_rates(points: Floats, span: float) -> Floats:
    return np.where(LOGGED, np.where(points > ABSENT, np.exp(points * LOGGED), 0), points) / span


def tidy_rates(points: Floats, span: float) -> Floats:
    """As `to_rates`, but a risk that has all but vanished is exactly 0, and so is its slope."""
    rates = to_rates(points, span)
    greatest = np.stack([points[..., A1], points[..., A3] + points[..., B3]], axis=-1)
    for pair in ([A1, A3], [B1, B3]):
        rates[..., pair] *= greatest > np.log(1e-6)
    return rates


def to_points(rates: Floats, span: float) -> Floats:
    return np.where(LOGGED, np.log(np.maximum(rates * span, np.exp(ABSENT))), rates * span)


class Likelihood(Protocol):
    """A log likelihood that depends on the data only through one row of `counts`."""

    @property
    def counts(self) -> Floats: ...

    def surface(self, points: Floats, counts: Floats) -> Surface: ...

    def resample(self, generator: np.random.Generator, size: int) -> Floats:
        """Rows of counts as other samples might have given them."""


@dataclass(frozen=True)
class Risk:
    """`total[point, cell]` is the cumulative hazard within a cell; `slopes[point, parameter, cell]`."""

    total: Floats
    slopes: Floats
    curvature: Callable[[Floats], Floats]

    def hessian(self, first: Floats, second: Floats) -> Floats:
        """The Hessian of a sum over cells, from its first and second derivatives in each cell's total."""
        outer: Floats = (self.slopes * second[:, None, :]) @ self.slopes.transpose(0, 2, 1)
        return outer + self.curvature(first)

    def dying(self) -> tuple[Floats, Floats, Floats]:
        """The log of the chance of dying within each cell, and its two derivatives in the total."""
        chance = -np.expm1(-self.total)
        odds = (1 - chance) / chance
        return np.log(chance), odds, -odds / chance


def weighted_sum(values: Floats, weights: Floats) -> Floats:
    """Sum `values[point, parameter, cell]` over cells."""
    return (values @ weights[:, :, None])[:, :, 0]


def risk_within(points: Floats, start: Floats, width: Floats) -> Risk:
    """The risk from each `start` over its `width`. One width may serve for all cells, which is quicker."""
    decline = np.exp(points[:, [B1]])
    young, young_mean, young_variance = _exponential(points[:, [A1]], -decline, start, width)
    old, old_mean, old_variance = _exponential(points[:, [A3]], points[:, [B3]], start, width)
    slopes = np.empty((len(points), 5, len(start)))
    slopes[:, A1], slopes[:, A2], slopes[:, A3] = young, width, old
    slopes[:, B1], slopes[:, B3] = -decline * young_mean * young, old_mean * old

    def curvature(weights: Floats) -> Floats:
        first = weighted_sum(slopes, weights)
        bend = np.zeros((len(points), 5, 5))
        for level, slope in ((A1, B1), (A3, B3)):
            bend[:, level, level] = first[:, level]
            bend[:, level, slope] = bend[:, slope, level] = first[:, slope]
        spread = np.vecdot(young * (young_mean**2 + young_variance), weights)
        bend[:, B1, B1] = first[:, B1] + decline[:, 0] ** 2 * spread
        bend[:, B3, B3] = np.vecdot(old * (old_mean**2 + old_variance), weights)
        return bend

    return Risk(young + old + (points[:, [A2]] + 1e-30) * width, slopes, curvature)


def _exponential(level: Floats, rate: Floats, start: Floats, width: Floats) -> tuple[Floats, Floats, Floats]:
    """The integral of exp(level + rate x) over each cell, and the mean and variance of x under it."""
    rise = rate * width
    slight = np.abs(rise) < 1e-4
    safe = np.where(slight, 1.0, rise)
    gain = np.expm1(safe)
    by_gain, by_rise = 1 / gain, 1 / safe
    average = np.where(slight, 1 + rise * (0.5 + rise / 6), gain * by_rise)
    mean = np.where(slight, 0.5 + rise / 12, 1 + by_gain - by_rise)
    variance = np.where(slight, 1 / 12, by_rise**2 - by_gain * (1 + by_gain))
    # Clipping keeps clear of overflow, and of subnormal numbers, which are very slow.
    height = np.exp(np.clip(level + rate * start, -150, 150))
    return height * (width * average), start + width * mean, width**2 * variance
