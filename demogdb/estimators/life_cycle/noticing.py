"""Direct evidence of how often young are overlooked, which the histories alone barely show."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import expit

from demogdb.common.result import Floats
from demogdb.estimators.core.tuning import NOTICING_HETEROGENEITY
from demogdb.estimators.hidden_markov.arrays import Numbers, broadcast_like, exp, log, matmul
from demogdb.estimators.hidden_markov.model import Score, Term

_FEWEST_REPEATS = 10


@dataclass(frozen=True)
class Noticing:
    """noticed, overlooked: what repeated sightings are worth, as so many mothers seen in a season.

    mother_seen, mother_missed: the births learned only later, by whether she had been seen that season.
    yearlings_known, yearlings_new: the young seen as yearlings, by whether they were known from their birth.
    """

    noticed: float = 0.0
    overlooked: float = 0.0
    mother_seen: float = 0.0
    mother_missed: float = 0.0
    yearlings_known: float = 0.0
    yearlings_new: float = 0.0


def from_repeats(repeats: pd.DataFrame, unjudged: float) -> tuple[float, float]:
    """`noticed` and `overlooked`, from the `days` on which mothers were seen and those `with_young`.

    The chance on one day is from the zero-truncated binomial, and each mother then stands for as many as it
    takes to notice one (Horvitz-Thompson). `unjudged` is the share of seasons in which nobody looked for
    young.
    """
    days, hits, count = (repeats[name].to_numpy(dtype=float) for name in ("days", "with_young", "freq"))
    sighted = count * (hits > 0)
    # Where young are written down once, or apart from the sightings, repeats say nothing of overlooking them.
    if (
        sighted @ (days > 1) < _FEWEST_REPEATS
        or sighted.sum() < 0.7 * count.sum()
        or sighted @ (hits > 1) < 3
    ):
        return 0.0, 0.0
    days = np.maximum(days, 1)

    def costs(x: float) -> Floats:
        daily = expit(x)
        return np.asarray(
            np.log1p(-((1 - daily) ** days)) - hits * np.log(daily) - (days - hits) * np.log1p(-daily)
        )

    def cost(x: float) -> float:
        # Half a miss keeps the chance off 1.
        return float(sighted @ costs(x) - 0.5 * np.log(expit(-x)))

    def seasonal(x: float) -> float:
        return float(count.sum() / (count @ np.where(hits > 0, 1 / (1 - expit(-x) ** days), 1)))

    best, step = minimize_scalar(cost, bounds=(-5, 12), method="bounded").x, 1e-2
    curvature = (cost(best + step) - 2 * cost(best) + cost(best - step)) / step**2
    scores = (costs(best + step) - costs(best - step)) / (2 * step)
    slope = (seasonal(best + step) - seasonal(best - step)) / (2 * step)
    variance = slope**2 * max(curvature, float(sighted @ scores**2)) / curvature**2
    # Some young are easier to notice than others, which repeats barely show.
    variance += (NOTICING_HETEROGENEITY * (1 - seasonal(best))) ** 2 + (unjudged / 2) ** 2
    share = seasonal(best) * (1 - unjudged)
    worth = share * (1 - share) / variance
    return share * worth, (1 - share) * worth


@dataclass(frozen=True)
class Recording(Term):
    """The likelihood of that evidence. A birth is recorded if the mother is seen and her young noticed.

    weights: two rows, which average the model's outcomes into those two chances.
    """

    noticing: Noticing
    weights: Floats

    def log_share(self, logs: Numbers) -> Score:
        """Of births that are recorded."""
        chances = matmul(self.weights, exp(logs))
        return Score(log(chances).sum(axis=0), matmul(self.weights.T, 1 / chances) * exp(logs))

    def contribution(self, theta: Numbers, logs: Numbers) -> Score:
        known, every = self.noticing, exp(logs)
        repeats = known.noticed * self.weights[1] + known.overlooked * np.roll(self.weights[1], 1)
        p, noticed = matmul(self.weights, every)
        not_p, not_noticed, unrecorded = (1 + 1e-12 - chance for chance in (p, noticed, p * noticed))
        # Of births missed at the time, the mother was seen in a share p (1 - noticed) / (1 - p noticed),
        # whatever share of them is learned later.
        seen, missed = known.mother_seen, known.mother_missed
        loglik = (
            seen * np.log(p * not_noticed) + missed * np.log(not_p) - (seen + missed) * np.log(unrecorded)
        )
        by_share = (seen + missed) / unrecorded
        if known.yearlings_new:
            # The share of yearlings known from birth is the share of births recorded (Lincoln-Petersen).
            # It is only a ceiling, since a yearling that was missed at birth may never be known for one.
            old, new, share = known.yearlings_known, known.yearlings_new, p * noticed
            ceiling = max(old / (old + new), 1e-12)
            above = share.real > ceiling
            loglik += above * (old * np.log(share / ceiling) + new * np.log(unrecorded / (1 - ceiling)))
            by_share += above * (old / share - new / unrecorded)
        slopes = np.array([seen / p - missed / not_p + by_share * noticed, by_share * p - seen / not_noticed])
        return Score(
            loglik + repeats @ logs, matmul(self.weights.T, slopes) * every + broadcast_like(repeats, logs)
        )
