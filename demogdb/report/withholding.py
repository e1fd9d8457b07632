"""Keeping the numbers of unusable estimates out of a report."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from demogdb.common.result import Estimate

# The upper limit over the lower, past which an interval holds nearly every value that is plausible anyway.
_WIDEST = {"lambda": 1.5, "adult_survival": 2.0, "recent_growth": np.inf, "share_of_peak": np.inf}
_WIDEST_OTHER = 5.0


def withheld(estimate: Estimate) -> Estimate:
    """With no numbers if it is unusable."""
    if estimate.verdict != "unusable" and estimate.value is not None:
        return estimate
    reason = estimate.reason or "The data do not determine it."
    return Estimate(estimate.name, None, group=estimate.group, verdict="unusable", reason=reason)


def telling(quantity: str, estimate: Estimate) -> Estimate:
    """As a headline. One that is too vague to use is unusable, and one on a boundary says so."""
    value, lower, upper = estimate.value, estimate.lower, estimate.upper
    if value is None or lower is None or upper is None or estimate.verdict == "unusable":
        return estimate
    tells_direction = quantity == "lambda" and not lower <= 1 <= upper
    if upper > _WIDEST.get(quantity, _WIDEST_OTHER) * lower and not tells_direction:
        reason = f"It is too vague to use: its interval runs from {lower:.3g} to {upper:.3g}."
        return replace(estimate, verdict="unusable", reason=reason)
    if quantity.endswith("survival") and value > 0.9995:
        told = "It lies on the boundary of 1: these data show no loss at all, so read only its lower limit."
        return replace(estimate, verdict="doubtful", reason=" ".join(filter(None, (told, estimate.reason))))
    return estimate


def blanked(table: pd.DataFrame, estimates: Iterable[Estimate]) -> pd.DataFrame:
    """Without the cells that repeat an unusable estimate. Tables hold the very same floats, so they match."""
    unusable = [e for e in estimates if e.verdict == "unusable" and e.value is not None]
    measured = table.select_dtypes("float")
    if not unusable or measured.empty:
        return table
    cells = measured.to_numpy(dtype=float)
    blank = np.zeros(cells.shape, dtype=bool)
    for estimate in unusable:
        value, *others = np.array([estimate.value, estimate.se, estimate.lower, estimate.upper], dtype=float)
        same = np.isin(cells, [value, *others])
        rows = (cells == value).any(axis=1)
        if value == round(value):
            # A whole number may be an age or a count, unless its limits stand beside it.
            rows &= same.sum(axis=1) >= 3
        blank |= same & rows[:, None]
    return table.assign(**{str(name): column for name, column in measured.mask(blank).items()})
