"""A file takes the place of earlier imports: what it repeats stays, and the rest of what they said goes."""

from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from demogdb.common.spans import format_numbers
from demogdb.errors import DemogdbError
from demogdb.ingest import cells
from demogdb.ingest.attempt import Attempt, as_stored, content_columns, pair_up
from demogdb.ingest.lineage import Superseded, tables_of
from demogdb.ingest.preview import tell_changes, withdraw
from demogdb.store import schema
from demogdb.store.frames import is_among, read_frame
from demogdb.store.history import makers, origins, parts_of
from demogdb.store.integrity import records_about
from demogdb.store.labels import animals_by_label
from demogdb.store.schema import marks

_KEYS = ("individual_id", "mother_id", "date", "season", "age", "cohort")


def covered_rows(attempt: Attempt, old: Superseded, table: sa.Table) -> pd.DataFrame:
    change = attempt.change
    origin = sa.func.coalesce(table.c.source_revision, table.c.added_in)
    either = [is_among(change.connection, column, old.lineage) for column in (origin, table.c.added_in)]
    rows = change.rows(table, sa.or_(*either))
    if table is schema.effort:
        rows = rows[rows["implied"] == (attempt.batch.layout != "effort")]
    return rows[old.covers(rows)]


def _key_of(table: sa.Table) -> list[str]:
    """What tells, for the preview, that a row is another's new form."""
    key = [name for name in _KEYS if name in table.c and (name != "age" or table is schema.age_classes)]
    return ["individual_id"] if table in (schema.life_records, schema.specimens) else key


def choose_files_by_name(attempt: Attempt, old: Superseded) -> None:
    """One file of a folder takes the place of that file, not of the folder."""
    names = {(part.file_name, part.sheet or "") for part in attempt.batch.parts}
    if old.has_several_files and not attempt.batch.is_whole and names <= set(old.files().values()):
        old.only = {file for file, key in old.files().items() if key in names}


def choose_files_by_content(
    attempt: Attempt, old: Superseded, table: sa.Table, offered: pd.DataFrame
) -> None:
    if old.only is None and old.has_several_files and not attempt.batch.is_whole:
        rows = covered_rows(attempt, old, table)
        paired = rows.index.isin(pair_up(as_stored(offered, table), rows, _key_of(table)))
        files = [origins(rows), parts_of(rows, old.revisions)["rows_before"]]
        shares = pd.Series(paired, index=rows.index).groupby(files).mean()
        names = {(part.file_name, part.sheet or "") for part in attempt.batch.parts}
        names |= {old.files()[file] for file in shares.index[shares >= 0.5]}
        old.only = {file for file, key in old.files().items() if key in names}
    span = f"{min(old.named)}-{max(old.named)}"
    if old.only is not None and not old.only:
        raise DemogdbError(
            "That import read several files, and this one is like none of them. "
            "Give it the name that it had, "
            f"or give --supersede {span} if it takes the place of them all."
        )
    if old.only is not None and (
        spared := {key for file, key in old.files().items() if file not in old.only}
    ):
        listed = sorted(f"{name} sheet {sheet}" if sheet else name for name, sheet in spared)
        attempt.warnings.append(
            f"The other files of that import stay as they are: {', '.join(listed[:5])}"
            f"{', ...' if len(listed) > 5 else ''}. To retire their records too, give --supersede {span}."
        )


def withdraw_marks(attempt: Attempt, old: Superseded, individuals: pd.DataFrame) -> None:
    """Before any label is looked up, since the file may have moved a tag to another animal."""
    change = attempt.change
    rows = covered_rows(attempt, old, marks)
    if "life_records" not in tables_of(attempt.batch.layout):
        rows = rows[
            origins(rows).map(attempt.revisions["layout"]).eq(attempt.batch.layout) & (not old.spanned)
        ]
    ids = individuals["id"].astype("str")
    animals = animals_by_label(change.connection, change.population_id, change.number, ids.dropna().unique())
    for kind in ("tag", "name"):
        labels = individuals[kind].astype(object) if kind in individuals else np.nan
        offered = pd.DataFrame({"individual_id": ids.map(animals), "label": labels}).explode("label").dropna()
        own = rows[rows["kind"] == kind]
        kept = pair_up(
            offered.reset_index(drop=True).astype({"label": "str"}), own, ["individual_id", "label"]
        )
        attempt.repeat(own.loc[kept])
        withdraw(attempt, marks, own.drop(kept.to_numpy()))


