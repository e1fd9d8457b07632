"""Fitting a set of candidate models, ranking them by AICc or QAICc, and averaging their estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from math import prod

import numpy as np
import pandas as pd

from demogdb.common import parallel
from demogdb.common.result import Z_95, Floats
from demogdb.errors import NotEstimableError, UsageError
from demogdb.estimators.core.averaging import Spread, mixture
from demogdb.estimators.hidden_markov.design import Design
from demogdb.estimators.hidden_markov.fitting import Fit
from demogdb.estimators.hidden_markov.formulas import Formula, parse_candidates
from demogdb.estimators.resight.handover import angle
from demogdb.estimators.resight.intervals import RealEstimates
from demogdb.estimators.resight.model import StudyModel
from demogdb.estimators.resight.study import ResightCells
from demogdb.estimators.tags.model import is_dependent, made_dependent
from demogdb.estimators.tags.structure import RETENTION

LEAST_WEIGHT = 0.01
_MOST_MODELS = 200


def candidates_of(
    texts: Mapping[str, str], *, select: bool, mixture: bool = False, dependent: bool = False
) -> dict[str, list[Formula]]:
    candidates = {
        name: parse_candidates(str(text), f"--{name}", select=select) for name, text in texts.items()
    }
    if mixture:
        candidates["p"] = [Formula(tuple(dict.fromkeys([("mixture",), *f.terms]))) for f in candidates["p"]]
        candidates["mixture_share"] = [Formula()]
    if dependent or any(map(is_dependent, candidates.get(RETENTION, ()))):
        candidates[RETENTION] = list(dict.fromkeys(map(made_dependent, candidates[RETENTION])))
    return candidates


def fit_candidates(study: ResightCells) -> tuple[list[Fit[StudyModel]], list[str]]:
    """A fit of every combination of formulas, and a warning for each formula that had to be left out."""
    if (count := prod(map(len, study.candidates.values()))) > _MOST_MODELS:
        raise UsageError(f"That makes {count} models; the most is {_MOST_MODELS}. List fewer, with commas.")
    choices, warnings = [], []
    for parameter, formulas in study.candidates.items():
        designs: list[Design] = []
        for formula in formulas:
            try:
                design = study.reported_design(parameter, formula)
            except NotEstimableError as error:
                if formula == formulas[-1] and not designs:
                    raise
                warnings.append(f"{error.reason} That formula is left out of the candidates.")
            else:
                # A variable with one level adds nothing, and would give one model two shares of the weight.
                if all(
                    {*design.columns, *design.years} != {*other.columns, *other.years} for other in designs
                ):
                    designs.append(design)
        choices.append(designs)
    models = [
        StudyModel(study, dict(zip(study.candidates, chosen, strict=True))) for chosen in product(*choices)
    ]
    fits = parallel.each(StudyModel.fit, models, label="Fitting models")
    return fits, warnings


def rank(fits: Sequence[Fit[StudyModel]], c_hat: float) -> pd.DataFrame:
    """The models, best first, indexed by their place in `fits`. The sample size is the number of releases."""
    releases = fits[0].model.study.releases
    size, neg2loglik = (
        np.array([fit.identifiable for fit in fits]),
        np.array([fit.neg2loglik for fit in fits]),
    )
    spare = np.where(releases > size + 1, releases - size - 1, np.nan)
    if np.isnan(spare).all():
        raise NotEstimableError(
            f"{releases:.0f} releases of marked animals are too few for {size.min()} parameters.",
            "Use a simpler formula, or more seasons.",
        )
    score = neg2loglik / c_hat + 2 * size + 2 * size * (size + 1) / spare
    delta = score - np.nanmin(score)
    support = np.nan_to_num(np.exp(-delta / 2))
    table = pd.DataFrame(
        {
            "model": [fit.model.name for fit in fits],
            "parameters": size,
            "neg2loglik": neg2loglik,
            "aicc" if c_hat == 1 else "qaicc": score,
            "delta": delta,
            "weight": support / support.sum(),
        }
    )
    # Two spellings of one model differ by rounding alone, which must not decide their order.
    return table.iloc[np.argsort(delta.round(4), kind="stable")]


def average(models: Sequence[RealEstimates], weights: Floats) -> RealEstimates:
    """Average each rate over the models that can estimate it, if those hold at least half of the weight.

    The standard error includes the disagreement between models. The interval leaves 2.5% of the weighted
    mixture of the models' own confidence distributions in each tail.
    """
    if len(models) == 1:
        return models[0]
    value, se, lower, upper = (
        np.array([getattr(model, part) for model in models]) for part in ("value", "se", "lower", "upper")
    )
    share = weights[:, None] * ~np.isnan(value)
    estimable = share.sum(axis=0) >= weights.sum() / 2
    share = share / np.where(estimable, share.sum(axis=0), np.nan)
    value, lower, upper = (np.nan_to_num(part) for part in (value, lower, upper))
    mean = (share * value).sum(axis=0)
    within = np.where(np.isnan(se), (upper - lower) / Z_95, se)
    total = np.sqrt((share * (within**2 + (value - mean) ** 2)).sum(axis=0))
    on_boundary = (np.isnan(se) | (share == 0)).all(axis=0) & np.isin(mean.round(12), [0, 1])

    angles = [
        Spread(angle(x), 0 * x, angle(low), angle(high))
        for x, low, high in zip(value, lower, upper, strict=True)
    ]
    limits = np.sin(mixture(angles, share)[2:]).round(12) ** 2
    errors = [
        np.sqrt(np.nan_to_num(part))[:, None] * np.column_stack([model.errors, np.nan_to_num(own - mean)])
        for model, part, own in zip(models, share, value, strict=True)
    ]
    fixed = (lower == upper).all(axis=0) & estimable
    mean = np.where(on_boundary | fixed, mean.round(12), mean)
    return RealEstimates(
        mean,
        np.where(on_boundary | fixed, np.nan, total),
        np.where(fixed, mean, np.minimum(limits[0], mean)),
        np.where(fixed, mean, np.maximum(limits[1], mean)),
        np.hstack(errors),
        np.zeros(len(mean), dtype=bool),
    )


def spanning(averaged: RealEstimates, fullest: RealEstimates) -> RealEstimates:
    """Widen intervals to hold the fullest model's, since weights favour simple models and claim too much."""
    unknown = np.isnan(averaged.value)
    return replace(
        averaged,
        lower=np.where(unknown, np.nan, np.fmin(averaged.lower, fullest.lower)),
        upper=np.where(unknown, np.nan, np.fmax(averaged.upper, fullest.upper)),
    )
