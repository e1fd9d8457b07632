import numpy as np
import pandas as pd
import pytest
from scipy.stats import t as student

from demogdb.errors import NotEstimableError, UsageError
from demogdb.estimators.trend import trend
from demogdb.estimators.trend.counts import read_counts
from demogdb.estimators.trend.sites import Sites


def series(counts, first=2000, **columns):
    return pd.DataFrame({"season": first + np.arange(len(counts)), "count": counts, **columns})


def test_exact_grizzly_counts_give_the_published_mean_and_variance(db, public_data):
    db.import_file("counts", public_data / "grizzly_counts.csv", "bears", map={"count": "N"})
    run = db.estimate("trend", "bears", exact=True)
    growth = run.get("realized_growth")
    assert np.log(growth.value) == pytest.approx(0.02134027, abs=1e-6)
    assert run.get("sigma").value ** 2 == pytest.approx(0.01305092, rel=1e-3)
    reach = student.ppf(0.975, 37) * np.sqrt(0.01305092 / 38)
    assert np.log([growth.lower, growth.upper]) == pytest.approx(
        0.02134 + np.array([-reach, reach]), abs=2e-3
    )
    assert db.verify_runs()["verified"].all()


def test_steller_pups_in_the_three_eastern_regions(db, public_data):
    columns = {"site": "region", "season": "year", "count": "est.real"}
    db.import_file("counts", public_data / "steller_pup_counts.csv", "ssl", map=columns)
    run = db.estimate("trend", "ssl", site=["E ALEU", "C GULF", "E GULF"], seasons="2000-2018")
    assert run.get("regression_growth").value == pytest.approx(1.027, abs=5e-4)
    assert run.get("realized_growth").lower < 1.027 < run.get("realized_growth").upper
    with pytest.raises(UsageError, match="The sites are: C ALEU"):
        db.estimate("trend", "ssl", site="East")


def test_five_exact_counts_get_students_interval():
    counts = np.array([100, 112, 109, 125, 124])
    steps = np.diff(np.log(counts))
    growth = trend(series(counts, se=0)).get("realized_growth")
    expected = student.interval(0.95, 3, steps.mean(), steps.std(ddof=1) / 2)
    assert np.log([growth.lower, growth.upper]) == pytest.approx(expected, abs=0.012)


@pytest.mark.parametrize(("real", "error"), [(0.0, 0.2), (0.2, 0.0)])
def test_counting_error_is_told_from_real_change_despite_gaps(real, error):
    generator = np.random.default_rng(2)
    logs = np.cumsum(generator.normal(0.02, real, 45)) + generator.normal(0, error, 45)
    result = trend(series(500 * np.exp(logs)).drop([5, 6, 7, 20, 41]))
    sigma, counting = result.get("sigma"), result.get("counting_error")
    assert sigma.lower <= real < sigma.upper and counting.lower <= error < counting.upper
    assert not sigma.lower <= error < sigma.upper and not counting.lower <= real < counting.upper
    assert result.tables["totals"]["value"].notna().sum() == 45


def test_a_site_that_goes_uncounted_is_no_decline():
    generator = np.random.default_rng(3)
    sites = [
        series(size * 1.03 ** np.arange(12) * generator.lognormal(0, 0.03, 12), site=name)
        for name, size in (("big", 2000), ("small", 300), ("other", 500))
    ]
    result = trend(pd.concat([sites[0].iloc[:-2], sites[1].iloc[3:], sites[2].iloc[::2]]))
    assert result.get("realized_growth").value == pytest.approx(1.03, abs=0.006)
    assert result.get("realized_growth").verdict == "sound"
    assert result.tables["totals"]["value"].iloc[-1] == pytest.approx(2800 * 1.03**11, rel=0.05)


def test_the_total_follows_the_large_site_where_sites_differ():
    years = np.arange(10)
    table = pd.concat(
        [series(5000 * 0.9**years, site="a", cv=0.01), series(50 * 1.2**years, site="b", cv=0.01)]
    )
    result = trend(table)
    assert result.get("change").value == pytest.approx((5000 * 0.9**9 + 50 * 1.2**9) / 5050, rel=0.01)
    assert result.get("site_growth", "b").value == pytest.approx(1.2, abs=0.005)


def test_the_likelihood_is_that_of_the_whole_covariance_matrix():
    generator = np.random.default_rng(4)
    table = pd.concat([series(generator.lognormal(5, 0.3, 6), site=name) for name in "abc"]).iloc[1:-2]
    sites = Sites(read_counts(table)[0])
    year, site = table["season"].to_numpy() - 2000, pd.factorize(table["site"])[0]
    same, fixed = site[:, None] == site, np.c_[np.eye(3)[site], np.eye(6)[year, 1:]]
    parts = [same * np.minimum.outer(year, year), same * np.outer(year, year), np.eye(len(year))]
    contrasts = np.linalg.svd(fixed)[0][:, 8:]
    free = contrasts.T @ np.log(table["count"])

    def restricted(sds):
        covariance = contrasts.T @ sum(sd**2 * part for sd, part in zip(sds, parts, strict=True)) @ contrasts
        return np.linalg.slogdet(covariance)[1] + free @ np.linalg.solve(covariance, free)

    first, second = generator.uniform(0.05, 0.3, (2, 3))
    assert sites.deviance(first) - sites.deviance(second) == pytest.approx(
        restricted(first) - restricted(second), abs=2e-3
    )


