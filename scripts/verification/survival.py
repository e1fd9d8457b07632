"""Cormack-Jolly-Seber survival."""

from functools import partial

import numpy as np
from scipy.special import expit

from demogdb.common.result import Result
from demogdb.estimators.resight.survival import estimate_survival
from scripts.tidy.resightings import marked_animals
from scripts.verification.harness import Scenario, Truth

Study = tuple[Truth, Result]


def constant(animals: int, seasons: int, phi: float, generator: np.random.Generator) -> Study:
    histories = marked_animals(generator, np.arange(animals) % (seasons - 1), seasons, phi, 0.6)
    return {"phi": phi, "p": 0.6}, estimate_survival(histories)


def by_age_and_mass(generator: np.random.Generator) -> Study:
    """Pups marked in each season but the fifth, which has no survey."""
    marked = generator.choice([0, 1, 2, 3, 5, 6], 400)
    mass = np.resize([-2, -1, 0, 1, 2], 400)
    first_year = np.arange(7) == marked[:, None]
    histories = marked_animals(
        generator, marked, 8, expit(np.where(first_year, 0.4, 2) + 0.2 * mass[:, None]), 0.6
    )
    histories = histories.assign(ch=histories["ch"].str.slice_replace(4, 5, "."), age=0, mass=mass)
    truth = {("phi", "0"): expit(0.4), ("phi", "1+"): expit(2), ("phi_slope", "mass"): 0.2}
    return truth, estimate_survival(histories, phi="age+mass", age_classes="0,1")


def by_time(select: bool, generator: np.random.Generator) -> Study:
    """Survival varies so little that selection is often unsure of it."""
    phi = expit(generator.normal(1.5, 0.3, 6))
    histories = marked_animals(generator, np.arange(400) % 6, 7, phi, expit(generator.normal(0.4, 0.3, 6)))
    return {("phi", "3"): phi[2]}, estimate_survival(histories, phi="time", p="time", select=select)


def transients(generator: np.random.Generator) -> Study:
    phi = np.where(generator.random((400, 1)) < 0.3, 0, 0.85)
    return {"phi": 0.85}, estimate_survival(marked_animals(generator, np.arange(400) % 9, 10, phi, 0.6))


def uneven_detection(generator: np.random.Generator) -> Study:
    p = generator.choice([0.3, 0.9], (400, 1))
    return {"phi": 0.85}, estimate_survival(marked_animals(generator, np.arange(400) % 9, 10, 0.85, p))


_USUAL = "usual: 400 animals, 10 seasons"
SCENARIOS = [
    Scenario("survival", "small: 40 animals, 5 seasons", partial(constant, 40, 5, 0.85)),
    Scenario("survival", _USUAL, partial(constant, 400, 10, 0.85)),
    Scenario("survival", "small, near the boundary: 40 animals, 5 seasons", partial(constant, 40, 5, 0.97)),
    Scenario("survival --phi age+mass", "usual: 400 pups, 8 seasons, one unsurveyed", by_age_and_mass),
    Scenario("survival --phi time --p time", "usual: 400 animals, 7 seasons", partial(by_time, False)),
    Scenario("survival --select", "usual: 400 animals, 7 seasons", partial(by_time, True)),
    Scenario("survival", _USUAL, transients, 300, "30% are transients", "3.SR test of fit fails"),
    Scenario(
        "survival",
        _USUAL,
        uneven_detection,
        300,
        "detection is 0.3 or 0.9 for life",
        "2.CT test of fit fails",
    ),
]
