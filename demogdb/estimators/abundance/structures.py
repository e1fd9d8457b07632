"""The abundance models, declared for the engine."""

from collections.abc import Hashable

from demogdb.estimators.abundance.plan import AbundancePlan
from demogdb.estimators.hidden_markov.declaration import REST, START, Rate, Step, Structure, either

EVENTS = ["missed", "seen"]
HERE = ("here", 0), ("here", 1)
PASSING = "passing"


def _sorted_into(origin: Hashable, classes: list[Hashable]) -> Step:
    return {origin: either(Rate("mixture_share"), *classes) if len(classes) > 1 else {classes[0]: 1.0}}


def _arrival(plan: AbundancePlan, origin: Hashable, here: list[Hashable]) -> list[Step]:
    """A newcomer is a resident, or a transient that is gone by the next season."""
    stays: Step = {origin: either(Rate("resident"), "stays", PASSING) if plan.transients else {"stays": 1.0}}
    return [stays, _sorted_into("stays", here)]


def _survival(living: list[Hashable]) -> list[Step]:
    return [{PASSING: {"dead": 1.0}}, {state: either(Rate("phi"), state, "dead") for state in living}]


def closed(plan: AbundancePlan) -> Structure:
    """One season's occasions. Each class has two slots of `p`: for a first sighting, and for later ones."""
    classes, stages = range(plan.classes), ("never", "now", "before")
    looking: Step = {
        (k, stage): either(
            Rate("p", 2 * k + (stage != "never")), (k, "now"), (k, "never" if stage == "never" else "before")
        )
        for k in classes
        for stage in stages
    }
    shown: Step = {(k, stage): {EVENTS[stage == "now"]: 1.0} for k in classes for stage in stages}
    entry = [_sorted_into(START, [(k, "never") for k in classes]), looking]
    return Structure(list(looking), EVENTS, entry, [shown], [looking], [shown])


def from_first_sighting(plan: AbundancePlan, occasions: int = 1) -> Structure:
    """Seasons after an animal is first seen. In the robust design it is seen if any occasion finds it.

    There, the classes of a mixture are drawn afresh each season, as in MARK. Otherwise they are for life.
    """
    here: list[Hashable] = list(HERE[: 1 if plan.kind == "robust" else plan.classes])
    away: list[Hashable] = [] if plan.emigration == "none" else ["away"]
    passing = [PASSING] if plan.transients else []
    moves = _survival(here + away)
    if away:
        stays_away = Rate("stay_away" if plan.emigration == "markov" else "leave")
        moves.append(
            {here[0]: either(Rate("leave"), "away", here[0]), "away": either(stays_away, "away", here[0])}
        )
    tries: list[Hashable] = [(k, 0) for k in range(plan.classes)]
    sightings: list[Step] = [
        {state: {"missed": 1.0} for state in [*away, *passing, "dead"]},
        _sorted_into(here[0], tries)
        if plan.kind == "robust"
        else {s: {t: 1.0} for s, t in zip(here, tries, strict=True)},
    ]
    for n in range(occasions):
        sightings.append(
            {
                (k, n): either(
                    Rate("p", n * plan.classes + k), "seen", (k, n + 1) if n + 1 < occasions else "missed"
                )
                for k in range(plan.classes)
            }
        )
    first_seen: Step = {state: {"seen": 1.0} for state in [*here, *passing]}
    states = [*here, *away, *passing, "dead"]
    entry, departing = _arrival(plan, START, here), ("phi", "leave", "stay_away")
    return Structure(states, EVENTS, entry, [first_seen], moves, sightings, at_departure=departing)


def superpopulation(plan: AbundancePlan, seasons: int) -> Structure:
    """POPAN. Before the study, each animal draws the season in which it is due."""
    here: list[Hashable] = list(HERE[: plan.classes])
    passing = [PASSING] if plan.transients else []
    due: list[Hashable] = [("due", wait) for wait in range(seasons)]
    drawn: Step = {START: {**{state: Rate("entry", n) for n, state in enumerate(due[1:])}, due[0]: REST}}
    nearer: Step = {state: {sooner: 1.0} for state, sooner in zip(due, ["arriving", *due], strict=False)}
    unseen: Step = {state: {"missed": 1.0} for state in [*due, "dead"]}
    seen: Step = {
        state: either(Rate("p", k % plan.classes), "seen", "missed")
        for k, state in enumerate([*here, *passing])
    }
    moves = [*_survival(here), nearer, *_arrival(plan, "arriving", here)]
    return Structure([*due, *here, *passing, "dead"], EVENTS, [drawn], [unseen], moves, [{**unseen, **seen}])
