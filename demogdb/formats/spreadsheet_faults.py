"""What spreadsheets do to values: formulas with no result, and years that have become dates."""

from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.cautions import Severity
from demogdb.common.spans import listed
from demogdb.formats.doubts import Doubt
from demogdb.formats.reading.fields import ColumnMap
from demogdb.formats.reading.grid import FAILED
from demogdb.formats.reading.headings import says_when
from demogdb.formats.reading.rows import Rows

_FAULT = ["row", "header", "name", "kind"]
# A spreadsheet counts days from 1900, so the years 1900 to 2099 typed into date cells fall in these.
_YEARS_AS_DATES = ("1905-03-14", "1905-09-29")


def heed_formulas(rows: Rows, column_map: ColumnMap) -> None:
    """A formula that was never worked out hides a value. One that failed may mean that there is none."""
    for (header, kind), faults in pd.DataFrame(rows.table.faults, columns=_FAULT).groupby(["header", "kind"]):
        used = header in rows.claimed or (column_map.fields.season_columns and says_when(str(header)))
        cells = listed(faults["name"])
        fault = "give an error" if kind == FAILED else "have never been calculated"
        remedy = "Correct them in a spreadsheet, then" if kind == FAILED else "In a spreadsheet,"
        remedy += " open and save it, and import it again."
        message = f"formulas in '{header}' {fault} ({cells})"
        if used and kind != FAILED:
            rows.refuse(np.isin(rows.numbers, faults["row"]), str(header), f"{message}. {remedy}")
        elif used:
            descriptive = any(header == rows.columns.get(name) for name in ("name", "method", "time"))
            severity: Severity | None = None if descriptive else "doubtful"
            rows.doubts.append(
                Doubt("formula-failed", str(header), f"Read as blank, since {message}.", remedy, severity)
            )
        else:
            rows.notes.append(f"Read as blank, since {message}. {remedy}")


def doubt_years_as_dates(rows: Rows, name: str, dates: Any) -> None:
    texts = dates.cat.categories.tolist()
    odd = [text for text in texts if len(text) == 10 and _YEARS_AS_DATES[0] <= text <= _YEARS_AS_DATES[1]]
    if not odd or any("1895" < text < "1915" and text not in odd for text in texts):
        return
    wrong, year = dates.isin(odd).to_numpy(), (pd.Timestamp(odd[0]) - pd.Timestamp("1899-12-30")).days
    rows.doubts.append(
        Doubt(
            "year-as-date",
            rows.columns[name],
            f"The {name} {odd[0]} is what a spreadsheet makes of the year {year} typed into a date cell: "
            f"row {rows.listed(wrong)}.",
            f"Format the cell as text and type the year again, or give --code {name}:{odd[0]}={year}.",
            row=int(rows.numbers[wrong][0]),
        )
    )
