"""The likelihood of known lives, with late entry and censoring."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from demogdb.common.result import Floats, Ints
from demogdb.errors import NotEstimableError
from demogdb.estimators.core.newton import Surface
from demogdb.estimators.mortality.curve import Siler, cumulative_hazard
from demogdb.estimators.mortality.risk import risk_within, to_rates, weighted_sum
from demogdb.estimators.mortality.search import SilerProblem, fit_nested, refit
from demogdb.estimators.sampling.samples import Lives

FEWEST_DEATHS = 5
# An exact death is one within so short a cell, whose risk is the hazard times its width.
_INSTANT = 1e-11
_STEPS_A_YEAR = 365
_CELLS_IN_CACHE = 8000


@dataclass(frozen=True)
class HistoryLikelihood:
    """Cells of age. `counts` holds how often each was lived through, then how often it was died in.

    dispersion: each count's variance over its mean when resampled; 0 keeps it as it is.
    """

    start: Floats
    width: Floats
    counts: Floats
    dispersion: Floats | float = 1.0

    def surface(self, points: Floats, counts: Floats) -> Surface:
        lived, died = np.split(counts, 2, axis=1)
        risk = risk_within(points, self.start, self.width)
        log_chance, first, second = risk.dying()
        pull = died * first - lived
        value = np.vecdot(died, log_chance) - np.vecdot(lived, risk.total)
        return value, weighted_sum(risk.slopes, pull), risk.hessian(pull, died * second)

    def resample(self, generator: np.random.Generator, size: int) -> Floats:
        """Given who is at risk, the cells are independent, so the cost does not grow with the animals."""
        scale = np.where(self.dispersion, self.dispersion, 1)
        drawn = generator.gamma(self.counts / scale, scale, (size, len(self.counts)))
        return np.where(self.dispersion, drawn, self.counts)


def _cells(start: Floats, width: Floats, weight: Floats, span: float, *, died: bool) -> HistoryLikelihood:
    """Spans of age that were all lived through, or that each hold deaths."""
    width = np.maximum(width[:1] if np.ptp(width) == 0 else width, _INSTANT * span)
    counts = np.append(weight * (not died), weight * died)
    return HistoryLikelihood(start / span, width / span, counts, dispersion=0.0)


@dataclass(frozen=True)
class HistoryEvidence:
    lives: Lives

    @property
    def span(self) -> float:
        return float(self.lives.exit.max())

    @property
    def size(self) -> float:
        return float(self.lives.weight.sum())

    @property
    def youngest(self) -> float:
        return self.lives.youngest

    @property
    def longevity(self) -> float:
        return self.lives.longevity

    standing_longevity = longevity

    def shortfall(self) -> str | None:
        deaths, years = self.lives.weight[self.lives.died].sum(), self.span - self.youngest
        if deaths < FEWEST_DEATHS:
            return f"The histories hold {deaths:g} deaths, and five parameters need at least {FEWEST_DEATHS}."
        if self.lives.whole_seasons and years < 5:
            return f"The histories cover {years:g} years of age, and five parameters need at least 5."
        return None

    def expected_under(self, table: Siler) -> HistoryLikelihood:
        """A cohort that lives as many animal-years as these did, just as a model life table would have it."""
        ages = np.arange(np.ceil(1.5 * table.longevity) + 1)
        alive = table.survivorship(ages)
        alive *= self.lives.weight @ (self.lives.exit - self.lives.entry) / alive[:-1].sum()
        return HistoryLikelihood(
            ages[:-1] / self.span, np.array([1 / self.span]), np.append(alive[1:], -np.diff(alive))
        )

    def comparison(self, rates: Floats) -> pd.DataFrame:
        """Observed and expected deaths in each year of age."""
        lives, years = self.lives, np.arange(np.ceil(self.span))
        middle = (lives.exit - lives.precision / 2)[lives.died]
        observed = np.bincount(np.searchsorted(years, middle) - 1, lives.weight[lives.died], len(years))
        if lives.whole_seasons:
            chance = -np.expm1(-np.diff(cumulative_hazard(rates, np.append(years, len(years)))))
            expected = np.diff(lives.years_lived_before(np.append(years, len(years)))) * chance
            variance = expected * (1 - chance)
        else:
            edges = np.arange(len(years) * _STEPS_A_YEAR + 1) / _STEPS_A_YEAR
            exposed = (
                np.diff(lives.years_lived_before(edges, lives.exit - lives.precision / 2)) * _STEPS_A_YEAR
            )
            steps = exposed * np.diff(cumulative_hazard(rates, edges))
            expected = variance = steps.reshape(len(years), -1).sum(axis=1)
        frame = pd.DataFrame({"age": years, "observed": observed, "expected": expected, "variance": variance})
        return frame[(expected > 1e-9) | (observed > 0)]

    @cached_property
    def problem(self) -> SilerProblem:
        """On few cells however many the animals: exact in whole seasons, and finely grouped otherwise."""
        lives = self.lives
        terms = (self._yearly(),) if lives.whole_seasons else self._grouped()
        level = max(lives.weight[lives.died].sum(), 0.5) / (lives.weight @ (lives.exit - lives.entry))
        return SilerProblem((), (), self.span, 20 if lives.whole_seasons else 1000, level).adding(*terms)

    @cached_property
    def exact(self) -> SilerProblem:
        """On every life as it was given."""
        lives, dead = self.lives, self.lives.died
        if lives.whole_seasons:
            return self.problem
        lived = np.array([lives.entry, lives.last_alive - lives.entry, lives.weight])
        died = np.array([lives.last_alive, lives.precision, lives.weight])[:, dead]
        terms = [
            _cells(start, width, weight, self.span, died=cells is died)
            for cells in (lived, died)
            for at in range(0, cells.shape[1], _CELLS_IN_CACHE)
            for start, width, weight in [cells[:, at : at + _CELLS_IN_CACHE]]
        ]
        return replace(self.problem, terms=(), counts=()).adding(*terms)

    @property
    def density_offset(self) -> float:
        """What turns the chances of instants into densities per year."""
        instants = self.lives.died & (self.lives.precision == 0)
        return float(-self.lives.weight[instants].sum() * np.log(_INSTANT * self.span))

    def _yearly(self) -> HistoryLikelihood:
        lives, edges = self.lives, np.arange(np.ceil(self.span) + 1)
        lived = np.diff(lives.years_lived_before(edges, lives.last_alive))
        died = np.bincount(lives.last_alive.astype(np.int64), lives.weight * lives.died, len(edges))
        counts = np.append(np.where(lived > 1e-9, lived, 0), died[:-1])
        return HistoryLikelihood(edges[:-1] / self.span, np.array([1 / self.span]), counts)

    def _grouped(self) -> tuple[HistoryLikelihood, ...]:
        """Cells that keep the mean and variance of the ages in them, so that grouping moves no estimate."""
        lives, dead = self.lives, self.lives.died
        even = np.linspace(0, self.span, 21)
        edges = np.concatenate([[0], even[1] * 0.5 ** np.arange(10, 0, -1), even[1:]])
        fine = np.interp(np.arange((len(edges) - 1) * 32 + 1) / 32, np.arange(len(edges)), edges)
        years = np.diff(lives.years_lived_before(fine, lives.last_alive))
        exposure, mean, spread = _moments(np.arange(len(years)) // 32, fine[:-1] + np.diff(fine) / 2, years)
        width = np.hypot(spread * np.sqrt(12), np.interp(mean, fine[:-1], np.diff(fine)))
        terms = (
            [_cells(mean - width / 2, width, exposure / width, self.span, died=False)] if len(mean) else []
        )

        start, width, weight = lives.last_alive[dead], lives.precision[dead], lives.weight[dead]
        key = (np.searchsorted(edges, start) * len(edges) + np.searchsorted(edges, start + width)) * 2
        deaths, mean, spread = _moments(key + (width > 0), start, weight)
        width = _moments(key + (width > 0), width, weight)[1]
        if len(deaths):
            either_side = np.maximum(np.append(mean - spread, mean + spread), 0)
            term = _cells(either_side, np.tile(width, 2), np.tile(deaths / 2, 2), self.span, died=True)
            # Time at risk is not resampled, so a roughly dated death carries the survivors' variance too.
            survived, died = np.split(self._yearly().counts, 2)
            odds = np.minimum(died / np.maximum(survived, 0.5), 10)[
                np.minimum(mean.astype(int), len(died) - 1)
            ]
            terms.append(replace(term, dispersion=np.tile(1 + width * odds, 4)))
        return tuple(terms)


def _moments(group: Ints, values: Floats, weight: Floats) -> tuple[Floats, Floats, Floats]:
    """The weight, mean and standard deviation of each group that has any weight."""
    total, first, second = (np.bincount(group, weight * values**power).astype(float) for power in range(3))
    kept = total > 1e-9
    mean = first[kept] / total[kept]
    return total[kept], mean, np.sqrt(np.maximum(second[kept] / total[kept] - mean**2, 0))


class SeasonalFit:
    """Siler's curve for the animals at risk and the deaths at ages 0, 1, ..., to be refitted quickly."""

    def __init__(self, at_risk: Floats, deaths: Floats) -> None:
        age = np.tile(np.arange(len(at_risk), dtype=float), 2)
        died = np.repeat([False, True], len(at_risk))
        weight = np.append(np.maximum(at_risk - deaths, 0), deaths)
        kept = weight > 0
        lives = Lives(age[kept], age[kept] + 1, died[kept], died[kept] * 1.0, weight[kept])
        histories = HistoryEvidence(lives)
        if reason := histories.shortfall():
            raise NotEstimableError(reason, "Use more seasons, or the raw rates.")
        self._problem = histories.problem
        self._point, self.loglik = fit_nested(self._problem)["siler"]
        self.curve = Siler.from_rates(to_rates(self._point, histories.span), lives.longevity)

    def refit(self, at_risk: Floats, deaths: Floats) -> Floats:
        """The five rates per year for each row of resampled counts. NaN where no animal dies."""
        ages = int(self._problem.span)
        counts = np.hstack([np.maximum(at_risk - deaths, 0)[:, :ages], deaths[:, :ages]])
        rates = to_rates(refit(replace(self._problem, counts=(counts,)), self._point), self._problem.span)
        return np.where(deaths.sum(axis=1, keepdims=True) > 0, rates, np.nan)
