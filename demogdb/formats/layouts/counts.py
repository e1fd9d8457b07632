"""A row is a count of animals, or an estimate of their number, at one time and perhaps at one site."""

from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.vocabulary import COUNTED, METHOD_NAMES
from demogdb.formats.layouts import common
from demogdb.formats.reading import values
from demogdb.formats.reading.fields import Fields
from demogdb.formats.reading.rows import Rows

FIELDS = Fields(
    ("count", *common.WHEN, "site", "se", "cv", "method", "counted"),
    required=(("count",), common.SOME_TIME),
    synonyms={"site": "region area haulout", "se": "stderr stderror standarderror"},
    only={
        "count": "count counts n number total abundance estimate nhat pups pupcount populationsize",
        "method": " ".join(METHOD_NAMES),
    },
    across="count",
)
COUNTED_WORDS = {name: name for name in COUNTED} | {
    word: name
    for name, words in {
        "all": "total",
        "young": "pup pups calf calves cub cubs",
        "non-young": "non-pup non-pups nonpup nonpups non-calves",
        "adults": "adult",
        "females": "female",
    }.items()
    for word in words.split()
}


def read(rows: Rows) -> dict[str, pd.DataFrame]:
    count, times = _counts(rows), common.when(rows)
    counted = ~np.isnan(count)
    if (blank := ~counted & ~rows.bad).any():
        rows.counts["without_a_count"] = int(blank.sum())
        rows.notes.append(
            f"Skipped for having no count, which is not a count of 0: row {rows.listed(blank)}."
        )
    common.require_time(rows, times)
    if "method" in rows:
        rows.extra["method"] = rows.text("method")
    _read_counted(rows)
    frame = rows.frame(
        counted,
        **times,
        count=count,
        site=rows.text("site"),
        se=rows.number("se"),
        cv=rows.number("cv", count=False),
        doubtful=common.doubtful(rows),
        attributes=rows.attributes(),
    )
    return {"counts": frame}


def _counts(rows: Rows) -> Any:
    base = {"log": np.e, "log10": 10.0}.get(rows.options.count_scale or "")
    if base is None:
        return rows.number("count")
    logs = rows.number("count", count=False, signed=True)
    rows.refuse(
        logs * np.log10(base) > 12, "count", "it is too large for a logarithm. Give --count-scale plain."
    )
    if "se" in rows:
        rows.refuse(
            ~np.isnan(logs), "se", "it is the error of a logarithm. Give --map se=, or map it as the cv."
        )
    return (base ** logs.clip(max=30)).round(4)


def _read_counted(rows: Rows) -> None:
    """`--counted` serves the rows that do not say for themselves."""
    if not any(values.meaning_of(text, COUNTED_WORDS) for text in rows.distinct(["counted"])):
        rows.keep_if("counted", lambda _: False)
    counted = rows.words("counted", COUNTED_WORDS).astype(object)
    counted = counted.where(counted.notna(), rows.options.counted)
    if counted.notna().any():
        rows.extra["counted"] = counted.astype("category")
