import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from demogdb.errors import NotEstimableError, UsageError


def warned(run, text):
    return any(text in warning for warning in run.warnings)


def test_the_killer_whales_from_records_to_lambda(orca, cli):
    shown = json.loads(
        cli("estimate", "growth", "-p", "srkw", "--replicates", 100, "--format", "json").stdout
    )
    found = {row["name"]: row for row in shown["estimates"]}
    assert found["observed_growth"]["value"] == pytest.approx(1.0014, abs=5e-5)
    assert found["lambda"]["value"] == pytest.approx(1.0014, abs=0.005)
    assert found["lambda"]["lower"] < 1.0014 < found["lambda"]["upper"]
    assert found["raw_lambda"]["value"] == pytest.approx(1.0008, abs=5e-5)
    assert found["failed_replicates"]["value"] == 0
    census = shown["tables"]["census"]
    assert (census[0]["animals"], census[-1]["animals"]) == (71, 76)
    assert shown["tables"]["projection"][0]["total"] == pytest.approx(census[-1]["females"], abs=1)
    cli("runs", "verify")


def test_leaving_out_the_unsexed_calves_would_overstate_lambda(db, public_data):
    whales = pd.read_csv(public_data / "orca.csv", dtype=str).query("sexF1M2 != '0'")
    unsexed = pd.read_csv(public_data / "orca.csv", dtype=str).query("sexF1M2 == '0'").assign(sexF1M2="2")
    db.set_population("srkw", census="1976-2025")
    columns, codes = {"id": "animal", "mother": "mom", "sex": "sexF1M2"}, ["sex:1=female", "sex:2=male"]
    db.import_file("individuals", pd.concat([whales, unsexed]), "srkw", map=columns, code=codes)
    run = db.estimate("growth", "srkw", rates="raw", replicates=0)
    assert run.get("lambda").value == pytest.approx(1.0096, abs=5e-5)


def test_a_run_on_other_runs_agrees_with_the_chain_and_goes_stale_with_them(orca, write, cli):
    mortality = orca.estimate("mortality", "srkw", sex="female", replicates=200).number
    fecundity = orca.estimate("fecundity", "srkw", fit="poisson", model="brass").number
    run = orca.estimate("growth", "srkw", mortality_run=mortality, fecundity_run=fecundity, replicates=300)
    chain = orca.estimate("growth", "srkw", replicates=300).get("lambda")
    assert run.parents == (mortality, fecundity)
    assert run.get("lambda").value == pytest.approx(chain.value, abs=1e-4)
    assert run.get("lambda").se == pytest.approx(chain.se, rel=0.2)
    orca.import_file("individuals", write("id,sex,birth,mother\nJ999,female,2025,J035"), "srkw")
    listed = json.loads(cli("runs", "list", "--format", "json").stdout)
    assert all(row["stale"] for row in listed)
    cli("runs", "verify", run.number)


@pytest.mark.parametrize(
    ("first_birth", "birth_rate", "longevity", "expected"),
    [
        (13, 0.152, 33, [0.9721, 0.9926, 1.0218]),
        (13, 0.152, 45, [0.9961, 1.0202, 1.0407]),
        (4, 0.5, 10, [0.9169, 0.9892, 1.0872]),
    ],
)
def test_barlow_and_bovengs_dolphins_and_porpoises(db, first_birth, birth_rate, longevity, expected):
    options = {"first_birth": first_birth, "birth_rate": birth_rate, "longevity": longevity}
    runs = [db.estimate("growth", model_table=name, **options) for name in ("fur-seal", "monkey", "human")]
    assert [run.get("lambda").value for run in runs] == pytest.approx(expected, abs=5e-5)
    assert all(warned(run, "bound for exploration") and run.get("lambda").se is None for run in runs)


def test_barlow_and_bovengs_fur_seals_once_their_pregnancies_are_shifted(db):
    db.import_file("age-table", Path(__file__).parents[2] / "seeds" / "barlow_boveng_fur_seals.csv", "seals")
    options = {"model_table": "fur-seal", "longevity": 18, "rates": "raw", "female_share": 1}
    assert warned(db.estimate("growth", "seals", **options), "--pregnancy-shift 1")
    run = db.estimate("growth", "seals", pregnancy_shift=1, **options)
    assert run.get("lambda").value == pytest.approx(1.0002, abs=5e-5)


def test_popbios_killer_whale_matrix(db, public_data):
    run = db.estimate("growth", matrix=public_data / "whale_matrix.csv")
    assert run.get("lambda").value == pytest.approx(1.0254413255, abs=1e-10)
    assert run.get("r0").value == pytest.approx(2.0131440182, abs=1e-10)
    assert run.get("generation_time").value == pytest.approx(27.850791, abs=1e-6)
    # The next eigenvalue is 0.9804. popbio's 1.0459404 is 1.02544 / 0.9804, from a rounded lambda.
    assert run.get("damping_ratio").value == pytest.approx(1.0254413255 / 0.9804, abs=1e-9)
    stable = run.tables["classes"]["stable_share"].tolist()
    assert stable == pytest.approx([0.036972, 0.316071, 0.322910, 0.324047], abs=1e-6)
    cells = run.tables["matrix"].set_index(["from", "to"])
    assert cells.loc[("mature", "mature"), "elasticity"] == pytest.approx(0.538563, abs=1e-6)


