"""A rate as it is now: its long-run mean and its level after each possible change, by their chances."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from demogdb.common.cautions import NOW, Caution
from demogdb.common.result import Estimate, Floats, Result
from demogdb.estimators.core.averaging import Spread, mixture
from demogdb.estimators.core.tuning import TURN_CHANCE

RECENT_CHANGE, CHANGE_ELSEWHERE = "recent-change", "change-elsewhere"
# A change is spoken of once it is likelier than not. The numbers do not depend on this.
FOUND = 0.5
_FROM_SCALE: dict[str, Callable[[Any], Any]] = {
    "log": np.exp,
    "log complement": lambda x: -np.expm1(np.minimum(x, 0)),
    "logit": expit,
}


@dataclass(frozen=True)
class Shift:
    """One possible change: what it would add to some quantities, and to their variances."""

    rate: str
    since: int
    chance: float
    mean: Floats
    variance: Floats


def as_now(whole: Spread, changes: Sequence[Sequence[Shift]], settled: Spread | None = None) -> Spread:
    """Each group of `changes` is independent of the others, and at most one of a group took place.

    settled: the mean over the study without the seasons' variation, which a change has its own account of.
    """
    parts, weights = [], []
    for chosen in product(*([None, *group] for group in changes)):
        taken = [shift for shift in chosen if shift]
        steady = [
            1 - sum(s.chance for s in group) for group, one in zip(changes, chosen, strict=True) if not one
        ]
        weights.append(np.prod([*steady, *(shift.chance for shift in taken)]))
        base = (settled or whole) if taken else whole
        parts.append(base.moved(sum(s.mean for s in taken), sum(s.variance for s in taken)))
    return mixture(parts, np.array(weights))


def changes_table(changes: Iterable[Sequence[Shift]]) -> pd.DataFrame:
    """For each group: its likeliest change, and the chance of any."""
    rows = [
        (best.rate, best.since, round(sum(shift.chance for shift in group), 4))
        for group in changes
        if (best := max(group, key=lambda shift: shift.chance, default=None))
    ]
    return pd.DataFrame(rows, columns=["rate", "since", "chance"])


def found_changes(result: Result, least: float = FOUND) -> dict[str, int]:
    """The first season of each rate's change, the likeliest first."""
    table = result.tables.get("changes", changes_table([])).sort_values("chance", ascending=False)
    return {row["rate"]: int(row["since"]) for row in table.to_dict("records") if row["chance"] > least}


def unseen_changes(number: int, result: Result) -> list[Caution]:
    """For a forecast that knows of no change, on those that this other run is fairly sure of."""
    return [
        Caution(
            CHANGE_ELSEWHERE,
            "doubtful",
            f"Run {number} finds that {rate} changed in about {since}, which these rates do not show. "
            "They may no longer describe the population.",
            "Estimate the seasons since then by themselves, with --seasons.",
            ["lambda", "stochastic_lambda", "risk", "final_size"],
        )
        for rate, since in list(found_changes(result, TURN_CHANCE).items())[:1]
    ]


def history_caution(what: str, since: int, whole: Estimate, now: Estimate, touched: Iterable[str]) -> Caution:
    """On the means over the study, which the change has made history."""
    before, after = whole.value or 0, now.value or 0
    told = (
        f"{what} {'fell' if after < before else 'rose'} in about {since}. It is now {after:.3f}, against "
        f"{before:.3f} over the whole study."
    )
    remedy = (
        f"Read the estimates whose names end in `{NOW}`, and check whether animals or surveys have moved."
    )
    return Caution(RECENT_CHANGE, "doubtful", told, remedy, [f"{name}[]" for name in touched])


def as_estimate(like: Estimate, logs: Spread, scale: str) -> Estimate:
    """The rate `like` as it is now, from one quantity on a scale of `_FROM_SCALE`."""
    back = _FROM_SCALE[scale]
    value, se, lower, upper = (float(np.ravel(part)[0]) for part in logs)
    limits = sorted(back(np.array([lower, upper])))
    error = abs(back(value + 1e-6) - back(value - 1e-6)) / 2e-6 * se
    return replace(like, name=like.name + NOW, value=back(value), se=error, lower=limits[0], upper=limits[1])
