"""Searching for a maximum of the likelihood, with or without one quantity held."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import minimize

from demogdb.common.result import Floats
from demogdb.estimators.hidden_markov.model import Model

# From a point, a value and its gradient.
WithGradient = Callable[[Floats], tuple[float, Floats]]

MOST_STARTS = 16
_INSIDE_LOGIT = 3.0
_LEAST_CURVATURE = 0.05


def starts(model: Model) -> Iterator[Floats]:
    """Usual rates, then scattered ones. They are always the same, so no seed can change an estimate."""
    generator = np.random.default_rng(0)
    for scatter in [0.0, 0.7] + [1.2] * (MOST_STARTS - 2):
        yield model.nearest(
            {name: usual + scatter * generator.normal(size=len(usual)) for name, usual in model.usual.items()}
        )


def off_boundary(model: Model, point: Floats) -> Floats:
    """A point near this one with no rate close to 0 or 1, where a search would find no slope to follow."""
    logits = model.logits(point)
    return model.nearest({name: own.clip(-_INSIDE_LOGIT, _INSIDE_LOGIT) for name, own in logits.items()})


def carried_over(model: Model, fitted: Model, point: Floats) -> Floats:
    """The point of `model` nearest to that of another model of the same cells, off any boundary."""
    known, logits = fitted.logits(point), {}
    for name, design in model.designs.items():
        logits[name] = np.zeros(len(design.matrix))
        logits[name][design.rows[0]] = known[name][fitted.designs[name].rows[0]].clip(-5, 5)
    return model.nearest(logits)


def local_maximum(
    model: Model, start: Floats, information: Floats | None = None, *, slope: float = 1e-4
) -> Floats:
    """The peak above this start, to within this slope. `information` is a guess at its curvature."""
    if information is None:
        # The scale of each direction changes most in the first steps.
        start = _minimise(model.cost, start, model.rough_information(start), max(slope, 0.5), 12)
        information = model.rough_information(start)
    return _minimise(model.cost, start, information, slope)


def held_maximum(
    model: Model,
    quantity: WithGradient,
    target: float,
    give: float,
    start: Floats,
    information: Floats,
    slope: float = 3e-2,
) -> Floats:
    """A point of the quantity's profile likelihood, near `target`.

    A quadratic penalty, with an SD of `give`, pulls it there. Whatever value it then takes, no other point
    with that value is likelier.
    """

    def cost(point: Floats) -> tuple[float, Floats]:
        (own, gradient), (value, along) = model.cost(point), quantity(point)
        pull = (value - target) / give**2
        return own + pull * (value - target) / 2, gradient + pull * along

    return _minimise(cost, start, information, slope)


def _minimise(
    cost: WithGradient, start: Floats, information: Floats, slope: float, steps: int = 2000
) -> Floats:
    axes = preconditioner(information)

    def scaled(z: Floats) -> tuple[float, Floats]:
        value, gradient = cost(start + axes @ z)
        return value, gradient @ axes

    options = {"ftol": 1e-11, "gtol": slope, "maxcor": 40, "maxiter": steps}
    found = minimize(scaled, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)  # type: ignore[call-overload]
    return np.asarray(start + axes @ found.x)


def preconditioner(information: Floats, least_curvature: float = _LEAST_CURVATURE) -> Floats:
    """Axes along which the likelihood curves alike: a square root of the covariance."""
    curvatures, axes = np.linalg.eigh(information)
    return np.asarray(axes / np.sqrt(np.maximum(np.abs(curvatures), least_curvature)))
