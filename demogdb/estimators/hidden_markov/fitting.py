"""Finding the maximum of the likelihood, and which directions the data leave undetermined."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Generic, TypeVar

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize, root

from demogdb.common.result import Floats
from demogdb.estimators.hidden_markov.arrays import jacobian
from demogdb.estimators.hidden_markov.model import Model

M = TypeVar("M", bound=Model)

# Less information than this is a standard error above 100 on the logit scale.
_FLAT = 1e-4
_SAME_PEAK = 1e-3
# A search need only tell peaks apart, since Newton's method finishes it.
_ROUGH = 1e-3
# The size of a trellis whose Hessian costs more than many gradients.
_LARGE = 50_000
_MOST_STARTS = 16
_BOUNDARY_LOGIT = 7.0
_INSIDE_LOGIT = 3.0
_LEAST_CURVATURE = 0.05


@dataclass(frozen=True)
class Fit(Generic[M]):
    """`curvatures` and `axes` are the eigenvalues and eigenvectors of the information at `point`.

    `ridges` are the directions that change no history's probability, found at the `ordinary` point.
    `parameters` counts the identifiable ones, which include those on a boundary.
    `integral` is what integrating over year effects adds to the `cost`.
    """

    model: M
    point: Floats
    cost: float
    curvatures: Floats
    axes: Floats
    ordinary: Floats
    ridges: Floats
    parameters: int
    settled: bool
    integral: float = 0.0

    @property
    def neg2loglik(self) -> float:
        return 2 * (self.cost + self.integral)

    @property
    def information(self) -> Floats:
        return (self.axes * self.curvatures) @ self.axes.T

    @property
    def flat(self) -> Floats:
        """The directions along which the likelihood no longer changes: ridges and boundaries."""
        return self.axes[:, self.curvatures < _FLAT]

    @property
    def spread(self) -> Floats:
        """A square root of the covariance, for functions that do not move along `flat`."""
        curved = self.curvatures >= _FLAT
        return self.axes[:, curved] / np.sqrt(self.curvatures[curved])


def fit_model(model: M, usual: Mapping[str, Floats | float], *, fewest_starts: int = 2) -> Fit[M]:
    """`usual` gives each parameter's usual logit, or one for each row of its design, to search around."""
    point, found_twice = _highest_peak(model, usual, fewest_starts)
    return settle(model, point, usual, found_twice=found_twice)


def settle(
    model: M, point: Floats, usual: Mapping[str, Floats | float], *, found_twice: bool = True
) -> Fit[M]:
    """The fit at the peak near this point."""
    point, cost, curvatures, axes, converged = _polish(model, point)
    flat = axes[:, curvatures < _FLAT]
    ordinary = next(islice(starts(model, usual), 1, None))
    random = model.precision > 0
    ridges, parameters = flat, model.size - int(random.sum()) + len(model.sigmas)
    if flat.size:
        slopes = jacobian(model.log_chances, ordinary, model.trellis.size)[1]
        strengths, directions = np.linalg.eigh(slopes.T @ slopes + np.diag(random * 1.0))
        ridges = directions[:, strengths < 1e-13 * strengths[-1]]
        logits = model.logits(point)
        extreme = block_diag(
            *(d.matrix[d.has_data & (np.abs(logits[n]) > _BOUNDARY_LOGIT)] for n, d in model.designs.items())
        )
        on_boundary = int(np.sum(np.linalg.svd(extreme @ flat, compute_uv=False) > 1e-3))
        parameters -= max(ridges.shape[1], flat.shape[1] - on_boundary)
    return Fit(model, point, cost, curvatures, axes, ordinary, ridges, parameters, found_twice and converged)


def off_boundary(model: Model, point: Floats) -> Floats:
    """A point near this one with no rate close to 0 or 1, where a search would find no slope to follow."""
    return model.nearest(
        {n: logit.clip(-_INSIDE_LOGIT, _INSIDE_LOGIT) for n, logit in model.logits(point).items()}
    )


def carried_over(model: Model, fitted: Model, point: Floats) -> Floats:
    """The point of `model` nearest to that of another model of the same cells, off any boundary."""
    known, logits = fitted.logits(point), {}
    for name, design in model.designs.items():
        cells = len(model.trellis.histories.years) * design.slots
        logits[name] = np.zeros(len(design.matrix))
        logits[name][design.row[:cells]] = known[name][fitted.designs[name].row[:cells]].clip(-5, 5)
    return model.nearest(logits)


