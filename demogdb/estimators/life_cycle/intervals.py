"""Intervals that stay honest when the histories barely show how many births go unrecorded.

What is seen is births times the share recorded, so the likelihood has a long, curved ridge that a standard
error cannot follow. It is walked instead: at each share the model is fitted again, and each limit is the
farthest that the quantity goes, by the profile likelihood along the ridge and a standard error across it.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from demogdb.common.result import Z_95, Floats
from demogdb.estimators.core.profile import one_by_one, profile_limits
from demogdb.estimators.core.tuning import RIDGE_END_TEMPERING, RIDGE_LEAN, RIDGE_TEMPERING
from demogdb.estimators.hidden_markov.arrays import jacobian
from demogdb.estimators.hidden_markov.search import held_maximum, preconditioner
from demogdb.estimators.hidden_markov.year_effects import for_few_seasons
from demogdb.estimators.life_cycle.model import LifeCycleFit
from demogdb.estimators.life_cycle.quantities import LifeQuantities

_TOLERANCE = 0.002
_MOST_STEPS = 8
_SHORTEST_STEP, _LONGEST_STEP = 0.015, 0.07
_LEAST_CURVATURE = 1e-3


@dataclass(frozen=True)
class Intervals:
    """On the quantities' scale. `covariance_root` is that across the ridge.

    recorded: the least and greatest share of births recorded that the data allow.
    """

    point: Floats
    value: Floats
    lower: Floats
    upper: Floats
    covariance_root: Floats
    recorded: tuple[float, float]


def ridge_intervals(
    life: LifeCycleFit, quantities: LifeQuantities, c_hat: float, litter_error: float
) -> Intervals:
    """`litter_error` is the standard error of the log of the mean litter."""
    shares, deviances, points, held = _walk(life, c_hat * _tempering(life))
    values = np.hstack([quantities.values(point[:, None]) for point in points])
    chosen = int(np.argmin(deviances - RIDGE_LEAN * shares))
    slopes = jacobian(quantities.values, points[chosen], 4000)[1]
    spread = preconditioner(held, _LEAST_CURVATURE)
    errors = slopes @ spread
    se = np.sqrt(c_hat) * np.linalg.norm(errors, axis=1) * for_few_seasons(life.model, spread, errors)
    if litter_error:
        larger = LifeQuantities(life, quantities.litter * np.exp(litter_error))
        se = np.hypot(se, larger.values(points[chosen][:, None])[:, 0] - values[:, chosen])

    # The signed root of the deviance is nearly straight between the points.
    roots = np.sqrt(deviances) * np.sign(np.arange(len(points)) - deviances.argmin())
    fine = np.linspace(0, len(points) - 1, 200)
    root, share, *along = (np.interp(fine, np.arange(len(points)), row) for row in (roots, shares, *values))
    inside = np.abs(root) < Z_95
    reach = np.sqrt(Z_95**2 - root[inside] ** 2) * se[:, None]
    middle = np.array(along)[:, inside]
    recorded = float(np.exp(share[inside].min())), float(np.exp(share[inside].max()))
    lower, upper = (middle - reach).min(axis=1), (middle + reach).max(axis=1)
    if "mean_age" in quantities.derived:
        # It turns on the chance that late breeders start, which few females show, and far from linearly.
        row = quantities.derived.index("mean_age")
        least, most = _mean_age_limits(life, quantities, c_hat)
        lower[row], upper[row] = min(lower[row], least), max(upper[row], most)
    return Intervals(points[chosen], values[:, chosen], lower, upper, np.sqrt(c_hat) * spread, recorded)


def _mean_age_limits(life: LifeCycleFit, quantities: LifeQuantities, c_hat: float) -> Floats:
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


def _tempering(life: LifeCycleFit) -> float:
    """Chance patterns often carry a fit to the ridge's end, where only mothers with young are ever missed."""
    slots = life.cells.kinds_in("p")
    with_young, resting = life.rates("p", life.point[:, None])[-1, [slots.index(0), slots.index(1)], 0]
    return RIDGE_TEMPERING * (RIDGE_END_TEMPERING if resting > max(0.95, with_young + 0.15) else 1)


def _walk(life: LifeCycleFit, c_hat: float) -> tuple[Floats, Floats, list[Floats], Floats]:
    """The log share recorded, the deviance and the best point at each step, in order of the share.

    Last comes the information when the share is held.
    """
    model, log_share = life.model, partial(life.model.with_gradient, life.recording.log_share)

    def stiffened(point: Floats) -> tuple[float, Floats, Floats]:
        share, slope = log_share(point)
        return share, slope, life.information + np.outer(slope, slope) / _TOLERANCE**2

    centre, slope, held = stiffened(life.point)
    se = float(np.linalg.norm(slope @ preconditioner(life.information, _LEAST_CURVATURE))) * np.sqrt(c_hat)
    steps = [(centre, model.cost(life.point)[0], life.point)]
    for sign in (1, -1):
        share, point, information = centre, life.point, held
        step = float(np.clip(se, _SHORTEST_STEP, _LONGEST_STEP))
        for _ in range(_MOST_STEPS):
            target = min(share + sign * step, -_TOLERANCE)
            if abs(target - share) < _SHORTEST_STEP / 3 or sign * (target - share) < 0:
                break
            # A rate that has reached 0 or 1 has no slope to leave it by.
            point = held_maximum(model, log_share, target, _TOLERANCE, _eased(life, point), information)
            share, _, information = stiffened(point)
            steps.append((share, model.cost(point)[0], point))
            rise = 2 * (steps[-1][1] - min(cost for _, cost, _ in steps)) / c_hat
            if rise > Z_95**2 or target == -_TOLERANCE:
                break
            step *= 1.6 if rise < 0.5 else 1.1
    steps.sort(key=lambda step: step[0])
    shares, costs = (np.array([step[part] for step in steps], dtype=float) for part in (0, 1))
    return shares, 2 * (costs - costs.min()) / c_hat, [point for _, _, point in steps], held


def _eased(life: LifeCycleFit, point: Floats) -> Floats:
    model, eased = life.model, point.copy()
    for name, logits in model.logits(point).items():
        design = model.designs[name]
        eased[model.parts[name]] += design.inverse @ (logits.clip(-6, 4.5) - logits)[design.has_data]
    return eased
