"""Which layout a table is in, as far as its columns can tell."""

import re
from dataclasses import dataclass
from pathlib import Path

from demogdb.errors import RefusedFileError
from demogdb.formats.options import LAYOUTS, ImportOptions
from demogdb.formats.questioning.examined import read_as_dates
from demogdb.formats.read import layout_module
from demogdb.formats.reading.fields import ColumnMap, simplified
from demogdb.formats.reading.headings import says_when, season_in_name
from demogdb.formats.reading.limits import UnreadableError
from demogdb.formats.reading.reshaping import with_partitions
from demogdb.formats.reading.sources import read_grids
from demogdb.formats.reading.table import Table, find_table
from demogdb.formats.reading.unpacking import refusing, unpack
from demogdb.formats.reading.values import is_missing

_INP = re.compile(
    rb"^\s*(?:/\*.*?\*/\s*)*(?:proc\s+\w+|[0-9A-Za-z.]+(?:[ \t]+[-+\d.]+)+\s*;)", re.DOTALL | re.IGNORECASE
)
_TABULAR = tuple(layout for layout in LAYOUTS if layout != "inp")


@dataclass(frozen=True)
class Recognised:
    """`layouts` has one if it is plain, several if it is not, and none if the table is like none.

    sheet: set only where the file has several. ids: the animals that it names, where its layout is unclear.
    """

    path: Path
    sheet: str | None
    headers: tuple[str, ...]
    layouts: tuple[str, ...]
    ids: frozenset[str] = frozenset()


def applicable(
    entries: tuple[str, ...], layout: str, headers: tuple[str, ...] | None = None
) -> tuple[str, ...]:
    """The entries of --map, --code or --split that name a field of this layout; and one of these columns."""
    names = layout_module(layout).FIELDS.names
    present = {"", *map(simplified, headers or ())}
    return tuple(
        entry
        for entry in entries
        if re.split("[:=]", entry)[0].strip().lower().replace("-", "_") in names
        and (headers is None or simplified(entry.partition("=")[2]) in present)
    )


def recognise(path: Path, options: ImportOptions) -> list[Recognised]:
    """One for each sheet with rows. An archive is taken to hold files of one kind."""
    maps = {
        layout: ColumnMap(layout_module(layout).FIELDS, applicable(options.map, layout))
        for layout in _TABULAR
    }
    every = _AnyLayout(list(maps.values()))
    file = unpack(path, [])[0]
    if file.name.lower().endswith(".inp") or _INP.match(file.data[:2000]):
        return [Recognised(path, None, (), ("inp",))]
    found = []
    with refusing(path.name):
        grids = read_grids(file.data, options, every.known_names, [])
        for grid in grids:
            try:
                table = find_table(grid, every, options.header_row)
            except UnreadableError as fault:
                if len(grids) == 1 or fault.row is not None:
                    raise
                continue
            if len(table.cells):
                table = with_partitions(table, file.folders)
                dated = any(season_in_name(name or "") for name in (table.sheet, file.name))
                layouts = _layouts(table, options, dated)
                who = _fields(table, "sightings", options).get("id") if len(layouts) > 1 else None
                ids = frozenset(table.cells[who].unique() if who else ())
                sheet = table.sheet if len(grids) > 1 else None
                found.append(Recognised(path, sheet, tuple(table.cells.columns), layouts, ids))
        if not found:
            raise UnreadableError("it has no rows.")
    return found


def layouts_of(tables: list[Recognised]) -> tuple[str, ...]:
    """Of tables with the same columns. An animal that is in several can die only once."""
    layouts = tuple(dict.fromkeys(layout for table in tables for layout in table.layouts))
    ids = [text for table in tables for text in table.ids if not is_missing(text)]
    again = len(set(ids)) < len(ids) or any(table.layouts == ("sightings",) for table in tables)
    return ("sightings",) if again and "sightings" in layouts and "individuals" not in layouts else layouts


def fits(path: Path, layout: str, options: ImportOptions) -> bool:
    """Whether the file has every column that these options name, and could then be in this layout."""
    try:
        tables = recognise(path, options)
    except RefusedFileError:
        return False
    return any(
        layout in t.layouts and applicable(options.map, layout, t.headers or None) == options.map
        for t in tables
    )


class _AnyLayout(ColumnMap):
    """Finds the header before the layout is known."""

    def __init__(self, maps: list[ColumnMap]) -> None:
        self.maps = maps

    def known_names(self, row: list[str]) -> int:
        # A row of data may hold a few years, but never a run of them.
        years = sum(map(says_when, row))
        return max(
            m.known_names(row) for m in self.maps if not m.fields.season_columns or 2 * years >= len(row) > 2
        )


def _fields(table: Table, layout: str, options: ImportOptions) -> dict[str, str]:
    headers = tuple(table.cells.columns)
    column_map = ColumnMap(layout_module(layout).FIELDS, applicable(options.map, layout, headers))
    found = {
        name: next(iter(column_map.further(name, list(headers))), "") for name in column_map.fields.further
    }
    for header in headers:
        # One at a time, since two columns that could be one field still show that the field is there.
        mapped = {
            name: header for name, text in column_map.chosen.items() if simplified(text) == simplified(header)
        }
        found |= mapped or ColumnMap(column_map.fields, ()).resolve([header])
    return {name: header for name, header in found.items() if header}


