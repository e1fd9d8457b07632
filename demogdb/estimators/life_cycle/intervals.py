"""Intervals that stay honest when the histories barely show how many births go unrecorded.

What is seen is births times the share recorded, so the likelihood has a long, curved ridge that a standard
error cannot follow. It is walked instead: at each share the model is fitted again, and each limit is the
farthest that the quantity goes, by the profile likelihood along the ridge and a standard error across it.
"""

from dataclasses import dataclass

import numpy as np

from demogdb.common.result import Z_95, Floats
from demogdb.estimators.hidden_markov.arrays import jacobian
from demogdb.estimators.hidden_markov.fitting import climb, equally_steep
from demogdb.estimators.hidden_markov.profiling import profile_limits
from demogdb.estimators.hidden_markov.year_effects import for_few_seasons
from demogdb.estimators.life_cycle.model import Life
from demogdb.estimators.life_cycle.quantities import Quantities

_TOLERANCE = 0.002
_MOST_STEPS = 8
_SHORTEST_STEP, _LONGEST_STEP = 0.015, 0.07
# Where the ridge is level, the estimate leans to the end that supposes fewer unseen births.
_FOR_FEWER_MISSED = 2.0
# What slope the ridge has comes from fine patterns that no model has quite right, so it is trusted less.
_RIDGE_DOUBT = 2.25
_AT_THE_END = 3.0
_LEAST_CURVATURE = 1e-3


@dataclass(frozen=True)
class Intervals:
    """On the quantities' scale. `spread` is a square root of the covariance across the ridge.

    recorded: the least and greatest share of births recorded that the data allow.
    """

    point: Floats
    value: Floats
    lower: Floats
    upper: Floats
    spread: Floats
    recorded: tuple[float, float]


def intervals(life: Life, quantities: Quantities, c_hat: float, litter_error: float) -> Intervals:
    """`litter_error` is the standard error of the log of the mean litter."""
    shares, deviances, points, held = _walk(life, c_hat * _ridge_doubt(life))
    values = np.hstack([quantities.values(point[:, None]) for point in points])
    chosen = int(np.argmin(deviances - _FOR_FEWER_MISSED * shares))
    slopes = jacobian(quantities.values, points[chosen], 4000)[1]
    spread = equally_steep(held, _LEAST_CURVATURE)
    errors = slopes @ spread
    se = np.sqrt(c_hat) * np.linalg.norm(errors, axis=1) * for_few_seasons(life.model, spread, errors)
    if litter_error:
        larger = Quantities(life, quantities.litter * np.exp(litter_error))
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
        least, most = profile_limits(life.model, life.point, life.information, quantities.log_mean_age, c_hat)
        lower[row], upper[row] = min(lower[row], least), max(upper[row], most)
    return Intervals(points[chosen], values[:, chosen], lower, upper, np.sqrt(c_hat) * spread, recorded)


def _ridge_doubt(life: Life) -> float:
    """Chance patterns often carry a fit to the ridge's end, where only mothers with young are ever missed."""
    slots = life.cells.slots("p")
    with_young, resting = life.rates("p", life.point[:, None])[-1, [slots.index(0), slots.index(1)], 0]
    return _RIDGE_DOUBT * (_AT_THE_END if resting > max(0.95, with_young + 0.15) else 1)


def _walk(life: Life, c_hat: float) -> tuple[Floats, Floats, list[Floats], Floats]:
    """The log share recorded, the deviance and the best point at each step, in order of the share.

    Last comes the information when the share is held.
    """
    model, recording = life.model, life.recording

    def log_share(theta: Floats) -> Floats:
        return np.asarray(recording.log_recorded(model.log_outcomes(theta)))[None]

    def stiffened(point: Floats) -> tuple[float, Floats, Floats]:
        (share,), (slope,) = jacobian(log_share, point, model.outcomes)
        return share, slope, life.information + np.outer(slope, slope) / _TOLERANCE**2

    centre, slope, held = stiffened(life.point)
    se = float(np.linalg.norm(slope @ equally_steep(life.information, _LEAST_CURVATURE))) * np.sqrt(c_hat)
    steps = [(centre, model.cost(life.point)[0], life.point)]
    for sign in (1, -1):
        share, point, information, step = (
            centre,
            life.point,
            held,
            float(np.clip(se, _SHORTEST_STEP, _LONGEST_STEP)),
        )
        for _ in range(_MOST_STEPS):
            target = min(share + sign * step, -_TOLERANCE)
            if abs(target - share) < _SHORTEST_STEP / 3 or sign * (target - share) < 0:
                break
            spring = model.having(terms=[*model.terms, recording.held_at(target, _TOLERANCE)])
            # A rate that has reached 0 or 1 has no slope to leave it by.
            point = climb(spring, _eased(life, point), information, slope=3e-2)[1]
            share, _, information = stiffened(point)
            steps.append((share, model.cost(point)[0], point))
            rise = 2 * (steps[-1][1] - min(cost for _, cost, _ in steps)) / c_hat
            if rise > Z_95**2 or target == -_TOLERANCE:
                break
            step *= 1.6 if rise < 0.5 else 1.1
    steps.sort(key=lambda step: step[0])
    shares, costs = (np.array([step[part] for step in steps], dtype=float) for part in (0, 1))
    return shares, 2 * (costs - costs.min()) / c_hat, [point for _, _, point in steps], held


def _eased(life: Life, point: Floats) -> Floats:
    model, eased = life.model, point.copy()
    for name, logits in model.logits(point).items():
        design = model.designs[name]
        eased[model.parts[name]] += design.inverse @ (logits.clip(-6, 4.5) - logits)[design.has_data]
    return eased
