"""Sightings, births and ages: an animal has any number, so a file's rows are matched by what they say."""

from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from demogdb.ingest import cells
from demogdb.ingest.attempt import REFINEMENTS, Attempt, as_stored, content_columns, expected_rows, pair_up
from demogdb.ingest.copies import suspect_copies
from demogdb.ingest.facts import revise_cells
from demogdb.query.dates import when_text
from demogdb.store import schema
from demogdb.store.frames import is_among
from demogdb.store.history import makers, origins

_WIDE_LAYOUTS = ("histories", "inp")


def new_events(
    attempt: Attempt, table: sa.Table, offered: pd.DataFrame, known_animals: Any, taken: Any
) -> pd.DataFrame:
    """Match a file's rows to stored ones and apply corrections.

    taken: the ids of stored rows that are spoken for. Returns the rows that are still to be added.
    """
    animal = table.info["animals"][0]
    change = attempt.change
    old = change.rows_among(table, animal, known_animals)
    if offered[animal].hasnans:
        old = pd.concat([old, change.rows(table, table.c[animal].is_(None))], ignore_index=True)
    corrected = attempt.corrected_rows(table, animal, known_animals)
    if attempt.superseded:
        old, corrected = old[~old["id"].isin(taken) & (old["added_in"] < change.number)], corrected.iloc[:0]
    if old.empty and corrected.empty and not attempt.same_bytes:
        return offered
    new = as_stored(offered, table)
    columns = content_columns(table)

    matches = pair_up(new, old, [*columns, "attributes"])
    rest, others = new.drop(matches.index), old.drop(matches.to_numpy())
    dropped = pair_up(rest, corrected, columns)
    attempt.counts["corrected_since"] += len(dropped)
    rest = rest.drop(dropped.index)
    # What an edit made of a row is the data manager's word, and no file's row is paired with it.
    others = others[makers(others).map(attempt.revisions["kind"]) != "edit"]

    alike = pair_up(rest, others, columns)
    if (plain := [name for name in columns if name not in REFINEMENTS]) != columns:
        alike = pd.concat([alike, pair_up(rest.drop(alike.index), others.drop(alike.to_numpy()), plain)])
    if not attempt.superseded:
        attempt.recognise_by_overlap(table, old.loc[pd.concat([matches, alike])], len(new))
    alike = alike[_may_be_one_record(attempt, rest.loc[alike.index], others.loc[alike])]
    rest, others = rest.drop(alike.index), others.drop(alike.to_numpy())
    anchors = pd.concat([matches, alike]).map(old["source_row"])
    revised = pd.Series([], dtype=np.int64)
    repeated = old.loc[pd.concat([matches, alike])]
    suspect_copies(attempt, table, [animal, "date", "season"], rest[rest[animal].notna()], others, repeated)
    if not attempt.keep_both and not attempt.superseded:
        earlier = others[origins(others).isin(attempt.reissued | attempt.same_name)]
        revised = pair_up(rest, earlier, [animal, "date", "season"])
        rest = rest.drop(revised.index)
    pairs = pd.concat([alike, revised])
    updated = revise_cells(attempt, table, new.loc[pairs.index], old.loc[pairs], [animal], corrected.iloc[:0])
    accounted_for = old.loc[pd.concat([matches, pairs])]
    attempt.repeat(accounted_for)
    if attempt.reissued and not attempt.keep_both and not attempt.superseded:
        vanished = attempt.of_these_files(_vanished(attempt, table, accounted_for["id"]), accounted_for)
        before = len(rest)
        rest = _settle_vanished(attempt, table, rest, vanished, expected_rows(new["source_row"], anchors))
        updated += before - len(rest)
    attempt.counts[f"{table.name}_updated"] += updated
    attempt.counts[f"{table.name}_matched"] += len(new) - len(rest) - updated - len(dropped)
    attempt.touched.append(new[animal].drop(matches.index))
    return rest


