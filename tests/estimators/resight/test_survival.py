import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats
from scipy.special import expit, logit

from demogdb.errors import DemogdbError, NotEstimableError, UsageError
from demogdb.estimators.resight.handover import draw_rates, female_rates
from demogdb.estimators.resight.survival import estimate_survival
from scripts.tidy.resightings import marked_animals

Z = 1.959964


def table(counts):
    return pd.DataFrame({"ch": list(counts), "freq": list(counts.values())})


# Exactly the counts expected of 1000 animals with phi 0.8 and p 0.5.
EXPECTED = {"111": 160, "110": 240, "101": 160, "100": 440}


def simulated(survival, detection, animals=3000, seasons=7, seed=1):
    marked = np.arange(animals) % (seasons - 1)
    return marked_animals(np.random.default_rng(seed), marked, seasons, survival, detection)


def assert_recovers(estimate, truth):
    assert abs(estimate.value - truth) < 3 * estimate.se < 0.15


def textbook_neg2loglik(histories, phi, p):
    """The usual product over intervals, and the recursion for never being seen again."""
    total = 0.0
    for ch, freq in zip(histories["ch"], histories["freq"], strict=True):
        first, last, never, chance = ch.index("1"), ch.rindex("1"), 1.0, 1.0
        for letter in ch[first + 1 : last + 1]:
            chance *= phi * {"1": p, "0": 1 - p, ".": 1}[letter]
        for letter in ch[:last:-1]:
            never = 1 - phi + phi * (1 - p * (letter == "0")) * never
        total -= 2 * abs(freq) * np.log(chance * (never if freq > 0 else 1))
    return total


def test_expected_counts_give_back_their_rates():
    result = estimate_survival(table(EXPECTED))
    assert (result.get("phi").value, result.get("p").value) == approx((0.8, 0.5), abs=1e-9)
    assert result.get("parameters").value == 2
    # 1000 first releases and 400 second ones.
    assert result.get("aicc").value == approx(result.get("neg2loglik").value + 4 + 12 / 1397)


def test_gaps_and_removals_agree_with_the_textbook_likelihood():
    histories = table(
        {"11.01": 9, "10.11": -6, "11.00": 20, "01.1.": 7, "1..10": 5, "10.00": 31, "01.00": -4, "01.01": 3}
    )
    best = optimize.minimize(
        lambda x: textbook_neg2loglik(histories, *expit(x)), [0, 0], method="BFGS", tol=1e-9
    )
    result = estimate_survival(histories)
    phi = result.get("phi")
    assert result.get("neg2loglik").value == approx(best.fun, abs=1e-6)
    assert (phi.value, result.get("p").value) == approx(expit(best.x), abs=1e-5)

    def deviance(a, b):
        return textbook_neg2loglik(histories, *expit(best.x + 1e-3 * (a + b)))

    axes = np.eye(2)
    hessian = [
        [deviance(a, b) - deviance(a, -b) - deviance(-a, b) + deviance(-a, -b) for a in axes] for b in axes
    ]
    logit_se = np.sqrt(np.linalg.inv(np.array(hessian) / 8e-6)[0, 0])
    assert phi.se == approx(logit_se * phi.value * (1 - phi.value), rel=1e-4)
    assert phi.lower == approx(expit(best.x[0] - Z * logit_se), abs=1e-4)


def test_survival_is_per_year_across_unsurveyed_seasons_and_unequal_intervals():
    dotted = table({".".join(ch): freq for ch, freq in EXPECTED.items()})
    assert estimate_survival(dotted).get("phi").value == approx(0.8**0.5)
    assert estimate_survival(table(EXPECTED), intervals=[0.5, 0.5]).get("phi").value == approx(0.8**2)
    by_time = estimate_survival(dotted, phi="time", first_season=2001)
    assert [(e.group, e.value) for e in by_time.estimates if e.name == "phi"] == [
        ("2001", approx(0.8**0.5)),
        ("2003", approx(0.8**0.5)),
    ]


def test_last_survival_and_detection_are_flagged_and_their_product_given():
    result = estimate_survival(table(EXPECTED), phi="time", p="time")
    assert (result.get("phi", 2).value, result.get("p", 3).value) == (None, None)
    assert result.get("phi_p", 2).value == approx(0.4)
    assert result.get("mean_survival").value == approx(0.8)
    assert result.get("parameters").value == 3
    assert "Confounded, so given no value: phi 2, p 3." in result.warnings[0]


def test_a_survey_that_saw_nobody_confounds_the_survivals_around_it():
    ch = simulated(0.8, 0.6, 600, 5)["ch"]
    result = estimate_survival(pd.DataFrame({"ch": ch.str[0] + "0" + ch.str[1:]}), phi="time", p="time")
    assert_recovers(result.get("phi", 3), 0.8)
    assert (result.get("phi", 1).value, result.get("phi", 2).value) == (None, None)


