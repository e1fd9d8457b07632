"""A Darwin Core archive: a zip whose meta.xml says which file holds the occurrences, and in which columns."""

import csv
import io
import re
import zipfile
from pathlib import PurePosixPath
from posixpath import normpath
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from demogdb.formats.reading import limits
from demogdb.formats.reading.decoding import as_utf8
from demogdb.formats.reading.delimited import read_delimited
from demogdb.formats.reading.grid import Grid, tidy
from demogdb.formats.reading.limits import UnreadableError
from demogdb.formats.reading.unpacking import opened_zip

_DAMAGED = (
    "it is a Darwin Core archive that is damaged, or lacks a file that its meta.xml names. Get it again."
)
_KEY = "id"


def read_archive(data: bytes, encoding: str | None, notes: list[str]) -> Grid:
    """The occurrences under their terms. Where the core is of events, each takes its event's terms too."""
    with opened_zip(data, _DAMAGED) as archive:
        meta = min((name for name in archive.namelist() if PurePosixPath(name).name == "meta.xml"), key=len)
        folder, described = meta.removesuffix("meta.xml"), _description(archive.read(meta))
        core = described.find("{*}core")
        if core is None:
            notes.append(
                "The archive's meta.xml names no core file, so occurrence.txt is read by its header."
            )
            text = as_utf8(archive.read(f"{folder}occurrence.txt"), encoding, notes)
            return read_delimited(text, None, lambda row: row.count("eventDate"))
        table = _table(archive, folder, core, encoding, notes)
        if _term(core.get("rowType", "Occurrence")) not in ("Occurrence", "SimpleDarwinRecord"):
            kinds = {_term(part.get("rowType", "")): part for part in described.findall("{*}extension")}
            if "Occurrence" not in kinds:
                raise UnreadableError("it is a Darwin Core archive with no occurrences in it.")
            table = _with_events(_table(archive, folder, kinds["Occurrence"], encoding, notes), table)
    cells = tidy(np.array([name, *column], dtype=object) for name, column in table.items())
    # The names stand just above the first row, so that rows keep the numbers of their lines.
    first = int(table.index[0]) if len(table) else 1
    return Grid(cells.set_axis(pd.Index([first - 1, *table.index])), header_row=1)


def _description(text: bytes) -> ElementTree.Element:
    if b"<!ENTITY" in text.replace(b"\0", b""):
        raise UnreadableError("its meta.xml declares entities, which no Darwin Core archive needs.")
    try:
        return ElementTree.fromstring(text)
    except (ElementTree.ParseError, LookupError):
        raise UnreadableError("its meta.xml is not valid XML. Get the archive again.") from None


def _term(uri: str) -> str:
    return uri.rstrip("/").rpartition("/")[2].rpartition("#")[2].rpartition(":")[2]


def _table(
    archive: zipfile.ZipFile, folder: str, part: ElementTree.Element, encoding: str | None, notes: list[str]
) -> pd.DataFrame:
    delimiter = part.get("fieldsTerminatedBy", ",").replace("\\t", "\t")
    quote, headers = part.get("fieldsEnclosedBy", '"'), int(part.get("ignoreHeaderLines") or 0)
    locations = [(place.text or "").strip() for place in part.findall("{*}files/{*}location")]
    if len(delimiter) != 1 or len(quote) > 1 or delimiter == quote or headers < 0 or not locations:
        raise UnreadableError(_DAMAGED)
    lines: dict[int, list[str]] = {}
    for location in dict.fromkeys(locations):
        text = as_utf8(
            archive.read(normpath(folder + location)), encoding or part.get("encoding") or None, notes
        )
        limits.check_shape(text.count(b"\n"), max(len(part), 1), limits.WORKBOOK_CELLS)
        quoting: Any = csv.QUOTE_MINIMAL if quote else csv.QUOTE_NONE
        reader = csv.reader(
            io.StringIO(text.decode()),
            delimiter=delimiter,
            quotechar=quote or None,
            quoting=quoting,
            strict=True,
        )
        try:
            numbered = enumerate(reader, max(lines, default=0) + 1)
            lines |= {number: row for at, (number, row) in enumerate(numbered) if at >= headers and row}
        except csv.Error:
            raise UnreadableError(
                f"{location} has a stray quote or a very long cell.", reader.line_num
            ) from None
    columns: dict[str, list[str]] = {}
    for field in (element for element in part if not element.tag.endswith("files")):
        name, default = _term(field.get("term", _KEY)), field.get("default", "")
        index = int(field.get("index") or -1)
        if short := [number for number, row in lines.items() if len(row) <= index]:
            raise UnreadableError(f"it has fewer cells than meta.xml describes for {locations[0]}.", short[0])
        cells = [(row[index] if index >= 0 else "") or default for row in lines.values()]
        columns.setdefault(name, _as_iso(cells, part.get("dateFormat", "")) if name == "eventDate" else cells)
    return pd.DataFrame(columns, index=pd.Index(list(lines), dtype="int64"), dtype=object)


def _as_iso(dates: list[str], form: str) -> list[str]:
    """By a `dateFormat` such as DD/MM/YYYY. A date that is in another form is left to be read as usual."""
    day = form.upper().replace("T", " ").partition(" HH")[0]
    pattern = re.escape(day).replace("YYYY", r"(?P<y>\d{4})", 1).replace("MM", r"(?P<m>\d\d?)", 1)
    pattern = pattern.replace("DD", r"(?P<d>\d\d?)", 1)
    if pattern.count("(?P<") < 3:
        return dates
    found = re.compile(rf"(?<!\d){pattern}(?!\d)")
    return [found.sub(lambda m: f"{m['y']}-{m['m']:0>2}-{m['d']:0>2}", date) for date in dates]


def _with_events(occurrences: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    if _KEY not in occurrences or _KEY not in events or events[_KEY].duplicated().any():
        raise UnreadableError(
            "its events do not each have an id of their own, so occurrences cannot be dated."
        )
    events = events.set_index(_KEY)
    if {"eventID", "parentEventID"} <= set(events) and events["eventID"].is_unique:
        # A transect often leaves its date and place to the survey that it is part of.
        for _ in range(5):
            parents = events.set_index("eventID", drop=False).reindex(events["parentEventID"])
            events = events.mask(events == "", parents.set_axis(events.index)[events.columns].fillna(""))
    theirs = events.reindex(occurrences[_KEY]).set_axis(occurrences.index)
    return occurrences.mask(occurrences == "").combine_first(theirs).fillna("")
