from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from demogdb import analyses
from demogdb.analyses import first_birth
from demogdb.report import publish
from demogdb.runs.unattended import bring_up_to_date
from scripts.tidy.resightings import Rookery

TABLE = "age,season,n,reproductive\n1,2019,10,0\n2,2019,10,5\n3,2019,10,10"
MORE = "age,season,n,reproductive\n2,2020,10,1"


def update(db, populations=("p",), **options):
    return bring_up_to_date(db._store, populations, author="clock", **options)


def import_seasons(db, first, last):
    letters = Rookery(recruits=10, seasons=7).simulate(np.random.default_rng(1))["ch"]
    rows = [(f"F{n}", 2000 + t, c) for n, ch in enumerate(letters) for t, c in enumerate(ch) if c != "0"]
    seen = pd.DataFrame(rows, columns=["id", "season", "status"]).replace({"B": "pup", "N": "no-pup"})
    db.import_file("sightings", seen[seen["season"].between(first, last)], "p")


def by_method(outcome):
    return {run.method: run for run in outcome.runs}


def test_with_nothing_saved_every_method_is_run_or_left_out_with_a_reason(any_db, write):
    any_db.import_file("age-table", write(TABLE), "p")
    outcome = update(any_db)
    assert outcome.failures == []
    assert by_method(outcome)["first-birth"].get("mean_age").value == pytest.approx(2.5)
    reasons = {entry.method: entry.reason for entry in outcome.left_out}
    assert sorted([*by_method(outcome), *reasons]) == sorted(analyses.METHODS)
    assert "three seasons" in reasons["survival"]
    assert [run.number for run in update(any_db).runs] == [run.number for run in outcome.runs]


def test_saved_analyses_alone_are_refreshed_each_after_what_it_rests_on(db):
    import_seasons(db, 2000, 2005)
    survival = db.estimate("survival", "p")
    db.estimate("natality", "p", survival_run=survival.number, replicates=100, save_as="pups")
    db.estimate("survival", "p", save_as="survival")
    import_seasons(db, 2006, 2006)
    outcome = update(db)
    told = [(run.method, run.number, run.previous, run.parents) for run in outcome.runs]
    assert told == [("survival", 3, 1, ()), ("natality", 4, 2, (3,))]
    assert outcome.left_out == []


@pytest.mark.slow
def test_a_suggested_analysis_keeps_its_lineage_whatever_else_is_run_or_undone(db):
    import_seasons(db, 2000, 2005)
    first = by_method(update(db))
    import_seasons(db, 2006, 2006)
    db.estimate("survival", "p")
    db.estimate("survival", "p", seasons="2000-2003")
    second = by_method(update(db))
    assert second["natality"].previous == first["natality"].number
    assert second["natality"].parents == (second["survival"].number,)
    db.undo(2)
    assert by_method(update(db))["natality"].number == first["natality"].number


def test_a_saved_analysis_that_fails_is_a_failure_and_stops_nothing(db, write):
    for population in ("p", "q"):
        db.import_file("age-table", write(TABLE), population)
        db.estimate("first-birth", population, save_as=population)
    db.undo(1)
    db.import_file("age-table", write(MORE), "q")
    outcome = update(db, ["p", "nowhere", "q"])
    assert [failure.label for failure in outcome.failures] == [
        "Saved analysis 'p' (first-birth of p)",
        "Population nowhere",
    ]
    assert [run.get("mean_age").value for run in outcome.runs] == [pytest.approx(2.7)]
    assert [run.number for run in update(db, None, as_of=2).runs] == [1, 2]


@pytest.mark.parametrize("step", ["suggest", "estimate"])
def test_an_unexpected_exception_is_a_failure_too(db, monkeypatch, step):
    import_seasons(db, 2000, 2005)
    faulty = {"suggest": lambda _records: [first_birth.FirstBirthSettings()], step: lambda *_: 1 / 0}
    monkeypatch.setattr(first_birth, "ANALYSIS", replace(first_birth.ANALYSIS, **faulty))
    outcome = update(db)
    assert [(f.method, "ZeroDivisionError" in f.message) for f in outcome.failures] == [("first-birth", True)]
    assert "survival" in by_method(outcome)


@pytest.mark.slow
@pytest.mark.parametrize("with_saved", [False, True])
def test_an_analysis_that_is_no_longer_suggested_gives_way(db, write, monkeypatch, tmp_path, with_saved):
    def suggest(seed):
        changed = replace(first_birth.ANALYSIS, suggest=lambda _: [first_birth.FirstBirthSettings(seed=seed)])
        monkeypatch.setattr(first_birth, "ANALYSIS", changed)

    def seeds(report):
        return [run.settings["seed"] for run in map(db.run, report.runs) if run.method == "first-birth"]

    monkeypatch.setattr(publish, "draw_all", lambda contents, png: {})
    page = tmp_path / "rates.html"
    db.import_file("age-table", write(TABLE), "p")
    suggest(5)
    db.report(page)
    db.estimate("first-birth", "p", seed=6, save_as="mine" if with_saved else None)
    db.import_file("age-table", write(MORE, "more.csv"), "p")
    suggest(7)
    assert seeds(db.report(page)) == [5, 6]
    for report in (db.report(page, update=True), db.report(page), db.report(page, update=True)):
        assert (sorted(seeds(report)), report.stale) == ([6, 7], [])
        [leading] = [row.run for row in report.headlines if row.quantity == "first_birth"]
        assert db.run(leading).settings["seed"] == (6 if with_saved else 7)
        assert "up 0.20 from 2.50" in report.summary
    assert len(db.runs(method="first-birth")) == 4


def test_an_update_asks_each_method_for_its_settings_once(db, write, monkeypatch, tmp_path):
    monkeypatch.setattr(publish, "draw_all", lambda contents, png: {})
    asked = []

    def suggest(records):
        asked.append(records.population)
        return [first_birth.FirstBirthSettings()]

    monkeypatch.setattr(first_birth, "ANALYSIS", replace(first_birth.ANALYSIS, suggest=suggest))
    db.import_file("age-table", write(TABLE), "p")
    db.report(tmp_path / "rates.html", update=True)
    assert asked == ["p"]
