"""One set of formulas for a life cycle: its fit, and its rates by age."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from demogdb.common.result import Floats
from demogdb.estimators.core.tuning import PSEUDO_COUNTS
from demogdb.estimators.hidden_markov.arrays import Numbers, exp
from demogdb.estimators.hidden_markov.fitting import Peak
from demogdb.estimators.hidden_markov.formulas import Formula, parse
from demogdb.estimators.hidden_markov.goodness import goodness_of_fit
from demogdb.estimators.hidden_markov.model import KnownOutcomes, Model, Usual
from demogdb.estimators.hidden_markov.search import carried_over, local_maximum, starts
from demogdb.estimators.hidden_markov.year_effects import with_sigmas
from demogdb.estimators.life_cycle.cells import LifeCells
from demogdb.estimators.life_cycle.noticing import Noticing, Recording
from demogdb.estimators.life_cycle.structure import SIGHTINGS
from demogdb.estimators.tags.model import USUAL_OF_TAGS, made_dependent
from demogdb.estimators.tags.structure import RETENTION

_USUAL_LOGITS: Usual = {"phi": 1.8, "recruit": -0.5, "cease": -3.5, "noticed": 2.0, "recovery": -2.0}


@dataclass(frozen=True)
class LifeCycleFit(Peak[Model]):
    cells: LifeCells
    recording: Recording

    @property
    def noticing(self) -> Noticing:
        return self.recording.noticing

    @property
    def formulas(self) -> dict[str, Formula]:
        return self.model.formulas_with()

    def qaic(self, c_hat: float) -> float:
        return self.neg2loglik / c_hat + 2 * self.parameters

    @cached_property
    def tests(self) -> pd.DataFrame:
        return goodness_of_fit(self.model, self.point, SIGHTINGS, "with young")

    def plus(self, cells: LifeCells | None = None, **terms: str) -> "LifeCycleFit":
        """Fitted again with further terms, or with other states. Year effects keep their SDs."""
        formulas = self.model.formulas_with(**terms)
        return fit_life(cells or self.cells, self.noticing, formulas, self, self.model.sigmas)

    def with_sigmas(self) -> "LifeCycleFit":
        """With the SDs of its year effects estimated."""
        if not self.model.sigmas:
            return self
        model, point, information = with_sigmas(self.model, self.point)
        return replace(self, model=model, point=point, known_information=information)

    def rates(self, parameter: str, theta: Numbers, deviate: float | None = None) -> Numbers:
        """(ages from 1, slots, parameter vectors), averaged over seasons, or in a year so many SDs better."""
        cells, slots = self.cells, len(self.cells.kinds_in(parameter))
        if parameter not in self.model.designs:
            return np.zeros((cells.last_age, slots, theta.shape[1]))
        chances = self.model.over_years(parameter, theta, lambda x: 1 / (1 + exp(-x)), deviate=deviate)
        rows = self.model.designs[parameter].rows[-1].reshape(-1, cells.last_age, slots)
        rates: Numbers = chances[rows].mean(axis=0)
        if parameter == "recruit":
            rates *= cells.may_recruit(np.arange(1, cells.last_age + 1))[:, None, None]
        return rates


def fit_life(
    cells: LifeCells,
    noticing: Noticing,
    formulas: Mapping[str, Formula],
    near: LifeCycleFit | None = None,
    sigmas: Mapping[str, float] | None = None,
) -> LifeCycleFit:
    designs = {
        name: cells.reported_design(name, formula)
        for name, formula in _completed(cells, formulas).items()
        if cells.trellis.used(name).any()
    }
    designs |= cells.tags.designs(cells.trellis) if cells.tags else {}
    usual = {**_USUAL_LOGITS, **USUAL_OF_TAGS, "p": (1.2, -0.8) if cells.mixture else 0.3}
    model = Model(cells.trellis, designs, usual)
    priors = [_pseudo_counts(model), *(cells.tags.priors(model) if cells.tags else ())]
    model = model.having(sigmas=sigmas, terms=priors)
    if near is not None and near.model.trellis is model.trellis:
        start = carried_over(model, near.model, near.point)
    else:
        start = local_maximum(model, next(starts(model)), slope=0.3)
    recording = Recording(noticing, _mothers_rates(cells, model, start))
    model = model.having(terms=[*model.terms, recording])
    return LifeCycleFit(model, local_maximum(model, start, slope=1e-2), cells, recording)


def _completed(cells: LifeCells, formulas: Mapping[str, Formula]) -> dict[str, Formula]:
    """With what the states need. Mothers of unknown age have no place on a slope, so they get a level."""
    completed = {name: parse(f"{f}+aged") if "old" in f.variables else f for name, f in formulas.items()}
    completed |= {"cease": Formula(), "accompanied": parse("rest")}
    if cells.tags:
        retention = completed.get(RETENTION, cells.tags.retention())
        completed[RETENTION] = made_dependent(retention) if cells.dependent else retention
    if cells.mixture:
        completed |= {"p": parse(f"{completed['p']}+mixture"), "mixture_share": parse("bred")}
    return completed


def _pseudo_counts(model: Model) -> KnownOutcomes:
    """A weak beta prior, which keeps a thin class off 0 and 1, where it would have no standard error."""
    added = np.zeros(model.outcomes)
    for name in filter(model.designs.__contains__, PSEUDO_COUNTS):
        design = model.designs[name]
        by_slot = enumerate(model.trellis.used(name).T)
        successes = np.unique(
            np.hstack([model.success(name, slot)[used] for slot, used in by_slot if used.any()])
        )
        added[np.append(successes, successes + 1)] = (
            PSEUDO_COUNTS[name] * len(design.columns) / len(successes)
        )
    return KnownOutcomes(added, is_prior=True)


def _mothers_rates(cells: LifeCells, model: Model, point: Floats) -> Floats:
    """Weights for the outcomes of being seen and of being noticed, by the mothers that each applied to."""
    taken, weights = model.expected_outcomes(point), np.zeros((2, model.outcomes))
    for row, name in enumerate(("p", "noticed")):
        slots = [slot for slot, kind in enumerate(cells.kinds_in(name)) if kind == 0]
        successes = np.unique([model.success(name, slot) for slot in slots])
        weights[row, successes] = taken[successes] + taken[successes + 1]
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
