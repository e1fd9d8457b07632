import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from demogdb.errors import NotEstimableError, UsageError
from demogdb.estimators.resight.handover import female_rates
from demogdb.estimators.resight.multistate import estimate_multistate
from scripts.tidy.resightings import Rookery


@pytest.fixture
def study(db, write):
    """2003 has no survey. C is found dead, and E is a male."""
    animals = """
        id,sex,birth,mass
        A,female,2000,80.5
        B,female,,71
        C,female,1995,92
        D,female,,71
        E,male,2001,120
    """
    sightings = """
        id,season,status,site
        A,2001,seen,reef
        A,2002,no-pup,reef
        A,2005,pup,isle
        B,2001,pup,isle
        B,2004,seen,
        B,2005,no-pup,isle
        C,2001,pup,isle
        C,2002,pup,isle
        C,2004,dead,isle
        D,2002,no-pup,reef
        D,2004,pup,reef
        E,2001,seen,reef
    """
    effort = """
        season,surveyed,days,ice
        2001,yes,10,thin
        2002,yes,14,thick
        2003,no,,thin
        2004,yes,9,thin
        2005,yes,21,thick
    """
    for layout, text in {"individuals": animals, "sightings": sightings, "effort": effort}.items():
        db.import_file(layout, write(text, f"{layout}.csv"), "bay")
    return db


def counts(run):
    return dict(run.input_tables["histories"][["ch", "freq"]].to_numpy())


def test_a_known_death_is_an_animal_not_seen_again(study):
    run = study.estimate("survival", "bay")
    assert counts(run) == {"11.01": 1, "10.11": 1, "11.00": 1, "01.10": 1, "10.00": 1}
    assert list(run.input_tables["histories"]) == ["ch", "freq"]
    assert (run.settings["phi"], run.settings["p"]) == ("1", "1")
    assert "10.00" not in counts(study.estimate("survival", "bay", sex="female"))


def test_covariates_come_from_animals_and_effort(study):
    run = study.estimate("survival", "bay", phi="mass+age", p="days+ice", age_classes="0,2")
    histories = run.input_tables["histories"].set_index("ch")
    assert histories.loc["11.01", ["mass", "age"]].tolist() == [80.5, 1]
    assert np.isnan(histories.loc["10.11", "age"])
    assert run.input_tables["seasons"].iloc[1].to_dict() == {"season": 2002, "days": 14, "ice": "thick"}
    assert study.verify_runs()["verified"].all()
    with pytest.raises(UsageError, match=r"'weight'.* mass, .*days"):
        study.estimate("survival", "bay", phi="weight")
    with pytest.raises(NotEstimableError, match="'days' has no value in 2003"):
        study.estimate("survival", "bay", phi="days")


def test_states_are_sites_or_breeding_with_the_unknown_kept_unknown(study):
    with pytest.raises(UsageError, match="--state breeding or --state site"):
        study.estimate("multistate", "bay")
    simple = {"phi": "1", "p": "1", "psi": "1", "classified": "1"}
    assert set(counts(study.estimate("multistate", "bay", state="breeding", **simple))) == {
        "?N.0B",
        "B0.?N",
        "BB.00",
        "0N.B0",
    }
    by_site = study.estimate("multistate", "bay", state="site", **simple)
    assert "A0.?A" in counts(by_site)
    assert by_site.get("psi", "reef>isle").value == approx(by_site.get("psi", "isle>reef").value)


def test_losses_on_capture_and_unequal_intervals_from_a_mark_file(db, write):
    # 100 of the 400 animals seen at the second occasion are removed, and the rest follow phi 0.8, p 0.5.
    db.import_file("inp", write("111 120;\n110 180;\n110 -100;\n101 160;\n100 440;", "a.inp"), "bugs")
    assert db.estimate("survival", "bugs").get("phi").value == approx(0.8)
    assert db.estimate("survival", "bugs", intervals="2,2").get("phi").value == approx(0.8**0.5)


def test_the_command_gives_what_the_estimator_does_and_hands_its_rates_on(db, cli):
    histories = Rookery(recruits=8, breeds=(0.75, 0.3), seen=(0.9, 0.5)).simulate(np.random.default_rng(1))
    cells = pd.DataFrame(map(list, histories["ch"]), columns=map(str, range(2001, 2011)))
    db.import_file("histories", cells.replace({"0": "", "B": "1", "N": "0"}).reset_index(names="id"), "rock")
    printed = json.loads(
        cli("estimate", "multistate", "-p", "rock", "--state", "breeding", "--format", "json").stdout
    )
    natality = next(e for e in printed["estimates"] if e["name"] == "natality")
    direct = estimate_multistate(histories, state="breeding").get("natality")
    assert (natality["value"], natality["lower"]) == approx((direct.value, direct.lower))
    rates = female_rates(db.run(printed["run"]).result)
    assert rates["parameter"].tolist() == ["survival", "natality", "pup_detection"]
    assert rates["value"][1] == approx(direct.value)
    assert "cannot be read" in cli("estimate", "survival", "-p", "rock", "--p", "a;b", status=2).stderr