def _may_be_one_record(attempt: Attempt, new: pd.DataFrame, old: pd.DataFrame) -> Any:
    """Rows alike but for attributes, such as the observer, are two records if their files are unrelated."""
    old = old.set_axis(new.index)
    soft = [name for name in REFINEMENTS if name in new]
    offered, stored = cells.spread(new, soft).align(cells.spread(old, soft), axis=1)
    agree = ~(offered.notna() & stored.notna() & (offered != stored)).any(axis=1)
    reissue = origins(old).isin(attempt.reissued | attempt.same_name) & (
        not attempt.keep_both and not attempt.superseded
    )
    return (agree | reissue).to_numpy()


def _vanished(attempt: Attempt, table: sa.Table, accounted_for: "pd.Series[Any]") -> pd.DataFrame:
    """Rows that earlier issues of this file gave, and that this one does not."""
    change = attempt.change
    origin = sa.func.coalesce(table.c.source_revision, table.c.added_in)
    rows = change.rows(
        table,
        is_among(change.connection, origin, attempt.reissued),
        ~is_among(change.connection, table.c.id, accounted_for),
        table.c.added_in < change.number,
    )
    return rows[makers(rows).map(attempt.revisions["kind"]) != "edit"]


def _settle_vanished(
    attempt: Attempt, table: sa.Table, new: pd.DataFrame, vanished: pd.DataFrame, expected: "pd.Series[Any]"
) -> pd.DataFrame:
    """A new row in a vanished row's place is a corrected id or date. Returns the rows that really are new."""
    columns = content_columns(table)
    reread = vanished[origins(vanished).isin(attempt.same_bytes)]
    pairs = pair_up(new, reread, ["source_row"])
    if attempt.batch.layout in _WIDE_LAYOUTS:
        vanished = _blanked_cells(attempt, vanished, vanished.drop(pairs.to_numpy()))
    else:
        in_place = expected.reindex(new.index.drop(pairs.index)).to_frame("source_row")
        moved = pair_up(in_place, vanished.drop(pairs.to_numpy()), ["source_row"])
        pairs = pd.concat(
            [pairs, moved[_unequal(new.loc[moved.index], vanished.loc[moved], columns).sum(axis=1) == 1]]
        )
    now, before = new.loc[pairs.index], vanished.loc[pairs].set_axis(pairs.index)
    for name, unequal in _unequal(now, before, columns).items():
        attempt.differ(
            now["source_row"][unequal], str(name), now[name][unequal], before[unequal], before[name][unequal]
        )
    attempt.change.retire(table, before["id"])
    attempt.change.add(table, now)
    left = vanished.drop(pairs.to_numpy())
    # Rows of the very same file are missing only because a filter or a refusal left them out.
    attempt.warn_of_vanished(
        left[~origins(left).isin(attempt.same_bytes) & ~left["source_row"].isin(attempt.left_out)]
    )
    return new.drop(pairs.index)


def _unequal(new: pd.DataFrame, old: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    before = old.set_axis(new.index)
    return pd.DataFrame({name: ~cells.same(new[name], before[name]) for name in columns})


def _blanked_cells(attempt: Attempt, vanished: pd.DataFrame, candidates: pd.DataFrame) -> pd.DataFrame:
    """In a history, a cell that held a sighting and is now blank is a correction. Returns the other rows."""
    seasons = attempt.batch.records["effort"]["season"]
    rows = candidates["individual_id"].map(attempt.rows_of_animals)
    dates = attempt.batch.records["sightings"].get("date", pd.Series()).dropna().unique()
    blanked = candidates[rows.notna() & (candidates["season"].isin(seasons) | candidates["date"].isin(dates))]
    for when, stored in blanked.groupby(when_text(blanked)):
        attempt.differ(rows[stored.index], str(when), [None] * len(stored), stored, stored["status"])
    attempt.change.retire(schema.sightings, blanked["id"])
    attempt.counts["sightings_retired"] += len(blanked)
    return vanished.drop(blanked.index)
