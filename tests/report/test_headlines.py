import numpy as np
import pandas as pd
import pytest

from demogdb.analyses.headlines import Rank
from demogdb.common.cautions import Caution
from demogdb.common.result import Estimate, Result
from demogdb.estimators.core.trajectory import Trajectory, with_trajectory
from demogdb.report.headlines import choose_lines
from demogdb.report.outlook import outlook
from demogdb.report.reasons import Reason, reasons
from demogdb.report.withholding import blanked
from demogdb.runs.roles import Role

DOUBTFUL = [Caution("fit", "doubtful", "It fits ill.", "Add time.")]
UNUSABLE = [Caution("fit", "unusable", "It does not fit.", "Find out why.")]


@pytest.mark.parametrize(
    ("winner", "loser"),
    [
        ({"rank": Rank.FAIR, "cautions": DOUBTFUL}, {"stale": "Old."}),
        ({"cautions": UNUSABLE}, {"stale": "Old."}),
        ({"rank": Rank.BEST, "cautions": DOUBTFUL}, {}),
        ({"rank": Rank.LAST_RESORT}, {"rank": Rank.BEST, "cautions": UNUSABLE}),
        ({"role": Role.ONE_OFF}, {"cautions": DOUBTFUL}),
        ({}, {"role": Role.ONE_OFF}),
        ({"role": Role.SAVED}, {}),
        ({"cautions": DOUBTFUL}, {"role": Role.ONE_OFF, "seasons": "2001-2005"}),
        ({"role": Role.SAVED}, {"role": Role.SAVED, "sex": "male"}),
    ],
)
def test_which_run_gives_the_headline_though_its_rival_is_newer(shown, winner, loser):
    runs = [shown("natality", Estimate("rate", 0.5), **options) for options in (winner, loser)]
    [line] = choose_lines(runs)
    assert (line.headline.run, [rival.headline.run for rival in line.rivals]) == (1, [2])


def test_among_equals_the_newest_leads_and_a_part_of_the_study_is_labelled(shown):
    runs = [shown("natality", Estimate("rate", 0.5), sex="male", seasons="2001-2005") for _ in range(2)]
    [line] = choose_lines(runs)
    assert (line.headline.run, line.headline.label) == (2, "natality, males, seasons 2001-2005")


def test_an_unusable_headline_has_its_reason_and_no_numbers(shown):
    [line] = choose_lines([shown("longevity", Estimate("age", 18, 1, 17, 19), cautions=UNUSABLE)])
    row = line.headline
    assert (row.value, row.lower, row.upper, row.verdict) == (None, None, None, "unusable")
    assert row.reason == "It does not fit. Find out why."


@pytest.mark.parametrize("options", [{"stale": "The data have changed."}, {"judged": False}])
def test_a_stale_or_unjudged_run_is_never_sound(shown, options):
    [line] = choose_lines([shown("tfr", Estimate("tfr", 3), **options)])
    assert (line.headline.value, line.verdict) == (3, "doubtful") and line.headline.reason


def rate(value, half_width):
    return Estimate("rate", value, None, value - half_width, value + half_width)


@pytest.fixture
def lines(shown):
    """Of lambda over 2010-2020, and of numbers that grew at the `counted` rate in the ten years to `last`."""

    def make(implied, counted=None, cautions=(), last=2020, **options):
        runs = [shown("lambda", implied, cautions=cautions, span=(2010, 2020))]
        if counted:
            years = np.arange(11.0)
            se = (np.log(counted.upper / counted.value) / 1.96) if counted.upper else 0
            logs, covariance = np.log(100 * counted.value**years), np.outer(years, years) * se**2
            numbers = Trajectory(last - 10 + np.arange(11), years, logs, covariance)
            tables, span = with_trajectory(Result([]), numbers).tables, (last - 10, last)
            growth = numbers.ratio("recent_growth", 0, -1, yearly=True)
            runs.append(shown("recent_growth", growth, tables=tables, span=span, **options))
        return choose_lines(runs)

    return make


