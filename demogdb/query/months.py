"""The records of some months only, for `--months`."""

import re

import numpy as np

from demogdb.errors import NotEstimableError, UsageError
from demogdb.query.animals import STATUSES
from demogdb.query.dates import bounds
from demogdb.query.records import Records
from demogdb.store import schema


def parse_months(text: str) -> list[int]:
    """`6-11`, `7`, or `11-2` across the new year."""
    found = re.fullmatch(r"\s*(0?[1-9]|1[0-2])\s*(?:-\s*(0?[1-9]|1[0-2])\s*)?", text)
    if found is None:
        raise UsageError(f"--months takes the first and last month by number, such as 6-11, not '{text}'.")
    first, last = int(found[1]), int(found[2] or found[1])
    return [(first + step - 1) % 12 + 1 for step in range((last - first) % 12 + 1)]


def in_months(records: Records, months: str | None) -> Records:
    """Live sightings outside these months are dropped. What they tell of sex, age and death is kept."""
    if months is None:
        return records
    wanted, sightings = parse_months(months), records.stored(schema.sightings)
    first, last = (day // 100 for day in bounds(sightings["date"], records.settings.season_start))
    live, dated = sightings["status"].isin(STATUSES).to_numpy(), first == last
    if not (live & dated).any():
        raise NotEstimableError(
            "No sighting is dated to a month, so --months cannot choose among them.",
            "Leave it out, or import the sightings with their dates.",
        )
    if vague := int((live & ~dated).sum()):
        records.note(f"--months leaves out the sightings that are not dated to a month ({vague}).")
    kept = sightings[~live | (dated & np.isin(first % 100, wanted))].reset_index(drop=True)
    return records.having({schema.sightings: kept}, animals=records.animals)