def test_survival_at_one_has_a_profile_interval_and_counts_as_a_parameter():
    histories = table({"1011": 4, "1101": 5, "1001": 3, "1111": 2, "0101": 3})
    result = estimate_survival(histories)
    phi = result.get("phi")
    assert (phi.value, phi.se, phi.upper, result.get("parameters").value) == (1, None, 1, 2)
    at_limit = optimize.minimize_scalar(
        lambda p: textbook_neg2loglik(histories, phi.lower, p), bounds=(0.01, 0.99)
    )
    assert at_limit.fun - result.get("neg2loglik").value == approx(Z**2, abs=1e-4)
    assert any("boundary" in warning for warning in result.warnings)


def test_perfect_detection_gives_the_binomial_answer():
    result = estimate_survival(table({"111": 64, "110": 16, "100": 20}))
    assert (result.get("phi").value, result.get("phi").se) == approx((0.8, np.sqrt(0.16 / 180)), abs=1e-6)
    assert (result.get("p").value, result.get("p").se) == (1, None)


def test_covariates_of_animals_and_seasons_are_recovered():
    generator = np.random.default_rng(2)
    mass, male = generator.normal(30, 4, 3000).round(), generator.random(3000) < 0.5
    days = np.array([9, 5, 20, 8, 30, 12, 25])
    histories = simulated(expit(1.5 + 0.1 * (mass - 30) - 0.8 * male)[:, None], expit(-1 + 0.1 * days[1:]))
    result = estimate_survival(
        histories.assign(mass=mass, sex=np.where(male, "male", "female")),
        phi="sex+mass",
        p="days",
        first_season=2001,
        season_covariates=pd.DataFrame({"season": range(2001, 2008), "days": days}),
    )
    assert_recovers(result.get("phi_slope", "mass"), 0.1)
    assert_recovers(result.get("p_slope", "days"), 0.1)
    assert_recovers(result.get("phi", "male"), expit(0.7))
    assert_recovers(result.get("p", 2005), expit(2))
    terms = result.tables["coefficients"].set_index("term")["value"]
    assert terms["sex[male]"] == approx(
        logit(result.get("phi", "male").value) - logit(result.get("phi", "female").value)
    )


def test_a_full_interaction_equals_separate_fits():
    parts = {"female": simulated(0.9, 0.6, 400, 5), "male": simulated(0.7, 0.6, 400, 5, seed=2)}
    together = pd.concat([part.assign(sex=sex) for sex, part in parts.items()])
    result = estimate_survival(together, phi="time*sex", p="sex")
    apart = {sex: estimate_survival(part, phi="time") for sex, part in parts.items()}
    assert result.get("neg2loglik").value == approx(sum(r.get("neg2loglik").value for r in apart.values()))
    assert result.get("phi", "male:2").se == approx(apart["male"].get("phi", 2).se)


@pytest.fixture(scope="module")
def aged():
    age = np.random.default_rng(3).choice([0, 0, 1, 5], 3000)
    ages = age[:, None] + np.arange(6) - (np.arange(3000) % 6)[:, None]
    return simulated(np.select([ages < 1, ages < 3], [0.5, 0.75], 0.9), 0.7).assign(age=age)


def test_age_classes_follow_true_age_and_reach_other_methods(aged):
    result = estimate_survival(aged, phi="age", age_classes="1,3")
    for group, truth in {"0": 0.5, "1-2": 0.75, "3+": 0.9}.items():
        assert_recovers(result.get("phi", group), truth)
    rates = female_rates(result)
    assert rates["first_age"].tolist() == [0, 1, 3]
    assert set(rates["ages_from"]) == {"birth"}
    draws = draw_rates(rates, np.random.default_rng(1), 40_000)
    assert (
        approx(rates[["lower", "upper"]].to_numpy(), abs=1e-3) == np.quantile(draws, [0.025, 0.975], axis=0).T
    )
    assert np.corrcoef(draws.T) == approx(rates[["r0", "r1", "r2"]].to_numpy(), abs=0.02)
    assert_recovers(estimate_survival(aged, min_age=3).get("phi"), 0.9)


def test_unknown_ages_are_never_guessed_silently(aged):
    some = estimate_survival(
        aged.assign(age=aged["age"].where(aged["age"] < 5)), phi="age", age_classes="1,3"
    )
    assert_recovers(some.get("phi", "unknown"), 0.9)
    none = estimate_survival(aged.drop(columns="age"), phi="age")
    assert "time since marking" in none.warnings[0]
    assert set(female_rates(none)["ages_from"]) == {"marking"}


def test_site_is_where_the_animal_was_last_seen():
    # Nobody is missed: 30 of 40 releases at A survive, and 10 of 30 at B.
    result = estimate_survival(
        table({"AB0": 20, "ABA": 10, "A00": 10}), phi="site", sites={"A": "isle", "B": "reef"}
    )
    assert (result.get("phi", "isle").value, result.get("phi", "reef").value) == approx(
        (0.75, 1 / 3), abs=1e-6
    )


