"""Rival models, each with one thing more, as tests of a model and of how much its faults matter."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from demogdb.common.cautions import Caution
from demogdb.common.result import Floats
from demogdb.estimators.abundance.models import Abundance, build
from demogdb.estimators.abundance.plan import AbundancePlan
from demogdb.estimators.abundance.surveys import Surveys
from demogdb.estimators.core.choosing import Candidates, Comparison
from demogdb.estimators.hidden_markov.fitting import Peak, quick_peak

Rival = Comparison[Peak[Abundance]]
HETEROGENEITY = "uneven detection"

# The two commonest faults are tested at the usual level. The rest are many, and would often fail by chance.
LEVEL, _STRICT_LEVEL = 0.05, 0.01
# A bias of this many standard errors takes the cover of a 95% interval below 90%.
_MATERIAL = 0.7
# Two classes find only a part of the bias that uneven detection causes: about a third, in simulations.
_MATERIAL_IF_UNEVEN = 0.2

# What each rival's being better means, and the option that fits it.
_MEANINGS = {
    "effort": ("Detection varies with time", "--p time"),
    "occasions": ("Detection varies between the occasions of a season", "--p occasion"),
    "entries": ("The number of new animals varies between seasons", "--entry time"),
    "survival": ("Survival varies between seasons", "--phi time"),
    "transients": ("Some new animals only pass through, and are counted as if they stayed", "--transients"),
    HETEROGENEITY: (
        "Some animals are seen more easily than others",
        "--mixture",
    ),
    "behaviour": ("Being seen changes the chance of being seen again", "--behaviour"),
    "absence": ("Some animals stay away for a season", "--emigration random"),
    "lasting absence": ("Animals that are away tend to stay away", "--emigration markov"),
}


def p_value(rival: Rival) -> float:
    # Where the simpler model lies on the edge of the rival, half of all studies gain nothing.
    on_edge = rival.term in (HETEROGENEITY, "transients", "absence")
    return float(chdtrc(rival.df, rival.statistic)) / (2 if on_edge else 1)


def _changes(surveys: Surveys, plan: AbundancePlan) -> Iterator[tuple[str, dict[str, Any]]]:
    kind, seasons, occasions = plan.kind, surveys.surveyed.sum(), surveys.occasions.max()
    within = kind in ("closed", "robust")

    def lacks_time(parameter: str) -> bool:
        formula = plan.formulas.get(parameter)
        return formula is not None and {"time", "occasion"}.isdisjoint(formula.variables)

    if lacks_time("p"):
        yield "effort", {"p": f"{plan.p}+time"}
    elif kind == "robust" and "occasion" not in plan.formulas["p"].variables:
        yield "occasions", {"p": f"{plan.p}+occasion"}
    if lacks_time("entry"):
        yield "entries", {"entry": "time"}
    if lacks_time("phi") and kind != "robust" and seasons > 3:
        yield "survival", {"phi": f"{plan.phi}+time"}
    if not plan.transients and kind not in ("closed", "pradel") and seasons > 2:
        yield "transients", {"transients": True}
    if not plan.mixture and kind != "pradel" and (occasions > 2 if within else seasons > 4):
        yield HETEROGENEITY, {"mixture": True}
    if within and not plan.behaviour and occasions > 2:
        yield "behaviour", {"behaviour": True}
    if kind == "robust" and seasons > 2 and plan.emigration == "none":
        yield "absence", {"emigration": "random"}
    if kind == "robust" and seasons > 3 and plan.emigration == "random":
        yield "lasting absence", {"emigration": "markov"}


def candidates(*terms: str) -> Candidates[Peak[Abundance]]:
    """These terms, or all. Year effects keep the simpler model's SDs, so that the two can be compared."""

    def adding(term: str, peak: Peak[Abundance]) -> Peak[Abundance] | None:
        surveys, plan = peak.model.surveys, peak.model.plan
        if (change := dict(_changes(surveys, plan)).get(term)) is None:
            return None
        model = build(surveys, replace(plan, **change), peak)
        return quick_peak(
            model.having(sigmas={n: s for n, s in peak.model.sigmas.items() if n in model.sigmas})
        )

    return {term: partial(adding, term) for term in terms or _MEANINGS}


def _numbers(peak: Peak[Abundance]) -> Floats:
    return np.where(peak.model.estimable, peak.model.numbers(peak.point[:, None])[:, 0], np.nan)


def tests_of(model: Abundance, rivals: list[Rival], cv: Floats) -> tuple[pd.DataFrame, list[Caution]]:
    """Each rival's test, and what it makes of the latest abundance. `cv` is NaN where there is none."""
    rows, cautions = [], []
    for rival in rivals:
        changes = _numbers(rival.richer) / np.maximum(_numbers(rival.simpler), 1e-9) - 1
        shared = np.flatnonzero(np.isfinite(changes + cv))
        at = shared[-1] if len(shared) else -1
        change = changes[at]
        fails = p_value(rival) < (LEVEL if rival.term in (HETEROGENEITY, "transients") else _STRICT_LEVEL)
        rows.append((rival.term, rival.statistic, rival.df, p_value(rival), change, fails))
        if not fails:
            continue
        meaning, option = _MEANINGS[rival.term]
        when = "" if model.plan.kind == "closed" else f" in {model.surveys.calendar.labels[at]}"
        effect = "more than doubles it" if change > 1 else f"changes it by {change:+.0%}"
        side = "low" if change > 0 else "high"
        told = f"{meaning}, so abundance may be too {side}. Allowing for that {effect}{when}."
        told = told if np.isfinite(change) else f"{meaning}."
        serious = not abs(change) < (_MATERIAL_IF_UNEVEN if option == "--mixture" else _MATERIAL) * cv[at]
        code = "abundance-" + rival.term.replace(" ", "-")
        touched = ("abundance", "superpopulation", "realized_growth", "phi", "p", "c")
        cautions.append(
            Caution(code, "doubtful" if serious else None, told, f"Compare it with {option}.", touched)
        )
    columns = ["test", "statistic", "df", "p_value", "change_in_abundance", "fails"]
    return pd.DataFrame(rows, columns=columns), cautions
