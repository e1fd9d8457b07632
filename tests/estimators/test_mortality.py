from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import minimize

from demogdb.common.parallel import workers
from demogdb.errors import DemogdbError, NotEstimableError, UsageError
from demogdb.estimators.mortality import Siler, mortality
from demogdb.estimators.mortality.ages import AgeEvidence, sampled_classes
from demogdb.estimators.mortality.borrowing import prior_from_tables
from demogdb.estimators.mortality.curve import MODEL_TABLES, PARAMETERS, cumulative_hazard
from demogdb.estimators.mortality.histories import HistoryEvidence, SeasonalFit
from demogdb.estimators.sampling.samples import read_ages, read_lives
from scripts.tidy.lifetimes import FUR_SEAL, MONKEY

# Barlow and Boveng (1991), Table 1.
TABLE_1 = pd.read_csv(Path(__file__).parents[2] / "seeds" / "barlow_boveng_fur_seals.csv")
PRINTED_SURVIVAL = [
    *(0.539, 0.702, 0.814, 0.885, 0.928, 0.951, 0.964, 0.969, 0.969, 0.964),
    *(0.956, 0.943, 0.923, 0.894, 0.854, 0.799, 0.726, 0.631, 0.515, 0.384),
]
AGES = np.arange(40.0)
ALIVE = FUR_SEAL.survivorship(AGES)
TRUE = [getattr(FUR_SEAL, name) for name in PARAMETERS]


def fit(data, source, **options):
    return mortality(data, source, **{"longevity": 18, "replicates": 0} | options)


def parameters(result):
    return [result.get(name).value for name in PARAMETERS]


def survival(result):
    return result.tables["life"]["survival"].to_numpy()


def warned(result, text):
    return any(text in warning for warning in result.warnings)


@pytest.fixture
def generator():
    return np.random.default_rng(1991)


def test_table_2_gives_the_printed_survival_column():
    assert MODEL_TABLES["fur-seal"].survival(np.arange(20)) == approx(PRINTED_SURVIVAL, abs=0.0005)


def test_printed_parameters_on_table_1():
    result = fit(TABLE_1, "standing", model_table="fur-seal")
    assert result.get("loglik").value == approx(-22286.153, abs=0.001)
    assert result.get("chi_square").value == approx(5.64, abs=0.005)
    assert warned(result, "not an estimate")


def test_table_1_is_fitted_at_the_top_of_its_ridge():
    result = fit(TABLE_1, "standing", replicates=40)
    assert result.get("loglik").value == approx(-22286.079, abs=0.001)
    assert survival(result) == approx(PRINTED_SURVIVAL, abs=0.02)
    assert result.tables["fit_tests"]["df"][0] == 12
    a2 = result.get("a2")
    assert (a2.value, a2.se, a2.lower) == (0, None, 0)
    for name, printed in zip(PARAMETERS, TRUE, strict=True):
        assert result.get(name).lower <= printed <= result.get(name).upper


def test_profile_limit_agrees_with_a_general_optimiser():
    sampled = TABLE_1.dropna()
    result = fit(TABLE_1, "standing", replicates=40)

    def deviance(logs):
        a1, a3, b1, b3 = np.exp(logs)
        alive = Siler(a1, result.get("a2").upper, a3, b1, b3, 18).survivorship(sampled["age"])
        return 2 * (result.get("loglik").value - sampled["n"] @ np.log(alive / alive.sum()))

    assert minimize(deviance, np.log([14, 0.01, 10, 7]), method="Nelder-Mead").fun == approx(3.841, abs=0.03)


@pytest.mark.parametrize(("youngest", "fill"), [(0, "0,3-7"), (8, "3-7")])
def test_the_fill_settles_near_the_printed_frequencies(youngest, fill):
    table = TABLE_1.assign(n=TABLE_1["n"].where(TABLE_1["age"] >= youngest))
    filled = fit(table, "standing", fill_ages=fill).tables["filled"]
    assert filled["n"].tolist() == approx([2096, 646, 572, 530, 505, 486], rel=0.02)


