"""Records of which there is one to an animal, season, age class or cohort. Files may add to each other."""

from typing import Any

import pandas as pd
import sqlalchemy as sa

from demogdb.ingest import cells
from demogdb.ingest.attempt import REUSED_TAG, Attempt, as_stored, content_columns, pair_up
from demogdb.ingest.copies import suspect_copies
from demogdb.ingest.lineage import tables_of
from demogdb.ingest.preview import preview
from demogdb.ingest.superseding import supersede_facts, supersede_rows, withdraw_facts
from demogdb.store import schema
from demogdb.store.frames import is_among, read_frame
from demogdb.store.history import origins
from demogdb.store.integrity import ONE_ROW_PER

# A file may hold several rows with one of these keys: samples of an age class, repeated counts.
_REPEATABLE = {"age_classes": ("age", "season"), "counts": ("date", "season", "site")}
KEYS = ONE_ROW_PER | _REPEATABLE


def store_facts(attempt: Attempt, table: sa.Table, offered: pd.DataFrame) -> None:
    key, columns, superseded = list(KEYS[table.name]), content_columns(table), attempt.superseded
    new, taken = as_stored(offered, table), pd.Series([], dtype=int)
    by_animal = key == ["individual_id"]
    is_implied = table is schema.effort and attempt.batch.layout != "effort"
    by_cell = superseded and table.name not in _REPEATABLE and not is_implied
    if superseded and by_cell:
        withdraw_facts(attempt, superseded, table, key, new)
    elif superseded:
        new, taken = supersede_rows(attempt, superseded, table, new)
    retired = attempt.corrected_rows(table, key[0], new[key[0]].unique() if by_animal else None, "merge")
    # A file that still lists two animals since merged says nothing new.
    new = new.drop(pair_up(new[new.duplicated(key, keep=False)], retired, columns).index)
    if table.name not in _REPEATABLE:
        new = _one_row_each(attempt, table, new, key)
    change = attempt.change
    old = change.rows_among(table, key[0], new[key[0]]) if by_animal else change.rows(table)
    old = old[~old["id"].isin(taken) & (old["added_in"] < change.number)]
    if table is schema.effort:
        new, old = _settle_implied_effort(attempt, new, old)
    same = pair_up(new, old, [*columns, "attributes"])
    if not superseded:
        attempt.recognise_by_overlap(table, old.loc[same], len(new))
    rest, others = new.drop(same.index), old.drop(same.to_numpy())
    if table.name in _REPEATABLE and attempt.keep_both:
        others = others.iloc[:0]
    if table is schema.counts:
        # A count by another method is another count, and no correction of this one.
        ours, theirs = (rows.assign(method=_methods(rows)) for rows in (rest, others))
        pairs = pair_up(ours, theirs, [*key, "method"])
        unsaid = others.drop(pairs.to_numpy()).loc[lambda rows: _methods(rows) == ""]
        reissued = unsaid[origins(unsaid).isin(attempt.reissued | attempt.same_name)]
        pairs = pd.concat([pairs, pair_up(rest.drop(pairs.index), reissued, key)])
    else:
        pairs = pair_up(rest, others, key)
    unknown = rest.drop(pairs.index)
    dropped = pair_up(unknown, retired, columns)
    added = unknown.drop(dropped.index)
    if table is schema.counts:
        repeated = old.loc[pd.concat([same, pairs])]
        suspect_copies(
            attempt,
            table,
            [*key[:2], "count"],
            added,
            others.drop(pairs.to_numpy()),
            repeated,
            may_replace=False,
        )
    if superseded and by_cell:
        amended = supersede_facts(attempt, superseded, table, key, rest.loc[pairs.index], old.loc[pairs])
    else:
        amended = revise_cells(attempt, table, rest.loc[pairs.index], old.loc[pairs], key, retired)
        # A file that only fills in another's rows does not answer for them.
        attempt.repeat(old.loc[pairs][origins(old.loc[pairs]).isin(attempt.same_name)])
    attempt.repeat(old.loc[same])
    change.add(table, added)
    attempt.counts["corrected_since"] += len(dropped)
    if not is_implied:
        preview(attempt, "added", added)
        attempt.counts[f"{table.name}_added"] += len(added)
        attempt.counts[f"{table.name}_matched"] += len(same) + len(pairs) - amended
        attempt.counts[f"{table.name}_updated"] += amended
    if by_animal:
        attempt.touched.append(rest["individual_id"])
    if not superseded and not is_implied and table.name == tables_of(attempt.batch.layout)[0]:
        _warn_of_dropped_rows(attempt, table, old.loc[pd.concat([same, pairs])])


