"""The terms that an unattended abundance model may have, and which kind of model it is."""

from dataclasses import replace

from demogdb.estimators.abundance.models import Abundance, build, full_fit
from demogdb.estimators.abundance.plan import AbundancePlan
from demogdb.estimators.abundance.rivals import HETEROGENEITY, LEVEL, Rival, candidates, p_value
from demogdb.estimators.abundance.surveys import Surveys
from demogdb.estimators.core.choosing import choose, compare
from demogdb.estimators.core.tuning import FEWEST_SEASONS
from demogdb.estimators.hidden_markov.fitting import Fit, Peak, quick_peak
from demogdb.estimators.hidden_markov.formulas import RANDOM

_FEWEST_MISSED = 5
# The fit, and the rivals that it was tested against.
Chosen = tuple[Fit[Abundance], list[Rival]]


def chosen_model(surveys: Surveys, plan: AbundancePlan, c_hat: float, *, may_pool: bool) -> Chosen:
    """may_pool: nobody has said that the occasions are a robust design.

    That design is the more precise, above all in the last season, but asks more of the animals. So a long
    study is one only if no test speaks against it.
    """
    plan = replace(plan, followed=plan.kind == "robust", youth=surveys.grown is not None)
    if plan.kind != "jolly-seber" and not (may_pool and _is_long(surveys)):
        peak, rivals = _stepwise(surveys, plan, c_hat)
        return _with_years(peak, peak.model.plan), rivals
    by_season = surveys.pooled() if plan.kind == "robust" else surveys
    pooled, rivals = _stepwise(by_season, replace(plan, kind="jolly-seber"), c_hat, "transients")
    # It takes no mixture: a class that is seldom seen could be of any size, so that stays a test.
    rivals += compare(pooled, candidates(HETEROGENEITY), c_hat)
    if plan.kind == "robust" and not pooled.model.plan.transients and _pass(rivals):
        peak = _stepwise(surveys, plan, c_hat, "occasions")[0]
        if _pass(tests := compare(peak, candidates(HETEROGENEITY, "behaviour", "absence"), c_hat)):
            return _with_years(peak, peak.model.plan), tests
    # With hardly an animal missed between sightings, a detection that varied would absorb the last deaths.
    missed = (surveys.known_alive(residents=False) - surveys.seen.sum(axis=0))[surveys.surveyed].sum()
    p = "1" if missed < _FEWEST_MISSED else f"trend+{RANDOM}" if _is_long(surveys) else pooled.model.plan.p
    if not _is_long(surveys):
        rivals += compare(pooled, candidates("survival"), c_hat)
    return _with_years(pooled, replace(pooled.model.plan, p=p)), rivals


def _is_long(surveys: Surveys) -> bool:
    return bool(surveys.surveyed.sum() >= FEWEST_SEASONS)


def _pass(rivals: list[Rival]) -> bool:
    return all(p_value(rival) >= LEVEL for rival in rivals)


def _stepwise(
    surveys: Surveys, plan: AbundancePlan, c_hat: float, *terms: str
) -> tuple[Peak[Abundance], list[Rival]]:
    """The choice among these terms, or among all; and the comparisons with those that it passed over."""
    start = quick_peak(build(surveys, plan if plan.kind == "closed" else replace(plan, p="time")))
    peak, compared = choose(start, [candidates(*terms)], c_hat)
    return peak, [rival for rival in compared if rival.simpler is peak]


def _with_years(peak: Peak[Abundance], plan: AbundancePlan) -> Fit[Abundance]:
    """In a long study survival has good and bad years, whose variation then reaches the latest abundance."""
    surveys = peak.model.surveys
    if not _is_long(surveys):
        return full_fit(surveys, plan, peak)
    plan = replace(plan, resident=f"opening+{RANDOM}")
    fit = full_fit(surveys, replace(plan, phi=RANDOM), peak)
    if step := fit.season_effects("phi").recent_change():
        return full_fit(surveys, replace(plan, phi=f"period+{RANDOM}", change=step.season), peak)
    return fit