def starts(model: Model, usual: Mapping[str, Floats | float]) -> Iterator[Floats]:
    """Usual rates, then scattered ones. They are always the same, so no seed can change an estimate."""
    generator = np.random.default_rng(0)
    for scatter in [0.0, 0.7] + [1.2] * _MOST_STARTS:
        yield model.nearest(
            {
                name: usual[name] + scatter * generator.normal(size=len(design.matrix))
                for name, design in model.designs.items()
            }
        )


def _highest_peak(model: Model, usual: Mapping[str, Floats | float], fewest: int) -> tuple[Floats, bool]:
    """Climb from one start after another until the highest peak has been reached twice."""
    peaks: list[tuple[float, Floats]] = []
    for start in islice(starts(model, usual), _MOST_STARTS):
        peaks = sorted([*peaks, climb(model, start, slope=_ROUGH)], key=lambda peak: peak[0])
        if len(peaks) >= fewest and peaks[1][0] - peaks[0][0] < _SAME_PEAK:
            break
    (cost, point), second = peaks[:2]
    inside = off_boundary(model, point)
    if np.abs(inside - point).max() > 1:
        again = climb(model, inside, slope=_ROUGH)
        point = again[1] if again[0] < cost - _SAME_PEAK else point
    return point, second[0] - cost < _SAME_PEAK


def climb(
    model: Model, start: Floats, information: Floats | None = None, *, slope: float = 1e-4
) -> tuple[float, Floats]:
    """The cost and the point of a nearby peak, to within this slope.

    The search runs in coordinates in which the likelihood is about equally steep in all directions.
    """
    if information is None:
        # The scale of each direction changes most in the first steps.
        start = descend(model.cost, start, model.rough_information(start), max(slope, 0.5), 12)[1]
        information = model.rough_information(start)
    return descend(model.cost, start, information, slope)


def descend(
    cost: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    information: Floats,
    slope: float,
    steps: int = 2000,
) -> tuple[float, Floats]:
    """`cost` gives a value and its gradient, and `information` is a guess at its curvature."""
    axes = equally_steep(information)

    def scaled(z: Floats) -> tuple[float, Floats]:
        value, gradient = cost(start + axes @ z)
        return value, gradient @ axes

    options = {"ftol": 1e-11, "gtol": slope, "maxcor": 40, "maxiter": steps}
    found = minimize(scaled, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)  # type: ignore[call-overload]
    return float(found.fun), start + axes @ found.x


def equally_steep(information: Floats, least_curvature: float = _LEAST_CURVATURE) -> Floats:
    """Axes along which the likelihood curves alike: a square root of the covariance."""
    curvatures, axes = np.linalg.eigh(information)
    return np.asarray(axes / np.sqrt(np.maximum(np.abs(curvatures), least_curvature)))


def _levelled(model: Model, point: Floats) -> Floats:
    """Where the gradient is zero, by Broyden's method; or this point, if that is not soon found.

    In a large study it spares Newton's method all but its last Hessian.
    """
    axes = equally_steep(model.rough_information(point))
    options = {"line_search": None, "maxiter": model.size, "fatol": 1e-8, "jac_options": {"alpha": -1.0}}
    # Along a ridge or towards a boundary its steps may run away, and overflow.
    with np.errstate(all="ignore"), suppress(ValueError, ArithmeticError):
        found = root(  # type: ignore[call-overload]
            lambda z: model.cost(point + axes @ z)[1] @ axes, 0 * point, method="broyden1", options=options
        )
        if found.success and np.abs(found.x).max() < 1:
            return np.asarray(point + axes @ found.x)
    return point


def _polish(model: Model, point: Floats) -> tuple[Floats, float, Floats, Floats, bool]:
    """Newton's method, which settles the last digits and carries a boundary estimate all the way there."""
    if model.trellis.size > _LARGE:
        point = _levelled(model, point)
    cost, gradient = model.cost(point)
    gain = np.inf
    for _ in range(60):
        curvatures, axes = np.linalg.eigh(model.information(point))
        if gain < 1e-7:
            break
        step = -axes @ np.clip(axes.T @ gradient / np.maximum(np.abs(curvatures), 1e-7), -2, 2)
        gain = -gradient @ step
        for length in 0.5 ** np.arange(20):
            trial = model.cost(point + length * step)
            if trial[0] <= cost + 1e-13 * abs(cost):
                point, (cost, gradient) = point + length * step, trial
                break
        if gain < 1e-14:
            break
    return point, cost, curvatures, axes, bool(gain < 1e-4 and curvatures[0] > -1e-2)
