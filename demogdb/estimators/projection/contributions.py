"""Which rate made growth change: a transient life table response experiment (Koons et al. 2016)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from demogdb.common.cautions import Caution
from demogdb.common.result import Z_95, Estimate, Floats, Ints, Result
from demogdb.estimators.core.now import found_changes
from demogdb.estimators.core.tuning import LAST_FEW_YEARS, LEVEL
from demogdb.estimators.hidden_markov.arrays import Numbers

WHY_GROWTH_CHANGED = "why-growth-changed"
_NAMES = ("first-year survival", "juvenile survival", "adult survival", "births", "age structure")
_FEWEST_STEPS = 4
_STEP = 1e-30
_DRAWS = 400


def by_season(rates: Floats, growth: Callable[[Numbers], Numbers]) -> Floats:
    """What each rate's departure from its mean adds to growth. Both are (rates, seasons, draws)."""
    mean = rates.mean(axis=1, keepdims=True)
    sensitivities = growth(mean + 1j * _STEP * np.eye(len(rates))[..., None]).imag / _STEP
    return np.asarray(sensitivities[:, None] * (rates - mean))


def to_variance(added: Floats) -> Floats:
    """Each rate's covariance with their sum. Together these are the variance of growth (equation 3)."""
    return np.asarray((added * added.sum(axis=0)).sum(axis=1) / (added.shape[1] - 1))


def _growth(rates: Numbers) -> Numbers:
    first_year, juvenile, adult, daughters, newborn, adults = rates
    return np.asarray(
        newborn * first_year + (1 - newborn - adults) * juvenile + adults * adult * (1 + daughters)
    )


def draws_of(mean: Floats, covariance: Floats) -> Floats:
    """Normal draws, in columns. They are always the same, so no seed can change an estimate."""
    variances, axes = np.linalg.eigh(covariance)
    # The symmetric root does not depend on the signs that a library gives to eigenvectors.
    root = (axes * np.sqrt(np.where(variances > 1e-10, variances, 0))) @ axes.T
    deviates = np.random.default_rng(0).standard_normal((len(mean), _DRAWS // 2))
    return np.asarray(mean[:, None] + root @ np.hstack([deviates, -deviates]))


def with_contributions(
    result: Result, seasons: Ints, females: Floats, survivors: Floats, daughters: Floats
) -> Result:
    """With the estimates `contribution`, their tables, and a sentence. `seasons` are those that steps leave.

    females, survivors: (first-year, juvenile, adult; steps; draws). daughters: (steps, draws), at the end.
    """
    if len(seasons) < _FEWEST_STEPS:
        return result
    shares = females / females.sum(axis=0)
    events, trials = np.array([*survivors, daughters]), np.array([*females, survivors[-1]])
    usual = events.sum(axis=1, keepdims=True) / np.maximum(trials.sum(axis=1, keepdims=True), 1e-300)
    rates = np.where(trials > 0, events / np.maximum(trials, 1e-300), usual)
    parts = by_season(np.array([*rates, shares[0], shares[-1]]), _growth)
    added = np.array([*parts[:4], parts[4:].sum(axis=0)])
    variance = to_variance(added)
    if variance.sum(axis=0).mean() < 1e-10:
        return result
    # A season's births end the step that leaves the season before.
    changes = [
        since - (rate == "births") for rate, since in found_changes(result).items() if rate != "growth"
    ]
    since = max(changes, default=seasons[-min(int(LAST_FEW_YEARS), len(seasons) // 2)])
    recent = seasons >= np.clip(since, seasons[1], seasons[-1])
    change = added[:, recent].mean(axis=1) - added[:, ~recent].mean(axis=1)
    exact = variance.shape[1] == 1
    lower, upper = (
        np.full((2, len(_NAMES)), np.nan) if exact else np.quantile(variance, [0.025, 0.975], axis=1)
    )
    table = pd.DataFrame(
        {
            "rate": _NAMES,
            "value": variance.mean(axis=1),
            "lower": lower,
            "upper": upper,
            "share": variance.mean(axis=1) / variance.sum(axis=0).mean(),
            "recent_change": change.mean(axis=1),
        }
    )
    cells = pd.MultiIndex.from_product([_NAMES, seasons], names=["rate", "season"])
    yearly = pd.DataFrame({"value": added.mean(axis=2).ravel().round(10)}, index=cells).reset_index()
    estimates = [
        Estimate("contribution", value, None, low, high, rate)
        for rate, value, low, high in table[["rate", "value", "lower", "upper"]].to_numpy()
    ]
    return replace(
        result,
        estimates=[*result.estimates, *estimates],
        tables=result.tables | {"contributions": table, "contributions_by_season": yearly},
    ).warned(_sentence(seasons, recent, added, change, variance))


def _sentence(seasons: Ints, recent: Numbers, added: Floats, change: Floats, variance: Floats) -> str:
    total, growth = change.sum(axis=0), added.sum(axis=0)
    # A difference between two runs of seasons means something only beside the scatter within them.
    within = sum(growth[own].var(axis=0).mean() * own.sum() for own in (recent, ~recent)) / (len(seasons) - 2)
    error = max(float(total.std()), float(np.sqrt(within * (1 / recent.sum() + 1 / (~recent).sum()))))
    if abs(total.mean()) > max(Z_95 * error, LEVEL / 2):
        each = sorted(zip(change.mean(axis=1), _NAMES, strict=True), key=lambda part: -abs(part[0]))
        causes = ", ".join(f"{name} {100 * x:+.1f}" for x, name in each if abs(x) >= 0.1 * abs(each[0][0]))
        told = (
            f"Since {seasons[recent][0]}, yearly growth has been {abs(100 * total.mean()):.1f} percentage "
            f"points {'higher' if total.mean() > 0 else 'lower'} than before. By rate: {causes}."
        )
        return Caution(WHY_GROWTH_CHANGED, None, told)
    shares = variance / variance.sum(axis=0)
    most = int(shares.mean(axis=1).argmax())
    lower, upper = np.quantile(shares[most], [0.025, 0.975]).clip(0, 1)
    interval = f" ({lower:.0%} to {upper:.0%})" if upper > lower else ""
    return (
        f"Growth since {seasons[recent][0]} has not clearly differed from that before. Of its variation "
        f"between seasons, most comes from {_NAMES[most]}: {min(shares[most].mean(), 1):.0%}{interval}."
    )
