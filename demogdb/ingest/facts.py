"""Records of which there is one to an animal, season, age class or cohort. Files may add to each other."""

from typing import Any

import pandas as pd
import sqlalchemy as sa

from demogdb.ingest import cells
from demogdb.ingest.attempt import REUSED_TAG, Attempt
from demogdb.ingest.cells import as_stored, content_columns, pair_up
from demogdb.ingest.copies import suspect_copies
from demogdb.ingest.holding import Holding
from demogdb.ingest.lineage import tables_of
from demogdb.ingest.preview import preview
from demogdb.ingest.superseding import covered_rows, supersede_rows
from demogdb.store import schema
from demogdb.store.integrity import ONE_ROW_PER

# A file may hold several rows with one of these keys: samples of an age class, repeated counts.
_REPEATABLE = {
    "age_classes": ("age", "season"),
    "counts": ("date", "season", "site"),
    "removals": ("date", "season", "cause"),
}
KEYS = ONE_ROW_PER | _REPEATABLE


def store_facts(attempt: Attempt, table: sa.Table, offered: pd.DataFrame) -> None:
    key, change, new = list(KEYS[table.name]), attempt.change, as_stored(offered, table)
    by_animal, is_implied = key == ["individual_id"], table is schema.effort and attempt.implies_effort
    parts = [change.rows_among(table, key[0], new[key[0]]) if by_animal else change.rows(table)]
    if attempt.superseded and by_animal:
        parts.append(covered_rows(attempt, attempt.superseded, table)[parts[0].columns])
    live = pd.concat(parts).drop_duplicates("id")
    holding = Holding(attempt, table, live[live["implied"] == is_implied] if table is schema.effort else live)
    if table.name not in _REPEATABLE:
        new = _one_row_each(attempt, table, _without_merged(holding, new, key), key)
    if attempt.superseded:
        added = supersede_rows(holding, new)
    elif is_implied:
        # What histories imply about a season only adds up.
        added = new.drop(
            holding.take(new, holding.repeated(new), pd.Series([], dtype=int), holding.own_holds(())).index
        )
    else:
        added = _add_to(holding, new, key)
    change.add(table, added)
    if not is_implied:
        preview(attempt, "added", added)
        attempt.counts[f"{table.name}_added"] += len(added)
    if by_animal:
        attempt.touched.append(added["individual_id"])