def test_washington_seals_give_the_values_of_marss(db, public_data):
    logs = pd.read_csv(public_data / "harbour_seal_log_counts.csv").melt("year", var_name="site").dropna()
    # Counts are whole, so a large multiple keeps the logs as they were.
    counts = logs.assign(season=logs["year"].astype(int), count=np.exp(logs["value"]).mul(1e4).round())
    db.import_file("counts", counts[["season", "site", "count"]], "seals")
    run = db.estimate("trend", "seals", separate_sites=True)
    assert run.get("loglik").value == pytest.approx(19.13936, abs=1e-4)
    drifts = [np.log(run.get("site_growth", site).value) for site in ("SJF", "SJI", "EBays", "PSnd", "HC")]
    assert drifts == pytest.approx([0.0684, 0.0715, 0.0419, 0.0523, -0.0027], abs=1e-4)


def noisy(numbers, cv, seed):
    return (numbers * np.random.default_rng(seed).lognormal(0, cv, len(numbers))).round()


@pytest.mark.parametrize("overlap", [0, 3])
def test_a_better_method_of_counting_is_no_increase(db, overlap):
    ground = series(noisy(np.full(10 + overlap, 500), 0.05, 1), method="ground")
    drone = series(noisy(np.full(8, 700), 0.05, 2), 2010, method="drone")
    ground.loc[0, "method"] = "Ground."
    db.import_file("counts", pd.concat([ground, drone]), "p")
    run = db.estimate("trend", "p")
    assert run.tables["conditions"]["term"].tolist() == ["method[ground]"]
    for name in ("change", "recent_growth"):
        assert run.get(name).lower < 1 < run.get(name).upper
    # Only seasons with both methods can show that the rise of 40% was not real.
    assert run.get("change").upper < 1.4 or not overlap


@pytest.mark.parametrize(("minus", "point"), [("-", "."), ("\N{MINUS SIGN}", "."), ("\N{MINUS SIGN}", ",")])
def test_surveys_that_drift_to_higher_tides_are_no_decline(db, minus, point):
    generator = np.random.default_rng(5)
    season = np.repeat(np.arange(15), 4)
    tide = (0.12 * season + generator.normal(0, 0.5, 60)).round(2)
    dates = [f"{2000 + year}-08-{10 + n % 4}" for n, year in enumerate(season)]
    counts = pd.DataFrame({"date": dates, "tide": tide, "count": noisy(800 * np.exp(-0.3 * tide), 0.05, 6)})
    counts["tide"] = [str(metres).replace("-", minus).replace(".", point) for metres in tide]
    db.import_file("counts", counts, "p")
    change = db.estimate("trend", "p").get("change")
    assert 0.85 < change.lower < 1 < change.upper < 1.15
    assert db.estimate("trend", "p", covariate=["none"]).get("change").upper < 0.9


@pytest.mark.parametrize(
    ("table", "code"),
    [
        (series([200, 210, 205, 220, 2150]), "odd-counts"),
        (series([200, 210, 0, 220, 215]), "zero-counts"),
        (series([30, 28, 3, 33, 31]), "odd-counts"),
        (series([200, 0, 0, 0, 215, 220]), "zero-counts"),
        (series([9, 6, 4, 2, 0, 1]), "zero-counts"),
        (pd.concat([series([200, 210, 205, 220]), series([20, 22, 25, 27])]), "unlike-counts"),
        (pd.concat([series([190], 1985), series([200, 210, 205, 220], 2015)]), "lone-count"),
        (
            pd.concat([series([90, 95, 99, 97], site="old"), series([99, 104, 101, 108], 2004, site="new")]),
            "sites-extrapolated",
        ),
    ],
)
def test_counts_that_look_wrong_are_doubtful(table, code):
    assert code in [caution.code for caution in trend(table).cautions if caution.severity == "doubtful"]


@pytest.mark.parametrize("low", [0, 1])
def test_a_small_count_that_chance_explains_casts_no_doubt(low):
    table = pd.concat([series([7, 12, 8, 9, 8, 6], site="A"), series([6, 8, low, 7, 8, 4], site="B")])
    run = trend(table)
    assert not [caution.code for caution in run.cautions if caution.severity]


def test_too_few_counts_get_no_number(db, write):
    db.import_file("counts", write("season,count\n2001,5\n2002,7\n2003,8"), "p")
    with pytest.raises(NotEstimableError, match="at least 4"):
        db.estimate("trend", "p")


def test_a_season_whose_counts_have_only_begun_moves_nothing(db, write):
    dates = [(f"{2010 + n}-0{month}-10", month * (20 + n)) for n in range(6) for month in (5, 6, 7)]
    db.import_file("counts", pd.DataFrame(dates[:-2], columns=["date", "count"]), "p")
    run = db.estimate("trend", "p")
    assert run.get("change").value == pytest.approx(24 / 20, rel=0.01)
    assert "2015" in run.warnings[0]
    assert db.estimate("trend", "p", seasons="2010-2015").tables["totals"]["season"].max() == 2015
