"""Environmental stochasticity: how far good and bad years differ beyond chance, and any recent change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import chdtrc, logsumexp, softmax, stdtrit

from demogdb.common.result import Z_95, Bools, Estimate, Floats, Ints
from demogdb.estimators.core import tuning
from demogdb.estimators.core.accounts import Accounts, Shapes

# The SDs between seasons that are tried for the best, and that are summed over.
SIGMAS = np.geomspace(0.005, 3, 100)
_WEIGHED = np.geomspace(0.01, 2, 20)
_FEWEST_FOR_VARIANCE = 3


class LastingChange(NamedTuple):
    """What a rate's seasons would mean, if it has stepped or drifted to a new level.

    log_evidence, log_steady: for that and for the other accounts, against seasons that are all alike.
    since: the median season of the change. mean, covariance: of each season's effect, and last of the level
    that the rate has now reached. sigma: the SD of the seasons about their level.
    """

    log_evidence: float
    log_steady: float
    since: int
    mean: Floats
    covariance: Floats
    sigma: float


@dataclass(frozen=True)
class SeasonEffects:
    """What any data say of a rate's departures u in each season: a log likelihood of s'u - u'Iu/2.

    s is the `score` and I the `information`. Every other parameter, the mean included, is at its best for
    each u, so a variance found here is that of restricted maximum likelihood (REML).
    shares: each season's weight in an estimate that is a mean over them.
    """

    seasons: Ints
    information: Floats
    score: Floats
    shares: Floats | None = None

    @classmethod
    def of_census(cls, parts: pd.DataFrame) -> "SeasonEffects":
        """From `contributions`, or several joined."""
        sums = parts.groupby("season").sum().query("noise > 1e-24 and share > 0")
        pull, noise, share = (sums[name].to_numpy(dtype=float) for name in ("pull", "noise", "share"))
        share = share / max(share.sum(), 1e-300)
        weights = share**2 / noise
        information = np.diag(weights) - np.outer(weights, weights) / max(weights.sum(), 1e-300)
        return cls(sums.index.to_numpy(), information, information @ (pull / share), share)

    @classmethod
    def of_log_rate(cls, parts: pd.DataFrame) -> "SeasonEffects":
        """From the same, as effects on the log of the rate, whose likelihood is taken to be quasi-Poisson."""
        sums = parts.groupby("season").sum().query("noise > 1e-24 and share > 0")
        pull, noise, share = (sums[name].to_numpy(dtype=float) for name in ("pull", "noise", "share"))
        expected, events = share**2 / noise, share * (share + pull) / noise
        # It is no parabola, so it is expanded about the rates seen, drawn in by a few events.
        near = (events.clip(0) + 3) / (expected + 3)
        weights = expected * near
        information = np.diag(weights) - np.outer(weights, weights) / weights.sum()
        effects = np.log(near) + events / weights - 1
        return cls(sums.index.to_numpy(), information, information @ effects, share / share.sum())

    def overdispersed(self, c_hat: float) -> "SeasonEffects":
        return replace(self, information=self.information / c_hat, score=self.score / c_hat)

    @cached_property
    def _contrasts(self) -> tuple[Floats, Floats, Floats]:
        """Independent contrasts between seasons: the information and score of each, and its direction."""
        strengths, directions = np.linalg.eigh(self.information)
        return strengths.clip(0), directions.T @ self.score, directions

    @property
    def _known(self) -> Bools:
        strengths = self._contrasts[0]
        return np.asarray(strengths > 1e-9 * strengths.max(initial=1e3))

    def _chi_square(self, sigma: float = 0.0) -> tuple[float, int]:
        """Cochran's Q about the mean, were this the SD between seasons; and its degrees of freedom."""
        strengths, score, _ = self._contrasts
        known = self._known
        return float((score[known] ** 2 / (strengths + (sigma * strengths) ** 2)[known]).sum()), known.sum()

    @property
    def p_value(self) -> float:
        """The chance of seasons so different, were they all alike."""
        statistic, df = self._chi_square()
        return float(chdtrc(df, statistic)) if len(self.seasons) >= _FEWEST_FOR_VARIANCE else 1.0

    @cached_property
    def variance(self) -> float:
        """Between seasons, by DerSimonian and Laird's (1986) moments."""
        if len(self.seasons) < _FEWEST_FOR_VARIANCE:
            return 0.0
        statistic, df = self._chi_square()
        return max(0.0, float((statistic - df) / np.trace(self.information)))

    @property
    def sigma_by_moments(self) -> float:
        """Burnham and White's (2002) check: the SD at which Q is as expected."""

        def excess(sigma: float) -> float:
            return float(np.subtract(*self._chi_square(sigma)))

        return float(brentq(excess, 0, 1e6)) if excess(0) > 0 else 0.0

    @property
    def added_margin(self) -> float:
        """The 95% margin of error of their mean that comes of having seen only these seasons."""
        if not self.variance or self.shares is None:
            return 0.0
        return float(
            stdtrit(len(self.seasons) - 1, 0.975) * np.sqrt(self.variance * self.shares @ self.shares)
        )

    @cached_property
    def _deviances(self) -> Floats:
        """-2 log likelihood at each of SIGMAS, less that of equal years."""
        strengths, score, _ = self._contrasts
        shrunk = 1 / (1 + np.outer(SIGMAS**2, strengths))
        return np.asarray(-np.log(shrunk).sum(axis=1) - SIGMAS**2 * (shrunk @ score**2))

    @property
    def gain(self) -> float:
        """The deviance gained by letting seasons differ."""
        return -float(self._deviances.min())

    @property
    def sigma(self) -> float:
        return float(SIGMAS[self._deviances.argmin()])

    def estimate(self, parameter: str, sigma: float) -> Estimate:
        """Of this SD, with a profile likelihood interval."""
        deviance = self._deviances
        held = SIGMAS[deviance <= deviance.min() + Z_95**2]
        lower, value = (0.0 if low <= SIGMAS[0] * 1.01 else low for low in (min(held[0], sigma), sigma))
        return Estimate("sigma", value, None, lower, max(held[-1], sigma), parameter)

    @property
    def as_data(self) -> tuple[Floats, Floats]:
        """The same likelihood as observations z = Hu + e, each with a variance of 1: z and H."""
        strengths, score, directions = self._contrasts
        known = self._known
        root = np.sqrt(strengths[known])
        return score[known] / root, (directions[:, known] * root).T

    @cached_property
    def accounts(self) -> Accounts:
        """Steady, one bad year, a step or a drift, each over and above ordinary good and bad years."""
        count = len(self.seasons)
        shapes = Shapes.of(count + 1, **events_in(self.seasons))
        priors = _WEIGHED[:, None, None] ** 2 * np.diag(np.append(np.ones(count), 0))
        data, loading = self.as_data
        grid_prior = _WEIGHED * np.exp(-_WEIGHED / tuning.USUAL_SIGMA)
        return Accounts(
            data, np.pad(loading, ((0, 0), (0, 1))), priors, np.eye(len(data)), grid_prior, shapes
        )

    @property
    def log_evidence(self) -> float:
        """For all the `accounts`, against seasons that are all alike."""
        return float(logsumexp(self.accounts.log_evidence) + self._chi_square()[0] / 2)

    def lasting_change(self) -> LastingChange:
        accounts = self.accounts
        lasting = np.isin(accounts.shapes.kind, ["step", "drift"])
        evidence = accounts.log_evidence + self._chi_square()[0] / 2
        moments, order = accounts.moments(lasting), np.argsort(accounts.shapes.at[lasting])
        median = order[np.searchsorted(softmax(evidence[lasting])[order].cumsum(), 0.5)]
        return LastingChange(
            float(logsumexp(evidence[lasting])),
            float(logsumexp(evidence[~lasting])),
            int(self.seasons[accounts.shapes.at[lasting][median]]),
            moments.mean,
            moments.covariance,
            float(np.sqrt(moments.weights @ _WEIGHED**2)),
        )


