"""A population's other records, against which a file is questioned."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import pandas as pd
import sqlalchemy as sa

from demogdb.formats.batch import Batch
from demogdb.formats.questioning.examined import Elsewhere
from demogdb.store import schema
from demogdb.store.connection import Store
from demogdb.store.frames import read_frame
from demogdb.store.labels import PUBLIC_NAMES
from demogdb.store.revisions import live_at, population_ids, resolve_revision

_COLUMNS: dict[str, tuple[Any, ...]] = {
    "ids": (schema.marks, "individual_id", "label", "kind"),
    "individuals": (schema.life_records, "individual_id", "sex", "mother_id"),
    "sightings": (schema.sightings, "individual_id", "date", "season", "status"),
    "births": (schema.births, "mother_id"),
}


def in_store(store: Store, population: str) -> Elsewhere:
    """Each kind is read only if a pattern asks for it."""

    @cache
    def stored(kind: str) -> pd.DataFrame:
        table, *names = _COLUMNS[kind]
        with store.reading() as connection:
            live = live_at(
                table, population_ids(connection).get(population, 0), resolve_revision(connection, None)
            )
            return read_frame(connection, sa.select(*(table.c[name] for name in names)).where(live))

    @cache
    def records(kind: str) -> pd.DataFrame:
        marks = stored("ids")
        if kind == "ids":
            found = marks[marks["kind"] != "name"].drop_duplicates("label")
            return pd.DataFrame({"id": found["label"], "animal": found["individual_id"]})
        rows, ids = stored(kind), marks[marks["kind"] == "id"].set_index("individual_id")["label"]
        return rows.assign(**{c: rows[c].map(ids) for c in PUBLIC_NAMES if c in rows}).rename(
            columns=PUBLIC_NAMES
        )

    return records


def in_batches(batches: Sequence[Batch]) -> Elsewhere:
    @cache
    def records(kind: str) -> pd.DataFrame:
        frames = [
            f
            for b in batches
            for name, f in b.records.items()
            if name == kind or (kind == "ids" and "id" in f)
        ]
        if kind == "ids" and frames:
            return (
                pd.concat([frame[["id"]].drop_duplicates().astype("str") for frame in frames])
                .dropna()
                .drop_duplicates()
            )
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    return records
