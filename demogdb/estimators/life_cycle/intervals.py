"""Intervals that stay honest when the histories barely show how many births go unrecorded.

What is seen is births times the share recorded, so the likelihood has a long, curved ridge that a standard
error cannot follow. The model is fitted again at shares along it, and the estimates are averaged over those
by their profile likelihood, under a prior that favours few missed. Across the ridge, errors are normal.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import softmax

from demogdb.common.result import Z_95, Floats
from demogdb.estimators.core.averaging import Spread, mixture
from demogdb.estimators.core.profile import one_by_one, profile_limits
from demogdb.estimators.core.tuning import RIDGE_TEMPERING
from demogdb.estimators.hidden_markov.arrays import jacobian
from demogdb.estimators.hidden_markov.search import held_maximum, preconditioner
from demogdb.estimators.hidden_markov.year_effects import for_few_seasons
from demogdb.estimators.life_cycle.model import LifeCycleFit
from demogdb.estimators.life_cycle.quantities import LifeQuantities

_TOLERANCE = 0.002
_MOST_STEPS = 8
_SHORTEST_STEP, _LONGEST_STEP = 0.015, 0.07
_LEAST_CURVATURE = 1e-3
# The walk ends where the deviance has risen by this, which leaves under 1% of the weight beyond.
_FAR_ENOUGH = 6.0


@dataclass(frozen=True)
class Ridge:
    """The quantities `along` it, a column for each of the log `shares` of births recorded, and their average.

    point, covariance_root: the parameters at the mean share, and their errors across the ridge.
    recorded: the interval of the share. fullest: the parameters at the highest share that the data allow.
    slopes: of the quantities at `point`. covariance_along: that of their moving along the ridge, and with
    the size of litters.
    """

    shares: Floats
    along: Floats
    spread: Spread
    point: Floats
    covariance_root: Floats
    recorded: tuple[float, float]
    fullest: Floats
    slopes: Floats
    covariance_along: Floats

    def at(self, share: float) -> Floats:
        return np.array([np.interp(share, self.shares, row) for row in self.along])


def log_share(life: LifeCycleFit, point: Floats) -> tuple[float, Floats]:
    return life.model.with_gradient(life.recording.log_share, point)


def information_across(life: LifeCycleFit, point: Floats) -> Floats:
    """With the share held at that of this point."""
    slope = log_share(life, point)[1] / _TOLERANCE
    return life.information + np.outer(slope, slope)


def ridge_of(life: LifeCycleFit, quantities: LifeQuantities, c_hat: float, litter_error: float) -> Ridge:
    """`litter_error` is the standard error of the log of the mean litter."""
    shares, deviances, points = _walk(life, c_hat * RIDGE_TEMPERING)
    values = np.hstack([quantities.values(point[:, None]) for point in points])
    # The signed root of the deviance is nearly straight between the points.
    roots = np.sqrt(deviances) * np.sign(np.arange(len(points)) - deviances.argmin())
    fine = np.linspace(shares[0], shares[-1], 41)
    # Jeffreys's prior near 1, kept finite there, since many studies miss hardly any births.
    prior = fine - np.log(1.01 - np.exp(fine)) / 2
    weights = softmax(prior - np.interp(fine, shares, roots) ** 2 / 2)
    place = np.interp(weights @ fine, shares, np.arange(len(points)))
    below, above = int(place), int(np.ceil(place))
    point = points[below] + (place - below) * (points[above] - points[below])

    centre, slopes = jacobian(quantities.values, point, 4000)
    root = preconditioner(information_across(life, life.point), _LEAST_CURVATURE)
    errors = slopes @ root
    se = np.sqrt(c_hat) * np.linalg.norm(errors, axis=1) * for_few_seasons(life.model, root, errors)
    by_litter = 0 * centre
    if litter_error:
        larger = LifeQuantities(life, quantities.litter * np.exp(litter_error))
        by_litter = larger.values(point[:, None])[:, 0] - centre
    se = np.hypot(se, by_litter)
    along = np.array([np.interp(fine, shares, row) for row in values])
    spread = mixture([Spread.normal(column, se) for column in along.T], weights)
    least, most = np.exp(np.interp([0.025, 0.975], weights.cumsum(), fine))
    fullest = points[np.flatnonzero(deviances < _FAR_ENOUGH)[-1]]
    covariance = np.cov(along, aweights=weights, ddof=0) + np.outer(by_litter, by_litter)
    return Ridge(
        fine, along, spread, point, np.sqrt(c_hat) * root, (least, most), fullest, slopes, covariance
    )


def mean_age_limits(life: LifeCycleFit, quantities: LifeQuantities, c_hat: float) -> Floats:
    """Of its log, by profile likelihood."""
    model, least = life.model, life.model.cost(life.point)[0]

    def log_age(point: Floats) -> tuple[float, Floats]:
        (value,), (slope,) = jacobian(quantities.log_mean_age, point, 1)
        return value, slope

    centre, slope = log_age(life.point)
    se = float(np.linalg.norm(slope @ preconditioner(life.information, _LEAST_CURVATURE))) + 1e-3

    def held_fit(_limit: int, target: float, start: Floats) -> tuple[float, float, Floats]:
        along = log_age(start)[1] / (give := 0.1 * se)
        point = held_maximum(model, log_age, target, give, start, life.information + np.outer(along, along))
        return log_age(point)[0], 2 * (model.cost(point)[0] - least) / c_hat, point

    edges = np.log([life.cells.sample.recruitment_classes[0], quantities.horizon])
    guesses = centre + Z_95 * se * np.sqrt(c_hat) * np.array([-1, 1])
    return profile_limits(one_by_one(held_fit), life.point, np.full(2, centre), guesses, edges, 0.15)


def _walk(life: LifeCycleFit, c_hat: float) -> tuple[Floats, Floats, list[Floats]]:
    """The log share recorded, the deviance and the best point at each step, in order of the share."""
    model, share_of = life.model, partial(log_share, life)
    centre, slope = share_of(life.point)
    se = float(np.linalg.norm(slope @ preconditioner(life.information, _LEAST_CURVATURE))) * np.sqrt(c_hat)
    steps = [(centre, model.cost(life.point)[0], life.point)]

    def held_at(target: float, near: Floats) -> tuple[float, Floats, float]:
        # A rate that has reached 0 or 1 has no slope to leave it by.
        start, information = _eased(life, near), information_across(life, near)
        point = held_maximum(model, share_of, target, _TOLERANCE, start, information)
        steps.append((share_of(point)[0], model.cost(point)[0], point))
        return steps[-1][0], point, 2 * (steps[-1][1] - min(cost for _, cost, _ in steps)) / c_hat

    for sign in (1, -1):
        share, point, step = centre, life.point, float(np.clip(se, _SHORTEST_STEP, _LONGEST_STEP))
        rise, wall = 0.0, None
        for _ in range(_MOST_STEPS):
            target = min(share + sign * step, -_TOLERANCE) if wall is None else (share + wall) / 2
            if sign * (target - share) < _SHORTEST_STEP / (3 if wall is None else 1):
                break
            reached = held_at(target, point)
            if reached[2] > _FAR_ENOUGH and rise > _FAR_ENOUGH / 3:
                break
            if reached[2] > _FAR_ENOUGH:
                # A level ridge ends in a wall where every mother is seen. Its foot is found by halving.
                wall = reached[0]
                continue
            share, point, rise = reached
            step *= 1.6 if rise < 0.5 else 1.2
    steps.sort(key=lambda step: step[0])
    shares, costs = (np.array([step[part] for step in steps], dtype=float) for part in (0, 1))
    return shares, 2 * (costs - costs.min()) / c_hat, [point for _, _, point in steps]


def _eased(life: LifeCycleFit, point: Floats) -> Floats:
    model, eased = life.model, point.copy()
    for name, logits in model.logits(point).items():
        design = model.designs[name]
        eased[model.parts[name]] += design.inverse @ (logits.clip(-6, 4.5) - logits)[design.has_data]
    return eased
