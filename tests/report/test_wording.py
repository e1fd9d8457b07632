import pytest

from demogdb.common.result import Estimate
from demogdb.report import wording


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ((17.835, 0.6, 16.73, 19.099), "17.8 (16.7 to 19.1)"),
        ((0.99, 0.01, 0.98, 0.9996), "0.9900 (0.9800 to 0.9996)"),
        ((1.0, None, 0.93, 1.0), "1.000 (0.930 to 1.000)"),
        ((40, None, 31, None), "40.0 (31.0 or more)"),
        ((None,), "no value (no interval)"),
    ],
)
def test_a_headline_is_short_but_stays_on_its_side_of_1(numbers, expected):
    estimate = Estimate("x", *numbers)
    assert f"{wording.brief(estimate)} ({wording.brief_interval(estimate)})" == expected


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (17.66, 17.84, "up 0.1 from 17.7"),
        (0.6, 0.5, "down 0.100 from 0.600"),
        (0.50001, 0.5, "down slightly"),
        (0.5, 0.5, "unchanged"),
        (0.5, None, "no longer estimable"),
        (None, 0.5, "not estimable before"),
    ],
)
def test_a_change_agrees_with_the_numbers_as_shown(before, after, expected):
    assert wording.change(Estimate("x", before), Estimate("x", after)) == expected


def test_a_small_number_is_not_shown_as_zero():
    assert [wording.number(x) for x in (0.0, 12.0, 1.62e-5)] == ["0", "12", f"1.62e{wording.MINUS}05"]


def test_a_census_is_counted_not_estimated():
    assert wording.in_brief(Estimate("abundance", 76, 0, 76, 76)) == "76 (counted)"
    assert wording.in_brief(Estimate("realized_growth", 1.0014, 0, 1.0014, 1.0014)) == "1.001 (counted)"
