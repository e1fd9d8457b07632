"""From working parameters to the chances of paths, and to the likelihood with its exact gradient.

The log of a path's chance is a sum of the log chances of its choices' outcomes. So the gradient with respect
to those is the number of times that each is expected to have been taken, whatever the model (Fisher's
identity), and with respect to a logit it is that number less what the chance itself would give.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, TypeVar

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array

from demogdb.common.result import Floats, Ints
from demogdb.estimators.hidden_markov.arrays import (
    Numbers,
    Sums,
    broadcast_like,
    codes_of,
    exp,
    jacobian,
    log,
    matmul,
)
from demogdb.estimators.hidden_markov.declaration import Choice, DeclarationError
from demogdb.estimators.hidden_markov.design import Design
from demogdb.estimators.hidden_markov.formulas import Formula, parse
from demogdb.estimators.hidden_markov.trellis import Trellis

# Logits to start a search from, unless a method knows better. A pair is for the two classes of a mixture.
Usual = Mapping[str, float | tuple[float, float] | Floats]
# Gauss-Hermite points and weights, for the mean of a rate over the years.
_DEVIATES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


class Score(NamedTuple):
    """A log likelihood, and its gradient: by the log chance of each outcome, and by each parameter."""

    loglik: Numbers
    by_outcome: Numbers | float = 0.0
    by_parameter: Numbers | float = 0.0


class Term:
    """A further part of the log likelihood: other histories, the animals never seen, counts, or a prior."""

    is_prior = False

    def contribution(self, theta: Numbers, logs: Numbers) -> Score:
        """`logs` are the log chances of the outcomes of the model that holds the term."""
        raise NotImplementedError

    def rough_information(self, point: Floats) -> Floats | float:
        return 0.0


@dataclass(frozen=True)
class KnownOutcomes(Term):
    """Outcomes that came about so many times or, as a prior, are supposed to have."""

    counts: Floats
    is_prior: bool = False

    def contribution(self, theta: Numbers, logs: Numbers) -> Score:
        return Score(self.counts @ logs, broadcast_like(self.counts, logs))


class NormalPrior(Term):
    """On each logit of one parameter that the data bear on."""

    is_prior = True

    def __init__(self, model: "Model", parameter: str, mean: float, sd: float) -> None:
        design = model.designs[parameter]
        self._rows = np.zeros((design.has_data.sum(), model.size))
        self._rows[:, model.parts[parameter]] = design.matrix[design.has_data] / sd
        self._mean = mean / sd

    def contribution(self, theta: Numbers, logs: Numbers) -> Score:
        deviates = matmul(self._rows, theta) - self._mean
        return Score(-(deviates**2).sum(axis=0) / 2, by_parameter=-matmul(self._rows.T, deviates))

    def rough_information(self, point: Floats) -> Floats:
        return self._rows.T @ self._rows


@dataclass(frozen=True)
class _Draws:
    """The distinct draws among a parameter's choices of one width. `rows` of its design: (draws, slots)."""

    parameter: str
    rows: Ints
    years: Floats | None
    place: slice
    by_row: Sums

    def chances(self, logits: Numbers) -> Numbers:
        """(draws, outcomes), for a year."""
        odds = exp(logits).take(self.rows, axis=0)
        rest = 1 / (1 + odds.sum(axis=1, keepdims=True))
        return np.concatenate([odds * rest, rest], axis=1)

    def logs(self, chances: Numbers) -> Numbers:
        logs = log(chances)
        if self.years is not None:
            logs[:, 0] *= broadcast_like(self.years, logs[:, 0])
            logs[:, 1] = np.log(1e-300 - np.expm1(logs[:, 0]))
        return logs.reshape(-1, *logs.shape[2:])

    def slopes(self, chances: Numbers, logs: Numbers, taken: Numbers) -> Numbers:
        """The gradient with respect to each row's logit."""
        taken = taken.reshape(chances.shape)
        if self.years is None:
            slopes = taken[:, :-1] - chances[:, :-1] * taken.sum(axis=1, keepdims=True)
        else:
            by_log = taken[:, 0] - taken[:, 1] * exp(logs[::2] - logs[1::2])
            slopes = (by_log * broadcast_like(self.years, by_log) * chances[:, 1])[:, None]
        return self.by_row(slopes.reshape(-1, *slopes.shape[2:]))


