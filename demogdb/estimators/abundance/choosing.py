"""Choosing an abundance model from the data."""

from dataclasses import replace

from demogdb.estimators.abundance.fitting import Fitted, Peak, full_fit, quick_peak
from demogdb.estimators.abundance.plan import Plan
from demogdb.estimators.abundance.rivals import LEVEL, Rival, rivals_of
from demogdb.estimators.abundance.surveys import Surveys
from demogdb.estimators.hidden_markov.formulas import RANDOM
from demogdb.estimators.hidden_markov.year_effects import FEWEST_SEASONS, Years

# The p-value below which each term is taken. Those that cost little precision need little evidence.
# Uneven detection also looks a little like transience, and both lower abundance, so transients need most.
_TO_ADOPT = {
    "effort": 0.15,
    "absence": 0.15,
    "occasions": 0.05,
    "uneven detection": 0.05,
    "lasting absence": 0.02,
    "behaviour": 0.02,
    "transients": 0.005,
}
_FEWEST_MISSED = 5
Chosen = tuple[Fitted, list[Rival]]


def choose(surveys: Surveys, plan: Plan, c_hat: float, *, may_pool: bool) -> Chosen:
    """The fit, and the rivals that it was tested against.

    may_pool: nobody has said that the occasions are a robust design. It is the more precise, above all in
    the last season, but asks more of the animals. So a long study is one only if no test speaks against it.
    """
    plan = replace(plan, followed=plan.kind == "robust", youth=surveys.grown is not None)
    if plan.kind == "jolly-seber":
        return _open(*_stepwise(surveys, plan, c_hat, ("transients",)), c_hat)
    if not (may_pool and _is_long(surveys)):
        peak, rivals = _stepwise(surveys, plan, c_hat, ())
        return _with_years(peak, peak.plan, c_hat), rivals
    pooled, rivals = _stepwise(surveys.pooled(), replace(plan, kind="jolly-seber"), c_hat, ("transients",))
    if not pooled.plan.transients and _pass(rivals):
        peak = _stepwise(surveys, plan, c_hat, ("occasions",), also=())[0]
        if _pass(tests := rivals_of(peak, c_hat, ("uneven detection", "behaviour", "absence"))):
            return _with_years(peak, peak.plan, c_hat), tests
    return _open(pooled, rivals, c_hat)


def _is_long(surveys: Surveys) -> bool:
    return bool(surveys.surveyed.sum() > FEWEST_SEASONS)


def _pass(rivals: list[Rival]) -> bool:
    return all(rival.p_value >= LEVEL for rival in rivals)


def _stepwise(
    surveys: Surveys,
    plan: Plan,
    c_hat: float,
    terms: tuple[str, ...],
    also: tuple[str, ...] = ("uneven detection",),
) -> tuple[Peak, list[Rival]]:
    """Add the best supported of these terms, or of any, until none is left. Then test those `also`."""
    peak = quick_peak(surveys, plan if plan.kind == "closed" else replace(plan, p="time"))
    while True:
        rivals = rivals_of(peak, c_hat, terms)
        better = [rival for rival in rivals if rival.p_value < _TO_ADOPT[rival.name]]
        if not better:
            return peak, rivals + (rivals_of(peak, c_hat, also) if terms and also else [])
        peak = max(better, key=lambda rival: rival.statistic - 2 * rival.df).peak


def _open(peak: Peak, rivals: list[Rival], c_hat: float) -> Chosen:
    """It takes no mixture: a class that is seldom seen could be of any size, so that stays a test."""
    surveys = peak.abundance.surveys
    # With hardly an animal missed between sightings, a detection that varied would absorb the last deaths.
    missed = surveys.known_alive(residents=False) - surveys.seen.sum(axis=0)
    if missed[surveys.surveyed].sum() < _FEWEST_MISSED:
        plan = replace(peak.plan, p="1")
    else:
        plan = replace(peak.plan, p=f"trend+{RANDOM}") if _is_long(surveys) else peak.plan
    untested = [] if _is_long(surveys) else rivals_of(peak, c_hat, ("survival",))
    return _with_years(peak, plan, c_hat), rivals + untested


def _with_years(peak: Peak, plan: Plan, c_hat: float) -> Fitted:
    """In a long study survival has good and bad years, whose variation then reaches the latest abundance."""
    surveys = peak.abundance.surveys
    if not _is_long(surveys):
        return full_fit(surveys, plan, peak, c_hat)
    plan = replace(plan, resident=f"opening+{RANDOM}")
    fitted = full_fit(surveys, replace(plan, phi=RANDOM), peak, c_hat)
    if step := Years.of(fitted.model, fitted.point, fitted.fit.information, "phi").lasting_change():
        change = int(surveys.seasons["season"].iloc[step.season])
        return full_fit(surveys, replace(plan, phi=f"period+{RANDOM}", change=change), peak, c_hat)
    return fitted
