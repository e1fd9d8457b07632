"""What abundance adds to the engine: animals never seen, several sets of histories, and sums over states."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from demogdb.common.result import Floats
from demogdb.estimators.hidden_markov.arrays import Numbers, Sums, broadcast_like, matmul
from demogdb.estimators.hidden_markov.cells import Calendar, Cells
from demogdb.estimators.hidden_markov.design import Design
from demogdb.estimators.hidden_markov.model import Model, Score, Term, Usual

UNSEEN, RECRUITS = "unseen", "recruits"
_STEP = 1e-30
_DIFFERENCE = 1e-5
# The log of the unseen over the seen. Past this, differences of log factorials are lost to rounding.
_MOST_UNSEEN = 12.0


class Counted(Model, Term):
    """A model whose hidden states can be added up. It may be a further term of another with the same designs.

    A *kind* is one path of the trellis in one cell. `kinds` holds the table of the cell of each.
    """

    def __init__(
        self, cells: Cells, designs: Mapping[str, Design], usual: Usual | None = None, part: int = 0
    ) -> None:
        super().__init__(cells.trellis, designs, usual, part)
        self.kinds = {name: values[cells.trellis.cell] for name, values in cells.table.items()}
        if part:
            # The year effects' density belongs to the whole likelihood, and is counted there.
            self.sigmas = {}

    def contribution(self, theta: Numbers, logs: Numbers) -> Score:
        loglik, gradient = self.score(theta)
        return Score(loglik, by_parameter=gradient)

    def multiples(self, theta: Numbers) -> Numbers | float:
        """How many animals each kind's histories stand for."""
        return 1.0

    def taken(self, theta: Numbers) -> Numbers:
        """How many animals are expected to have taken each kind, given their histories."""
        return self.trellis.score(self.weights(self.log_outcomes(theta)))[1] * self.multiples(theta)

    def covariance(self, point: Floats, worth: Floats) -> Floats:
        """Of the sums `worth.T @ taken`, given the histories: their slopes as those paths are favoured."""
        weights = self.weights(self.log_outcomes(point))[:, None] * (1 + 1j * _STEP * worth)
        return np.asarray(
            worth.T @ (self.trellis.score(weights)[1].imag * self.multiples(point[:, None])) / _STEP
        )

    def ending_in(self, states: Sequence[object], seasons: int) -> Floats:
        """(kinds, seasons): 1 where the kind leaves an animal in one of these states in that season."""
        structure = self.trellis.structure
        chosen = np.array([state in states for state in structure.states])[structure.paths.target]
        return np.asarray(chosen[self.trellis.path, None] * np.eye(seasons)[self.kinds["occasion"]])


class Unseen(Counted):
    """f0 ln P(never seen) + ln N! - ln f0!, with N = seen + f0, summed over separate populations.

    Its cells have a history of misses for each population. `constant` is added to the log likelihood.
    """

    def __init__(
        self, cells: Cells, designs: Mapping[str, Design], part: int, seen: Floats, constant: float = 0.0
    ) -> None:
        super().__init__(cells, designs, part=part)
        self.seen, self._owner, self._constant = seen, self.kinds["history"], constant
        # A design of one row gives every population the same number.
        self._matrix = np.broadcast_to(designs[UNSEEN].matrix, (len(seen), designs[UNSEEN].matrix.shape[1]))
        self._scale = np.maximum(seen if len(designs[UNSEEN].matrix) > 1 else 0 * seen + seen.mean(), 1)
        # No piece of history crosses populations, so the mean owner of its steps is its owner.
        marks = np.column_stack([np.ones(len(self._owner)), self._owner])
        steps, owners = self.trellis.log_chances(1 + 1j * _STEP * marks).imag.T
        self._by_owner = Sums(np.rint(owners / steps).astype(np.int64), len(seen))

    def unseen(self, theta: Numbers) -> Numbers:
        logs = self.designs[UNSEEN].logits(theta[self.parts[UNSEEN]])
        logs.real = np.minimum(logs.real, _MOST_UNSEEN)
        return np.asarray(broadcast_like(self._scale, logs) * np.exp(logs))

    def multiples(self, theta: Numbers) -> Numbers:
        return np.asarray(self.unseen(theta)[self._owner])

    def never_seen(self, theta: Numbers) -> Numbers:
        """The log of that chance, in each population."""
        return self._never_seen(self.weights(self.log_outcomes(theta)))

    def _never_seen(self, weights: Numbers) -> Numbers:
        pieces = self.trellis.log_chances(weights)
        return self._by_owner(pieces * broadcast_like(self.trellis.counts, pieces))

    def score(self, theta: Numbers) -> tuple[Numbers, Numbers]:
        chances, logs = self._chances(theta)
        weights, unseen = self.weights(logs), self.unseen(theta)
        never = self._never_seen(weights)
        taken = matmul(self._part_of, self.trellis.score(weights)[1] * unseen[self._owner])
        gradient = self._add_slopes(np.zeros_like(theta), chances, logs, taken)
        (whole, whole_slope), (part, part_slope) = map(
            _log_factorial, (unseen + broadcast_like(self.seen, unseen), unseen)
        )
        by_log = unseen * (never + whole_slope - part_slope)
        gradient[self.parts[UNSEEN]] = matmul(self._matrix.T, by_log)
        return (unseen * never + whole - part).sum(axis=0) + self._constant, gradient

    def rough_information(self, point: Floats) -> Floats:
        information, unseen = np.zeros((self.size, self.size)), self.unseen(point)
        matrix, own = self._matrix, self.parts[UNSEEN]
        information[own, own] = matrix.T * (1 + unseen * self.seen / (unseen + self.seen)) @ matrix
        return information


