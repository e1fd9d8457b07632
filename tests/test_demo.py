import pandas as pd
import pytest

import demogdb
from demogdb.analyses import METHODS


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert demogdb.demo(folder).failures == []
    return folder


def test_the_demo_runs_every_method_and_finds_the_published_and_true_values(folder):
    with demogdb.Database(folder / "demogdb.sqlite") as db:
        runs = db.runs().drop_duplicates(["population", "method"], keep="last")
        assert set(runs["method"]) == set(METHODS)
        run = {(row.population, row.method): db.run(row.run) for row in runs.itertuples()}
    assert run["demaster-1981", "first-birth"].get("mean_age").value == pytest.approx(3.092, abs=5e-4)
    assert run["holmes-2009", "natality"].get("natality").value == pytest.approx(0.5091, abs=5e-5)
    truth = pd.read_csv(folder / "seeds" / "pod" / "truth.csv").set_index("name")["value"]
    growth = run["simulated-pod", "growth"].get("lambda")
    assert growth.lower < truth["lambda"] < growth.upper
    truth = pd.read_csv(folder / "seeds" / "bay" / "truth.csv").set_index("name")["value"]
    growth = run["simulated-bay", "life-cycle"].get("lambda")
    assert growth.lower < truth["lambda"] < growth.upper
    truth = pd.read_csv(folder / "seeds" / "island" / "truth.csv").set_index("name")["value"]
    alone, joint = (run["simulated-island", method].get("lambda") for method in ("life-cycle", "integrated"))
    assert joint.lower < truth["lambda"] < joint.upper
    assert joint.upper - joint.lower < (alone.upper - alone.lower) / 2
    assert "simulated-pod" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_demos_runs_verify_and_a_second_demo_adds_none(folder):
    with demogdb.Database(folder / "demogdb.sqlite") as db:
        assert db.verify_runs()["verified"].all()
        last = db.runs()["run"].max()
    assert max(demogdb.demo(folder).runs) == last


def test_the_demo_leaves_a_real_database_alone(tmp_path):
    with demogdb.Database(tmp_path / "demogdb.sqlite", create=True) as db:
        db.set_population("mine")
        with pytest.raises(demogdb.DemogdbError, match="Name another folder"):
            demogdb.demo(tmp_path)
        assert list(db.populations()["population"]) == ["mine"]
