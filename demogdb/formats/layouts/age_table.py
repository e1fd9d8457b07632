"""A row is an age class, as a paper prints it; or one female's age at first birth."""

import re

import numpy as np
import pandas as pd

from demogdb.formats.layouts import common
from demogdb.formats.reading.fields import Fields
from demogdb.formats.reading.rows import Rows

_COUNTS = ("n", "reproductive", "mature", "births", "deaths", "first_births")
FIELDS = Fields(
    ("age", "season", *_COUNTS, "birth_rate", "survivorship", "age_at_first_birth", "age_unit"),
    required=(("age", "age_at_first_birth"), (*_COUNTS, "birth_rate", "survivorship", "age_at_first_birth")),
    across="n",
    synonyms={
        "age": "x ageclass agegroup motherage",
        "season": "year",
        "n": "nx females nfemales samplesize number count frequency freq observed",
        "reproductive": "tx withyoung withpup pregnant breeding nreproductive",
        "mature": "nmature",
        "births": "pups calves fledglings",
        "deaths": "dx dead",
        "birth_rate": "fecundity",
        "survivorship": "lx",
        "first_births": "primiparous",
        "age_at_first_birth": "afb afr afp agefirstbirth ageoffirstbirth ageatprimiparity "
        "ageatfirstreproduction "
        "ageatfirstcalving ageatfirstpupping firstbirthage ageatfirstbirthyears",
    },
)


def read(rows: Rows) -> dict[str, pd.DataFrame]:
    listed = "age_at_first_birth" in rows and "age" not in rows
    rows.keep_if("age_at_first_birth", lambda _: listed)
    rows.keep_if("survivorship", lambda text: re.fullmatch(r"[\d.,% ]+(?:[eE]-\d+)?", text))
    name = "age_at_first_birth" if listed else "age"
    ages = rows.ages(name)
    age = ages.numbers(lambda found: found.years)
    counts = {name: rows.number(name) for name in _COUNTS}
    if listed:
        # A row is a female, or `n` of them. That is no sample of the living, so it is not stored as n.
        counts |= {"first_births": np.nan_to_num(counts["n"], nan=1), "n": np.full(len(rows), np.nan)}
        vague = ages.flags(lambda found: found.is_minimum or found.last is not None)
        rows.refuse(vague, name, "it is not one age. For females that have not yet bred, import histories.")
    rows.require(~np.isnan(age), name)
    for name in ("reproductive", "mature"):
        rows.refuse(counts[name] > counts["n"], name, "it is larger than n. Correct one of them.")
    frame = rows.frame(
        age=age,
        last_age=ages.numbers(lambda found: found.last),
        open_ended=ages.flags(lambda found: found.is_minimum),
        season=common.seasons(rows),
        **counts,
        birth_rate=rows.number("birth_rate", count=False),
        survivorship=rows.number("survivorship", count=_in_thousands(rows)),
        attributes=rows.attributes(),
    )
    return {"age_classes": _from_broods(rows, frame)}


def _from_broods(rows: Rows, frame: pd.DataFrame) -> pd.DataFrame:
    """With births, no `n`, and the same age again and again, each row is one female's season."""
    keys = [name for name in frame if name not in ("row", "births")]
    if "births" not in frame or set(keys) & set(_COUNTS) or not frame.duplicated(keys).any():
        return frame
    rows.notes.append(
        "There is no n and ages repeat, so each row is read as one female in one season. Females that had "
        "no young must be among them, with a 0."
    )
    broods = frame.assign(bred=frame["births"] > 0).groupby(keys, dropna=False, observed=True, sort=False)
    totals = {"n": ("births", "count"), "reproductive": ("bred", "sum"), "births": ("births", "sum")}
    return broods.agg(row=("row", "first"), **totals).astype(dict.fromkeys(totals, float)).reset_index()


def _in_thousands(rows: Rows) -> bool:
    """Survivorship starts from 1, or from 1,000 or so. 1.000 beside 0.812 is the first."""
    return not any(re.match(r"0?[.,]\d|.*%", text) for text in rows.distinct(["survivorship"]))
