"""Printing results as aligned text, CSV or JSON."""

import sys
import textwrap
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import pandas as pd

from demogdb import analyses
from demogdb.cli.shared import Format, printable, say, warn
from demogdb.common.cautions import Caution
from demogdb.common.plain import columns_of, to_json

if TYPE_CHECKING:
    from demogdb.database.correcting import Revised
    from demogdb.store.runs import Run

_WIDTH = 100
_NAMED = 6


def show(frame: pd.DataFrame, form: Format, *, empty: str = "(none)") -> None:
    if form is Format.json:
        show_json(frame)
    elif form is Format.csv:
        from demogdb.formats.writing.tables import csv_text

        text = csv_text(frame)
        sys.stdout.write(printable(text.replace("\r\n", "\n")) if sys.stdout.isatty() else text)
    else:
        print(as_text(frame) if len(frame) else empty)


def show_json(value: Any) -> None:
    # Indenting turns off json's fast encoder, which a long table needs.
    print(to_json(value, indent=None if isinstance(value, pd.DataFrame) else 2))


def show_sections(sections: Mapping[str, pd.DataFrame], form: Format) -> None:
    """Several tables: an object in JSON, one table with a `section` column in CSV."""
    filled = {name: frame for name, frame in sections.items() if len(frame)}
    if form is Format.json:
        show_json(sections)
    elif form is Format.csv:
        stacked = pd.concat({name: frame.astype(object) for name, frame in filled.items()}, names=["section"])
        show(stacked.reset_index(level=0), form)
    else:
        titled = (
            f"{name.replace('_', ' ').capitalize()}\n{as_text(_telling(frame))}"
            for name, frame in filled.items()
        )
        print("\n\n".join(titled))


def _telling(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the columns that are blank, or unset flags, all the way down."""
    return frame[
        [
            name
            for name, cells in frame.items()
            if cells.notna().any() and (cells.dtype != bool or cells.any())
        ]
    ]


def as_text(frame: pd.DataFrame) -> str:
    """Aligned columns that are never cut or wrapped, so that no digit is lost and a long table is quick."""
    columns = []
    for name, values in columns_of(frame).items():
        cells = [name, *map(_cell, values)]
        width = max(map(len, cells))
        align = str.rjust if frame[name].dtype.kind in "iuf" else str.ljust
        columns.append([align(cell, width) for cell in (name, "-" * width, *cells[1:])])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value if value.isprintable() else printable(value).replace("\n", " ")
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}" if abs(value) < 1000 else f"{value:.3f}".rstrip("0").rstrip(".")
    return "" if value is None else to_json(value)


def show_run(run: "Run", form: Format, *, in_full: bool = False) -> None:
    alarm = _alarm(run)
    if alarm and form is not Format.table:
        say(alarm)
    if form is Format.json:
        show_json(run.to_dict())
    elif form is Format.csv:
        estimates = run.estimates
        estimates.insert(list(estimates).index("verdict"), "run", run.number)
        show(estimates, form)
    else:
        serious = [caution for caution in run.cautions if caution.severity]
        first = [caution for caution in serious if alarm and caution.severity == "unusable"]
        if alarm:
            print(alarm, *(_explained(caution) for caution in first), "", sep="\n")
        of = f" of {run.population}" if run.population else ""
        data = f", on the records at revision {run.revision}" if run.population else ""
        print(printable(f"Run {run.number}: {run.method}{of}, version {run.version}{data}"), end="\n\n")
        print(as_text(run.estimates.drop(columns="reason").dropna(axis=1, how="all")))
        if rest := [caution for caution in serious if caution not in first]:
            print("", *map(_explained, rest), sep="\n")
        if in_full:
            about = run.to_dict()
            facts = {
                name: about[name] for name in ("made_at", "author", "previous", "parents", "input_sha256")
            }
            listed = pd.DataFrame(
                (run.settings | facts | run.software).items(), columns=["name", "value"], dtype=object
            )
            print()
            show_sections({**run.tables, "settings and provenance": listed.dropna()}, form)
        else:
            for name in ("models", "fit_tests"):
                if name in run.tables:
                    print(f"\n{as_text(run.tables[name])}")
        if run.result.assumptions:
            print("\nAssumes", *(f"- {printable(text)}" for text in run.result.assumptions), sep="\n")
        if run.tables and not in_full:
            print(f"\n`demogdb runs show {run.number}` prints its tables: {', '.join(run.tables)}.")
    sys.stdout.flush()
    for caution in run.cautions:
        if form is not Format.table or not caution.severity:
            warn(caution)


def _alarm(run: "Run") -> str:
    """A first line, if any of what the run was made for is unusable."""
    headline = analyses.load(run.method).headline
    lost = []
    for name in headline:
        named = [estimate for estimate in run.result.estimates if estimate.name == name]
        leading = [estimate for estimate in named if estimate.group is None] or named
        lost += (
            [name] if bool(leading) and all(estimate.verdict == "unusable" for estimate in leading) else []
        )
    return f"UNUSABLE: these data give no usable {' or '.join(lost)}." if lost else ""


def _explained(caution: Caution) -> str:
    names = [name.removesuffix("[]") for name in caution.estimates]
    if len(names) > _NAMED:
        names = [f"some of {name}" for name in dict.fromkeys(name.partition("[")[0] for name in names)]
    text = f"{str(caution.severity).capitalize()} ({', '.join(names) or 'all'}): {caution}"
    return textwrap.fill(
        printable(text), _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )


def show_revised(revised: "Revised", form: Format) -> None:
    if form is Format.json:
        show_json(asdict(revised))
    elif form is Format.csv:
        show(pd.DataFrame([{"revision": revised.revision, "description": revised.description}]), form)
    elif revised.revision is None:
        print("Nothing to change.")
    else:
        print(printable(f"Revision {revised.revision}: {revised.description}"))
    for warning in revised.warnings:
        warn(warning)
