"""A file's rows against one table's records: which it repeats, which it restates, and which it lets go."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from demogdb.common.spans import listed
from demogdb.formats.doubts import Doubt
from demogdb.ingest import cells
from demogdb.ingest.attempt import Attempt
from demogdb.ingest.cells import pair_up
from demogdb.ingest.preview import tell_changes, tell_retired
from demogdb.ingest.restating import Restatement
from demogdb.store import claims, schema
from demogdb.store.claims import record_of
from demogdb.store.history import file_names
from demogdb.store.integrity import ONE_ROW_PER

DISAGREEMENT = "sources-disagree"


class Holding:
    """`stored` has a row for each record that the file could mean, as its sources give it, indexed by record.

    A file is matched against what sources said, and never only against a correction, so none is undone.
    """

    def __init__(self, attempt: Attempt, table: sa.Table, live: pd.DataFrame) -> None:
        self.attempt, self.table = attempt, table
        self.ledger = ledger = attempt.ledger(table)
        self.columns, self.compared = ledger.columns, [*ledger.columns, "attributes"]
        live = live.set_axis(pd.Index(record_of(live)).rename(None))
        holders = ledger.claims.holders(ledger.claims.irregular)
        if table is schema.effort and len(holders):
            implied = ledger.versions(holders["record"].unique()).query("implied").index
            holders = holders[holders["record"].isin(implied) == attempt.implies_effort]
        self.stored, self._forms, self._irregular = live, [], holders["record"].unique()
        if len(holders):
            versions = ledger.versions(self._irregular)
            last = versions[~versions.index.duplicated(keep="last")]
            said = ledger.as_rows(ledger.said(holders, versions)).drop(columns="source_row")
            told = last.loc[said.index].assign(**{str(name): own for name, own in said.items()})
            self.stored = pd.concat([live.drop(said.index, errors="ignore"), told]).sort_index()
            each = ledger.as_rows(ledger.each_claim(holders, versions)).set_axis(pd.Index(holders["record"]))
            ours = holders["source"].isin(attempt.own_sources).to_numpy()
            self._forms = [each[ours], each[~ours], last[last["retired_in"].isna()]]

    def held_by(self, sources: Iterable[int], among: Any = None) -> "pd.Index[Any]":
        return (
            self.ledger.claims.holders(among, sources=sources).set_index("record").index.unique().rename(None)
        )

    def repeated(self, new: pd.DataFrame, among: Any = None) -> "pd.Series[Any]":
        """The record that each row repeats: as a source gave it, or else as it has been corrected."""
        pairs = pd.Series([], dtype=np.int64)
        for forms in (*self._forms[:1], self.stored, *self._forms[1:]):
            forms = forms if among is None else forms[forms.index.isin(among)]
            forms = forms[~forms.index.isin(pairs)]
            if forms.index.has_duplicates:
                forms = forms[~forms.assign(record=forms.index).duplicated(["record", *self.compared])]
            found = pair_up(new.drop(pairs.index), forms, self.compared)
            pairs = pd.concat([pairs, found[~found.duplicated()]])
        return pairs

    def take(
        self, new: pd.DataFrame, same: "pd.Series[Any]", restated: "pd.Series[Any]", own: pd.DataFrame
    ) -> "pd.Series[Any]":
        """Hold the records that these rows repeat or restate. `own` are the holds that this file replaces.

        Gives the pairs that stand. A row that is in neither is left to be added.
        """
        attempt, ledger = self.attempt, self.ledger
        self._hold_for_the_departed()
        plain = same[~same.isin(self._irregular)]
        pairs = pd.concat([same.drop(plain.index), restated])
        fresh = np.setdiff1d(same, self.held_by(attempt.same_file, same))
        attempt.note_holding(self.table, plain, is_fresh=bool(len(fresh)))
        ledger.write(claims.HOLDS, plain, part=attempt.parts_of(new["source_row"][plain.index]))
        if attempt.superseded:
            ledger.withdraw(own[own["record"].isin(plain)])
        else:
            own = own[
                own["record"].isin(
                    self._taken_over(new.loc[restated.index].set_axis(pd.Index(restated)), own)
                )
            ]
        pairs = self._without_disputed(new, pairs, restated.index, own)
        changed = self._restate(new.loc[pairs.index].set_axis(pd.Index(pairs)), own) if len(pairs) else 0
        if not (self.table is schema.effort and attempt.implies_effort):
            attempt.counts[f"{self.table.name}_matched"] += len(plain) + len(pairs) - changed
            attempt.counts[f"{self.table.name}_updated"] += changed
        return pd.Series(pd.concat([plain, pairs]))

    def as_stored_now(self, new: pd.DataFrame, pairs: "pd.Series[Any]") -> pd.DataFrame:
        """The records that these rows repeat whole, with all that other files have filled in."""
        stored = self.stored.loc[pairs]
        return stored[cells.equal_rows(new.loc[pairs.index], stored, self.compared)]

    def _taken_over(self, new: pd.DataFrame, own: pd.DataFrame) -> "pd.Index[Any]":
        """The records in which a new issue changes or erases what an earlier one said. To add is neither."""
        if (own := own[own["record"].isin(new.index)]).empty:
            return new.index[:0]
        earlier = self.ledger.said(own, self.ledger.versions(own["record"].unique()))
        offered = cells.spread(new, self.columns).reindex(index=earlier.index, columns=earlier.columns)
        changes = {
            name: cells.compare(offered[name], said)[1]
            | (said.notna() & offered[name].isna() & self.attempt.has_column(name))
            for name, said in ((str(name), said) for name, said in earlier.items())
        }
        return earlier.index[pd.DataFrame(changes).any(axis=1).to_numpy()]

    def _of_the_departed(self) -> "pd.Index[Any]":
        animals = self.table.info["animals"]
        return self.stored.index[self.stored[animals[0]].isin(self.attempt.departed) if animals else []]

    def _hold_for_the_departed(self) -> None:
        """The file's rows of a retired animal were left out. It holds them, should the animal return."""
        if len(theirs := self._of_the_departed()) and len(own := self.own_holds(theirs)):
            said = self.ledger.said(own, self.ledger.versions(own["record"].unique()))
            self.ledger.write(claims.HOLDS, said.index, cells=cells.as_dicts(said))

    def _without_disputed(
        self, new: pd.DataFrame, pairs: "pd.Series[Any]", changed: Any, own: pd.DataFrame
    ) -> "pd.Series[Any]":
        """A sighting that another source still holds is not this file's to change, so both stay."""
        attempt, ledger = self.attempt, self.ledger
        others = self._others(pairs[changed], own)
        if self.table.name in ONE_ROW_PER or others.empty:
            return pairs
        theirs = ledger.said(others, ledger.versions(others["record"].unique()))
        rows = pairs[changed][pairs[changed].isin(theirs.index)]
        ours = cells.spread(new.loc[rows.index], self.columns).set_axis(pd.Index(rows))
        clash = pd.DataFrame(
            {n: cells.compare(ours[n], theirs[n].reindex(ours.index))[1] for n in self.columns}
        )
        disputed = rows[clash.any(axis=1).to_numpy() & rows.isin(own["record"]).to_numpy()]
        if disputed.empty:
            return pairs
        files = file_names(others[others["record"].isin(disputed)], attempt.revisions).unique()
        name = str(clash.loc[disputed.iloc[0]].idxmax())
        (now,), (was,) = (attempt.shown(name, [side[name][disputed.iloc[0]]]) for side in (ours, theirs))
        sources = ",".join(map(str, others.loc[others["record"].isin(disputed), "source"].unique()))
        message = (
            f"{len(disputed):,} changed rows disagree with {listed(files, 3)}, which holds them as they "
            f"were, so both are kept: row {attempt.batch.place(new['source_row'][disputed.index[0]])} has "
            f"the {attempt.header(name)} {now}, and not {was}."
        )
        remedy = (
            f"Correct that file too, and import it with --supersede {sources}; or retire the wrong record."
        )
        attempt.doubts.append(Doubt(DISAGREEMENT, sources, message, remedy, None))
        ledger.withdraw(own[own["record"].isin(disputed)])
        return pairs[~pairs.index.isin(disputed.index)]

    def _others(self, records: Any, own: pd.DataFrame) -> pd.DataFrame:
        holders = self.ledger.claims.holders(records)
        ours = pd.MultiIndex.from_frame(own[["record", "source"]])
        return holders[~pd.MultiIndex.from_frame(holders[["record", "source"]]).isin(ours)]

    def _restate(self, new: pd.DataFrame, own: pd.DataFrame) -> int:
        """Cell by cell, as several files may fill in one record. Gives how many live rows changed."""
        attempt, ledger, records = self.attempt, self.ledger, new.index
        own = own[own["record"].isin(records)]
        told = Restatement(attempt, ledger, new, own, self._others(records, own))
        told.note_contradictions()
        attempt.counts["corrected_since"] += told.corrected_since
        attempt.note_holding(self.table, records, is_fresh=told.is_fresh)
        ledger.withdraw(own)
        parts, lapsed = attempt.parts_of(new["source_row"]), told.overruled
        ledger.write(claims.HOLDS, records, part=parts, cells=cells.as_dicts(told.offered))
        ledger.write(claims.OVERRULES, list(lapsed), cells=list(lapsed.values()))
        retired, added = ledger.reconcile(records, new["source_row"])
        if attempt.superseded:
            tell_changes(attempt, added, retired.reindex(added.index), self.columns)
        attempt.touched += [added[column] for column in self.table.info["animals"]]
        return len(added)

    def let_go(self, own: pd.DataFrame) -> pd.DataFrame:
        """Withdraw these holds. Gives the rows that no source holds any more."""
        attempt, ledger = self.attempt, self.ledger
        animals, own = self.table.info["animals"], own[~own["record"].isin(self._of_the_departed())]
        if own.empty:
            return self.stored.iloc[:0]
        ledger.withdraw(own)
        attempt.change.details["holds"] = True
        retired, added = ledger.reconcile(own["record"])
        attempt.bereft |= {
            int(n) for name in animals for n in self.stored[name].reindex(own["record"]).dropna()
        }
        others = ledger.claims.holders(np.setdiff1d(own["record"], ledger.claims.removed(own["record"])))
        others = others[others["source"].map(attempt.revisions["layout"]).notna()]
        if len(others) and not (self.table is schema.effort and attempt.implies_effort):
            numbers = ",".join(map(str, sorted(others["source"].unique())))
            attempt.warnings.append(
                f"{others['record'].nunique():,} records that this file lacks stay, since revision {numbers} "
                f"imported them too ({listed(file_names(others, attempt.revisions).unique(), 3)}). "
                "To retire them, take them out of that file and supersede it too."
            )
        gone = retired.drop(added.index, errors="ignore")
        tell_retired(attempt, self.table, gone)
        return gone

    def own_holds(self, among: Any = None) -> pd.DataFrame:
        """The holds of the imports that this file supersedes, or else of its earlier issues."""
        attempt, old = self.attempt, self.attempt.superseded
        holders = self.ledger.claims.holders(among, sources=old.lineage if old else attempt.own_sources)
        return old.among(holders) if old else holders


def changed_pairs(
    new: pd.DataFrame, gone: pd.DataFrame, table: sa.Table, removed: Any = ()
) -> "pd.Series[Any]":
    """Rows about the same animal and time; then those that differ only in time, or only in animal.

    A record that was retired by hand is known only in the first way, lest it swallow a new one.
    """
    key, every = key_of(table), [*cells.content_columns(table), "attributes"]
    pairs = pair_up(new, gone, key)
    if table.name in ONE_ROW_PER:
        return pairs
    gone = gone[~gone.index.isin(removed)]
    for left_out in (("date", "season"), *([key[:1]] if table.info["animals"] else [])):
        columns = [name for name in every if name not in left_out]
        pairs = pd.concat([pairs, pair_up(new.drop(pairs.index), gone[~gone.index.isin(pairs)], columns)])
    return pairs


def key_of(table: sa.Table) -> list[str]:
    """What tells that a row is another's new form."""
    if table.name in ONE_ROW_PER:
        return list(ONE_ROW_PER[table.name])
    own = {"age_classes": ["age"], "counts": ["site"], "removals": ["cause"]}.get(table.name, [])
    return [name for name in ("individual_id", "mother_id", "date", "season", *own) if name in table.c]