def _layouts(table: Table, options: ImportOptions, dated_by_name: bool) -> tuple[str, ...]:
    has = {layout: _fields(table, layout, options) for layout in _TABULAR}

    def having(layout: str, *names: str) -> bool:
        return any(name in has[layout] for name in names)

    who = has["individuals"].get("id") or has["individuals"].get("tag")
    across = sum(map(says_when, table.cells.columns)) > 1
    dated = having("sightings", "date", "season", "year")
    if having("darwin-core", "id") and having("darwin-core", "date"):
        return ("darwin-core",)
    if having("histories", "ch") or (across and who):
        return ("histories",)
    if across:
        return (
            ("age-table",)
            if having("age-table", "age")
            else ("removals",)
            if having("removals", "cause")
            else ("counts",)
            if having("counts", "site")
            else ("histories",)
            if options.cells in ("pups", "detections") or _only_ones_and_zeros(table)
            else ("histories", "counts")
        )
    if (
        having("age-table", "age_at_first_birth")
        and not having("individuals", "birth", "death")
        and not dated
    ):
        return ("age-table",)
    if dated and having("removals", "count") and not who and not having("age-table", "age"):
        if having("removals", "cause"):
            return ("removals",)
        if not having("counts", "count"):
            # Deaths of no stated cause need not be people's doing.
            return ("removals", "counts")
    if (
        having("specimens", "pregnant", "mature", "cause")
        and not having("age-table", "n")
        and not having("individuals", "birth")
    ):
        return ("specimens",)
    if who:
        return _of_named_animals(table, has, who, dated or dated_by_name)
    aged = having("age-table", "age") and table.cells[has["age-table"]["age"]].str.contains(r"\d").any()
    classes = (
        aged
        and not dated
        and len(table.cells.columns) > 1
        and len(table.cells) > 3
        and table.cells[has["age-table"]["age"]].is_unique
    )
    if aged and (
        len(has["age-table"].keys() - {"age", "season"}) or (classes and not having("specimens", "sex"))
    ):
        return ("age-table",)
    if {"cohort", "females", "pups"} <= has["cohort-table"].keys():
        return (
            ("cohort-table",)
            if simplified(has["cohort-table"]["cohort"]) == "cohort"
            else ("cohort-table", "counts")
        )
    if having("individuals", "death", "sex") and having("individuals", "birth", "death"):
        return ("individuals",)
    if having("births", "mother") and having("births", "date", "season", "year"):
        return ("births",)
    if having("effort", "season") and having("effort", "surveyed", "days") and not having("counts", "count"):
        return (
            ("effort",)
            if len(table.cells) == table.cells[has["effort"]["season"]].nunique()
            else ("counts", "effort")
        )
    if dated and having("counts", "count"):
        return ("counts",)
    if having("specimens", "age", "sex"):
        return ("specimens", "sightings") if dated else ("specimens", "individuals")
    if dated:
        when = next(has["sightings"][name] for name in ("date", "season", "year") if name in has["sightings"])
        figures = all(
            cells.str.fullmatch(r"[-+\d., ]*|NA").all() for h, cells in table.cells.items() if h != when
        )
        return (
            ("counts",)
            if options.across or (figures and table.cells[when].is_unique)
            else ("sightings", "counts")
        )
    if having("individuals", "birth", "mother"):
        return ("individuals",)
    # No name is known, but a column of dates narrows it.
    texts = [
        [text for text in cells.unique()[:200] if not is_missing(text)] for _, cells in table.cells.items()
    ]
    dates = [bool(own and read_as_dates(own, options)) for own in texts]
    return ("sightings", "counts", "individuals") if any(dates) and not all(dates) else ()


def _only_ones_and_zeros(table: Table) -> bool:
    texts = {
        text for header, cells in table.cells.items() if says_when(str(header)) for text in cells.unique()
    }
    return all(text in ("0", "1") or is_missing(text) for text in texts)


def _of_named_animals(table: Table, has: dict[str, dict[str, str]], who: str, dated: bool) -> tuple[str, ...]:
    ids = table.cells[who]
    repeats = bool(ids[~ids.astype("str").map(is_missing).to_numpy(dtype=bool)].duplicated().any())
    lives = {"birth", "death", "mother", "entry", "exit"} & has["individuals"].keys()
    timed = {"date", "season", "year"} & has["sightings"].keys()
    if (
        "offspring" in has["births"]
        and has["births"].get("mother") == who
        and "status" not in has["sightings"]
    ):
        return ("births",)
    if "age" in has["ages"] and not lives and ("method" in has["ages"] or not repeats):
        sighted = timed and {"status", "site"} & has["sightings"].keys()
        if "method" in has["ages"] or not (sighted or timed or "sex" in has["specimens"]):
            return ("ages",)
        return (
            ("sightings", "specimens")
            if sighted
            else ("specimens", "ages", *(["sightings"] if dated else []))
        )
    if lives and not (timed and repeats):
        return ("individuals", "sightings") if timed else ("individuals",)
    if timed:
        return ("sightings",)
    # The time may be in the file's name, or in a column of a name that is not known.
    plain_list = not repeats and not dated and ("sex" in has["individuals"] or len(table.cells.columns) == 1)
    return ("individuals",) if plain_list else ("sightings", "individuals")
