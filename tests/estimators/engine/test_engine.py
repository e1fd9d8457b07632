"""The engine against a plain forward algorithm, on declarations that no method uses; and its checks."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import expit

from demogdb.errors import NotEstimableError
from demogdb.estimators.hidden_markov.cells import Calendar, Cells
from demogdb.estimators.hidden_markov.declaration import (
    REST,
    START,
    UNOBSERVED,
    DeclarationError,
    Rate,
    Structure,
    either,
)
from demogdb.estimators.hidden_markov.trellis import Encounters

TIMES = np.array([0, 1, 1.5, 4, 5, 6.25])
SITES = ["a", "b", "c"]


def declared(**changes):
    """Three sites, of which the last is out of sight; a sighting's site may go unrecorded."""
    moves = {
        site: {
            other: REST if other == site else Rate("psi", (n - m) % 3 - 1) for n, other in enumerate(SITES)
        }
        for m, site in enumerate(SITES)
    }
    seen = {"a": either(Rate("p", 0), "a", "missed"), "b": either(Rate("p", 1), "b", "missed")}
    parts = {
        "states": [*SITES, "dead"],
        "events": ["missed", "a", "b", "unsure"],
        "entry": [{START: either(Rate("first"), "a", "b")}],
        "entry_sightings": [blurred := {site: {site: 0.75, "unsure": 0.25} for site in "ab"}],
        "moves": [{site: either(Rate("phi"), site, "dead") for site in SITES}, moves],
        "sightings": [seen | {"c": {"missed": 1.0}, "dead": {"missed": 1.0}}, blurred],
        "labels": {"p": {"site": ["a", "b"]}, "psi": {"step": ["on", "back"]}},
    }
    return Structure(**parts | changes)


def forward(encounters, first, phi, psi, p):
    """The textbook recursion, with full matrices, one animal at a time. `phi` is for each interval."""
    move = np.array([np.roll([1, *np.exp(psi)], site) for site in range(3)]) / (1 + np.exp(psi).sum())
    shown = np.array([[0, 0.75, 0, 0.25], [0, 0, 0.75, 0.25], [0] * 4, [0] * 4])
    looking = np.append(p, [0, 0])[:, None] * shown
    looking[:, 0] = 1 - looking.sum(axis=1)
    loglik = 0
    for events, start, end, count in zip(*encounters, strict=True):
        alpha = np.array([first, 1 - first, 0, 0]) * shown[:, events[start]]
        for t in range(start + 1, end + 1):
            survival = phi[t - 1] ** (TIMES[t] - TIMES[t - 1])
            step = np.block([[survival * move, np.full((3, 1), 1 - survival)], [np.zeros(3), 1]])
            alpha = alpha @ step * (1 if events[t] == UNOBSERVED else looking[:, events[t]])
        loglik += count * np.log(alpha.sum())
    return loglik


def cells_of(encounters, structure=None):
    return Cells(structure or declared(), encounters, Calendar(np.arange(6), np.ones(6, dtype=bool), TIMES))


def any_histories(seed):
    generator = np.random.default_rng(seed)
    events, first = generator.integers(-1, 4, (60, 6)), generator.integers(0, 5, 60)
    events[np.arange(60), first] = generator.integers(1, 4, 60)
    end = np.maximum(first, generator.integers(3, 9, 60)).clip(max=5)
    return Encounters(events, first, end, generator.integers(1, 5, 60) * 1.0)


@pytest.mark.parametrize("seed", range(4))
def test_the_likelihood_and_its_derivatives_are_those_of_the_forward_algorithm(seed):
    encounters = any_histories(seed)
    model = cells_of(encounters).model(first="1", phi="trend", psi="step", p="site")
    point = np.random.default_rng(seed).normal(size=model.size)

    def plain(theta):
        b = {name: d.coefficients @ theta[model.parts[name]] for name, d in model.designs.items()}
        phi = expit(b["phi"][0] + b["phi"][1] * TIMES)
        return forward(encounters, expit(b["first"][0]), phi, b["psi"].cumsum(), expit(b["p"].cumsum()))

    def differences(function):
        steps = 1e-5 * np.eye(model.size)
        return np.array([(function(point + step) - function(point - step)) / 2e-5 for step in steps])

    loglik, gradient = model.score(point)
    assert loglik == approx(plain(point), abs=1e-8)
    assert gradient == approx(differences(plain), abs=1e-5)
    assert model.information(point) == approx(differences(lambda theta: model.cost(theta)[1]), abs=1e-5)


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ({"a": Rate("phi"), "b": Rate("psi"), "dead": REST}, "two parameters"),
        ({"a": Rate("phi"), "b": 0.1, "dead": REST}, "constant beside a rate"),
        ({"a": Rate("phi")}, "one REST"),
        ({"a": 0.5, "dead": REST}, "one REST"),
        ({"a": 0.5, "dead": 0.4}, "adding up to 1"),
        ({"elsewhere": 1.0}, "not among the states"),
        ({"a": Rate("phi", 0), "b": Rate("phi", 1), "dead": REST}, "per year"),
    ],
)
def test_a_faulty_row_is_refused_when_it_is_declared(row, fault):
    with pytest.raises(DeclarationError, match=fault):
        declared(moves=[{"a": row}])


def test_every_slot_needs_a_label_and_every_parameter_a_design():
    with pytest.raises(DeclarationError, match="`p` has 2 slots"):
        declared(labels={"p": {"site": ["a"]}})
    with pytest.raises(DeclarationError, match="`psi` has no design"):
        cells_of(any_histories(0)).model(first="1", phi="1", p="1")


def test_histories_that_the_model_cannot_give_are_refused():
    stays_put = declared(moves=[{site: either(Rate("phi"), site, "dead") for site in SITES}])
    moved = Encounters(np.array([[1, 0, 2, 0, 0, 0]]), np.array([0]), np.array([5]), np.array([7.0]))
    with pytest.raises(NotEstimableError, match="'b' on occasion 3, as 7 histories have"):
        cells_of(moved, stays_put)
