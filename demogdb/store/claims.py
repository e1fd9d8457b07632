"""Who holds each record, and what was corrected over them: a log that is only ever added to.

A record is a line of stored rows, numbered by the first of them. A claim counts while its revision stands, so
an undo writes nothing here.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Table, func, select

from demogdb.common.result import Ints
from demogdb.store import schema
from demogdb.store.frames import insert_frame, read_frame
from demogdb.store.revisions import Change, highest_id

# A source has these records. `cells` is what it says of one, where that is not the record's first row.
HOLDS = "holds"
# The revision `source` holds them no longer.
WITHDRAWS = "withdraws"
# A person changed these `cells`, or took the records out. A blank is "".
CORRECTS, REMOVES = "corrects", "removes"
# A source has changed these `cells`, so earlier corrections of them lapse.
OVERRULES = "overrules"

CLAIMED = [table for name, table in schema.VERSIONED.items() if name not in ("doubts", "population_settings")]


def record_of(rows: pd.DataFrame) -> "pd.Series[int]":
    return rows["first_id"].fillna(rows["id"]).astype(np.int64)


def write(
    change: Change,
    table: Table,
    kind: str,
    records: Iterable[Any],
    *,
    source: Any = None,
    part: Any = 0,
    cells: Sequence[Mapping[str, Any]] | None = None,
) -> None:
    """Runs of records take one row. part: the row after which the file starts, in an import of several."""
    numbers = np.asarray(records if isinstance(records, np.ndarray | pd.Series | pd.Index) else list(records))
    if not len(numbers):
        return
    rows = pd.DataFrame({"first": numbers.astype(np.int64)})
    rows = rows.assign(source=np.asarray(change.number if source is None else source), part=np.asarray(part))
    if cells is None:
        rows = rows.sort_values(["source", "part", "first"])
        starts = np.flatnonzero(rows.diff().ne([1, 0, 0]).any(axis=1))
        rows = rows.iloc[starts].assign(last=rows["first"].to_numpy()[np.append(starts[1:], len(rows)) - 1])
    else:
        rows = rows.assign(last=rows["first"], cells=[json.dumps(own, default=_plain) for own in cells])
    rows = rows.rename(columns={"first": "first_record", "last": "last_record"}).reset_index(drop=True)
    ids = highest_id(change.connection, schema.claims) + 1 + rows.index
    rows = rows.assign(id=ids, about=table.name, kind=kind)
    insert_frame(
        change.connection, schema.claims, rows, population_id=change.population_id, revision=change.number
    )


def hold_all(change: Change, table: Table, condition: Any) -> None:
    """The rows that one file has just added, which mostly have a run of numbers."""
    ends = select(func.min(table.c.id), func.max(table.c.id), func.count()).where(condition)
    first, last, count = change.connection.execute(ends).one()
    if count and last - first + 1 == count:
        head = {"id": highest_id(change.connection, schema.claims) + 1, "population_id": change.population_id}
        told = {
            "revision": change.number,
            "source": change.number,
            "about": table.name,
            "kind": HOLDS,
            "part": 0,
        }
        change.connection.execute(
            schema.claims.insert().values(**head, **told, first_record=first, last_record=last)
        )
    elif count:
        write(change, table, HOLDS, read_frame(change.connection, select(table.c.id).where(condition))["id"])


def _plain(value: Any) -> Any:
    return value.item()


class Claims:
    """The standing claims on one table of one population, in the order that they were made."""

    def __init__(
        self, connection: Connection, population_id: int, table: Table, standing: Iterable[int]
    ) -> None:
        claims = schema.claims
        query = claims.select().where(claims.c.population_id == population_id, claims.c.about == table.name)
        log = read_frame(connection, query.order_by(claims.c.id))
        self.log = log[log["revision"].isin(list(standing))]

    def of(self, kind: str, records: Any = None, *, revisions: Iterable[int] | None = None) -> pd.DataFrame:
        """A row for each claim and `record`, among these if any are given."""
        log = self.log[self.log["kind"] == kind]
        log = log if revisions is None else log[log["revision"].isin(list(revisions))]
        first, last = log["first_record"].to_numpy(), log["last_record"].to_numpy()
        sought = None if records is None else np.unique(np.asarray(records, dtype=np.int64))
        if sought is not None:
            first, last = np.searchsorted(sought, first), np.searchsorted(sought, last, "right") - 1
        sizes = last - first + 1
        places = np.arange(sizes.sum()) + np.repeat(first - sizes.cumsum() + sizes, sizes)
        rows = log[["id", "revision", "source", "part", "cells"]].iloc[np.arange(len(log)).repeat(sizes)]
        return rows.assign(record=places if sought is None else sought[places]).reset_index(drop=True)

    def holders(self, records: Any = None, *, sources: Iterable[int] | None = None) -> pd.DataFrame:
        held = self.of(HOLDS, records, revisions=sources)
        gone = self.of(WITHDRAWS, held["record"])
        return held[~np.isin(_pairs(held), _pairs(gone))] if len(gone) else held

    def removed(self, records: Any = None) -> Ints:
        return np.unique(self.of(REMOVES, records)["record"])

    def corrections(self, records: Any) -> dict[int, dict[str, tuple[Any, int]]]:
        """For each record that has any, each corrected cell's value and revision."""
        found: dict[int, dict[str, tuple[Any, int]]] = {}
        rows = pd.concat([self.of(kind, records).assign(kind=kind) for kind in (CORRECTS, OVERRULES)])
        for record, kind, revision, text in rows.sort_values("id")[
            ["record", "kind", "revision", "cells"]
        ].to_numpy():
            own, cells = found.setdefault(record, {}), json.loads(text)
            found[record] = {name: told for name, told in own.items() if name not in cells}
            if kind == CORRECTS:
                found[record] |= {name: (value, revision) for name, value in cells.items()}
        return {record: own for record, own in found.items() if own}

    @property
    def irregular(self) -> Ints:
        """The records that are not simply what their first row says."""
        return np.union1d(self.log.loc[self.log["cells"].notna(), "first_record"], self.removed())


def _pairs(claims: pd.DataFrame) -> Ints:
    return np.asarray(claims["source"].to_numpy(np.int64) * 2**32 + claims["record"].to_numpy(np.int64))


def standing(revisions: pd.DataFrame, population_id: int) -> list[int]:
    """The revisions whose claims count. A population that was retired starts afresh."""
    numbers = revisions.index[revisions["undone_by"].isna()]
    own = revisions.loc[numbers].loc[lambda rows: rows["population_id"] == population_id]
    emptied = [
        n for n, text in own["summary"].items() if '"emptied": true' in text and "emptied" in json.loads(text)
    ]
    return [int(number) for number in numbers if number > max(emptied, default=0)]  # type: ignore[type-var]
