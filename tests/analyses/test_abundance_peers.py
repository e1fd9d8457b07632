"""Abundance against MARK, marked, openCR and separately written likelihoods, from the files to the run."""

import pandas as pd
import pytest

ROBUST = {"model": "robust", "p": "time"}
# File, its import options, settings, -2 log likelihood, and estimates with their errors.
REFERENCES = [
    (
        "dipper.inp",
        {"groups": "male,female"},
        {"model": "open"},
        705.56563,
        {
            "phi": (0.559284, 0.02505),
            "p": (0.908168, None),
            "superpopulation": (309.174, 6.519),
            "abundance 1": (24.33, 5.06),
            "abundance 2": (61.08, 2.53),
            "abundance 3": (81.64, 2.69),
        },
    ),
    (
        "dipper.inp",
        {"groups": "male,female"},
        {"entry": "time"},
        702.70539,
        {"superpopulation": (309.024, 6.476)},
    ),
    (
        "gray_whale_annual.inp",
        {},
        {"model": "open"},
        6273.99047,
        {"phi": (0.867929, None), "p": (0.682961, None), "superpopulation": (836.004, 8.718)},
    ),
    ("gray_whale_annual.inp", {}, {"model": "pradel"}, 10351.96118, {"realized_growth": (1.011725, 0.00504)}),
    ("mouse.inp", {}, {"model": "closed"}, -181.4414, {"abundance": (127.767, 14.55), "p": (0.225019, None)}),
    (
        "mouse.inp",
        {},
        {"model": "closed", "behaviour": True},
        -189.5136,
        {"abundance": (92.315, 6.466), "p": (0.415697, None), "c": (0.191860, None)},
    ),
    ("mouse.inp", {"occasions": "4"}, {"p": "time"}, -190.6236, {"abundance": (125.379, 14.01)}),
    ("rabbits.inp", {}, {"model": "closed"}, 375.59414, {"abundance": (96.259, 6.879)}),
    (
        "rabbits.inp",
        {},
        {"model": "closed", "mixture": True},
        361.61551,
        {
            "abundance": (135.477, 36.60),
            "p high": (0.179515, None),
            "p low": (0.036024, None),
            "mixture_share": (0.154761, None),
        },
    ),
    ("robust.inp", {"occasions": "2,2,4,5,2"}, ROBUST, -17662.79617, {"phi": (0.824056, 0.00768)}),
    (
        "robust.inp",
        {"occasions": "2,2,4,5,2"},
        ROBUST | {"emigration": "random"},
        -17952.25168,
        {"phi": (0.847308, 0.00802), "leave": (0.129791, 0.01105)},
    ),
    (
        "robust.inp",
        {"occasions": "2,2,4,5,2"},
        ROBUST | {"emigration": "markov"},
        -17952.26471,
        {
            "phi": (0.847055, None),
            "leave": (0.129795, None),
            "stay_away": (0.124048, 0.05107),
            "abundance 1": (1006.25, 15.96),
            "abundance 5": (428.65, 20.66),
        },
    ),
    (
        "gray_whale_robust.inp",
        {"occasions": "3,3,3,3,3,3"},
        ROBUST | {"emigration": "random"},
        -4036.45801,
        {"phi": (0.839570, 0.01304), "leave": (0.096618, None)},
    ),
    (
        "gray_whale_robust.inp",
        {"occasions": "3,3,3,3,3,3"},
        ROBUST | {"emigration": "markov"},
        -4070.88155,
        {"phi": (0.9866, 0.143)},
    ),
]


@pytest.mark.parametrize(("file", "reading", "settings", "neg2loglik", "expected"), REFERENCES)
def test_reference_values(db, public_data, file, reading, settings, neg2loglik, expected):
    db.import_file("inp", public_data / file, "p", **reading)
    run = db.estimate("abundance", "p", **settings)
    assert run.get("neg2loglik").value == pytest.approx(neg2loglik, abs=1e-4)
    for name, (value, se) in expected.items():
        estimate = run.get(*name.split())
        assert estimate.value == pytest.approx(value, rel=2e-4), name
        assert se is None or estimate.se == pytest.approx(se, rel=4e-3), name


def test_the_rabbits_known_to_be_135_are_not_soundly_96(db, public_data):
    db.import_file("inp", public_data / "rabbits.inp", "p")
    plain, chosen = (
        db.estimate("abundance", "p", model="closed", auto=auto).get("abundance") for auto in (False, True)
    )
    assert plain.upper < 135 and plain.verdict == "doubtful" and "--mixture" in plain.reason
    assert chosen.lower < 135 < chosen.upper


def test_gray_whales_are_within_one_error_of_the_published_243(db, public_data):
    regions = "Reg=" + ",".join(map(str, range(2, 13)))
    db.import_file("sightings", public_data / "gray_whales.txt", "pcfg", where=regions)
    for settings in ({"auto": True}, {"transients": True, "p": "time"}):
        run = db.estimate("abundance", "pcfg", months="6-11", seasons="1996-2015", **settings)
        assert run.get("abundance", 2015).value == pytest.approx(243, abs=18.9)


def test_a_census_is_counted_and_its_limit_follows(orca):
    run = orca.estimate("abundance", "srkw")
    assert [run.get("abundance", season).value for season in (1976, 2025)] == [71, 76]
    assert run.get("realized_growth").value == pytest.approx(1.0014, abs=5e-5)
    limit = orca.estimate("pbr", "srkw", abundance_run=run.number, rmax=0.035, recovery_factor=0.1)
    assert limit.get("pbr").value == pytest.approx(76 * 0.035 / 2 * 0.1)


def test_turtles_at_unequal_intervals_have_the_reference_likelihood(db, public_data):
    turtles = pd.read_csv(public_data / "turtle_histories.csv", dtype={"ch": str})
    db.import_file("histories", turtles[["ch"]].assign(freq=turtles["females"] + turtles["males"]), "p")
    # In hundreds of days, since an interval is at most 100.
    intervals = ",".join(map(str, pd.read_csv(public_data / "turtle_intervals.csv")["interval"] / 100))
    run = db.estimate("survival", "p", intervals=intervals)
    assert run.get("neg2loglik").value == pytest.approx(431.80504, abs=1e-4)