def test_the_fill_needs_the_mothers_of_the_newborns():
    with pytest.raises(NotEstimableError, match="3-4 has none"):
        fit(TABLE_1, "standing", ages="8+", fill_ages="5-7")


def test_stranded_dolphins_need_no_negative_hazard(public_data):
    table = pd.read_csv(public_data / "stranded_ages.csv").rename(columns={"M": "n"})
    result = mortality(table, "deaths", replicates=40)
    assert result.get("loglik").value >= -1709.912
    assert result.get("a1").value == 0
    # A juvenile risk that hardly fades is a constant risk, so it is allowed at least as much.
    assert result.get("a1").upper >= result.get("a2").upper
    assert result.tables["models"]["model"][0] == "gompertz"
    assert warned(result, "fits poorly")


@pytest.mark.parametrize("growth", [1.0, 1.07, 0.95])
@pytest.mark.parametrize("source", ["standing", "deaths"])
def test_expected_frequencies_give_back_the_parameters(source, growth):
    share = (ALIVE[:-1] if source == "standing" else -np.diff(ALIVE)) * growth ** -AGES[:-1]
    table = pd.DataFrame({"age": AGES[:-1], "n": (1e6 * share).round(6)})
    result = fit(table, source, growth_rate=growth)
    assert parameters(result) == approx(TRUE, rel=1e-3)
    assert result.get("life_expectancy").value == approx(FUR_SEAL.life_expectancy, rel=1e-4)


def test_wide_open_and_overlapping_classes_give_back_the_parameters():
    n = 1e6 * ALIVE
    rows = [(age, age, False, n[age]) for age in range(6)]
    rows += [
        (6, 11, False, n[6:12].sum()),
        (12, None, True, n[12:].sum() / 2),
        (20, None, True, n[20:].sum() / 2),
    ]
    rows += [(age, age, False, n[age] / 2) for age in range(12, 20)]
    result = fit(pd.DataFrame(rows, columns=["age", "last_age", "age_is_minimum", "n"]), "standing")
    assert parameters(result) == approx(TRUE, rel=1e-3)
    assert result.get("chi_square").value == approx(0, abs=1e-3)


def test_under_sampled_ages_are_noticed_and_can_be_left_out():
    table = pd.DataFrame({"age": AGES, "n": (1e4 * ALIVE * np.where(np.isin(AGES, [1, 2]), 0.3, 1)).round(6)})
    assert warned(fit(table, "standing"), "fits poorly")
    assert parameters(fit(table, "standing", ages="0,3+")) == approx(TRUE, rel=0.01)


def test_nothing_is_claimed_of_ages_below_the_sample():
    result = fit(TABLE_1, "standing", ages="8-19")
    assert result.get("life_expectancy").value is None
    by_trapezium = TABLE_1["n"][8:].sum() / 478 - 0.5
    assert result.get("life_expectancy", 8).value == approx(by_trapezium, abs=0.2)
    assert result.tables["life"]["age"].min() == result.tables["curve"]["youngest_age"][0] == 8


def test_animals_one_by_one_are_their_table_with_its_zeros(generator):
    animals = FUR_SEAL.ages(generator, 80, "standing")
    table = pd.DataFrame({"age": AGES, "n": np.bincount(animals["age"].astype(int), minlength=len(AGES))})
    assert fit(animals, "standing").get("loglik").value == approx(fit(table, "standing").get("loglik").value)


@pytest.mark.parametrize("exact", [False, True])
def test_simulated_histories_with_late_entry_and_censoring(generator, exact):
    result = fit(FUR_SEAL.histories(generator, 20_000, 10, exact=exact), "histories", replicates=40)
    for name, truth in zip(PARAMETERS, TRUE, strict=True):
        assert result.get(name).value == approx(truth, abs=3 * result.get(name).se)
    assert survival(result)[:18] == approx(PRINTED_SURVIVAL[:18], abs=0.02)


