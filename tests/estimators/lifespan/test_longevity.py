import numpy as np
import pandas as pd
import pytest
from pytest import approx

from demogdb.errors import NotEstimableError
from demogdb.estimators.lifespan.longevity import longevity
from scripts.tidy.lifetimes import FUR_SEAL


def test_it_is_the_99th_order_statistic_of_100():
    assert longevity(pd.DataFrame({"age": np.arange(1, 101)})).get("longevity").value == 99


def test_the_fur_seal_model_has_the_longevity_that_the_paper_gives_it():
    ages = np.arange(30.0)
    table = pd.DataFrame({"age": ages, "n": 2096 * FUR_SEAL.survivorship(ages)})
    assert longevity(table).get("longevity").value == 18


def test_limits_are_the_binomial_order_statistics():
    # The number beyond the true percentile is at most 3, 4, 16 or 17 with chance .010, .029, .974, .986.
    estimate = longevity(pd.DataFrame({"age": np.arange(1, 1001) / 10})).get("longevity")
    assert 98.3 < estimate.lower < 98.4 < estimate.value == 99 < 99.6 < estimate.upper < 99.7
    assert estimate.se == approx(np.sqrt(1000 * 0.01 * 0.99) / 10, rel=0.1)


def test_a_small_sample_gets_an_upper_limit_beyond_its_oldest():
    result = longevity(pd.DataFrame({"age": np.arange(40) // 2}))
    assert result.get("longevity").value == 19 < result.get("longevity").upper
    assert len(result.warnings) == 2


def test_minimum_ages_pass_their_weight_to_older_animals():
    table = pd.DataFrame({"age": [5, 10, 10, 20], "n": [960, 30, 5, 5], "age_is_minimum": [0, 1, 0, 0]})
    result = longevity(table)
    assert result.tables["ages"]["n"].tolist() == approx([960, 20, 20])
    assert result.get("longevity").value == 20


def test_an_open_class_hides_it():
    with pytest.raises(NotEstimableError, match="at least 8"):
        longevity(pd.DataFrame({"age": [1, 8], "n": [90, 10], "age_is_minimum": [False, True]}))


def test_a_wide_class_widens_the_interval():
    estimate = longevity(pd.DataFrame({"age": [0, 10], "last_age": [9, 19], "n": [98_000, 2000]})).get(
        "longevity"
    )
    assert (estimate.lower, estimate.value, estimate.upper) == (10, 14, 19)


def test_too_few_animals():
    with pytest.raises(NotEstimableError, match="Only 3"):
        longevity(pd.DataFrame({"age": [1, 2, 3]}))
