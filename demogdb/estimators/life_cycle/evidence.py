"""A fitted life cycle as stages and a normal likelihood, to which counts can be joined."""

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from demogdb.common.result import Floats, Ints
from demogdb.estimators.core.averaging import Spread
from demogdb.estimators.core.seasons import SeasonEffects
from demogdb.estimators.core.tuning import OLD_AGE_SHARE, QAIC_MARGIN
from demogdb.estimators.hidden_markov.search import preconditioner
from demogdb.estimators.life_cycle.choosing import ChosenLifeCycle
from demogdb.estimators.life_cycle.intervals import Ridge, information_across
from demogdb.estimators.life_cycle.model import LifeCycleFit
from demogdb.estimators.life_cycle.quantities import LifeQuantities
from demogdb.estimators.projection.evidence import RateEvidence, by_step, seasonal_rows
from demogdb.estimators.projection.stages import RATES, StageModel

_HANDED_ON = ("lambda", "adult_survival", "first_year_survival", "natality", "birth_interval", "mean_age")


def evidence_of(
    choice: ChosenLifeCycle,
    quantities: LifeQuantities,
    ridge: Ridge,
    whole: Spread,
    old_age: Floats,
    transitions: pd.DataFrame,
) -> RateEvidence:
    """whole: the derived quantities, averaged over rival models. old_age: how far that could move them."""
    life, rows = choice.best, quantities.rows_of(list(_HANDED_ON))
    cells, fixed = life.cells, life.model.precision == 0
    arrivals = np.unique(cells.table["occasion"][~cells.table["entering"]])
    seasonal = seasonal_rows(_design_rows(life, len(arrivals)))
    # The year effects are held, since the counts are to weigh them afresh.
    root = preconditioner(information_across(life, life.point)[np.ix_(fixed, fixed)], 1e-3)
    errors = np.sqrt(choice.c_hat) * np.vstack([ridge.slopes[rows], seasonal])[:, fixed] @ root
    rivals = (whole.se[rows] ** 2 - ridge.spread.se[rows] ** 2).clip(0)
    unseen = OLD_AGE_SHARE * old_age[rows]
    doubt = ridge.covariance_along[np.ix_(rows, rows)] + np.diag(rivals) + np.outer(unseen, unseen)
    alone = quantities.natural(whole).iloc[rows].drop(columns="se").assign(mean=whole.value[rows] + unseen)
    varied = {
        name: by_step(effects, cells.calendar, arrivals, of_survival=name != "births")
        for name, effects in _year_effects(choice).items()
    }
    return RateEvidence(
        _stages(transitions, quantities.litter, cells.sample.adult_age, life.cells.ceasing),
        cells.calendar.seasons[np.append(arrivals[0] - 1, arrivals)],
        alone.reset_index(drop=True),
        (seasonal @ ridge.point).reshape(len(RATES), -1),
        errors @ errors.T + block_diag(doubt, np.zeros((len(seasonal),) * 2)),
        varied,
    )


def _design_rows(life: LifeCycleFit, steps: int) -> list[Floats]:
    """For each of RATES, those of one age and state that stands for it, without any year effects."""
    cells, rows = life.cells, []
    adult = min(cells.sample.adult_age + 1, cells.last_age) - 1
    for parameter, age, slot in (
        ("phi", 0, 0),
        ("phi", 1, 0),
        ("phi", adult, 1),
        ("recruit", adult, 0),
        ("breed", adult, -1),
    ):
        design, own = life.model.designs[parameter], np.zeros((steps, life.model.size))
        shown: Ints = design.rows[-1].reshape(-1, cells.last_age, len(cells.kinds_in(parameter)))
        start, width = life.model.parts[parameter].start, len(design.columns)
        own[:, start : start + width] = design.matrix[shown[:, age, slot], :width]
        rows.append(own)
    return rows


def _year_effects(choice: ChosenLifeCycle) -> dict[str, SeasonEffects]:
    """The young and the adults have seasons of their own only where that is clearly the better account."""
    life = choice.best
    if not choice.varied:
        return {
            name: life.season_effects(parameter).overdispersed(choice.c_hat)
            for parameter, name in (("phi", "survival"), ("breed", "births"))
            if parameter in life.model.sigmas
        }
    every = {rate.name: rate.effects for rate in choice.varied}
    apart = {name: every.pop(name) for name in ("adult survival", "survival of the young") if name in every}
    if "survival" in every and len(apart) == 2:
        gain = sum(effects.log_evidence for effects in apart.values()) - every["survival"].log_evidence
        if gain > QAIC_MARGIN:
            return apart | {name: effects for name, effects in every.items() if name != "survival"}
    return every


def _stages(transitions: pd.DataFrame, litter: float, adult_age: int, ceasing: bool) -> StageModel:
    """From the stages of `LifeRates.matrices`: ages, then seasons since a birth, and last any that ceased."""
    chances, names = transitions.drop(columns="stage").to_numpy(), transitions["stage"]
    stage, bred = np.arange(len(names)), int(np.argmax(names == "with young"))
    survival, last_rest = chances.sum(axis=0), len(stage) - 1 - ceasing
    cease = chances[-1] / survival * ceasing
    columns = {
        "stage": names,
        "survival": survival,
        "birth": chances[bred] / np.maximum(survival * (1 - cease), 1e-300),
        "cease": cease,
        "litter": litter,
        "on_birth": bred,
        "on_waiting": np.minimum(stage + 1, np.where(stage < bred, bred - 1, last_rest)),
        "on_ceasing": stage[-1],
        "adult": stage >= min(adult_age, bred - 1),
        "mother": stage >= bred,
    }
    return StageModel(pd.DataFrame(columns))