def _without_merged(holding: Holding, new: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """A file that still lists two animals since merged says nothing new in the row of the one that went."""
    twice = new[new.duplicated(key, keep=False)]
    gone = holding.repeated(twice, holding.ledger.claims.removed())
    return new.drop(gone.index[~twice.loc[gone.index].duplicated(key)])


def _add_to(holding: Holding, new: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Gives the rows that stand for no stored record."""
    attempt, table, old = holding.attempt, holding.table, holding.stored
    removed = holding.ledger.claims.removed(old.index)
    same = holding.repeated(new, old.index.difference(pd.Index(removed)))
    if len(removed):
        # Where a key has a live record, that is the one that the row speaks of.
        free = new.drop(same.index)
        taken: Any = pair_up(free, old.drop(removed), key).index if table.name not in _REPEATABLE else []
        same = pd.concat([same, holding.repeated(free.drop(taken), removed)])
    attempt.recognise_by_overlap(table, holding.as_stored_now(new, same), len(new))
    rest, others = new.drop(same.index), old.drop([*same, *removed])
    if table.name in _REPEATABLE and attempt.keep_both:
        others = others.iloc[:0]
    if table is schema.counts:
        # A count by another method is another count, and no correction of this one.
        ours, theirs = (rows.assign(method=_methods(rows)) for rows in (rest, others))
        pairs = pair_up(ours, theirs, [*key, "method"])
        unsaid = others.drop(pairs.to_numpy()).loc[lambda rows: _methods(rows) == ""]
        reissued = unsaid[unsaid.index.isin(holding.held_by(attempt.own_sources))]
        pairs = pd.concat([pairs, pair_up(rest.drop(pairs.index), reissued, key)])
        repeated, unpaired = old.loc[pd.concat([same, pairs])], others.drop(pairs.to_numpy())
        suspect_copies(
            attempt, table, [*key[:2], "count"], rest.drop(pairs.index), unpaired, repeated, may_replace=False
        )
    else:
        pairs = pair_up(rest, others, key)
    if (
        "birth" in new
        and (
            new["birth"][pairs.index].to_numpy(dtype=str, na_value="")
            > old["death"][pairs].to_numpy(dtype=str, na_value="~")
        ).any()
    ):
        attempt.advice.add(f"The file has an animal born after the death of the one with its id.{REUSED_TAG}")
    known = pd.concat([same, pairs])
    if table.name == tables_of(attempt.batch.layout)[0]:
        _warn_of_dropped_rows(holding, old.loc[known])
    return new.drop(holding.take(new, same, pairs, holding.own_holds(known)).index)


def _methods(counts: pd.DataFrame) -> "pd.Series[str]":
    method = cells.spread(counts, []).get(
        f"{cells.ATTRIBUTE}method", pd.Series(index=counts.index, dtype="str")
    )
    return method.astype("str").fillna("").str.casefold()


def _warn_of_dropped_rows(holding: Holding, repeated: pd.DataFrame) -> None:
    """An animal that has been deleted from its list, or whose id was corrected, would live on in a census."""
    attempt, claims = holding.attempt, holding.ledger.claims
    issues = attempt.reissued | (attempt.same_name & set(claims.holders(repeated.index)["source"]))
    if not (issues := issues - attempt.same_bytes) or attempt.keep_both or attempt.batch.has_unnamed:
        return
    rows = holding.ledger.versions(holding.held_by(issues).difference(repeated.index))
    rows = rows[rows["retired_in"].isna()]
    rows = attempt.of_these_files(rows, repeated)
    if "individual_id" not in rows:
        attempt.warn_of_vanished(rows)
    elif (
        len(rows := rows[~rows["individual_id"].isin(attempt.rows_of_animals.index)]) and not attempt.left_out
    ):
        ids = ", ".join(attempt.shown("individual_id", rows["individual_id"].head(5)))
        attempt.warnings.append(
            f"An earlier issue of this file had animals that this one lacks ({len(rows):,}: {ids}"
            f"{', ...' if len(rows) > 5 else ''}). They stay, and count in a census. If they were mistakes, "
            f"use `demogdb animal retire`, or import this file with --supersede {attempt.imports_of(rows)}."
        )


def _one_row_each(attempt: Attempt, table: sa.Table, new: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Rows about the same thing are joined if they agree, and refused if they do not."""
    repeated = new[new.duplicated(key, keep=False)]
    if repeated.empty:
        return new
    groups = repeated.groupby(key, dropna=False)
    flags = [name for name in new.columns if new[name].dtype == bool and name not in key]
    compared = [name for name in content_columns(table) if name not in (*key, *flags)]
    conflicts = groups[compared].transform("nunique") > 1
    for _, rows in repeated[conflicts.any(axis=1)].groupby(key, dropna=False):
        column = str(conflicts.loc[rows.index[0]].idxmax())
        numbers, values = rows["source_row"].astype(int), attempt.shown(column, rows[column])
        told = ", ".join(
            f"row {attempt.batch.place(number)} has {value}"
            for number, value in zip(numbers, values, strict=True)
        )
        subject = f"{attempt.header(key[0])} {attempt.shown(key[0], rows[key[0]])[0]}"
        for number in numbers:
            attempt.refuse(
                number,
                column,
                f"{subject} is on rows that disagree: {told}. Give each its own, or keep one row."
                + REUSED_TAG * (key == ["individual_id"]),
            )
    joined = groups.first().assign(**{name: groups[name].any() for name in flags}).reset_index()
    attempt.warnings.append(
        f"{len(repeated)} rows repeat the same {attempt.header(key[0])} and are joined into {len(joined)}."
    )
    return pd.concat([new.drop(repeated.index), joined]).sort_values("source_row", ignore_index=True)
