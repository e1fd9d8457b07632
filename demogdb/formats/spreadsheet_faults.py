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

_LONE_GAP_YEARS = 20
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


def note_lone_dates(rows: Rows, records: dict[str, pd.DataFrame]) -> None:
    for frame in (frame for frame in records.values() if "date" in frame or "season" in frame):
        column = frame["date"] if "date" in frame else frame["season"]
        codes, distinct = pd.factorize(column)
        years = np.array([float(str(text)[:4]) for text in distinct])
        counts = pd.Series(np.bincount(codes[codes >= 0], minlength=len(years))).groupby(years).sum()
        spell = np.cumsum(np.diff(counts.index, prepend=-np.inf) >= _LONE_GAP_YEARS)
        sizes = counts.groupby(spell).transform("sum")
        lone = sizes.index[(sizes <= max(2, counts.sum() / 100)) & (3 * sizes <= counts.sum())]
        if len(lone) and "implied" not in frame:
            odd = frame[np.isin(codes, np.flatnonzero(np.isin(years, lone)))]
            rest = sizes.index.difference(lone)
            first = str(odd[column.name].iloc[0]).removesuffix(".0")
            span = f" ({rest.min():.0f} to {rest.max():.0f})" if len(rest) else ""
            rows.notes.append(
                f"{first} is decades from the other dates{span}: row "
                f"{rows.listed(np.isin(rows.numbers, odd['row']))}. "
                "Look for a placeholder or a mistyped year."
            )