def _log_factorial(number: Numbers) -> tuple[Numbers, Numbers]:
    """And its slope, both carrying a complex step."""
    value, slope = gammaln(number.real + 1), digamma(number.real + 1)
    if number.dtype.kind != "c":
        return value, slope
    return value + 1j * slope * number.imag, slope + 1j * polygamma(1, number.real + 1) * number.imag


class FirstSightings(Term):
    """Pradel's (1996) term: the seasons in which animals were first seen, given that they were seen at all.

    Each year brings a constant number of recruits for each animal there. `new` is (groups, seasons), and so
    are the last rows of each design.
    """

    def __init__(self, model: Model, new: Floats, calendar: Calendar) -> None:
        self._model, self._new, self._calendar = model, new, calendar

    def rates(self, theta: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """Survival into each season and detection in it, by group and season; and the recruits."""
        designs, logits = self._model.designs, self._model.logits(theta)
        phi, p = (
            1 / (1 + np.exp(-logits[name][designs[name].rows[-1].reshape(self._new.shape)]))
            for name in ("phi", "p")
        )
        return phi, p * self._calendar.surveyed[:, None], np.exp(logits[RECRUITS][0])

    def _value(self, theta: Numbers) -> Numbers:
        phi, p, recruits = self.rates(theta)
        there = unmarked = np.ones_like(p[:, 0])
        found = [p[:, 0]]
        for season, years in enumerate(np.diff(self._calendar.times), 1):
            survival, growth = phi[:, season] ** years, (phi[:, season] + recruits) ** years
            unmarked = unmarked * (1 - p[:, season - 1]) * survival + (growth - survival) * there
            there = there * growth
            found.append(unmarked * p[:, season])
        chances = np.stack(found, axis=1)
        shares = chances / chances.sum(axis=1, keepdims=True)
        return np.asarray((self._new[:, :, None] * np.log(shares + 1e-300)).sum(axis=(0, 1)))

    def contribution(self, theta: Numbers, logs: Numbers) -> Score:
        """By central differences, since the complex step is kept for the information."""
        size = len(theta)
        steps = _DIFFERENCE * np.column_stack([np.zeros(size), np.eye(size), -np.eye(size)])
        around = steps[:, :, None] + theta.reshape(size, 1, -1)
        values = self._value(around.reshape(size, -1)).reshape(2 * size + 1, *theta.shape[1:])
        return Score(values[0], by_parameter=(values[1 : size + 1] - values[size + 1 :]) / (2 * _DIFFERENCE))

    def rough_information(self, point: Floats) -> Floats:
        information = np.zeros((len(point), len(point)))
        information[self._model.parts[RECRUITS], self._model.parts[RECRUITS]] = self._new.sum()
        return information
