"""The stage model against hand calculations and simulated animals, and the contributions of its rates."""

import numpy as np
import pandas as pd
import pytest

from demogdb.common.result import Result
from demogdb.estimators.core.tuning import UNSETTLED_START
from demogdb.estimators.projection import contributions
from demogdb.estimators.projection.stages import RATES, StageModel

S0, S, BIRTH = 0.6, 0.85, 0.7


@pytest.fixture
def stages():
    """Females breed from age 1."""
    columns = {"stage": ["young", "adult"], "survival": [S0, S], "birth": BIRTH, "cease": 0.0, "litter": 1.0}
    moves = dict.fromkeys(("on_birth", "on_waiting", "on_ceasing"), 1)
    return StageModel(pd.DataFrame(columns | moves | dict.fromkeys(("adult", "mother"), (False, True))))


def test_lambda_and_the_rates_are_those_worked_by_hand(stages):
    found = stages.quantities(np.zeros((len(RATES), 1)))
    assert np.exp(found["lambda"]) == pytest.approx(S + S0 * BIRTH / 2)
    assert np.exp(found["natality"]) == pytest.approx(BIRTH)
    tables = stages.tables()
    assert tables["transitions"].iloc[1, 1:].tolist() == pytest.approx([S0, S])
    assert tables["fecundity"].iloc[0, 1:].tolist() == pytest.approx([S0 * BIRTH / 2, S * BIRTH / 2])


def test_demographic_covariance_is_that_of_animals_followed_one_by_one(stages):
    generator, size, steps, shifts = np.random.default_rng(1), 400, 6, np.zeros((len(RATES), 6))
    start = size * stages.project(shifts[..., None])[0, :, 0]
    sds = np.sqrt(start + (UNSETTLED_START * start) ** 2)
    daughters, females, sons, males = generator.normal(start, sds, (40_000, 4)).round().astype(int).T
    logs = [np.log([daughters + sons, daughters + sons + females + males])]
    for _ in range(steps):
        females = generator.binomial(daughters, S0) + generator.binomial(females, S)
        males = generator.binomial(sons, S0) + generator.binomial(males, S)
        young = generator.binomial(females, BIRTH)
        sons = young - (daughters := generator.binomial(young, 0.5))
        logs.append(np.log([young, young + females + males]))
    counting = np.array([stages.counting("young"), stages.counting("all")])
    expected = stages.demographic_covariance(shifts, counting, np.full(steps + 1, size))
    assert np.cov(np.vstack(logs)) == pytest.approx(expected, rel=0.08, abs=3e-4)


def test_the_hoopoes_contributions_are_those_of_koons_et_al(public_data):
    rates = pd.read_csv(public_data / "hoopoe_rates.csv").drop(columns="year").to_numpy().T[..., None]

    def growth(x):
        sj, sa, om, f1, f2, adults = x
        return sj * (f1 * (1 - adults) + f2 * adults) / 2 + sa + om

    found = contributions.to_variance(contributions.by_season(rates, growth))[:, 0]
    assert found == pytest.approx(
        [0.0061963, 0.0012354, 0.0020778, 0.0034921, 0.0022897, -0.0000783], abs=1e-7
    )


def test_a_fall_in_adult_survival_is_named_with_its_size():
    females = np.tile(np.array([10.0, 30, 60])[:, None, None], (1, 12, 1))
    survivors = females * np.array([0.6, 0.8, 0.9])[:, None, None]
    survivors[2, -5:] = 48
    result = contributions.with_contributions(
        Result([]), 2010 + np.arange(12), females, survivors, survivors[2] / 4
    )
    # By hand: adults are 0.6 of the females, each survivor makes 1.25, and their survival fell by 0.1.
    assert result.warnings == [
        "Since 2017, yearly growth has been 7.5 percentage points lower than before. "
        "By rate: adult survival -7.5."
    ]
    assert result.get("contribution", "adult survival").value == pytest.approx(
        np.var([0.075] * 5 + [0] * 7, ddof=1)
    )
    assert result.get("contribution", "births").value == pytest.approx(0)
