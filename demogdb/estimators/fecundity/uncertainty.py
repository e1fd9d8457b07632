"""Intervals for a fitted curve: a sandwich covariance clustered by female, or a bootstrap of females."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import stdtrit

from demogdb.common.parallel import replicate
from demogdb.common.result import Floats
from demogdb.estimators.fecundity.comparison import CurveFit
from demogdb.estimators.fecundity.fitting import Fitter

# Quantities of one fit, or of a stack of fits.
Quantities = Callable[[Floats], Floats]
# Standard errors, lower bounds and upper bounds.
Spread = tuple[Floats, Floats, Floats]


class Sandwich:
    """Valid even if the criterion's weights are not the right ones. Parts at a limit are held fixed."""

    def __init__(self, fit: CurveFit) -> None:
        fitter, sample, expected = fit.fitter, fit.fitter.sample, fit.expected
        self.fit, self.fitted, self.free = fit, fit.fitted, ~fitter.at_limit(fit.fitted)
        slopes = self._slopes(fitter.predict)
        # Without the floor, an age just past the onset would seem to fix the onset exactly.
        weights = sample.n / np.maximum(expected, 1 / sample.n) if fitter.poisson else np.ones(len(expected))
        information = (slopes * weights) @ slopes.T
        scale = np.sqrt(np.diag(information))
        self.singular = not (scale > 0).all() or np.linalg.cond(information / np.outer(scale, scale)) > 1e12
        self.covariance, self.df = np.full(information.shape, np.nan), 1.0
        if self.singular:
            return
        self.inverse = np.linalg.inv(information)
        influence = self.inverse @ (slopes * weights)
        if sample.counted:
            self.covariance, self.df = _from_counts(fit, influence / sample.n)
        else:
            leverage = np.minimum((slopes * influence).sum(axis=0), 0.99)
            parts = influence * (sample.rates - expected) / np.sqrt(1 - leverage)
            self.covariance, self.df = parts @ parts.T, max((sample.rates > 0).sum() - len(slopes), 1)

    def _slopes(self, quantities: Quantities) -> Floats:
        steps = 1e-5 * np.eye(len(self.fitted))[self.free]
        return (quantities(self.fitted + steps) - quantities(self.fitted - steps)) / 2e-5

    def spread(self, quantities: Quantities, scale: str) -> Spread:
        value, slopes = quantities(self.fitted), self._slopes(quantities)
        se = np.sqrt(np.maximum(((self.covariance @ slopes) * slopes).sum(axis=0), 0))
        se = np.where(se > 0, se, np.nan)
        half = stdtrit(self.df, 0.975) * se
        with np.errstate(all="ignore"):
            if scale == "log":
                return se, value * np.exp(-half / value), value * np.exp(half / value)
        if scale == "onset" and not np.isnan(se[0]):
            lower, upper = self._onset_bounds(se[0])[:, None]
            return se, lower, upper
        return se, np.maximum(value - half, 0), value + half

    def _onset_bounds(self, se: float) -> Floats:
        """The loss is far from quadratic in the onset, so follow its profile. NaN if it stays low."""
        fitter, t = self.fit.fitter, stdtrit(self.df, 0.975)
        noise = max(se**2 / self.inverse[0, 0], 1.0 if fitter.poisson else 0.0)
        least = fitter.loss(self.fit.expected, fitter.weights(fitter.sample.n), fitter.sample.rates)
        onsets = self.fitted[0] + np.outer([-t * se, t * se], np.append(0, np.geomspace(0.2, 30, 12)))
        onsets = np.clip(onsets, fitter.lower[0, 0], fitter.upper[-1, 0])
        edge = onsets[:, -1]
        for _ in range(2):
            within = fitter.profile(self.fitted, onsets.ravel()).reshape(2, -1) <= least + t**2 * noise
            last = (within * np.arange(13)).max(axis=1)
            onsets = np.linspace(onsets[[0, 1], last], onsets[[0, 1], np.minimum(last + 1, 12)], 13, axis=1)
        return np.where(onsets[:, 0] == edge, np.nan, onsets[:, 6])

    def draws(self, generator: np.random.Generator, size: int) -> Floats:
        """Fits scattered as the covariance says, for a sample that cannot be resampled."""
        moves = generator.multivariate_normal(np.zeros(self.free.sum()), self.covariance, size, method="eigh")
        fits = np.tile(self.fitted, (size, 1))
        fits[:, self.free] += moves
        return np.where((fits[:, 1:] > 0).all(axis=1, keepdims=True), fits, np.nan)


def _from_counts(fit: CurveFit, influence: Floats) -> tuple[Floats, float]:
    """The covariance, and its degrees of freedom, given the influence of one birth in each class."""
    sample, expected = fit.fitter.sample, fit.expected
    n, births = sample.females.counts.transpose(1, 0, 2)
    scores, freq = (births - n * expected) @ influence.T, sample.females.freq
    known, born = sample.pooled
    variance = known * expected * (np.maximum(1 - expected, 0.05) if sample.single_births else 1)
    # Pooled counts that scatter more than chance allows, or that the curve fits badly, widen the interval.
    telling = variance >= 1
    spare = telling.sum() - len(influence)
    pearson = (np.square(born - known * expected)[telling] / variance[telling]).sum()
    excess = spare > 0 and pearson > spare + 2 * np.sqrt(2 * spare)
    females = float(freq[(n * expected).any(axis=1)].sum())
    df = max(females + known.sum() - len(influence), 1.0)
    covariance = (scores.T * freq) @ scores * (1 + len(influence) / df)
    covariance += (influence * variance) @ influence.T * (pearson / spare if excess else 1)
    return covariance, spare if excess else df


class Bootstrap:
    """Percentile intervals. `failed` counts the resamples with no fit."""

    def __init__(self, fit: CurveFit, replicates: int, seed: int) -> None:
        label = f"Resampling the {fit.fitter.curve.name} curve"
        fits = np.vstack(replicate(partial(refits, fit.fitter), replicates, seed, batch=100, label=label))
        self.fits = fits[~np.isnan(fits[:, -1])]
        self.failed = replicates - len(self.fits)

    def spread(self, quantities: Quantities, scale: str) -> Spread:
        return percentiles(quantities(self.fits))


def refits(fitter: Fitter, generator: np.random.Generator, size: int) -> Floats:
    return fitter.refit(*fitter.sample.resample(generator, size))


def percentiles(draws: Floats) -> Spread:
    """The spread of each column. One that never varies has none, rather than a standard error of 0."""
    if len(draws) < 2:
        unknown = np.full(draws.shape[1:], np.nan)
        return unknown, unknown, unknown
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0, method="weibull")
    blank = np.where(np.isclose(draws.min(axis=0), draws.max(axis=0), rtol=1e-12, atol=0), np.nan, 0.0)
    return draws.std(axis=0, ddof=1) + blank, lower + blank, upper + blank
