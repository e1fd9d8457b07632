"""Finding the table in a grid: its header, and its rows without titles, totals and notes."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from demogdb.common.result import Bools
from demogdb.common.spans import format_some
from demogdb.errors import Problem
from demogdb.formats.doubts import Doubt
from demogdb.formats.reading.fields import ColumnMap, simplified
from demogdb.formats.reading.grid import Grid
from demogdb.formats.reading.headings import says_when
from demogdb.formats.reading.limits import UnreadableError

REASON_COLUMN = "demogdb_problem"

_HEADER_WITHIN = 50
_NO_ENTRY = ("", "-", "NA", "N/A", "#N/A")
_TOTAL = re.compile(
    r"(?:grand |sub-?|overall )?(?:totals?|totalt|gesamt|summe|summa|yhteensä)\b.{0,40}", re.IGNORECASE
)
_SUMMARY = re.compile(
    r"(?:overall )?(?:(?:sum|overall|all|count|n)(?: of .{1,30})?|(?:mean|average|avg|median)(?: .{1,30})?|"
    r"st(?:d|andard)?\.? ?(?:dev(?:iation)?|err(?:or)?)\.?|variance)(?: ?[:=].{0,20})?",
    re.IGNORECASE,
)
# These could be an animal or a site.
_EXTREME = re.compile(r"(?:min(?:imum)?|max(?:imum)?|s\.?[de]\.?|sem|cv|var|range)(?: ?[:=])?", re.IGNORECASE)
_STATISTIC = re.compile(rf"(?!all$|overall$)(?:{_SUMMARY.pattern}|{_EXTREME.pattern})", re.IGNORECASE)
_FOOTNOTE = re.compile(r"[#*†(].*|\W{3,}|.*\w: .*|.*:|(?:\S+\s+){3,}\S+|end of .*", re.IGNORECASE | re.DOTALL)
_UNIT = re.compile(r"[(\[][^\d?]+[)\]]|years?|yrs?|days|[cm]m|kg|[-%]|[-/.ymd]{4,10}", re.IGNORECASE)
_FIGURE = re.compile(r"[-+\d\s.,%]*|NA|=.*")


@dataclass(frozen=True)
class CellFault:
    """A formula with no value. `name` is the cell's, such as D2."""

    row: int
    header: str
    name: str
    kind: str


