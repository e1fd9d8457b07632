"""The mark-resight models, declared for the engine."""

from collections.abc import Mapping, Sequence

from demogdb.estimators.hidden_markov.declaration import REST, START, Rate, Row, Step, Structure, either

CLASSES = ["high", "low"]
_AT_DEPARTURE = ("phi", "psi", "recovery", "fidelity", "initial", "mixture_share")
# The parameters that a model has, each with the labels of its slots.
Parameters = Mapping[str, Mapping[str, Sequence[str]]]


def one_state(parameters: Parameters) -> Structure:
    """Cormack-Jolly-Seber; with `mixture_share`, heterogeneity of detection (Pledger et al. 2003).

    With `recovery` it is Burnham's model: an animal that dies may be found wherever it is, and one that lives
    stays (`fidelity`) or leaves for good. Without `p` and `fidelity`, that is Seber's model of recoveries.
    """
    here = CLASSES if "mixture_share" in parameters else ["here"]
    away = ["away"] if "fidelity" in parameters else []
    found = ["found"] if "recovery" in parameters else []
    entry = either(Rate("mixture_share"), *here) if len(here) > 1 else {"here": 1.0}
    moves: list[Step] = [
        {state: {"dead": 1.0} for state in found},
        {state: either(Rate("phi"), state, "dying") for state in here + away},
        {"dying": either(Rate("recovery"), "found", "dead") if found else {"dead": 1.0}},
        {state: either(Rate("fidelity"), state, "away") for state in here if away},
    ]
    seen = {state: either(Rate("p", n), 0, "missed") for n, state in enumerate(here) if "p" in parameters}
    unseen = [state for state in [*here, *away, "dead"] if state not in seen]
    return Structure(
        states=[*here, *away, *found, "dead"],
        events=["missed", "found", "uncertain", 0],
        entry=[{START: entry}],
        entry_sightings=[{state: {0: 1.0} for state in here}],
        moves=moves,
        sightings=[{state: {"missed": 1.0} for state in unseen}, seen],
        labels=parameters,
        per_year=("phi", "fidelity"),
        at_departure=_AT_DEPARTURE,
        never_unobserved=tuple(found),
    )


def several_states(references: list[int], parameters: Parameters, fixed_first: bool) -> Structure:
    """Arnason-Schwarz: survive, move, be seen and, with `classified`, have the state recorded (Pradel 2005).

    references: for each state, the destination against which the others are weighed.
    With `initial`, the first state is drawn too, and may go unrecorded.
    fixed_first: the first state's detection is given, so it has no slot.
    """
    count = len(references)
    states = range(count)

    def row(parameter: str, reference: int, first_slot: int) -> Row:
        others = [state for state in states if state != reference]
        return {**{state: Rate(parameter, first_slot + n) for n, state in enumerate(others)}, reference: REST}

    recorded: Step = {
        s: either(Rate("classified", s), s, "uncertain") for s in states if "classified" in parameters
    }
    drawn = "initial" in parameters
    seen = {
        s: either(Rate("given") if s < fixed_first else Rate("p", s - fixed_first), s, "missed")
        for s in states
    }
    return Structure(
        states=[*states, "dead"],
        events=["missed", "found", "uncertain", *states],
        entry=[{START: row("initial", count - 1, 0) if drawn else dict.fromkeys(states, 1.0)}],
        entry_sightings=[recorded] if drawn else [],
        moves=[
            {s: either(Rate("phi", s), s, "dead") for s in states},
            {s: row("psi", references[s], s * (count - 1)) for s in states},
        ],
        sightings=[{**seen, "dead": {"missed": 1.0}}, recorded],
        labels=parameters,
        at_departure=_AT_DEPARTURE,
    )
