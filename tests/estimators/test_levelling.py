"""The short cut that large studies take to a peak changes no result."""

import pandas as pd
import pytest

from demogdb import estimate_survival

HISTORIES = pd.DataFrame(
    {
        "ch": ["1111", "1101", "1010", "1000", "1100", "0111", "0101", "0100", "0011", "0010"],
        "freq": [30, 12, 9, 20, 14, 25, 7, 15, 22, 11],
    }
)


@pytest.mark.parametrize("formula", ["1", "time"], ids=["a plain peak", "a ridge"])
def test_it_gives_what_newtons_method_alone_gives(formula, monkeypatch):
    plain = estimate_survival(HISTORIES, phi=formula, p=formula).to_frame()
    monkeypatch.setattr("demogdb.estimators.hidden_markov.fitting._LARGE", 0)
    pd.testing.assert_frame_equal(
        estimate_survival(HISTORIES, phi=formula, p=formula).to_frame(), plain, rtol=1e-6
    )
