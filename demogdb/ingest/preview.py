"""Keeping account of what superseding adds, changes and retires."""

from typing import Any

import pandas as pd
import sqlalchemy as sa

from demogdb.ingest import cells
from demogdb.ingest.attempt import Attempt
from demogdb.store import schema
from demogdb.store.history import sources_of
from demogdb.store.labels import PUBLIC_NAMES

_PREVIEWED = 1000
_TELLING = (
    *(
        "individual_id",
        "mother_id",
        "offspring_id",
        "date",
        "season",
        "status",
        "site",
        "sex",
        "birth",
    ),
    *("death", "age", "count", "cohort", "n", "days"),
)


def tell_changes(attempt: Attempt, new: pd.DataFrame, stored: pd.DataFrame, columns: list[str]) -> None:
    """Note, cell by cell, how these rows differ from the `stored` ones that they supersede."""
    if new.empty:
        return
    stored = stored.set_axis(new.index)
    now, before = cells.spread(new, columns).align(cells.spread(stored, columns), axis=1)
    told = pd.Series("", index=new.index[:_PREVIEWED], dtype=object)
    for name in [*columns, *now.columns.drop(columns)]:
        unequal = ~cells.same(now[name], before[name])
        attempt.replaced += attempt.contradictions(
            new["source_row"][unequal], name, now[name][unequal], stored[unequal], before[name][unequal]
        )
        if len(some := told.index[unequal[:_PREVIEWED]]):
            pairs = zip(
                attempt.shown(name, before[name][some]), attempt.shown(name, now[name][some]), strict=True
            )
            told[some] += [f", {attempt.header(name)} {was} to {became}" for was, became in pairs]
    preview(attempt, "changed", stored, ": " + told.str[2:], new["source_row"])
    attempt.bereft |= _animals_in(stored)


def tell_retired(attempt: Attempt, table: sa.Table, stored: pd.DataFrame) -> None:
    """Of rows that a superseded file had, and that this one does not."""
    attempt.bereft |= _animals_in(stored)
    if table in (schema.life_records, schema.specimens):
        attempt.unlisted |= set(stored["individual_id"])
    if len(stored) and not ("implied" in stored and stored["implied"].all()):
        whole_animals = table is schema.marks and stored["kind"].eq("id").all()
        attempt.counts["animals_retired" if whole_animals else f"{table.name}_retired"] += len(stored)
        preview(attempt, "retired", stored)


def preview(
    attempt: Attempt, change: str, rows: pd.DataFrame, detail: Any = "", file_rows: Any = None
) -> None:
    if attempt.superseded is None or rows.empty:
        return
    rows = rows.head(_PREVIEWED)
    if change == "retired":
        sources = list(sources_of(rows, attempt.revisions))
    else:
        numbers = rows["source_row"] if file_rows is None else file_rows[:_PREVIEWED]
        sources = [f"row {attempt.batch.place(row)}" for row in numbers]
    attempt.changes += [
        {"change": change, "record": record, "source": source}
        for record, source in zip(described(attempt, rows) + detail, sources, strict=True)
    ]


def described(attempt: Attempt, rows: pd.DataFrame) -> "pd.Series[Any]":
    told = pd.Series("", index=rows.index, dtype=object)
    if "label" in rows:
        told += (
            ", the "
            + rows["kind"].replace("id", "animal").astype(object)
            + " "
            + rows["label"].astype(object)
        )
        rows = rows.drop(columns="individual_id")
    for name in (name for name in _TELLING if name in rows and rows[name].notna().any()):
        words = pd.Series(attempt.shown(name, rows[name]), index=rows.index).str[1:-1]
        label = "" if name in ("individual_id", "date", "status") else f"{PUBLIC_NAMES.get(name, name)} "
        told += (f", {label}" + words).where(rows[name].notna(), "")
    return told.str[2:]


def _animals_in(stored: pd.DataFrame) -> set[int]:
    return {
        int(animal) for name in PUBLIC_NAMES if name in stored for animal in stored[name].dropna().unique()
    }
