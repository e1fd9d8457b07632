"""The likelihood of histories, and the expected use of every path, by one forward and one backward pass.

Wherever an animal's state is certain, its history is cut into independent pieces, and pieces that begin alike
share their beginning. So the work depends on how many kinds of piece there are, not on how many animals:
with one state and no covariates this is the m-array. Only the states that a piece can be in are kept.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from demogdb.common.result import Bools, Floats, Ints
from demogdb.errors import NotEstimableError
from demogdb.estimators.hidden_markov.arrays import Numbers, Sums, broadcast_like, codes_of, log
from demogdb.estimators.hidden_markov.declaration import Structure

_NEVER = 1e-200


class Encounters(NamedTuple):
    """events: (histories, occasions), each a place in the structure's events, or UNOBSERVED.

    Each history stands for `counts` animals, and is followed from the occasion `first` to `end`.
    """

    events: Ints
    first: Ints
    end: Ints
    counts: Floats


class _Level(NamedTuple):
    """The arcs into one occasion, the nodes that they reach, and the nodes of the occasion before."""

    arcs: slice
    nodes: slice
    earlier: slice
    source: Ints
    target: Ints
    by_target: Sums
    by_source: Sums


class Trellis:
    """A node is a state at a place in a piece; node 0 starts every piece. An arc is a path between two.

    Arcs of one `cell` and `path` have one weight. `counts` says how often each piece occurs.
    cells: (histories, occasions), the cell with the rates of arriving at each; -1 before the first.
    years: the time since the occasion before, in each cell.
    fixed: for a parameter, (cells, slots) of chances that are given, and NaN where they are estimated.
    constants: (cells, paths), the part of each path's chance that is not estimated.
    """

    def __init__(
        self,
        structure: Structure,
        encounters: Encounters,
        cells: Ints,
        years: Floats,
        fixed: Mapping[str, Floats],
    ) -> None:
        self.structure, self.encounters, self.cells = structure, encounters, cells
        self.years, self.fixed = years, fixed
        self.constants = _constants(structure, len(years), fixed)
        width = len(structure.states) + 1
        arcs, ends = _grown(structure, encounters, cells, self.constants > 0)
        useful = np.repeat(ends > 0, width)
        for level in reversed(range(len(arcs))):
            arcs[level] = arcs[level][:, useful[arcs[level][1]]]
            useful[arcs[level][0]] = True
        source, target, cell, path = np.hstack(arcs)
        nodes = np.unique(target)
        source = np.where(source < width * width, 0, np.searchsorted(nodes, source) + 1)
        target = np.searchsorted(nodes, target) + 1

        self._weight, kinds = codes_of(cell, path)
        self.cell, self.path = cell[kinds], path[kinds]
        self._by_weight = Sums(self._weight, len(kinds))
        self._nodes = len(nodes) + 1
        self._last = np.flatnonzero(ends[nodes // width]) + 1
        pieces = np.flatnonzero(ends)
        self.counts: Floats = ends[pieces]
        self._piece = np.searchsorted(pieces, nodes[self._last - 1] // width)
        self._by_piece = Sums(self._piece, len(pieces))
        self._levels: list[_Level] = []
        start, earlier = 0, slice(1, 1)
        for count in filter(None, (level.shape[1] for level in arcs)):
            own = slice(start, start + count)
            reached = slice(earlier.stop, int(target[own].max()) + 1)
            # What flows back to node 0 is gathered in a spare last row.
            back = np.where(source[own] > 0, source[own], earlier.stop) - earlier.start
            by_target = Sums(target[own] - reached.start, reached.stop - reached.start)
            by_source = Sums(back, earlier.stop - earlier.start + 1)
            self._levels.append(_Level(own, reached, earlier, source[own], target[own], by_target, by_source))
            start, earlier = own.stop, reached

    @property
    def size(self) -> int:
        """About how many numbers one evaluation holds at a time."""
        return len(self._weight) + 2 * self._nodes

    def log_chances(self, weights: Numbers) -> Numbers:
        """The log probability of each kind of piece."""
        return log(self._forward(weights)[-1])

    def score(self, weights: Numbers) -> tuple[Numbers, Numbers]:
        """The log likelihood, and how often each weight's path is expected to have been taken."""
        by_arc, carried, chances = self._forward(weights)
        backward = np.zeros((self._nodes, *weights.shape[1:]), dtype=weights.dtype)
        backward[self._last] = (broadcast_like(self.counts, chances) / chances).take(self._piece, axis=0)
        for level in reversed(self._levels):
            onward = backward.take(level.target, axis=0)
            carried[level.arcs] *= onward
            onward *= by_arc[level.arcs]
            backward[level.earlier] += level.by_source(onward)[:-1]
        return self.counts @ log(chances), self._by_weight(carried)

    def _forward(self, weights: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """Each arc's weight, the chance that it carries, and the chance of each piece."""
        by_arc = weights.take(self._weight, axis=0)
        carried = np.empty_like(by_arc)
        forward = np.empty((self._nodes, *weights.shape[1:]), dtype=weights.dtype)
        forward[0] = 1
        for level in self._levels:
            np.multiply(forward.take(level.source, axis=0), by_arc[level.arcs], out=carried[level.arcs])
            forward[level.nodes] = level.by_target(carried[level.arcs])
        return by_arc, carried, self._by_piece(forward.take(self._last, axis=0)) + _NEVER

    def used(self, parameter: str) -> Bools:
        """(cells, slots): where the histories bear on a parameter that is not fixed."""
        paths = self.structure.paths
        used = np.zeros((len(self.constants), self.structure.slots(parameter)), dtype=bool)
        for number, choice in enumerate(paths.choices):
            if choice.parameter == parameter:
                cells = self.cell[(paths.choice == number).any(axis=1)[self.path]]
                used[cells[:, None], choice.slots] = True
        fixed = self.fixed.get(parameter)
        return used if fixed is None else used & np.isnan(fixed)


def _constants(structure: Structure, cells: int, fixed: Mapping[str, Floats]) -> Floats:
    paths = structure.paths
    constants = np.tile(paths.constant, (cells, 1))
    for number, choice in enumerate(paths.choices):
        if choice.parameter in fixed:
            given = fixed[choice.parameter][:, choice.slots]
            chances = np.nan_to_num(np.column_stack([given, 1 - given.sum(axis=1)]), nan=1)
            path, place = np.nonzero(paths.choice == number)
            constants[:, path] *= chances[:, paths.outcome[path, place]]
    return constants


def _grown(
    structure: Structure, histories: Encounters, cells: Ints, possible: Bools
) -> tuple[list[Ints], Floats]:
    """By occasion, rows of its arcs' source, target, cell and path; and the pieces ending at each place.

    A source or target is place * width + state. The first places are the roots, one for each state.
    """
    paths, width = structure.paths, len(structure.states) + 1
    place = np.full(len(histories.counts), width - 1)
    roots = np.eye(width, dtype=bool)
    support, offset, total = roots, 0, width
    arcs: list[Ints] = []
    ends: list[Numbers] = [np.zeros(width)]
    for occasion in range(cells.shape[1]):
        rows = np.flatnonzero((cells[:, occasion] >= 0) & (occasion <= histories.end))
        if not len(rows):
            continue
        columns = place[rows], cells[rows, occasion], histories.events[rows, occasion]
        edge, distinct = codes_of(columns[0], columns[1], columns[2] + 1)
        parent, cell, event = (column[distinct] for column in columns)
        before = support[np.where(parent < width, parent, parent - offset)]
        own, path = np.nonzero(possible[cell] & (paths.event == event[:, None]) & before[:, paths.origin])
        source, target = parent[own] * width + paths.origin[path], (total + own) * width + paths.target[path]
        arcs.append(np.array([source, target, cell[own], path]))
        after = np.zeros((len(distinct), width), dtype=bool)
        after[own, paths.target[path]] = True
        if (impossible := (after.sum(axis=1) == 0)[edge]).any():
            count, shown = (
                histories.counts[rows[impossible]].sum(),
                structure.events[columns[2][impossible][0]],
            )
            raise NotEstimableError(
                f"The model cannot give '{shown}' on occasion {occasion + 1}, as {count:.0f} histories have.",
                "Check those records with `demogdb check`, or fit a model that allows them.",
            )
        certain = (after.sum(axis=1) == 1)[edge]
        ends.append(np.bincount(edge, histories.counts[rows] * (certain | (histories.end[rows] == occasion))))
        place[rows] = np.where(certain, after.argmax(axis=1)[edge], total + edge)
        support, offset, total = np.vstack([roots, after]), total - width, total + len(distinct)
    return arcs, np.concatenate(ends)
