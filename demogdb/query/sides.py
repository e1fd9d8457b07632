"""Two catalogues of the same animals, from photographs of their left and right sides."""

import numpy as np
import pandas as pd

from demogdb.common.vocabulary import SIDES
from demogdb.errors import NotEstimableError
from demogdb.query.records import Records
from demogdb.store import schema

# Fewer animals than this share could be listed twice without moving an estimate.
_MATCHED_BUT_FOR = 0.03


def _known_from(records: Records) -> pd.DataFrame:
    """For each animal that has a side, whether it is known from the left, and from the right."""
    rows = records.stored(schema.sightings)
    rows = rows.loc[rows["side"].notna(), ["animal", "side"]].dropna()
    return (
        pd.DataFrame({side: rows["side"].isin([side, "both"]) for side in SIDES})
        .groupby(rows["animal"])
        .any()
    )


def catalogues(records: Records) -> list[str]:
    """Both sides, the fuller first, if animals known from one side may be those known from the other."""
    known = _known_from(records)
    unmatched = known[known.sum(axis=1) == 1].sum()
    if not unmatched.min() > _MATCHED_BUT_FOR * len(known):
        return []
    return [str(side) for side in unmatched.sort_values(ascending=False, kind="stable").index]


def from_side(records: Records, side: str) -> Records:
    """The sightings that showed this side, without the animals that are known only from the other.

    A sighting with no side is of whichever catalogues its animal is in.
    """
    known = _known_from(records)
    if not known[side].any():
        raise NotEstimableError(
            f"No sighting is of the {side} side.", "Import a column `side`, or leave out --side."
        )
    others, tables = known.index[~known[side]].astype(np.int64), {}
    for table in (schema.sightings, schema.life_records, schema.ages, schema.specimens):
        tables[table] = records.stored(table).loc[lambda rows: ~rows["animal"].isin(others)]
    sightings, lives = tables[schema.sightings], tables[schema.life_records]
    tables[schema.sightings] = sightings[~sightings["side"].isin(set(SIDES) - {side})]
    tables[schema.life_records] = lives.assign(
        mother_id=lives["mother_id"].mask(lives["mother_id"].isin(others))
    )
    births = records.stored(schema.births).loc[lambda rows: ~rows["mother_id"].isin(others)]
    tables[schema.births] = births.assign(
        offspring_id=births["offspring_id"].mask(births["offspring_id"].isin(others))
    )
    view = records.having({table: rows.reset_index(drop=True) for table, rows in tables.items()})
    view.left_out = others
    return view
