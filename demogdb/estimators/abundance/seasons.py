"""The seasons of a long study: good and bad years, and rival accounts of the latest of them.

In the last season, fewer survivors and poorer detection look alike. Each is fitted, and both are averaged
with the ordinary model by their evidence. A record of effort makes an unexplained poor survey unlikely.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from demogdb.errors import NotEstimableError
from demogdb.estimators.abundance.cells import LAST
from demogdb.estimators.abundance.models import Abundance, full_fit
from demogdb.estimators.abundance.plan import AbundancePlan
from demogdb.estimators.core import tuning
from demogdb.estimators.core.averaging import faded
from demogdb.estimators.core.seasons import chances_of
from demogdb.estimators.hidden_markov.fitting import Fit
from demogdb.estimators.hidden_markov.formulas import RANDOM

# A fit, with its odds against the ordinary model.
Account = tuple[Fit[Abundance], float]


def rival_accounts(
    fit: Fit[Abundance], c_hat: float, *, effort_known: bool
) -> tuple[list[Account], pd.DataFrame]:
    """Those that are worth a fit; and the table `changes`."""
    plan, accounts = fit.model.plan, []
    for name in ("phi", "p") if "p" in fit.model.sigmas else ("phi",):
        prior = tuning.BAD_YEAR_ODDS * (tuning.ODDS_WITH_EFFORT if name == "p" and effort_known else 1)
        with suppress(NotEstimableError):
            rival = _refitted(fit, replace(plan, **{name: f"{getattr(plan, name)}+{LAST}"}))  # type: ignore[arg-type]
            accounts.append((rival, prior * _bayes_factor(fit, rival, name, c_hat)))
    survival = fit.season_effects("phi").overdispersed(c_hat)
    rows = []
    if len(survival.seasons) >= tuning.FEWEST_SEASONS - 2:
        change = survival.lasting_change()
        chance = float(chances_of([change])[0])
        odds = chance / (1 - chance + 1e-12)
        if weight := faded(chance, tuning.LEAST_WEIGHT):
            odds *= weight / chance
            accounts.append(
                (_refitted(fit, replace(plan, phi=f"period+{RANDOM}", change=change.since)), odds)
            )
        since = int(fit.model.surveys.calendar.true_seasons[change.since])
        rows.append(("survival", since, round(odds / (1 + max(sum(o for _, o in accounts), odds)), 4)))
    return accounts, pd.DataFrame(rows, columns=["rate", "since", "chance"])


def _refitted(fit: Fit[Abundance], plan: AbundancePlan) -> Fit[Abundance]:
    return full_fit(fit.model.surveys, plan, fit)


def _bayes_factor(fit: Fit[Abundance], rival: Fit[Abundance], parameter: str, c_hat: float) -> float:
    """By Laplace's approximation to the integral over the last season's effect, under its normal prior."""
    design, start = rival.model.designs[parameter], rival.model.parts[parameter].start
    row = np.zeros(rival.model.size)
    row[start : start + len(design.columns)] = design.coefficients[design.columns.index(LAST)]
    variance = c_hat * (((row @ rival.covariance_root) ** 2).sum() + 1e4 * ((row @ rival.flat) ** 2).sum())
    size = tuning.DIE_OFF_SIZE if parameter == "phi" else tuning.BAD_YEAR_SIZE
    total, gain = variance + size**2, (fit.neg2loglik - rival.neg2loglik) / c_hat
    return float(np.exp(min(gain - (row @ rival.point) ** 2 / total, 100) / 2) * np.sqrt(variance / total))
