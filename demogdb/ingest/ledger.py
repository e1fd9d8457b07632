"""A record as its claims make it: what its sources say, the later over the earlier, under any corrections."""

import json
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from demogdb.ingest import cells
from demogdb.ingest.cells import as_stored, content_columns
from demogdb.store import claims, schema
from demogdb.store.claims import Claims, record_of
from demogdb.store.frames import is_among, read_frame
from demogdb.store.history import makers, origins
from demogdb.store.revisions import Change, read_revisions


class Ledger:
    """One table of the population that is being changed. Frames of cells are indexed by record."""

    def __init__(self, change: Change, table: sa.Table, revisions: pd.DataFrame | None = None) -> None:
        self.change, self.table, self.columns = change, table, content_columns(table)
        self.revisions = read_revisions(change.connection) if revisions is None else revisions
        self.standing = claims.standing(self.revisions, change.population_id)

    @cached_property
    def claims(self) -> Claims:
        return Claims(self.change.connection, self.change.population_id, self.table, self.standing)

    def write(self, kind: str, records: Any, **details: Any) -> None:
        if len(records):
            claims.write(self.change, self.table, kind, records, **details)
            self.__dict__.pop("claims", None)

    def withdraw(self, holders: pd.DataFrame) -> None:
        self.write(claims.WITHDRAWS, holders["record"], source=holders["source"])

    @cached_property
    def _joining(self) -> list[dict[str, Any]]:
        texts = self.revisions["summary"][self.standing]
        return [json.loads(text) for text in texts if '"merge' in text or '"made_anew' in text]

    @property
    def merged_into(self) -> dict[int, int]:
        """A claim names an animal as it was then."""
        final: dict[int, int] = {}
        for summary in reversed([*self._joining, self.change.details]):
            one = [(summary["kept"], summary["merged"])] if "merged" in summary else []
            for kept, merged in reversed([*one, *summary.get("made_anew", []), *summary.get("merges", [])]):
                final[merged] = final.get(kept, kept)
        return final

    def _as_named_now(self, frame: pd.DataFrame) -> pd.DataFrame:
        now = self.merged_into
        names = [name for name in self.table.info["animals"] if name in frame and now]
        return frame.assign(**{name: frame[name].map(lambda n: now.get(n, n)) for name in names})

    def versions(self, records: Any) -> pd.DataFrame:
        """Every row that these records have had, oldest first."""
        table, connection = self.table, self.change.connection
        parts = [
            read_frame(connection, table.select().where(is_among(connection, c, records)))
            for c in (table.c.id, table.c.first_id)
        ]
        rows = pd.concat(parts).sort_values("id")
        return rows.set_axis(pd.Index(record_of(rows)).rename(None))

    def each_claim(self, holders: pd.DataFrame, versions: pd.DataFrame) -> pd.DataFrame:
        """The cells that each of these holders gives, row for row."""
        plain = holders["cells"].isna()
        first = versions[~versions.index.duplicated()].loc[holders["record"][plain]]
        told = pd.DataFrame([*map(json.loads, holders["cells"][~plain])], holders.index[~plain], dtype=object)
        given = cells.spread(first.set_axis(holders.index[plain]), self.columns)
        return self._as_named_now(pd.concat([given, told]).astype(object).loc[holders.index])

    def said(self, holders: pd.DataFrame, versions: pd.DataFrame) -> pd.DataFrame:
        """What these holders say of their records, together."""
        # Any number of them may give the first row, which counts once, where it came last.
        holders = holders.drop_duplicates(["record", "cells"], keep="last")
        each, layer = self.each_claim(holders, versions), holders.groupby("record").cumcount()
        result = each[layer == 0].set_axis(pd.Index(holders["record"][layer == 0]).rename(None))
        for number in range(1, layer.max() + 1 if len(layer) else 0):
            later = each[layer == number].set_axis(pd.Index(holders["record"][layer == number]))
            result = cells.overlaid(result, later.reindex(result.index))
        return result

    def corrected(self, said: pd.DataFrame) -> pd.DataFrame:
        found = self.claims.corrections(said.index)
        if found:
            own = pd.DataFrame(
                [{name: told[0] for name, told in each.items()} for each in found.values()],
                pd.Index(list(found)),
                dtype=object,
            )
            said, own = said.align(self._as_named_now(own).astype(object).reindex(said.index), axis=1)
            said = own.where(own.notna(), said).astype(object).mask(own.eq(""))
        return (
            said.assign(dead=said["dead"].mask(said["death"].notna(), True))
            if "dead" in self.columns
            else said
        )

    def as_rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        return as_stored(cells.gather(frame), self.table).set_axis(frame.index)

    def reconcile(
        self, records: Any, source_rows: "pd.Series[Any] | None" = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Make these records' live rows what their claims say. Gives the rows retired, and those added.

        source_rows: by record, the rows of the file that is being imported.
        """
        records = np.unique(np.asarray(records, dtype=np.int64))
        versions, holders = self.versions(records), self.claims.holders(records)
        holders = holders[~holders["record"].isin(self.claims.removed(records))]
        wanted = self.as_rows(self.corrected(self.said(holders, versions)))
        live, compared = versions[versions["retired_in"].isna()], [*self.columns, "attributes"]
        alike = versions[versions.index.isin(wanted.index)]
        alike = alike[cells.equal_rows(alike, wanted.loc[alike.index], compared)]
        stays = alike.index[alike["retired_in"].isna()]
        retired, added = live.drop(stays), wanted.drop(stays)
        if source_rows is not None:
            added = added.assign(source_row=source_rows.reindex(added.index))
        # A row that no file of this revision gave leads back to its last such form, or else to its last.
        before = (
            pd.concat([versions, alike])
            .loc[lambda rows: ~rows.index.duplicated(keep="last")]
            .loc[added.index]
        )
        theirs = added["source_row"].isna()
        added = added.assign(
            first_id=added.index,
            source_row=added["source_row"].fillna(before["source_row"]),
            source_revision=origins(before).where(theirs),
            restores=makers(before).where(theirs & added.index.isin(alike.index)),
        )
        self.change.retire(self.table, retired["id"])
        self.change.add(self.table, added)
        return retired, added

    def animals_held_out_of_sight(self, *, live: bool = False) -> set[int]:
        """Those that a source names in a record which has since been corrected or, unless `live`, retired."""
        holders = self.claims.holders(self.claims.irregular) if self.table.info["animals"] else pd.DataFrame()
        if live and len(holders):
            holders = holders[~holders["record"].isin(self.claims.removed(holders["record"].unique()))]
        if holders.empty:
            return set()
        each = self.each_claim(holders, self.versions(holders["record"].unique()))
        return {int(n) for name in self.table.info["animals"] for n in each[name].dropna()}


def record_corrections(change: Change, populations: Iterable[int]) -> None:
    """Log what a person's revision did to the rows, so that it lies over the sources from now on."""
    for table in (table for table in claims.CLAIMED if table.name in change.added + change.retired):
        query = table.select().where(
            (table.c.added_in == change.number) | (table.c.retired_in == change.number)
        )
        every = read_frame(change.connection, query)
        for population in populations:
            rows = every[every["population_id"] == population]
            _record(change.at(population), table, rows.set_axis(pd.Index(record_of(rows))))


def _record(change: Change, table: sa.Table, rows: pd.DataFrame) -> None:
    new, old = (rows[rows[name] == change.number] for name in ("added_in", "retired_in"))
    claims.write(change, table, claims.HOLDS, new.index.difference(old.index))
    claims.write(change, table, claims.REMOVES, old.index.difference(new.index))
    both = new.index.intersection(old.index)
    if table is not schema.marks:
        columns = content_columns(table)
        changed = cells.changes(cells.spread(old.loc[both], columns), cells.spread(new.loc[both], columns))
        # Claims follow a merge by themselves.
        merged = table.info["animals"] if "merged" in change.details else ()
        kept = {
            r: own
            for r, told in changed.items()
            if (own := {n: v for n, v in told.items() if n not in merged or v != change.details["kept"]})
        }
        claims.write(change, table, claims.CORRECTS, list(kept), cells=list(kept.values()))
