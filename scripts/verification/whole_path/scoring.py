"""One study: its field files, their commands, the unattended report, and each headline against the truth."""

import contextlib
import math
import re
import shlex
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal
from unittest import mock

from typer.testing import CliRunner

import demogdb
from demogdb.cli.main import app
from demogdb.common.vocabulary import Counted
from demogdb.estimators.core.tuning import RECENT_YEARS
from demogdb.report.headlines import Headline
from demogdb.report.outlook import Outlook
from demogdb.report.publish import Report
from demogdb.simulation.field_files import COMMANDS, POPULATION, write_study
from demogdb.simulation.fieldwork import SimulatedStudy, run_study
from demogdb.simulation.truth import Truth
from scripts.verification.whole_path.assumptions import quantities_met
from scripts.verification.whole_path.studies import Drawn

Row = dict[str, Any]

COLUMNS = (
    *("seed", "study", "design", "species", "faults", "animals", "seasons", "met", "quantity", "method"),
    *("label", "first_season", "season", "from_age", "value", "lower", "upper", "truth", "held", "verdict"),
    *("reason", "direction", "probably", "turned", "last_five", "last_ten", "cpu_seconds"),
)
DATABASE = "demogdb.sqlite"

# An exact count, or what follows from one, has no interval. It holds if it is this near, as a share.
_ROUNDING = 5e-4


def score(drawn: Drawn, keep: Path | None = None) -> list[Row]:
    """A row for each headline, each failure, and each quantity that should have been given and was not.

    keep: a folder for the files, the database and the report, which then has its figures.
    """
    started, study, met = time.process_time(), run_study(drawn.scenario), quantities_met(drawn)
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep or Path(scratch)
        write_study(study, folder)
        try:
            report = report_on(folder, figures=keep is not None)
        except Exception as error:
            rows: list[Row] = [{"verdict": "failed", "reason": f"{type(error).__name__}: {error}"}]
        else:
            rows = [scored(headline, study) for headline in report.headlines]
            rows += [_sentence(outlook, report, study) for outlook in report.outlooks]
            rows += [{"verdict": "failed", "method": f.method, "reason": f.message} for f in report.failures]
    absent = sorted(met - {row.get("quantity") for row in rows})
    rows += [{"quantity": quantity, "verdict": "missing"} for quantity in absent]
    about = {
        "seed": drawn.seed,
        "study": drawn.number,
        "design": drawn.design,
        "species": drawn.species,
        "faults": "; ".join(drawn.faults),
        "animals": len(study.tables.get("individuals", study.tables.get("specimens", ()))) or None,
        "seasons": drawn.scenario.seasons,
        "cpu_seconds": round(time.process_time() - started, 2),
    }
    blank = dict.fromkeys(COLUMNS)
    return [blank | about | row | {"met": row.get("quantity") in met} for row in rows or [{}]]


def report_on(folder: Path, *, figures: bool) -> Report:
    """Side populations, which repeat the main one in another layout, are left out."""
    lines = (folder / COMMANDS).read_text(encoding="utf-8").splitlines()
    commands = [shlex.split(line)[1:] for line in lines if not line.startswith("#")]
    with contextlib.ExitStack() as stack:
        for context in (contextlib.chdir(folder), demogdb.workers(1), warnings.catch_warnings()):
            stack.enter_context(context)
        warnings.simplefilter("ignore", demogdb.DataWarning)
        if not figures:
            stack.enter_context(mock.patch("demogdb.report.publish.draw_all", return_value={}))
        database = stack.enter_context(demogdb.Database(Path(DATABASE).resolve(), create=True))
        for command in commands:
            if POPULATION in command:
                done = CliRunner().invoke(app, ["--db", DATABASE, *command], catch_exceptions=False)
                if done.exit_code:
                    raise demogdb.DemogdbError(f"{shlex.join(command)}: {done.output}")
        return database.report("report.html", update=True)


def _whose(label: str) -> Literal["female", "male"] | None:
    """The one sex that a label names, if it names only one."""
    female, male = (re.search(rf"\b{sex}s?\b", label, re.IGNORECASE) for sex in ("female", "male"))
    return None if bool(female) == bool(male) else "female" if female else "male"


def holds(value: float | None, lower: float | None, upper: float | None, truth: float) -> bool | None:
    if value is None:
        return None
    within = lower is not None and upper is not None and lower <= truth <= upper
    return within or (lower == upper and math.isclose(value, truth, rel_tol=_ROUNDING))


def _truth(headline: Headline, study: SimulatedStudy) -> Truth:
    """Of the seasons, sites and animals that the headline names. A rate "since" a change is today's."""
    label, span = headline.label, None
    if headline.first_season is not None and headline.season is not None:
        span = headline.first_season, headline.season
    season = headline.season if headline.quantity == "abundance" or ", since " in label else None
    sites = tuple(re.findall(r"Site [A-Z]", label))
    counted: Counted | None = None
    if headline.method in ("trend", "integrated"):
        counted = "young" if " of young" in label else "all"
    return Truth(study, season, headline.from_age, _whose(label), span, sites, counted=counted)


def scored(headline: Headline, study: SimulatedStudy) -> Row:
    """A mean rate may count a die-off, or leave it out as exceptional, so the nearer truth is taken."""
    truth = _truth(headline, study)
    ends = sorted(replace(truth, with_die_off=counts).of(headline.quantity) for counts in (False, True))
    value = ends[0] if headline.value is None else min(max(headline.value, ends[0]), ends[1])
    row = {name: value for name, value in vars(headline).items() if name in COLUMNS}
    return row | {"truth": value, "held": holds(headline.value, headline.lower, headline.upper, value)}


def _sentence(outlook: Outlook, report: Report, study: SimulatedStudy) -> Row:
    """With the true yearly growth over its span, and the true change over the last five and ten seasons."""
    scenario = study.scenario
    lines = {line.quantity: line for line in report.headlines if line.value is not None}
    basis = lines.get("recent_growth") or lines.get("lambda")
    last = outlook.season or scenario.last_season
    changes = {}
    for name, years in (("last_five", 5), ("last_ten", 10)):
        first = max(last - years, scenario.years[scenario.first_whole_season])
        changes[name] = Truth(study, span=(first, last)).of("share_of_peak")
    row = {name: value for name, value in vars(outlook).items() if name in COLUMNS} | changes
    if basis is not None:
        row |= {"truth": scored(basis, study)["truth"], "method": basis.quantity}
    if "recent_growth" in lines and outlook.first_season is not None:
        whole = lines.get("realized_growth")
        earliest = max(last - RECENT_YEARS, (whole and whole.first_season) or 0)
        surveyed = set(scenario.years) - set(scenario.unsurveyed_years)
        row["turned"] = outlook.first_season > min(year for year in surveyed if year >= earliest)
    return row | {"verdict": "sentence", "label": outlook.sentence}
