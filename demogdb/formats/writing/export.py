"""Stored records as the tables of the import layouts, so that importing an export gives the same records."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.vocabulary import TAG_SEPARATOR
from demogdb.errors import UsageError
from demogdb.formats.layouts import darwin_core
from demogdb.formats.layouts.sightings import DERIVED
from demogdb.formats.options import as_arguments
from demogdb.formats.read import layout_named
from demogdb.formats.reading.dates import YEARS
from demogdb.formats.writing import histories as export_histories
from demogdb.formats.writing.cells import age_text, flag, with_attributes
from demogdb.formats.writing.tables import write_table

Frames = Mapping[str, pd.DataFrame]


def write_layout(
    layout: str, records: Frames, path: Path, *, ch: bool = False, pairs: bool = False
) -> list[str]:
    """Returns notes on anything that the format cannot hold."""
    layout = layout_named(layout)
    if pairs and layout not in ("inp", "histories"):
        raise UsageError("--pairs is for inp and histories.")
    if layout == "inp":
        return export_histories.write_inp(records, path, pairs=pairs)
    notes: list[str] = []
    if layout == "histories" and (ch or pairs):
        table = export_histories.ch_table(records, notes, pairs=pairs)
        if design := as_arguments({str(name): value for name, value in table.attrs.items()}):
            notes.append(f"To import this again, give {' '.join(design)}.")
    elif layout == "histories":
        table = export_histories.season_table(records, notes)
    else:
        table = _TABLES[layout](records)
    write_table(table, path)
    return notes if len(table) else [f"There are no records for {layout}, so {path.name} has only a header."]


def _table(rows: pd.DataFrame, always: str, **columns: Any) -> pd.DataFrame:
    """The layout's own columns, then any others that hold something, then the attributes."""
    names = always.split()
    frame = rows.assign(**columns)
    frame = frame[[*names, *(name for name in columns if name not in names and frame[name].notna().any())]]
    whole = [
        name for name in frame if frame[name].dtype.kind == "f" and (frame[name].dropna() % 1 == 0).all()
    ]
    return with_attributes(frame.astype(dict.fromkeys(whole, "Int64")), rows["attributes"])


def _individuals(records: Frames) -> pd.DataFrame:
    rows = records["individuals"]
    # Seasons that only count occasions are no dates.
    dated = rows["believed_death"].where(rows["believed_death"] >= str(YEARS[0]))
    return _table(
        rows,
        "id sex birth death mother entry exit",
        death=rows["death"].fillna(dated),
        believed_death=dated.where(dated != rows["death"]),
        fate=flag(rows["dead"] & rows["death"].isna(), "dead"),
        tag=rows["other_tags"].map(lambda tags: TAG_SEPARATOR.join(tags) or None),
        name=rows["name"],
        **{name: rows[name] for name in ("earliest_birth", "latest_birth")},
        birth_estimated=_answers(rows["birth_estimated"]),
        doubtful=flag(rows["doubtful"]),
    )


def _sightings(records: Frames) -> pd.DataFrame:
    rows = records["sightings"]
    derived = rows["age"].isna() & rows["age_then"].notna()
    return _table(
        rows,
        "id date season status site sex age",
        age=age_text(rows["age"].fillna(rows["age_then"]), rows["age_is_minimum"], rows["last_age"]),
        age_origin=flag(derived, DERIVED),
        **{"time of day": rows["time"]},
        **{name: rows[name] for name in ("occasion", "young", "tags", "side")},
        **{name: flag(rows[name]) for name in ("away", "removed", "doubtful")},
    )


def _aged(rows: pd.DataFrame, always: str, **columns: Any) -> pd.DataFrame:
    return _table(
        rows,
        always,
        age=age_text(rows["age"], rows["age_is_minimum"], rows["last_age"]),
        **columns,
        doubtful=flag(rows["doubtful"]),
    )


def _answers(values: "pd.Series[Any]") -> "pd.Series[Any]":
    return values.astype(object).map({True: "yes", False: "no"})


def _specimens(records: Frames) -> pd.DataFrame:
    rows = records["specimens"]
    findings = {name: _answers(rows[name]) for name in ("pregnant", "mature")}
    return _aged(rows, "id date season sex age pregnant mature cause", **findings)


