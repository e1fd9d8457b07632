"""From a file's bytes, whatever their format, to the tables that a layout is read from."""

from collections.abc import Callable

from demogdb.formats.doubts import Question
from demogdb.formats.options import ImportOptions
from demogdb.formats.reading import workbooks
from demogdb.formats.reading.darwin_archives import read_archive
from demogdb.formats.reading.decoding import as_utf8
from demogdb.formats.reading.delimited import read_delimited
from demogdb.formats.reading.fields import ColumnMap
from demogdb.formats.reading.grid import Grid
from demogdb.formats.reading.limits import UnreadableError
from demogdb.formats.reading.parquet import is_parquet, read_parquet
from demogdb.formats.reading.r_files import is_r_file, read_r_file
from demogdb.formats.reading.table import Table, find_table
from demogdb.formats.reading.unpacking import zip_kind


def read_grids(
    data: bytes, options: ImportOptions, known_names: Callable[[list[str]], int], notes: list[str]
) -> list[Grid]:
    """The format is told from the bytes, never from the name."""
    if data[4:19] in (b"Standard Jet DB", b"Standard ACE DB"):
        raise UnreadableError(
            "it is an Access database. In Access, select the table or query and choose External Data, "
            "Export, Excel; or run `mdb-export FILE TABLE > table.csv`. Then import that file."
        )
    if zip_kind(data) == "darwin-core":
        return [read_archive(data, options.encoding, notes)]
    if workbooks.is_workbook(data):
        return workbooks.read_sheets(data, options.sheet, notes)
    if is_parquet(data):
        return [read_parquet(data)]
    if not is_r_file(data):
        return [read_delimited(as_utf8(data, options.encoding, notes), options.delimiter, known_names)]
    grids = read_r_file(data, options.time_zone)
    named = {grid.sheet: grid for grid in grids if grid.sheet}
    return [
        named[name] for name in workbooks.chosen_sheets(list(named), options.sheet * bool(named))
    ] or grids


def choose_tables(grids: list[Grid], columns: ColumnMap, options: ImportOptions) -> list[Table]:
    """The sheets that were named; or those with the layout's columns, of which there must be one or all."""
    if not grids:
        raise UnreadableError("it is empty.")
    if len(grids) == 1 or options.sheet:
        return [find_table(grid, columns, options.header_row) for grid in grids]
    tables = {str(grid.sheet): _table_with_rows(grid, columns, options) for grid in grids}
    fitting = {
        name: table for name, table in tables.items() if table and columns.fits(list(table.cells.columns))
    }
    if not fitting or (len(fitting) > 1 and not options.all_sheets):
        answers = {"all": {"all_sheets": True}} if fitting else {}
        raise UnreadableError(
            f"it has several sheets. Give --sheet one of: {', '.join(tables)}"
            + (", or --all-sheets." if fitting else "."),
            question=Question("Which sheet?", answers | {name: {"sheet": (name,)} for name in tables}),
        )
    chosen = list(fitting.values())
    if not options.all_sheets:
        chosen[0].notes.append(
            f"Only sheet '{chosen[0].sheet}' has this layout's columns, of: {', '.join(tables)}."
        )
        return chosen
    # One year's sheet with a column renamed must not go missing among the notes and the summaries.
    usual = set(chosen[0].cells)
    others = {name: table for name, table in tables.items() if name not in fitting}
    alike = [t for t in others.values() if t and 2 * len(usual & set(t.cells)) >= len(usual)]
    if len(others) > len(alike):
        passed = [name for name, table in others.items() if not any(table is other for other in alike)]
        chosen[0].notes.append(
            f"Passed over, for lack of this layout's columns or of rows: {', '.join(passed)}."
        )
    return chosen + alike


def _table_with_rows(grid: Grid, columns: ColumnMap, options: ImportOptions) -> Table | None:
    try:
        table = find_table(grid, columns, options.header_row)
    except UnreadableError as fault:
        if fault.row is not None and options.all_sheets:
            raise UnreadableError(f"in sheet '{grid.sheet}', {fault}", fault.row) from None
        return None
    return table if len(table.cells) else None
