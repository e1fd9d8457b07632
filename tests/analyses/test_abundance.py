"""Abundance from simulated field files, whose true numbers are known."""

import numpy as np
import pandas as pd
import pytest

from demogdb.errors import DemogdbError, NotEstimableError
from scripts.abundance_study import Sighted


def sightings(study, seed=1):
    """A row for each sighting, with surveys ten days apart from the 1st of June; and the true numbers."""
    histories, occasions, truth = study.draw(np.random.default_rng(seed))
    ch = histories["ch"].repeat(histories["freq"])
    animal, column = np.nonzero(np.array([list(text) for text in ch]) == "1")
    opening = pd.to_datetime((2000 + occasions["season"]).astype(str) + "-06-01")
    dates = (opening + pd.to_timedelta(10 * (occasions.index % study.occasions), unit="D")).dt.strftime("%F")
    return pd.DataFrame({"id": [f"A{n}" for n in animal], "date": dates.to_numpy()[column]}), truth


def model_of(run):
    return run.tables["models"]["model"].iloc[0]


def test_two_occasions_give_about_petersens_estimate(db, write):
    db.import_file("histories", write("ch,freq\n11,200\n10,300\n01,600"), "p", occasions="2")
    number = db.estimate("abundance", "p", p="time").get("abundance")
    assert (number.value, number.se) == pytest.approx(
        (500 * 800 / 200, (500 * 800 * 300 * 600 / 200**3) ** 0.5), rel=5e-3
    )
    # The marked share scales it, and the two relative errors add in quadrature.
    whole = db.estimate("abundance", "p", p="time", marked_share=0.5, marked_share_se=0.05).get("abundance")
    assert whole.value == pytest.approx(2 * number.value)
    assert whole.se / whole.value == pytest.approx(np.hypot(number.se / number.value, 0.1))
    assert whole.lower < 2 * number.lower and whole.upper > 2 * number.upper


def test_free_rates_give_jollys_closed_form(db):
    seen, _ = sightings(Sighted(5, 1, 0.5, animals=400, survival=0.7))
    db.import_file("sightings", seen, "p")
    run = db.estimate("abundance", "p", model="jolly-seber", phi="time", p="time")
    matrix = pd.crosstab(seen["id"], seen["date"]).to_numpy() > 0
    for t in (1, 2, 3):
        now, before, after = matrix[:, t], matrix[:, :t].any(axis=1), matrix[:, t + 1 :].any(axis=1)
        marked = (now & before).sum() + now.sum() * (before & ~now & after).sum() / (now & after).sum()
        assert run.get("abundance", 2001 + t).value == pytest.approx(
            now.sum() * marked / (now & before).sum(), rel=1e-4
        )
    assert run.tables["abundance"]["value"].isna().tolist() == [True, False, False, False, True]


def test_where_nobody_is_missed_abundance_is_the_number_seen(db):
    seen, truth = sightings(Sighted(7, 1, 1 - 1e-9, animals=40))
    db.import_file("sightings", seen, "p")
    number = db.estimate("abundance", "p", auto=True).get("abundance", 2007)
    assert number.value == pytest.approx(truth[-1], abs=0.1) and number.upper < truth[-1] + 5


@pytest.mark.parametrize(
    ("study", "model"),
    [
        (Sighted(1, 5, 0.25), "closed"),
        (Sighted(7, 3, 0.25), "robust"),
        (Sighted(8, 1, 0.5, effort_sd=0.4), "jolly-seber"),
        (Sighted(8, 3, 0.25, transients=0.3), "transients"),
    ],
)
def test_auto_picks_the_model_that_the_dates_support(db, study, model):
    seen, truth = sightings(study)
    db.import_file("sightings", seen[~seen["date"].str.startswith("2004")], "p")
    run = db.estimate("abundance", "p", auto=True)
    number = run.get("abundance", None if model == "closed" else 2000 + study.seasons)
    assert model in model_of(run)
    assert number.value == pytest.approx(truth[-1], abs=2.5 * number.se) and number.se < 0.15 * truth[-1]


def test_transients_that_the_model_ignores_are_doubted_and_the_doubt_is_inherited(db):
    seen, truth = sightings(Sighted(7, 1, 0.6, transients=0.3))
    db.import_file("sightings", seen, "p")
    plain, mended = (db.estimate("abundance", "p", transients=given) for given in (False, True))
    assert (
        plain.get("abundance", 2007).lower > truth[-1]
        and "--transients" in plain.get("abundance", 2007).reason
    )
    assert mended.get("abundance", 2007).lower < truth[-1] < mended.get("abundance", 2007).upper
    limits = [db.estimate("pbr", "p", abundance_run=run.number, recovery_factor=1) for run in (plain, mended)]
    assert [limit.get("pbr").verdict for limit in limits] == ["doubtful", "sound"]
    assert limits[1].tables["terms"]["abundance"].iloc[0] == mended.get("abundance", 2007).value


