"""Revisions and rows, described for people."""

import json
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from demogdb.common.spans import format_numbers
from demogdb.errors import DemogdbError
from demogdb.store import schema
from demogdb.store.claims import Claims, record_of
from demogdb.store.frames import read_frame
from demogdb.store.labels import PUBLIC_NAMES, with_ids
from demogdb.store.revisions import read_revisions

_WHOLE_NUMBERS = (
    *("season", "last_season", "pups", "census_first", "census_last", "occasion", "occasions", "young"),
)


def one_revision(revisions: pd.DataFrame, number: int) -> "pd.Series[Any]":
    if number not in revisions.index:
        raise DemogdbError(f"There is no revision {number}. See `demogdb revisions list`.")
    return revisions.loc[[number]].iloc[0]


def describe_revisions(revisions: pd.DataFrame) -> pd.DataFrame:
    """The public form of `read_revisions`."""
    frame = revisions.rename(columns={"file_name": "file", "file_sha256": "sha256"})
    summaries = [json.loads(text) for text in frame["summary"]]
    frame["changes"] = [_changes(summary) for summary in summaries]
    frame["kind"] = [
        summary.get("action", kind) for summary, kind in zip(summaries, frame["kind"], strict=True)
    ]
    columns = [
        "population",
        "kind",
        "made_at",
        "author",
        "reason",
        "changes",
        "layout",
        "file",
        "sheet",
        "sha256",
    ]
    frame = frame[[*columns, "undoes", "undone_by"]].astype({"undoes": "Int64", "undone_by": "Int64"})
    return frame.reset_index(names="revision")


def _changes(summary: dict[str, Any]) -> str:
    parts = [
        f"{verb} "
        + ", ".join(f"{count:,} {table.replace('_', ' ')}" for table, count in summary[verb].items())
        for verb in ("added", "retired")
        if summary.get(verb)
    ]
    if summary.get("supersedes"):
        parts.insert(0, f"superseded revision {format_numbers(summary['supersedes'])}")
    return str(summary.get("description") or "; ".join(parts) or "held records that were there already")


def origins(rows: pd.DataFrame) -> "pd.Series[int]":
    """The revision that each stored row leads back to."""
    return rows["source_revision"].fillna(rows["added_in"]).astype(int)


def makers(rows: pd.DataFrame) -> "pd.Series[int]":
    """The revision that gave each stored row its present form, whatever was undone and redone since."""
    return rows["restores"].fillna(rows["added_in"]).astype(int)


def parts_of(rows: pd.DataFrame, revisions: pd.DataFrame) -> pd.DataFrame:
    """Each stored row's `file_name` and `sheet`, and the `rows_before` that file in an import of several."""
    origin = origins(rows).to_numpy()
    found = revisions[["file_name", "sheet"]].reindex(origin).set_axis(rows.index).assign(rows_before=0)
    for number, parts in revisions["parts"][revisions.index.isin(origin)].items():
        if parts:
            own = (origin == number) & rows["source_row"].notna().to_numpy()
            at = np.searchsorted([part.rows_before for part in parts], rows["source_row"][own]) - 1
            for name in found.columns:
                found.loc[own, name] = pd.Series([getattr(part, name) for part in parts]).to_numpy()[at]
    return found


def sources_of(rows: pd.DataFrame, revisions: pd.DataFrame) -> "pd.Series[str]":
    """Where each stored row came from: `orca.csv row 12`, and the correction if there was one."""
    about = parts_of(rows, revisions)
    sheet = (" sheet " + about["sheet"]).fillna("")
    row = (" row " + (rows["source_row"] - about["rows_before"]).astype("Int64").astype("str")).fillna("")
    by_hand = "revision " + origins(rows).astype("str")
    maker = makers(rows)
    edited = maker.map(revisions["kind"]).eq("edit") & about["file_name"].notna()
    since = (" as edited in revision " + maker.astype("str")).where(edited, "")
    return (about["file_name"] + sheet + row + since).fillna(by_hand)


def file_names(holders: pd.DataFrame, revisions: pd.DataFrame) -> "pd.Series[str]":
    """The file of each claim, or else its revision."""
    rows = pd.DataFrame(
        {"source_revision": holders["source"], "added_in": 0, "source_row": holders["part"] + 1}
    )
    about = parts_of(rows, revisions)
    named = about["file_name"].astype("str") + (" sheet " + about["sheet"].astype("str")).fillna("")
    return named.fillna("revision " + holders["source"].astype("str"))


def with_holders(rows: pd.DataFrame, claims: Claims, revisions: pd.DataFrame) -> pd.DataFrame:
    """Stored rows with the files that they are `held_by`, and the cells that were `corrected` over them."""
    records = record_of(rows)
    holders = claims.holders(records)
    names = file_names(holders.drop_duplicates(["source", "part"]), revisions)
    each = holders[["source", "part"]].merge(
        holders.loc[names.index, ["source", "part"]].assign(name=names), how="left"
    )
    each = each.assign(record=holders["record"].to_numpy()).drop_duplicates(["record", "name"])
    several = each["record"].duplicated(keep=False)
    held = pd.concat(
        [each[~several].set_index("record")["name"], each[several].groupby("record")["name"].agg("; ".join)]
    )
    corrected = {
        record: ", ".join(
            f"{PUBLIC_NAMES.get(n, n).removeprefix('attributes.')} (revision {own[n][1]})" for n in own
        )
        for record, own in claims.corrections(records).items()
    }
    return rows.assign(
        held_by=records.map(held).astype("str"),
        corrected=records.map(pd.Series(corrected, dtype="str")).astype("str"),
    )


def presentable(
    connection: Connection, population_id: int, revision: int, rows: pd.DataFrame, revisions: pd.DataFrame
) -> pd.DataFrame:
    """Stored rows with ids for numbers and a `source` for the bookkeeping."""
    frame = with_ids(connection, population_id, revision, rows.assign(source=sources_of(rows, revisions)))
    frame = frame.drop(columns=[*schema.VERSIONING[1:], "content"], errors="ignore")
    return frame.astype({name: "Int64" for name in _WHOLE_NUMBERS if name in frame}).reset_index(drop=True)


def revision_contents(connection: Connection, number: int, limit: int | None) -> dict[str, pd.DataFrame]:
    """The revision, and up to `limit` of the rows that it added to and retired from each table."""
    revisions = read_revisions(connection)
    revision = one_revision(revisions, number)
    summary = json.loads(revision["summary"])
    contents = {"revision": describe_revisions(revisions.loc[[number]])}
    for name, table in schema.VERSIONED.items():
        parts = []
        for verb, column in (("retired", table.c.retired_in), ("added", table.c.added_in)):
            if name in summary[verb]:
                rows = read_frame(
                    connection, table.select().where(column == number).order_by(table.c.id).limit(limit)
                )
                # A move retires rows in one population and adds them in another.
                owner = int(rows["population_id"].iloc[0] if len(rows) else revision["population_id"])
                parts.append(presentable(connection, owner, number, rows, revisions))
                parts[-1].insert(0, "change", verb)
        if parts:
            contents[name] = pd.concat(parts, ignore_index=True)
    return contents