def _methods(counts: pd.DataFrame) -> "pd.Series[str]":
    method = cells.spread(counts, []).get(
        f"{cells.ATTRIBUTE}method", pd.Series(index=counts.index, dtype="str")
    )
    return method.astype("str").fillna("").str.casefold()


def _warn_of_dropped_rows(attempt: Attempt, table: sa.Table, repeated: pd.DataFrame) -> None:
    """An animal that has been deleted from its list, or whose id was corrected, would live on in a census."""
    issues = attempt.reissued | (attempt.same_name & set(origins(repeated)))
    if not (issues := issues - attempt.same_bytes) or attempt.keep_both or attempt.batch.has_unnamed:
        return
    change = attempt.change
    origin = sa.func.coalesce(table.c.source_revision, table.c.added_in)
    rows = change.rows(
        table,
        is_among(change.connection, origin, issues),
        ~is_among(change.connection, table.c.id, repeated["id"]),
    )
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


def _settle_implied_effort(
    attempt: Attempt, new: pd.DataFrame, old: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What histories imply about a season only adds up, unless the same file is read another way."""
    if not new["implied"].any():
        return new, old
    outdated = old.drop(pair_up(new, old, ["season", "surveyed", "implied", "occasions"]).to_numpy())
    if attempt.replace:
        attempt.change.retire(schema.effort, outdated.loc[origins(outdated).isin(attempt.same_bytes), "id"])
    return new, old.drop(outdated.index)


def revise_cells(
    attempt: Attempt,
    table: sa.Table,
    new: pd.DataFrame,
    old: pd.DataFrame,
    key: list[str],
    corrected: pd.DataFrame,
) -> int:
    """Bring stored rows up to date with the file's rows, pair by pair. Returns how many changed.

    Filling a blank needs no flag. A contradiction is a difference, and is applied only with --replace.
    """
    if new.empty:
        return 0
    old = old.set_axis(new.index)
    columns = content_columns(table)
    offered, stored = cells.spread(new, columns).align(cells.spread(old, columns), axis=1)
    if "birth" in columns and (new["birth"] > old["death"]).any():
        attempt.advice.add(f"The file has an animal born after the death of the one with its id.{REUSED_TAG}")
    reissue = origins(old).isin(attempt.reissued | attempt.same_name)
    result, changed = stored.astype(object), pd.Series(False, index=new.index)
    for name in offered.columns.drop(key):
        adds, contradicts = cells.compare(offered[name], stored[name])
        if name in attempt.batch.headers or name.removesuffix("_id") in attempt.batch.headers:
            blanked = reissue & offered[name].isna() & stored[name].notna()
            contradicts |= _first_told_by_this_file(attempt, table, old[blanked], key, name).reindex(
                new.index, fill_value=False
            )
        if name in columns and len(corrected):
            known = new[[*key, name]].reset_index().merge(corrected[[*key, name]])["index"]
            kept = new.index.isin(known) & (adds | contradicts)
            attempt.counts["corrected_since"] += int(kept.sum())
            adds, contradicts = adds & ~kept, contradicts & ~kept
        if name.startswith(cells.ATTRIBUTE):
            # Another file's column of the same name, such as notes, is simply the newer word.
            adds, contradicts = adds | (contradicts & ~reissue), contradicts & reissue
        attempt.differ(
            new["source_row"][contradicts],
            name,
            offered[name][contradicts],
            old[contradicts],
            stored[name][contradicts],
        )
        taken = adds | contradicts
        result[name] = offered[name].astype(object).where(taken, result[name])
        changed |= taken
    if "dead" in columns:
        erased = stored["death"].notna() & result["death"].isna()
        result["dead"] = result["dead"].mask(erased, offered["dead"])
    attempt.change.retire(table, old["id"][changed])
    attempt.change.add(
        table, as_stored(cells.gather(result.assign(source_row=new["source_row"])[changed]), table)
    )
    return int(changed.sum())


def _first_told_by_this_file(
    attempt: Attempt, table: sa.Table, rows: pd.DataFrame, key: list[str], name: str
) -> "pd.Series[Any]":
    """A blank erases a value only if an earlier issue of the same file gave it."""
    if rows.empty:
        return pd.Series([], dtype=bool)
    connection = attempt.change.connection
    query = table.select().where(
        table.c.population_id == attempt.change.population_id,
        is_among(connection, table.c[key[0]], rows[key[0]].dropna()),
    )
    versions = read_frame(connection, query.order_by(table.c.id)).drop_duplicates([*key, name])
    first = rows[[*key, name]].merge(versions, how="left")["added_in"]
    return first.isin(attempt.reissued | attempt.same_name).set_axis(rows.index)
