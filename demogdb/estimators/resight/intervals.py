"""Standard errors and intervals for one fitted model, with boundary and confounded rates flagged."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from demogdb.common.result import Z_95, Bools, Floats, Ints
from demogdb.estimators.core.profile import one_by_one, profile_limits
from demogdb.estimators.hidden_markov.arrays import jacobian
from demogdb.estimators.hidden_markov.fitting import Fit
from demogdb.estimators.hidden_markov.search import held_maximum, off_boundary
from demogdb.estimators.resight.handover import angle
from demogdb.estimators.resight.model import StudyModel
from demogdb.estimators.resight.quantities import ADULT, Quantities

_NEAR_BOUNDARY = 1e-3
_MOVES = 1e-3
# Past this standard error on the logit scale, the likelihood is too skewed for a symmetric interval.
_SKEWED = 1.0
_EDGE_LOGIT = 9.0
_GIVE = 0.05


@dataclass(frozen=True)
class RealEstimates:
    """An entry for each quantity: NaN throughout if confounded, and with no `se` if fixed or on a boundary.

    `errors` times its transpose is the covariance. `profiled` marks the profile likelihood intervals.
    """

    value: Floats
    se: Floats
    lower: Floats
    upper: Floats
    errors: Floats
    profiled: Bools


def confidence_intervals(
    fit: Fit[StudyModel], quantities: Quantities, c_hat: float, *, alone: bool
) -> RealEstimates:
    """A model that is not `alone`, such as a part of an average, is spared most of the profiling."""

    def rates(theta: Floats) -> Floats:
        return quantities.values(fit.model, theta)

    found = fit.errors_of(rates, c_hat, quantities.size)
    value = _inside(found.value)
    logit_slopes = found.slopes / (value * (1 - value))[:, None]
    generic, generic_slopes = jacobian(rates, fit.generic_point, quantities.size)
    generic_slopes /= (_inside(generic) * (1 - _inside(generic)))[:, None]
    fixed = ~generic_slopes.any(axis=1)
    confounded = ~quantities.determined(fit.model)
    confounded |= np.linalg.norm(generic_slopes @ fit.ridges, axis=1) > 1e-6
    margin = np.minimum(value, 1 - value)
    unidentified = (np.linalg.norm(logit_slopes @ fit.flat, axis=1) > _MOVES) | (margin < 1e-9)
    vague = np.linalg.norm(logit_slopes @ fit.covariance_root, axis=1) > 3 * _SKEWED
    boundary = (unidentified | vague) & (margin < _NEAR_BOUNDARY) & ~fixed
    confounded = (confounded | (unidentified & ~boundary)) & ~fixed

    errors = found.errors * found.widening[:, None]
    se = np.linalg.norm(errors, axis=1)
    logit_se = se / (value * (1 - value))
    lower, upper = (expit(logit(value) + sign * Z_95 * logit_se) for sign in (-1, 1))
    value = np.where(boundary, value.round(), value)

    skewed = (logit_se > _SKEWED) & ~boundary
    # The arcsine scale comes close to the profile likelihood at no cost.
    reach = Z_95 * np.sqrt(logit_se * se) / 2
    for limit, sign in ((lower, -1), (upper, 1)):
        limit[skewed] = np.sin((angle(value) + sign * reach).clip(0, np.pi / 2))[skewed] ** 2
    profiled = (boundary | (skewed & alone)) & ~confounded
    # A standard error treats a rate on its boundary as known, and so would an average that holds it.
    holds_boundary = boundary.any() & (np.linalg.norm(generic_slopes @ fit.flat, axis=1) > _MOVES)
    name = quantities.table["parameter"].to_numpy()
    profiled |= np.isin(name, ["mean_survival", ADULT]) & holds_boundary & ~confounded
    # These lie along a ridge that a standard error cannot see.
    profiled |= np.isin(name, ["natality", "pup_detection"]) & ~confounded & ~fixed
    # Quantities equal at a generic point are one function, or complements, and share their limits.
    rows, flipped = np.flatnonzero(profiled), generic[profiled] > 0.5
    _, first, same = np.unique(
        np.minimum(generic, 1 - generic)[rows].round(12), return_index=True, return_inverse=True
    )
    guesses = np.where(boundary, value + np.array([[-0.05], [0.05]]), [lower, upper])[:, rows[first]]
    limits = _profiled(fit, quantities, c_hat, rows[first], value[rows[first]], guesses)[:, same]
    lower[rows], upper[rows] = np.where(flipped == flipped[first][same], limits, 1 - limits[::-1])
    confounded |= boundary & (lower == 0) & (upper == 1)

    errors[boundary | confounded] = 0
    se[boundary | fixed] = np.nan
    value[fixed] = lower[fixed] = upper[fixed] = value[fixed].round(12)
    for numbers in (value, se, lower, upper):
        numbers[confounded] = np.nan
    return RealEstimates(value, se, lower, upper, errors, profiled & ~confounded)


def _inside(rates: Floats) -> Floats:
    return rates.clip(1e-14, 1 - 1e-14)


def _profiled(
    fit: Fit[StudyModel], quantities: Quantities, c_hat: float, rows: Ints, values: Floats, guesses: Floats
) -> Floats:
    """Lower and upper limits. They are sought on the arcsine scale, and held on the logit scale."""
    if not len(rows):
        return np.zeros((2, 0))
    model, least = fit.model, fit.model.cost(fit.point)[0]
    curvatures, axes = np.linalg.eigh(fit.information)
    information, loose = (axes * np.maximum(curvatures, 1)) @ axes.T, axes[:, curvatures < 1]

    def held_fit(limit: int, target: float, start: Floats) -> tuple[float, float, Floats]:
        rate = quantities.with_slope(model, rows[limit % len(rows)])

        def its_logit(point: Floats) -> tuple[float, Floats]:
            value, slope = rate(point)
            value = np.clip(value, 1e-14, 1 - 1e-14)
            return logit(value), slope / (value * (1 - value))

        # A rate that has reached 0 or 1 has no slope to leave it by.
        start = start + loose @ (loose.T @ (off_boundary(model, start) - start))
        along = its_logit(start)[1] / _GIVE
        held = information + np.outer(along, along)
        point = held_maximum(model, its_logit, logit(np.sin(target) ** 2), _GIVE, start, held, 1e-3)
        return (
            float(np.arcsin(np.sqrt(expit(its_logit(point)[0])))),
            2 * (model.cost(point)[0] - least) / c_hat,
            point,
        )

    edges = np.repeat(angle(expit(np.array([-_EDGE_LOGIT, _EDGE_LOGIT]))), len(rows))
    estimates, first = (
        angle(x.clip(0, 1)).clip(*edges[[0, -1]]) for x in (np.tile(values, 2), guesses.ravel())
    )
    found = profile_limits(one_by_one(held_fit), fit.point, estimates, first, edges, 0.01)
    return np.where(found == edges, edges > 1, np.sin(found) ** 2).reshape(2, -1)
