"""Comparing a file's rows with the stored rows that they stand for, cell by cell."""

import json
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from demogdb.common.result import Bools
from demogdb.common.vocabulary import DATE_COLUMNS
from demogdb.store import schema

ATTRIBUTE = "attributes."


def content_columns(table: sa.Table) -> list[str]:
    return [column.name for column in table.c if column.name not in (*schema.VERSIONING, "attributes")]


def as_stored(frame: pd.DataFrame, table: sa.Table) -> pd.DataFrame:
    """A batch's rows with every column of the table, typed as stored rows are read, so the two compare."""
    typed: dict[str, Any] = {}
    for name in (*content_columns(table), "attributes", "source_row"):
        column = table.c[name]
        values = frame[name] if name in frame else pd.Series(np.nan, index=frame.index)
        if isinstance(column.type, sa.String):
            typed[name] = values.astype("str")
        elif isinstance(column.type, sa.Boolean):
            flags = values.astype("boolean")
            typed[name] = flags if column.nullable else flags.fillna(False).astype(bool)
        else:
            typed[name] = values.astype(float)
    return pd.DataFrame(typed).reset_index(drop=True)


def pair_up(new: pd.DataFrame, old: pd.DataFrame, columns: list[str]) -> "pd.Series[Any]":
    """The label of the old row that each new row equals in `columns`, one to one and in order."""
    if new.empty or old.empty:
        return pd.Series([], dtype=np.int64)
    both = pd.concat([new[columns], old[columns]], ignore_index=True)
    group = both.groupby(columns, dropna=False, sort=False).ngroup()
    keys = [
        side * len(both) + side.groupby(side).cumcount() for side in (group[: len(new)], group[len(new) :])
    ]
    position = pd.Index(keys[1]).get_indexer(pd.Index(keys[0]))
    return pd.Series(old.index[position[position >= 0]], index=new.index[position >= 0])


def spread(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The rows' cells, attributes included. A flag that is not set counts as a blank."""
    cells = rows[columns].astype(object)
    for name in columns:
        if rows[name].dtype == bool:
            cells[name] = cells[name].where(rows[name])
    codes, distinct = pd.factorize(rows["attributes"])
    extra = pd.DataFrame([*map(json.loads, distinct), {}], dtype=object).iloc[codes].set_axis(rows.index)
    return pd.concat([cells, extra.add_prefix(ATTRIBUTE)], axis=1)


def gather(cells: pd.DataFrame) -> pd.DataFrame:
    """The reverse of `spread`."""
    names = sorted(name for name in cells.columns if name.startswith(ATTRIBUTE))
    keys = [name.removeprefix(ATTRIBUTE) for name in names]
    objects = (
        {k: v for k, v in zip(keys, row, strict=True) if pd.notna(v)} for row in cells[names].to_numpy()
    )
    texts = [json.dumps(found, ensure_ascii=False) if found else None for found in objects]
    return cells.drop(columns=names).assign(attributes=pd.Series(texts, index=cells.index, dtype="str"))


def compare(new: "pd.Series[Any]", old: "pd.Series[Any]") -> tuple["pd.Series[bool]", "pd.Series[bool]"]:
    """Where the new cell adds to the old (a filled blank, a finer date), and where it contradicts it."""
    both = new.notna() & old.notna()
    contradicts = both & (new.where(both, "") != old.where(both, ""))
    adds = new.notna() & old.isna()
    if new.name in DATE_COLUMNS and contradicts.any():
        finer, coarser = both & _refines(new, old), both & _refines(old, new)
        return adds | finer, contradicts & ~finer & ~coarser
    return adds, contradicts


def _refines(fine: "pd.Series[Any]", coarse: "pd.Series[Any]") -> Bools:
    dates, prefixes = (side.fillna("").to_numpy(dtype=str) for side in (fine, coarse))
    return np.strings.startswith(dates, np.strings.add(prefixes, "-")) & (np.strings.find(dates, "/") < 0)


def same(one: "pd.Series[Any]", other: "pd.Series[Any]") -> "pd.Series[bool]":
    """Two blanks are the same."""
    return one.astype(object).where(one.notna(), "") == other.astype(object).where(other.notna(), "")


def same_cells(one: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """Of two frames with the same rows and columns."""
    ours, theirs = (np.where(frame.notna(), frame.to_numpy(dtype=object), "") for frame in (one, other))
    return pd.DataFrame(ours == theirs, one.index, one.columns, dtype=bool)


def equal_rows(one: pd.DataFrame, other: pd.DataFrame, columns: list[str]) -> Bools:
    return np.asarray(same_cells(one[columns], other[columns]).all(axis=1))


def overlaid(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """The later cells, but for blanks and for dates that are only coarser."""
    earlier, later = earlier.align(later, axis=1)
    result = later.astype(object).where(later.notna(), earlier.astype(object))
    for name in result.columns.intersection(list(DATE_COLUMNS)):
        adds, contradicts = compare(later[name], earlier[name])
        result[name] = result[name].where(adds | contradicts, earlier[name])
    return result


def as_dicts(cells: pd.DataFrame) -> list[dict[str, Any]]:
    """Each row's filled cells."""
    filled, values = cells.notna().to_numpy(), cells.to_numpy(dtype=object)
    return [
        dict(zip(cells.columns[own], row[own], strict=True)) for own, row in zip(filled, values, strict=True)
    ]


def changes(old: pd.DataFrame, new: pd.DataFrame) -> dict[int, dict[str, Any]]:
    """For each row that differs, its new cells. A cell that was emptied is ""."""
    old, new = old.align(new, axis=1)
    differing = new.astype(object).where(new.notna(), "").mask(same_cells(old, new))
    return {int(record): own for record, own in zip(new.index, as_dicts(differing), strict=True) if own}
