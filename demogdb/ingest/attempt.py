"""The state of one attempt to import a batch."""

import json
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from demogdb.errors import Problem
from demogdb.formats.batch import Batch
from demogdb.formats.doubts import Doubt
from demogdb.ingest.lineage import Superseded, file_keys
from demogdb.store import schema
from demogdb.store.frames import is_among, read_frame
from demogdb.store.history import origins, parts_of, sources_of
from demogdb.store.labels import PUBLIC_NAMES, ids_of
from demogdb.store.revisions import Change, read_revisions

# A file may give these for a record that is stored without them, so they never make it another one.
REFINEMENTS = ("time", "occasion", "young", "tags", "side", "last_age")
REUSED_TAG = " If a tag was used again after a death, give the later animal an id with a suffix, as in T1-2."


@dataclass
class Attempt:
    """`differences` contradict stored rows; `replace` and `keep_both` are the two ways to settle them.

    left_out: rows already refused. reissued: earlier imports of which this file is a new issue.
    renamed: rows taken to correct an id. other_animals: rows for which that proved wrong.
    touched: the animals whose biology is to be checked. repeated: the stored rows that the file repeats.
    replaced, changes: what superseding changes, as faults would be told and for the preview.
    bereft: animals that lost a record to it. unlisted: those that lost their own row.
    """

    change: Change
    batch: Batch
    replace: bool
    keep_both: bool
    left_out: set[int]
    other_animals: set[int]
    options: dict[str, Any]
    superseded: Superseded | None = None
    renamed: set[int] = field(default_factory=set)
    rows_of_animals: "pd.Series[Any]" = field(default_factory=pd.Series)
    problems: list[Problem] = field(default_factory=list)
    differences: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    reissued: set[int] = field(default_factory=set)
    touched: list[Any] = field(default_factory=list)
    repeated: list[pd.DataFrame] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    new_animals: list[str] = field(default_factory=list)
    replaced: list[Problem] = field(default_factory=list)
    changes: list[dict[str, str]] = field(default_factory=list)
    advice: set[str] = field(default_factory=set)
    bereft: set[int] = field(default_factory=set)
    unlisted: set[int] = field(default_factory=set)

    @cached_property
    def revisions(self) -> pd.DataFrame:
        return read_revisions(self.change.connection)

    @cached_property
    def in_force(self) -> pd.DataFrame:
        every = self.revisions
        own = every[["population_id", "other_population_id"]].eq(self.change.population_id).any(axis=1)
        return every[own & every["undone_by"].isna() & (every.index < self.change.number)]

    @cached_property
    def earlier_imports(self) -> pd.DataFrame:
        return self.in_force[self.in_force["layout"] == self.batch.layout]

    @cached_property
    def names(self) -> set[tuple[str, str]]:
        return {(part.file_name, part.sheet or "") for part in self.batch.parts}

    @cached_property
    def same_name(self) -> set[int]:
        return {
            n for n in self.earlier_imports.index if self.names & set(file_keys(self.revisions, n).values())
        }

    @cached_property
    def same_bytes(self) -> set[int]:
        imports = self.earlier_imports
        same_sheet = imports["sheet"].fillna("") == (self.batch.sheet or "")
        same = imports[same_sheet & (imports["file_sha256"] == self.batch.sha256)]
        # Two years' lists can be alike in every byte, and differ in the season that their names give.
        dated = {n for n in same.index if self.summary_of(n).get("options", {}).get("season_from") == "file"}
        return set(same.index) - (dated - self.same_name)

    @cached_property
    def same_reading(self) -> set[int]:
        """Imports of the very same rows, perhaps under other options."""
        selection = list(self.options.get("where", ()))
        return {n for n in self.same_bytes if self.summary_of(n)["options"].get("where", []) == selection}

    @cached_property
    def removals(self) -> dict[int, list[int]]:
        """The revisions that retired or moved animals, each with the imports that had told of them."""
        found = {
            n: self.summary_of(n)
            for n in self.in_force.index[self.in_force["kind"].isin(["retire", "retag"])]
        }
        return {n: summary["told_by"] for n, summary in found.items() if "told_by" in summary}

    def repeat(self, stored: pd.DataFrame) -> None:
        if len(stored):
            self.repeated.append(
                pd.DataFrame({"origin": origins(stored), "source_row": stored["source_row"]})
            )

    def of_these_files(self, rows: pd.DataFrame, repeated: pd.DataFrame) -> pd.DataFrame:
        """Where an earlier import read several files, only those that this one has the name or rows of."""
        if not any(self.revisions["parts"][origins(rows).unique()]):
            return rows

        def files(some: pd.DataFrame) -> pd.MultiIndex:
            return pd.MultiIndex.from_arrays([origins(some), parts_of(some, self.revisions)["rows_before"]])

        named = [
            (n, at)
            for n in self.same_name
            for at, key in file_keys(self.revisions, n).items()
            if key in self.names
        ]
        alone = ~origins(rows).map(self.revisions["parts"]).map(bool).to_numpy(dtype=bool)
        return rows[alone | files(rows).isin([*files(repeated).unique(), *named])]

    def summary_of(self, revision: int) -> dict[str, Any]:
        return dict(json.loads(self.revisions["summary"][revision]))

    def recognise(self, sources: Any) -> None:
        """Take this file for a new issue of these imports' files, and so of every other issue of them."""
        self.reissued |= {int(source) for source in sources}
        issues = [
            {n, *self.summary_of(n).get("reissues", [])}
            for n in self.in_force.index[self.in_force["layout"].notna()]
        ]
        while joining := set().union(*[issue for issue in issues if issue & self.reissued]) - self.reissued:
            self.reissued |= joining

    def recognise_by_overlap(self, table: sa.Table, matched: pd.DataFrame, offered: int) -> None:
        """A file that repeats half of an earlier one, or is half made of its rows, is a new issue of it."""
        repeated = origins(matched).value_counts()
        sizes = [self.summary_of(n).get("added", {}).get(table.name, 1) for n in repeated.index]
        self.recognise([*repeated.index[2 * repeated >= np.minimum(sizes, offered)], *self.same_bytes])

    def corrected_rows(self, table: sa.Table, key: str, values: Any, *also: str) -> pd.DataFrame:
        """Rows that a data manager has since corrected or retired: of the animals `values`, or all.

        Files that still hold them do not bring them back.
        """
        by_hand = self.in_force[self.in_force["kind"].isin(["edit", "retire", *also])]
        # An export already shows the corrections made before it; a retired population leaves a clean slate.
        past = self.superseded.named if self.superseded else set()
        corrections = [n for n in by_hand.index if n not in past and "emptied" not in self.summary_of(n)]
        connection = self.change.connection
        query = table.select().where(
            table.c.population_id == self.change.population_id,
            is_among(connection, table.c.retired_in, corrections),
        )
        if values is not None:
            sought = [*values, *self._merged_into] if len(corrections) else []
            query = query.where(is_among(connection, table.c[key], sought))
        rows = read_frame(connection, query)
        return rows.assign(**{c: rows[c].replace(self._merged_into) for c in table.info["animals"]})

    @cached_property
    def _merged_into(self) -> dict[int, int]:
        final: dict[int, int] = {}
        for number in self.in_force.index[self.in_force["kind"] == "merge"][::-1]:
            merge = self.summary_of(number)
            final[merge["merged"]] = final.get(merge["kept"], merge["kept"])
        return final

    def header(self, column: str) -> str:
        name = PUBLIC_NAMES.get(column, column)
        return self.batch.headers.get(name, name.removeprefix("attributes."))

    def refuse(self, row: Any, column: str, message: str) -> None:
        self.problems.append(Problem(int(row), self.header(column), message))

    def differ(self, rows: Any, column: str, new: Any, stored: pd.DataFrame, old: Any) -> None:
        """Record, for each of the file's `rows`, that it has `new` where the `stored` row has `old`."""
        self.differences += self.contradictions(rows, column, new, stored, old)

    def contradictions(
        self, rows: Any, column: str, new: Any, stored: pd.DataFrame, old: Any
    ) -> list[Problem]:
        if stored.empty:
            return []
        parts = (rows, self.shown(column, new), self.shown(column, old), sources_of(stored, self.revisions))
        return [
            Problem(
                int(row),
                self.header(column),
                f"the file has {now}, but the database has {before} (from {source}).",
            )
            for row, now, before, source in zip(*parts, strict=True)
        ]

    def shown(self, column: str, values: Any) -> list[str]:
        series = pd.Series(list(values), dtype=object)
        if column in PUBLIC_NAMES:
            change = self.change
            series = series.astype(float).map(
                ids_of(change.connection, change.population_id, change.number, series)
            )
        return ["a blank" if pd.isna(v) else f"'{v:g}'" if isinstance(v, float) else f"'{v}'" for v in series]

    def imports_of(self, stored: pd.DataFrame) -> str:
        return ",".join(map(str, sorted(origins(stored).unique())))

    def warn_of_vanished(self, stored: pd.DataFrame) -> None:
        sources = sources_of(stored, self.revisions).unique()
        if len(sources):
            listed = "; ".join(sources[:5]) + (f"; and {len(sources) - 5} more" if len(sources) > 5 else "")
            self.warnings.append(
                f"An earlier issue of this file had rows that this one lacks ({listed}). "
                "They stay in the database: "
                f"if this file takes that one's place, import it with --supersede {self.imports_of(stored)}."
            )