def test_the_steller_sea_lion_matrix(cli, public_data):
    shown = json.loads(
        cli("estimate", "growth", "--matrix", public_data / "HFYS_matrix.txt", "--format", "json").stdout
    )
    assert shown["estimates"][0]["value"] == pytest.approx(1.0000295, abs=1e-7)
    cli("runs", "verify")


def test_an_age_table_of_deaths_and_births_gives_raw_rates(db, write):
    db.import_file("age-table", write("age,n,deaths,births\n0,100,50,0\n1,50,10,0\n2+,200,40,100"), "seals")
    estimate = db.estimate("growth", "seals", rates="raw").get("lambda")
    # lambda^2 - 0.8 lambda = 0.5 x 0.8 x 0.25
    assert estimate.value == pytest.approx(0.4 + np.sqrt(0.26))
    assert estimate.lower < estimate.value < estimate.upper


@pytest.fixture
def rookery(db):
    """Simulated adult females: survival 0.9, natality 0.6, and non-breeders seen half of the time."""
    generator = np.random.default_rng(2)
    shape, entry = (400, 10), np.arange(400)[:, None] % 6
    since = np.arange(10) - entry
    alive = (since >= 0) & (since < generator.geometric(0.1, entry.shape))
    pup = generator.random(shape) < 0.6
    seen = alive & (pup | (since == 0) | (generator.random(shape) < 0.5))
    table = pd.DataFrame(np.where(seen, np.where(pup, "1", "0"), ""), columns=map(str, range(2001, 2011)))
    db.import_file("histories", table.assign(id=range(400)), "rookery")
    return db


YOUNG = {"first_birth": 2, "juvenile_survival": [0.5, 0.8]}
# lambda^2 - 0.9 lambda = 0.5 x 0.8 x 0.3
TRUE_LAMBDA = 0.45 + np.sqrt(0.45**2 + 0.12)


def test_resightings_give_a_lambda_once_the_young_are_accounted_for(rookery):
    assert rookery.estimate("growth", "rookery").get("lambda").verdict == "unusable"
    survival = rookery.estimate("survival", "rookery").number
    natality = rookery.estimate("natality", "rookery", survival_run=survival, replicates=300)
    runs = {"survival_run": survival, "natality_run": natality.number}
    with pytest.raises(NotEstimableError, match="--juvenile-survival"):
        rookery.estimate("growth", "rookery", first_birth=2, **runs)

    run = rookery.estimate("growth", "rookery", **runs, **YOUNG)
    lam, phi = run.get("lambda"), rookery.run(survival).get("phi").value
    assert lam.value**2 - phi * lam.value == pytest.approx(0.4 * natality.get("natality").value / 2)
    assert lam.lower < TRUE_LAMBDA < lam.upper
    assert warned(run, "taken as exact")
    assert (
        rookery.estimate("growth", "rookery", **runs, **YOUNG, juvenile_se=[0.1, 0.1]).get("lambda").se
        > 2 * lam.se
    )


def test_a_breeding_multistate_run_supplies_both_rates(rookery):
    both = rookery.estimate("multistate", "rookery", state="breeding", breeder_detection=1).number
    lam = rookery.estimate("growth", "rookery", survival_run=both, natality_run=both, **YOUNG).get("lambda")
    assert lam.lower < TRUE_LAMBDA < lam.upper < lam.lower + 0.04


def test_a_census_that_keeps_vanished_animals_alive_is_not_believed(rookery):
    rookery.set_population("rookery", census="2001-2010")
    run = rookery.estimate("growth", "rookery")
    assert warned(run, "gone unseen")
    assert run.get("lambda").verdict == "unusable"  # No young were followed.


def test_young_that_the_births_do_not_account_for_are_flagged(db, write):
    animals = """
        id,sex,birth,death,mother
        A,female,1998,,
        B,female,2001,,A
        C,female,2002,2003,A
        D,male,2004,,
        E,female,,,
    """
    db.import_file("individuals", write(animals), "pod")
    db.set_population("pod", census="2000-2005")
    run = db.estimate("growth", "pod", rates="raw", replicates=0)
    assert warned(run, "1 of the 3 young born in the census have no mother")
    assert warned(run, "no exact age are left out, with their births (E)")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "-p NAME.*--matrix"),
        ({"model_table": "human"}, "--model-table needs --longevity"),
        ({"birth_rate": 0.2}, "--birth-rate needs --first-birth"),
        ({"survival_run": 1}, "--survival-run needs --fecundity-run or --natality-run"),
        ({"survival_run": 1, "mortality_run": 2}, "not both"),
        ({"matrix": "a.csv", "rates": "raw"}, "--rates does not apply"),
        ({"female_share": 50}, "--female-share"),
        ({"start": "10;20"}, "--start"),
        ({"juvenile_survival": [0.5], "juvenile_se": [0.6]}, "--juvenile-se"),
    ],
)
def test_options_that_make_no_sense_are_named(db, options, message):
    with pytest.raises(UsageError, match=message):
        db.estimate("growth", **options)
