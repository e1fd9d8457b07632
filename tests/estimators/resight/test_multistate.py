from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from demogdb.errors import DemogdbError, NotEstimableError, UsageError
from demogdb.estimators.resight.handover import female_rates
from demogdb.estimators.resight.multistate import estimate_multistate
from scripts.rookery_study import ROOKERY, compare_methods
from scripts.tidy.resightings import Rookery, moving_animals

SURVIVAL, SEEN, KNOWN = np.array([0.92, 0.8]), np.array([0.9, 0.4]), np.array([0.9, 0.6])
MOVES = np.array([[0.75, 0.25], [0.3, 0.7]])


def chance_of(ch):
    """Summed over every sequence of true states, where 2 is dead."""
    step = np.vstack([np.column_stack([SURVIVAL[:, None] * MOVES, 1 - SURVIVAL]), [0, 0, 1]])
    shows = {"0": [*(1 - SEEN), 1], ".": [1, 1, 1], "?": [*(SEEN * (1 - KNOWN)), 0]}
    shows |= {"B": [SEEN[0] * KNOWN[0], 0, 0], "N": [0, SEEN[1] * KNOWN[1], 0]}
    paths = (("BN".index(ch[0]), *rest) for rest in product(range(3), repeat=len(ch) - 1))
    return sum(np.prod([step[s[t - 1], s[t]] * shows[ch[t]][s[t]] for t in range(1, len(ch))]) for s in paths)


@pytest.fixture(scope="module")
def expected():
    """Every possible history, as often as those rates predict."""
    ch = ["".join(letters) for letters in product("BN", "BN?0", "BN?0", ".", "BN?0")]
    chances = np.array([chance_of(history) for history in ch])
    return pd.DataFrame({"ch": ch, "freq": (chances * 1e7).round(), "chance": chances})


def test_uncertain_states_give_back_the_rates_behind_expected_counts(expected):
    result = estimate_multistate(expected, state="breeding")
    for name, truth in {"survival": SURVIVAL, "p": SEEN, "classified": KNOWN, "psi": MOVES.ravel()}.items():
        assert [e.value for e in result.estimates if e.name == name] == approx(truth, abs=1e-4)
    assert result.get("psi", "non-breeder>breeder").value == approx(0.3, abs=1e-4)
    assert result.get("neg2loglik").value == approx(
        -2 * expected["freq"] @ np.log(expected["chance"]), abs=0.01
    )
    living = np.linalg.matrix_power(SURVIVAL[:, None] * MOVES, 200)[0]
    assert result.get("natality").value == approx(living[0] / living.sum(), abs=1e-4)
    assert result.get("mean_survival").value == approx(living @ SURVIVAL / living.sum(), abs=1e-4)
    assert female_rates(result).set_index("parameter")["value"]["pup_detection"] == approx(0.81, abs=1e-4)


def test_unknown_status_taken_as_non_breeder_would_be_wrong(expected):
    wrong = estimate_multistate(expected.assign(ch=expected["ch"].str.replace("?", "N")), state="breeding")
    assert wrong.get("psi", "breeder>breeder").value < 0.72


def test_a_history_begins_at_its_first_known_state(expected):
    late = estimate_multistate(expected.assign(ch="?" + expected["ch"]), state="breeding")
    assert late.get("p", "breeder").value == approx(0.9, abs=1e-4)
    assert f"{expected['freq'].sum():.0f} sightings are not used" in late.warnings[0]


@pytest.mark.parametrize("select", [False, True])
def test_fixed_breeder_detection_is_reported_as_given(expected, select):
    options = {"phi": "state,state", "psi": "state,state", "classified": "state,state"} if select else {}
    result = estimate_multistate(expected, state="breeding", breeder_detection=0.9, select=select, **options)
    assert (result.get("p", "breeder").value, result.get("p", "breeder").se) == (0.9, None)
    assert result.get("p", "non-breeder").value == approx(0.4, abs=1e-4)
    assert result.get("parameters").value == 7


def test_three_sites_with_survival_by_time():
    moves = [[0.7, 0.3, 0.0], [0.1, 0.6, 0.3], [0.2, 0.2, 0.6]]
    histories = moving_animals(
        np.random.default_rng(1), np.arange(3000) % 4, 5, [0.9, 0.8, 0.7], [0.8, 0.6, 0.7], moves
    )
    result = estimate_multistate(histories, phi="state+time", first_season=2001)
    for group, truth in {("survival", "C:2002"): 0.7, ("p", "B"): 0.6, ("psi", "B>C"): 0.3}.items():
        assert abs(result.get(*group).value - truth) < 3 * result.get(*group).se < 0.1
    never = result.get("psi", "A>C")
    assert (never.value, never.se, never.lower) == (0, None, 0)
    assert 0 < never.upper < 0.01
    assert result.get("parameters").value == 6 + 3 + 6


def test_immature_females_are_left_out_and_said_to_be():
    adults = Rookery(recruits=10, breeds=(0.75, 0.3), seen=(0.9, 0.5)).simulate(np.random.default_rng(1))
    young = pd.DataFrame({"ch": ["NNN0000000", "N0N0B00000"], "age": 0, "freq": [200, 1]})
    result = estimate_multistate(pd.concat([adults.assign(freq=1), young]), state="breeding")
    alone = estimate_multistate(pd.concat([adults, pd.DataFrame({"ch": ["0000B00000"]})]), state="breeding")
    assert result.get("natality").value == approx(alone.get("natality").value)
    assert "602 sightings of females under 4" in result.warnings[0]


def test_breeding_with_no_memory_leaves_natality_wide_open():
    result = estimate_multistate(Rookery(recruits=15).simulate(np.random.default_rng(1)), state="breeding")
    assert result.get("natality").lower < 0.55 < 0.8 < result.get("natality").upper
    assert any("poorly determined" in warning for warning in result.warnings)


def test_at_a_rookery_naive_natality_is_far_too_high_and_the_others_come_closer():
    found = compare_methods(ROOKERY, np.random.default_rng(1))
    assert found["naive"] > 0.8
    assert found["cohort, true survival"] == approx(0.55, abs=0.04)
    assert found["multistate, true --breeder-detection"] == approx(0.55, abs=0.04)
    assert 0.55 < found["multistate"] < found["naive"] - 0.1
    result = estimate_multistate(ROOKERY.simulate(np.random.default_rng(1)), state="breeding")
    assert any("differ in fecundity" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("ch", "options", "error", "message"),
    [
        ("N0N", {"state": "breeding"}, NotEstimableError, "recorded with a pup"),
        ("101", {"state": "breeding"}, DemogdbError, "holds '1'.* B, N"),
        ("A0A", {}, NotEstimableError, "fewer than two sites"),
        ("A0B", {"breeder_detection": 1}, UsageError, "--state breeding"),
        ("A0B", {"phi": "site"}, UsageError, "write `state`"),
        ("B0N", {"state": "breeding", "intervals": "1,2"}, UsageError, "once a season"),
    ],
)
def test_bad_input_is_explained(ch, options, error, message):
    with pytest.raises(error, match=message):
        estimate_multistate(pd.DataFrame({"ch": [ch]}), **options)