def content_columns(table: sa.Table) -> list[str]:
    return [column.name for column in table.c if column.name not in (*schema.VERSIONING, "attributes")]


def as_stored(frame: pd.DataFrame, table: sa.Table) -> pd.DataFrame:
    """A batch's rows with every column of the table, typed as stored rows are read, so the two compare."""
    typed: dict[str, Any] = {}
    for name in (*content_columns(table), "attributes", "source_row"):
        column = table.c[name]
        values = frame[name] if name in frame else pd.Series(np.nan, index=frame.index)
        if isinstance(column.type, sa.String):
            typed[name] = values.astype("str")
        elif isinstance(column.type, sa.Boolean):
            flags = values.astype("boolean")
            typed[name] = flags if column.nullable else flags.fillna(False).astype(bool)
        else:
            typed[name] = values.astype(float)
    return pd.DataFrame(typed).reset_index(drop=True)


def pair_up(new: pd.DataFrame, old: pd.DataFrame, columns: list[str]) -> "pd.Series[Any]":
    """The label of the old row that each new row equals in `columns`, one to one and in order."""
    if new.empty or old.empty:
        return pd.Series([], dtype=np.int64)
    both = pd.concat([new[columns], old[columns]], ignore_index=True)
    group = both.groupby(columns, dropna=False, sort=False).ngroup()
    keys = [
        side * len(both) + side.groupby(side).cumcount() for side in (group[: len(new)], group[len(new) :])
    ]
    position = pd.Index(keys[1]).get_indexer(pd.Index(keys[0]))
    return pd.Series(old.index[position[position >= 0]], index=new.index[position >= 0])


def expected_rows(rows: "pd.Series[Any]", anchors: "pd.Series[Any]") -> "pd.Series[Any]":
    """Where each row would have stood in the earlier file, judging by the nearest row that is in both."""
    shift = (anchors.reindex(rows.index) - rows).ffill().bfill()
    return rows + shift
