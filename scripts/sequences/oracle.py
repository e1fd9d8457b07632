"""Who holds a record, in plain Python over dictionaries. It shares no code with demogdb.

A record is known by a token, which only the test knows. The state is always replayed from the standing
events, so an undo is just an event left out.
"""

from dataclasses import dataclass, field
from typing import Any

Row = dict[str, str]
Rows = dict[int, Row]
Event = tuple[Any, ...]


@dataclass
class State:
    holds: dict[int, Rows] = field(default_factory=dict)
    corrections: dict[int, Row] = field(default_factory=dict)
    removed: set[int] = field(default_factory=set)
    merged_into: dict[str, str] = field(default_factory=dict)
    moved: Rows = field(default_factory=dict)

    def said(self) -> Rows:
        """What the sources say, the later over the earlier."""
        rows: Rows = {}
        for held in self.holds.values():
            for token, row in held.items():
                rows[token] = rows.get(token, {}) | {name: cell for name, cell in row.items() if cell}
        return rows

    def live(self) -> Rows:
        rows = {
            t: row | self.corrections.get(t, {}) for t, row in self.said().items() if t not in self.removed
        }
        return {
            t: {n: c for n, c in row.items() if c} | {"id": self.now(row["id"])} for t, row in rows.items()
        }

    def now(self, animal: str) -> str:
        return self.now(self.merged_into[animal]) if animal in self.merged_into else animal

    def hold(self, source: int, rows: Rows, superseded: set[int]) -> None:
        before, shown = self.said(), self.live()
        self.holds = {n: held for n, held in self.holds.items() if n not in superseded} | {source: rows}
        for token, row in self.said().items():
            for name in list(self.corrections.get(token, {})):
                was = before.get(token, {}).get(name), shown.get(token, {}).get(name)
                if token in rows and token in before and row.get(name) not in was:
                    del self.corrections[token][name]

    def correct(self, _revision: int, changes: Rows, removed: set[int]) -> None:
        for token, cells in changes.items():
            self.corrections[token] = self.corrections.get(token, {}) | cells
        self.removed |= removed

    def merge(self, _revision: int, keep: str, other: str) -> None:
        self.merged_into[other] = keep

    def move(self, _revision: int, rows: Rows) -> None:
        self.moved |= rows
        self.removed |= set(rows)


@dataclass
class Oracle:
    events: dict[int, Event] = field(default_factory=dict)
    undos: dict[int, int] = field(default_factory=dict)

    def standing(self) -> list[int]:
        undone: set[int] = set()
        for undo, target in sorted(self.undos.items(), reverse=True):
            undone |= set() if undo in undone else {target}
        return [revision for revision in self.events if revision not in undone]

    def state(self) -> State:
        state = State()
        for revision in self.standing():
            action, *details = self.events[revision]
            getattr(state, action)(revision, *details)
        return state
