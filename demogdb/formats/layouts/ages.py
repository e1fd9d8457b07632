"""A row is an age determination."""

import numpy as np
import pandas as pd

from demogdb.formats.layouts import common
from demogdb.formats.reading.fields import Fields
from demogdb.formats.reading.rows import Rows

FIELDS = Fields(
    ("id", "age", *common.WHEN, "method", "age_unit"), required=(("id",), ("age",)), synonyms={"id": "tag"}
)


def read(rows: Rows) -> dict[str, pd.DataFrame]:
    ids, age, times = rows.labels("id"), common.age(rows), common.when(rows)
    aged = ~np.isnan(age["age"])
    rows.require(
        ids.notna() | ~aged, "id", "it is blank. For aged animals without ids, use the specimens layout."
    )
    if (blank := ~aged & ~rows.bad).any():
        rows.counts["without_an_age"] = int(blank.sum())
        rows.notes.append(f"Skipped for having no age: row {rows.listed(blank)}.")
    method = rows.text("method")
    frame = rows.frame(
        aged,
        id=ids,
        **age,
        **times,
        method=method,
        doubtful=common.doubtful(rows),
        attributes=rows.attributes(),
    )
    return {"ages": frame}
