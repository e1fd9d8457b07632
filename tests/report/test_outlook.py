"""The first sentence, from counts made by hand and from real studies."""

import numpy as np
import pandas as pd
import pytest

from demogdb.estimators.trend import trend
from demogdb.report.outlook import direction_of

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def counted(db, out):
    """The report on counts of these true numbers, from 1995."""

    def report(numbers, cv=0.0, seed=1, **options):
        counts = np.round(numbers * np.random.default_rng(seed).lognormal(0, cv, len(numbers)))
        table = pd.DataFrame({"season": 1995 + np.arange(len(counts)), "count": counts, "cv": max(cv, 1e-3)})
        db.import_file("counts", table, "p")
        return db.report(out, update=True, **options)

    return report


def rise_and_fall(up=22, down=8):
    return 200 * np.cumprod([1] + [1.08] * (up - 1) + [0.94] * down)


def test_the_sentence_names_its_seasons_and_numbers(counted):
    [told] = counted(rise_and_fall()).outlooks
    # By hand: 200 x 1.08^21 is 1,007, and that x 0.94^8 is 614.
    assert (told.direction, told.probably, told.first_season, told.season) == ("declining", False, 2016, 2024)
    assert "fallen by 6.0% a year since 2016, from 1,007 to 614 in 2024" in told.sentence


@pytest.mark.parametrize("seed", range(4))
def test_a_rise_and_then_a_fall_is_a_decline_and_the_rise_is_history(counted, page, seed):
    report = counted(rise_and_fall(), 0.05, seed, alerts=["realized_growth<1", "share_of_peak<0.8"])
    lines = {line.quantity: line for line in report.headlines}
    assert report.outlooks[0].direction == "declining" and len(report.alerts) == 2
    assert lines["share_of_peak"].value == pytest.approx(0.94**8, abs=0.09)
    assert lines["realized_growth"].value > 1.03 and lines["realized_growth"].label.startswith("History")
    assert "The population is declining." in page().part("article", "headlines-1")
    assert "Alerts not raised" not in page().text


@pytest.mark.parametrize(("seasons", "cv", "left", "least"), [(5, 0.2, 0.45, 16), (15, 0.15, 0.66, 16)])
def test_a_fall_that_the_counts_show_is_said(seasons, cv, left, least):
    errors = np.random.default_rng(1).lognormal(0, cv, (20, seasons))
    table = pd.DataFrame({"season": 2000 + np.arange(seasons), "cv": cv})
    rates = [trend(table.assign(count=np.geomspace(900, 900 * left, seasons) * e)) for e in errors]
    assert [direction_of(rate.get("recent_growth"))[0] for rate in rates].count("declining") >= least


def test_numbers_that_stopped_rising_are_level(counted):
    [told] = counted(np.minimum(100 * 1.06 ** np.arange(30), 240), 0.03).outlooks
    assert told.direction == "level" and told.first_season >= 2010


def test_steady_growth_gets_no_turn(counted):
    [told] = counted(100 * 1.03 ** np.arange(30), 0.08).outlooks
    assert (told.direction, told.first_season) == ("growing", 2014) and "peak" not in told.sentence


def test_the_right_whales_are_a_fifth_or_more_below_their_peak(db, public_data, out):
    db.import_file("histories", public_data / "right_whales.csv", "whales", cells="detections")
    report = db.report(out, update=True)
    lines, [told] = {line.quantity: line for line in report.headlines}, report.outlooks
    # Linden's estimates are about 483 in 2011, 358 in 2020, and 384 in 2024 with the calves yet to be named.
    assert told.direction == "declining" and "changed little since 2020" in told.sentence
    peak = lines["share_of_peak"]
    assert peak.first_season == 2011 and peak.value == pytest.approx(384 / 483, abs=0.05)
    survival = lines["adult_survival"]
    assert survival.first_season >= 2010 and survival.value < survival.whole_study
    assert report.recent_changes == [], "a change of ten years ago is no news"


def test_steller_pups_in_the_east_are_growing_after_their_fall(db, public_data, out):
    columns = {"site": "region", "season": "year", "count": "est.real"}
    east = "region=E ALEU,W GULF,C GULF,E GULF"
    db.import_file("counts", public_data / "steller_pup_counts.csv", "pups", map=columns, where=east)
    [told] = db.report(out, update=True).outlooks
    assert (told.direction, told.probably, told.season) == ("growing", False, 2021)
    assert "to 10,0" in told.sentence and "90% below" in told.sentence and "above their low" in told.sentence