@dataclass
class Table:
    """`cells` has the file's own headers, and its row numbers for an index.

    `dates`, `numbers` and `units` are a Grid's. `unused` says why a column is not among the cells.
    """

    cells: pd.DataFrame
    header_row: int
    sheet: str | None = None
    delimiter: str | None = None
    dates: dict[str, set[str]] = field(default_factory=dict)
    numbers: dict[str, set[str]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    faults: list[CellFault] = field(default_factory=list)
    unused: dict[str, str] = field(default_factory=dict)


def find_table(grid: Grid, columns: ColumnMap, header_row: int | None) -> Table:
    filled = np.column_stack(
        [(cells != "").to_numpy() for _, cells in grid.cells.items()] or [np.zeros(0, bool)]
    )
    used = np.flatnonzero(filled.any(axis=1))
    if not len(used):
        raise UnreadableError("it is empty.")
    given, header_row = header_row, header_row or grid.header_row
    at = _header_position(grid.cells, used, columns) if header_row is None else header_row - 1
    if at not in used:
        raise UnreadableError(f"row {header_row} is empty, so it cannot be the --header-row.")
    names = [str(name) for name in grid.cells.iloc[at]]
    keep = filled.any(axis=1) & (np.arange(len(filled)) > at)
    keep &= ~np.all([cells.isin(_NO_ENTRY) for _, cells in grid.cells.items()], axis=0)
    keep &= ~_headers_again(grid.cells, names) & ~_remarks(grid.cells, filled, keep)
    if given is None and keep.any():
        _refuse_second_header(grid.cells, at, int(np.argmax(keep)))
    table = Table(grid.cells, at + 1, grid.sheet, grid.delimiter, notes=list(grid.notes))
    if len(skipped := used[~keep[used] & (used != at)]):
        first = " ".join(filter(None, grid.cells.iloc[skipped[0]]))[:60]
        table.notes.append(f"Skipped as titles, totals or notes: row {format_some(skipped + 1)} ('{first}').")

    width = grid.widths[at] if at < len(grid.widths) else len(names)
    overlong = keep & filled[:, width:].any(axis=1)
    message = (
        f"it has more cells than the header's {width}. Put quotes round any cell that holds the delimiter."
    )
    table.problems = [Problem(int(row) + 1, None, message) for row in np.flatnonzero(overlong)]
    cells = grid.cells if keep.all() else grid.cells[keep]
    headers: dict[int, str] = {}
    for number, name in enumerate(names):
        if (
            (name or filled[keep, number].any())
            and name != REASON_COLUMN
            and (name or not _counts_rows(cells[number]))
        ):
            header = " ".join(name.split()) or f"column {number + 1}"
            headers[number] = f"{header} (again {number + 1})" if header in headers.values() else header
        elif name or filled[keep, number].any():
            table.unused[name or f"column {number + 1}"] = "unused"
    table.faults = [
        CellFault(row + 1, headers[number], f"{_letters(number)}{row + 1}", kind)
        for (row, number), kind in sorted(grid.faults.items())
        if number in headers and 0 <= row < len(keep) and keep[row]
    ]
    table.cells = cells[list(headers)].set_axis(list(headers.values()), axis=1)
    table.dates = {header: grid.dates.get(number, set()) for number, header in headers.items()}
    table.numbers = {header: grid.numbers.get(number, set()) for number, header in headers.items()}
    table.units = {headers[number]: unit for number, unit in grid.units.items() if number in headers}
    return table


def _letters(number: int) -> str:
    return (_letters(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def _refuse_second_header(cells: pd.DataFrame, at: int, position: int) -> None:
    """Words alone, under names that each span several columns, with nothing of its own in the first."""
    names, row = ([str(text) for text in cells.iloc[number]] for number in (at, position))
    repeated = len(set(filter(None, names))) < len(list(filter(None, names)))
    if at and repeated and sum(says_when(str(text)) for text in cells.iloc[at - 1]) > 1:
        # The second of the two rows has been taken for the header.
        names, row, position = (
            [str(text) or (" " if n == 0 else "") for n, text in enumerate(cells.iloc[at - 1])],
            names,
            at,
        )
    first = next(number for number, name in enumerate(names) if name)
    pairs = list(zip(names, row, strict=True))[first + 1 :]
    spanning = any(text and not name for name, text in pairs) or len(set(names)) < len(names) - names.count(
        ""
    )
    labels = [text for name, text in pairs if text and text != name]
    worded = len(labels) > 1 and all(re.fullmatch(r"[^\W\d]\D*", text) for text in labels)
    if spanning and worded and (row[first] in ("", names[first]) or len(set(labels)) < len(labels) > 3):
        raise UnreadableError(
            f"it is a second header row ({', '.join(labels[:4])}). Give each column one name, in one row; "
            "for "
            "histories, keep one column for each year.",
            position + 1,
        )


def _header_position(cells: pd.DataFrame, used: np.ndarray, columns: ColumnMap) -> int:
    """The first row with the most known names; with none, the first row as wide as most are."""
    rows = cells.iloc[used[:_HEADER_WITHIN]].to_numpy(dtype=object).tolist()
    known = [columns.known_names(row) for row in rows]
    widths = [sum(map(bool, row)) for row in rows]
    usual = Counter(widths).most_common(1)[0][0]
    fits = [(count, width >= usual) for count, width in zip(known, widths, strict=True)]
    return int(used[fits.index(max(fits))])


def _headers_again(cells: pd.DataFrame, names: list[str]) -> Bools:
    """Files that were joined end to end repeat their header."""
    again = np.ones(len(cells), dtype=bool)
    for number, name in enumerate(names):
        again &= (cells[number] == name).to_numpy()
    return again


def _remarks(cells: pd.DataFrame, filled: Bools, data: Bools) -> Bools:
    """Units under the header, comments and subtotals anywhere, and summaries and notes at the foot."""
    remark = np.zeros(len(cells), dtype=bool)
    rows = np.flatnonzero(data)

    def parts(position: int) -> tuple[str, bool, bool]:
        texts = [text for text in cells.iloc[position] if text]
        # A summary's label may stand in any column, but a site called SE stands there on many rows.
        words = [
            (number, text) for number, text in cells.iloc[position].items() if not _FIGURE.fullmatch(text)
        ]
        if (
            len(words) == 1
            and _STATISTIC.fullmatch(words[0][1])
            and (cells[words[0][0]] == words[0][1]).sum() == 1
        ):
            return words[0][1], len(texts) == 1, True
        return texts[0], len(texts) == 1, all(_FIGURE.fullmatch(cell) for cell in texts[1:])

    first = cells[int(np.argmax(filled[rows[:100]].any(axis=0)))]
    marked = [text for text in first.cat.categories.tolist() if text[:2] == "# " or _TOTAL.fullmatch(text)]
    for position in np.flatnonzero(data & first.isin(marked).to_numpy()).tolist():
        label, _, figures = parts(position)
        remark[position] = figures or label.startswith("# ")
    if len(rows) and all(_UNIT.fullmatch(cell) for cell in cells.iloc[rows[0]] if cell):
        remark[rows[0]] = True
    undecided: list[int] = []
    for position in rows[: -_HEADER_WITHIN - 1 : -1].tolist():
        label, alone, figures = parts(position)
        after_gap = not filled[position - 1].any()
        summary = _TOTAL.fullmatch(label) or (_SUMMARY.fullmatch(label) and len(simplified(label)) > 1)
        summary = summary or (label.upper() == "SD" and label == first.iloc[position])
        if (
            remark[position]
            or (summary and figures)
            or (alone and _FOOTNOTE.fullmatch(label) and filled.shape[1] > 1)
        ):
            remark[[position, *undecided]] = True
        elif figures and (_EXTREME.fullmatch(label) or _SUMMARY.fullmatch(label)):
            # Max or N may be an animal, unless a gap or another summary sets the row apart.
            undecided.append(position)
            remark[undecided] |= after_gap
        else:
            break
    return remark


def _counts_rows(column: "pd.Series[str]") -> bool:
    """R and pandas write row numbers under a blank header."""
    numbers = pd.to_numeric(column.astype("str"), errors="coerce")
    return bool(len(numbers)) and bool(numbers.iloc[0] in (0, 1) and (numbers.diff().iloc[1:] == 1).all())
