"""Bringing a table to one record a row: filtering, splitting cells, and taking times from names."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from demogdb.errors import UsageError
from demogdb.formats.options import ImportOptions
from demogdb.formats.reading.dates import ORDERS, DateReader
from demogdb.formats.reading.fields import ColumnMap
from demogdb.formats.reading.filters import matching
from demogdb.formats.reading.headings import season_in_name, times_in_headers
from demogdb.formats.reading.limits import UnreadableError
from demogdb.formats.reading.table import Table
from demogdb.formats.reading.values import NumberReader, is_absent, is_missing


def filtered(table: Table, options: ImportOptions, columns: dict[str, str]) -> Table:
    dates = DateReader(
        (options.date_order,) if options.date_order else ORDERS, options.years_from, recent=True
    )
    numbers = NumberReader({"point": ".", "comma": ",", None: None}[options.decimal], table.delimiter)
    keep = matching(table.cells, options.where, columns, table.notes, dates, numbers)
    kept = set(table.cells.index[keep]) if table.faults else set()
    return replace(table, cells=table.cells[keep], faults=[f for f in table.faults if f.row in kept])


def with_season(table: Table, name: str, options: ImportOptions, column_map: ColumnMap) -> tuple[Table, int]:
    """A column for the season that only the name of the sheet or the file gives."""
    if "season" not in column_map.fields.names:
        raise UsageError("--season-from is for layouts whose rows each have a season.")
    told = table.sheet if options.season_from == "sheet" else name.rpartition("/")[2]
    if (season := season_in_name(told or "")) is None:
        raise UnreadableError(
            f"--season-from {options.season_from} needs one year in the name, and "
            + (f"'{told}' has none, or several. Rename it." if told else "it has no sheets.")
        )
    if "season" in column_map.resolve(list(table.cells.columns)) or "season" in table.cells:
        table.notes.append("The rows give their own season, so --season-from is not used for it.")
        return table, season
    return replace(
        table, cells=table.cells.assign(season=pd.Categorical([str(season)] * len(table.cells)))
    ), season


def lengthened(table: Table, options: ImportOptions, column_map: ColumnMap) -> tuple[Table, dict[str, str]]:
    """A row for each cell of a table with seasons or dates across; and what became of those columns."""
    fields, headers = column_map.fields, list(table.cells.columns)
    if options.across:
        return _sites_across(table, column_map)
    name = options.cells or fields.across
    if not fields.across or {"season", "date", "year", name} & set(column_map.resolve(headers)):
        return table, {}
    across = times_in_headers(headers, options, table.header_row)
    if across.empty:
        return table, {}
    if name not in fields.names:
        raise UsageError(
            f"--cells {name}: that is no field of this layout. By default the cells are {fields.across}."
        )
    if options.cells is None and name == "n":
        table.notes.append(
            "The cells under each year are read as n. If they are not, give --cells, such as deaths."
        )
    when = across["date"].fillna(across["season"].astype("Int64").astype("str"))
    others = table.cells.drop(columns=across.index)
    long = pd.concat(
        others.assign(**{"season": when[header], str(name): table.cells[header].astype("str")})
        for header in across.index
    )
    long = long[~long[name].map(is_absent).to_numpy(dtype=bool)].astype("category")
    typed = set().union(*(table.numbers.get(header, ()) for header in across.index))
    roles = {str(header): f"{name} in {when[header]}" for header in across.index}
    return replace(table, cells=long, numbers=table.numbers | {str(name): typed}), roles


def _sites_across(table: Table, column_map: ColumnMap) -> tuple[Table, dict[str, str]]:
    if "site" not in column_map.fields.names or column_map.fields.across != "count":
        raise UsageError("--across is for counts.")
    taken = column_map.resolve(list(table.cells.columns))
    sites = [
        str(header)
        for header, cells in table.cells.items()
        if header not in taken.values()
        and all(is_missing(t) or re.fullmatch(r"[-+\d., ]+", t) for t in cells.unique())
    ]
    if not sites or {"site", "count"} & set(taken):
        raise UnreadableError(
            "--across site needs a column of numbers for each site, and no `site` or `count`."
        )
    others = table.cells.drop(columns=sites)
    long = pd.concat(others.assign(site=site, count=table.cells[site].astype("str")) for site in sites)
    long = long[~long["count"].map(is_absent).to_numpy(dtype=bool)].astype("category")
    typed = set().union(*(table.numbers.get(site, ()) for site in sites))
    return replace(table, cells=long, numbers=table.numbers | {"count": typed}), {
        s: f"count at {s}" for s in sites
    }


def with_partitions(table: Table, folders: dict[str, str]) -> Table:
    """A folder such as `site=North` stands for a column that its files leave out."""
    added = {
        name: pd.Categorical([text] * len(table.cells))
        for name, text in folders.items()
        if name not in table.cells
    }
    return replace(table, cells=table.cells.assign(**added)) if added else table


def separators(options: ImportOptions, column_map: ColumnMap) -> dict[str, list[str]]:
    """What --split says of each field. An empty list means that its cells are never split."""
    found: dict[str, list[str]] = {}
    for entry in options.split:
        text, equals, separator = entry.partition("=")
        name = column_map.field_named(text if equals else "", f"--split {entry}", "FIELD=SEPARATOR")
        if separator and name not in (*column_map.fields.groups, *column_map.fields.lists):
            allowed = " or ".join((*column_map.fields.groups, *column_map.fields.lists)) or "no field"
            raise UsageError(f"--split {entry}: in this layout, {allowed} can hold several values.")
        named = {"space": " ", "comma": ",", "semicolon": ";", "newline": "\n"}
        found.setdefault(name, []).extend([named.get(separator, separator)] if separator else [])
    return found


def pieces(text: str, marks: list[str]) -> list[str]:
    parts = re.split("|".join(map(re.escape, marks)), text) if marks and not is_absent(text) else [text]
    return list(dict.fromkeys(filter(None, (part.strip() for part in parts)))) or [""]


def exploded(table: Table, header: str, marks: list[str]) -> Table:
    """A row for each value in a column's cells, under the number of the row that they share."""
    column = table.cells[header].cat
    lists = pd.Series([pieces(text, marks) for text in column.categories], dtype=object)
    each = lists.iloc[column.codes].reset_index(drop=True).explode()
    cells = table.cells.iloc[np.asarray(each.index)].assign(**{header: pd.Categorical(each.astype("str"))})
    return replace(table, cells=cells)
