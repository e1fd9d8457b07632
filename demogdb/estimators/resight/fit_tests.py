"""Tests of fit 3.SR, 3.Sm, 2.CT and 2.CL. Thin tables are treated as R2ucare treats them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri, ndtr

from demogdb.common.result import Bools, Floats, Ints
from demogdb.estimators.hidden_markov.arrays import distinct_rows
from demogdb.estimators.resight.histories import KNOWN, UNSURVEYED, Histories
from demogdb.estimators.resight.study import ResightCells
from demogdb.estimators.sampling.exact_tests import fisher_p

LEVEL = 0.05
# The signed test is a second look at the same tables, so it has to be clearer.
_DIRECTIONAL_LEVEL = 0.01
_FEWEST_EXPECTED = 2

# What each test asks; then what a failure means if its sign is positive, and if not.
_MEANINGS = {
    "3.SR": (
        "newly marked animals are seen again as often as those marked before",
        "Newly marked animals are seen again less often than others, a sign of transients or of young with "
        "low survival: try --phi since_marking or --phi age.",
        "Newly marked animals are seen again more often than others, a sign that survival falls with age.",
    ),
    "3.Sm": (
        "newly marked animals that are seen again come back as soon as others",
        *[
            "Newly marked animals come back sooner or later than others, a sign that detection varies with "
            "age."
        ]
        * 2,
    ),
    "2.CT": (
        "being seen in one season does not change the chance of being seen in the next",
        "Animals seen in one season are more often seen in the next, a sign of trap-happiness, of temporary "
        "absence or of some being easier to see. Survival tends to be too low: try `estimate multistate`.",
        "Animals seen in one season are less often seen in the next, a sign of trap-shyness or of breeding "
        "in alternate years: try `estimate multistate`.",
    ),
    "2.CL": (
        "being seen in one season does not change when an animal is seen after the next",
        *["Being seen or missed affects detection for more than one season, a sign of long absences."] * 2,
    ),
    "overall": (
        "animals of one group have the same survival and detection in any one season",
        *["Animals differ more than the model allows, so intervals are too narrow unless widened by c-hat."]
        * 2,
    ),
}


def fit_tests(study: ResightCells) -> pd.DataFrame:
    """A row for each test, for each group of animals and for all together (a blank group).

    Animals are compared only with those that the formulas give the same rates, numeric covariates apart.
    """
    histories, profiles = study.histories, study.profiles.drop(columns=list(study.means))
    if "site" in profiles and "site" not in study.factors:
        profiles["site"] = study.variables.last_sites()[np.arange(len(profiles)), histories.first]
    surveyed = histories.events != UNSURVEYED
    calendars = [row.tobytes() for row in np.packbits(surveyed, axis=1)]
    stratum, first = distinct_rows(profiles.assign(**{"`calendar`": calendars}))
    totals: dict[tuple[str | None, str], Floats] = {(None, test): np.zeros(3) for test in _MEANINGS}
    for number, row in enumerate(first):
        group = ":".join(str(profiles[name].iloc[row]) for name in study.factors) or None
        for test, table in _tables(histories, np.flatnonzero(stratum == number), surveyed[row]):
            component = _component(table)
            for key in {(part, name) for part in (None, group) for name in (test, "overall")}:
                totals[key] = totals.get(key, np.zeros(3)) + component
    rows = []
    for group in [*sorted({group for group, _ in totals if group is not None}), None]:
        for test, (null, positive, negative) in _MEANINGS.items():
            statistic, df, signed = totals.get((group, test), np.zeros(3))
            p_value = chdtrc(df, statistic) if df else np.nan
            z = signed / np.sqrt(df) if df and test in ("3.SR", "2.CT") else np.nan
            fails = bool(p_value < LEVEL or 2 * ndtr(-abs(z)) < _DIRECTIONAL_LEVEL)
            passed = f"The data fit the view that {null}." if df else f"The data cannot test whether {null}."
            meaning = (positive if signed > 0 else negative) if fails else passed
            rows.append((group, test, round(statistic, 9), int(df), p_value, z, fails, meaning))
    return pd.DataFrame(
        rows, columns=["group", "test", "statistic", "df", "p_value", "z", "fails", "meaning"]
    )


def _tables(histories: Histories, rows: Ints, surveyed: Bools) -> Iterator[tuple[str, Floats]]:
    """Each table has two rows. In those of two columns, a heavy diagonal is transience or trap-happiness."""
    seen = histories.events[rows][:, surveyed] > UNSURVEYED
    occasions = seen.shape[1]
    animal, when = np.nonzero(seen)
    again = np.append(animal[1:] == animal[:-1], False)
    new = np.append(True, ~again[:-1])
    weight = histories.counts[rows][animal] * (again | ~histories.removed[rows][animal])
    # Releases by whether newly marked, occasion and next sighting, where the last column is never.
    releases = np.zeros((2, occasions, occasions + 1))
    np.add.at(releases, (new.astype(int), when, np.where(again, np.roll(when, -1), occasions)), weight)
    m_array = releases.sum(axis=0)[:, :-1]
    earlier = m_array.cumsum(axis=0)
    for t in range(1, occasions - 1):
        returns = releases[:, t, t + 1 : -1]
        if releases[:, t].any(axis=1).all():
            yield "3.SR", np.column_stack([returns.sum(axis=1), releases[:, t, -1]])
            yield "3.Sm", returns
        later = np.array([m_array[t, t + 1 :], earlier[t - 1, t + 1 :]])
        if later.any(axis=1).all():
            yield "2.CT", np.column_stack([later[:, 0], later[:, 1:].sum(axis=1)])
            yield "2.CL", later[:, 1:]


def _expected(table: Floats) -> Floats:
    expected: Floats = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    return expected


def _pooled(table: Floats) -> Floats:
    """Merge columns, from the right and then from the thinner end, until enough is expected in each."""
    from_right = True
    while table.shape[1] > 2 and _expected(table).min() < _FEWEST_EXPECTED:
        if from_right:
            table = np.column_stack([table[:, :-2], table[:, -2:].sum(axis=1)])
        else:
            table = np.column_stack([table[:, :2].sum(axis=1), table[:, 2:]])
        left, right = table[:, 0].sum(), table[:, -1].sum()
        from_right = from_right if left == right else right < left
    return table


def _component(table: Floats) -> Floats:
    """Chi-square, its degrees of freedom, and its signed root."""
    if not table.any(axis=1).all() or (table := _pooled(table)).any(axis=0).sum() < 2:
        return np.zeros(3)
    expected = _expected(table)
    if expected.min() < _FEWEST_EXPECTED:
        statistic = chdtri(1, fisher_p(table.sum(), table[:, 0].sum(), table[0].sum(), table[0, 0]))
    else:
        statistic = ((table - expected) ** 2 / expected).sum()
    sign = np.sign(table[0, 0] - expected[0, 0])
    return np.array([statistic, table.shape[1] - 1, sign * np.sqrt(statistic)])


def memory_test(study: ResightCells) -> float:
    """Whether breeding at the last sighting predicts breeding at the next, beyond the state now.

    A Mantel-Haenszel z over seasons, present states and groups; positive if females keep their habits.
    """
    histories = study.histories
    animal, when = np.nonzero(histories.events >= KNOWN)
    state = histories.events[animal, when] - KNOWN
    middle = np.flatnonzero(animal[2:] == animal[:-2]) + 1
    group = distinct_rows(study.profiles.drop(columns=list(study.means)))[0][animal[middle]]
    stratum, first = distinct_rows(pd.DataFrame({"a": group, "b": when[middle], "c": state[middle]}))
    tables = np.zeros((len(first), 2, 2))
    np.add.at(tables, (stratum, state[middle - 1], state[middle + 1]), histories.counts[animal[middle]])
    total, before, after = tables.sum(axis=(1, 2)), tables.sum(axis=2), tables.sum(axis=1)
    excess = tables[:, 0, 0] - before[:, 0] * after[:, 0] / total
    variance = (before.prod(axis=1) * after.prod(axis=1) / (total**2 * np.maximum(total - 1, 1))).sum()
    return float(excess.sum() / np.sqrt(variance)) if variance else np.nan
