"""Futures of a population of females: rates once for each path, then seasons, then each animal's fate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from demogdb.common.result import Floats, Ints
from demogdb.estimators.assessment.stages import Stages

# Far past any real population, and still within what the random number generators take.
_CEILING = 1e13


@dataclass(frozen=True)
class Future:
    """females, removals: now, and a year. cv: the error of `females`. counted: 1 for each stage in a total.

    Without `luck`, each stage holds its expected number, which is rounded to whole animals when counted.
    capacity: the most females counted. Any beyond it are lost, from all stages alike.
    """

    stages: Stages
    females: float
    cv: float
    years: int
    counted: Floats
    luck: bool
    capacity: float | None = None


def paths(future: Future, removals: float, generator: np.random.Generator, size: int) -> Floats:
    """The females counted, by year from 0 and by path.

    Rates and seasons have a stream of their own, so that every level of removals meets the same ones.
    """
    stages, (weather, fates) = future.stages, generator.spawn(2)
    spread = np.sqrt(np.log1p(future.cv**2))
    females = future.females * np.exp(spread * weather.standard_normal(size))
    shares = stages.shares / (future.counted @ stages.shares)
    numbers: Any = np.minimum(np.outer(shares, females), _CEILING)
    if future.luck:
        numbers = _whole(numbers, fates)
    shift = 0.0 if stages.growth is None else np.log(stages.growth / stages.mean.growth)
    deviates = weather.standard_normal(size)
    drift = shift + deviates * np.where(deviates < 0, *stages.log_errors)
    year = _Year(stages)
    totals = np.empty((future.years + 1, size))
    totals[0] = future.counted @ numbers.round()
    for step in range(1, future.years + 1):
        kinds = weather.integers(len(stages.transitions), size=size)
        fortune = np.exp(drift + stages.sigma * weather.standard_normal(size))
        survival, births = year.rates(numbers, kinds, fortune)
        if removals:
            expected = future.counted @ (year.moved(numbers * survival, kinds) + births)
            spared = np.clip(1 - removals / np.maximum(expected, 1e-9), 0, 1)
            survival, births = survival * spared, births * spared
        if future.luck:
            numbers = year.drawn(numbers, survival, kinds, fates) + fates.poisson(
                np.minimum(births, _CEILING)
            )
        else:
            numbers = year.moved(numbers * survival, kinds) + births
        numbers = np.minimum(numbers, int(_CEILING))
        if future.capacity is not None:
            numbers = numbers * np.minimum(future.capacity / np.maximum(future.counted @ numbers, 1e-9), 1)
            numbers = _whole(numbers, fates) if future.luck else numbers
        totals[step] = future.counted @ numbers.round()
    return totals


def _whole(numbers: Floats, generator: np.random.Generator) -> Ints:
    """Rounded by chance, so that each stage keeps its mean and each path its total."""
    running = np.floor(numbers.cumsum(axis=0).round(6) + generator.random(numbers.shape[1]))
    return np.diff(running, axis=0, prepend=0).astype(np.int64)


class _Year:
    """One step. Arrays have a row for each stage and a column for each path."""

    def __init__(self, stages: Stages) -> None:
        self.fecundity = stages.fecundity
        self.survival = stages.transitions.sum(axis=1)
        self.moves = stages.transitions / np.maximum(self.survival, 1e-300)[:, None, :]
        mean = stages.mean
        newborn = mean.births @ mean.stable
        worth = float(mean.value @ newborn)
        # The newborns that have as much reproductive value as one survivor of each stage.
        self.in_place_of = np.outer(
            newborn / worth if worth else newborn, mean.value @ self.moves.mean(axis=0)
        )

    def rates(self, numbers: Ints, kinds: Ints, fortune: Floats) -> tuple[Floats, Floats]:
        """Survival and expected births, with the whole matrix multiplied by `fortune`.

        Survival cannot pass 1, so what it would have gained beyond that comes as births of the same
        reproductive value. Growth is then exactly `fortune` times the matrix's.
        """
        wanted = self.survival.T[:, kinds] * fortune
        survival = np.minimum(wanted, 1)
        births = _by_kind(self.fecundity, numbers * fortune, kinds)
        return survival, births + self.in_place_of @ (numbers * (wanted - survival))

    def moved(self, survivors: Floats, kinds: Ints) -> Floats:
        return _by_kind(self.moves, survivors, kinds)

    def drawn(self, numbers: Ints, survival: Floats, kinds: Ints, generator: np.random.Generator) -> Ints:
        """Who survives, and then where each goes: a multinomial, as one binomial after another."""
        arrived = np.zeros_like(numbers)
        several = len(self.moves) > 1
        for stage, left in enumerate(generator.binomial(numbers, survival)):
            chances = self.moves[:, :, stage]
            targets = np.flatnonzero(chances.any(axis=0))
            for target in targets[:-1]:
                share = chances[:, target] / np.maximum(chances[:, target:].sum(axis=1), 1e-300)
                going = generator.binomial(left, share[kinds] if several else share[0])
                arrived[target] += going
                left = left - going
            if len(targets):
                arrived[targets[-1]] += left
        return arrived


def _by_kind(matrices: Floats, numbers: Floats, kinds: Ints) -> Floats:
    """Each path's numbers times the matrix of its kind of season."""
    if len(matrices) == 1:
        return np.asarray(matrices[0] @ numbers)
    return np.asarray(np.einsum("pij,jp->ip", matrices[kinds], numbers))


def stochastic_log_growth(stages: Stages, generator: np.random.Generator) -> tuple[float, float, float]:
    """Under the kinds of season: by simulation, its error, and by Tuljapurkar's approximation."""
    matrices, runs, settling, steps = stages.transitions + stages.fecundity, 500, 50, 500
    shares, logs = np.tile(stages.mean.stable[:, None], runs), np.zeros(runs)
    with np.errstate(all="ignore"):
        for step in range(-settling, steps):
            shares = _by_kind(matrices, shares, generator.integers(len(matrices), size=runs))
            growth = shares.sum(axis=0)
            shares /= growth
            logs += np.log(growth) / steps * (step >= 0)
    mean = stages.mean
    # The sample variance, since the matrices stand for a longer run of seasons.
    variance = (matrices * mean.sensitivity).sum(axis=(1, 2)).var(ddof=1)
    approximate = np.log(mean.growth) - variance / (2 * mean.growth**2)
    return float(logs.mean()), float(logs.std() / np.sqrt(runs)), float(approximate)
