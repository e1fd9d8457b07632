"""Two catalogues, of left and right sides, are never added."""

import pandas as pd
import pytest

from demogdb import NotEstimableError

pytestmark = pytest.mark.filterwarnings("ignore::demogdb.errors.DataWarning")

DOLPHINS = {
    "design": "mark-resight",
    "breeder_detection": 0.7,
    "other_detection": 0.7,
    "females": 100,
    "sites": 1,
}


def test_each_side_is_estimated_and_the_two_are_averaged(db, simulated):
    truth = simulated(**DOLPHINS, sides=0.7)
    left, right, mean = (
        db.estimate("abundance", "p", auto=True, side=side) for side in ("left", "right", None)
    )
    sides = [run.get("abundance", 2024) for run in (left, right)]
    found = mean.get("abundance", 2024)
    assert found.value == pytest.approx((sides[0].value + sides[1].value) / 2)
    assert found.upper == pytest.approx((sides[0].upper + sides[1].upper) / 2)
    assert found.lower < truth.of("abundance") < found.upper
    assert mean.tables["trajectory"]["value"].iloc[-1] == pytest.approx(found.value)
    assert set(mean.tables["sides"]["side"]) == {"left", "right"}
    assert (
        db.estimate("abundance", "p", auto=True, side="both").get("abundance", 2024).value > 1.8 * found.value
    )
    assert db.verify_runs()["verified"].all()


def test_an_interval_is_no_narrower_for_the_same_animals_seen_twice(db, simulated):
    simulated(**DOLPHINS, sides=0.99)
    one, both = (db.estimate("survival", "p", side=side).get("phi") for side in ("left", None))
    assert both.se == pytest.approx(one.se, rel=0.03)


def test_calves_of_the_other_catalogue_are_not_taken_for_dead(db, simulated):
    study = DOLPHINS | {"design": "photo-id", "seasons": 16, "aged": 0}
    simulated("matched", **study)
    simulated(**study, sides=0.7)
    matched, found = (db.estimate("life-cycle", name).get("first_year_survival") for name in ("matched", "p"))
    assert found.value == pytest.approx(matched.value, abs=0.04)


def test_a_matched_catalogue_is_one(db, simulated):
    simulated("plain", **DOLPHINS)
    seen = db.records("sightings", "plain")[["id", "date"]]
    db.import_file("sightings", pd.concat([seen.assign(flank="L"), seen.assign(flank="R")]), "p")
    plain, matched = (db.estimate("abundance", name) for name in ("plain", "p"))
    assert matched.get("abundance", 2024) == plain.get("abundance", 2024)
    with pytest.raises(NotEstimableError, match="No sighting is of the left side"):
        db.estimate("abundance", "plain", side="left")


def test_a_whole_report_runs_on_two_sides(db, simulated, tmp_path):
    simulated(**DOLPHINS | {"design": "photo-id", "females": 60}, sides=0.7)
    report = db.report(tmp_path / "report.html", update=True)
    assert not report.failures
    assert "mean of the two" in (tmp_path / "report.html").read_text()
