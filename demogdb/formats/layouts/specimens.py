"""A row is a dead animal that was examined."""

import pandas as pd

from demogdb.formats.layouts import common
from demogdb.formats.reading import values
from demogdb.formats.reading.fields import Fields
from demogdb.formats.reading.rows import Rows

FIELDS = Fields(
    ("id", *common.WHEN, "sex", "age", "pregnant", "mature", "cause", "age_unit"),
    required=(("age", "pregnant", "mature", "sex", *common.SOME_TIME),),
)


def read(rows: Rows) -> dict[str, pd.DataFrame]:
    findings = {
        **common.when(rows),
        "sex": rows.sexes(),
        **common.age(rows, stages=True),
        "pregnant": rows.yes_no("pregnant", values.PREGNANCY),
        "mature": rows.yes_no("mature", values.MATURITY),
        "cause": rows.text("cause"),
        "doubtful": common.doubtful(rows),
        "attributes": rows.attributes(),
    }
    who = common.stand_ins(rows.labels("id"), findings)
    unnamed = {"individuals": rows.frame(who["content"].notna(), **who)} if "content" in who else {}
    return unnamed | {"specimens": rows.frame(id=who["id"], **findings)}
