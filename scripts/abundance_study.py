"""How often the intervals of abundance and trend hold the truth: the tables in their pages of the manual.

python -m scripts.abundance_study [STUDIES] [NAME...]
"""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from demogdb.common.parallel import one_thread
from demogdb.common.result import Estimate, Ints
from demogdb.estimators.abundance.estimate import estimate_abundance
from demogdb.estimators.abundance.plan import AbundancePlan
from demogdb.estimators.trend import trend

_GROWTH = 1.02


@dataclass(frozen=True)
class Sighted:
    """p: on one occasion. The SDs are of logits. transients: a season, for each resident at the start."""

    seasons: int
    occasions: int
    p: float
    animals: int = 150
    survival: float = 0.9
    survival_sd: float = 0.0
    effort_sd: float = 0.0
    animal_sd: float = 0.0
    transients: float = 0.0

    def draw(self, generator: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, Ints]:
        """The histories, the occasions, and the residents that there were in each season."""
        season = np.arange(self.seasons)
        recruits = generator.poisson(self.animals * (_GROWTH - self.survival), self.seasons - 1)
        residents = season.repeat([self.animals, *recruits])
        passing = season.repeat(generator.poisson(self.animals * self.transients, self.seasons))
        came = np.append(residents, passing)[:, None]
        survival = expit(logit(self.survival) + self.survival_sd * generator.normal(size=self.seasons))
        stays = generator.random((len(came), self.seasons)) < survival
        stays[len(residents) :] = False
        there = (season >= came) & np.logical_and.accumulate(stays | (season <= came), axis=1)
        effort = (self.effort_sd * generator.normal(size=self.seasons)).repeat(self.occasions)
        p = expit(logit(self.p) + effort + self.animal_sd * generator.normal(size=came.shape))
        seen = there.repeat(self.occasions, axis=1) & (generator.random(p.shape) < p)
        ch = pd.Series((seen[seen.any(axis=1)] + ord("0")).astype(np.uint32).view(f"U{len(effort)}").ravel())
        histories = ch.value_counts().rename_axis("ch").rename("freq").reset_index()
        occasions = pd.DataFrame({"season": season.repeat(self.occasions) + 1})
        return histories, occasions, there[: len(residents)].sum(axis=0)


# Each study, its model, and whether that is left to --auto.
ABUNDANCE = {
    "closed": (Sighted(1, 5, 0.2), AbundancePlan("closed"), False),
    "open": (Sighted(7, 1, 0.5), AbundancePlan("open"), False),
    "open-by-season": (
        Sighted(7, 1, 0.5, effort_sd=0.4),
        AbundancePlan("open", p="time", entry="time"),
        False,
    ),
    "robust": (Sighted(4, 4, 0.2, effort_sd=0.3), AbundancePlan("robust", p="time"), False),
    "auto-robust": (Sighted(4, 4, 0.2, effort_sd=0.3), AbundancePlan("robust"), True),
    "auto-open": (Sighted(10, 1, 0.5, effort_sd=0.4, survival_sd=0.3), AbundancePlan("jolly-seber"), True),
    "auto-transients": (
        Sighted(10, 1, 0.5, effort_sd=0.4, transients=0.2),
        AbundancePlan("jolly-seber"),
        True,
    ),
    "uneven-closed": (Sighted(1, 6, 0.25, animal_sd=1), AbundancePlan("closed"), False),
    "uneven-open": (Sighted(10, 1, 0.4, animal_sd=1), AbundancePlan("jolly-seber"), True),
}
# Seasons, sites, the SD of real change, and that of counting error. One count in eight is missing.
TREND = {
    "short": (6, 1, 0.05, 0.1),
    "mostly-real": (12, 1, 0.1, 0.02),
    "mostly-error": (12, 1, 0.02, 0.15),
    "sites": (12, 3, 0.06, 0.1),
}


def _holds(estimate: Estimate, truth: float) -> bool:
    return bool(estimate.lower is not None and estimate.upper and estimate.lower <= truth <= estimate.upper)


def _abundance(name: str, generator: np.random.Generator) -> dict[str, float]:
    study, plan, auto = ABUNDANCE[name]
    histories, occasions, truth = study.draw(generator)
    result = estimate_abundance(histories, occasions, plan, auto=auto)
    numbers = {int(e.group or 1) - 1: e for e in result.estimates if e.name == "abundance"}
    first, last = min(numbers), max(numbers)
    held, sound = _holds(numbers[last], truth[last]), numbers[last].verdict == "sound"
    row = {"bias": (numbers[last].value or 0) / truth[last] - 1, "latest held": held}
    row["all held"] = np.mean([_holds(number, truth[season]) for season, number in numbers.items()])
    if last > first:
        growth = (truth[last] / truth[first]) ** (1 / (last - first))
        row["growth held"] = _holds(result.get("realized_growth"), growth)
    return row | {"sound": sound, "sound but missed": sound and not held}


def _trend(name: str, generator: np.random.Generator) -> dict[str, float]:
    seasons, sites, real, error = TREND[name]
    own, shared = generator.normal(size=(sites, seasons)), generator.normal(size=seasons)
    logs = np.cumsum(np.log(_GROWTH) + real * (own + shared) / np.sqrt(2), axis=1)
    numbers = 500 * np.exp(logs)
    counts = numbers * generator.lognormal(0, error, logs.shape)
    counts[:, 2:-2][generator.random((sites, seasons - 4)) < 1 / 8] = np.nan
    site, season = np.indices(logs.shape).reshape(2, -1)
    result = trend(pd.DataFrame({"site": site, "season": season, "count": counts.ravel()}))
    return {
        "growth held": _holds(result.get("realized_growth"), _GROWTH),
        "change held": _holds(result.get("change"), numbers[:, -1].sum() / numbers[:, 0].sum()),
    }


def main(studies: str = "100", *names: str) -> None:
    for name in names or [*ABUNDANCE, *TREND]:
        generator, score = np.random.default_rng(1), _abundance if name in ABUNDANCE else _trend
        with one_thread():
            means = pd.DataFrame([score(name, generator) for _ in range(int(studies))]).astype(float).mean()
        print(f"{name}:", ", ".join(f"{what} {share:.1%}" for what, share in means.items()), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
