"""A model at its maximum: the errors of its estimates, its boundaries, and what is not identifiable."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Generic, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.optimize import root

from demogdb.common.result import Bools, Floats
from demogdb.estimators.core.averaging import Spread
from demogdb.estimators.core.newton import Surface, newton
from demogdb.estimators.core.seasons import SeasonEffects
from demogdb.estimators.hidden_markov import year_effects
from demogdb.estimators.hidden_markov.arrays import Numbers, jacobian
from demogdb.estimators.hidden_markov.model import M, Model
from demogdb.estimators.hidden_markov.search import (
    carried_over,
    local_maximum,
    off_boundary,
    preconditioner,
    starts,
)

# Less information than this is a standard error above 100 on the logit scale.
_FLAT = 1e-4
_SAME_PEAK = 1e-3
# A search need only tell peaks apart, since Newton's method finishes it.
_ROUGH = 1e-3
# The size of a trellis whose Hessian costs more than many gradients.
_LARGE = 50_000
BOUNDARY_LOGIT = 7.0


@dataclass(frozen=True)
class Peak(Generic[M]):
    """A model at a maximum that is near enough to compare models by."""

    model: M
    point: Floats
    known_information: Floats | None = field(default=None, repr=False, kw_only=True)

    @cached_property
    def information(self) -> Floats:
        known = self.known_information
        return self.model.information(self.point) if known is None else known

    @property
    def parameters(self) -> int:
        """Each set of year effects counts as one, its SD."""
        return self.model.size - int((self.model.precision > 0).sum()) + len(self.model.sigmas)

    @cached_property
    def deviance(self) -> float:
        """-2 log likelihood, with the density of any year effects, but with no prior."""
        data = [term for term in self.model.terms if not term.is_prior]
        return 2 * self.model.having(terms=data).cost(self.point)[0]

    @property
    def neg2loglik(self) -> float:
        """With the year effects integrated out."""
        random = self.model.precision > 0
        if not random.any():
            return self.deviance
        return self.deviance + year_effects.laplace_term(self.model, self.information[np.ix_(random, random)])

    def season_effects(self, parameter: str) -> SeasonEffects:
        return year_effects.season_effects(self.model, self.point, self.information, parameter)

    @cached_property
    def _eigen(self) -> tuple[Floats, Floats]:
        return np.linalg.eigh(self.information)

    @property
    def flat(self) -> Floats:
        """The directions along which the likelihood no longer changes: ridges and boundaries."""
        curvatures, axes = self._eigen
        return axes[:, curvatures < _FLAT]

    @property
    def covariance_root(self) -> Floats:
        """A square root of the covariance, for functions that do not move along `flat`."""
        curvatures, axes = self._eigen
        return axes[:, curvatures >= _FLAT] / np.sqrt(curvatures[curvatures >= _FLAT])

    def coefficients(self, c_hat: float) -> pd.DataFrame:
        """Of each formula's terms, on the logit scale. One that is infinite or confounded is left blank."""
        parts = []
        for parameter, design in self.model.designs.items():
            convert, start = design.coefficients, self.model.parts[parameter].start
            part = slice(start, start + len(design.columns))
            drift, se, size = (
                np.linalg.norm(x, axis=1)
                for x in (convert @ self.flat[part], convert @ self.covariance_root[part], convert)
            )
            known = np.where(drift > 1e-3 * size, np.nan, 1)
            numbers = Spread.normal(known * (convert @ self.point[part]), known * np.sqrt(c_hat) * se)
            labels = {"parameter": parameter, "term": design.columns}
            parts.append(pd.DataFrame({**labels, **numbers._asdict(), "is_slope": design.is_slope}))
        return pd.concat(parts, ignore_index=True)


def quick_peak(model: M, near: Peak[M] | None = None) -> Peak[M]:
    """One climb, from the usual rates or from those of another model of the same cells."""
    same = near is not None and near.model.trellis is model.trellis
    start = carried_over(model, near.model, near.point) if near and same else next(starts(model))
    return Peak(model, local_maximum(model, start, slope=1e-2))


class Errors(NamedTuple):
    """Of several quantities. `errors` times its transpose is their covariance.

    unidentified: how fast each moves along the directions in which the likelihood is flat.
    widening: the factor by which its interval must grow for the SDs of the year effects being estimated.
    """

    value: Floats
    slopes: Floats
    errors: Floats
    unidentified: Floats
    widening: Floats


