"""The terms that an unattended life cycle may have, and the choice among formulas that were given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from demogdb.common import parallel
from demogdb.errors import UsageError
from demogdb.estimators.core.choosing import Candidates, choose
from demogdb.estimators.core.seasons import SeasonEffects
from demogdb.estimators.core.tuning import FEWEST_SEASONS, MIN_DEVIANCE_GAIN, QAIC_MARGIN
from demogdb.estimators.hidden_markov.formulas import RANDOM, parse, parse_candidates
from demogdb.estimators.hidden_markov.goodness import hints_at_heterogeneity, overdispersion
from demogdb.estimators.life_cycle.cells import LifeCells
from demogdb.estimators.life_cycle.model import LifeCycleFit, fit_life
from demogdb.estimators.life_cycle.noticing import Noticing

# Rich from the start: a term that is not needed costs lambda little, and one that is missing biases it.
USUAL = {
    "phi": "stage",
    "recruit": "age",
    "breed": "rest",
    "p": "stage+time",
    "noticed": "1",
    "recovery": "stage",
}
_MOST_MODELS = 64
# Senescence can be estimated only where most of the mothers' seasons are of known age.
_MOST_UNAGED = 0.25


@dataclass(frozen=True)
class ChosenLifeCycle:
    """rivals: the other models that fit about as well. tried: every model, with its QAIC."""

    best: LifeCycleFit
    rivals: list[LifeCycleFit]
    tried: pd.DataFrame
    c_hat: float


def given_models(
    cells: LifeCells, noticing: Noticing, texts: Mapping[str, str], select: bool
) -> ChosenLifeCycle:
    lists = {name: parse_candidates(text, f"--{name}", select=select) for name, text in texts.items()}
    lists = {name: [parse(text)] for name, text in USUAL.items()} | lists
    if (count := int(np.prod([len(own) for own in lists.values()]))) > _MOST_MODELS:
        raise UsageError(f"That makes {count} models; the most is {_MOST_MODELS}. List fewer, with commas.")
    if any("old" in formula.variables for own in lists.values() for formula in own):
        cells = cells.but(ageing=True)
    models = [dict(zip(lists, chosen, strict=True)) for chosen in product(*lists.values())]
    fits = parallel.each(partial(fit_life, cells, noticing), models, label="Fitting models")
    fits = [life.with_sigmas() for life in fits]
    c_hat = overdispersion(min(fits, key=lambda life: life.qaic(1)).tests)
    best, *others = sorted(fits, key=lambda life: life.qaic(c_hat))
    rivals = [life for life in others if life.qaic(c_hat) < best.qaic(c_hat) + QAIC_MARGIN]
    return ChosenLifeCycle(best, rivals, _table(fits, best, c_hat), c_hat)


def _senescence(life: LifeCycleFit) -> LifeCycleFit | None:
    """Survival that rises in old age is a sign of heterogeneity, and cannot be carried on to all ages."""
    ageing = life.plus(life.cells.but(ageing=True), phi="old")
    survival = ageing.rates("phi", ageing.point[:, None])[:, 1, 0]
    return ageing if survival[-1] < survival[0] else None


def chosen_model(cells: LifeCells, noticing: Noticing) -> ChosenLifeCycle:
    """Start from the usual model, and add what the data ask for: the terms first, and then the years."""
    sample, start = (
        cells.sample,
        fit_life(cells, noticing, {name: parse(text) for name, text in USUAL.items()}),
    )
    terms: dict[str, Callable[[LifeCycleFit], LifeCycleFit | None]] = {
        "ceasing": lambda life: life.plus(life.cells.but(ceasing=True)),
        "detection by rest": lambda life: life.plus(p="rest") if sample.longest_rest > 1 else None,
        "cost of breeding": lambda life: life.plus(phi="bred") if sample.recruits else None,
        # Two classes double the work, so they are not fitted where the histories lean the other way.
        "heterogeneity": lambda life: (
            life.plus(life.cells.but(mixture=True)) if hints_at_heterogeneity(life.tests) else None
        ),
        "heterogeneity of noticing": lambda life: (
            life.plus(noticed="mixture") if life.cells.mixture else None
        ),
    }
    if sample.unaged_share < _MOST_UNAGED and sample.recruits:
        terms["senescence"] = _senescence
    groups: list[Candidates[LifeCycleFit]] = [{name: add} for name, add in terms.items()]
    c_hat = overdispersion(start.tests)
    best, compared = choose(start, groups, c_hat)
    if cells.calendar.surveyed.sum() >= FEWEST_SEASONS:
        best = _with_years(best, c_hat)
    rivals = []
    if not best.cells.ceasing and any(
        c.term == "ceasing" and c.statistic > MIN_DEVIANCE_GAIN for c in compared
    ):
        # Mothers past breeding look much like mothers whose young were missed, and mean far fewer births.
        rivals.append(best.plus(best.cells.but(ceasing=True)))
    tried = {id(life): life for life in (start, *(c.richer for c in compared), best)}
    return ChosenLifeCycle(
        best, rivals, _table(list(tried.values()), best, c_hat), overdispersion(best.tests)
    )


def _with_years(life: LifeCycleFit, c_hat: float) -> LifeCycleFit:
    """Seasons may touch births, and the survival of all, of adults alone or of the young alone."""
    years: dict[tuple[str, str], SeasonEffects] = {}
    for whose in ("", "adult:", "young:") if life.cells.sample.from_birth else ("",):
        varied = life.plus(phi=whose + RANDOM) if whose else life.plus(phi=RANDOM, breed=RANDOM)
        if not whose and c_hat > 1:
            # Seasons that differ raise the c-hat of a model without them, and so would hide themselves.
            c_hat = min(c_hat, overdispersion(varied.with_sigmas().tests))
        for name in varied.model.sigmas:
            years[name, whose] = varied.season_effects(name).overdispersed(c_hat)
    terms, sigmas, cells = {}, {}, life.cells
    for name in ("phi", "breed"):
        # Part of the animals must explain the seasons clearly better than all of them do.
        key = max(
            (key for key in years if key[0] == name),
            key=lambda key: years[key].gain - (QAIC_MARGIN if key[1] else 0),
        )
        if years[key].differ:
            terms[name], sigmas[name] = key[1] + RANDOM, years[key].sigma
    if steps := {key: step for key, own in years.items() if (step := own.recent_change())}:
        name, whose = max(steps, key=lambda key: steps[key].evidence + years[key].gain)
        terms[name], cells = whose + "period", cells.changing_in(steps[name, whose].season)
        sigmas.pop(name, None)
    if not terms:
        return life
    return fit_life(cells, life.noticing, life.model.formulas_with(**terms), life, sigmas).with_sigmas()


def _table(fits: list[LifeCycleFit], best: LifeCycleFit, c_hat: float) -> pd.DataFrame:
    rows = [
        (life.model.name, life.parameters, life.neg2loglik, life.qaic(c_hat), life is best) for life in fits
    ]
    table = pd.DataFrame(rows, columns=["model", "parameters", "neg2loglik", "qaic", "chosen"])
    return table.sort_values("qaic", kind="stable", ignore_index=True)
