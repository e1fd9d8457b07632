"""A file's cells as trimmed text, before anything is known of what they mean."""

import datetime as dt
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from demogdb.formats.reading import limits

# A spreadsheet would run text that starts with one of these; exports put an apostrophe before it.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
ROW_NAMES = "row names"
FAILED, UNCOMPUTED = "failed", "uncomputed"
_BLANKS = " \t\n\r\x0b\x0c\u00a0\u2007\u202f\u200b\u3000\ufeff"


@dataclass
class Grid:
    """`cells` has categorical columns numbered from 0, and rows numbered from 1 as a spreadsheet does.

    widths: how many cells each of the first lines of a text file really has.
    dates, numbers: for each column of a workbook, the texts that it held as dates and as numbers.
    units: of the columns of durations in an R file.
    faults: the formulas that FAILED or are UNCOMPUTED, by row and column from 0. Their cells are blank.
    """

    cells: pd.DataFrame
    sheet: str | None = None
    delimiter: str | None = None
    header_row: int | None = None
    widths: list[int] = field(default_factory=list)
    dates: dict[int, set[str]] = field(default_factory=dict)
    numbers: dict[int, set[str]] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    faults: dict[tuple[int, int], str] = field(default_factory=dict)


def tidy(columns: Iterable[Any]) -> pd.DataFrame:
    cells = pd.DataFrame({number: _trimmed(column) for number, column in enumerate(columns)}, copy=False)
    return cells.set_axis(pd.RangeIndex(1, len(cells) + 1))


def _trimmed(column: Any) -> pd.Categorical:
    codes, distinct = pd.factorize(column)
    texts = [text.strip(_BLANKS) for text in distinct.tolist()]
    if (longest := max(map(len, texts), default=0)) > limits.CELL_CHARACTERS:
        limits.refuse(
            f"a cell of {longest:,} characters", limits.CELL_CHARACTERS, "Is a closing quote missing?"
        )
    joined = "\n" + "\n".join(texts)
    if "\n'" in joined or not joined.isascii():
        texts = [unicodedata.normalize("NFC", _unguarded(text)) for text in texts]
    return recoded(codes, [*texts, ""])


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and text.lstrip("'").startswith(FORMULA_STARTS) else text


def recoded(codes: Any, values: list[Any]) -> "pd.Categorical[Any]":
    """`values[code]` for each code, where None is missing."""
    merged, categories = pd.factorize(np.array(values, dtype=object))
    return pd.Categorical.from_codes(
        merged[codes], dtype=pd.CategoricalDtype(pd.Index(categories, dtype="str")), validate=False
    )


def from_values(rows: list[list[Any]], sheet: str | None) -> Grid:
    """Typed cells, from a workbook or a DataFrame."""
    return _from_typed(zip(*rows, strict=True), sheet)


def from_columns(columns: list[tuple[Any, list[Any]]], sheet: str | None) -> Grid:
    """Typed cells under names that are known to be the header."""
    if len({len(cells) for _, cells in columns}) > 1:
        raise limits.UnreadableError("its columns are of different lengths. Save it again.")
    grid = _from_typed(([name, *cells] for name, cells in columns), sheet)
    grid.header_row = 1
    return grid


def _from_typed(typed_columns: Iterable[Any], sheet: str | None) -> Grid:
    grid = Grid(pd.DataFrame(), sheet)
    columns = []
    for number, values in enumerate(typed_columns):
        texts = [value.replace("\0", "") if isinstance(value, str) else _text(value) for value in values]
        typed = [
            (type(v), text) for v, text in zip(values, texts, strict=True) if text and not isinstance(v, str)
        ]
        grid.dates[number] = {
            text for kind, text in typed if issubclass(kind, dt.date | dt.time | dt.timedelta)
        }
        grid.numbers[number] = {text for kind, text in typed if issubclass(kind, int | float)}
        columns.append(np.array(texts, dtype=object))
    grid.cells = tidy(columns)
    return grid


def _text(value: Any) -> str:
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        return f"{value:.15g}"
    return str(value).removesuffix(" 00:00:00").replace("\0", "")
