"""What marked 1.2.8 gives on the project's own simulated catalogue. These need no outside file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from demogdb import Database

BAY = Path(__file__).parents[2] / "seeds" / "bay"


@pytest.fixture(scope="module")
def bay(tmp_path_factory):
    with Database(tmp_path_factory.mktemp("bay") / "bay.sqlite", create=True) as db:
        db.import_file("sightings", pd.read_csv(BAY / "sightings.csv")[["id", "date"]], "bay")
        yield db


@pytest.mark.parametrize(
    ("phi", "p", "neg2loglik", "short_by"),
    [
        ("1", "1", 3649.10032, 1e-4),
        ("1", "time", 3629.17656, 1e-4),
        # marked stops a little short of these peaks.
        ("trend", "time", 3628.16608, 0.01),
        ("time", "time", 3617.07421, 0.01),
    ],
)
def test_cormack_jolly_seber(bay, phi, p, neg2loglik, short_by):
    found = bay.estimate("survival", "bay", phi=phi, p=p).get("neg2loglik").value
    assert neg2loglik - short_by < found < neg2loglik + 1e-4


def test_constant_rates_and_their_errors(bay):
    run = bay.estimate("survival", "bay")
    phi, p = run.get("phi"), run.get("p")
    assert (phi.value, phi.se, phi.lower, phi.upper) == approx(
        (0.926425, 0.005577, 0.914718, 0.936637), abs=5e-6
    )
    assert (p.value, p.se) == approx((0.712054, 0.010269), abs=5e-6)


def test_popan(bay):
    run = bay.estimate("abundance", "bay", model="open")
    assert run.get("neg2loglik").value == approx(3753.95133, abs=1e-3)
    found = [run.get(name).value for name in ("phi", "p", "superpopulation")]
    assert found == approx([0.926618, 0.711731, 367.170], rel=1e-4)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("survival", {}),
        ("abundance", {"model": "open"}),
        ("abundance", {"model": "jolly-seber"}),
        ("abundance", {"model": "pradel"}),
    ],
)
def test_surveys_two_years_apart_give_the_root_of_each_yearly_rate(bay, method, settings):
    yearly, slower = (bay.estimate(method, "bay", intervals=",".join(n * 19), **settings) for n in "12")
    assert slower.get("neg2loglik").value == approx(yearly.get("neg2loglik").value, abs=1e-4)
    for name in ("phi", "realized_growth") if method == "abundance" else ("phi",):
        assert slower.get(name).value == approx(np.sqrt(yearly.get(name).value), abs=1e-5)


def test_the_life_cycle_takes_intervals_too(db):
    for layout in ("individuals", "sightings"):
        db.import_file(layout, BAY / f"{layout}.csv", "bay")
    yearly, slower = (
        db.estimate("life-cycle", "bay", phi="1", intervals=",".join([n] * 19)) for n in ("1", "1.1")
    )
    assert slower.get("survival").value == approx(yearly.get("survival").value ** (1 / 1.1), abs=5e-4)
