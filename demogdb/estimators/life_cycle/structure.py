"""The life cycle, declared for the engine."""

from collections.abc import Hashable

from demogdb.estimators.hidden_markov.declaration import START, Rate, Row, Step, Structure, either

WAITING, CEASED, MALE = "prebreeder", "ceased", "male"
OLDER = "with older young"
EVENTS = ["missed", "found", "alone", "with young", "female", "male", "unsexed", OLDER]
SIGHTINGS = EVENTS[2:]


def kinds_of(longest_rest: int, ceasing: bool, males: bool) -> list[str | int]:
    """The living states, whose places are the slots of `phi` and `p`. A number is seasons since a birth."""
    return [WAITING, *range(longest_rest + 1), *([CEASED] if ceasing else []), *([MALE] if males else [])]


def life_cycle(kinds: list[str | int], classes: int, deaths: bool, older: bool) -> Structure:
    """Survive, perhaps cease to breed, then give birth or not; be seen, then have the young noticed.

    An animal keeps its class of detection for life. `breed` has a slot for each number of seasons at rest.
    older: a mother at rest may be `accompanied` by her last young, with a slot for each season from 1.
    """
    living = [(kind, own) for own in range(classes) for kind in kinds]
    longest = max(kind for kind in kinds if isinstance(kind, int))
    found = ["found"] if deaths else []
    female = 0.5 if MALE in kinds else 1.0
    entry: list[Step] = [{START: {WAITING: female, MALE: 1 - female, 0: 1.0}}]
    if classes == 1:
        entry.append({kind: {(kind, 0): 1.0} for kind in kinds})
    else:
        # Those that enter as mothers were found as adults, so more of them are easy to see.
        entry.append(
            {kind: either(Rate("mixture_share", int(kind == 0)), (kind, 0), (kind, 1)) for kind in kinds}
        )
    first: dict[str | int, dict[Hashable, float]] = {
        WAITING: {"female": 1.0, "unsexed": 1.0},
        MALE: {"male": 1.0, "unsexed": 1.0},
        0: {"with young": 1.0},
    }
    dying = {
        ("dying", slot): either(Rate("recovery", slot), "found", "dead") if deaths else {"dead": 1.0}
        for slot in range(len(kinds))
    }
    breed: dict[Hashable, Row] = {
        (WAITING, own): either(Rate("recruit"), (0, own), (WAITING, own)) for own in range(classes)
    }
    for kind, own in living:
        if isinstance(kind, int):
            breed[kind, own] = either(Rate("breed", kind), (0, own), (min(kind + 1, longest), own))
    rests = {
        kind: longest if kind == CEASED else kind for kind in kinds if older and kind not in (WAITING, MALE)
    }
    met: dict[Hashable, Hashable] = {s: ("resting", rests[s[0]]) for s in living if s[0] in rests}
    met |= {(0, own): ("bred", own) for own in range(classes)}
    seen = {
        state: either(Rate("p", slot), met.get(state, "alone"), "missed") for slot, state in enumerate(living)
    }
    accompanied = {
        ("resting", rest): either(Rate("accompanied", rest - 1), OLDER, "alone")
        for rest in range(1, longest + 1)
        if older
    }
    return Structure(
        states=[*living, *found, "dead"],
        events=EVENTS,
        entry=entry,
        entry_sightings=[{state: first[state[0]] for state in living if state[0] in first}],
        moves=[
            {state: {"dead": 1.0} for state in found},
            {
                state: either(Rate("phi", slot := kinds.index(state[0])), state, ("dying", slot))
                for state in living
            },
            dying,
            {
                (kind, own): either(Rate("cease"), (CEASED, own), (kind, own))
                for kind, own in living
                if isinstance(kind, int) and CEASED in kinds
            },
            breed,
        ],
        sightings=[
            {**seen, "dead": {"missed": 1.0}},
            {("bred", own): either(Rate("noticed", own), "with young", "alone") for own in range(classes)},
            accompanied,
        ],
        at_departure=("phi", "recovery"),
        never_unobserved=tuple(found),
    )
