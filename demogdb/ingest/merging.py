"""Making one animal of two."""

from collections.abc import Iterable

from demogdb.errors import DemogdbError
from demogdb.ingest import cells
from demogdb.ingest.cells import as_stored, content_columns
from demogdb.store import schema
from demogdb.store.integrity import ANIMAL_COLUMNS
from demogdb.store.labels import PUBLIC_NAMES
from demogdb.store.revisions import Change
from demogdb.store.schema import life_records, marks


def join_animals(
    change: Change, kept: int, merged: int, keep: str, other: str, leaving: Iterable[int] = ()
) -> list[str]:
    """`keep` and `other` are their ids. leaving: sightings that this revision will retire in any case."""
    _refuse_impossible(change, kept, merged, f"{keep} and {other}")
    warnings = _merge_details(change, kept, merged, keep, other)
    for table, column in ANIMAL_COLUMNS:
        rows = change.rows_among(table, column, [merged])
        if table is schema.sightings:
            rows = rows[~rows["id"].isin(leaving)]
        if table is marks:
            rows["kind"] = rows["kind"].replace("id", "former")
        change.amend(table, rows, **{column: kept})
    return warnings


def _refuse_impossible(change: Change, kept: int, merged: int, both: str) -> None:
    pair = [kept, merged]
    lives = change.rows_among(life_records, "individual_id", pair)
    births = change.rows_among(schema.births, "offspring_id", pair)
    for impossible, why in (
        (lives["sex"].nunique() > 1, "one is female and the other male"),
        (
            lives["mother_id"].isin(pair).any() or births["mother_id"].isin(pair).any(),
            "one is the other's mother",
        ),
        (
            len(change.rows_among(schema.specimens, "individual_id", pair)) > 1,
            "each is a specimen of its own",
        ),
    ):
        if impossible:
            raise DemogdbError(f"{both} cannot be one animal: {why}. Correct that first, if it is wrong.")


def _merge_details(change: Change, kept: int, merged: int, keep: str, other: str) -> list[str]:
    own, theirs = (change.rows_among(life_records, "individual_id", [animal]) for animal in (kept, merged))
    if own.empty or theirs.empty:
        return []
    columns = [name for name in content_columns(life_records) if name != "individual_id"]
    details, offered = cells.spread(own, columns).align(cells.spread(theirs, columns), axis=1)
    details = details.astype(object)
    overruled = []
    for name in details.columns:
        adds, contradicts = cells.compare(offered[name], details[name])
        if contradicts.any() and name in columns:
            overruled.append(PUBLIC_NAMES.get(name, name))
        details[name] = details[name].mask(adds, offered[name])
    change.retire(life_records, theirs["id"])
    joined = as_stored(cells.gather(details), life_records)[[*columns, "attributes"]]
    change.amend(life_records, own, **{str(name): values for name, values in joined.items()})
    if not overruled:
        return []
    return [
        f"{keep} and {other} differ in {' and '.join(overruled)}: {keep}'s stands. See `demogdb animal edit`."
    ]
