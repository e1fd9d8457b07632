"""The data frames and matrices in R's .rds and .rda files. They are parsed as data: no R code is run."""

import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from demogdb.errors import UsageError
from demogdb.formats.reading import limits
from demogdb.formats.reading.fields import ColumnMap, Fields
from demogdb.formats.reading.grid import ROW_NAMES, Grid, from_columns
from demogdb.formats.reading.limits import UnreadableError, failing_as
from demogdb.formats.reading.r_parser import parse
from demogdb.formats.reading.values import IN_A_YEAR

_FIRST_BYTES = 2**15
_MARK = re.compile(rb"(RD[XAB][23]\n)?(?:X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n)")
_VECTORS = ("LGL", "INT", "REAL", "STR")
_CLOCK = ("second", "minute", "hour", "day", "month", "year")
_MOMENT = "%Y-%m-%d %H:%M:%S"
# Midnight in New Zealand's summer is 11:00 UTC of the day before, and in Hawaii 10:00 of the same day.
_DATE_LINE = 11
# Tables that have one of these need no ids from their rows.
_WITH_IDS = Fields(("id", "tag", "name", "date", "year", "season", "age", "ch"), ())
Columns = Sequence[tuple[str, Any]]
_NO_INTEGER64 = np.iinfo(np.int64).min


def is_r_file(data: bytes) -> bool:
    return bool(_MARK.match(data))


def read_r_file(data: bytes, time_zone: str | None = None) -> list[Grid]:
    """Each table, named as R names it, like the sheets of a workbook. Other objects are passed over."""
    if time_zone is not None and time_zone not in available_timezones():
        raise UsageError(f"--time-zone takes a name such as Australia/Sydney or UTC, not '{time_zone}'.")
    damaged = UnreadableError("it cannot be read as an R file. Save it again, or use write.csv().")
    with failing_as(damaged), warnings.catch_warnings(action="ignore"):
        parsed = parse(data)
        grids = list(_Objects(parsed.extra.encoding, time_zone).tables(parsed.object, None))
    if not grids:
        raise UnreadableError("it holds no data frame or matrix. Save one with saveRDS() or write.csv().")
    return grids


def refuse_oversized(start: bytes) -> None:
    """From its first bytes, before the rest is unpacked. A vector's length comes before its cells."""
    if is_r_file(start):
        try:
            parse(start[:_FIRST_BYTES])
        except UnreadableError:
            raise
        except Exception:
            return


