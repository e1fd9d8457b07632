"""Histories drawn from a fitted model, for the animals and surveys that the study had."""

import numpy as np

from demogdb.common.result import Floats, Ints
from demogdb.estimators.hidden_markov.declaration import UNOBSERVED
from demogdb.estimators.hidden_markov.model import Model


def simulate(model: Model, point: Floats, rows: Ints, generator: np.random.Generator) -> Ints:
    """Events for one animal like each of these histories, with the same first event, to the study's end."""
    histories, cells, structure = model.trellis.encounters, model.trellis.cells, model.trellis.structure
    paths, chances, states = structure.paths, model.path_chances(point), len(structure.states)
    # An animal picks among the paths of one list: by its state and whether anyone looks, or its first event.
    shown = np.isin(paths.target, [structure.states.index(state) for state in structure.never_unobserved])
    lists = [
        *((paths.origin == state) & (paths.event != UNOBSERVED) for state in range(states)),
        *((paths.origin == state) & ((paths.event == UNOBSERVED) | shown) for state in range(states)),
        *(paths.first & (paths.event == event) for event in range(len(structure.events))),
    ]
    choices = np.full((len(lists), max(int(own.sum()) for own in lists)), -1)
    for number, own in enumerate(lists):
        choices[number, : own.sum()] = np.flatnonzero(own)
    running = np.cumsum(chances[:, choices] * (choices >= 0), axis=2)

    first, state = histories.first[rows], np.zeros(len(rows), dtype=np.int64)
    events = np.full((len(rows), cells.shape[1]), UNOBSERVED)
    for occasion in range(events.shape[1]):
        live = np.flatnonzero(cells[rows, occasion] >= 0)
        real = histories.events[rows[live], occasion]
        kind = np.where(
            first[live] == occasion, 2 * states + real, state[live] + states * (real == UNOBSERVED)
        )
        limits = running[cells[rows[live], occasion], kind]
        picked = choices[kind, (limits < generator.random((len(live), 1)) * limits[:, -1:]).sum(axis=1)]
        state[live], events[live, occasion] = paths.target[picked], paths.event[picked]
    return events
