"""The three ways of leaning on a model life table that Barlow and Boveng propose for small samples."""

from dataclasses import dataclass

import numpy as np

from demogdb.common.result import Z_95, Floats, Ints
from demogdb.estimators.core.newton import Surface
from demogdb.estimators.mortality.curve import MODEL_TABLES, Siler
from demogdb.estimators.mortality.risk import LOGGED, to_points
from demogdb.estimators.mortality.search import SilerProblem, best_of

# Three tables vary in only two directions. Each of these features gets a spread of its own as well.
_FEATURES = np.array(
    [
        [1, 0, 0, -1, 0],  # log of the whole juvenile risk, a1 / b1
        [0, 1, 0, 0, 0],  # a2
        [0, 0, 1, 0, 1],  # log of the senescent hazard at the age of longevity
        [0, 0, 0, 1, 0],  # log b1
        [0, 0, 0, 0, 1],  # b3
    ]
)
_OWN_SPREAD = np.array([0.5, 0.5, 0.5, 0.5, 1.5])


@dataclass(frozen=True)
class Prior:
    """A normal distribution over points. `counts` is its mean, and `root` a square root of its covariance."""

    counts: Floats
    root: Floats

    def surface(self, points: Floats, counts: Floats) -> Surface:
        precision = np.linalg.inv(self.root @ self.root.T)
        gradient = (counts - points) @ precision
        return np.vecdot(gradient, points - counts) / 2, gradient, np.tile(-precision, (len(points), 1, 1))

    def resample(self, generator: np.random.Generator, size: int) -> Floats:
        """Refitting with both data and mean perturbed draws, approximately, from the posterior."""
        return self.counts + generator.standard_normal((size, 5)) @ self.root.T


def prior_from_tables(centre: Siler | None, longevity: float, span: float) -> Prior:
    """Spread as the three model tables are, around `centre` or else around their mean."""
    tables = np.array([to_points(table.rates, table.longevity) for table in MODEL_TABLES.values()])
    own = np.linalg.inv(_FEATURES) * _OWN_SPREAD
    root = np.linalg.cholesky(np.cov(tables.T) + own @ own.T)
    mean = tables.mean(axis=0) if centre is None else to_points(centre.rates, centre.longevity)
    scale = np.where(LOGGED, 1, span / longevity)
    return Prior(mean * scale + LOGGED * np.log(span / longevity), root * scale[:, None])


def stepwise(problem: SilerProblem, table: Siler) -> tuple[Floats, Ints, Floats]:
    """Free whichever parameter helps most, for as long as the gain is significant at 5%.

    For each data set: the point, and the step that freed each parameter (0 if none) with its chi-square.
    """
    count = len(problem.counts[0])
    points = np.tile(to_points(table.rates, problem.span), (count, 1))
    sets = np.arange(count)
    values = problem.surface(points, sets)[0]
    freed_at, gains = np.zeros((count, 5), dtype=np.int64), np.zeros((count, 5))
    for step in range(1, 6):
        row, candidate = np.nonzero(freed_at[sets] == 0)
        tried = sets[row]
        held = ((freed_at[tried] == 0) & (np.arange(5) != candidate[:, None]))[:, None]
        here = points[tried, None]
        starts = np.concatenate([here, np.where(held, here, problem.few_starts[:2])], axis=1)
        found, reached = best_of(problem, starts, held, tried)
        best = reached.reshape(len(sets), -1).argmax(axis=1) + (6 - step) * np.arange(len(sets))
        gain = 2 * (reached[best] - values[sets])
        significant = gain > Z_95**2
        sets, best = sets[significant], best[significant]
        if not len(sets):
            break
        points[sets], values[sets] = found[best], reached[best]
        freed_at[sets, candidate[best]], gains[sets, candidate[best]] = step, gain[significant]
    return points, freed_at, gains
