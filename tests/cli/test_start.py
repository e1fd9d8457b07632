"""`start`, with a person to ask and without."""

import os
import select
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import demogdb
from demogdb.errors import DemogdbError
from demogdb.formats.options import ImportOptions
from demogdb.formats.recognising import recognise
from demogdb.ingest.starting import plan_study

SEEDS = Path(__file__).parents[2] / "seeds"


def planned(tmp_path, paths, answers=None, **options):
    """`answers` has a word of each question that may be asked, and its answer."""

    def ask(question, choices):
        (answer,) = [answer for word, answer in answers.items() if word in question]
        assert not choices or answer in choices
        return answer

    return plan_study(tmp_path / "new.sqlite", paths, "p", None, options, None, None, answers and ask, print)


@pytest.mark.parametrize(
    "layout", ["individuals", "sightings", "histories", "births", "ages", "specimens", "effort"]
)
def test_each_seed_is_recognised(layout):
    assert recognise(SEEDS / "rookery" / f"{layout}.csv", ImportOptions())[0].layouts == (layout,)


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("year,N\n2001,1950\n2002,2010", "counts"),
        ("site,2001,2002\nNorth,40,44", "counts"),
        ("age,n,reproductive\n2,10,3", "age-table"),
        ("cohort,females,pups\n2003,58,115", "cohort-table"),
        ("organismID,eventDate\nA,2019", "darwin-core"),
        ("/* Dippers */\n101 1;", "inp"),
        ("ch,sex\n101,F", "histories"),
    ],
)
def test_other_layouts_are_recognised(write, text, layout):
    assert recognise(write(text), ImportOptions())[0].layouts == (layout,)


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("id,2015,2016\nA,1,0\nB,0,1", "--cells"),
        ("id,sex\nA,1", "--code sex:1="),
        ("id,date\nA,03/04/2019", "--date-order"),
        ("id,date\nA,2019-12-20\nA,2020-01-05", "--season-start"),
        ("id,when\nA,2019", "--layout"),
        ("id,year,age\nA,2019,3", "--layout"),
    ],
)
def test_with_no_one_to_ask_nothing_is_guessed_or_written(write, tmp_path, text, option):
    with pytest.raises(DemogdbError, match=option):
        demogdb.start(write(text), database=tmp_path / "new.sqlite", out=tmp_path / "report.html")
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


def test_the_commands_repeat_it_and_the_profile_serves_the_next_file(db, cli, write, tmp_path):
    answers = iter(["sightings", "Seal", "dmy"])
    file, own = write("Seal,date\nA,03/04/2019\nB,05/04/2019"), tmp_path / "own.sqlite"
    started = demogdb.start(file, "p", database=own, out=tmp_path / "r.html", ask=lambda *_: next(answers))
    for command in started.commands[:-1]:
        cli(*shlex.split(command)[3:])
    assert db.records("sightings", "p")["date"].tolist() == ["2019-04-03", "2019-04-05"]
    later = plan_study(own, [write("Seal,date\nA,01/05/2020")], "p", None, {}, None, None, None, print)
    assert later.steps[0].options == {"map": ("id=Seal",), "date_order": "dmy"}


def test_killer_whales(public_data, tmp_path):
    answers = {"68 of 69 mothers have '1' in 'sexF1M2'": "yes"}
    study = planned(
        tmp_path, [public_data / "orca.csv"], answers | {"census": "yes", "FIRST-LAST": "1976-2025"}
    )
    assert study.settings == {"census": "1976-2025"}
    assert study.steps[0].options["code"] == ("sex:0=unknown", "sex:1=female", "sex:2=male")


def test_steller_sea_lions(public_data, tmp_path):
    meanings = {6: "pup", 8: "pup", 10: "pup", 11: "not-seen"}
    answers = {f"'{code}'": meanings.get(code, "seen") for code in range(1, 12)}
    (step,) = planned(tmp_path, [public_data / "steller_females.csv"], answers | {"'t_0'": "yes"}).steps
    assert (step.layout, step.options["map"], len(step.options["code"])) == ("histories", ("birth=t_0",), 11)


def test_gray_whales_need_no_answers(public_data, tmp_path):
    (step,) = planned(tmp_path, [public_data / "gray_whales.txt"]).steps
    assert (step.layout, step.options) == ("sightings", {})


@pytest.mark.skipif(sys.platform == "win32", reason="no pseudo-terminals")
def test_at_a_real_terminal(write, tmp_path):
    write("id,2015,2016,2017\nA,1,0,1\nB,1,1,0")
    ours, theirs = os.openpty()
    environment = {**os.environ, "PYTHONPATH": str(SEEDS.parent), "DEMOGDB_URL": "new.sqlite"}
    command, streams = (
        [sys.executable, "-m", "demogdb", "start", "data.csv"],
        dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
    )
    shown = b""
    with subprocess.Popen(command, cwd=tmp_path, env=environment, **streams) as process:
        os.write(ours, b"maybe\ndet\n")
        while process.poll() is None or select.select([ours], [], [], 0)[0]:
            shown += os.read(ours, 4096) if select.select([ours], [], [], 0.2)[0] else b""
    os.close(ours)
    os.close(theirs)
    assert process.returncode == 0, shown
    assert b"Type one of: pups, detections" in shown and b"--cells detections" in shown
    assert (tmp_path / "report.html").exists()
