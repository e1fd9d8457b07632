"""Environmental stochasticity: how far good and bad years differ beyond chance, and any recent change."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import chdtrc, stdtrit

from demogdb.common.cautions import Caution
from demogdb.common.result import Z_95, Estimate, Floats, Ints
from demogdb.estimators.core import tuning

# The SDs between seasons that are tried.
SIGMAS = np.geomspace(0.005, 3, 100)
_FEWEST_FOR_VARIANCE = 3


class Step(NamedTuple):
    """A lasting change from `season` on: its `size` on the effects' scale, and the deviance gained."""

    season: int
    size: float
    evidence: float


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

    def overdispersed(self, c_hat: float) -> "SeasonEffects":
        return replace(self, information=self.information / c_hat, score=self.score / c_hat)

    @cached_property
    def _contrasts(self) -> tuple[Floats, Floats, Floats]:
        """Independent contrasts between seasons: the information and score of each, and its direction."""
        strengths, directions = np.linalg.eigh(self.information)
        return strengths.clip(0), directions.T @ self.score, directions

    def _chi_square(self, sigma: float = 0.0) -> tuple[float, int]:
        """Cochran's Q about the mean, were this the SD between seasons; and its degrees of freedom."""
        strengths, score, _ = self._contrasts
        known = strengths > 1e-9 * strengths.max(initial=1e3)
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

    def deviances(self, step: Floats | None = None) -> tuple[Floats, Floats]:
        """-2 log likelihood at each of SIGMAS, less that of equal years; and a fixed step's best size."""
        strengths, score, directions = self._contrasts
        shrunk = 1 / (1 + np.outer(SIGMAS**2, strengths))
        deviance = -np.log(shrunk).sum(axis=1) - SIGMAS**2 * (shrunk @ score**2)
        if step is None:
            return deviance, np.zeros(len(SIGMAS))
        along = directions.T @ step
        pull, weight = shrunk @ (along * score), shrunk @ (along**2 * strengths) + 1e-9
        return deviance - pull**2 / weight, pull / weight

    @property
    def gain(self) -> float:
        """The deviance gained by letting seasons differ."""
        return -float(self.deviances()[0].min())

    @property
    def differ(self) -> bool:
        return self.gain > tuning.YEAR_EFFECT_GAIN

    @property
    def sigma(self) -> float:
        return float(SIGMAS[self.deviances()[0].argmin()])

    def estimate(self, parameter: str, sigma: float) -> Estimate:
        """Of this SD, with a profile likelihood interval."""
        deviance = self.deviances()[0]
        held = SIGMAS[deviance <= deviance.min() + Z_95**2]
        lower, value = (0.0 if low <= SIGMAS[0] * 1.01 else low for low in (min(held[0], sigma), sigma))
        return Estimate("sigma", value, None, lower, max(held[-1], sigma), parameter)

    def recent_change(self, least_size: float = tuning.LEAST_LOGIT_STEP) -> Step | None:
        """The likeliest lasting step in the last seasons of the study, over and above good and bad years."""
        count, shortest, steps = len(self.seasons), int(tuning.SHORTEST_CHANGE), []
        for start in range(
            max(count // 2, shortest, count - int(tuning.LONGEST_CHANGE)), count - shortest + 1
        ):
            deviance, size = self.deviances((np.arange(count) >= start).astype(float))
            steps.append(Step(int(self.seasons[start]), size[deviance.argmin()], -self.gain - deviance.min()))
        best = max(steps, key=lambda step: step.evidence, default=None)
        return best if best and best.evidence > tuning.CHANGE_GAIN and abs(best.size) > least_size else None


def change_caution(
    rate: str, season: int, before: float | None = None, after: float | None = None
) -> Caution:
    moved = "changed"
    if before is not None and after is not None:
        moved = f"{'fell' if after < before else 'rose'} from {before:.3f} to {after:.3f}"
    told = f"{rate} {moved} in {season}. These are the rates since then, which few seasons show."
    return Caution("recent-change", "doubtful", told, "Check whether animals have moved, or the survey has.")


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
