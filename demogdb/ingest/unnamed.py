"""Animals that a file does not name. Each is given an id, and is known again by what its row says."""

from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from demogdb.errors import Problem
from demogdb.ingest.attempt import Attempt
from demogdb.ingest.cells import pair_up
from demogdb.ingest.superseding import covered_rows
from demogdb.store import schema
from demogdb.store.claims import record_of
from demogdb.store.history import origins, parts_of, sources_of
from demogdb.store.integrity import ANIMAL_COLUMNS, require_no_orphans
from demogdb.store.schema import marks


def name_the_unnamed(attempt: Attempt, individuals: pd.DataFrame) -> "pd.Series[Any]":
    """The label for each stand-in id: the one that an earlier issue of this file earned, or a new one."""
    new = individuals[["id", "content", "row"]].rename(columns={"row": "source_row"}).reset_index(drop=True)
    new = new.astype({"id": "str", "content": "str", "source_row": float})
    stored = attempt.change.rows(marks, marks.c.content.is_not(None))
    stored["origin"] = origins(stored)
    if attempt.superseded:
        old = stored[stored["id"].isin(covered_rows(attempt, attempt.superseded, marks)["id"])]
    else:
        old = _earlier(attempt, new, stored)
    same = pair_up(new, old, ["content"])
    fresh, gone = new.drop(same.index), old.drop(same.to_numpy())
    gone = gone[~gone["source_row"].isin(attempt.left_out)]
    if not attempt.keep_both and not attempt.superseded:
        _settle_gone(attempt, fresh, gone)
        _settle_rivals(attempt, stored[~stored["origin"].isin(attempt.reissued)])
    labels = pd.concat(
        [same.map(old["label"]), pd.Series(_new_labels(attempt, len(fresh)), index=fresh.index)]
    )
    return pd.Series(labels.sort_index().to_numpy(), index=pd.Index(new["id"]), dtype="str")


def _earlier(attempt: Attempt, new: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """The animals that earlier issues of these files gave."""
    files = parts_of(stored, attempt.revisions)
    stored = stored.assign(
        namesake=pd.MultiIndex.from_arrays([files["file_name"], files["sheet"].fillna("")]).isin(
            attempt.names
        ),
        place=stored["source_row"] - files["rows_before"],
    )
    starts = np.array([part.rows_before for part in attempt.batch.parts])
    new = new.assign(place=new["source_row"] - starts[attempt.batch.part_of(new["source_row"])])
    again = stored["origin"].isin(attempt.same_bytes)
    if not attempt.keep_both:
        for _, rows in stored.groupby([stored["origin"], files["rows_before"]]):
            again[rows.index] |= _is_reissue(attempt, new, rows)
    attempt.recognise([*stored["origin"][again].unique(), *attempt.same_bytes])
    old = attempt.of_these_files(stored[stored["origin"].isin(attempt.reissued)], stored[again])
    # The same bytes under another filter offer other rows, which are other animals.
    return old[~old["origin"].isin(attempt.same_bytes) | old["source_row"].isin(new["source_row"])]


def _is_reissue(attempt: Attempt, new: pd.DataFrame, old: pd.DataFrame) -> bool:
    """Two rows can be alike by chance, so likeness alone is not enough: most of a file must be."""
    origin = int(old["origin"].iloc[0])
    shared = len(pair_up(new, old, ["content"]))
    in_place = len(pair_up(new, old, ["content", "place"]))
    same_name = (
        origin in attempt.same_name and old["namesake"].any() and 2 * shared >= min(len(new), len(old))
    )
    # A few rows appended to an earlier issue are no evidence by themselves.
    whole = not attempt.summary_of(origin).get("reissues") and (
        shared == len(old) or 2 * in_place >= len(old)
    )
    return bool(same_name or whole)


def _settle_gone(attempt: Attempt, fresh: pd.DataFrame, gone: pd.DataFrame) -> None:
    if gone.empty:
        return
    if fresh.empty and not attempt.replace:
        attempt.warn_of_vanished(gone)
        return
    was = gone.assign(source=sources_of(gone, attempt.revisions)).drop_duplicates("source")
    now = fresh.drop_duplicates("source_row")
    # Corrections keep their place; rows appended to the file come after them.
    for position, (source, content) in enumerate(zip(was["source"], was["content"], strict=True)):
        message = f"the database has '{content}' (from {source}), which this file does not."
        row = now.iloc[position] if position < len(now) else None
        instead = "" if row is None else f"the file has '{row['content']}', but "
        attempt.differences.append(
            Problem(None if row is None else int(row["source_row"]), None, instead + message)
        )
    _remove(attempt, gone)


def _settle_rivals(attempt: Attempt, unrelated: pd.DataFrame) -> None:
    """Next year's histories all differ from this year's, yet they are the same animals."""
    span = attempt.change.details.get("occasions")
    for origin, rows in unrelated.groupby("origin"):
        other = attempt.summary_of(int(str(origin))).get("occasions")
        if span and other and max(span[0], other[0]) <= min(span[1], other[1]):
            file = attempt.revisions["file_name"][origin]
            message = (
                f"{len(rows):,} histories without ids, for the same seasons, "
                f"came from {file} (revision {origin}), "
                "and nothing tells whether these are the same animals. "
                f"If they are, give --supersede {origin}."
            )
            attempt.differences.append(Problem(None, None, message))
            _remove(attempt, rows)


def _remove(attempt: Attempt, generated: pd.DataFrame) -> None:
    """Retire these animals with all that their own files said of them."""
    if not attempt.replace:
        return
    change, animals = attempt.change, generated["individual_id"]
    sources = attempt.reissued | set(generated["origin"])
    for table, column in ANIMAL_COLUMNS:
        rows = change.rows_among(table, column, animals)
        _withdraw(attempt, table, rows[origins(rows).isin(sources) | (table is marks)])
    implied = change.rows(schema.effort, schema.effort.c.implied)
    _withdraw(attempt, schema.effort, implied[origins(implied).isin(sources - attempt.reissued)])
    require_no_orphans(change, animals, "The animals that this file replaces have other records")
    attempt.counts["animals_retired"] += len(animals)


def _withdraw(attempt: Attempt, table: sa.Table, rows: pd.DataFrame) -> None:
    ledger = attempt.ledger(table)
    ledger.withdraw(ledger.claims.holders(record_of(rows)))
    attempt.change.retire(table, rows["id"])


def _new_labels(attempt: Attempt, count: int) -> list[str]:
    """`dipper#1`, `dipper#2`, ... going on from any that were ever given."""
    prefix = f"{PurePath(attempt.batch.parts[0].file_name).stem}#"
    mine = (marks.c.population_id == attempt.change.population_id) & marks.c.label.startswith(
        prefix, autoescape=True
    )
    suffixes = (
        label[len(prefix) :]
        for label in attempt.change.connection.scalars(sa.select(marks.c.label).where(mine))
    )
    last = max((int(suffix) for suffix in suffixes if suffix.isdecimal()), default=0)
    return [f"{prefix}{number}" for number in range(last + 1, last + 1 + count)]
