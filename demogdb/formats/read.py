"""From files to a batch of checked records."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common import progress
from demogdb.errors import UsageError
from demogdb.formats.batch import ATTRIBUTE, Batch, Part
from demogdb.formats.combining import combined
from demogdb.formats.layouts import inp
from demogdb.formats.options import LAYOUTS, ImportOptions
from demogdb.formats.questioning import question
from demogdb.formats.questioning.examined import Elsewhere, nowhere
from demogdb.formats.questioning.missing import require_columns
from demogdb.formats.reading import limits, reshaping
from demogdb.formats.reading.decoding import as_utf8
from demogdb.formats.reading.fields import ColumnMap
from demogdb.formats.reading.grid import from_values
from demogdb.formats.reading.limits import UnreadableError
from demogdb.formats.reading.rows import Rows
from demogdb.formats.reading.sources import choose_tables, read_grids
from demogdb.formats.reading.table import Table
from demogdb.formats.reading.unpacking import find_files, refusing, unpack
from demogdb.formats.reading.unpacking import read_bytes as read_bytes
from demogdb.formats.spreadsheet_faults import doubt_years_as_dates, heed_formulas, note_lone_dates

Source = Path | Sequence[Path] | pd.DataFrame


def layout_named(name: str) -> str:
    layout = {"dwc": "darwin-core"}.get(name, name)
    if layout not in LAYOUTS:
        raise UsageError(f"There is no layout '{name}'. Choose from: {', '.join(LAYOUTS)}.")
    return layout


def layout_module(layout: str) -> ModuleType:
    return import_module(
        f"demogdb.formats.layouts.{'histories' if layout == 'inp' else layout.replace('-', '_')}"
    )


@dataclass
class _Found:
    """A table, the part of the import that it is, and the options as its own file amends them."""

    table: Table
    part: Part
    options: ImportOptions


def read_batch(
    layout: str, source: Source, options: ImportOptions, season_start: int = 1, elsewhere: Elsewhere = nowhere
) -> Batch:
    """A fault of a whole file is raised. Faults of rows are listed in the batch, and those rows left out.

    season_start: the month in which seasons start, which gives its year to a date that has only a season.
    elsewhere: the population's other records, against which the file is questioned.
    """
    layout = layout_named(layout)
    column_map = ColumnMap(
        layout_module(layout).FIELDS, options.map, seasons_by_name=bool(options.season_from)
    )
    if options.sheet and options.all_sheets:
        raise UsageError("Give --sheet or --all-sheets, not both.")
    notes: list[str] = []
    batches, cells = [], 0
    for found in _tables(layout, source, options, column_map, notes):
        with progress.task(f"Reading {found.part.label}", 1) as advance, refusing(found.part.file_name):
            cells += found.table.cells.size
            if cells > limits.CELLS:
                limits.refuse(
                    f"{cells:,} cells with the files before it", limits.CELLS, "Import fewer at once."
                )
            try:
                batches.append(_read(layout, found, column_map, season_start))
            except UnreadableError as fault:
                if found.part.sheet and (options.all_sheets or len(options.sheet) > 1):
                    raise UnreadableError(
                        f"in sheet '{found.part.sheet}', {fault}", fault.row, fault.question
                    ) from None
                raise
            advance(1)
    batch = combined(batches)
    paths = [] if isinstance(source, pd.DataFrame) else [source] if isinstance(source, Path) else source
    batch.is_whole = options.all_sheets or any(path.is_dir() or path.suffix == ".zip" for path in paths)
    batch.notes = [*dict.fromkeys(notes), *batch.notes]
    with refusing(batch.file_name):
        if not batch.records:
            told = [note for note in batch.notes if "--where" in note]
            headers = ", ".join(batch.parts[0].cells.columns)
            empty = f"it has no rows below its header. The columns found are: {headers}."
            raise UnreadableError(" ".join(["--where keeps no row.", *told]) if batch.rows else empty)
        _check_span(batch.records)
    batch.doubts = question(batch, column_map, options, elsewhere)
    return batch


def _tables(
    layout: str, source: Source, options: ImportOptions, column_map: ColumnMap, notes: list[str]
) -> Iterator[_Found]:
    if isinstance(source, pd.DataFrame):
        if layout == "inp":
            raise UsageError("The inp layout reads a file. For a DataFrame with a ch column, use histories.")
        with refusing("DataFrame"):
            grid = from_values([list(source.columns), *source.astype(object).to_numpy().tolist()], None)
            (table,) = choose_tables([grid], column_map, options)
        sha256 = hashlib.sha256(source.to_csv(index=False).encode()).hexdigest()
        yield _Found(table, Part("DataFrame", sha256, None, table.cells), options)
        return
    paths = find_files([source] if isinstance(source, Path) else source, notes)
    if not paths:
        raise UsageError("Name a file or a folder to import.")
    earlier: dict[tuple[Any, ...], Path] = {}
    names = Counter(path.name for path in paths)
    for path in paths:
        for file in unpack(path, notes):
            first = earlier.setdefault((file.sha256, *file.folders.items()), path)
            if first != path and options.season_from != "file":
                notes.append(f"Passed over, as a copy of {first.name}: {path.name}.")
                continue
            # Files of one name in several folders are told apart by their folders.
            twin = names[path.name] > 1
            name = f"{path.resolve().parent.name}/{file.name}" if twin else file.name
            with refusing(name):
                if layout == "inp":
                    text = as_utf8(file.data, options.encoding, notes).decode()
                    table, as_typed, own = inp.read_inp(text, options)
                    yield _Found(table, Part(name, file.sha256, None, as_typed), own)
                    continue
                grids = read_grids(file.data, options, column_map.known_names, notes)
                for table in choose_tables(grids, column_map, options):
                    table = reshaping.with_partitions(table, file.folders)
                    yield _Found(table, Part(name, file.sha256, table.sheet, table.cells), options)


def _read(layout: str, found: _Found, column_map: ColumnMap, season_start: int) -> Batch:
    table, part, options = found.table, found.part, found.options
    batch = Batch(layout, [part])
    if part.cells.empty:
        batch.notes.append("It has no rows below its header.")
        return batch
    own, season, part.table = list(table.cells.columns), None, table.cells
    if options.season_from:
        table, year = reshaping.with_season(table, part.file_name, options, column_map)
        season = (year, season_start)
        part.cells = part.cells if layout == "inp" else table.cells
    if options.where:
        before = len(table.cells)
        table = reshaping.filtered(table, options, column_map.resolve(own))
        batch.counts["filtered_out"] = before - len(table.cells)
        if table.cells.empty:
            batch.notes += table.notes
            return batch
    table, roles = reshaping.lengthened(table, options, column_map)
    headers = list(table.cells.columns)
    columns = column_map.resolve(headers)
    require_columns(column_map, columns, table.cells, part, options)
    split = reshaping.separators(options, column_map)
    for name in column_map.fields.groups:
        if split.get(name) and name in columns:
            table = reshaping.exploded(table, columns[name], split[name])
    rows = Rows(table, column_map, columns, options, split, season)
    rows.keep_if("age_unit", lambda _text: "age" in rows)
    heed_formulas(rows, column_map)
    records = layout_module(layout).read(rows)
    for name, dates in rows.dated.items():
        doubt_years_as_dates(rows, name, dates)
    note_lone_dates(rows, records)
    filled = (
        {header: name for name, header in rows.columns.items() if header in rows.claimed} | rows.roles | roles
    )
    if layout == "inp":
        own = [header for header in own if table.cells[header].ne("").any()]
    return replace(
        batch,
        records=records,
        headers=rows.columns,
        columns={
            header: filled.get(header, "unused" if header in rows.claimed else ATTRIBUTE) for header in own
        }
        | table.unused,
        codes=rows.tallies,
        problems=rows.problems,
        notes=rows.notes,
        doubts=rows.doubts,
        questions=rows.questions,
        wanted_codes=rows.wanted_codes,
        remedies=rows.remedies,
        counts=batch.counts | rows.counts,
    )


def _check_span(records: dict[str, pd.DataFrame]) -> None:
    years = [
        frame[name].dropna().unique()
        for frame in records.values()
        for name in ("season", "cohort")
        if name in frame
    ]
    years += [
        np.array([int(date[:4]) for date in frame["date"].dropna().unique()])
        for frame in records.values()
        if "date" in frame
    ]
    every = np.concatenate([[], *years])
    if len(every) and np.ptp(every) >= limits.SEASONS:
        limits.refuse(
            f"seasons from {every.min():.0f} to {every.max():.0f}",
            limits.SEASONS,
            "Look for a mistyped year.",
        )