class _Objects:
    def __init__(self, encoding: str | None, time_zone: str | None) -> None:
        self.encoding, self.time_zone = encoding or "utf-8", time_zone

    def text(self, item: Any) -> str | None:
        from rdata.conversion import convert_char

        item = item.referenced_object or item
        if item.info.type.name == "SYM":
            return self.text(item.value)
        text = convert_char(item, default_encoding=self.encoding)
        return text.decode("cp1252", errors="replace") if isinstance(text, bytes) else text

    def named(self, pairs: Any) -> dict[str, Any]:
        found = {}
        while pairs is not None and pairs.info.type.name == "LIST":
            found[str(self.text(pairs.tag))], pairs = pairs.value
        return found

    def values(self, vector: Any) -> list[Any]:
        if vector is None or vector.info.type.name not in _VECTORS:
            return []
        if vector.info.type.name == "STR":
            return [self.text(item) for item in vector.value]
        return list(vector.value.tolist())

    def tables(self, thing: Any, name: str | None, beside: Columns = ()) -> Iterator[Grid]:
        """beside: the other objects of its list or file. Vectors as long as a matrix are joined to it."""
        kind, attributes = thing.info.type.name, self.named(thing.attributes)
        names = self.values(attributes.get("names"))
        if kind == "LIST":
            held = list(self.named(thing).items())
            for inner, own in held:
                yield from self.tables(own, inner, held)
        elif kind == "VEC" and "data.frame" in self.values(attributes.get("class")):
            columns = list(zip(names, thing.value, strict=True))
            yield self._grid(self._row_names(attributes.get("row.names"), names), columns, name)
        elif kind == "VEC" and "class" not in attributes:
            held = list(zip(map(str, names or range(1, len(thing.value) + 1)), thing.value, strict=True))
            for inner, own in held:
                yield from self.tables(own, f"{name}${inner}" if name else inner, held if names else ())
        elif kind in _VECTORS and len(shape := self.values(attributes.get("dim"))) == 2:
            limits.check_shape(shape[0], shape[1], limits.WORKBOOK_CELLS)
            down, across = attributes["dimnames"].value if "dimnames" in attributes else (None, None)
            headers = self.values(across) or [f"V{n + 1}" for n in range(shape[1])]
            cells = np.array(self.values(thing), dtype=object).reshape(shape[::-1]).tolist()
            # In a square matrix, a vector might as well be of its columns.
            joined = [(h, v) for h, v in beside if self._is_plain(v) and len(v.value) == shape[0] != shape[1]]
            grid = self._grid(
                [*self._row_names(down, headers), *zip(headers, cells, strict=True)], joined, name
            )
            if joined:
                grid.notes.append(f"Joined to the matrix, row for row: {', '.join(h for h, _ in joined)}.")
            yield grid

    def _row_names(self, names: Any, headers: list[str]) -> list[tuple[str, list[Any]]]:
        """Numbers are left over from choosing rows, unless they skip and the table has no other ids."""
        cells = self.values(names)
        if cells and names.info.type.name != "STR":
            counted = cells[0] is None or cells == list(range(1, len(cells) + 1))
            if counted or ColumnMap(_WITH_IDS, ()).known_names(headers):
                return []
        return [(ROW_NAMES, cells)] if cells else []

    def _is_plain(self, vector: Any) -> bool:
        return vector.info.type.name in _VECTORS and "dim" not in self.named(vector.attributes)

    def _grid(self, ready: list[tuple[str, list[Any]]], columns: Columns, name: str | None) -> Grid:
        notes: list[str] = []
        classes = {header: self.values(self.named(v.attributes).get("class")) for header, v in columns}
        plain = [(h, vector) for h, vector in columns if self._is_plain(vector) or "POSIXlt" in classes[h]]
        if nested := [header for header, _ in columns if header not in dict(plain)]:
            notes.append(f"Left out, as each cell holds several values: {', '.join(nested)}.")
        limits.check_shape(
            max((len(v.value) for _, v in plain), default=0), len(plain), limits.WORKBOOK_CELLS
        )
        grid = from_columns([*ready, *((h, self._column(h, vector, notes)) for h, vector in plain)], name)
        for number, (header, vector) in enumerate(plain, len(ready)):
            units = self.values(self.named(vector.attributes).get("units"))
            if "difftime" in classes[header] and units and units[0] in IN_A_YEAR:
                grid.units[number] = units[0]
        grid.notes += notes
        return grid

    def _column(self, header: str, vector: Any, notes: list[str]) -> list[Any]:
        attributes, cells = self.named(vector.attributes), self.values(vector)
        classes = self.values(attributes.get("class"))
        if "factor" in classes:
            levels = dict(enumerate(self.values(attributes["levels"]), 1))
            return [levels[code] if code else None for code in cells]
        if "integer64" in classes:
            whole = np.asarray(vector.value, dtype=float).view(np.int64).tolist()
            return [None if number == _NO_INTEGER64 else number for number in whole]
        if "POSIXlt" in classes:
            parts = np.broadcast_arrays(
                *(np.array(self.values(part), dtype=float) for part in vector.value[:6])
            )
            clock = pd.DataFrame(dict(zip(_CLOCK, np.floor(parts), strict=True)))
            clock = clock.assign(year=clock["year"] + 1900, month=clock["month"] + 1)
            return list(pd.to_datetime(clock, errors="coerce").dt.strftime(_MOMENT))
        if not {"Date", "POSIXct", "hms"} & set(classes):
            return cells
        seconds = np.array(cells, dtype=float) * (86_400 if "Date" in classes else 1)
        moments = pd.to_datetime(np.floor(seconds), unit="s", utc=True)
        if "POSIXct" not in classes:
            return list(moments.strftime("%Y-%m-%d" if "Date" in classes else "%H:%M:%S"))
        if zone := next(iter(self.values(attributes.get("tzone"))), None) or self.time_zone:
            return list(moments.tz_convert(zone).strftime(_MOMENT))
        told = f"R stored no time zone for '{header}', so "
        remedy = "To say where they were made, give --time-zone, such as --time-zone Australia/Sydney."
        if (east := _hours_east(moments)) is None:
            notes.append(f"{told}its dates and times are read in UTC. {remedy}")
            return list(moments.strftime(_MOMENT))
        notes.append(f"{told}it is read as dates, each of which began at UTC{east:+g}. {remedy}")
        return list((moments + pd.Timedelta(hours=east + 1)).strftime("%Y-%m-%d"))


def _hours_east(moments: pd.DatetimeIndex) -> float | None:
    """Where these are all midnight, but for summer time. Noon in UTC is as likely to mean just the day."""
    known = moments.dropna()
    hours = np.unique((known - known.normalize()).total_seconds()) / 3600
    east = np.sort(np.where(hours >= _DATE_LINE, 24 - hours, -hours))
    midnights = len(east) and (east % 0.25 == 0).all() and np.ptp(east) in (0, 1) and len(east) < 3
    return float(east[0]) + 0.0 if midnights and list(hours) != [12] else None
