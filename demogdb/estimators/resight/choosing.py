"""The terms that an unattended survival model may have: ages, sexes, transience, effort, and the years."""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from demogdb.estimators.core.choosing import Comparison, choose
from demogdb.estimators.core.tuning import FEWEST_SEASONS
from demogdb.estimators.hidden_markov.fitting import Peak, quick_peak
from demogdb.estimators.hidden_markov.formulas import RANDOM, Formula, parse
from demogdb.estimators.hidden_markov.goodness import goodness_of_fit, overdispersion
from demogdb.estimators.resight.model import StudyModel
from demogdb.estimators.resight.selection import candidates_of
from demogdb.estimators.resight.study import ResightCells
from demogdb.estimators.resight.variables import Variables
from demogdb.estimators.tags.model import KEPT, Tags, is_dependent, made_dependent
from demogdb.estimators.tags.structure import RETENTION

_FEWEST_OF_A_KIND = 15


def choose_formulas(
    variables: Variables, tags: Tags | None = None
) -> tuple[dict[str, str], bool, list[Comparison[Peak[StudyModel]]]]:
    """`phi`, `p` and any `retention`; whether detection has two classes; and how each term fared.

    Ages and sexes that were recorded always have their own survival.
    """
    histories = variables.sighted.in_one_state()
    counts, animals = histories.counts, histories.animals
    young = histories.ages(variables.calendar.times)[np.arange(len(counts)), histories.first] < 2
    young &= ~histories.age_is_minimum
    by_sex = [counts[animals["sex"] == sex].sum() for sex in ("female", "male")] if "sex" in animals else [0]
    enough = {"age": counts[young].sum(), "sex": min(by_sex)}
    known = [name for name, count in enough.items() if count >= _FEWEST_OF_A_KIND]
    groups, ages = "*".join(known) or "1", "age" if "age" in known else "1"
    transience = "since_marking" if counts[~young].sum() >= _FEWEST_OF_A_KIND or ages == "1" else "1"
    every = {"phi": f"{groups}+{transience}+time", "p": f"{groups}+time+trend"}
    kept = {RETENTION: tags.retention()} if tags else {}
    of_tags = tags.terms(variables.times) if tags else []
    if tags:
        further = {term for terms in of_tags for term in terms.values()} - {KEPT}
        every[RETENTION] = "+".join([tags.formula, *sorted(further)])

    @cache
    def cells(mixture: bool, dependent: bool) -> ResightCells:
        candidates = candidates_of(every, select=False, mixture=mixture, dependent=dependent)
        return ResightCells(variables, histories, candidates, tags=tags)

    def model(formulas: Mapping[str, Formula]) -> StudyModel:
        formulas = {**kept, **formulas}
        if dependent := is_dependent(formulas.get(RETENTION, Formula())):
            formulas[RETENTION] = made_dependent(formulas[RETENTION])
        study = cells("mixture" in formulas["p"].variables, dependent)
        given = {name: formulas.get(name, Formula()) for name in study.names}
        return StudyModel(study, {name: study.reported_design(name, own) for name, own in given.items()})

    def adding(parameter: str, term: str) -> Callable[[Peak[StudyModel]], Peak[StudyModel]]:
        return lambda peak: quick_peak(model(peak.model.formulas_with(**{parameter: term})), peak)

    fullest = quick_peak(model({"phi": parse(f"{groups}+{transience}"), "p": parse(f"{groups}+time")}))
    start = quick_peak(model({"phi": parse(groups), "p": parse(ages)}), fullest)
    candidates = [
        {"drifting effort": adding("p", "trend"), "effort": adding("p", "time")},
        {"transience": adding("phi", transience)} if transience != "1" else {},
        {"sexes seen unalike": adding("p", "sex")} if "sex" in known else {},
        *({name: adding(RETENTION, term) for name, term in own.items()} for own in of_tags),
        {"heterogeneity": adding("p", "mixture")},
    ]
    best, compared = choose(
        start, candidates, overdispersion(goodness_of_fit(fullest.model, fullest.point, [0]))
    )
    texts = {name: str(best.model.designs[name].formula) for name in every}
    if variables.calendar.surveyed.sum() >= FEWEST_SEASONS:
        # Good and bad years always reach the interval. Only a detection that is free in each season keeps
        # effort out of them, so the terms for effort no longer matter.
        texts |= {"phi": f"{texts['phi']}+{RANDOM}", "p": texts["p"].replace("trend", "1") + "+time"}
        compared = [term for term in compared if "effort" not in term.term]
    return texts, best.model.study.mixture, compared