def test_uneven_detection_is_not_sound(db):
    seen, truth = sightings(Sighted(9, 1, 0.4, animal_sd=1.2, animals=200))
    db.import_file("sightings", seen, "p")
    number = db.estimate("abundance", "p", auto=True).get("abundance", 2009)
    assert number.upper < truth[-1] and number.verdict == "doubtful" and "more easily" in number.reason


def test_groups_have_their_own_rates_and_their_numbers_add(db):
    parts = {"female": sightings(Sighted(1, 4, 0.5))[0], "male": sightings(Sighted(1, 4, 0.15), 2)[0]}
    db.import_file(
        "sightings", pd.concat(rows.assign(id=sex + rows["id"], sex=sex) for sex, rows in parts.items()), "p"
    )
    both, *each = (
        db.estimate("abundance", "p", **given) for given in ({"p": "sex"}, {"sex": "female"}, {"sex": "male"})
    )
    assert both.get("abundance").value == pytest.approx(
        sum(run.get("abundance").value for run in each), rel=1e-4
    )
    assert both.get("p", "male").value == pytest.approx(each[1].get("p").value, rel=1e-4)


def test_occasions_come_from_the_dates_within_the_months(db):
    db.import_file("sightings", sightings(Sighted(3, 7, 0.2, animals=60))[0], "p")
    for options, count in (({"occasions": "month"}, 2), ({"occasions": "week", "months": "6"}, 3)):
        run = db.estimate("abundance", "p", **options)
        assert model_of(run).startswith("robust") and set(run.tables["abundance"]["occasions"]) == {count}


def test_the_report_gives_abundance_and_growth_and_alerts_watch_them(db, tmp_path):
    seen, truth = sightings(Sighted(6, 1, 0.6, animals=80))
    db.import_file("sightings", seen, "p")
    run = db.estimate("abundance", "p", auto=True)
    db.estimate("pbr", "p", abundance_run=run.number, recovery_factor=0.5, save_as="limit")
    report = db.report(tmp_path / "report.html", update=True, alerts=["abundance<1000", "pbr<0.1"])
    found = {headline.quantity: headline for headline in report.headlines}
    assert (
        found["abundance"].season == 2006 and found["abundance"].lower < truth[-1] < found["abundance"].upper
    )
    assert "2002-2006" in found["realized_growth"].label and "recovery factor 0.5" in found["pbr"].label
    assert (len(report.alerts), report.unchecked_alerts) == (1, []) and "abundance" in report.alerts[0]
    assert db.verify_runs()["verified"].all()


def test_the_young_of_the_year_are_left_out_and_marked_young_alone_give_no_number(db):
    seen, _ = sightings(Sighted(6, 1, 0.6))
    first = seen.groupby("id")["date"].min().str[:4].rename("birth").reset_index()
    for population, born in (("catalogue", first[first["birth"] > "2003"]), ("rookery", first)):
        db.import_file("individuals", born, population)
        db.import_file("sightings", seen, population)
    assert db.estimate("abundance", "catalogue", auto=True).tables["whose"]["from_age"].iloc[0] == 1
    with pytest.raises(NotEstimableError, match="Only the young are marked"):
        db.estimate("abundance", "rookery")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("100,9\n010,9\n001,9", {}, "only 0 times"),
        ("1101,70\n1011,60\n1000,50", {"auto": True}, "follow only the marked"),
        ("11,9\n10,9\n01,9", {}, "needs 3 surveyed seasons"),
        ("1000,9\n0100,12\n0011,15\n0001,20", {"model": "closed", "behaviour": True}, "no upper limit"),
        ("111,9\n101,9", {"model": "robust"}, "needs occasions"),
        ("111,9\n101,9", {"occasions": "day"}, "No sighting is dated"),
        ("111,9\n101,9", {"model": "closed", "transients": True}, "does not apply"),
        ("111,9\n101,9", {"behaviour": True}, "does not apply"),
        ("111,9\n101,9", {"phi": "since_marking"}, "use --transients"),
        ("111,9\n101,9", {"auto": True, "p": "time"}, "Leave out --p"),
        ("111,9\n101,9", {"marked_share": 70}, "as 0.7"),
        ("111,9\n101,9", {"marked_share_se": 0.1}, "needs --marked-share"),
    ],
)
def test_what_cannot_be_had_gets_a_reason_and_no_number(db, write, rows, options, message):
    db.import_file("histories", write(f"ch,freq\n{rows}"), "p")
    with pytest.raises(DemogdbError, match=message):
        db.estimate("abundance", "p", **options)


def test_a_season_with_no_recapture_has_no_number(db):
    seen, truth = sightings(Sighted(4, 4, 0.3, animals=60))
    thin = seen["date"].str.startswith("2002")
    db.import_file("sightings", pd.concat([seen[~thin], seen[thin].drop_duplicates("id")]), "p")
    table = db.estimate("abundance", "p", model="robust", occasions="day", p="time").tables["abundance"]
    assert table.loc[table["value"].isna(), "season"].tolist() == [2002]
    assert table["value"].max() < 1.5 * truth.max()
