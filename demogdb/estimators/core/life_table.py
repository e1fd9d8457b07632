"""Two sums over ages that several methods need. Ages run along the last axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from demogdb.common.result import Floats


def mean_wait(hazards: NDArray[Any], ages: Floats | None = None, *, open_ended: bool = False) -> NDArray[Any]:
    """The mean age at a first event, among those that have one (DeMaster 1981, equations 2-4).

    hazards: its chance at each of `ages` (by default 1, 2, ...) for those still waiting. They may be complex.
    open_ended: the last hazard holds at all later ages, which adds a geometric tail.
    """
    ages = np.arange(1.0, hazards.shape[-1] + 1) if ages is None else ages
    waiting = np.cumprod(1 - hazards, axis=-1)
    first = -np.diff(waiting, axis=-1, prepend=1)
    total, weighted = first.sum(axis=-1), first @ ages
    if open_ended:
        goes_on = hazards[..., -1].real > 0
        tail = waiting[..., -1] * goes_on
        total, weighted = (
            total + tail,
            weighted + tail * (ages[-1] + 1 / np.where(goes_on, hazards[..., -1], 1)),
        )
    with np.errstate(invalid="ignore"):
        return np.asarray(weighted / total)


def solve_lotka(net: Floats, tail: Floats) -> tuple[Floats, Floats]:
    """Lambda and the mean age of mothers, by row, from Lotka's 1 = sum of l(a) B(a) lambda^-a.

    net: l(a) B(a) at ages from 1. tail: the ratio in which it falls after the last. NaN if none breeds.
    """
    used = int(np.flatnonzero((net > 0).any(axis=0)).max(initial=0)) + 1
    ages, tail = np.arange(1.0, used + 1), np.where(net[:, -1] > 0, tail, 0)
    with np.errstate(all="ignore"):
        log_net = np.log(net[:, :used])
        # The log of the sum is convex and falling in ln lambda, with a slope of minus the mean age. So steps
        # along its tangent rise steadily from any rate that is too low.
        rate = np.maximum((log_net / ages).max(axis=1), np.log(tail) + 1e-12)
        for _ in range(100):
            ratio, logs = tail * np.exp(-rate), log_net - rate[:, None] * ages
            logs[:, -1] -= np.log1p(-np.minimum(ratio, 1))
            top = logs.max(axis=1)
            terms = np.exp(logs - top[:, None])
            total = terms.sum(axis=1)
            log_sum, mean_age = (
                top + np.log(total),
                (terms @ ages + terms[:, -1] * ratio / (1 - ratio)) / total,
            )
            step = np.maximum(log_sum / mean_age, 0)
            rate += step
            if not ((log_sum > 1e-12) & (step > 1e-16)).any():
                break
    return np.exp(rate), mean_age
