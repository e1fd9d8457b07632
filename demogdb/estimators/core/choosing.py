"""Choosing a model: a method lists its candidate terms, and one rule adopts them."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from scipy.special import expit

from demogdb.common.result import Floats
from demogdb.errors import NotEstimableError
from demogdb.estimators.core.averaging import Spread, faded
from demogdb.estimators.core.tuning import LEAST_WEIGHT, QAIC_MARGIN


class Fitted(Protocol):
    @property
    def deviance(self) -> float: ...

    @property
    def parameters(self) -> int: ...


F = TypeVar("F", bound=Fitted)
# By name, how to fit a model again with one more term. None says that the term does not apply to it.
Candidates = Mapping[str, Callable[[F], F | None]]


@dataclass(frozen=True)
class Comparison(Generic[F]):
    """Two nested models, which differ by one term."""

    term: str
    simpler: F
    richer: F
    c_hat: float

    @property
    def statistic(self) -> float:
        """Of the likelihood ratio test."""
        return max(self.simpler.deviance - self.richer.deviance, 0) / self.c_hat

    @property
    def df(self) -> int:
        return self.richer.parameters - self.simpler.parameters

    @property
    def gain(self) -> float:
        """The fall in QAIC, beyond the margin that a term must clear."""
        return self.statistic - 2 * self.df - QAIC_MARGIN

    @property
    def doubt(self) -> float:
        """The Akaike weight of the model that was not chosen."""
        return float(expit(-abs(self.gain) / 2))


def over_terms(spread: Spread, terms: Iterable[Comparison[F]], quantities: Callable[[F], Floats]) -> Spread:
    """Averaged over having each term or not, by Akaike weights, so that a near decision makes no jump.

    The terms are taken to act apart, so the fits that chose the model serve, and no more are needed.
    """
    for term in terms:
        if weight := faded(term.doubt, LEAST_WEIGHT):
            shift = (quantities(term.richer) - quantities(term.simpler)) * (-1 if term.gain > 0 else 1)
            spread = spread.moved(weight * shift, weight * (1 - weight) * shift**2)
    return spread


def compare(fitted: F, candidates: Candidates[F], c_hat: float) -> list[Comparison[F]]:
    """The model against each candidate that applies and that these data can fit."""
    found = []
    for term, add in candidates.items():
        with suppress(NotEstimableError):
            if (richer := add(fitted)) is not None and richer.parameters > fitted.parameters:
                found.append(Comparison(term, fitted, richer, c_hat))
    return found


def choose(start: F, groups: Iterable[Candidates[F]], c_hat: float) -> tuple[F, list[Comparison[F]]]:
    """The chosen model, and the last comparison of each term, by forward selection on QAIC.

    Groups are taken in turn. The terms of one group may stand in for each other, so the best is adopted
    first, and the rest are tried again beside it.
    """
    best, last = start, dict[str, Comparison[F]]()
    for group in map(dict, groups):
        while tried := compare(best, group, c_hat):
            last |= {comparison.term: comparison for comparison in tried}
            winner = max(tried, key=lambda comparison: comparison.gain)
            if winner.gain <= 0:
                break
            best = winner.richer
            del group[winner.term]
    return best, list(last.values())
