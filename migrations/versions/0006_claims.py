"""Who holds each record, and what was corrected over them, worked out from the history. No record changes."""

import json
import re
from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy import Column, ForeignKey, Integer, Text

revision = "0006"
down_revision = "0005"

Row = Any
Cells = dict[str, Any]

# The tables of records, with the key of those that have one row to a key.
CLAIMED = {
    "marks": None,
    "life_records": ("individual_id",),
    "sightings": None,
    "births": None,
    "ages": None,
    "specimens": ("individual_id",),
    "effort": ("season", "implied"),
    "counts": None,
    "age_classes": None,
    "cohort_totals": ("cohort",),
}
BOOKKEEPING = (
    "id",
    "population_id",
    "added_in",
    "retired_in",
    "restores",
    "source_revision",
    "source_row",
    "first_id",
)
HISTORY = ("life_records", "sightings", "effort")
SPOKEN_FOR = {
    "individuals": ("life_records",),
    "histories": HISTORY,
    "inp": HISTORY,
    "darwin-core": ("sightings",),
    "age-table": ("age_classes",),
    "cohort-table": ("cohort_totals",),
}


def upgrade() -> None:
    later = sa.text("first_id IS NOT NULL")
    for name in (*CLAIMED, "population_settings", "doubts"):
        op.add_column(name, Column("first_id", Integer))
        op.create_index(f"ix_{name}_first_id", name, ["first_id"], sqlite_where=later, postgresql_where=later)
    claims = op.create_table(
        "claims",
        Column("id", Integer, autoincrement=False),
        Column(
            "population_id",
            Integer,
            ForeignKey("populations.id", name="fk_claims_population_id"),
            nullable=False,
        ),
        Column("revision", Integer, ForeignKey("revisions.id", name="fk_claims_revision"), nullable=False),
        *[Column(name, Text, nullable=False) for name in ("about", "kind")],
        *[
            Column(name, Integer, nullable=False)
            for name in ("first_record", "last_record", "source", "part")
        ],
        Column("cells", Text),
        sa.PrimaryKeyConstraint("id", name="pk_claims"),
    )
    op.create_index("ix_claims_population_id_about", "claims", ["population_id", "about"])
    history = History(op.get_bind())
    made = [claim for name in CLAIMED for claim in Replay(history, name).claims()]
    if made:
        op.bulk_insert(claims, [claim | {"id": number} for number, claim in enumerate(made, 1)])


class History:
    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection
        self.revisions = {r.id: r for r in connection.execute(sa.text("SELECT * FROM revisions ORDER BY id"))}
        self.summaries = {number: json.loads(r.summary) for number, r in self.revisions.items()}
        self.parts = defaultdict(list)
        for number, start in connection.execute(sa.text("SELECT revision_id, rows_before FROM source_parts")):
            self.parts[number].append(start)
        self.undone: set[int] = set()
        for number, r in reversed(self.revisions.items()):
            if r.undoes and number not in self.undone:
                self.undone.add(r.undoes)