def test_one_exact_date_changes_neither_estimate_nor_spread(generator):
    lives = FUR_SEAL.histories(generator, 2000, 20)
    mixed = pd.concat([lives, pd.DataFrame([{"entry": 5, "exit": 5.01, "died": False, "precision": 0}])])
    first, second = (fit(data, "histories", replicates=200).get("life_expectancy") for data in (lives, mixed))
    assert second.value == approx(first.value, rel=1e-3)
    assert second.se == approx(first.se, rel=0.2)


def test_constant_model_is_deaths_over_exposure(generator):
    lives = MONKEY.histories(generator, 300, 15, exact=True)
    rate, deaths = lives["died"].sum() / (lives["exit"] - lives["entry"]).sum(), lives["died"].sum()
    constant = fit(lives, "histories").tables["models"].set_index("model").loc["constant"]
    assert constant["a2"] / 18 == approx(rate, rel=1e-3)
    assert constant["loglik"] == approx(deaths * (np.log(rate) - 1), abs=1e-3)
    assert constant["aicc"] == approx(-2 * constant["loglik"] + 2 + 4 / 298)


def test_ages_cut_histories_at_both_ends(generator):
    lives = FUR_SEAL.histories(generator, 3000, 20)
    classes = fit(lives, "histories", ages="2-12").tables["fit"]
    assert classes["age"].tolist() == list(range(2, 13))
    assert classes["observed"].sum() == (lives["died"] & lives["exit"].between(3, 13)).sum()


def test_longevity_only_rescales_a_free_fit():
    first, second = fit(TABLE_1, "standing"), fit(TABLE_1, "standing", longevity=36)
    assert parameters(second) == approx(2 * np.array(parameters(first)))


def test_gradients_and_hessians_are_exact(generator):
    ages = pd.DataFrame({"age": [0, 1, 3, 4, 5, 9], "n": 7.0, "age_is_minimum": [0, 0, 0, 1, 0, 0]})
    evidences = [
        *(AgeEvidence(sampled_classes(read_ages(ages), dead, None)[0], dead, 1.04) for dead in (False, True)),
        *(HistoryEvidence(read_lives(FUR_SEAL.histories(generator, 50, 9, exact=e))) for e in (False, True)),
    ]
    point, nudges = np.array([1.0, 0.4, -1.5, 2.0, 3.0]), 1e-5 * np.eye(5)
    for evidence in evidences:
        problem = evidence.exact.adding(prior_from_tables(None, 18, evidence.span))
        points = np.vstack([point, point + nudges, point - nudges])
        value, gradient, hessian = problem.surface(points, np.zeros(11, dtype=int))
        assert gradient[0] == approx((value[1:6] - value[6:]) / 2e-5, rel=1e-5, abs=1e-5)
        assert hessian[0] == approx((gradient[1:6] - gradient[6:]) / 2e-5, rel=1e-5, abs=1e-5)


def test_refits_reach_what_fresh_fits_do(generator):
    at_risk = np.round(150 * ALIVE[:20])
    deaths = generator.binomial(at_risk.astype(int), 1 - ALIVE[1:21] / ALIVE[:20], (4, 20)) * [
        [1],
        [1],
        [1],
        [0],
    ]
    rates = SeasonalFit(at_risk, deaths[0]).refit(np.tile(at_risk, (4, 1)), deaths)
    for row in (1, 2):
        fresh = SeasonalFit(at_risk, deaths[row]).curve.survivorship(AGES[:20])
        assert np.exp(-cumulative_hazard(rates[row], AGES[:20])) == approx(fresh, abs=0.005)
    assert np.isnan(rates[3]).all()


