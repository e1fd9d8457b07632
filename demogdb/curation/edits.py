"""Correcting an animal's details, or a single record."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import sqlalchemy as sa
from sqlalchemy import Connection

from demogdb.checks.findings import warnings_for
from demogdb.curation.values import stored_values, with_attributes
from demogdb.errors import DemogdbError, UsageError
from demogdb.store import schema
from demogdb.store.integrity import require_one_row_each
from demogdb.store.labels import PUBLIC_NAMES, find_animal, ids_of
from demogdb.store.revisions import Change

RECORD_TABLES = {
    "sightings": schema.sightings,
    "births": schema.births,
    "ages": schema.ages,
    "specimens": schema.specimens,
    "effort": schema.effort,
    "counts": schema.counts,
    "removals": schema.removals,
    "age-table": schema.age_classes,
    "cohort-table": schema.cohort_totals,
    "doubts": schema.doubts,
}
_BOUNDS = ("earliest_birth", "latest_birth")


def record_table(layout: str) -> sa.Table:
    if layout not in RECORD_TABLES:
        raise UsageError(f"There are no '{layout}' records. Choose from: {', '.join(RECORD_TABLES)}.")
    return RECORD_TABLES[layout]


def population_of_record(connection: Connection, layout: str, number: int, claimed: str | None) -> str:
    table, populations = record_table(layout), schema.populations
    query = sa.select(populations.c.name).where(
        populations.c.id == table.c.population_id, table.c.id == number
    )
    name = connection.scalar(query) if 0 < number < 2**31 else None
    if name is None or claimed not in (None, name):
        raise DemogdbError(
            f"There is no record {number} among these {layout}. `demogdb record list` numbers them."
        )
    return str(name)


def edit_animal(
    change: Change, label: str, values: Mapping[str, Any], attributes: Mapping[str, str]
) -> list[str]:
    table = schema.life_records
    animal = find_animal(change.connection, change.population_id, change.number, label)
    stored = stored_values(change, table, values)
    if stored.get("mother_id") == animal:
        raise DemogdbError(f"{label} cannot be her own mother.")
    if "birth" in stored and not {*_BOUNDS, "birth_estimated"} & set(stored):
        # A birth that is given by itself is known.
        stored |= dict.fromkeys((*_BOUNDS, "birth_estimated"))
    if "death" in stored:
        stored.setdefault("dead", stored["death"] is not None)
    if stored.get("dead") is False:
        stored.setdefault("death", None)
    rows = change.rows_among(table, "individual_id", [animal])
    _amend(change, table, rows, stored | {"individual_id": animal}, attributes, label)
    warnings = warnings_for(change, [animal])
    told_elsewhere = {
        "death": (schema.sightings, "individual_id", schema.sightings.c.status == "dead"),
        "birth": (schema.births, "offspring_id", sa.true()),
        "mother_id": (schema.births, "offspring_id", sa.true()),
    }
    for name, (other, column, condition) in told_elsewhere.items():
        if name in stored and len(still := change.rows_among(other, column, [animal], condition)):
            warnings.append(
                f"Record {still['id'].iloc[0]} of the {other.name} also gives {label}'s "
                f"{PUBLIC_NAMES.get(name, name)}. "
                "If it is wrong too, correct it with `demogdb record edit` or `retire`."
            )
    return warnings


def edit_record(
    change: Change, layout: str, number: int, values: Mapping[str, Any], attributes: Mapping[str, str]
) -> list[str]:
    table = record_table(layout)
    if table is schema.doubts:
        raise UsageError(
            "A doubt cannot be edited. Settle it as it says, or dismiss it with `record retire`."
        )
    row = _live_record(change, table, number)
    stored = stored_values(change, table, values)
    if "date" in table.c:
        # A new date would be overruled by the old season, and a new season would contradict the old date.
        if stored.get("date") is not None:
            stored.setdefault("season", None)
        elif stored.get("season") is not None:
            stored.setdefault("date", None)
        dated = table in (schema.sightings, schema.counts, schema.removals)
        if dated and row.assign(**stored)[["date", "season"]].isna().all(axis=None):
            raise UsageError(f"A {layout[:-1]} needs a date or a season.")
    _amend(change, table, row, stored, attributes, f"{layout} record {number}")
    require_one_row_each(change, table)
    animals = row.assign(**stored)[list(table.info["animals"])].astype(float).iloc[0].dropna()
    return warnings_for(change, animals.astype(int)) if len(animals) else []


def retire_record(change: Change, layout: str, number: int) -> list[str]:
    table = record_table(layout)
    change.retire(table, _live_record(change, table, number)["id"])
    change.details["description"] = f"retired {layout} record {number}"
    return []


def _live_record(change: Change, table: sa.Table, number: int) -> pd.DataFrame:
    row = change.rows(table, table.c.id == number)
    if row.empty:
        retired = change.connection.scalar(sa.select(table.c.retired_in).where(table.c.id == number))
        raise DemogdbError(
            f"Record {number} was retired or replaced in revision {retired}. "
            f"`demogdb revisions show {retired}` gives the record that took its place."
        )
    return row


def _amend(
    change: Change,
    table: sa.Table,
    rows: pd.DataFrame,
    values: dict[str, Any],
    attributes: Mapping[str, str],
    subject: str,
) -> None:
    """Replace the row, or add one if there is none, unless nothing would differ."""
    old = {} if rows.empty else {name: value for name, value in rows.iloc[0].items() if pd.notna(value)}
    if attributes:
        values = values | {"attributes": with_attributes(old.get("attributes"), attributes)}
    changed = [name for name, value in values.items() if value != old.get(name) and (old or value)]
    changed = [name for name in changed if old or name != "individual_id"]
    if not changed:
        return

    def shown(name: str, value: Any) -> str:
        if value is not None and name in PUBLIC_NAMES:
            return str(ids_of(change.connection, change.population_id, change.number, [value]).iloc[0])
        return "blank" if value is None else f"{value:g}" if isinstance(value, float) else str(value)

    changed = [name for name in changed if name != "dead" or "death" not in changed]
    told = (f"{PUBLIC_NAMES.get(n, n)} {shown(n, old.get(n))} to {shown(n, values[n])}" for n in changed)
    change.details["description"] = f"{subject}: {', '.join(told)}"
    if rows.empty:
        change.add(table, pd.DataFrame([values]))
    else:
        change.amend(table, rows, **values)