class Replay:
    """One table's rows, revision by revision."""

    def __init__(self, history: History, name: str) -> None:
        self.history, self.name = history, name
        self.table = sa.Table(name, sa.MetaData(), autoload_with=history.connection, resolve_fks=False)
        table, run = self.table, history.connection.execute
        self.rows = run(sa.select(*(table.c[column] for column in BOOKKEEPING)).order_by(table.c.id)).all()
        changing = [
            number for number, summary in history.summaries.items() if name in summary.get("retired", {})
        ]
        whole = table.select().where(table.c.retired_in.is_not(None) | table.c.added_in.in_(changing))
        self.whole = {row.id: row._mapping for row in run(whole)}
        self.added, self.retired, self.by_source = defaultdict(list), defaultdict(list), defaultdict(list)
        for row in self.rows:
            self.added[row.added_in].append(row)
            self.retired[row.retired_in].append(row)
            self.by_source[row.source_revision or row.added_in, row.source_row].append(row)
        self.first: dict[int, int] = {}
        self.holders: dict[int, set[int]] = defaultdict(set)
        self.log: list[tuple[int, Row, str, int, Cells | None]] = []

    def record(self, row: Row) -> int:
        return int(self.first.get(row.id, row.id))

    def claims(self) -> list[Cells]:
        for number, about in self.history.revisions.items():
            added, retired = self.added[number], self.retired[number]
            if about.undoes:
                # An undo brought back, in order, the rows that its target had retired.
                for population in {row.population_id for row in added}:
                    sides = (
                        [r for r in rows if r.population_id == population]
                        for rows in (added, self.retired[about.undoes])
                    )
                    self.first |= {new.id: self.record(old) for new, old in zip(*sides, strict=False)}
            elif "emptied" not in self.history.summaries[number]:
                self.replay(number, about.kind == "import", added, retired)
        for number in self.history.revisions:
            self.repeats(number)
        if self.first:
            update = (
                self.table.update()
                .where(self.table.c.id == sa.bindparam("row"))
                .values(first_id=sa.bindparam("first"))
            )
            self.history.connection.execute(
                update, [{"row": row, "first": first} for row, first in self.first.items()]
            )
        return list(self.packed())

    def cells(self, row: Row) -> Cells:
        stored = self.whole[row.id]
        flags = [c.name for c in self.table.c if isinstance(c.type, sa.Boolean) and not c.nullable]
        cells = {
            k: v
            for k, v in stored.items()
            if k not in (*BOOKKEEPING, "attributes") and v is not None and (v or k not in flags)
        }
        return cells | {f"attributes.{k}": v for k, v in json.loads(stored["attributes"] or "{}").items()}

    def identity(self, row: Row, is_import: bool) -> tuple[Any, ...]:
        key = CLAIMED[self.name]
        if is_import and key:
            return (row.population_id, *(self.whole[row.id][column] for column in key))
        return row.population_id, row.source_revision or row.added_in, row.source_row

    def replay(self, number: int, is_import: bool, added: list[Row], retired: list[Row]) -> None:
        waiting: dict[tuple[Any, ...], deque[Row]] = defaultdict(deque)
        summary = self.history.summaries[number]
        for row in retired:
            waiting[self.identity(row, is_import)].append(row)
        for row in added:
            earlier = waiting[self.identity(row, is_import)] if retired else None
            if not earlier:
                self.hold(number, row)
                continue
            old = earlier.popleft()
            self.first[row.id] = self.record(old)
            before, after = self.cells(old), self.cells(row)
            changed = {k: after.get(k, "") for k in {**before, **after} if before.get(k) != after.get(k)}
            if self.name == "marks":
                continue
            if not is_import:
                own = {
                    k: v for k, v in changed.items() if not (k.endswith("_id") and v == summary.get("kept"))
                }
                self.log += [(number, row, "corrects", number, own)] if own else []
                continue
            if "" in changed.values() or summary.get("supersedes"):
                self.withdraw(number, old)
            self.hold(number, row, after if not self.standing(old) else changed)
            self.log += [(number, row, "overrules", number, dict.fromkeys(changed, ""))] if changed else []
        for old in (row for rows in waiting.values() for row in rows):
            if is_import:
                self.withdraw(number, old)
            else:
                self.log.append((number, old, "removes", number, None))

    def standing(self, row: Row) -> set[int]:
        return self.holders[self.record(row)]

    def hold(self, number: int, row: Row, cells: Cells | None = None) -> None:
        self.log.append((number, row, "holds", number, cells))
        if row.retired_in is not None or row.id in self.first:
            self.holders[self.record(row)].add(number)

    def withdraw(self, number: int, row: Row) -> None:
        self.log += [(number, row, "withdraws", source, None) for source in sorted(self.standing(row))]
        if number not in self.history.undone:
            self.standing(row).clear()

    def repeats(self, number: int) -> None:
        """Rows that an import found already there, if they still are, or were retired only by hand."""
        about, summary = self.history.revisions[number], self.history.summaries[number]
        if about.kind != "import" or self.name not in (
            *SPOKEN_FOR.get(about.layout, (about.layout,)),
            "marks",
        ):
            return
        if "repeats" in summary:
            spans = (
                (int(origin), span)
                for origin, text in summary["repeats"].items()
                for span in re.findall(r"(\d+)(?:-(\d+))?", text)
            )
            lines = [
                self.by_source.get((origin, n), [])
                for origin, (a, b) in spans
                for n in range(int(a), int(b or a) + 1)
            ]
        else:
            # Release 1.0.0 did not note them, so all of the earlier issues' rows will do.
            lines = [
                rows for (origin, _), rows in self.by_source.items() if origin in summary.get("reissues", [])
            ]
        for rows in lines:
            ends = {self.record(row): row.retired_in for row in rows}
            for row in rows:
                end = ends[self.record(row)]
                there = row.added_in < number and (row.retired_in is None or row.retired_in > number)
                by_hand = end is None or self.history.revisions[end].kind not in ("import", "undo")
                if there and by_hand and row.population_id == about.population_id:
                    self.log.append(
                        (number, row, "holds", number, None if row.id not in self.first else self.said(row))
                    )

    def said(self, row: Row) -> Cells | None:
        """A row that an import had changed says more than the record's first."""
        return self.cells(row) if row.id in self.whole and self.name != "marks" else None

    def packed(self) -> Iterator[Cells]:
        """In order of revision, with runs of records in one claim."""
        rows = []
        for number, row, kind, source, cells in self.log:
            own = kind == "holds" and (row.source_revision or row.added_in) == number
            starts = [
                start for start in self.history.parts.get(number, []) if own and start < (row.source_row or 0)
            ]
            text = None if cells is None else json.dumps(cells)
            rows.append(
                (
                    number,
                    kind != "withdraws",
                    kind,
                    row.population_id,
                    source,
                    max(starts, default=0),
                    text or "",
                    self.record(row),
                )
            )
        rows = sorted(set(rows))
        for (*head, _), run in groupby(
            enumerate(rows), lambda item: (*item[1][:-1], item[1][-1] - (0 if item[1][-2] else item[0]))
        ):
            records = [row[-1] for _, row in run]
            number, _, kind, population, source, part, text = head
            yield {
                "population_id": population,
                "revision": number,
                "about": self.name,
                "kind": kind,
                "first_record": records[0],
                "last_record": records[-1],
                "source": source,
                "part": part,
                "cells": text or None,
            }
