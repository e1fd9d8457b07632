"""Whole frames in and out of SQL, by each driver's fastest route."""

import json
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Connection
from sqlalchemy.exc import DataError

from demogdb.common import progress

_CHUNK_ROWS = 100_000
_SAMPLE_ROWS = 1000
_ROWS_PER_STATEMENT = 50


def read_frame(connection: Connection, query: sa.Select[Any]) -> pd.DataFrame:
    """Text comes back as `str`, whole numbers as int64, and either kind of NULL number as NaN in float64."""
    columns = list(query.selected_columns)
    with connection.execute(query) as result:
        # The driver's own tuples: wrapping each in a Row would double the cost.
        chunks = [
            _typed(rows, columns) for rows in iter(lambda: list(result.cursor.fetchmany(_CHUNK_ROWS)), [])
        ]
    return pd.concat(chunks, ignore_index=True) if chunks else _typed([], columns)


def read_unordered(connection: Connection, query: sa.Select[Any]) -> pd.DataFrame:
    """As `read_frame`, but quicker for a great many rows whose order does not matter."""
    if connection.dialect.name != "sqlite":
        return read_frame(connection, query)
    # Most studies leave most columns unused, so the rows that do are read without them.
    columns, sample = list(query.selected_columns), read_frame(connection, query.limit(_SAMPLE_ROWS))
    if len(sample) < _SAMPLE_ROWS:
        return sample
    unused = {
        c.name: c for c in columns if not (sample[c.name].any() if _is_flag(c) else sample[c.name].count())
    }
    plain = sa.and_(sa.true(), *(c.is_(False) if _is_flag(c) else c.is_(None) for c in unused.values()))
    most = _packed(
        connection, query.where(plain).with_only_columns(*(c for c in columns if c.name not in unused))
    )
    most = most.assign(**{name: sample[name].array[:1].repeat(len(most)) for name in unused})[sample.columns]
    rest = _packed(connection, query.where(~plain))
    return pd.concat([most, rest], ignore_index=True) if len(rest) else most


def _is_flag(column: sa.ColumnElement[Any]) -> bool:
    return isinstance(column.type, sa.Boolean) and not getattr(column, "nullable", True)


def _packed(connection: Connection, query: sa.Select[Any]) -> pd.DataFrame:
    """A column as one JSON array costs half as much as a tuple for each row."""
    columns = list(query.selected_columns)
    fractions = [sa.func.max(c != sa.cast(c, sa.Integer)) for c in columns if isinstance(c.type, sa.Float)]
    packed = query.with_only_columns(*[sa.func.json_group_array(c) for c in columns], *fractions)
    try:
        found = connection.execute(packed).one()
    except DataError:  # A column is longer than SQLite's limit for one value.
        return read_frame(connection, query)
    if any(found[len(columns) :]):  # SQLite's JSON rounds fractional numbers.
        return read_frame(connection, query)
    lists = zip(columns, map(json.loads, found), strict=False)
    return pd.DataFrame({c.name: _column(np.fromiter(v, object, len(v)), c) for c, v in lists}, copy=False)


def _typed(rows: list[Any], columns: list[sa.ColumnElement[Any]]) -> pd.DataFrame:
    cells = np.fromiter(chain.from_iterable(rows), object, len(rows) * len(columns)).reshape(-1, len(columns))
    return pd.DataFrame({c.name: _column(cells[:, i], c) for i, c in enumerate(columns)}, copy=False)


def _column(cells: NDArray[Any], column: sa.ColumnElement[Any]) -> Any:
    nullable = getattr(column, "nullable", True)
    if isinstance(column.type, sa.String):
        codes, distinct = pd.factorize(cells)
        return pd.array(distinct, dtype="str").take(codes, allow_fill=True)
    if isinstance(column.type, sa.Boolean):
        return pd.array(cells.astype(float), dtype="boolean") if nullable else cells.astype(bool)
    return cells.astype(np.int64 if isinstance(column.type, sa.Integer) and not nullable else float)


def is_among(connection: Connection, column: sa.ColumnElement[Any], values: Iterable[Any]) -> Any:
    """`column IN values`, for any number of values, sent as one parameter."""
    is_text = isinstance(column.type, sa.String)
    whole = values if isinstance(values, np.ndarray | pd.Series | pd.Index) else list(values)
    found = pd.Series(whole, dtype=object if is_text else np.int64)
    # The animals or rows of one import are numbered in a run, and a range needs no list.
    if not is_text and len(found) > _ROWS_PER_STATEMENT and found.max() - found.min() + 1 == found.nunique():
        return column.between(int(found.min()), int(found.max()))
    listed = found.tolist()
    if connection.dialect.name == "sqlite":
        return column.in_(sa.select(sa.column("value")).select_from(sa.func.json_each(json.dumps(listed))))
    array = sa.literal(listed, sa.ARRAY(column.type))
    return column.in_(sa.select(sa.func.unnest(array)))


def insert_frame(connection: Connection, table: sa.Table, frame: pd.DataFrame, **constants: int) -> None:
    """Insert every row, each with the same `constants`. NA is NULL, or false for a flag."""
    filled = {name: _for_sql(frame[name], table.c[name]) for name in frame.columns}
    columns = {name: values for name, values in filled.items() if values is not None}
    quote = connection.dialect.identifier_preparer.quote
    target = f"{quote(table.name)} ({', '.join(map(quote, [*columns, *constants]))})"
    insert = _insert_sqlite if connection.dialect.name == "sqlite" else _copy_postgresql
    with progress.task(f"Writing {table.name}", len(frame)) as advance:
        for cells in _chunks(list(columns.values()), len(frame)):
            insert(connection, target, cells, [str(int(value)) for value in constants.values()])
            advance(len(cells))


def _for_sql(values: "pd.Series[Any]", column: sa.Column[Any]) -> tuple[NDArray[Any], NDArray[Any]] | None:
    """Codes into the distinct Python values, where -1 picks the missing one; None if the default will do."""
    codes, found = pd.factorize(values)
    is_flag = _is_flag(column)
    if len(found) == 0 or (is_flag and not any(found)):
        return None
    kind = str if isinstance(column.type, sa.String) else float if isinstance(column.type, sa.Float) else int
    return codes, np.array([*map(kind, found.tolist()), 0 if is_flag else None], dtype=object)


def _chunks(columns: list[tuple[NDArray[Any], NDArray[Any]]], rows: int) -> Iterator[NDArray[Any]]:
    for start in range(0, rows, _CHUNK_ROWS):
        yield np.column_stack([distinct[codes[start : start + _CHUNK_ROWS]] for codes, distinct in columns])


def _insert_sqlite(connection: Connection, target: str, cells: NDArray[Any], constants: list[str]) -> None:
    # Many rows to a statement: SQLite's cost per statement is greater than its cost per row.
    row = f"({', '.join(['?'] * cells.shape[1] + constants)})"
    whole = len(cells) - len(cells) % _ROWS_PER_STATEMENT
    cursor = connection.connection.cursor()
    for part, size in ((cells[:whole], _ROWS_PER_STATEMENT), (cells[whole:], 1)):
        statement = f"INSERT INTO {target} VALUES {', '.join([row] * size)}"
        cursor.executemany(statement, part.reshape(-1, size * cells.shape[1]).tolist())
    cursor.close()


def _copy_postgresql(connection: Connection, target: str, cells: NDArray[Any], constants: list[str]) -> None:
    with connection.connection.cursor() as cursor, cursor.copy(f"COPY {target} FROM STDIN") as copy:  # type: ignore[attr-defined]
        for row in cells.tolist():
            copy.write_row(row + constants)