def _effort(records: Frames) -> pd.DataFrame:
    rows = records["effort"][~records["effort"]["implied"]]
    return _table(rows, "season surveyed days", surveyed=_answers(rows["surveyed"]))


def _age_classes(records: Frames) -> pd.DataFrame:
    rows = records["age_classes"]
    counts = {
        name: rows[name]
        for name in (
            "season",
            "reproductive",
            "mature",
            "births",
            "birth_rate",
            "deaths",
            "survivorship",
            "first_births",
        )
    }
    return _table(rows, "age n", age=age_text(rows["age"], rows["open_ended"], rows["last_age"]), **counts)


def _occurrences(records: Frames) -> pd.DataFrame:
    rows = records["sightings"]
    status = rows["status"]
    absent = status.isin(["not-seen", "unsurveyed"])
    date = rows["date"].fillna(rows["season"].astype("Int64").astype("str").str.zfill(4))
    fields = pd.DataFrame(
        {
            "season": rows["season"].astype("Int64").astype("str"),
            **{name: rows[name] for name in ("time", "tags", "side")},
            **{name: rows[name].astype("Int64").astype("str") for name in ("occasion", "young")},
            "undated": flag(rows["date"].isna()),
            "status": status.where(status == "unsurveyed"),
            "age": age_text(rows["age"].fillna(rows["age_then"]), rows["age_is_minimum"], rows["last_age"]),
            "age_origin": flag(rows["age"].isna() & rows["age_then"].notna(), DERIVED),
            **{name: flag(rows[name]) for name in ("away", "removed", "doubtful")},
            "attributes": rows["attributes"].fillna("{}"),
        }
    )
    kind = fields.groupby(list(fields), dropna=False, sort=False).ngroup().to_numpy()
    packed = []
    for row in fields.drop_duplicates().to_dict("records"):
        attributes = json.loads(row.pop("attributes"))
        own = {
            "fields": {name: value for name, value in row.items() if pd.notna(value)},
            "attributes": attributes,
        }
        packed.append(json.dumps({darwin_core.OWN_KEY: own}, ensure_ascii=False))
    given = with_attributes(rows[[]], rows["attributes"]).reindex(
        columns=["occurrenceID", "basisOfRecord", "scientificName"]
    )
    made_up = rows["id"].fillna("unidentified") + ":" + date
    made_up = (
        f"{records['population']['name'][0]}:"
        + made_up
        + ":"
        + (made_up.groupby(made_up).cumcount() + 1).astype("str")
    )
    return pd.DataFrame(
        {
            "occurrenceID": given["occurrenceID"].astype("str").fillna(made_up),
            "basisOfRecord": given["basisOfRecord"].astype("str").fillna("HumanObservation"),
            "scientificName": given["scientificName"]
            .astype("str")
            .fillna(records["population"]["species"][0] or ""),
            "organismID": rows["id"],
            "eventDate": date,
            "occurrenceStatus": np.where(absent, "absent", "present"),
            "vitality": np.select([absent, status == "dead"], ["", "dead"], "alive"),
            "sex": rows["sex"],
            "reproductiveCondition": status.map(darwin_core.BREEDING),
            "locality": rows["site"],
            "dynamicProperties": np.array(packed, dtype=object)[kind],
        }
    )


_TABLES: dict[str, Callable[[Frames], pd.DataFrame]] = {
    "individuals": _individuals,
    "sightings": _sightings,
    "births": lambda r: _table(
        r["births"], "mother date season offspring count", doubtful=flag(r["births"]["doubtful"])
    ),
    "ages": lambda r: _aged(r["ages"], "id age date season method"),
    "specimens": _specimens,
    "effort": _effort,
    "counts": lambda r: _table(
        r["counts"], "date season site count se cv", doubtful=flag(r["counts"]["doubtful"])
    ),
    "removals": lambda r: _table(
        r["removals"], "date season cause count cv", doubtful=flag(r["removals"]["doubtful"])
    ),
    "age-table": _age_classes,
    "cohort-table": lambda r: _table(r["cohort_totals"], "cohort females pups last_season"),
    "darwin-core": _occurrences,
}
