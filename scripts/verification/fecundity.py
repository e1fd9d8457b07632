"""Fecundity curves, on simulated censuses of a whale whose females differ."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from demogdb.common.result import Estimate, Floats, Result
from demogdb.estimators.fecundity import fecundity
from scripts.tidy.pedigrees import Population, brass
from scripts.verification.harness import Scenario, Truth

SMALL, USUAL = (20, 20), (60, 40)
_SHOWN_AGE = 20


def _gamma(age: Floats) -> Floats:
    return 4 * stats.gamma.pdf(age, 4, loc=7.5, scale=3.5)


def _hadwiger(age: Floats) -> Floats:
    return 4 * stats.invgauss.pdf(age, 1 / 8, loc=2, scale=160)


def plateau(age: Floats) -> Floats:
    return np.where((age >= 10) & (age < 42), 1 / 8, 0)


_TRUTHS: dict[Callable[[Floats], Floats], tuple[str, dict[str, float]]] = {
    brass: ("brass", {"d": 8.4, "w": 35}),
    _gamma: ("gamma", {"d": 7.5, "b1": 4}),
    _hadwiger: ("hadwiger", {"b1": 2, "b2": 2}),
    plateau: ("brass", {}),
}


def _study(
    population: Population,
    size: tuple[int, int],
    options: dict[str, Any],
    barren_seen: float,
    generator: np.random.Generator,
) -> tuple[Truth, Result]:
    model, parameters = _TRUTHS[population.fecundity]
    # A female that dies before the birth pulse is no part of the true curve's denominator.
    rows = population.census(generator, *size).query("sex == 'female' and at_pulse == 1").assign(n=1)
    rows = rows[(rows["births"] > 0) | (generator.random(len(rows)) < barren_seen)]
    result = fecundity(rows, model=model, ages=(0, 50), **options)
    band = result.tables["schedule"].set_index("age").to_dict("index")[_SHOWN_AGE]
    rate = Estimate(
        f"rate at {_SHOWN_AGE}", band["birth_rate"], band["se"], band["lower"], band["upper"], model
    )
    truth = {"tfr": 4.0, rate.name: float(population.fecundity(np.array(_SHOWN_AGE))), **parameters}
    return {(name, model): value for name, value in truth.items()}, replace(
        result, estimates=[*result.estimates, rate]
    )


def _scenario(
    fit: str,
    size: tuple[int, int] = USUAL,
    curve: Callable[[Floats], Floats] = brass,
    *,
    replicates: int = 0,
    barren_seen: float = 1,
    broken: str | None = None,
    warning: str | None = None,
) -> Scenario:
    options = {"fit": fit, "replicates": replicates}
    return Scenario(
        f"fecundity, {fit}{', bootstrap' if replicates else ''}",
        f"{'usual' if size == USUAL else 'small'}: {size[0]} females at first, {size[1]} seasons",
        partial(_study, Population(fecundity=curve), size, options, barren_seen),
        100 if broken else 300 if replicates else 1000,
        broken,
        warning,
    )


SCENARIOS = [
    *(_scenario(fit, size) for fit in ("least-squares", "poisson") for size in (SMALL, USUAL)),
    _scenario("poisson", curve=_gamma),
    _scenario("poisson", curve=_hadwiger),
    _scenario("poisson", replicates=200),
    _scenario("poisson", curve=plateau, broken="fecundity is a plateau", warning="depart from"),
    _scenario("poisson", barren_seen=0.7, broken="30% of females without young are missed"),
]
