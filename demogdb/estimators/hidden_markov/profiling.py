"""Profile likelihood limits of a function of a model's parameters."""

from collections.abc import Callable

import numpy as np

from demogdb.common.result import Z_95, Floats
from demogdb.estimators.hidden_markov.arrays import Numbers, jacobian
from demogdb.estimators.hidden_markov.fitting import descend
from demogdb.estimators.hidden_markov.model import Model

_MOST_STEPS = 8
_CLOSE_ENOUGH = 0.15
# How far the spring gives, in standard errors.
_SLACK = 0.3


def profile_limits(
    model: Model, peak: Floats, information: Floats, function: Callable[[Numbers], Numbers], c_hat: float
) -> tuple[float, float]:
    """Where the deviance has risen by 3.84 c-hat. `function` gives one row, and takes complex steps.

    A spring holds the function farther and farther out, and the model is fitted again each time.
    """

    def with_slope(point: Floats) -> tuple[float, Floats]:
        (value,), (slope,) = jacobian(function, point, 1)
        return value, slope

    (centre, slope), least_cost = with_slope(peak), model.cost(peak)[0]
    se = float(np.sqrt(abs(slope @ np.linalg.pinv(information, hermitian=True) @ slope)))
    stiffness = (_SLACK * se + 1e-4) ** -2

    def held_at(target: float, start: Floats) -> Floats:
        def cost(point: Floats) -> tuple[float, Floats]:
            (own, gradient), (value, slope) = model.cost(point), with_slope(point)
            pull = stiffness * (value - target)
            return own + pull * (value - target) / 2, gradient + pull * slope

        slope = with_slope(start)[1]
        return descend(cost, start, information + stiffness * np.outer(slope, slope), 3e-2)[1]

    def limit(sign: int) -> float:
        point, reach, roots, values = peak, Z_95 * se * np.sqrt(c_hat), [0.0], [centre]
        for _ in range(_MOST_STEPS):
            point = held_at(centre + sign * reach, point)
            roots.append(np.sqrt(max(2 * (model.cost(point)[0] - least_cost), 0) / c_hat))
            values.append(with_slope(point)[0])
            if roots[-1] > Z_95 - _CLOSE_ENOUGH:
                # The signed root of the deviance is nearly straight.
                return float(
                    values[-2] + (values[-1] - values[-2]) * (Z_95 - roots[-2]) / (roots[-1] - roots[-2])
                )
            reach *= min(1.05 * Z_95 / (roots[-1] + 1e-9), 2)
        return values[-1]

    return limit(-1), limit(1)
