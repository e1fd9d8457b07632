"""Stored values as the cells of an export."""

import json
from typing import Any

import numpy as np
import pandas as pd


def flag(values: "pd.Series[Any]", word: str = "yes") -> "pd.Series[str]":
    return pd.Series(word, index=values.index, dtype="str").where(values)


def age_text(ages: "pd.Series[Any]", is_minimum: Any, last: "pd.Series[Any]") -> "pd.Series[str]":
    first, end = (years.astype("str").str.removesuffix(".0") for years in (ages, last))
    return first + np.where(last.notna(), "-" + end.fillna(""), np.where(is_minimum, "+", ""))


def with_attributes(frame: pd.DataFrame, attributes: "pd.Series[Any]") -> pd.DataFrame:
    codes, distinct = pd.factorize(attributes)
    extra = pd.DataFrame([*map(json.loads, distinct), {}], dtype="str").iloc[codes].set_axis(frame.index)
    taken = {str(name).casefold() for name in frame.columns}
    return pd.concat(
        [
            frame,
            extra.rename(columns=lambda name: f"{name} (attribute)" if name.casefold() in taken else name),
        ],
        axis=1,
    )
