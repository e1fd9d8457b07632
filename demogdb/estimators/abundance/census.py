"""Abundance where every animal is accounted for, so that nothing need be estimated."""

import numpy as np
import pandas as pd

from demogdb.common.result import Estimate, Result
from demogdb.estimators.core.trajectory import Trajectory, with_trajectory
from demogdb.estimators.core.tuning import COUNT_FOR_ZERO


def counted_abundance(counts: pd.DataFrame, counted: str) -> Result:
    """counts: `season` and `value`, in order."""
    table = counts.assign(lower=counts["value"], upper=counts["value"])
    numbers = list(zip(table["season"], table["value"], strict=True))
    estimates = [Estimate("abundance", number, 0, number, number, str(season)) for season, number in numbers]
    living = [(season, number) for season, number in numbers if number > 0]
    if len(living) > 1:
        (first, start), (last, end) = living[0], numbers[-1]
        rate = (end / start) ** (1 / (last - first))
        estimates.append(Estimate("realized_growth", rate, 0, rate, rate))
    result = Result(
        estimates,
        {"abundance": table, "models": pd.DataFrame({"model": ["census"]})},
        assumptions=[
            "The census misses no birth, death or departure. Numbers are those alive as each season ends."
        ],
    )
    # A population that has died out has no log, so its last season stands as half an animal.
    rows = table[table["season"] >= (living[0][0] if living else np.inf)]
    seasons, logs = rows["season"].to_numpy(), np.log(rows["value"].to_numpy(float).clip(COUNT_FOR_ZERO))
    return with_trajectory(
        result, Trajectory(seasons, seasons * 1.0, logs, np.zeros((len(logs),) * 2), counted)
    )
