"""The report's estimates as spreadsheets, and its figures as files."""

from collections.abc import Callable, Iterable
from dataclasses import astuple, fields
from pathlib import Path

import pandas as pd

from demogdb.common.result import Estimate
from demogdb.formats.writing.tables import write_table, write_workbook
from demogdb.report import wording
from demogdb.report.contents import Contents
from demogdb.report.figures import Picture
from demogdb.report.headlines import Headline
from demogdb.report.shown import Shown
from demogdb.runs.gathering import settings_of
from demogdb.store.runs import Run

_COLUMNS = [
    *("population", "method", "settings", "run", "version", "revision", "made_at"),
    *("name", "group", "label", "value", "se", "lower", "upper"),
]
_COMPARISON = ["stale", "previous_run", "previous_value", "change"]
_VERDICT = ["verdict", "reason"]
_WHOLE = ("run", "revision", "previous_run", "season", "from_age")


def write_attachments(
    page: Path, contents: Contents, pictures: Iterable[Picture], staged: Callable[[Path], Path]
) -> None:
    """The files that go beside the page. `staged` says where to write each for now."""
    sheets = _sheets(contents)
    write_table(sheets["estimates"], staged(page.with_name(f"{page.stem}-estimates.csv")))
    write_workbook(sheets, staged(page.with_name(f"{page.stem}-estimates.xlsx")))
    folder = page.with_name(f"{page.stem}-figures")
    for picture in pictures:
        for ending, data in picture.files.items():
            staged(folder / f"{picture.name}.{ending}").write_bytes(data)


def _sheets(contents: Contents) -> dict[str, pd.DataFrame]:
    shown = contents.shown
    current = [
        (*_row(item, item.run, e), *_compared(item, e), e.verdict, e.reason)
        for item in shown
        for e in item.estimates
    ]
    history = [
        (*_row(item, run, e), e.verdict, e.reason)
        for item in shown
        for run, _ in item.versions
        for e in item.estimates_of(run)
    ]
    warnings = [(item.run.number, str(c), c.severity, c.code) for item in shown for c in item.run.cautions]
    headlines = [astuple(line.headline) for line in contents.lines]
    sheets = {
        "estimates": pd.DataFrame(current, columns=_COLUMNS + _COMPARISON + _VERDICT),
        "history": pd.DataFrame(history, columns=_COLUMNS + _VERDICT),
        "warnings": pd.DataFrame(warnings, columns=["run", "warning", "severity", "code"]),
        "headlines": pd.DataFrame(headlines, columns=[field.name for field in fields(Headline)]),
    }
    return {name: sheet.astype({c: "Int64" for c in _WHOLE if c in sheet}) for name, sheet in sheets.items()}


def _row(item: Shown, run: Run, e: Estimate) -> tuple[object, ...]:
    variant = item.variant if run is item.run else wording.variant(settings_of(run))
    about = (run.population, run.method, variant, run.number, run.version, run.revision, run.made_at)
    label = item.analysis.label(e.name)
    return (*about, e.name, e.group, label, e.value, e.se, e.lower, e.upper)


def _compared(item: Shown, estimate: Estimate) -> tuple[object, ...]:
    earlier = item.before and item.earlier(estimate, item.before)
    old, new = earlier.value if earlier else None, estimate.value
    return (
        item.stale,
        item.before and item.before.number,
        old,
        None if old is None or new is None else new - old,
    )
