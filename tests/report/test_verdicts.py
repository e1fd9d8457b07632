"""Verdicts on their way from a method to each thing that a user reads."""

import gzip
import json
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import demogdb
from demogdb import analyses
from demogdb.analyses import first_birth, survival
from demogdb.common.cautions import Caution
from demogdb.common.result import Estimate, Result
from demogdb.report.publish import write_report
from demogdb.scheduling.manage import add_schedule
from demogdb.scheduling.running import run_schedules

RELEASED = Path(__file__).parents[1] / "released" / "format-0002.sqlite.gz"
SHORT = Caution("short", "unusable", "The study is too short.", "Wait.")


@pytest.fixture
def gives(monkeypatch):
    """Makes first-birth give this mean age, with these cautions."""

    def patch(value, *cautions, **changes):
        table = pd.DataFrame({"age": [1.0, 2.0], "z": [0.1, value]})
        estimates = [Estimate("mean_age", value, 0.05, value - 0.1, value + 0.1)]
        result = Result(estimates, {"ages": table}, list(cautions))
        changed = replace(first_birth.ANALYSIS, estimate=lambda *_: result, **changes)
        monkeypatch.setattr(first_birth, "ANALYSIS", changed)

    return patch


def test_json_has_one_row_a_quantity_and_says_what_lambda_would_need(
    cli, db, add_season, gives, out, no_figures
):
    gives(7.5)
    add_season(db, 2019, 5)
    db.estimate("first-birth", "p", seed=2)
    growth, age = json.loads(cli("report", "--out", out, "--format", "json").stdout)["headlines"]
    assert age.pop("label") and age == {
        "population": "p",
        "quantity": "first_birth",
        "run": 1,
        "method": "first-birth",
        "first_season": None,
        "whole_study": None,
        "value": 7.5,
        "lower": 7.4,
        "upper": 7.6,
        "verdict": "sound",
        **dict.fromkeys(["season", "reason", "from_age"]),
    }
    assert [growth[key] for key in ("quantity", "run", "value", "verdict")] == [
        "lambda",
        None,
        None,
        "unusable",
    ]
    assert "census" in growth["reason"]


def test_an_unusable_number_is_nowhere_in_a_report_nor_is_it_measured_from(db, add_season, gives, out, page):
    for season in (2019, 2020, 2021):
        gives(7.777, SHORT)
        add_season(db, season, 5)
    written = db.report(out, attachments=True)
    sheets = pd.read_excel(written.paths[2], sheet_name=None, engine="openpyxl")
    texts = [page().text, written.summary, *(sheet.to_csv() for sheet in sheets.values())]
    assert not any(digits in text for text in texts for digits in ("7.77", "7.78", "7.68"))
    assert page().figures == [] and all(str(SHORT) in text for text in texts)

    gives(9.0)
    add_season(db, 2022, 5)
    summary = db.report(out).summary
    assert "not estimable before" in summary and "can now be estimated" in summary
    assert "7.7" not in page().text + summary
    assert db.diff_runs(3, 4)["estimates"]["change"].isna().all()


def test_the_terminal_says_unusable_first_and_each_reason_once(cli, db, add_season, gives):
    gives(7.777, SHORT, Caution("few", "doubtful", "There are few."), "Two were left out.")
    add_season(db, 2019, 5)
    printed = cli("estimate", "first-birth", "-p", "p")
    assert printed.stdout.startswith("UNUSABLE")
    assert [printed.output.count(text) for text in (SHORT, "There are few.", "Two were left out.")] == [
        1,
        1,
        1,
    ]
    as_csv = cli("estimate", "first-birth", "-p", "p", "--format", "csv")
    assert as_csv.stdout.startswith("name,group,value,se,lower,upper,run,verdict,reason")
    assert as_csv.stderr.startswith("UNUSABLE")
    listed = cli("runs", "list").stdout
    assert "unusable" in listed and "7.777" not in listed


def test_a_recent_change_leads_the_news_and_the_subject(db, add_season, gives, tmp_path, no_figures):
    gives(9.0, Caution("recent-change", "doubtful", "It has risen since 2017."))
    add_season(db, 2019, 5)
    db.estimate("first-birth", "p", save_as="age")
    add_schedule(db._store, "monthly", cron="0 6 1 * *", out=tmp_path / "out", alerts="first_birth>10")
    [attempt] = run_schedules(db._store, author="clock").attempts
    assert attempt.headline == "1 RECENT CHANGE, 1 alert in doubt, 1 doubtful estimate, first report"
    assert "WHAT IS NEW: It has risen since 2017." in attempt.summary
    assert attempt.headline in (tmp_path / "out" / "index.html").read_text()


def test_a_number_that_moved_with_its_method_says_so(db, add_season, gives, out, page, no_figures):
    gives(4.0)
    add_season(db, 2019, 5)
    db.estimate("first-birth", "p", save_as="age")
    gives(5.2, version=first_birth.ANALYSIS.version + 1, correction="Blanks now count.")
    [row] = [row for row in db.report(out).headlines if row.run]
    assert row.verdict == "doubtful" and "Blanks now count." in row.reason
    db.report(out, update=True)
    for written in (db.report(out), write_report(db._store, out, previous_runs=[1])):
        assert "up 1.20 from 4.00 after a correction to the method" in written.summary
        assert written.corrections == ["Age at first birth: Blanks now count."]
    assert "Blanks now count." in page().part("div", "corrections")
    assert list(db.diff_runs(1, 2)["corrections"]["correction"]) == ["Blanks now count."]


def test_an_update_replaces_the_runs_of_the_first_release(tmp_path, out, no_figures, monkeypatch):
    # Only the methods that it ran, with a quick model in place of the one that it chose.
    monkeypatch.setattr(analyses, "METHODS", dict.fromkeys(["survival", "multistate", "natality"], ""))
    quick = replace(survival.ANALYSIS, suggest=lambda _: [survival.SurvivalSettings(phi="age")])
    monkeypatch.setattr(survival, "ANALYSIS", quick)
    path, name = tmp_path / "old.sqlite", "simulated-rookery"
    path.write_bytes(gzip.decompress(RELEASED.read_bytes()))
    demogdb.upgrade(path)
    with demogdb.Database(path) as db, demogdb.workers(1):
        old = db.report(out, name)
        assert old.stale == old.runs and "sound" not in {row.verdict for row in old.headlines}
        new = db.report(out, name, update=True)
        assert (new.stale, new.failures, set(new.runs) & set(old.runs)) == ([], [], set())
        assert new.corrections and "Methods have been corrected" in new.summary
        assert db.report(out, name).runs == new.runs
