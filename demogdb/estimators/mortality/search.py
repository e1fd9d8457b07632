"""Searching for Siler's curve, from many starts and for many resampled data sets at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from demogdb.common.result import Z_95, Bools, Floats, Ints
from demogdb.estimators.core.newton import Surface, newton
from demogdb.estimators.core.profile import profile_limits
from demogdb.estimators.mortality.risk import A1, A2, A3, ABSENT, B1, B3, Likelihood, to_rates

# The senescent risk may grow by this many powers of e over the data's span. In people it grows by about 10.
STEEPEST_SENESCENCE = 30.0
PRECISE, ROUGH = 1e-8, 3e-3

# The parameters that each nested model leaves free, simplest first.
NESTED = {
    "constant": (A2,),
    "gompertz": (A3, B3),
    "makeham": (A2, A3, B3),
    "no senescence": (A1, A2, B1),
    "siler": (A1, A2, A3, B1, B3),
}

_POINTS_AT_ONCE = 400


@dataclass(frozen=True)
class SilerProblem:
    """A sum of log likelihoods, each with one row of counts for every data set.

    span: the age, in years, that is 1 to the likelihoods.
    fastest_decline: the greatest b1 per year that ages this precise can tell from a still greater one.
    level: roughly the mean hazard per year, to start from.
    """

    terms: tuple[Likelihood, ...]
    counts: tuple[Floats, ...]
    span: float
    fastest_decline: float
    level: float

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        fastest = np.log(self.fastest_decline * self.span)
        lower = np.array([ABSENT, 0, ABSENT, np.log(0.01), 0])
        return lower, np.array([fastest + 3, 20 * self.span, fastest, fastest, STEEPEST_SENESCENCE])

    def adding(self, *terms: Likelihood) -> "SilerProblem":
        counts = [term.counts[None] for term in terms]
        return replace(self, terms=(*self.terms, *terms), counts=(*self.counts, *counts))

    def resampled(self, generator: np.random.Generator, size: int) -> "SilerProblem":
        return replace(self, counts=tuple(term.resample(generator, size) for term in self.terms))

    def surface(self, points: Floats, sets: Ints) -> Surface:
        """At each point, for the data set beside it."""
        parts = [term.surface(points, n[sets]) for term, n in zip(self.terms, self.counts, strict=True)]
        value, gradient, hessian = (sum(rest, first) for first, *rest in zip(*parts, strict=True))
        return value, gradient, hessian

    def _starts(self, shapes: Iterable[tuple[float, float]]) -> Floats:
        """A shape is the fraction of the span over which the juvenile risk fades, and the slope b3."""
        level = self.level * self.span
        rows = [
            [
                np.log(0.3 / min(fade, 1)),
                level / 3,
                np.log(level) - max(0.7 * rise, rise - 3),
                -np.log(fade),
                rise,
            ]
            for fade, rise in shapes
        ]
        starts: Floats = np.clip(rows, *self.bounds)
        return starts

    @property
    def many_starts(self) -> Floats:
        return self._starts(product((0.001, 0.01, 0.04, 0.12, 0.4, 2), (1, 3, 7, 14, 28)))

    @property
    def few_starts(self) -> Floats:
        """The last has a juvenile risk that hardly fades, which can stand in for the constant one."""
        return self._starts([(0.015, 3), (0.15, 14), (20, 6)])


def climb(
    problem: SilerProblem, starts: Floats, held: Bools, sets: Ints, tolerance: float
) -> tuple[Floats, Floats]:
    """The local maximum above each start, and its value. Coordinates that are `held` do not move."""
    points, (values, _, _) = newton(
        lambda points, rows: problem.surface(points, sets[rows]), starts, tolerance, problem.bounds, held
    )
    return points, values


def best_of(
    problem: SilerProblem,
    starts: Floats,
    held: Bools | bool = False,
    sets: Ints | None = None,
    tolerance: float = ROUGH,
) -> tuple[Floats, Floats]:
    """The highest summit reached from `starts[row, start]` in each row. By default a row is a data set."""
    sets = np.arange(len(problem.counts[0])) if sets is None else sets
    shape = (len(sets), starts.shape[-2], 5)
    flat, flat_held = (np.broadcast_to(part, shape).reshape(-1, 5) for part in (starts, held))
    flat_sets = np.repeat(sets, shape[1])
    chunks = [slice(at, at + _POINTS_AT_ONCE) for at in range(0, len(flat), _POINTS_AT_ONCE)]
    climbed = [climb(problem, flat[at], flat_held[at], flat_sets[at], tolerance) for at in chunks]
    points, values = (np.concatenate(part) for part in zip(*climbed, strict=True))
    best = values.reshape(shape[:2]).argmax(axis=1) + shape[1] * np.arange(len(sets))
    return points[best], values[best]


def held_by(free: Sequence[int]) -> Bools:
    return ~np.isin(np.arange(5), free)


def fit_nested(problem: SilerProblem) -> dict[str, tuple[Floats, float]]:
    """Each nested model's best point and value. A risk that adds nothing to Siler's is set to exactly 0."""
    nothing = np.array([ABSENT, 0, ABSENT, 0, 0])
    held = np.array([held_by(free) for free in NESTED.values()])
    starts = [np.unique(np.where(row, nothing, problem.many_starts), axis=0) for row in held]
    model = np.repeat(np.arange(len(NESTED)), [len(rows) for rows in starts])
    points, values = climb(problem, np.concatenate(starts), held[model], np.zeros_like(model), PRECISE)
    best = [int(np.where(model == index, values, -np.inf).argmax()) for index in range(len(NESTED))]
    # A risk that died away early in a climb may yet help once the others have settled: offer each again.
    offers = [np.where(held_by(pair), points[best[-1]], problem.many_starts) for pair in ((A1, B1), (A3, B3))]
    offered, reached = best_of(problem, np.unique(np.vstack(offers), axis=0), tolerance=PRECISE)
    if reached[0] > values[best[-1]]:
        points[best[-1]], values[best[-1]] = offered[0], reached[0]
    best[-1] = next(index for index in best if values[index] >= values.max() - 1e-5)
    return {name: (points[index], float(values[index])) for name, index in zip(NESTED, best, strict=True)}


def refit(problem: SilerProblem, near: Floats) -> Floats:
    """The best point for each data set, starting from the original fit and from a spread of others."""
    return best_of(problem, np.vstack([near, problem.few_starts]))[0]


def rate_limits(problem: SilerProblem, point: Floats) -> tuple[Floats, Floats]:
    """The profile likelihood limits of the five rates: 0 and infinity where the data set none."""
    parameter, edges = np.tile(np.arange(5), 2), np.concatenate(problem.bounds)
    summit = best_of(problem, point[None])[1][0]

    def held_fit(limits: Ints, targets: Floats, starts: Floats) -> tuple[Floats, Floats, Floats]:
        held = (np.arange(5) == parameter[limits, None])[:, None]
        starts = np.hstack([starts, np.tile(problem.few_starts, (len(limits), 1, 1))])
        found, value = best_of(problem, np.where(held, targets[:, None, None], starts), held, 0 * limits)
        return targets, 2 * (summit - value), found

    estimates = point[parameter]
    # A level of 0 lies far down the log scale, and the way up from it is flat until near 1.
    estimates[[5 + A1, 5 + A3]] = np.maximum(point[[A1, A3]], -3)
    # The likelihood may have a second summit, so a limit is sought only where the edge itself is ruled out.
    unlimited = held_fit(np.arange(10), edges, np.tile(point, (10, 1, 1)))[1] < Z_95**2
    estimates = np.where(unlimited, edges, estimates)
    hessian = problem.surface(point[None], np.zeros(1, dtype=np.int64))[2][0]
    se = np.sqrt(np.abs(np.diag(np.linalg.pinv(hessian))))[parameter]
    shares = np.clip(Z_95 * se / (np.abs(edges - estimates) + 1e-9), 1e-3, 0.1)
    found = profile_limits(held_fit, point, estimates, estimates + shares * (edges - estimates), edges, 0.03)
    rates = to_rates(np.where(np.eye(5)[parameter], found[:, None], point), problem.span)[
        range(10), parameter
    ]
    limits, best = np.where(found == edges, np.repeat([0, np.inf], 5), rates), to_rates(point, problem.span)
    return np.minimum(limits[:5], best), np.maximum(limits[5:], best)