@pytest.mark.parametrize(
    ("implied", "counted", "options", "verdicts"),
    [
        # The difference has a margin of hypot(0.012, 0.009) = 0.015.
        (rate(1.05, 0.012), rate(1.034, 0.009), {}, ("doubtful", "doubtful")),
        (rate(1.05, 0.012), rate(1.036, 0.009), {}, ("sound", "sound")),
        (rate(0.97, 0.012), Estimate("rate", 1.0), {}, ("sound", "doubtful")),
        (rate(1.005, 0.001), rate(1.0, 0.001), {}, ("sound", "sound")),
        (rate(1.05, 0.01), rate(1.0, 0.01), {"stale": "Old."}, ("doubtful", "sound")),
        (rate(1.05, 0.01), rate(1.0, 0.01), {"last": 1995}, ("sound", "sound")),
    ],
)
def test_where_lambda_and_the_numbers_disagree_either_may_be_at_fault(
    lines, implied, counted, options, verdicts
):
    numbers, growth = lines(implied, counted, **options)
    assert (numbers.verdict, growth.verdict) == verdicts
    assert ("in run 2" in (growth.headline.reason or "")) == (growth.verdict == "doubtful")


@pytest.mark.parametrize(
    ("implied", "cautions", "counted", "answer"),
    [
        (rate(1.03, 0.01), [], None, "is growing"),
        (rate(0.97, 0.01), [], rate(0.97, 0.02), "is declining"),
        (rate(0.97, 0.01), [], rate(0.975, 0.03), "is probably declining"),
        (rate(0.97, 0.03), [], rate(0.99, 0.03), "Cannot tell"),
        (rate(0.97, 0.01), DOUBTFUL, None, "Cannot tell"),
        (rate(0.97, 0.01), UNUSABLE, None, "Cannot tell"),
        (rate(0.97, 0.01), UNUSABLE, rate(1.03, 0.01), "is growing"),
        (rate(0.97, 0.01), [], rate(1.03, 0.01), "is probably growing"),
        (rate(1.0, 0.01), [], Estimate("rate", 1.0014), "is level"),
    ],
)
def test_numbers_say_which_way_it_is_going_or_else_a_sound_rate(lines, implied, cautions, counted, answer):
    assert answer in outlook("p", lines(implied, counted, cautions)).answer


def test_without_recent_numbers_the_sentence_rests_on_the_rates_and_says_so(lines):
    told = outlook("p", lines(rate(1.03, 0.01), rate(0.9, 0.01), last=1995))
    assert told.sentence.endswith(
        "vital rates of 2010-2020. They imply a change of +3.0% a year (+2.0% to +4.0%)."
    )
    assert "%" not in str(outlook("p", lines(rate(1.03, 0.01), cautions=DOUBTFUL)))


@pytest.mark.parametrize(
    ("quantity", "numbers", "verdict", "words"),
    [
        ("natality", (0.072, 0.002, 1.0), "unusable", "too vague"),
        ("lambda", (1.0, 0.75, 1.3), "unusable", "too vague"),
        ("lambda", (0.66, 0.4, 0.95), "sound", ""),
        ("adult_survival", (1.0, 0.96, 1.0), "doubtful", "boundary"),
    ],
)
def test_a_vague_number_is_no_headline_and_a_boundary_is_said(shown, quantity, numbers, verdict, words):
    value, lower, upper = numbers
    [line] = choose_lines([shown(quantity, Estimate("rate", value, None, lower, upper))])
    assert line.verdict == verdict and words in (line.headline.reason or "")


def test_a_reason_that_several_lines_share_is_said_once(shown):
    inherited = [DOUBTFUL[0].but(message="From run 2: It fits ill.")]
    runs = [shown("lambda", rate(1, 0.1), cautions=inherited), shown("tfr", rate(3, 1), cautions=DOUBTFUL)]
    assert reasons(choose_lines(runs)) == {
        "lambda": Reason("It fits ill."),
        "tfr": Reason("As for “lambda”."),
    }


def test_of_several_doubts_the_weightiest_is_given_and_the_rest_counted(shown):
    narrow = [Caution(code, "doubtful", f"Only {code}.", "", "rate") for code in ("this", "that")]
    runs = [shown("tfr", rate(3, 1), cautions=[*narrow, *DOUBTFUL])]
    assert reasons(choose_lines(runs)) == {"tfr": Reason("It fits ill.", more=2)}


def test_a_table_loses_the_cells_of_unusable_estimates_and_no_others():
    table = pd.DataFrame({"age": [1.0, 2.0], "p": [0.25, 0.5], "low": [0.1, 0.1], "high": [1.0, 0.9]})
    estimates = [Estimate("p", 0.5, None, 0.1, 0.9), Estimate("oldest", 1.0)]
    left = blanked(table, Result(estimates, warnings=UNUSABLE).estimates)
    np.testing.assert_equal(left.to_numpy(), [[1, 0.25, 0.1, 1], [2, np.nan, np.nan, np.nan]])
