"""The terms that an unattended abundance model may have, and which kind of model it is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from demogdb.estimators.abundance.models import Abundance, build, full_fit
from demogdb.estimators.abundance.plan import AbundancePlan
from demogdb.estimators.abundance.rivals import HETEROGENEITY, LEVEL, Rival, candidates, p_value
from demogdb.estimators.abundance.seasons import Account, rival_accounts
from demogdb.estimators.abundance.surveys import Surveys
from demogdb.estimators.core.averaging import faded
from demogdb.estimators.core.choosing import choose, compare
from demogdb.estimators.core.tuning import FEWEST_SEASONS, LEAST_WEIGHT
from demogdb.estimators.hidden_markov.fitting import Fit, Peak, quick_peak
from demogdb.estimators.hidden_markov.formulas import RANDOM

_FEWEST_MISSED = 5


class Chosen(NamedTuple):
    """rivals: what the fit was tested against. accounts: other fits, to be averaged with it."""

    fit: Fit[Abundance]
    rivals: list[Rival]
    accounts: Sequence[Account] = ()
    changes: pd.DataFrame | None = None


def chosen_model(
    surveys: Surveys, plan: AbundancePlan, c_hat: float, *, may_pool: bool, effort: Sequence[str]
) -> Chosen:
    """effort: the measures that would show a poor survey.

    may_pool: nobody has said that the occasions are a robust design. That design is the more precise, above
    all in the last season, but asks more of the animals. So a long study is one only if no test speaks
    against it.
    """
    peak, plan, rivals, doubtful = _structure(surveys, plan, c_hat, may_pool)
    accounts: list[Account] = []
    surveys, changes = peak.model.surveys, None
    if _is_long(surveys):
        # Survival has good and bad years, whose variation then reaches the latest abundance.
        plan = replace(plan, phi=RANDOM, resident=f"opening+{RANDOM}")
    fit = full_fit(surveys, plan, peak)
    if _is_long(surveys):
        effort_known = "log_days" in effort or (bool(effort) and plan.kind != "robust")
        accounts, changes = rival_accounts(fit, c_hat, effort_known=effort_known)
    if weight := faded(doubtful, LEAST_WEIGHT):
        other = full_fit(surveys, replace(plan, transients=not plan.transients), fit)
        accounts.append((other, weight / (1 - weight)))
    return Chosen(fit, rivals, accounts, changes)


def _structure(
    surveys: Surveys, plan: AbundancePlan, c_hat: float, may_pool: bool
) -> tuple[Peak[Abundance], AbundancePlan, list[Rival], float]:
    """A first fit, the plan, its tests, and the weight of the other answer as to transients."""
    plan = replace(plan, followed=plan.kind == "robust", youth=surveys.grown is not None)
    if plan.kind != "jolly-seber" and not (may_pool and _is_long(surveys)):
        peak, compared = _stepwise(surveys, plan, c_hat)
        return peak, peak.model.plan, _against(peak, compared), 0.0
    by_season = surveys.pooled() if plan.kind == "robust" else surveys
    pooled, compared = _stepwise(by_season, replace(plan, kind="jolly-seber"), c_hat, "transients")
    # It takes no mixture: a class that is seldom seen could be of any size, so that stays a test.
    rivals = _against(pooled, compared) + compare(pooled, candidates(HETEROGENEITY), c_hat)
    if plan.kind == "robust" and not pooled.model.plan.transients and _pass(rivals):
        peak = _stepwise(surveys, plan, c_hat, "occasions")[0]
        if _pass(tests := compare(peak, candidates(HETEROGENEITY, "behaviour", "absence"), c_hat)):
            plan = peak.model.plan
            # Its repeats are in the likelihood, and so are no covariate.
            return (
                peak,
                replace(plan, p=_by_effort(surveys, "log_days")) if plan.p == "time" else plan,
                tests,
                0.0,
            )
    # With hardly an animal missed between sightings, a detection that varied would absorb the last deaths.
    missed = (surveys.known_alive(residents=False) - surveys.seen.sum(axis=0))[surveys.surveyed].sum()
    if missed < _FEWEST_MISSED:
        p = "1"
    elif _is_long(surveys):
        p = _by_effort(surveys, "log_days", "repeats")
    else:
        p = pooled.model.plan.p
    if not _is_long(surveys):
        rivals += compare(pooled, candidates("survival"), c_hat)
    return pooled, replace(pooled.model.plan, p=p), rivals, sum(term.doubt for term in compared)


def _by_effort(surveys: Surveys, *measures: str) -> str:
    """Detection that follows these measures of how hard anyone looked, where the seasons have them."""
    return "+".join([*(name for name in measures if name in surveys.calendar.covariates), "trend", RANDOM])


def _against(peak: Peak[Abundance], compared: list[Rival]) -> list[Rival]:
    return [rival for rival in compared if rival.simpler is peak]


def _is_long(surveys: Surveys) -> bool:
    return bool(surveys.surveyed.sum() >= FEWEST_SEASONS)


def _pass(rivals: list[Rival]) -> bool:
    return all(p_value(rival) >= LEVEL for rival in rivals)


def _stepwise(
    surveys: Surveys, plan: AbundancePlan, c_hat: float, *terms: str
) -> tuple[Peak[Abundance], list[Rival]]:
    """The choice among these terms, or among all."""
    start = quick_peak(build(surveys, plan if plan.kind == "closed" else replace(plan, p="time")))
    return choose(start, [candidates(*terms)], c_hat)
