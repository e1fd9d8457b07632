"""Newton's method with a trust region and bounds, from many starts at once."""

from collections.abc import Callable

import numpy as np

from demogdb.common.result import Bools, Floats, Ints

# The value, gradient and Hessian at each of several points.
Surface = tuple[Floats, Floats, Floats]

_ROUNDING = 1e-13


def newton(
    surface: Callable[[Floats, Ints], Surface],
    starts: Floats,
    tolerance: float,
    bounds: tuple[Floats | float, Floats | float] = (-np.inf, np.inf),
    held: Bools | bool = False,
    flat: float = 0.0,
    most_steps: int = 200,
) -> tuple[Floats, Surface]:
    """The local maximum above each row of `starts`, and the surface there.

    surface: takes points, and the rows of `starts` that they came from.
    tolerance: the gain that a further step must promise. held: the coordinates that do not move.
    flat: a direction with less slope and curvature than this is a ridge or a boundary, and is left alone.
    """
    (lower, upper), held = bounds, np.broadcast_to(held, starts.shape)
    points = np.where(held, starts, np.clip(starts, lower, upper))
    radius, moving = np.ones(len(points)), np.arange(len(points))
    with np.errstate(all="ignore"):
        value, gradient, hessian = _finite(surface(points, moving))
        for _ in range(most_steps):
            here = points[moving]
            blocked = np.where(here <= lower, -1, here >= upper)
            step, promise = _step(
                gradient[moving], hessian[moving], held[moving], blocked, radius[moving], flat
            )
            going = (promise > tolerance) & (radius[moving] > 1e-9)
            moving, here, step = moving[going], here[going], step[going]
            if not len(moving):
                break
            room = np.where(step == 0, np.inf, (np.where(step > 0, upper, lower) - here) / step)
            step *= np.minimum(1, room.min(axis=1, keepdims=True) * (1 + 1e-9))
            trial = np.where(held[moving], here, np.clip(here + step, lower, upper))
            found = _finite(surface(trial, moving))
            better = found[0] >= value[moving] - _ROUNDING * np.abs(value[moving])
            kept = moving[better]
            points[kept] = trial[better]
            value[kept], gradient[kept], hessian[kept] = (part[better] for part in found)
            shrunk = np.minimum(radius[moving], np.abs(step).max(axis=1)) / 3
            radius[moving] = np.where(better, np.minimum(radius[moving] * 2, 8), shrunk)
    return points, (value, gradient, hessian)


def _finite(surface: Surface) -> Surface:
    value, gradient, hessian = surface
    broken = ~np.isfinite(value + hessian.sum(axis=(1, 2)))
    value[broken], gradient[broken], hessian[broken] = -np.inf, 0, 0
    return value, gradient, hessian


def _step(
    gradient: Floats, hessian: Floats, held: Bools, blocked: Ints, radius: Floats, flat: float
) -> tuple[Floats, Floats]:
    """An uphill step of at most `radius` along each principal axis, and the gain that a full one promises."""
    free = ~held & (blocked * gradient <= 0)
    curvature, axes = np.linalg.eigh(hessian * (free[:, :, None] & free[:, None, :]))
    pull, stiffness = ((gradient * free)[:, None, :] @ axes)[:, 0], np.abs(curvature) + 1e-12
    pull[np.maximum(np.abs(pull), stiffness) < flat] = 0
    step = (axes @ (pull / np.hypot(stiffness, pull / radius[:, None]))[:, :, None])[:, :, 0] * free
    promise = (pull**2 / np.hypot(stiffness, pull)).sum(axis=1)
    outward = blocked * step > 0
    if (again := outward.any(axis=1)).any():
        narrowed = (~free | outward)[again]
        step[again] = _step(gradient[again], hessian[again], narrowed, blocked[again], radius[again], flat)[0]
    return step, promise
