"""Mothers that keep their young for some seasons, and young that are counted."""

import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::demogdb.errors.DataWarning")

WHALES = {
    "rest": 2,
    "care": 2,
    "birth_rate": 0.7,
    "constant_hazard": 0.03,
    "juvenile_hazard": 0.3,
    "females": 120,
    "seasons": 20,
    "breeder_detection": 0.7,
    "other_detection": 0.7,
    "noticed": 0.8,
}


def test_older_young_are_no_births(db, simulated):
    truth = simulated(**WHALES)
    run = db.estimate("life-cycle", "p")
    for name in ("birth_interval", "lambda", "first_year_survival"):
        found = run.get(name)
        assert found.verdict == "sound"
        assert found.lower < truth.of(name) < found.upper
    with_yearling, after_weaning = run.get("accompanied", "1"), run.get("accompanied", "3+")
    assert 0.5 < with_yearling.value < truth.of("first_year_survival")
    assert after_weaning.value < 0.02


def test_one_calf_coded_as_a_pup_each_season_is_doubted(db, simulated):
    simulated(**WHALES, older_as_pup=True)
    found = db.estimate("life-cycle", "p").get("birth_interval")
    assert found.verdict != "sound"
    assert "`older-young`" in found.reason


def test_yearly_breeders_are_not(db, simulated):
    simulated(females=150, birth_rate_sd=0.2)
    assert "young-counted-again" not in [caution.code for caution in db.estimate("life-cycle", "p").cautions]


def test_counted_twins_are_two_births(db, simulated):
    truth = simulated(litter=1.7, rest=1, young_counted=True, females=120, other_detection=0.6)
    run = db.estimate("life-cycle", "p")
    assert run.get("litter").value == pytest.approx(1.7, abs=0.06)
    assert run.get("natality").lower < truth.of("natality") < run.get("natality").upper


def test_a_mother_with_older_young_shows_that_her_calf_lived(db):
    mother = [("M", 2000, "pup"), ("M", 2001, "older-young"), ("M", 2003, "older-young")]
    others = [("C", 2000, "seen"), *(("X", season, "seen") for season in range(2000, 2004))]
    db.import_file("individuals", pd.DataFrame({"id": ["C"], "birth": 2000, "mother": "M"}), "p")
    db.import_file("sightings", pd.DataFrame(mother + others, columns=["id", "season", "status"]), "p")
    # Nobody saw her in 2002, when she may have had another.
    assert db.table("histories", "p").set_index("id")["ch"]["C"] == "1100"


def test_older_young_of_no_recorded_birth_show_that_births_are_missed(db):
    statuses = ["no-pup"] * 5 + ["older-young", "no-pup", "pup"]
    rows = [(f"F{n}", 2000 + age, status, age + 3) for n in range(12) for age, status in enumerate(statuses)]
    db.import_file("sightings", pd.DataFrame(rows, columns=["id", "season", "status", "age"]), "p")
    assert db.table("ages", "p").set_index("age")["births"].loc[[8, 10]].tolist() == [0, 12]
    assert "older young are of no recorded birth" in db.estimate("first-birth", "p").get("mean_age").reason
