"""Changing who is who: a new tag, two animals that prove to be one, or one that proves to be two."""

from collections.abc import Sequence

import pandas as pd

from demogdb.checks.findings import warnings_for
from demogdb.common.quoting import quoted
from demogdb.errors import DemogdbError, UsageError
from demogdb.ingest.merging import join_animals
from demogdb.store import schema
from demogdb.store.labels import animals_by_label, find_animal, ids_of
from demogdb.store.revisions import Change
from demogdb.store.schema import marks


def retag(change: Change, label: str, new: str) -> list[str]:
    """`new` becomes the animal's id. The old one still finds it, and no record of the animal is touched."""
    new = _as_id(new)
    place = (change.connection, change.population_id, change.number)
    animal = find_animal(*place, label)
    holders = animals_by_label(*place, [new])
    if (holders != animal).any():
        raise DemogdbError(
            f"'{new}' is already on {ids_of(*place, holders).iloc[0]}, so it cannot go on {label} too. "
            "If they are one animal, use `demogdb animal merge`."
        )
    own = change.rows_among(marks, "individual_id", [animal], marks.c.kind != "name")
    current, again = own[own["kind"] == "id"], own[own["label"] == new]
    if current["label"].iloc[0] != new:
        change.amend(marks, current, kind="former")
        if again.empty:
            change.add(marks, pd.DataFrame({"individual_id": [animal], "kind": "id", "label": new}))
        change.amend(marks, again, kind="id")
        change.details["description"] = f"{current['label'].iloc[0]} is now {new}"
    return []


def merge(change: Change, keep: str, other: str) -> list[str]:
    """The records, marks and young of `other` go to `keep`, whose details stand where the two differ."""
    kept, merged = (
        find_animal(change.connection, change.population_id, change.number, x) for x in (keep, other)
    )
    if kept == merged:
        raise DemogdbError(f"{keep} and {other} are one animal already.")
    warnings = join_animals(change, kept, merged, keep, other)
    change.details |= {"description": f"{other} merged into {keep}", "kept": kept, "merged": merged}
    return warnings + warnings_for(change, [kept])


def split(change: Change, label: str, new: str, records: Sequence[int]) -> list[str]:
    """These sightings go to a new animal, or back to the one that was merged under that id."""
    new = _as_id(new)
    place = (change.connection, change.population_id, change.number)
    animal = find_animal(*place, label)
    sightings = change.rows_among(schema.sightings, "individual_id", [animal])
    if not records or (foreign := sorted(set(records) - set(sightings["id"]))):
        fault = (
            f"Sighting {foreign[0]} is not of {label}." if records else "Give the sightings with --records."
        )
        raise DemogdbError(f"{fault} `demogdb animal show {quoted(label)}` lists their numbers.")
    own = change.rows_among(marks, "individual_id", [animal], marks.c.kind != "name", marks.c.label == new)
    if len(holders := animals_by_label(*place, [new])) and (own.empty or own["kind"].eq("id").any()):
        raise DemogdbError(
            f"'{new}' is already on {ids_of(*place, holders).iloc[0]}. Choose a new one. To give a "
            f"sighting to that animal, use `record edit sightings {records[0]} --set {quoted(f'id={new}')}`."
        )
    (other,) = change.new_individuals(1)
    change.amend(marks, own, individual_id=other, kind="id")
    if own.empty:
        change.add(marks, pd.DataFrame({"individual_id": [other], "kind": "id", "label": new}))
    change.amend(schema.sightings, sightings[sightings["id"].isin(records)], individual_id=other)
    change.details["description"] = f"{len(set(records))} sightings of {label} are now of {new}"
    return warnings_for(change, [animal, other])


def _as_id(text: str) -> str:
    if text.strip().upper() in ("", "NA") or not text.strip().isprintable():
        raise UsageError(f"{text.strip()!r} cannot be an id.")
    return text.strip()
