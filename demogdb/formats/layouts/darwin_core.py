"""A row is a Darwin Core occurrence: a sighting under other names."""

import json
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.vocabulary import OLDER_YOUNG
from demogdb.formats.layouts import common, sightings
from demogdb.formats.reading import values
from demogdb.formats.reading.fields import Fields, simplified
from demogdb.formats.reading.grid import recoded
from demogdb.formats.reading.rows import Rows

# `id` is an archive's row key, never the animal.
FIELDS = Fields(
    (
        *sightings.FIELDS.names,
        "vitality",
        "occurrence_status",
        "reproductive_condition",
        "dynamic_properties",
    ),
    required=(("id",), common.SOME_TIME),
    only={
        **sightings.BY_MAP_ONLY,
        "id": "organismid individualid",
        "site": "locality",
        "status": "",
        "date": "eventdate",
    },
    groups=("id",),
)
# What Darwin Core has no term for travels in dynamicProperties under this key.
OWN_KEY = "demogdb"
BREEDING = {"pup": "with young", "no-pup": "without young", OLDER_YOUNG: "with older young"}

_VITALITY = {
    "alive": "alive",
    "live": "alive",
    "dead": "dead",
    "uncertain": "unknown",
    "notassessed": "unknown",
}
_PRESENCE = {"present": "present", "detected": "present", "absent": "absent", "notdetected": "absent"}


def read(rows: Rows) -> dict[str, pd.DataFrame]:
    _unpack_own_properties(rows)
    conditions = values.STATUSES | {simplified(words): status for status, words in BREEDING.items()}
    told = rows.parse(
        "reproductive_condition", lambda text: values.meaning_of(text, conditions) or "other"
    ).texts()
    if told.eq("other").any():
        rows.claimed.discard(rows.columns["reproductive_condition"])
    status = (
        rows.words("status", values.STATUSES)
        .astype("str")
        .fillna(told.astype("str").where(told.isin(list(BREEDING))))
    )
    vitality = rows.words("vitality", _VITALITY)
    preserved = _saying(rows, "basisofrecord", r"(?:preserved|fossil)[ _]?specimen", "dead") & vitality.ne(
        "alive"
    )
    status = status.mask(vitality.eq("dead") | preserved, "dead")
    absent = rows.words("occurrence_status", _PRESENCE).eq("absent")
    absent |= _saying(rows, "individualcount", r"0+(?:\.0*)?", "not-seen")
    status = status.mask(absent & status.ne("unsurveyed"), "not-seen")
    rows.codes.pop("status", None)
    if "status" in rows:
        rows.roles[rows.columns["status"]] = "status"
    _set_field(rows, "status", status.fillna("").astype("category"))
    told_so_far = rows.tallies.copy()
    records = sightings.read(rows)
    # The status that was just put together is no code of the file's.
    rows.tallies = Counter({key: n for key, n in rows.tallies.items() if key[0] != "status"}) | told_so_far
    return records


def _saying(rows: Rows, term: str, pattern: str, meaning: str) -> Any:
    """The rows where a term that stays an attribute has a value that bears on the status."""
    found = np.zeros(len(rows), dtype=bool)
    for header, cells in rows.cells.items():
        if simplified(str(header)) == term:
            for text in (text for text in cells.unique() if re.fullmatch(pattern, text, re.IGNORECASE)):
                found |= (cells == text).to_numpy()
                rows.tally(str(header), text, meaning, int((cells == text).sum()))
    return found


def _set_field(rows: Rows, name: str, cells: Any) -> None:
    rows.columns[name] = header = f"({name})"
    rows.cells[header] = cells
    rows.claimed.add(header)


def _unpack_own_properties(rows: Rows) -> None:
    def own(text: str) -> dict[str, Any] | None:
        try:
            found = json.loads(text)[OWN_KEY]
            return {"fields": dict(found["fields"]), "attributes": dict(found["attributes"])}
        except (ValueError, KeyError, TypeError, RecursionError):
            return None

    parsed = rows.parse("dynamic_properties", own)
    packed = [found or {"fields": {}, "attributes": {}} for found in parsed.found]
    if not any(parsed.found):
        rows.claimed.discard(rows.columns.get("dynamic_properties", ""))
        return
    # The export made these up, or put their stored values among the attributes.
    rows.claimed |= {"occurrenceID", "basisOfRecord", "scientificName"}
    for name in {name for found in packed for name in found["fields"]} & set(sightings.FIELDS.names):
        _set_field(
            rows, name, recoded(parsed.codes, [str(found["fields"].get(name, "")) for found in packed])
        )
    if "season" in rows and "date" in rows:
        dates = rows.cells[rows.columns["date"]].astype("str")
        _set_field(
            rows,
            "date",
            dates.mask(parsed.flags(lambda found: "undated" in found["fields"]), "").astype("category"),
        )
    for name in {name for found in packed for name in found["attributes"]}:
        texts = [str(found["attributes"].get(name, "")) or None for found in packed]
        rows.extra[name] = pd.Series(recoded(parsed.codes, texts))
