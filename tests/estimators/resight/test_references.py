"""Recoveries, mixtures, uncertain states and year effects, against other programs' results on public data."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from demogdb import estimate_multistate, estimate_survival
from demogdb.estimators.core.seasons import SeasonEffects


@pytest.fixture(scope="module")
def inp(public_data):
    def read(name):
        text = re.sub(r"/\*.*?\*/", "", (public_data / name).read_text(), flags=re.DOTALL)
        rows = [row.split() for row in text.split(";") if row.strip()]
        groups = [(ch, int(n), group) for ch, *counts in rows for group, n in enumerate(counts)]
        return pd.DataFrame(groups, columns=["ch", "freq", "column"])

    return read


def live_and_dead(table):
    recovered = table["ch"].str[1::2].str.find("1") + 1
    return table.assign(ch=table["ch"].str[::2], recovered=recovered.where(recovered > 0))


def values(result, name):
    return [estimate.value for estimate in result.estimates if estimate.name == name]


def test_burnhams_model_of_adults(inp):
    result = estimate_survival(live_and_dead(inp("live_dead.inp").query("column == 1")), recoveries=True)
    assert result.get("neg2loglik").value == approx(58842.22411, abs=1e-4)
    found = [result.get(name).value for name in ("phi", "p", "recovery", "fidelity")]
    assert found == approx([0.796712, 0.512498, 0.598869, 0.884319], abs=2e-6)
    assert result.get("phi").se == approx(0.00490, abs=1e-5)


def test_burnhams_model_where_the_young_have_their_own_first_year(inp):
    table = live_and_dead(inp("live_dead.inp")).rename(columns={"column": "age"})
    result = estimate_survival(table, recoveries=True, phi="age", fidelity="age", age_classes="0,1")
    assert result.get("neg2loglik").value == approx(97644.83102, abs=1e-4)
    assert values(result, "phi") == approx([0.391557, 0.794907], abs=2e-6)
    assert values(result, "fidelity") == approx([0.577311, 0.881186], abs=2e-6)


def test_sebers_model_of_recoveries_alone(inp):
    result = estimate_survival(live_and_dead(inp("mallard_adult.inp")), recoveries=True)
    assert result.get("neg2loglik").value == approx(8658.23857, abs=1e-4)
    assert (result.get("phi").value, result.get("recovery").value) == approx((0.634458, 0.191055), abs=2e-6)
    assert result.get("phi").se == approx(0.01464, abs=1e-5)


def test_two_classes_of_detection(inp):
    whales = inp("gray_whale_annual.inp")
    plain, mixed = estimate_survival(whales), estimate_survival(whales, mixture=True)
    assert [r.get("neg2loglik").value for r in (plain, mixed)] == approx([6036.27149, 5373.30248], abs=1e-4)
    assert mixed.get("mixture_share").value == approx(0.489140, abs=2e-6)
    assert (mixed.get("p", "high").value, mixed.get("p", "low").value) == approx(
        (0.743240, 0.013462), abs=2e-6
    )
    assert (mixed.get("phi").value, mixed.get("phi").se) == approx((0.953213, 0.00453), abs=1e-5)
    assert plain.get("phi").verdict != "sound"


def test_uncertain_states_from_first_capture(inp):
    birds = inp("shearwater_events.inp")
    birds["ch"] = birds["ch"].str.translate(str.maketrans("123", "NB?"))
    result = estimate_multistate(birds, state="breeding", initial="1")
    assert result.get("neg2loglik").value == approx(7064.66912, abs=1e-4)
    breeder_first = {
        "survival": (0.837490, 0.814037),
        "p": (0.597719, 0.564644),
        "classified": (0.737576, 0.187797),
    }
    for name, expected in breeder_first.items():
        assert values(result, name) == approx(expected, abs=1e-4)
    assert values(result, "psi")[1:3] == approx([0.226472, 0.219402], abs=1e-4)
    assert result.get("initial", "non-breeder").value == approx(0.704218, abs=1e-4)


def test_a_year_effect_by_laplaces_approximation(inp):
    result = estimate_survival(inp("dipper.inp"), phi="random(time)")
    # marked gives 666.69927, at a mean of 0.24081 and a log sigma of -2.0956, just short of the peak:
    # Laplace's approximation to the m-array's likelihood, by finite differences, is 666.69926 there.
    assert result.get("neg2loglik").value == approx(666.69903, abs=1e-5)
    mean = result.tables["coefficients"].iloc[0]
    assert (mean["value"], mean["se"]) == approx((0.24081, 0.1152), abs=1e-3)
    assert np.log(result.get("sigma", "phi").value) == approx(-2.0956, abs=0.03)
    assert result.get("parameters").value == 3


def test_the_variance_between_years_by_burnham_and_whites_moments(public_data):
    table = pd.read_csv(public_data / "mallard_survival_vcv.csv")
    precision = np.linalg.inv(table.filter(like="cov").to_numpy())
    about_mean = precision - np.outer(precision.sum(0), precision.sum(0)) / precision.sum()
    years = SeasonEffects(table["year"].to_numpy(), about_mean, about_mean @ table["S"].to_numpy())
    assert years.sigma_by_moments**2 == approx(0.00200526, rel=1e-4)
