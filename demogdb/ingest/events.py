"""Sightings, births and ages: an animal has any number, so a file's rows are matched by what they say."""

from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from demogdb.ingest import cells
from demogdb.ingest.attempt import REFINEMENTS, Attempt, expected_rows
from demogdb.ingest.cells import as_stored, content_columns, pair_up
from demogdb.ingest.copies import suspect_copies
from demogdb.ingest.holding import Holding
from demogdb.ingest.superseding import covered_rows, supersede_rows
from demogdb.query.dates import when_text
from demogdb.store.history import origins

_WIDE_LAYOUTS = ("histories", "inp")


def new_events(attempt: Attempt, table: sa.Table, offered: pd.DataFrame, known_animals: Any) -> pd.DataFrame:
    """Match a file's rows to stored ones and apply corrections. Gives the rows still to be added."""
    animal, change = table.info["animals"][0], attempt.change
    parts = [change.rows_among(table, animal, known_animals)]
    if offered[animal].hasnans:
        parts.append(change.rows(table, table.c[animal].is_(None)))
    if attempt.superseded:
        parts.append(covered_rows(attempt, attempt.superseded, table)[parts[0].columns])
    holding = Holding(attempt, table, pd.concat(parts).drop_duplicates("id"))
    if (old := holding.stored).empty and not attempt.same_bytes:
        return offered
    new, columns = as_stored(offered, table), holding.columns
    if attempt.superseded:
        return supersede_rows(holding, new)

    matches = holding.repeated(new)
    rest, others = new.drop(matches.index), old.drop(matches.to_numpy())
    alike = pair_up(rest, others, columns)
    if (plain := [name for name in columns if name not in REFINEMENTS]) != columns:
        alike = pd.concat([alike, pair_up(rest.drop(alike.index), others.drop(alike.to_numpy()), plain)])
    attempt.recognise_by_overlap(table, old.loc[pd.concat([matches, alike])], len(new))
    ours = (
        holding.held_by(attempt.reissued | attempt.same_name, others.index)
        if not attempt.keep_both
        else others.index[:0]
    )
    alike = alike[_agree(rest.loc[alike.index], others.loc[alike]) | alike.isin(ours)]
    rest, others = rest.drop(alike.index), others.drop(alike.to_numpy())
    anchors = pd.concat([matches, alike]).map(old["source_row"])
    repeated = old.loc[pd.concat([matches, alike])]
    suspect_copies(attempt, table, [animal, "date", "season"], rest[rest[animal].notna()], others, repeated)
    pairs, blanked = alike, pd.Index([], dtype=np.int64)
    if not attempt.keep_both:
        earlier = others.loc[holding.held_by(attempt.reissued | attempt.same_name, others.index)].sort_index()
        pairs = pd.concat([pairs, revised := pair_up(rest, earlier, [animal, "date", "season"])])
        rest = rest.drop(revised.index)
    if attempt.reissued and not attempt.keep_both:
        accounted_for = old.loc[pd.concat([matches, pairs])]
        vanished = attempt.of_these_files(_vanished(holding, accounted_for.index), accounted_for)
        moved, blanked = _settle_vanished(
            attempt, table, rest, vanished, expected_rows(new["source_row"], anchors)
        )
        pairs = pd.concat([pairs, moved])
    own = holding.own_holds(np.concatenate([matches, pairs, blanked]))
    holding.let_go(own[own["record"].isin(blanked)])
    return new.drop(holding.take(new, matches, pairs, own).index)


def _agree(new: pd.DataFrame, old: pd.DataFrame) -> Any:
    """Rows alike but for attributes, such as the observer, are two records if their files are unrelated."""
    soft = [name for name in REFINEMENTS if name in new]
    offered, stored = cells.spread(new, soft).align(cells.spread(old.set_axis(new.index), soft), axis=1)
    return ~(offered.notna() & stored.notna() & (offered != stored)).any(axis=1).to_numpy(dtype=bool)


def _vanished(holding: Holding, accounted_for: Any) -> pd.DataFrame:
    """Records that earlier issues of this file hold, and that this one does not."""
    records = holding.held_by(holding.attempt.reissued).difference(accounted_for)
    records = records.difference(pd.Index(holding.ledger.claims.removed(records)))
    rows = holding.ledger.versions(records.difference(holding.stored.index))
    return pd.concat(
        [holding.stored[holding.stored.index.isin(records)], rows[rows["retired_in"].isna()]]
    ).sort_index()


def _settle_vanished(
    attempt: Attempt, table: sa.Table, new: pd.DataFrame, vanished: pd.DataFrame, expected: "pd.Series[Any]"
) -> tuple["pd.Series[Any]", "pd.Index[Any]"]:
    """A new row in a vanished row's place is a corrected id or date. Gives those pairs, and blanked cells."""
    columns, blanked = content_columns(table), vanished.index[:0]
    reread = vanished[origins(vanished).isin(attempt.same_bytes)]
    pairs = pair_up(new, reread, ["source_row"])
    if attempt.batch.layout in _WIDE_LAYOUTS:
        blanked = _blanked_cells(attempt, vanished.drop(pairs.to_numpy()))
    else:
        in_place = expected.reindex(new.index.drop(pairs.index)).to_frame("source_row")
        moved = pair_up(in_place, vanished.drop(pairs.to_numpy()), ["source_row"])
        pairs = pd.concat(
            [pairs, moved[_unequal(new.loc[moved.index], vanished.loc[moved], columns).sum(axis=1) == 1]]
        )
    left = vanished.drop(pairs.to_numpy()).drop(blanked)
    # Rows of the very same file are missing only because a filter or a refusal left them out.
    attempt.warn_of_vanished(
        left[~origins(left).isin(attempt.same_bytes) & ~left["source_row"].isin(attempt.left_out)]
    )
    return pairs, blanked


def _unequal(new: pd.DataFrame, old: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    before = old.set_axis(new.index)
    return pd.DataFrame({name: ~cells.same(new[name], before[name]) for name in columns})


def _blanked_cells(attempt: Attempt, candidates: pd.DataFrame) -> "pd.Index[Any]":
    """In a history, a cell that held a sighting and is now blank is a correction."""
    seasons = attempt.batch.records["effort"]["season"]
    rows = candidates["individual_id"].map(attempt.rows_of_animals)
    dates = attempt.batch.records["sightings"].get("date", pd.Series()).dropna().unique()
    blanked = candidates[rows.notna() & (candidates["season"].isin(seasons) | candidates["date"].isin(dates))]
    for when, stored in blanked.groupby(when_text(blanked)):
        attempt.differ(rows[stored.index], str(when), [None] * len(stored), stored, stored["status"])
    return blanked.index