def test_pooling_is_the_fit_to_the_combined_table(generator):
    ages = AGES[:28]
    n = np.bincount(MONKEY.ages(generator, 60, "standing")["age"].astype(int) // 2, minlength=28)[:28]
    pooled = fit(pd.DataFrame({"age": ages, "n": n}), "standing", model_table="fur-seal", borrow="pool")
    combined = fit(pd.DataFrame({"age": ages, "n": n + n.sum() * ALIVE[:28] / ALIVE[:28].sum()}), "standing")
    assert survival(pooled)[:18] == approx(survival(combined)[:18], abs=1e-4)


def test_stepwise_frees_only_what_differs():
    alive = Siler(8, *TRUE[1:], longevity=18).survivorship(AGES[:25])
    table = pd.DataFrame({"age": AGES[:25], "n": 2000 * alive})
    result = fit(table, "standing", model_table="fur-seal", borrow="stepwise")
    assert result.tables["steps"]["parameter"].tolist() == ["a1"]
    assert parameters(result) == approx([8, *TRUE[1:]], rel=0.01)


def test_the_prior_fades_as_data_grow():
    def error(size):
        table = pd.DataFrame({"age": AGES[:25], "n": size * ALIVE[:25] / ALIVE.sum()})
        result = fit(table, "standing", model_table="human", borrow="prior")
        return abs(result.get("life_expectancy").value / FUR_SEAL.life_expectancy - 1)

    assert error(30) > 2 * error(300) > 4 * error(100_000)
    assert error(100_000) < 0.01


@pytest.mark.parametrize("borrow", ["pool", "stepwise", "prior"])
@pytest.mark.parametrize("source", ["standing", "deaths", "histories"])
def test_borrowing_serves_a_sample_too_small_to_fit(generator, source, borrow):
    data = (
        FUR_SEAL.histories(generator, 4, 10)
        if source == "histories"
        else FUR_SEAL.ages(generator, 12, source)
    )
    with pytest.raises(NotEstimableError, match="--borrow"):
        fit(data, source)
    result = fit(data, source, model_table="fur-seal", borrow=borrow, replicates=40)
    assert result.get("life_expectancy").value == approx(FUR_SEAL.life_expectancy, rel=0.7)
    assert all(estimate.se != 0 for estimate in result.estimates)


def test_a_model_table_is_stretched_by_longevity():
    life = mortality(None, model_table="fur-seal", longevity=36).tables["life"]
    assert life["survivorship"][:40:2].tolist() == approx(ALIVE[:20], abs=1e-6)


def test_a_seed_fixes_the_intervals_on_any_number_of_workers():
    def draws(seed, count):
        with workers(count):
            return fit(TABLE_1, "standing", replicates=110, seed=seed).tables["draws"]

    assert draws(5, 1).equals(draws(5, 2))
    assert not draws(5, 1).equals(draws(6, 1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": None}, "--from"),
        ({"growth_rate": 0.03}, "1.03"),
        ({"longevity": 0}, "--longevity"),
        ({"borrow": "pool"}, "--model-table"),
        ({"model_table": "walrus"}, "fur-seal"),
        ({"source": "deaths", "fill_ages": "3"}, "--from standing"),
        ({"ages": "old"}, "--ages"),
        ({"replicates": 3}, "--replicates"),
    ],
)
def test_senseless_options_are_refused(options, message):
    with pytest.raises(UsageError, match=message):
        fit(TABLE_1, **{"source": "standing"} | options)


@pytest.mark.parametrize(
    ("source", "columns", "message"),
    [
        ("standing", {"years": [1]}, "needs a column 'age'"),
        ("standing", {"age": ["old"]}, "must hold numbers"),
        ("standing", {"age": [1], "n": [-1]}, "0 or more"),
        ("deaths", {"age": [1998]}, "past any mammal"),
        ("histories", {"entry": [3], "exit": [2], "died": [True]}, "before they enter"),
        ("histories", {"exit": [2], "died": [3]}, "true or false"),
        ("histories", {"exit": range(1, 50), "died": False}, "0 deaths"),
    ],
)
def test_bad_tables_are_refused(source, columns, message):
    with pytest.raises(DemogdbError, match=message):
        fit(pd.DataFrame(columns), source)


def test_pups_tagged_at_six_months_say_nothing_of_birth(generator):
    lives = FUR_SEAL.histories(generator, 400, 20, exact=True)
    result = fit(lives[lives["exit"] > 0.5].assign(entry=lambda f: f["entry"].clip(0.5)), "histories")
    assert result.get("life_expectancy").value is None
    assert result.tables["curve"]["youngest_age"][0] == 1
