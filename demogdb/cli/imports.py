"""Printing what an import did, and how it read its files."""

import sys
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING

import pandas as pd

from demogdb.cli.output import show, show_json
from demogdb.cli.shared import Format, printable, say, warn
from demogdb.errors import by_kind

if TYPE_CHECKING:
    from demogdb.ingest.importer import ImportSummary

_LISTED = 20
_CHANGES_LISTED = 10


def show_import(summary: "ImportSummary", form: Format) -> None:
    if form is Format.json:
        show_json(asdict(summary))
    elif form is Format.csv:
        show(pd.DataFrame([{"file": summary.file, "revision": summary.revision, **summary.counts}]), form)
    else:
        print(*map(printable, _lines(summary)), sep="\n")
    sys.stdout.flush()
    for line in by_kind(summary.refused, summary.file):
        say(f"Refused: {line}")
    replaced = [] if summary.changes and form is Format.table else summary.replaced
    for problem in replaced[:_LISTED]:
        say(f"Replaced: {problem.file or summary.file}: {problem}")
    if len(replaced) > _LISTED:
        say(f"Replaced: and {len(replaced) - _LISTED:,} more, which --format json lists.")
    if summary.refused_file:
        warn(f"The refused rows are in {summary.refused_file}. Correct them there and import that file.")
    for warning in summary.warnings:
        warn(warning)


def _lines(summary: "ImportSummary") -> Iterator[str]:
    outcome = f"revision {summary.revision}" if summary.revision else "nothing new, so no revision"
    outcome = "dry run, nothing written" if summary.dry_run else outcome
    instead = (
        f", in place of revision {', '.join(map(str, summary.superseded))}" if summary.superseded else ""
    )
    yield f"{summary.file} into {summary.population}{instead}: {outcome}"
    yield from (f"  {count:>9,}  {name.replace('_', ' ')}" for name, count in summary.counts.items())
    yield from _told("Files", summary.files if len(summary.files) > 1 else [])
    yield from _told("Columns", list(_columns(summary.columns)), most=None)
    for name in dict.fromkeys(code["field"] for code in summary.codes):
        codes = sorted(
            (c for c in summary.codes if c["field"] == name), key=lambda c: (len(c["code"]), c["code"])
        )
        told = [f"{c['code'] or '(blank)'} = {c['meaning']} ({c['cells']:,})" for c in codes]
        yield from _told(f"Codes of {name}", told, most=40)
    yield from _told("Dates", [" to ".join(dict.fromkeys(summary.dates))] if summary.dates else [])
    yield from _told("New animals", summary.new_animals)
    for kind in ("added", "changed", "retired"):
        changes = [change for change in summary.changes if change["change"] == kind]
        yield from (
            f"  {kind.capitalize():<8} {c['record']} ({c['source']})" for c in changes[:_CHANGES_LISTED]
        )
        if len(changes) > _CHANGES_LISTED:
            yield f"  {kind.capitalize():<8} and more, which --format json lists"


def _columns(columns: dict[str, str]) -> Iterator[str]:
    """A long run of year columns is told once."""
    for role, run in groupby(
        columns.items(), key=lambda item: item[1].partition(" in ")[0].partition(" on ")[0]
    ):
        headers, roles = zip(*run, strict=True)
        if len(headers) > 3 and role != roles[0]:
            yield f"{headers[0]} ... {headers[-1]} ({len(headers)} columns) = {role} at that time"
        else:
            yield from (f"{header} = {own}" for header, own in zip(headers, roles, strict=True))


def _told(title: str, items: list[str], most: int | None = _LISTED) -> Iterator[str]:
    shown = items[:most] + ([f"and {len(items) - most:,} more"] if most and len(items) > most else [])
    # Lines break between items, never inside one.
    text = ", ".join(printable(item).replace(" ", "\0") for item in shown)
    lines = textwrap.wrap(
        text,
        110,
        initial_indent=f"  {title}: ",
        subsequent_indent="      ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return (line.replace("\0", " ") for line in lines)
