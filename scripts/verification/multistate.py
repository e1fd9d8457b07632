"""Multistate survival, movement and long-run natality."""

from dataclasses import replace
from functools import partial

import numpy as np

from demogdb.common.result import Result
from demogdb.estimators.resight.multistate import estimate_multistate
from scripts.tidy.resightings import Rookery, moving_animals
from scripts.verification.harness import Scenario, Truth

# Of 12 females, 7 breed: 7 x 0.25 stop each season, and 5 x 0.35 start.
_WITH_MEMORY = Rookery(recruits=30, breeds=(0.75, 0.35), seen=(0.9, 0.35), status_known=(0.95, 0.8))
_UNEVEN = Rookery(recruits=30, spread=0.2)


def sites(animals: int, seasons: int, generator: np.random.Generator) -> tuple[Truth, Result]:
    marked = np.arange(animals) % (seasons - 1)
    histories = moving_animals(generator, marked, seasons, [0.88, 0.8], [0.7, 0.5], [[0.8, 0.2], [0.3, 0.7]])
    return {("survival", "A"): 0.88, ("p", "B"): 0.5, ("psi", "A>B"): 0.2}, estimate_multistate(histories)


def breeding(
    rookery: Rookery, natality: float, detection: float | None, generator: np.random.Generator
) -> tuple[Truth, Result]:
    result = estimate_multistate(rookery.simulate(generator), state="breeding", breeder_detection=detection)
    return {"natality": natality, "mean_survival": rookery.survival[0]}, result


_BREEDING, _GIVEN = "multistate, breeding", "multistate --breeder-detection"
_USUAL = "usual: 300 females alive, 10 seasons"
_DIFFER, _REVEALED = "females differ in fecundity", "differ in fecundity"
SCENARIOS = [
    Scenario("multistate, sites", "small: 60 animals, 6 seasons", partial(sites, 60, 6)),
    Scenario("multistate, sites", "usual: 500 animals, 8 seasons", partial(sites, 500, 8)),
    Scenario(
        _BREEDING,
        "small: 50 females alive, 6 seasons",
        partial(breeding, replace(_WITH_MEMORY, recruits=5, seasons=6), 7 / 12, None),
    ),
    Scenario(_BREEDING, _USUAL, partial(breeding, _WITH_MEMORY, 7 / 12, None)),
    Scenario(_GIVEN, _USUAL, partial(breeding, Rookery(recruits=30), 0.55, 0.98)),
    Scenario(
        _BREEDING,
        _USUAL,
        partial(breeding, Rookery(recruits=30), 0.55, None),
        200,
        "breeding has no memory",
        "poorly determined",
    ),
    Scenario(_BREEDING, _USUAL, partial(breeding, _UNEVEN, 0.55, None), 200, _DIFFER, _REVEALED),
    Scenario(_GIVEN, _USUAL, partial(breeding, _UNEVEN, 0.55, 0.98), 200, _DIFFER, _REVEALED),
    Scenario(
        _BREEDING,
        _USUAL,
        partial(breeding, replace(_WITH_MEMORY, mistaken=0.1), 7 / 12, None),
        200,
        "10% of breeders recorded as having no pup",
    ),
]