@dataclass(frozen=True)
class Fit(Peak[M]):
    """The highest peak, to the last digits. `settled` says that searches from different starts agree."""

    settled: bool = True

    @cached_property
    def generic_point(self) -> Floats:
        """An arbitrary one, where no rate is on a boundary and no two are equal by chance."""
        return next(islice(starts(self.model), 1, None))

    @cached_property
    def ridges(self) -> Floats:
        """The directions that change no history's probability: the null space of the Jacobian there."""
        if not self.flat.size:
            return self.flat
        slopes = jacobian(self.model.log_chances, self.generic_point, self.model.trellis.size)[1]
        priors = sum(term.rough_information(self.point) for term in self.model.terms if term.is_prior)
        held = np.diag((self.model.precision > 0) * 1.0) + priors
        strengths, directions = np.linalg.eigh(slopes.T @ slopes + held)
        return directions[:, strengths < 1e-13 * strengths[-1]]

    @cached_property
    def identifiable(self) -> int:
        """How many of the parameters are, which includes those on a boundary."""
        if not self.flat.size:
            return self.parameters
        logits, designs = self.model.logits(self.point), self.model.designs
        extreme: dict[str, Bools] = {name: np.abs(own) > BOUNDARY_LOGIT for name, own in logits.items()}
        rows = block_diag(*(d.matrix[d.has_data & extreme[name]] for name, d in designs.items()))
        on_boundary = int(np.sum(np.linalg.svd(rows @ self.flat, compute_uv=False) > 1e-3))
        return self.parameters - int(max(self.ridges.shape[1], self.flat.shape[1] - on_boundary))

    def errors_of(self, function: Callable[[Numbers], Numbers], c_hat: float = 1.0, size: int = 0) -> Errors:
        """By the delta method. `function` and `size` are as for `jacobian`."""
        value, slopes = jacobian(function, self.point, size or self.model.trellis.size)
        errors = slopes @ self.covariance_root
        widening = year_effects.for_few_seasons(self.model, self.covariance_root, errors)
        unidentified = np.linalg.norm(slopes @ self.flat, axis=1)
        return Errors(value, slopes, np.sqrt(c_hat) * errors, unidentified, widening)


def fit_model(model: M, *, fewest_starts: int = 2) -> Fit[M]:
    """Climb from one start after another until the highest peak has been reached twice.

    With year effects there is one climb, in turn with the estimation of their SDs.
    """
    if model.sigmas:
        return finished(*year_effects.with_sigmas(model, next(starts(model)))[:2])

    def climbed(start: Floats) -> tuple[float, Floats]:
        point = local_maximum(model, start, slope=_ROUGH)
        return model.cost(point)[0], point

    peaks: list[tuple[float, Floats]] = []
    for start in starts(model):
        peaks = sorted([*peaks, climbed(start)], key=lambda peak: peak[0])
        if len(peaks) >= fewest_starts and peaks[1][0] - peaks[0][0] < _SAME_PEAK:
            break
    (cost, point), (second, _) = peaks[:2]
    inside = off_boundary(model, point)
    if np.abs(inside - point).max() > 1 and (again := climbed(inside))[0] < cost - _SAME_PEAK:
        point = again[1]
    return finished(model, point, found_twice=second - cost < _SAME_PEAK)


def finished(model: M, point: Floats, *, found_twice: bool = True) -> Fit[M]:
    """By Newton's method, which settles the last digits and carries a boundary estimate all the way there."""

    def surface(points: Floats, _rows: object) -> Surface:
        loglik, gradient = model.score(points[0])
        return np.array([loglik]), gradient[None], -model.information(points[0])[None]

    start = _levelled(model, point) if model.trellis.size > _LARGE else point
    (point,), (_, (gradient,), (hessian,)) = newton(surface, start[None], 1e-14, flat=1e-7, most_steps=60)
    converged = np.abs(gradient).max() < 1e-2 and np.linalg.eigvalsh(hessian)[-1] < 1e-2
    return Fit(model, point, bool(found_twice and converged), known_information=-hessian)


def _levelled(model: Model, point: Floats) -> Floats:
    """Where the gradient is zero, by Broyden's method; or this point, if that is not soon found.

    In a large study it spares Newton's method all but its last Hessian.
    """
    axes = preconditioner(model.rough_information(point))
    options = {"line_search": None, "maxiter": model.size, "fatol": 1e-8, "jac_options": {"alpha": -1.0}}
    # Along a ridge or towards a boundary its steps may run away, and overflow.
    with np.errstate(all="ignore"), suppress(ValueError, ArithmeticError):
        found = root(  # type: ignore[call-overload]
            lambda z: model.cost(point + axes @ z)[1] @ axes, 0 * point, method="broyden1", options=options
        )
        if found.success and np.abs(found.x).max() < 1:
            return np.asarray(point + axes @ found.x)
    return point
