"""What the workbook reader does not tell: a sheet's extent, formulas with no value, and merges in ods."""

import io
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from xml.parsers import expat

from demogdb.formats.reading import limits
from demogdb.formats.reading.grid import FAILED, UNCOMPUTED
from demogdb.formats.reading.limits import UnreadableError, failing_as
from demogdb.formats.reading.unpacking import ZIP, opened_zip

DAMAGED = (
    "it cannot be read as a workbook: it is damaged, protected by a password, or something else. "
    "Save it again."
)
Place = tuple[int, int]


@dataclass
class Markup:
    """Of one sheet. Rows and columns count from 0."""

    faults: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)


def survey(data: bytes) -> dict[str, Markup]:
    """Check the limits by streaming, since the reader lays out a whole sheet up to its farthest cell."""
    if not data.startswith(ZIP):
        return _old_excel(data)
    excel, document = _Excel(), _OpenDocument()
    with opened_zip(data, DAMAGED, "Save it as CSV.") as archive, failing_as(UnreadableError(DAMAGED)):
        for name in archive.namelist():
            with archive.open(name) as member:
                if re.search(
                    r"(?:worksheets/[^/]*|/workbook)\.xml$|workbook\.xml\.rels$|^content\.xml$", name
                ):
                    parser = expat.ParserCreate()
                    excel.begin(name, parser)
                    parser.StartElementHandler = document.start if name == "content.xml" else excel.start
                    parser.ParseFile(member)
                else:
                    # Reading to the end proves that the member is no larger than it claims.
                    while member.read(2**20):
                        pass
    return defaultdict(Markup, excel.sheets() | document.sheets)


def _old_excel(data: bytes) -> dict[str, Markup]:
    import xlrd

    found: dict[str, Markup] = defaultdict(Markup)
    # Whether the workbook can be read is for its reader to say.
    with suppress(UnreadableError), failing_as(UnreadableError(DAMAGED)):
        book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
        )
        for sheet in book.sheets():
            for row in range(sheet.nrows):
                failed = (at for at, kind in enumerate(sheet.row_types(row)) if kind == xlrd.XL_CELL_ERROR)
                found[sheet.name].faults |= {(row, column): FAILED for column in failed}
    return found


class _Extent:
    rows = columns = 0

    def reach(self, row: int, column: int) -> None:
        self.rows, self.columns = max(self.rows, row), max(self.columns, column)
        limits.check_shape(self.rows, self.columns, limits.WORKBOOK_CELLS)


class _Excel(_Extent):
    def __init__(self) -> None:
        self.names: dict[str, str] = {}
        self.targets: dict[str, str] = {}
        self.markup: dict[str, Markup] = defaultdict(Markup)
        self.results: dict[tuple[str, Place], list[str]] = {}
        self.recalculates = False

    def begin(self, member: str, parser: "expat.XMLParserType") -> None:
        self.member, self.parser = member.rpartition("/")[2], parser
        self.rows = self.columns = 0
        self.cell: dict[str, str] = {}

    def _place(self) -> Place | None:
        if not (place := re.fullmatch(r"([A-Z]{1,7})(\d{1,12})", self.cell.get("r", ""))):
            return None
        column = sum(26**power * (ord(letter) - 64) for power, letter in enumerate(reversed(place[1])))
        return int(place[2]) - 1, column - 1

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.parser.CharacterDataHandler = None
        if tag == "c":
            self.cell = attributes
        elif tag in ("v", "is", "f") and (place := self._place()):
            key, kind = (self.member, place), self.cell.get("t", "n")
            if kind == "e":
                self.markup[self.member].faults[place] = FAILED
            if tag == "f":
                self.results[key] = [] if kind == "n" else ["computed"]
            else:
                self.reach(place[0] + 1, place[1] + 1)
                if key in self.results:
                    self.parser.CharacterDataHandler = self.results[key].append
        elif tag == "sheet":
            link = next((value for name, value in attributes.items() if name.endswith(":id")), "")
            self.names[link] = attributes.get("name", "")
        elif tag == "Relationship":
            self.targets[attributes.get("Id", "")] = attributes.get("Target", "").rpartition("/")[2]
        elif tag == "calcPr":
            self.recalculates = attributes.get("fullCalcOnLoad") in ("1", "true")

    def sheets(self) -> dict[str, Markup]:
        results = {key: "".join(parts).strip() for key, parts in self.results.items()}
        # A program that cannot calculate writes 0 for every formula, and asks the spreadsheet to do it.
        placeholders = self.recalculates and set(results.values()) <= {"", "0"}
        for (member, place), result in results.items():
            if placeholders or not result:
                self.markup[member].faults[place] = UNCOMPUTED
        return {name: self.markup[self.targets.get(link, "")] for link, name in self.names.items()}


class _OpenDocument(_Extent):
    def __init__(self) -> None:
        self.sheets: dict[str, Markup] = {}
        self.sheet = Markup()
        self.row = self.column = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        def number(name: str) -> int:
            return int(attributes.get(f"table:number-{name}", 1))

        if tag == "table:table":
            self.row = self.rows = self.columns = 0
            self.sheet = self.sheets[attributes.get("table:name", "")] = Markup()
        elif tag == "table:table-row":
            self.row, self.column = self.row + number("rows-repeated"), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            place = (self.row - 1, self.column)
            self.column += number("columns-repeated")
            if "office:value-type" in attributes:
                self.reach(self.row, self.column)
            if attributes.get("calcext:value-type") == "error":
                self.sheet.faults[place] = FAILED
            if number("rows-spanned") > 1:
                last = (place[0] + number("rows-spanned") - 1, place[1] + number("columns-spanned") - 1)
                self.sheet.merged.append((place, last))
