"""Profile likelihood limits, for any likelihood that can be fitted again with one quantity held."""

from collections.abc import Callable

import numpy as np

from demogdb.common.result import Z_95, Floats, Ints

# Holds the quantities of these limits near these targets, searching from (limits, 2, parameters): the points
# just inside and outside. It gives the values that they took, the rises in deviance, and the points.
Refit = Callable[[Ints, Floats, Floats], tuple[Floats, Floats, Floats]]

_MOST_ROUNDS = 14
_MOST_GROWTH = 4.0
# A new target keeps this share of the bracket from each end, so that the bracket always shrinks.
_MARGIN = 0.05


def one_by_one(refit: Callable[[int, float, Floats], tuple[float, float, Floats]]) -> Refit:
    """From a function that takes one limit, its target, and the point just inside it."""

    def each(limits: Ints, targets: Floats, starts: Floats) -> tuple[Floats, Floats, Floats]:
        values, deviances, points = zip(*map(refit, limits, targets, starts[:, 0]), strict=True)
        return np.array(values), np.array(deviances), np.array(points)

    return each


def profile_limits(
    refit: Refit, peak: Floats, estimates: Floats, guesses: Floats, edges: Floats, tolerance: float
) -> Floats:
    """Where the deviance has risen by 3.84, on the way from each estimate to its edge; or else the edge.

    The root of the deviance is nearly straight on a well chosen scale, so each limit is bracketed by
    extrapolating it, and then found by false position, until the root is within `tolerance` of 1.96.
    A quantity that is held by a penalty falls short of its target, so targets and values are kept apart.
    """
    count = len(estimates)
    values, roots = np.column_stack([estimates, edges]), np.tile([0.0, np.inf], (count, 1))
    tried, points = values.copy(), np.tile(peak, (count, 2, 1))
    limits, targets, rows = edges.astype(float), guesses.astype(float), np.flatnonzero(estimates != edges)
    for _ in range(_MOST_ROUNDS):
        if not len(rows):
            break
        outward = np.sign(edges - estimates)[rows]
        at_edge = outward * (targets - edges)[rows] >= 0
        target = np.where(at_edge, edges[rows], targets[rows])
        value, deviance, point = refit(rows, target, points[rows])
        root = np.sqrt(np.clip(deviance, 0, 100))
        side = (root > Z_95).astype(int)
        tried[rows, side], values[rows, side] = target, value
        roots[rows, side], points[rows, side] = root, point
        low, high = roots[rows].T
        bracketed, share = np.isfinite(high), (Z_95 - low) / (high - low)
        growth = np.minimum(Z_95 / np.maximum(root, 1e-9), _MOST_GROWTH)
        close = np.abs(root - Z_95) < tolerance
        onward = estimates[rows] + (value - estimates[rows]) * growth
        limits[rows] = np.select([bracketed, close], [_between(values[rows], share), onward], edges[rows])
        further = estimates[rows] + (targets - estimates)[rows] * growth * (1 + tolerance / 4)
        targets[rows] = np.where(bracketed, _between(tried[rows], share.clip(_MARGIN, 1 - _MARGIN)), further)
        rows = rows[~close & (bracketed | ~at_edge)]
    return limits


def _between(brackets: Floats, share: Floats) -> Floats:
    return brackets[:, 0] + share * (brackets[:, 1] - brackets[:, 0])
