"""Counts beside resightings, from field files to the report, against published values and simulated truth."""

import numpy as np
import pandas as pd
import pytest

from demogdb.errors import NotEstimableError, UsageError
from demogdb.simulation.fieldwork import run_study
from demogdb.simulation.settings import Scenario
from demogdb.simulation.truth import Truth

pytestmark = pytest.mark.usefixtures("no_figures")

ROOKERY = {
    "females": 1500,
    "seasons": 16,
    "marked": 0.08,
    "identifiable": 0,
    "unnamed_mothers": True,
    "sites": 1,
    "birth_rate": 0.75,
    "other_detection": 0.6,
    "counted": "young",
    "count_cv": 0.05,
    "surveys": 3,
}


def imported(db, **settings):
    study = run_study(Scenario(**settings))
    for layout, table in study.tables.items():
        if len(table) and layout != "histories":
            db.import_file(layout, table, "p")
    return study


def holds(estimate, truth):
    return estimate.verdict == "sound" and estimate.lower <= truth <= estimate.upper


@pytest.fixture
def woodchats(db, public_data):
    db.import_file("histories", public_data / "woodchat_histories.csv", "p", code=["age:1=0", "age:2=1+"])
    db.import_file("counts", public_data / "woodchat_counts.csv", "p", map="season=year", counted="females")
    return db


def test_the_woodchats_are_as_a_kalman_filter_and_jags_give_them(woodchats, public_data):
    woodchats.import_file("age-table", public_data / "woodchat_broods.csv", "p")
    run = woodchats.estimate("integrated", "p", phi="stage", p="1")
    assert run.get("first_year_survival").value == pytest.approx(0.3005, abs=5e-4)
    assert run.get("adult_survival").value == pytest.approx(0.5406, abs=5e-4)
    assert [run.get("birth_rate", age).value for age in (1, 2)] == pytest.approx([2.671, 3.677], abs=2e-3)
    # With no demographic stochasticity the error would be 0.0046.
    assert (run.get("lambda").value, run.get("lambda").se) == pytest.approx((1.0218, 0.0152), abs=1e-3)
    assert run.get("abundance", 20).value == pytest.approx(152.8, abs=1)
    assert holds(run.get("immigration"), 0)
    assert woodchats.verify_runs()["verified"].all()


def test_without_their_broods_the_counts_determine_how_many_the_woodchats_rear(woodchats):
    run = woodchats.estimate("integrated", "p", phi="stage", p="1", breeding_age=1)
    # The mean of the broods that were left out.
    assert holds(run.get("natality"), 3.2)
    assert run.get("natality").se < 0.3
    with pytest.raises(NotEstimableError, match="cannot show immigration too"):
        woodchats.estimate("integrated", "p", breeding_age=1, immigration=True)


def test_right_whales_with_their_calves_are_as_many_as_published(db, public_data, out):
    db.import_file("histories", public_data / "right_whales.csv", "p", cells="detections")
    db.import_file(
        "counts", public_data / "right_whale_calves.csv", "p", map="count=Tot.Calves", counted="young"
    )
    report = db.report(out, update=True)
    lines = {line.quantity: line for line in report.headlines}
    assert (lines["abundance"].season, lines["abundance"].verdict) == (2024, "sound")
    assert 375 <= lines["abundance"].value <= 394
    # Published: 384 in 2024, against about 483 in 2011.
    assert lines["share_of_peak"].lower < 384 / 483 < lines["share_of_peak"].upper
    assert lines["recent_growth"].method == "integrated"
    assert report.outlooks[0].direction == "declining"


def test_pup_counts_halve_lambdas_interval_and_the_report_gives_one_lambda(db, out):
    truth = Truth(imported(db, **ROOKERY, noticed=0.5), counted="young")
    report = db.report(out, update=True)
    [growth] = [line for line in report.headlines if line.quantity == "lambda"]
    assert growth.method == "integrated"
    assert holds(growth, truth.of("lambda"))
    joint = db.run(growth.run)
    alone = db.run(joint.parents[0]).get("lambda_now")
    assert growth.upper - growth.lower < (alone.upper - alone.lower) / 2
    assert list(joint.tables["sources"]["source"]) == ["Vital rates alone", "Counts alone", "Together"]
    assert holds(joint.get("abundance", 2024), truth.of("abundance"))
    assert "Counts of young" in report.outlooks[0].sentence
    assert "abundance" not in {line.quantity for line in report.headlines if line.value}
    future = db.estimate("viability", "p", growth_run=joint.number, abundance=500, cv=0.1, replicates=100)
    assert future.input_facts["stochastic_lambda"] == growth.value


