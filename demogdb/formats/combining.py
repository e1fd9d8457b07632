"""Several files or sheets as one batch, whose rows are numbered straight through them."""

from collections import Counter
from dataclasses import replace

import pandas as pd

from demogdb.formats.batch import ATTRIBUTE, Batch
from demogdb.formats.doubts import Doubt

_EVENTS = ("sightings", "births", "ages", "counts", "removals")


def combined(batches: list[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    whole = Batch(batches[0].layout, [])
    frames: dict[str, list[pd.DataFrame]] = {}
    counts: Counter[str] = Counter()
    notes: dict[str, list[str]] = {}
    doubts: dict[tuple[str, str], Doubt] = {}
    before = 0
    for number, batch in enumerate(batches):
        (part,) = batch.parts
        size = max(int(part.cells.index.max()) if len(part.cells) else 0, 1)
        whole.parts.append(replace(part, rows_before=before, last_row=before + size))
        for name, frame in batch.records.items():
            frames.setdefault(name, []).append(_renumbered(frame, number, before, batch.has_unnamed))
        whole.problems += [replace(p, row=p.row and p.row + before) for p in batch.problems]
        for doubt in batch.doubts:
            told = replace(doubt, message=f"{part.label}: {doubt.message}", row=before + (doubt.row or 1))
            key = (doubt.code, doubt.subject)
            if key not in doubts or (doubt.severity and not doubts[key].severity):
                doubts[key] = told
        for note in batch.notes:
            notes.setdefault(note, []).append(part.label)
        for header, role in batch.columns.items():
            if whole.columns.get(header, ATTRIBUTE) == ATTRIBUTE:
                whole.columns[header] = role
        whole.headers = batch.headers | whole.headers
        whole.codes += batch.codes
        whole.questions += [question for question in batch.questions if question not in whole.questions]
        whole.wanted_codes += batch.wanted_codes
        whole.remedies += batch.remedies
        counts.update(batch.counts)
        before += size
    for name, parts in frames.items():
        frame = pd.concat(parts, ignore_index=True)
        whole.records[name] = _each_once(name, frame, counts).drop(columns="part").reset_index(drop=True)
    whole.notes = [
        note
        if len(labels) == len(batches)
        else f"{', '.join(labels[:3])}{', ...' if len(labels) > 3 else ''}: {note}"
        for note, labels in notes.items()
    ] + _differences(batches)
    whole.doubts, whole.counts = list(doubts.values()), dict(counts)
    return whole


def _renumbered(frame: pd.DataFrame, number: int, before: int, has_stand_ins: bool) -> pd.DataFrame:
    frame = frame.assign(row=frame["row"].clip(lower=1) + before, part=number)
    frame = frame.astype(
        {name: "str" for name in frame if isinstance(frame[name].dtype, pd.CategoricalDtype)}
    )
    if has_stand_ins and "id" in frame:
        frame["id"] = frame["id"].str.replace(r"^\n", f"\n{number}.", regex=True)
    return frame


def _each_once(name: str, frame: pd.DataFrame, counts: Counter[str]) -> pd.DataFrame:
    """What two files both hold is one record, as it would be if they were imported in turn."""
    flags = [c for c in ("doubtful", "away", "removed", "age_is_minimum", "dead", "open_ended") if c in frame]
    frame = frame.assign(**{column: frame[column].eq(True) for column in flags})
    if name == "effort" and "implied" in frame:
        return (
            frame.sort_values("surveyed", ascending=False, kind="stable")
            .drop_duplicates("season")
            .sort_index()
        )
    if name not in _EVENTS:
        return frame
    said = frame.groupby([c for c in frame if c not in ("row", "part")], dropna=False, sort=False).ngroup()
    again = pd.DataFrame({"said": said, "time": said.groupby([said, frame["part"]]).cumcount()}).duplicated()
    counts["repeated_in_another_file"] += int(again.sum())
    return frame[~again]


def _differences(batches: list[Batch]) -> list[str]:
    """A field that only some of the files fill is often a column that was renamed one year."""
    read = [batch for batch in batches if batch.records]
    fields = dict.fromkeys(name for batch in read for name in batch.headers)
    lacking = {name: [batch.parts[0].label for batch in read if name not in batch.headers] for name in fields}
    notes = [
        f"No column gives the {name} in {', '.join(labels[:5])}, though other files have one."
        for name, labels in lacking.items()
        if labels and name not in ("date", "season", "year", "month", "day")
    ]
    if sum(batch.has_unnamed for batch in read) > 1:
        notes.append("Rows without ids in different files are taken for different animals.")
    return notes
