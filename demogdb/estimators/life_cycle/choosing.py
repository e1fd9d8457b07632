"""Choosing a life cycle's structure from its data, or among the formulas given."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from demogdb.common import parallel
from demogdb.errors import UsageError
from demogdb.estimators.hidden_markov.formulas import RANDOM, Formula, parse, parse_candidates
from demogdb.estimators.hidden_markov.goodness import overdispersion
from demogdb.estimators.hidden_markov.year_effects import FEWEST_SEASONS, Years, with_sigmas
from demogdb.estimators.life_cycle.cells import Cells
from demogdb.estimators.life_cycle.model import Life, fit_life
from demogdb.estimators.life_cycle.noticing import Noticing
from demogdb.estimators.life_cycle.sample import Sample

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
# How much a further term must lower the QAIC by; and how far behind a model may be and still fit about as
# well.
_WORTH_ADDING = _ABOUT_AS_WELL = 2.0
# A gain in deviance that is too small to choose a term, and too large to rule it out.
_A_SIGN = 0.5
_UNEVEN_DETECTION = 0.08


@dataclass(frozen=True)
class Choice:
    """rivals: the other models that fit about as well. tried: every model, with its QAIC."""

    best: Life
    rivals: list[Life]
    tried: pd.DataFrame
    c_hat: float


def given_models(
    sample: Sample,
    seasons: pd.DataFrame,
    noticing: Noticing,
    texts: Mapping[str, str],
    *,
    select: bool,
    mixture: bool,
    ceasing: bool,
) -> Choice:
    lists = {name: parse_candidates(text, f"--{name}", select=select) for name, text in texts.items()}
    lists = {name: [parse(text, name)] for name, text in USUAL.items()} | lists
    if (count := int(np.prod([len(own) for own in lists.values()]))) > _MOST_MODELS:
        raise UsageError(f"That makes {count} models; the most is {_MOST_MODELS}. List fewer, with commas.")
    ageing = any("old" in formula.variables for own in lists.values() for formula in own)
    cells = Cells(sample, seasons, ageing=ageing, mixture=mixture, ceasing=ceasing)
    models = [dict(zip(lists, chosen, strict=True)) for chosen in product(*lists.values())]
    fits = parallel.each(partial(_settled, cells, noticing), models, label="Fitting models")
    c_hat = overdispersion(min(fits, key=lambda life: life.score(1)).tests)
    best, *others = sorted(fits, key=lambda life: life.score(c_hat))
    rivals = [life for life in others if life.score(c_hat) < best.score(c_hat) + _ABOUT_AS_WELL]
    return Choice(best, rivals, _table(fits, best, c_hat), c_hat)


def chosen_model(sample: Sample, seasons: pd.DataFrame, noticing: Noticing) -> Choice:
    """Start from the usual model, and add what the data ask for: by QAIC, and then the years."""
    best = _fit(Cells(sample, seasons), noticing, {name: parse(text, name) for name, text in USUAL.items()})
    tried, c_hat = [best], overdispersion(best.tests)

    def consider(life: Life, margin: float = _WORTH_ADDING) -> Life:
        tried.append(life)
        return life if life.score(c_hat) < best.score(c_hat) - margin else best

    ceasing = _fit(best.cells.but(ceasing=True), noticing, best.formulas)
    may_cease = ceasing.neg2loglik < best.neg2loglik - _A_SIGN * c_hat
    best = consider(ceasing, margin=0)
    if sample.longest_rest > 1:
        best = consider(_fit(best.cells, noticing, _plus(best, p="rest"), best))
    if sample.recruits:
        best = consider(_fit(best.cells, noticing, _plus(best, phi="bred"), best))
    regulars = best.tests.set_index("test").loc["regulars"].to_dict()
    if regulars["p_value"] < 0.05 and regulars["difference"] > _UNEVEN_DETECTION:
        best = consider(_fit(best.cells.but(mixture=True), noticing, best.formulas))
    if best.cells.mixture:
        best = consider(_fit(best.cells, noticing, _plus(best, noticed="mixture"), best))
    if sample.unaged_share < 0.25 and sample.recruits:
        ageing = _fit(best.cells.but(ageing=True), noticing, _plus(best, phi="old"))
        survival = ageing.rates("phi", ageing.point[:, None])[:, 1, 0]
        best = consider(ageing) if survival[-1] < survival[0] else best
    if best.cells.surveyed.sum() > FEWEST_SEASONS:
        best = _with_years(best, noticing, c_hat)
    rivals = []
    if may_cease and not best.cells.ceasing:
        # Mothers past breeding look much like mothers whose young were missed, and mean far fewer births.
        cells, formulas = best.cells.but(ceasing=True), best.formulas | {"cease": Formula()}
        rivals.append(fit_life(cells, formulas, noticing, None, best.change, best.model.sigmas))
    return Choice(
        best,
        rivals,
        _table([*tried, *[best] * all(best is not life for life in tried)], best, c_hat),
        overdispersion(best.tests),
    )


def _with_years(life: Life, noticing: Noticing, c_hat: float) -> Life:
    """Seasons may touch births, and the survival of all, of adults alone or of the young alone."""
    years: dict[tuple[str, str], Years] = {}
    for whose in ("", "adult:", "young:") if life.cells.sample.from_birth else ("",):
        terms = {"phi": whose + RANDOM} | ({} if whose else {"breed": RANDOM})
        varied = _fit(life.cells, noticing, _plus(life, **terms), life)
        if not whose and c_hat > 1:
            # Seasons that differ raise the c-hat of a model without them, and so would hide themselves.
            c_hat = min(c_hat, overdispersion(_with_sigmas(varied).tests))
        for name in varied.model.sigmas:
            years[name, whose] = Years.of(varied.model, varied.point, varied.information, name).widened(c_hat)
    terms, sigmas, change = {}, {}, None
    for name in ("phi", "breed"):
        # Part of the animals must explain the seasons clearly better than all of them do.
        key = max(
            (key for key in years if key[0] == name),
            key=lambda key: years[key].gain - _WORTH_ADDING * bool(key[1]),
        )
        if years[key].differ:
            terms[name], sigmas[name] = key[1] + RANDOM, years[key].sigma
    steps = {key: step for key, own in years.items() if (step := own.lasting_change())}
    if steps:
        name, whose = max(steps, key=lambda key: steps[key].evidence + years[key].gain)
        terms[name], change = whose + "period", steps[name, whose].season
        sigmas.pop(name, None)
    return (
        _with_sigmas(fit_life(life.cells, _plus(life, **terms), noticing, life, change, sigmas))
        if terms
        else life
    )


def _plus(life: Life, **terms: str) -> dict[str, Formula]:
    return life.formulas | {
        name: parse(f"{life.formulas[name]}+{term}", name) for name, term in terms.items()
    }


def _fit(cells: Cells, noticing: Noticing, formulas: Mapping[str, Formula], near: Life | None = None) -> Life:
    completed = dict(formulas)
    for name, formula in formulas.items():
        # Mothers of unknown age have no place on a slope, so they get a level of their own.
        needed = ["aged"] * ("old" in formula.variables) + ["mixture"] * (name == "p" and cells.mixture)
        completed[name] = parse("+".join([str(formula), *needed]), name) if needed else formula
    if cells.ceasing:
        completed["cease"] = Formula()
    if cells.mixture:
        completed["mixture_share"] = parse("bred", "mixture_share")
    return fit_life(cells, completed, noticing, near)


def _settled(cells: Cells, noticing: Noticing, formulas: Mapping[str, Formula]) -> Life:
    return _with_sigmas(_fit(cells, noticing, formulas))


def _with_sigmas(life: Life) -> Life:
    return life.at(*with_sigmas(life.model, life.point)) if life.model.sigmas else life


def _table(fits: list[Life], best: Life, c_hat: float) -> pd.DataFrame:
    rows = [(life.name, life.parameters, life.neg2loglik, life.score(c_hat), life is best) for life in fits]
    table = pd.DataFrame(rows, columns=["model", "parameters", "neg2loglik", "qaic", "chosen"])
    return table.sort_values("qaic", kind="stable", ignore_index=True)
