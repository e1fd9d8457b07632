"""What a model declares: its states, its events, and the steps from one occasion to the next."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Final, Literal, NamedTuple

import numpy as np

from demogdb.common.result import Bools, Floats, Ints

# Where every history is before its first occasion.
START: Final = "start"
REST: Final = "rest"
# In place of an event: nobody looked.
UNOBSERVED = -1


class DeclarationError(ValueError):
    """A fault in the code of a model, not in anyone's data."""


class Rate(NamedTuple):
    parameter: str
    slot: int = 0


# A matrix, as {from: {to: chance}}. A row that is left out stays as it is. A row holds either constants, or
# rates of one parameter with a REST, against which they are weighed on the (multinomial) logit scale.
Row = Mapping[Any, Rate | float | Literal["rest"]]
Step = Mapping[Any, Row]


def either(rate: Rate, success: Hashable, failure: Hashable) -> Row:
    return {success: rate, failure: REST}


class Choice(NamedTuple):
    """A row of a step that has rates. Its outcomes are these slots in order, and then the rest."""

    parameter: str
    slots: tuple[int, ...]


@dataclass(frozen=True)
class Paths:
    """Every way through the steps of one occasion. `origin` is past the last state for a first occasion.

    choice, outcome: (paths, most choices on one path), padded with -1.
    """

    origin: Ints
    target: Ints
    event: Ints
    first: Bools
    constant: Floats
    choice: Ints
    outcome: Ints
    choices: list[Choice]


_Walk = tuple[Hashable, float, tuple[tuple[Choice, int], ...]]


@dataclass(frozen=True)
class Structure:
    """`moves` lead from a state to the next, and `sightings` from that state to an event.

    `entry` and `entry_sightings` do the same on an animal's first occasion, from START. Their chances need
    not add up to 1: with constants of 1, the likelihood is conditional on the first event.
    labels: for a parameter, variables that formulas may name, each with a label for every slot.
    per_year: the parameters that are raised to the power of the time between occasions.
    at_departure: those that take their variables from the occasion on which their interval begins.
    never_unobserved: the states that show themselves even when there is no survey, as a carcass does.
    tested_as: the events that tests of fit take for another, as a sighting whichever tags it showed.
    """

    states: Sequence[Hashable]
    events: Sequence[Hashable]
    entry: Sequence[Step]
    entry_sightings: Sequence[Step]
    moves: Sequence[Step]
    sightings: Sequence[Step]
    labels: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)
    per_year: tuple[str, ...] = ("phi",)
    at_departure: tuple[str, ...] = ("phi",)
    never_unobserved: tuple[Hashable, ...] = ()
    tested_as: Mapping[Any, Hashable] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for steps in (self.entry, self.entry_sightings, self.moves, self.sightings):
            for origin, row in (pair for step in steps for pair in step.items()):
                _check_row(origin, row, conditional=steps is self.entry or steps is self.entry_sightings)
        for choice in self.paths.choices:
            if choice.parameter in self.per_year and len(choice.slots) > 1:
                raise DeclarationError(f"`{choice.parameter}` is per year, so its rows can have one rate.")
        for parameter, variables in self.labels.items():
            if (slots := self.slots(parameter)) and any(len(own) != slots for own in variables.values()):
                raise DeclarationError(f"`{parameter}` has {slots} slots, and needs a label for each.")

    def slots(self, parameter: str) -> int:
        """How many it has; 0 if the model has no such parameter."""
        return max((max(c.slots) + 1 for c in self.paths.choices if c.parameter == parameter), default=0)

    @cached_property
    def paths(self) -> Paths:
        found = []
        for origin, start in enumerate([*self.states, START]):
            first = origin == len(self.states)
            moves, sightings = (self.entry, self.entry_sightings) if first else (self.moves, self.sightings)
            for state, constant, made in _walks((start, 1.0, ()), moves):
                about = origin, _place(state, self.states, "states")
                for event, whole, every in _walks((state, constant, made), sightings):
                    found.append((*about, _place(event, self.events, "events"), first, whole, every))
                if not first and state not in self.never_unobserved:
                    found.append((*about, UNOBSERVED, first, constant, made))
        *columns, taken = zip(*found, strict=True)
        choices = list(dict.fromkeys(choice for made in taken for choice, _ in made))
        numbers = np.full((2, len(found), max(map(len, taken))), -1)
        for path, made in enumerate(taken):
            for place, (choice, outcome) in enumerate(made):
                numbers[:, path, place] = choices.index(choice), outcome
        origins, targets, events, firsts, constants = map(np.array, columns)
        return Paths(origins, targets, events, firsts, constants, numbers[0], numbers[1], choices)


def _place(reached: Hashable, declared: Sequence[Hashable], kind: str) -> int:
    if reached not in declared:
        raise DeclarationError(f"The steps lead to {reached!r}, which is not among the {kind}.")
    return declared.index(reached)


def _check_row(origin: Hashable, row: Row, *, conditional: bool) -> None:
    rates = [chance for chance in row.values() if isinstance(chance, Rate)]
    constants = [chance for chance in row.values() if isinstance(chance, float | int)]
    if len({rate.parameter for rate in rates}) > 1:
        fault = "has rates of two parameters. Give each a step of its own"
    elif rates and constants:
        fault = "has a constant beside a rate. Give the constant a step of its own"
    elif len(row) - len(rates) - len(constants) != bool(rates) or len(set(rates)) < len(rates):
        fault = "must have constants alone, or distinct rates and one REST"
    elif constants and (min(constants) < 0 or not (conditional or np.isclose(sum(constants), 1))):
        fault = "has constants that are not chances adding up to 1"
    else:
        return
    raise DeclarationError(f"The row of {origin!r} {fault}.")


def _walks(walk: _Walk, steps: Sequence[Step]) -> Iterator[_Walk]:
    if not steps:
        yield walk
        return
    place, constant, made = walk
    row = steps[0].get(place, {place: 1.0})
    rates = [chance for chance in row.values() if isinstance(chance, Rate)]
    for target, chance in row.items():
        if rates:
            choice = Choice(rates[0].parameter, tuple(rate.slot for rate in rates))
            outcome = rates.index(chance) if isinstance(chance, Rate) else len(rates)
            yield from _walks((target, constant, (*made, (choice, outcome))), steps[1:])
        elif isinstance(chance, float | int) and chance > 0:
            yield from _walks((target, constant * chance, made), steps[1:])
