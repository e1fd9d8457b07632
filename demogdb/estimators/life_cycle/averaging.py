"""From the chosen life cycle to what is reported: averaged over its rivals, and as it is now."""

from dataclasses import replace

import numpy as np

from demogdb.common.result import Floats
from demogdb.estimators.core.averaging import Spread, faded, mixture
from demogdb.estimators.core.choosing import over_terms
from demogdb.estimators.core.now import Shift
from demogdb.estimators.core.seasons import LastingChange, chances_of
from demogdb.estimators.core.tuning import LEAST_WEIGHT
from demogdb.estimators.hidden_markov.arrays import jacobian
from demogdb.estimators.hidden_markov.search import preconditioner
from demogdb.estimators.hidden_markov.year_effects import after_change
from demogdb.estimators.life_cycle.choosing import ChosenLifeCycle, VariedRate
from demogdb.estimators.life_cycle.intervals import (
    Ridge,
    information_across,
    log_share,
    mean_age_limits,
    ridge_of,
)
from demogdb.estimators.life_cycle.model import LifeCycleFit
from demogdb.estimators.life_cycle.quantities import LifeQuantities


def sampling_spread(
    choice: ChosenLifeCycle, quantities: LifeQuantities, ridge: Ridge, litter_error: float
) -> Spread:
    """Of the derived quantities, with the doubt about which model is right."""
    count, c_hat, names = len(quantities.derived), choice.c_hat, quantities.derived
    own = Spread(*(part[:count].copy() for part in ridge.spread))
    if "mean_age" in names:
        # It turns on the chance that late breeders start, which few females show, and far from linearly.
        row, (least, most) = names.index("mean_age"), mean_age_limits(choice.best, quantities, c_hat)
        own.lower[row], own.upper[row] = min(own.lower[row], least), max(own.upper[row], most)
    parts, weights = [own], [1 - sum(weight for _, weight in choice.rivals)]
    for rival, weight in choice.rivals:
        other = LifeQuantities(rival, quantities.litter)
        rows = other.rows_of(names)
        parts.append(Spread(*(part[rows] for part in ridge_of(rival, other, c_hat, litter_error).spread)))
        weights.append(weight)
    averaged = mixture(parts, np.array(weights)) if choice.rivals else own

    def off_ridge(life: LifeCycleFit) -> Floats:
        """Where on the ridge a peak happens to lie says nothing of a term's effect."""
        other = LifeQuantities(life, quantities.litter)
        values = other.derived_values(life.point[:, None])[other.rows_of(names), 0]
        return values - ridge.at(log_share(life, life.point)[0])[:count]

    return over_terms(averaged, choice.terms, off_ridge)


def changes_of(choice: ChosenLifeCycle, quantities: LifeQuantities) -> list[list[Shift]]:
    """For survival and for births, what a lasting change would do to the derived quantities."""
    groups = []
    for parameter in ("phi", "breed"):
        rates = [rate for rate in choice.varied if rate.parameter == parameter]
        changes = [rate.effects.lasting_change() for rate in rates]
        group = []
        for rate, change, chance in zip(rates, changes, chances_of(changes) if rates else [], strict=True):
            if chance := faded(chance, LEAST_WEIGHT / 3):
                group.append(
                    Shift(rate.name, change.since, chance, *_moved(rate, change, quantities, choice.c_hat))
                )
        groups.append(group)
    return groups


def _moved(
    rate: VariedRate, change: LastingChange, like: LifeQuantities, c_hat: float
) -> tuple[Floats, Floats]:
    """The shift in each quantity, and the rise in its variance, at the same share of births recorded."""
    life, information = rate.life, information_across(rate.life, rate.life.point)
    model, point, covariance = after_change(
        life.model, life.point, information, rate.parameter, change, c_hat
    )
    root, found = preconditioner(information, 1e-3), []
    for fit, spread in ((life, c_hat * root @ root.T), (replace(life, model=model, point=point), covariance)):
        quantities = LifeQuantities(fit, like.litter)
        rows = quantities.rows_of(
            ["lambda" if name == "stochastic_lambda" else name for name in like.derived]
        )
        value, slopes = jacobian(quantities.derived_values, fit.point, 4000)
        found.append((value[rows], ((slopes @ spread) * slopes).sum(axis=1)[rows]))
    (before, was), (after, variance) = found
    return after - before, (variance - was).clip(0)
