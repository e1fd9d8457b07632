"""A row is a number of deaths that people caused, found or estimated, at one time and of one cause."""

import numpy as np
import pandas as pd

from demogdb.formats.layouts import common
from demogdb.formats.reading.fields import Fields
from demogdb.formats.reading.rows import Rows

FIELDS = Fields(
    ("count", *common.WHEN, "cause", "cv"),
    required=(("count",), common.SOME_TIME),
    only={"count": "count n number total estimate deaths killed kills removals removed takes mortality"},
    across="count",
)


def read(rows: Rows) -> dict[str, pd.DataFrame]:
    count, times = rows.number("count"), common.when(rows)
    stated = ~np.isnan(count)
    if (blank := ~stated & ~rows.bad).any():
        rows.counts["without_a_count"] = int(blank.sum())
        rows.notes.append(f"Skipped for having no count, which is not 0 deaths: row {rows.listed(blank)}.")
    common.require_time(rows, times)
    cause = rows.text("cause")
    is_sum = (
        pd.Series(cause).astype("str").str.fullmatch(r"(?i)\W*((grand|sub)\W?)?(totals?|sum)\W*", na=False)
    )
    if not is_sum.all():
        rows.refuse(
            is_sum.to_numpy() & stated,
            "cause",
            "it is a sum of other rows, and would count twice. Delete the row, or give --skip-bad-rows.",
        )
    frame = rows.frame(
        stated,
        **times,
        count=count,
        cause=cause,
        cv=rows.number("cv", count=False),
        doubtful=common.doubtful(rows),
        attributes=rows.attributes(),
    )
    return {"removals": frame}
