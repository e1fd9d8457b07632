"""An export that comes back: what was changed in it is a correction, and nothing else is."""

from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from demogdb.errors import Problem
from demogdb.ingest import cells
from demogdb.ingest.attempt import Attempt
from demogdb.ingest.cells import as_stored, pair_up
from demogdb.ingest.holding import changed_pairs
from demogdb.ingest.preview import described, tell_changes, tell_retired
from demogdb.store import claims, schema
from demogdb.store.claims import record_of
from demogdb.store.frames import read_frame
from demogdb.store.labels import animals_by_label, ids_of
from demogdb.store.revisions import live_at

_CONFLICT = (
    "The export and the database have both changed these since revision {}. Export again and repeat the "
    "change; or, to overrule the database, add --replace."
)


def as_exported(attempt: Attempt, table: sa.Table, as_of: int) -> pd.DataFrame:
    """The rows that stood then, by record, with each animal as its id of that time would be read today."""
    change = attempt.change
    place = (change.connection, change.population_id)
    rows = read_frame(
        change.connection, table.select().where(live_at(table, place[1], as_of)).order_by(table.c.id)
    )
    rows = rows[~rows["implied"]] if table is schema.effort else rows
    for name in table.info["animals"]:
        ids = ids_of(*place, as_of, rows[name])
        rows[name] = rows[name].map(ids.map(animals_by_label(*place, change.number, ids))).fillna(rows[name])
    return rows.set_axis(pd.Index(record_of(rows)).rename(None))


def apply_edits(attempt: Attempt, table: sa.Table, offered: pd.DataFrame, as_of: int) -> pd.DataFrame:
    """Gives the rows that were added to the export, which are imported like any others."""
    ledger, then, new = attempt.ledger(table), as_exported(attempt, table, as_of), as_stored(offered, table)
    compared = [*ledger.columns, "attributes"]
    same = pair_up(new, then, compared)
    rest, gone = new.drop(same.index), then.drop(same.to_numpy())
    if animals := table.info["animals"]:
        # The rows of animals that have gone since were left out of the file, and so were their links.
        gone = gone[~gone[animals[0]].isin(attempt.departed)]
        gone = gone.assign(**{name: gone[name].mask(gone[name].isin(attempt.departed)) for name in animals})
        unlinked = pair_up(rest, gone, compared)
        rest, gone = rest.drop(unlinked.index), gone.drop(unlinked.to_numpy())
    pairs = changed_pairs(rest, gone, table)
    versions = ledger.versions(gone.index)
    now = versions[versions["retired_in"].isna()]
    lost = pairs[~pairs.isin(now.index)]
    for row in rest["source_row"][lost.index]:
        _conflict(attempt, as_of, int(row), "it was changed here, but its record has been retired since.")
    edited = pairs.drop(lost.index)
    changed = _correct(attempt, table, rest.loc[edited.index].set_axis(pd.Index(edited)), gone, now, as_of)
    _remove(attempt, table, gone[gone.index.isin(now.index) & ~gone.index.isin(pairs)], now, as_of)
    attempt.counts[f"{table.name}_matched"] += len(new) - len(rest) + len(edited) - changed
    attempt.counts[f"{table.name}_updated"] += changed
    return rest.drop(edited.index)


def _conflict(attempt: Attempt, as_of: int, row: int | None, message: str) -> None:
    attempt.differences.append(Problem(row, None, message))
    attempt.advice.add(_CONFLICT.format(as_of))


def _by_this_export(attempt: Attempt, table: sa.Table, records: Any) -> pd.DataFrame:
    """Which cells were corrected when the same export came back before."""
    earlier = attempt.superseded.lineage if attempt.superseded else set()
    found = attempt.ledger(table).claims.corrections(records)
    told = [
        {name: True for name, (_, revision) in own.items() if revision in earlier} for own in found.values()
    ]
    return pd.DataFrame(told, pd.Index(list(found), dtype=np.int64), dtype=object).reindex(records)


def _correct(
    attempt: Attempt, table: sa.Table, new: pd.DataFrame, then: pd.DataFrame, now: pd.DataFrame, as_of: int
) -> int:
    if new.empty:
        return 0
    ledger, records = attempt.ledger(table), new.index
    frames = [cells.spread(rows.loc[records], ledger.columns) for rows in (new, then, now)]
    names = list(dict.fromkeys(name for frame in frames for name in frame.columns))
    offered, exported, shown = (frame.reindex(columns=names).astype(object) for frame in frames)
    edited = ~cells.same_cells(offered, exported) & ~cells.same_cells(offered, shown)
    ours = _by_this_export(attempt, table, records).reindex(columns=names).notna()
    clashes = edited & ~cells.same_cells(shown, exported) & ~ours
    for name in clashes.columns[clashes.any()]:
        clash = clashes[name]
        attempt.differ(
            new["source_row"][clash], name, offered[name][clash], now.loc[records][clash], shown[name][clash]
        )
        attempt.advice.add(_CONFLICT.format(as_of))
    corrections = cells.changes(shown, offered.where(edited, shown))
    ledger.write(claims.CORRECTS, list(corrections), cells=list(corrections.values()))
    retired, added = ledger.reconcile(list(corrections), new["source_row"])
    tell_changes(attempt, added, retired.reindex(added.index), ledger.columns)
    attempt.touched += [added[column] for column in table.info["animals"]]
    return len(added)


def _remove(attempt: Attempt, table: sa.Table, deleted: pd.DataFrame, now: pd.DataFrame, as_of: int) -> None:
    ledger, now = attempt.ledger(table), now.loc[deleted.index]
    moved = now[~cells.equal_rows(now, deleted, [*ledger.columns, "attributes"])]
    for told in described(attempt, moved):
        _conflict(attempt, as_of, None, f"it was deleted here, but has been changed since: {told}.")
    ledger.write(claims.REMOVES, deleted.index)
    attempt.change.retire(table, now["id"])
    tell_retired(attempt, table, now)
