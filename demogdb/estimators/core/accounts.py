"""Rival accounts of a series, weighed by Bayes's rule: steady, or with a bad year, a step or a bend.

Every account is a linear Gaussian model, so its evidence and its posterior have closed forms:

    series x = B g + u,   g ~ N(0, I),   u ~ N(0, P)        data z = H x + e,   e ~ N(0, R)

The columns of B are the account's one or two shapes. P and R depend on variances that are unknown, and are
summed over on a grid. Nothing is chosen at a threshold, so a result moves smoothly with the data.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from demogdb.common.result import Bools, Floats, Ints


@dataclass(frozen=True)
class Shapes:
    """`columns` has one for each event, scaled by the prior SD of its size. The first is 0, for no event.

    kind, at, odds: what each event is, its place in the series, and its prior odds against no event.
    accounts: (accounts, 2), the events of each. The first account has none.
    """

    columns: Floats
    kind: np.typing.NDArray[np.str_]
    at: Ints
    odds: Floats
    accounts: Ints

    @classmethod
    def of(cls, size: int, **events: tuple[Ints, Floats, float]) -> "Shapes":
        """Each kind has its places, a column for each, and its odds. Each account has at most one event."""
        kinds = {"steady": (np.array([-1]), np.zeros((size, 1)), 1.0)} | events
        places, columns, odds = zip(*kinds.values(), strict=True)
        counts = [len(own) for own in places]
        alone = np.column_stack([np.arange(sum(counts)), np.zeros(sum(counts), dtype=np.int64)])
        kind = np.repeat(list(kinds), counts)
        return cls(np.hstack(columns), kind, np.concatenate(places), np.repeat(odds, counts), alone)


class Moments(NamedTuple):
    """Of the series, at each point of the grid, with the weight of that point."""

    weights: Floats
    means: Floats
    covariances: Floats

    @property
    def mean(self) -> Floats:
        return self.weights @ self.means

    @property
    def covariance(self) -> Floats:
        apart = self.means - self.mean
        return np.asarray(np.tensordot(self.weights, self.covariances, 1) + (apart.T * self.weights) @ apart)


class Accounts:
    """`priors` (P) and `noises` (R) have a matrix for each point of the grid, or one for all."""

    def __init__(
        self,
        data: Floats,
        loading: Floats,
        priors: Floats,
        noises: Floats,
        grid_prior: Floats,
        shapes: Shapes,
    ) -> None:
        self.shapes, self._priors, self._seen = shapes, priors, loading @ priors
        root = np.linalg.cholesky(self._seen @ loading.T + noises)
        self._whiten = np.linalg.inv(root)
        self._data, self._columns = self._whiten @ data, self._whiten @ (loading @ shapes.columns)
        gram, pull = self._columns.mT @ self._columns, np.einsum("gnm,gn->gm", self._columns, self._data)
        i, j = shapes.accounts.T
        a, b, d = 1 + gram[:, i, i], gram[:, i, j], 1 + gram[:, j, j]
        determinant = a * d - b**2
        # The sizes g have the posterior covariance (I + B'V^-1 B)^-1, which is 2 by 2.
        self._spread = np.array([[d, -b], [-b, a]]) / determinant
        self._sizes = self._spread[:, 0] * pull[:, i] + self._spread[:, 1] * pull[:, j]
        steady = -np.log(np.einsum("gnn->gn", root)).sum(axis=1) - (self._data**2).sum(axis=1) / 2
        gained = (self._sizes[0] * pull[:, i] + self._sizes[1] * pull[:, j] - np.log(determinant)) / 2
        self.log_likelihood: Floats = steady
        prior = np.log(grid_prior / grid_prior.sum())[:, None] + np.log(shapes.odds[i] * shapes.odds[j])
        self._log_weights = steady[:, None] + gained + prior

    @property
    def log_evidence(self) -> Floats:
        """For each account, with its prior odds."""
        return np.asarray(logsumexp(self._log_weights, axis=0))

    @property
    def weights(self) -> Floats:
        return np.asarray(softmax(self.log_evidence))

    def moments(self, chosen: Bools | bool = True, of: Floats | None = None) -> Moments:
        """The posterior of the series, or `of` times it, given that one of these accounts is right."""
        of = np.eye(len(self.shapes.columns)) if of is None else of
        weights = softmax(np.where(chosen, self._log_weights, -np.inf))
        on_grid, size = weights.sum(axis=1), self.shapes.columns.shape[1]
        within, grid = weights / np.maximum(on_grid, 1e-300)[:, None], np.arange(len(weights))[:, None]
        events = self.shapes.accounts.T
        mean, square = np.zeros(len(grid) * size), np.zeros(len(grid) * size**2)
        for m in (0, 1):
            mean += np.bincount(
                (grid * size + events[m]).ravel(), (within * self._sizes[m]).ravel(), len(mean)
            )
            for n in (0, 1):
                products = within * (self._spread[m, n] + self._sizes[m] * self._sizes[n])
                place = (grid * size + events[m]) * size + events[n]
                square += np.bincount(place.ravel(), products.ravel(), len(square))
        sizes = mean.reshape(-1, size, 1)
        gain = (self._whiten @ (self._seen @ of.T)).mT
        # What is left of each shape once the ordinary variation has taken its part.
        left = of @ self.shapes.columns - gain @ self._columns
        spread = square.reshape(-1, size, size) - sizes * sizes.mT
        means = (gain @ self._data[..., None] + left @ sizes)[..., 0]
        return Moments(on_grid, means, of @ self._priors @ of.T - gain @ gain.mT + left @ spread @ left.mT)
