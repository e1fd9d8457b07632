"""Someone who keeps a study's files and corrects them at random, and tells the oracle what they did."""

import csv
import itertools
import os
import random
from collections import Counter
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from demogdb import Database, DemogdbError
from demogdb.scheduling.inbox import take_in
from demogdb.store import saved, schedules
from scripts.sequences.oracle import Oracle, Row, Rows

COLUMNS = {"sightings": ("id", "date", "site", "note"), "individuals": ("id", "birth", "entry", "note")}
_FILES = ("s.csv", "t.csv", "u.csv")


class Player:
    """Every value that it makes up is new, so that two records are never alike by chance."""

    def __init__(self, db: Database, folder: Path, seed: int, population: str = "p") -> None:
        self.db, self.folder, self.population, self.dice = db, folder, population, random.Random(seed)
        self.layout = self.dice.choice(["sightings", "sightings", "sightings", "individuals"])
        self.columns, self.oracle, self.numbers = COLUMNS[self.layout], Oracle(), itertools.count(1)
        self.issues: dict[int, tuple[str, Rows]] = {}
        self.exports: list[tuple[int, Rows, Path]] = []
        self.departed: set[str] = set()
        self.log: list[str] = []
        self.tally: Counter[str] = Counter()

    def play(self, steps: int) -> None:
        moves: list[Callable[[], Any]] = [self.add, self.inbox, self.edit, self.retire, self.export]
        moves += [
            self.add,
            self.supersede,
            self.supersede,
            self.bring_back,
            self.bring_back,
            self.undo,
            self.undo,
        ]
        moves += [self.merge, self.split, self.move] if self.layout == "sightings" else []
        for move in [self.add, *self.dice.choices(moves, k=steps - 1)]:
            self.state = self.oracle.state()
            self.live = self.state.live()
            move = move if self.live else self.add
            self.log.append(move.__name__)
            try:
                move()
                self.tally[move.__name__] += 1
            except DemogdbError as refusal:
                self.log.append(f"refused: {refusal}")
                self.tally[f"{move.__name__}, refused"] += 1
                if not self._may_refuse(move, str(refusal)):
                    raise AssertionError("\n".join(self.log)) from refusal
            self.compare()

    def _may_refuse(self, move: Any, told: str) -> bool:
        """An undo that others rest on, or a row that might be another's correction. Nothing may change."""
        return move == self.undo or (move in (self.add, self.inbox) and "--keep-both" in told)

    def compare(self) -> None:
        state = self.oracle.state()
        for population, rows in ((self.population, state.live()), (f"{self.population}-far", state.moved)):
            if rows or population == self.population or self.departed:
                ours, theirs = (
                    Counter(map(self._cells, own)) for own in (rows.values(), self._stored(population))
                )
                assert ours == theirs, "\n".join(
                    [*self.log, f"lost {ours - theirs}", f"extra {theirs - ours}"]
                )

    def _cells(self, row: Row) -> tuple[str, ...]:
        return tuple(row.get(name) or "" for name in self.columns)

    def _stored(self, population: str) -> list[Row]:
        """Through the view that people query."""
        query = f"SELECT * FROM current_{self.layout} WHERE population = '{population}'"
        with self.db._store.reading() as connection:
            rows = [dict(row) for row in connection.exec_driver_sql(query).mappings()]
        notes = [(row["attributes"] or '""').split('"')[-2] for row in rows]
        return [row | {"note": note} for row, note in zip(rows, notes, strict=True)]

    def _value(self, name: str) -> str:
        number = next(self.numbers)
        if name == "id":
            known = [a for a in "ABCDE" if self.state.now(a) not in self.departed and a not in self.departed]
            return self.dice.choice(known) if self.layout == "sightings" and known else f"N{number}"
        start = date(2000 if name == "birth" else 2010, 1, 1)
        return (
            str(start + timedelta(days=number)) if name in ("date", "birth", "entry") else f"{name}{number}"
        )

    def _new_rows(self, count: int) -> Rows:
        return {next(self.numbers): {name: self._value(name) for name in self.columns} for _ in range(count)}

    def _write(self, path: Path, rows: list[Row]) -> Path:
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]) if rows else self.columns)
            writer.writeheader()
            writer.writerows(rows)
        self.log.append(f"{path.name}: {[list(row.values()) for row in rows]}")
        return path

    def _tell(self, revision: int | None, *event: Any) -> None:
        self.log.append(f"revision {revision}")
        if revision is not None:
            self.oracle.events[revision] = event

    def _files(self) -> dict[str, list[int]]:
        """Each file's standing issues."""
        standing = [n for n in self.issues if n in self.state.holds]
        return {name: own for name in _FILES if (own := [n for n in standing if self.issues[n][0] == name])}

    def _is_here(self, token: int, row: Row) -> bool:
        animals = {row["id"], self.state.now(row["id"]), self.state.corrections.get(token, {}).get("id", "")}
        return not self.departed & (animals | {self.state.now(animal) for animal in animals})

    def _grown(self) -> tuple[str, Rows]:
        """A file's latest issue with more rows: some new, and some that another file has."""
        name, files = self.dice.choice(_FILES), self._files()
        rows = dict(self.issues[files[name][-1]][1]) if name in files else {}
        said = self.state.said()
        others = {t: row for own in files.values() for t, row in self.issues[own[-1]][1].items()}
        free = [t for t, row in others.items() if t not in rows and self._is_here(t, row) and row == said[t]]
        shared = self.dice.sample(free, min(len(free), self.dice.randint(0, 3)))
        return name, rows | {t: others[t] for t in shared} | self._new_rows(
            self.dice.randint(not rows and not shared, 3)
        )

    def _held(self, revision: int | None, name: str, rows: Rows, superseded: set[int]) -> None:
        self._tell(revision, "hold", rows, superseded)
        if revision is not None:
            self.issues[revision] = name, rows

    def add(self) -> None:
        name, rows = self._grown()
        path = self._write(self.folder / name, list(rows.values()))
        self._held(self.db.import_file(self.layout, path, self.population).revision, name, rows, set())

    def inbox(self) -> None:
        (name, rows), title = self._grown(), f"{self.population}-{next(self.numbers)}"
        (folder := self.folder / title).mkdir()
        os.utime(path := self._write(folder / name, list(rows.values())), (1e9, 1e9))
        self.db.import_file(self.layout, path, self.population, dry_run=True)
        store, before = self.db._store, self.db.revisions()["revision"].max()
        with store.writing() as connection:
            saved.save_profile(connection, title, self.layout, {})
        about = {"inbox": folder, "profile": title, "inbox_population": self.population}
        schedule = self.db.add_schedule(title, cron="0 6 1 * *", out=self.folder / "reports", **about)
        with store.writing() as connection:
            attempt = schedules.start_attempt(connection, schedule, "2026-01-01T00:00:00Z", None)
        assert take_in(store, schedule, attempt, "inbox") == []
        self.db.remove_schedule(title)
        after = int(self.db.revisions()["revision"].max())
        self._held(after if after > before else None, name, rows, set())

    def supersede(self) -> None:
        if not (files := self._files()):
            return
        name = self.dice.choice(list(files))
        rows = dict(self.issues[files[name][-1]][1])
        elsewhere = {t for n, held in self.state.holds.items() if n not in files[name] for t in held}
        here = [token for token, row in rows.items() if self._is_here(token, row)]
        token, cell = self.dice.choice(here or [0]), self.dice.choice([*self.columns[1:], "", "", "same"])
        if token and not cell and len(rows) > 1:
            del rows[token]
        elif token and cell in self.columns and token not in self.state.removed:
            changed = rows[token] | {cell: self._value(cell)}
            if token not in elsewhere:
                rows[token] = changed
            elif self.layout == "sightings" and cell != "note":
                # The other file still holds the row as it was, so this is another record.
                rows = {
                    next(self.numbers) if t == token else t: changed if t == token else r
                    for t, r in rows.items()
                }
        order = self.dice.sample(list(rows.values()), len(rows))
        path = self._write(self.folder / name, order)
        summary = self.db.import_file(self.layout, path, self.population, supersede=files[name][-1])
        self._held(summary.revision, name, rows, set(files[name]))

    def _record(self, row: Row) -> int:
        listed = self.db.records("sightings", self.population)
        return int(
            listed.loc[(listed["date"] == row["date"]) & (listed["site"] == row["site"]), "record"].iloc[0]
        )

    def _some(self) -> int:
        """A record that can be told from all others by what it says."""
        alike = Counter(row.get("note") for row in self.live.values())
        return self.dice.choice([t for t, row in self.live.items() if alike[row.get("note")] == 1] or [0])

    def edit(self) -> None:
        if token := self._some():
            cell, row = self.dice.choice(self.columns[1:]), self.live[token]
            change = {cell: self._value(cell)}
            given: Any = {"attributes": change} if cell == "note" else change
            self.log.append(f"{row} to {change}")
            if self.layout == "sightings":
                revised = self.db.edit_record("sightings", self._record(row), self.population, **given)
            else:
                revised = self.db.edit_animal(row["id"], self.population, **given)
            self._tell(revised.revision, "correct", {token: change}, set())

    def retire(self) -> None:
        if token := self._some():
            self.log.append(str(row := self.live[token]))
            if self.layout == "sightings":
                revised = self.db.retire_record("sightings", self._record(row), self.population)
            else:
                revised = self.db.retire_animal(row["id"], self.population)
                self.departed.add(row["id"])
            self._tell(revised.revision, "correct", {}, {token})

    def _animals(self) -> list[str]:
        return sorted({row["id"] for row in self.live.values()})

    def merge(self) -> None:
        if len(animals := [animal for animal in self._animals() if animal not in self.departed]) > 1:
            keep, other = self.dice.sample(animals, 2)
            self.log.append(f"{other} into {keep}")
            self._tell(self.db.merge(keep, other, self.population).revision, "merge", keep, other)

    def split(self) -> None:
        if token := self._some():
            row, new = self.live[token], f"X{next(self.numbers)}"
            self.log.append(f"{row} to {new}")
            revised = self.db.split(row["id"], new, self.population, records=[self._record(row)])
            self._tell(revised.revision, "correct", {token: {"id": new}}, set())

    def move(self) -> None:
        if animals := [animal for animal in self._animals() if animal not in self.departed]:
            self.log.append(animal := self.dice.choice(animals))
            revised = self.db.move_animal(animal, f"{self.population}-far", self.population)
            self.departed |= {animal, *(a for a in self.state.merged_into if self.state.now(a) == animal)}
            self._tell(
                revised.revision, "move", {t: row for t, row in self.live.items() if row["id"] == animal}
            )

    def export(self) -> None:
        path = self.folder / f"export{next(self.numbers)}.csv"
        self.db.export(self.layout, path, self.population)
        self.exports.append((int(self.db.revisions(self.population)["revision"].max()), self.live, path))

    def bring_back(self) -> None:
        """An export, perhaps stale, with one row changed, deleted or added, or none."""
        if not self.exports:
            return self.export()
        as_of, then, path = self.exports.pop(self.dice.randrange(len(self.exports)))
        rows = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
        stale = [token for token, row in then.items() if self.live.get(token, row) != row]
        token, action = (
            self.dice.choice([*then, *stale * 6]),
            self.dice.choice([*self.columns[1:], "delete", "add", ""]),
        )
        row = next(row for row in rows if self._cells(row) == self._cells(then[token]))
        was, now = then[token] | {"id": self.state.now(then[token]["id"])}, self.live.get(token)
        is_twin = sum(other.get("note") == was.get("note") for other in then.values()) > 1
        event: tuple[Any, ...] = ("correct", {}, set())
        conflict = False
        if action == "add":
            event = ("hold", added := self._new_rows(1), set())
            rows += [dict.fromkeys(row, "") | own for own in added.values()]
        elif action == "delete" and len(rows) > 1 and self._is_here(token, was):
            rows.remove(row)
            event, conflict = ("correct", {}, {token} if now else set()), now not in (None, was)
            self.departed |= {was["id"]} if self.layout == "individuals" else set()
        elif action in self.columns and now and not is_twin and self._is_here(token, was):
            row[action] = self._value(action)
            event, conflict = ("correct", {token: {action: row[action]}}, set()), now[action] != was[action]
        self.log.append(f"as of {as_of}")
        try:
            summary = self.db.import_file(
                self.layout, self._write(path, rows), self.population, supersede=f"1-{as_of}"
            )
        except DemogdbError:
            if not conflict:
                raise
            self.tally["conflicts shown"] += 1
        else:
            assert not conflict, "\n".join([*self.log, "A conflict was not shown."])
            self._tell(summary.revision, *event)
        return None

    def undo(self) -> None:
        last = max([*self.oracle.events, *self.oracle.undos])
        target = self.dice.choice([*self.oracle.standing(), last])
        self.log.append(str(target))
        revision = self.db.undo(target).revision
        assert revision is not None
        self.log.append(f"revision {revision}")
        self.oracle.undos[revision] = target
