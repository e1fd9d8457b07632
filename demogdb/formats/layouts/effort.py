"""A row is a season's survey."""

import numpy as np
import pandas as pd

from demogdb.formats.layouts import common
from demogdb.formats.reading import values
from demogdb.formats.reading.fields import Fields, simplified
from demogdb.formats.reading.rows import Rows

FIELDS = Fields(
    ("season", "surveyed", "days"),
    required=(("season",),),
    synonyms={"season": "year", "surveyed": "survey sampled"},
)


def read(rows: Rows) -> dict[str, pd.DataFrame]:
    """With no word on it, a listed season was surveyed, unless its days are 0."""
    if simplified(rows.columns.get("surveyed", "")) == "sampled":
        # It may as well be how many were sampled.
        rows.keep_if("surveyed", lambda text: values.meaning_of(text, values.YES_NO))
    season, stated, days = common.seasons(rows), rows.yes_no("surveyed"), rows.number("days", count=False)
    rows.require(~np.isnan(season), "season")
    rows.refuse(
        stated.eq(False).fillna(False) & (days > 0),
        "days",
        "there are days of survey, yet 'surveyed' says no.",
    )
    if "surveyed" in rows:
        rows.require(stated.notna() | ~np.isnan(days), "surveyed", "it is blank. Write yes or no.")
    surveyed = stated.fillna(pd.Series(days != 0))
    return {"effort": rows.frame(season=season, surveyed=surveyed, days=days, attributes=rows.attributes())}