class Model:
    """`theta` is one vector of working parameters, or a matrix with one in each column.

    part: which of each design's `rows` are those of this trellis.
    terms: further parts of the log likelihood. sigmas: the SD of each parameter's year effects.
    """

    def __init__(
        self, trellis: Trellis, designs: Mapping[str, Design], usual: Usual | None = None, part: int = 0
    ) -> None:
        self.trellis, self.designs, self._part = trellis, designs, part
        self.usual = {name: _usual(design, (usual or {}).get(name, 0.0)) for name, design in designs.items()}
        self.terms: Sequence[Term] = ()
        self.sigmas = {parameter: 0.3 for parameter, design in designs.items() if design.years}
        ends = np.cumsum([design.matrix.shape[1] for design in designs.values()])
        self.size = int(ends[-1])
        self.parts = {
            parameter: slice(end - design.matrix.shape[1], end)
            for (parameter, design), end in zip(designs.items(), ends, strict=True)
        }
        self._number_outcomes()
        taken = self._outcomes_of(trellis.cell, trellis.path)
        weight, place = np.nonzero(taken >= 0)
        shape = len(taken), self.outcomes
        self._made_of = csr_array((np.ones(len(weight)), (weight, taken[weight, place])), shape)
        self._part_of = self._made_of.T.tocsr()
        self._log_constants = np.log(trellis.constants[trellis.cell, trellis.path])

    @property
    def name(self) -> str:
        return " ".join(f"{name}({f})" for name, f in self.formulas_with().items() if name != "mixture_share")

    def formulas_with(self, **terms: str) -> dict[str, Formula]:
        """Its formulas, with these terms added."""
        own = {name: design.formula for name, design in self.designs.items() if not design.implied}
        return own | {name: parse(f"{own.get(name, 1)}+{term}", name) for name, term in terms.items()}

    def _number_outcomes(self) -> None:
        """`_first_outcome[choice, cell]` is -1 where the chances are fixed; a last row serves the padding."""
        trellis, choices = self.trellis, self.trellis.structure.paths.choices
        cells = len(trellis.years)
        self._first_outcome = np.full((len(choices) + 1, cells), -1)
        self._draws: list[_Draws] = []
        self.outcomes = 0
        for parameter, width in dict.fromkeys((c.parameter, len(c.slots)) for c in choices):
            if parameter not in self.designs:
                if trellis.used(parameter).any():
                    raise DeclarationError(f"`{parameter}` has no design, and is not fixed.")
                continue
            design = self.designs[parameter]
            numbers = [n for n, c in enumerate(choices) if (c.parameter, len(c.slots)) == (parameter, width)]
            slots = np.array([choices[number].slots for number in numbers])
            rows = design.rows[self._part][:, slots].swapaxes(0, 1).reshape(-1, width)
            timed = parameter in trellis.structure.per_year and bool((trellis.years != 1).any())
            years = np.tile(trellis.years if timed else np.ones(cells), len(numbers))
            draw, distinct = codes_of(*rows.T, np.unique(years, return_inverse=True)[1])
            first = (self.outcomes + draw * (width + 1)).reshape(len(numbers), cells)
            if parameter in trellis.fixed:
                first[~np.isnan(trellis.fixed[parameter][:, slots[:, 0]].T)] = -1
            self._first_outcome[numbers] = first
            place = slice(self.outcomes, self.outcomes + len(distinct) * (width + 1))
            by_row = Sums(rows[distinct].ravel(), len(design.matrix))
            self._draws.append(
                _Draws(parameter, rows[distinct], years[distinct] if timed else None, place, by_row)
            )
            self.outcomes = place.stop

    def _outcomes_of(self, cell: Ints, path: Ints) -> Ints:
        paths = self.trellis.structure.paths
        first = self._first_outcome[paths.choice[path], cell[:, None]]
        return np.where(first >= 0, first + paths.outcome[path], -1)

    def success(self, parameter: str, slot: int = 0) -> Ints:
        """For each cell, which outcome is this rate; the next is its complement. -1 where it is fixed."""
        choices = self.trellis.structure.paths.choices
        return np.asarray(self._first_outcome[choices.index(Choice(parameter, (slot,)))])

    def having(
        self, *, terms: Sequence[Term] | None = None, sigmas: Mapping[str, float] | None = None
    ) -> Self:
        other = copy(self)
        vars(other).pop("precision", None)
        other.terms = self.terms if terms is None else terms
        other.sigmas = self.sigmas | dict(sigmas or {})
        return other

    def year_effects(self, parameter: str) -> slice:
        """Where they are in `theta`."""
        stop = self.parts[parameter].stop
        return slice(stop - len(self.designs[parameter].years), stop)

    @cached_property
    def precision(self) -> Floats:
        """Of each working parameter's normal prior: 0 unless it is a year effect."""
        precision = np.zeros(self.size)
        for parameter, sigma in self.sigmas.items():
            precision[self.year_effects(parameter)] = sigma**-2
        return precision

    def logits(self, theta: Numbers) -> dict[str, Numbers]:
        return {name: design.logits(theta[self.parts[name]]) for name, design in self.designs.items()}

    def nearest(self, logits: Mapping[str, Floats]) -> Floats:
        """The working parameters that come closest to these logits, one for each row of each design."""
        return np.concatenate([d.inverse @ logits[name][d.has_data] for name, d in self.designs.items()])

    def over_years(
        self,
        parameter: str,
        theta: Numbers,
        rates: Callable[[Numbers], Numbers],
        rows: Ints | slice = slice(None),
        deviate: float | None = None,
    ) -> Numbers:
        """The `rates` of these rows' logits, averaged over the years, or in one so many SDs better."""
        design, own = self.designs[parameter], theta[self.parts[parameter]]
        typical = design.logits(own * (np.arange(len(own)) < len(design.columns))[:, None], rows)
        effect = self.sigmas.get(parameter, 0.0) * design.exposure[rows, None]
        if deviate is not None or not design.years:
            return rates(typical + effect * (deviate or 0.0))
        years = (weight * rates(typical + effect * z) for z, weight in zip(_DEVIATES, _WEIGHTS, strict=True))
        return np.asarray(sum(years) / _WEIGHTS.sum())

    def _chances(self, theta: Numbers) -> tuple[list[Numbers], Numbers]:
        logits = self.logits(theta)
        chances = [draws.chances(logits[draws.parameter]) for draws in self._draws]
        return chances, np.concatenate([d.logs(own) for d, own in zip(self._draws, chances, strict=True)])

    def log_outcomes(self, theta: Numbers) -> Numbers:
        return self._chances(theta)[1]

    def weights(self, logs: Numbers) -> Numbers:
        """The chance of each path in each cell that the trellis uses."""
        return exp(matmul(self._made_of, logs) + broadcast_like(self._log_constants, logs))

    def path_chances(self, point: Floats) -> Floats:
        """(cells, paths)."""
        logs, constants = np.append(self.log_outcomes(point), 0), self.trellis.constants
        cell, path = np.indices(constants.shape).reshape(2, -1)
        return np.asarray(
            constants * np.exp(logs[self._outcomes_of(cell, path)].sum(axis=1)).reshape(constants.shape)
        )

    def log_chances(self, theta: Numbers) -> Numbers:
        """Of each kind of piece of history."""
        return self.trellis.log_chances(self.weights(self.log_outcomes(theta)))

    def expected_outcomes(self, point: Floats) -> Floats:
        """How often each outcome came about, given the histories."""
        return matmul(self._part_of, self.trellis.score(self.weights(self.log_outcomes(point)))[1])

    def score(self, theta: Numbers) -> tuple[Numbers, Numbers]:
        """The log likelihood, with any terms and the year effects' density, and its gradient."""
        chances, logs = self._chances(theta)
        loglik, by_weight = self.trellis.score(self.weights(logs))
        taken = matmul(self._part_of, by_weight)
        gradient = -broadcast_like(self.precision, theta) * theta
        loglik = loglik + (gradient * theta).sum(axis=0) / 2
        for value, by_outcome, by_parameter in (term.contribution(theta, logs) for term in self.terms):
            loglik, taken, gradient = loglik + value, taken + by_outcome, gradient + by_parameter
        return loglik, self._add_slopes(gradient, chances, logs, taken)

    def _add_slopes(
        self, gradient: Numbers, chances: list[Numbers], logs: Numbers, taken: Numbers
    ) -> Numbers:
        """By the chain rule, from a gradient by the log chances of the outcomes."""
        for draws, own in zip(self._draws, chances, strict=True):
            by_row = draws.slopes(own, logs[draws.place], taken[draws.place])
            gradient[self.parts[draws.parameter]] += matmul(self.designs[draws.parameter].matrix.T, by_row)
        return gradient

    def with_gradient(self, function: Callable[[Numbers], Score], point: Floats) -> tuple[float, Floats]:
        """Of any function of the log chances of the outcomes."""
        chances, logs = self._chances(point)
        value, by_outcome, _ = function(logs)
        return float(value), self._add_slopes(np.zeros(self.size), chances, logs, np.asarray(by_outcome))

    def cost(self, point: Floats) -> tuple[float, Floats]:
        """Minus the log likelihood at one point, and its gradient."""
        loglik, gradient = self.score(point)
        return -float(loglik), -gradient

    def information(self, point: Floats) -> Floats:
        hessian = jacobian(lambda theta: self.score(theta)[1], point, self.trellis.size)[1]
        return -(hessian + hessian.T) / 2

    def rough_information(self, point: Floats) -> Floats:
        """What it would be if no state were hidden: a cheap guide to the scale of each direction."""
        taken = self.expected_outcomes(point)
        weights = {name: np.zeros(len(design.matrix)) for name, design in self.designs.items()}
        for draws, chances in zip(self._draws, self._chances(point)[0], strict=True):
            trials = taken[draws.place].reshape(chances.shape).sum(axis=1, keepdims=True)
            weights[draws.parameter] += draws.by_row((trials * chances * (1 - chances))[:, :-1].ravel())
        blocks = [(design.matrix.T * weights[name]) @ design.matrix for name, design in self.designs.items()]
        of_terms = sum(term.rough_information(point) for term in self.terms)
        return np.asarray(block_diag(*blocks) + np.diag(self.precision) + of_terms)


M = TypeVar("M", bound=Model)


def _usual(design: Design, logits: float | tuple[float, float] | Floats) -> Floats:
    if not isinstance(logits, tuple):
        return logits + np.zeros(len(design.matrix))
    return np.array(logits)[design.variables["mixture"].cat.codes]
