"""Variables that differ between one animal's occasions, and the rule for their missing values."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from demogdb.common.result import Ints
from demogdb.errors import NotEstimableError
from demogdb.estimators.hidden_markov.cells import covariate
from demogdb.estimators.resight.histories import Histories

UNKNOWN = "unknown"


class Changing(NamedTuple):
    """codes: (histories, occasions) of places in `values`. For a number, the last value is the mean.

    known_ahead: it is known whether or not the animal is seen, so detection may take that occasion's own.
    """

    codes: Ints
    values: Any
    known_ahead: bool = False


def seasonal_columns(name: str, columns: Iterable[Any]) -> dict[str, int]:
    """Those such as `mass_2019` or `mass2019`, with the season of each."""
    found = (re.fullmatch(rf"{re.escape(name)}[_. ]?(\d{{1,4}})", str(column)) for column in columns)
    return {match[0]: int(match[1]) for match in found if match}


def carried_forward(name: str, given: pd.DataFrame, histories: Histories, seasons: Ints) -> Changing:
    """`given` has a column for each season. A missing value is the animal's last one before it.

    Before its first, it is the mean, or `unknown`.
    """
    given = given.reindex(columns=sorted({*given.columns, *seasons}))
    values = covariate(pd.Series(given.astype(object).to_numpy().ravel()).infer_objects(), name)
    numbers, levels = pd.factorize(values, sort=True)
    codes = pd.DataFrame(numbers.reshape(given.shape), columns=given.columns).replace(-1, np.nan)
    own, carried = codes[seasons].to_numpy(), codes.ffill(axis=1)[seasons].to_numpy()
    occasions = np.arange(len(seasons))
    followed = (occasions >= histories.first[:, None]) & (occasions <= histories.end[:, None])
    if not (known := followed & ~np.isnan(own)).any():
        raise NotEstimableError(f"No animal has a value of '{name}' in these seasons.", "Leave it out.")
    if values.dtype == "category":
        filled: Any = pd.Categorical([*levels, UNKNOWN], list(dict.fromkeys([*levels, UNKNOWN])))
    else:
        weights = (histories.counts[:, None] * known)[known]
        filled = np.append(levels, np.average(levels[own[known].astype(np.int64)], weights=weights))
    complete = bool(known[followed & (occasions > histories.first[:, None])].all())
    return Changing(np.nan_to_num(carried, nan=len(levels)).astype(np.int64), filled, complete)
