"""The likelihood of a sample of ages: a standing age distribution, or ages at death."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from demogdb.common.result import Bools, Floats
from demogdb.errors import NotEstimableError
from demogdb.estimators.core.newton import Surface
from demogdb.estimators.lifespan.longevity import percentile_or_bound
from demogdb.estimators.mortality.curve import Siler
from demogdb.estimators.mortality.risk import Risk, risk_within, to_points, weighted_sum
from demogdb.estimators.mortality.search import SilerProblem
from demogdb.estimators.sampling.samples import OLDEST_AGE, AgedSample, Spans

FEWEST_ANIMALS = 20
# Five parameters, and one class for the size of the sample.
FEWEST_CLASSES = 6


@dataclass(frozen=True)
class AgeLikelihood:
    """Each class's share of l(x) growth^-x, or of (l(x) - l(x+1)) growth^-x, among all the ages sampled.

    members: whether each class holds each of the consecutive `ages`. The last age stands for all beyond.
    """

    ages: Floats
    members: Bools
    counts: Floats
    span: float
    of_deaths: bool
    growth: float

    @cached_property
    def _layout(self) -> tuple[Floats, Bools, Floats]:
        """Classes of one age, which are simple; which classes are wider; and those with the whole sample."""
        wide = self.members.sum(axis=1) > 1
        return (
            self.members * 1.0 * ~wide[:, None],
            wide,
            np.vstack([self.members[wide], self.members.any(0)]) * 1.0,
        )

    def _log_shares(self, points: Floats) -> tuple[Risk, Floats, Floats, Floats]:
        risk = risk_within(points, self.ages / self.span, np.array([1 / self.span]))
        log_share = -_before(risk.total) - self.ages * np.log(self.growth)
        first = second = np.zeros_like(log_share)
        if self.of_deaths:
            log_chance, first, second = (part * (self.ages < self.ages[-1]) for part in risk.dying())
            log_share = log_share + log_chance
        peak = log_share[:, self.members.any(axis=0)].max(axis=1, keepdims=True)
        return risk, log_share - peak, first, second

    def shares(self, points: Floats) -> Floats:
        """The expected share of the sample at each age."""
        share = np.exp(np.clip(self._log_shares(points)[1], -200, 0)) * self.members.any(axis=0)
        normalised: Floats = share / share.sum(axis=1, keepdims=True)
        return normalised

    def surface(self, points: Floats, counts: Floats) -> Surface:
        single, wide, groups = self._layout
        risk, log_share, first, second = self._log_shares(points)
        slopes = -_before(risk.slopes)
        if self.of_deaths:
            slopes += risk.slopes * first[:, None, :]
        # The whole sample is one more group, with a negative count: that is what normalises the shares.
        size = np.column_stack([counts[:, wide], -counts.sum(axis=1)])
        share = np.exp(np.maximum(np.minimum(log_share, 0), -200)) * (log_share > -200)
        mass = share @ groups.T + 1e-100
        exact, spread = counts @ single, ((size / mass) @ groups) * share
        weight = exact + spread
        value = np.vecdot(exact, log_share) + np.vecdot(size, np.log(mass))
        means = ((slopes * share[:, None, :]) @ groups.T) / mass[:, None, :]
        hessian = (
            risk.hessian(weight * first - _before(weight[:, ::-1])[:, ::-1], weight * second)
            + (slopes * spread[:, None, :]) @ slopes.transpose(0, 2, 1)
            - (means * size[:, None, :]) @ means.transpose(0, 2, 1)
        )
        return value, weighted_sum(slopes, weight), hessian

    def resample(self, generator: np.random.Generator, size: int) -> Floats:
        total = self.counts.sum()
        return generator.multinomial(max(round(total), 1), self.counts / total, size).astype(float)


def _before(values: Floats) -> Floats:
    """Running totals along the last axis, each leaving out its own term."""
    totals = np.zeros_like(values)
    np.cumsum(values[..., :-1], axis=-1, out=totals[..., 1:])
    return totals


def sampled_classes(
    sample: AgedSample, of_deaths: bool, spans: Spans | None
) -> tuple[AgedSample, Floats, float]:
    """The classes to fit, with empty ones for ages that could have been found but were not.

    Also the ages inside the range that count as not sampled, and the animals in classes that `spans` cut.
    """
    counted = sample.where(~np.isnan(sample.count))
    oldest = counted.oldest
    if of_deaths or not sample.listed:
        ages = np.arange(counted.first.min(), counted.first.max() + 1)
        # A minimum age does not fill the years that it overlaps; an open class above all others does.
        closed = sample.where(np.isfinite(sample.last) | (sample.first >= counted.first.max()))
        empty = ages[~closed.members(ages).any(axis=0)]
        counted = counted.adding(empty, empty, 0 * empty)
        if np.isfinite(closed.last).all():
            counted = counted.adding(closed.last.max(keepdims=True) + 1, np.array([np.inf]), np.zeros(1))
    cut = 0.0
    if spans is not None:
        # A limit that excludes no animal excludes nothing: the empty tail beyond it is evidence too.
        spans = [(low, np.inf if high >= oldest else high) for low, high in spans]
        inside = np.any([(counted.first >= low) & (counted.last <= high) for low, high in spans], axis=0)
        touched = np.any([(counted.last >= low) & (counted.first <= high) for low, high in spans], axis=0)
        cut = float(counted.count[touched & ~inside].sum())
        counted = counted.where(inside)
    if not counted.size:
        raise NotEstimableError("No animal is of the ages chosen.", "Widen --ages.")
    ages = np.arange(counted.first.min(), counted.oldest + 1)
    return counted, ages[~counted.members(ages).any(axis=0)], cut


@dataclass(frozen=True)
class AgeEvidence:
    sample: AgedSample
    of_deaths: bool
    growth: float
    density_offset = 0.0

    @property
    def size(self) -> float:
        return self.sample.size

    @property
    def youngest(self) -> float:
        return float(self.sample.first.min())

    @property
    def span(self) -> float:
        return self.sample.oldest + 1

    @property
    def longevity(self) -> float:
        return max(1.0, percentile_or_bound(self.sample))

    @property
    def standing_longevity(self) -> float:
        """Model tables are scaled by the ages of the living, who are younger than the dead."""
        if not self.of_deaths:
            return self.longevity
        ages = np.arange(self.span)
        middle = np.where(
            np.isinf(self.sample.last), self.sample.first, (self.sample.first + self.sample.last) / 2
        )
        living = self.sample.count @ ((middle[:, None] >= ages) * self.growth ** (middle[:, None] - ages))
        return max(1.0, percentile_or_bound(AgedSample(ages, ages, living, listed=True)))

    def shortfall(self) -> str | None:
        classes = int((self.sample.count > 0).sum())
        if self.size >= FEWEST_ANIMALS and classes >= FEWEST_CLASSES:
            return None
        return (
            f"The sample has {self.size:g} animals in {classes} age classes, and five parameters need at "
            f"least {FEWEST_ANIMALS} in {FEWEST_CLASSES}."
        )

    @cached_property
    def likelihood(self) -> AgeLikelihood:
        sample = self.sample
        end = max(self.span, sample.first.max(), sample.last[np.isfinite(sample.last)].max(initial=0) + 1)
        if np.isinf(sample.last).any():
            # Far enough for a constant hazard to leave next to no one; further when many are of open age.
            many_open = sample.count[np.isinf(sample.last)].sum() > 0.01 * self.size
            end = max(end, min(6 * self.span + 10 if many_open else 2 * self.span, OLDEST_AGE))
        ages = np.arange(self.youngest, end + 1)
        return AgeLikelihood(ages, sample.members(ages), sample.count, self.span, self.of_deaths, self.growth)

    @cached_property
    def problem(self) -> SilerProblem:
        mean_age = float(self.sample.count @ self.sample.first) / self.size - self.youngest
        return SilerProblem((self.likelihood,), (self.sample.count[None],), self.span, 20, 1 / (mean_age + 1))

    @property
    def exact(self) -> SilerProblem:
        return self.problem

    def expected_under(self, table: Siler) -> AgeLikelihood:
        """A sample of the same size, of all ages, just as a model life table would give it."""
        ages = np.arange(np.ceil(1.5 * table.longevity) + 1)
        empty = replace(self.likelihood, ages=ages, members=np.eye(len(ages), dtype=bool))
        return replace(empty, counts=self.size * empty.shares(to_points(table.rates[None], self.span))[0])

    def comparison(self, rates: Floats) -> pd.DataFrame:
        """Observed and expected numbers in classes that do not overlap. Minimum ages are shared out."""
        term = self.likelihood
        share = term.shares(to_points(rates[None], self.span))[0]
        within = term.members * share
        observed = term.counts @ (within / within.sum(axis=1, keepdims=True))
        starts = np.flatnonzero(np.append(True, (term.members[:, 1:] != term.members[:, :-1]).any(axis=0)))
        expected = np.add.reduceat(share, starts) * self.size
        frame = pd.DataFrame({"age": term.ages[starts], "observed": np.add.reduceat(observed, starts)})
        sampled = np.flatnonzero(term.members[:, starts].any(axis=0))
        return frame.assign(expected=expected, variance=expected).take(sampled)