def supersede_rows(
    attempt: Attempt, old: Superseded, table: sa.Table, offered: pd.DataFrame
) -> tuple[pd.DataFrame, "pd.Series[Any]"]:
    """For records of which there can be several alike. Gives the file's other rows, and the ids that stay."""
    new, rows, columns = as_stored(offered, table), covered_rows(attempt, old, table), content_columns(table)
    same = pair_up(new, rows, [*columns, "attributes"])
    rest, gone = new.drop(same.index), rows.drop(same.to_numpy())
    # Where the file still has what has since been corrected by hand, the correction stands.
    corrected = attempt.corrected_rows(table, "id", None)
    stale = pair_up(rest, corrected, columns)
    sources = pd.MultiIndex.from_arrays([origins(corrected.loc[stale]), corrected.loc[stale, "source_row"]])
    edited = makers(gone).map(attempt.revisions["kind"]).eq("edit")
    stands = edited & pd.MultiIndex.from_arrays([origins(gone), gone["source_row"]]).isin(sources)
    rest, gone = rest.drop(stale.index), gone[~stands]
    attempt.counts["corrected_since"] += len(stale)
    pairs = _changed_pairs(_not_stored(attempt, table, rest, rows), gone, table)
    tell_changes(attempt, rest.loc[pairs.index], gone.loc[pairs], columns)
    attempt.change.retire(table, gone.loc[pairs, "id"])
    attempt.change.add(table, rest.loc[pairs.index])
    attempt.touched += [rest.loc[pairs.index, column] for column in table.info["animals"]]
    vanished = _unheld(attempt, old, gone.drop(pairs.to_numpy()))
    withdraw(attempt, table, vanished)
    attempt.repeat(rows.drop(gone.index))
    if table is not schema.effort:
        attempt.counts[f"{table.name}_matched"] += len(same)
        attempt.counts[f"{table.name}_updated"] += len(pairs)
    return rest.drop(pairs.index), rows["id"].drop(gone.index)


