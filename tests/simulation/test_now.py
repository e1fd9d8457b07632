"""Simulated studies in which something has lately changed, from their field files to the first sentence."""

import pytest

from demogdb.simulation.settings import Scenario
from scripts.verification.whole_path.scoring import score
from scripts.verification.whole_path.studies import Drawn

# Simulated animals that grow by about 3% a year, and how a catalogue of them is kept.
WHALES = {"juvenile_hazard": 0.25, "constant_hazard": 0.035, "birth_rate": 0.55, "rest": 1, "seasons": 20}
CATALOGUE = WHALES | {
    "design": "mark-resight",
    "females": 100,
    "aged": 0,
    "breeder_detection": 0.7,
    "other_detection": 0.7,
    "surveys": 4,
    "effort_file": True,
}


def told(**settings):
    """Each headline by its quantity, with its truth; and the first sentence."""
    rows = score(Drawn(0, 0, "specimens", "simulated", (), Scenario(**settings)))
    assert [row["reason"] for row in rows if row["verdict"] == "failed"] == []
    return {row["quantity"] or "sentence": row for row in rows if row["verdict"] != "missing"}


def holds(row):
    return row["verdict"] == "sound" and row["held"]


def test_a_census_whose_survival_fell_eight_years_ago_is_declining():
    lines = told(
        **WHALES | {"design": "census", "females": 80, "seasons": 30}, recent_hazard=3, recent_seasons=8
    )
    assert lines["sentence"]["last_five"] < 0.85 and lines["sentence"]["direction"] == "declining"
    growth = lines["lambda"]
    assert abs(growth["first_season"] - 2016) <= 1 and growth["verdict"] == "sound" and growth["upper"] < 1
    assert growth["value"] == pytest.approx(growth["truth"], abs=0.04) and holds(lines["adult_survival"])


def test_a_census_that_reached_its_ceiling_is_not_growing():
    settings = WHALES | {"design": "census", "females": 100, "seasons": 40}
    lines = told(**settings, recent_hazard=1.42, recent_seasons=15)
    assert lines["realized_growth"]["value"] > 1.015 and 0.9 < lines["sentence"]["last_ten"] < 1.1
    assert lines["sentence"]["direction"] == "level"


def test_a_catalogue_whose_survival_fell_is_declining():
    lines = told(**CATALOGUE, recent_hazard=3, recent_seasons=8)
    assert lines["sentence"]["direction"] == "declining" and not lines["sentence"]["probably"]
    assert ", since 201" in lines["adult_survival"]["label"]
    assert all(holds(lines[name]) for name in ("adult_survival", "abundance", "share_of_peak"))


@pytest.mark.parametrize("surveys", [0, 4])
def test_a_die_off_before_the_last_survey_is_seen(surveys):
    lines = told(**CATALOGUE | {"surveys": surveys}, die_off=0.3)
    last = lines["abundance"]
    assert holds(last) and last["value"] == pytest.approx(last["truth"], rel=0.15)


def test_a_poor_last_survey_is_no_die_off():
    lines = told(**CATALOGUE, last_effort=-1.5)
    assert holds(lines["abundance"]) and lines["sentence"]["direction"] == "growing"


def test_a_site_that_is_dropped_is_no_decline():
    lines = told(**CATALOGUE, last_site="dropped", movement=0)
    assert lines["abundance"]["verdict"] == "doubtful" and "Site B" in lines["abundance"]["reason"]
    assert "at Site A" in lines["abundance"]["label"] and lines["abundance"]["held"]
    assert lines["sentence"]["direction"] == "growing" and holds(lines["adult_survival"])


def test_a_survey_that_spreads_is_no_growth():
    lines = told(**CATALOGUE, last_site="added", survey_change_seasons=8, movement=0)
    assert holds(lines["recent_growth"]) and holds(lines["abundance"])
    assert lines["realized_growth"]["held"] and lines["realized_growth"]["value"] < 1.05


def test_one_bad_year_is_no_lasting_change():
    lines = told(
        **WHALES, design="photo-id", females=70, other_detection=0.7, die_off=0.25, die_off_seasons=3
    )
    assert "since" not in lines["lambda"]["label"] and lines["lambda"]["value"] > 0.97
    assert holds(lines["lambda"])


def test_mothers_that_breed_elsewhere_are_not_taken_to_rest():
    lines = told(females=50, birth_rate=0.95, birth_rate_sd=0, other_detection=0.02, breeds_elsewhere=0.3)
    assert lines["natality"]["verdict"] != "sound" or lines["natality"]["held"]
    assert "breed elsewhere" in lines["natality"]["reason"]


def test_a_rookery_without_numbers_is_judged_by_its_rates_and_says_so():
    lines = told(females=120, seasons=18, surveys=4, recent_hazard=3, recent_seasons=7)
    sentence, growth = lines["sentence"], lines["lambda"]
    assert sentence["direction"] == "declining" and "rests on the vital rates of 201" in sentence["label"]
    assert holds(growth)