def test_transients_fail_3sr_and_time_since_marking_mends_it():
    new = np.arange(6) == (np.arange(3000) % 6)[:, None]
    histories = simulated(np.where(new, 0.45, 0.9), 0.6)
    assert any("3.SR" in w and "transients" in w for w in estimate_survival(histories).warnings)
    mended = estimate_survival(histories, phi="since_marking")
    assert not mended.warnings
    assert_recovers(mended.get("mean_survival"), 0.9)


def test_uneven_detection_fails_2ct_and_selection_turns_to_qaicc():
    histories = simulated(0.9, np.where(np.arange(3000) // 6 % 2, 0.2, 0.9)[:, None])
    result = estimate_survival(histories, select=True, phi="1,trend", p="1")
    assert any("2.CT" in w and "trap-happiness" in w for w in result.warnings)
    best, c_hat = result.tables["models"].iloc[0], result.get("c_hat").value
    assert best["qaicc"] == approx(best["neg2loglik"] / c_hat + 2 * best["parameters"], abs=0.01)
    plain, widened = (estimate_survival(histories, c_hat=c).get("phi").se for c in (None, 4))
    assert widened == approx(2 * plain)


@pytest.mark.parametrize("counts", [(30, 10, 15, 25), (3, 0, 1, 6)])
def test_3sr_is_pearsons_test_or_fishers_when_thin(counts):
    result = estimate_survival(
        table(dict(zip(["111", "110", "011", "010", "101"], [*counts, 5], strict=True)))
    )
    cells = np.reshape(counts, (2, 2))
    peer = stats.chi2_contingency(cells, correction=False) if min(counts) else stats.fisher_exact(cells)
    assert result.tables["fit_tests"].set_index("test").loc["3.SR", "p_value"] == approx(peer.pvalue)


def test_model_averages_follow_from_the_separate_fits():
    histories = simulated([0.8, 0.7, 0.8, 0.85], 0.6, 400, 5)
    result = estimate_survival(histories, select=True, phi="time", p="1")
    fits = [estimate_survival(histories, phi=phi) for phi in ("1", "time")]
    aicc = np.array([fit.get("aicc").value for fit in fits])
    weights = np.exp(-(aicc - aicc.min()) / 2) / np.exp(-(aicc - aicc.min()) / 2).sum()
    assert weights.min() > 0.05
    parts = [fits[0].get("phi"), fits[1].get("phi", 2)]
    mean = weights @ [part.value for part in parts]
    averaged = result.get("phi", 2)
    assert averaged.value == approx(mean)
    assert averaged.se == approx(np.sqrt(weights @ [e.se**2 + (e.value - mean) ** 2 for e in parts]))
    assert averaged.lower == approx(parts[1].lower)
    assert averaged.upper >= parts[1].upper


@pytest.mark.parametrize(
    ("histories", "options", "error", "message"),
    [
        (pd.DataFrame({"ch": [101, 11]}), {}, DemogdbError, "leading zeros"),
        (pd.DataFrame({"ch": ["101", "11"]}), {}, DemogdbError, "from 2 to 3 occasions"),
        (pd.DataFrame({"ch": ["1-1"]}), {}, DemogdbError, "holds '-'"),
        (pd.DataFrame({"history": ["11"]}), {}, DemogdbError, "column `ch`"),
        (table({"110": 1.5}), {}, DemogdbError, "whole numbers"),
        (table({"100": 5, "010": 4}), {}, NotEstimableError, "more than one season"),
        (table({"000": 5}), {}, NotEstimableError, "more than one season"),
        (table({"11": 5, "10": 4}), {}, NotEstimableError, "cannot tell survival from detection"),
        (table(EXPECTED), {"phi": "mass"}, UsageError, "names 'mass'"),
        (table(EXPECTED), {"phi": "time+trend"}, NotEstimableError, "'trend' varies only as"),
        (table(EXPECTED).assign(mass=[1, 2, 3, None]), {"phi": "mass"}, NotEstimableError, "440 animals"),
        (table(EXPECTED), {"intervals": "1"}, UsageError, "2 positive numbers"),
        (table(EXPECTED), {"age_classes": "0-3"}, UsageError, "first year of each class"),
        (table(EXPECTED), {"c_hat": 0}, UsageError, "--c-hat"),
    ],
)
def test_bad_input_is_explained(histories, options, error, message):
    with pytest.raises(error, match=message):
        estimate_survival(histories, **options)


def test_a_covariate_may_share_its_name_with_a_result_column():
    histories = pd.concat([table(EXPECTED).assign(group=name) for name in "ab"])
    rates = estimate_survival(histories, phi="group").tables["rates"]
    assert rates["label"].tolist() == ["Survival a", "Survival b", "Detection"]
    assert rates["group_"].tolist()[:2] == rates["group"].tolist()[:2] == ["a", "b"]