def events_in(seasons: Ints) -> dict[str, tuple[Ints, Floats, float]]:
    """What may befall a rate, for `Shapes`. The rows are the seasons, and last the level now reached."""
    count = len(seasons)
    at, since = np.arange(count), np.append(seasons, seasons[-1])[:, None] - seasons
    # It takes two seasons to tell a step from a bad year, and more to tell a drift from a step.
    steps, drifts = at[2:-1], at[:-4]
    return {
        "bad_year": (at, tuning.BAD_YEAR_SIZE * np.eye(count + 1, count), tuning.BAD_YEAR_ODDS),
        "step": (steps, np.where(since[:, steps] >= 0, tuning.STEP_SIZE, 0.0), tuning.STEP_ODDS),
        "drift": (
            drifts + 1,
            tuning.STEP_SIZE * since[:, drifts].clip(0) / since[-1, drifts],
            tuning.DRIFT_ODDS,
        ),
    }


def chances_of(changes: Sequence[LastingChange]) -> Floats:
    """Of each being what happened, where they are rival readings of one rate, as of its ages."""
    steady = logsumexp([change.log_steady for change in changes])
    return np.asarray(softmax([steady, *(change.log_evidence for change in changes)])[1:])


def contributions(cells: pd.DataFrame, event: str, slopes: Floats | None = None) -> pd.DataFrame:
    """season, pull, noise and share of each cell's `deaths` or `births`, against the rate at its age.

    cells: season, age, at_risk, deaths, females, births and `squares`, the sum of squared births.
    slopes: of the estimate on the rate at each age. By default it is the log of the rate over all ages.
    """
    n, events = cells["at_risk" if event == "deaths" else "females"], cells[event]
    squares = cells["deaths" if event == "deaths" else "squares"]
    total, happened, squared = (
        part.groupby(cells["age"], dropna=False).transform("sum") for part in (n, events, squares)
    )
    rate = happened / total
    each = 1 / max(events.sum(), 1e-9) if slopes is None else slopes[cells["age"].to_numpy(int)] / total
    parts = {
        "season": cells["season"],
        "pull": each * (events - n * rate),
        "noise": each**2 * n * (squared / total - rate**2).clip(lower=0),
        "share": abs(each) * n * rate,
    }
    return pd.DataFrame(parts).dropna()


def widened(estimate: Estimate, margin: float, *, most: float = np.inf) -> Estimate:
    """With a further, independent 95% margin of error. The estimate cannot be negative or pass `most`."""
    value, se, lower, upper = estimate.value, estimate.se, estimate.lower, estimate.upper
    if not margin or value is None or lower is None or upper is None:
        return estimate
    return replace(
        estimate,
        se=se and float(np.hypot(se, margin / 2)),
        lower=max(value - float(np.hypot(value - lower, margin)), 0),
        upper=min(value + float(np.hypot(upper - value, margin)), most),
    )