@pytest.mark.parametrize("fault", ["immigration", "lost_marks"])
def test_a_conflict_is_shown_and_no_joint_number_is_sound(db, fault):
    imported(db, **ROOKERY, **{fault: 0.1})
    life = db.estimate("life-cycle", "p", phi="stage").number
    run = db.estimate("integrated", "p", life_cycle_run=life)
    assert {e.name for e in run.result.estimates if e.verdict == "sound"} == {
        "immigration",
        "chance_of_conflict",
    }
    assert "conflict. Growth by the vital rates alone" in run.get("lambda").reason
    assert holds(
        db.estimate("integrated", "p", life_cycle_run=life, immigration=True).get("immigration"), 0.1
    )


def test_a_fall_in_survival_reaches_lambda_and_is_named_as_the_cause(db, out):
    study = imported(db, **ROOKERY | {"marked": 0.15}, recent_hazard=2.5, recent_seasons=6)
    report = db.report(out, update=True)
    [growth] = [line for line in report.headlines if line.quantity == "lambda"]
    assert holds(growth, Truth(study, season=2024).of("lambda"))
    assert growth.upper < 1
    assert "lower than before. By rate: adult survival -" in report.summary


def test_a_catalogue_with_aerial_estimates_gives_a_total_in_every_season(db):
    study = imported(
        db,
        design="photo-id",
        females=90,
        seasons=16,
        marked=1,
        counted="all",
        count_every=3,
        other_detection=0.7,
    )
    run = db.estimate("integrated", "p", phi="stage")
    assert run.tables["trajectory"]["is_total"].all()
    assert holds(run.get("abundance", 2023), Truth(study, season=2023, counted="all").of("abundance"))
    assert not db.estimate("integrated", "p", phi="stage", index=True).tables["trajectory"]["is_total"].any()


def test_young_that_are_identified_late_are_among_the_animals(db):
    late = {"marked": 0, "learned_late": 0, "identified": 0.5, "counted": "young", "count_cv": 0.02}
    study = imported(db, design="photo-id", seasons=20, breeder_detection=0.7, other_detection=0.7, **late)
    truth = Truth(study, counted="all").of("abundance")
    assert db.estimate("abundance", "p", auto=True).get("abundance", 2024).upper < 0.85 * truth
    found = db.estimate("integrated", "p").get("abundance", 2024)
    assert found.lower < truth < found.upper


def test_transients_do_not_lower_the_survival_of_marked_adults(db):
    design = {"design": "mark-resight", "breeder_detection": 0.6, "other_detection": 0.6, "aged": 0}
    truth = Truth(imported(db, **design, transients=0.3, counted="all"))
    run = db.estimate("integrated", "p")
    assert holds(run.get("adult_survival"), truth.of("adult_survival"))
    assert holds(run.get("lambda"), truth.of("lambda"))
    assert "immigration" not in {estimate.name for estimate in run.result.estimates}


def test_the_life_cycle_gives_the_slope_of_an_ocean_index(db):
    imported(db, seasons=12, hazard_sd=0.6)
    survival = db.estimate("survival", "p", phi="age+time").tables["rates"].query("parameter == 'phi'")
    index = survival.groupby("season")["value"].mean().rank().reindex(range(2013, 2025), fill_value=6)
    db.import_file(
        "effort", pd.DataFrame({"season": index.index, "ocean": index.to_numpy()}), "p", replace=True
    )
    run = db.estimate("life-cycle", "p", phi="stage+ocean")
    slope = run.tables["coefficients"].set_index(["parameter", "term"]).loc["phi", "ocean"]
    assert slope["lower"] > 0
    assert run.get("phi_slope", "ocean").value == slope["value"]
    added = (
        run.tables["contributions_by_season"].query("rate == 'adult survival'").set_index("season")["value"]
    )
    assert np.corrcoef(added, index[added.index])[0, 1] > 0.95


def test_counts_of_different_things_are_different_series(db):
    seasons = np.arange(2010, 2020)
    rows = [
        pd.DataFrame({"season": seasons, "count": (100 * rate ** (seasons - 2010)).round(), "counted": word})
        for word, rate in (("Pups", 0.9), ("adults", 1.1))
    ]
    assert not db.import_file("counts", pd.concat(rows), "p").warnings
    assert db.estimate("trend", "p").get("realized_growth").value == pytest.approx(1.1, abs=2e-3)
    assert db.estimate("trend", "p", counted="young").get("realized_growth").value == pytest.approx(
        0.9, abs=2e-3
    )
    with pytest.raises(UsageError, match="They are of: adults, young"):
        db.estimate("trend", "p", counted="all")
    with pytest.raises(NotEstimableError, match="do not follow marked animals"):
        db.estimate("integrated", "p")
