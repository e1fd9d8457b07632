import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from demogdb.simulation.field_files import simulate

SEEDS = Path(__file__).parents[2] / "seeds"


def contents(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir()}


def arguments(pattern, path):
    text = path.read_text(encoding="utf-8").replace("\\\n", " ")
    return [shlex.split(line) for line in re.findall(pattern, text, re.MULTILINE)]


@pytest.fixture
def imported(cli, monkeypatch):
    """imported(folder) runs the folder's own commands, and returns its truth."""

    def run(folder):
        monkeypatch.chdir(folder)
        for command in arguments(r"^demogdb (.*)", folder / "commands.txt"):
            assert not cli(*command).stderr
        return pd.read_csv("truth.csv").query("age.isna()").set_index("name")["value"]

    return run


@pytest.mark.parametrize("study", ["rookery", "pod", "bay", "colony", "island"])
def test_the_recorded_commands_still_make_the_seeds(cli, tmp_path, study):
    (in_readme,) = arguments(rf"demogdb simulate seeds/{study}(.*)", SEEDS / "README.md")
    (beside_files,) = arguments(r"demogdb simulate FOLDER(.*)", SEEDS / study / "commands.txt")
    for name, flags in (("readme", in_readme), ("beside", beside_files)):
        cli("simulate", tmp_path / name, *flags)
        assert contents(tmp_path / name) == contents(SEEDS / study)


@pytest.mark.slow
def test_the_rookery_imports_cleanly_and_gives_back_its_truth(imported, db):
    truth = imported(SEEDS / "rookery")
    assert db.check().empty
    assert {ch[7] for ch in db.table("histories", "simulated")["ch"]} == {"."}
    survival = db.estimate("survival", "simulated", sex="female", min_age=4).result.get("phi")
    assert survival.lower < truth["adult_survival"] < survival.upper
    move = db.estimate("multistate", "simulated", state="site").result.get("psi", "Site A>Site B")
    assert move.lower < 0.1 < move.upper
    maturity = db.estimate("maturity", "simulated-specimens").result.get("mean_age")
    assert maturity.lower < truth["mean_age_at_maturity"] < maturity.upper


def test_a_large_census_gives_back_lambda_despite_unsexed_young(imported, db, tmp_path):
    simulate(tmp_path / "census", design="census", females=3000, seasons=15, unsexed=1)
    truth = imported(tmp_path / "census")
    rows = pd.read_csv("individuals.csv")
    assert rows["sex"].eq("unknown").equals(rows["birth"] == rows["death"])
    found = db.estimate("growth", "simulated", replicates=0).result.get("lambda").value
    assert found == pytest.approx(truth["lambda"], abs=0.004)


def test_unclassified_females_are_only_seen_and_their_pups_go_unrecorded(tmp_path):
    simulate(tmp_path, unclassified=1, sites=1)
    sightings = pd.read_csv(tmp_path / "sightings.csv")
    assert set(zip(sightings["status"], sightings["site"], strict=True)) == {("seen", "Site A")}
    assert not (tmp_path / "births.csv").exists()


def test_another_seed_makes_other_animals_with_the_same_truth(cli, tmp_path):
    printed = [
        cli("simulate", tmp_path / seed, "--females", 20, "--seed", seed, "--format", "json") for seed in "12"
    ]
    assert json.loads(printed[0].stdout) == json.loads(printed[1].stdout)
    assert contents(tmp_path / "1")["sightings.csv"] != contents(tmp_path / "2")["sightings.csv"]


def test_nothing_is_overwritten(cli, tmp_path):
    folder = tmp_path / "field"
    folder.mkdir()
    (folder / "sightings.csv").write_text("real")
    for target in (folder, folder / "sightings.csv"):
        assert "nothing was written" in cli("simulate", target, status=1).stderr
    assert contents(folder) == {"sightings.csv": "real"}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--females 0", "--females must be from 1"),
        ("--other-detection 30", "from 0 to 1"),
        ("--birth-rate nan", "finite"),
        ("--birth-rate 1", "Lower --birth-rate-sd"),
        ("--youngest-mother 9", "rising order"),
        ("--unsurveyed 1999", "seasons 2013-2024"),
        ("--unsurveyed 2013-2024", "not all"),
        ("--design census --unsurveyed 2020", "covers every season"),
        ("--females 1000000 --seasons 200", "Lower --females"),
        ("--birth-month 12", "--season-start 12"),
        ("--design specimens", "--specimens 400"),
        ("--design census --unfinished under-way", "--dated"),
        ("--surveys 40", "raise --survey-days"),
    ],
)
def test_senseless_settings_name_the_option_and_write_nothing(cli, tmp_path, flags, message):
    assert message in cli("simulate", tmp_path / "new", *flags.split(), status=2).stderr
    assert not (tmp_path / "new").exists()