def _not_stored(attempt: Attempt, table: sa.Table, new: pd.DataFrame, covered: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that another import holds, as when the corrected file was first added by mistake."""
    change, animal = attempt.change, next(iter(table.info["animals"]), None)
    if new.empty:
        return new
    stored = change.rows_among(table, animal, new[animal].dropna().unique()) if animal else change.rows(table)
    if animal and new[animal].hasnans:
        stored = pd.concat([stored, change.rows(table, table.c[animal].is_(None))], ignore_index=True)
    stored = stored[~stored["id"].isin(covered["id"])]
    return new.drop(pair_up(new, stored, [*content_columns(table), "attributes"]).index)


def _changed_pairs(new: pd.DataFrame, gone: pd.DataFrame, table: sa.Table) -> "pd.Series[Any]":
    """Rows about the same animal and time; then those that differ only in time, or only in animal."""
    key, every = _key_of(table), [*content_columns(table), "attributes"]
    tries = [key, [c for c in every if c not in ("date", "season")]]
    tries += [[c for c in every if c != key[0]]] if table.info["animals"] else []
    pairs = pd.Series([], dtype=np.int64)
    for columns in tries:
        pairs = pd.concat([pairs, pair_up(new.drop(pairs.index), gone.drop(pairs.to_numpy()), columns)])
    return pairs


def _unheld(attempt: Attempt, old: Superseded, vanished: pd.DataFrame) -> pd.DataFrame:
    holders = old.holders(vanished)
    if holders.notna().any():
        numbers = format_numbers(holders.dropna()).replace(" ", "")
        attempt.warnings.append(
            f"{holders.notna().sum():,} records that this file lacks stay, since revision {numbers} imported "
            f"them too. To retire them, add --supersede {numbers}."
        )
    return vanished[holders.isna()]


def supersede_facts(
    attempt: Attempt,
    old: Superseded,
    table: sa.Table,
    key: list[str],
    new: pd.DataFrame,
    stored: pd.DataFrame,
) -> int:
    """Cell by cell, as several files may have filled in a row. Gives how many of `stored` changed."""
    if new.empty:
        return 0
    stored, columns = stored.set_axis(new.index), content_columns(table)
    history = _CellHistory(attempt, old, table, key, stored)
    offered, now = cells.spread(new, columns).align(cells.spread(stored, columns), axis=1)
    result = now.astype(object)
    for name in offered.columns.drop(key):
        ours, by_hand = history.last(name, "ours").eq(True), history.last(name, "by_hand").eq(True)
        adds, contradicts = cells.compare(offered[name], now[name])
        unchanged = cells.same(offered[name], history.value(name, history.ours))
        taken = ~ours & ~unchanged & (adds | contradicts)
        attempt.counts["corrected_since"] += int((by_hand & unchanged & (adds | contradicts)).sum())
        if (disputed := taken & contradicts & ~by_hand).any() and name in columns:
            attempt.differ(
                new["source_row"][disputed],
                name,
                offered[name][disputed],
                stored[disputed],
                now[name][disputed],
            )
        fresh = offered[name].astype(object).where(offered[name].notna(), history.value(name, ~history.ours))
        result[name] = fresh.where(ours | taken, result[name])
    if "dead" in columns:
        result["dead"] = result["dead"].mask(result["death"].notna(), True)
    changed = ~pd.DataFrame({name: cells.same(result[name], now[name]) for name in result}).all(axis=1)
    revised = as_stored(cells.gather(result.assign(source_row=new["source_row"])[changed]), table)
    tell_changes(attempt, revised, stored[changed], columns)
    attempt.change.retire(table, stored["id"][changed])
    attempt.change.add(table, revised)
    attempt.repeat(stored[~changed & old.covers(stored)])
    return int(changed.sum())


def withdraw_facts(
    attempt: Attempt, old: Superseded, table: sa.Table, key: list[str], new: pd.DataFrame
) -> None:
    """Rows that the file no longer has. What other files had said in them stays."""
    rows = covered_rows(attempt, old, table)
    gone = _unheld(attempt, old, rows.drop(pair_up(new, rows, key).to_numpy()))
    withdraw(attempt, table, gone)
    if gone.empty:
        return
    history = _CellHistory(attempt, old, table, key, gone)
    theirs = ~history.ours & ~history.by_hand
    sources = history.of_rows(history.versions[theirs].assign(source_revision=origins(history.versions)))
    left = pd.DataFrame({name: history.value(name, theirs) for name in history.cells.columns}).assign(
        **gone[key]
    )
    told = sources["source_revision"].notna()
    restored = as_stored(cells.gather(left.assign(source_row=sources["source_row"])[told]), table)
    attempt.change.add(table, restored.assign(source_revision=sources["source_revision"][told].to_numpy()))


class _CellHistory:
    """Every form that these rows have had, and who changed each cell."""

    def __init__(
        self, attempt: Attempt, old: Superseded, table: sa.Table, key: list[str], rows: pd.DataFrame
    ):
        change, self.key, self.rows = attempt.change, key, rows
        query = table.select().where(
            table.c.population_id == change.population_id,
            is_among(change.connection, table.c[key[0]], rows[key[0]]),
            table.c.restores.is_(None),
        )
        versions = read_frame(change.connection, query.order_by(table.c.id))
        self.versions = versions[versions["added_in"].map(attempt.revisions["undone_by"]).isna()]
        self.ours = self.versions["added_in"].isin(old.lineage)
        self.by_hand = self.versions["added_in"].map(attempt.revisions["layout"]).isna() & ~self.ours
        self.cells = cells.spread(self.versions, content_columns(table))
        self.before = self.cells.groupby([self.versions[name] for name in key]).shift()

    def of_rows(self, versions: pd.DataFrame) -> pd.DataFrame:
        """For each of the rows, the last of these versions."""
        last = versions.drop_duplicates(self.key, keep="last")
        return self.rows[self.key].merge(last, how="left", on=self.key).set_axis(self.rows.index)

    def _last_change(self, name: str, found: Any, among: Any) -> "pd.Series[Any]":
        if name not in self.cells:
            return pd.Series(np.nan, index=self.rows.index, dtype=object)
        changes = ~cells.same(self.cells[name], self.before[name]) & among
        return self.of_rows(self.versions[self.key].assign(found=found)[changes])["found"].astype(object)

    def last(self, name: str, maker: str) -> "pd.Series[Any]":
        """Whether the cell's last change was `ours`, or `by_hand`."""
        return self._last_change(name, getattr(self, maker), True)

    def value(self, name: str, among: Any) -> "pd.Series[Any]":
        """What these versions last made of the cell."""
        return self._last_change(name, self.cells.get(name), among)


def withdraw_animals(attempt: Attempt, old: Superseded, named: Any) -> None:
    """An animal that only the superseded rows told of goes with them."""
    change, lists_animals = attempt.change, "life_records" in tables_of(attempt.batch.layout)
    listed = covered_rows(attempt, old, marks).query("kind == 'id'") if lists_animals else None
    candidates = set(attempt.bereft)
    if listed is not None:
        attempt.repeat(listed[listed["individual_id"].isin(named)])
        candidates |= set(listed["individual_id"])
    candidates -= set(named)
    about = records_about(change, candidates)
    recorded = set(about.loc[about["table"] != marks.name, "animal"])
    own = change.rows_among(marks, "individual_id", candidates - recorded)
    withdraw(attempt, marks, own[own["kind"] == "id"])
    change.retire(marks, own.loc[own["kind"] != "id", "id"])
    if stranded := recorded & attempt.unlisted:
        ids = attempt.shown("individual_id", sorted(stranded)[:5])
        attempt.warnings.append(
            f"{len(stranded):,} animals that the file no longer lists stay, since other records name them: "
            f"{', '.join(ids)}. See `demogdb animal merge` and `animal retire`."
        )
