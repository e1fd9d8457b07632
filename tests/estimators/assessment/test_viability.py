from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom, norm

from demogdb.common.resources import shipped_folder
from demogdb.errors import DemogdbError
from demogdb.estimators.assessment.paths import Future, paths
from demogdb.estimators.assessment.stages import Stages
from demogdb.estimators.assessment.viability import viability


def one_stage(survival, daughters, **rest):
    return Stages(["all"], np.full((1, 1, 1), survival), np.full((1, 1, 1), daughters), **rest)


def whale(ages=60):
    """A Leslie matrix with lambda near 1: births from 10 to 40, and deaths that rise with age."""
    age = np.arange(ages)
    survival = np.where(age == 0, 0.8, np.exp(-0.015 - 0.001 * np.exp(age / 10)))
    births = np.zeros((ages, ages))
    births[0] = 0.075 * ((age >= 10) & (age < 40))
    return Stages([str(a) for a in age], np.diag(survival[:-1], -1)[None], births[None])


def test_with_no_births_the_risk_is_binomial_in_females():
    result = viability(one_stage(0.9, 0.0), 100, years=10, threshold=30)
    assert result.get("risk", 0).value == pytest.approx(binom.cdf(14, 50, 0.9**10), abs=0.012)
    assert result.get("final_size", 0).value == 2 * binom.median(50, 0.9**10)


def test_dying_out_follows_the_branching_process():
    extinct = 0.0
    for _ in range(30):
        extinct = (0.3 + 0.7 * extinct) * np.exp(0.3 * (extinct - 1))
    result = viability(one_stage(0.7, 0.3), 5, female_share=1, years=30)
    assert result.get("risk", 0).value == pytest.approx(extinct**5, abs=0.015)


def test_rates_are_drawn_once_a_path_and_seasons_once_a_year_even_where_survival_would_pass_one():
    stages = replace(whale(), growth=0.99, log_errors=(0.01, 0.01), sigma=0.08)
    size = viability(stages, 1e7, cv=0.2, years=25, replicates=4000).get("final_size", 0)
    spread = np.sqrt(np.log(1.04) + (25 * 0.01) ** 2 + 25 * 0.08**2)
    expected = np.log(1e7 * 0.99**25) + spread * norm.ppf([0.025, 0.5, 0.975])
    assert np.log([size.lower, size.value, size.upper]) == pytest.approx(expected, abs=0.07)


def test_a_lopsided_interval_of_lambda_is_drawn_as_it_is_and_a_risk_has_no_interval():
    stages = replace(whale(), growth=0.99, log_errors=(0.02, 0.005))
    result = viability(stages, 1e7, years=25, threshold=5e6, replicates=4000)
    size, risk = result.get("final_size", 0), result.get("risk", 0)
    expected = np.log(1e7 * 0.99**25) + 25 * 1.96 * np.array([-0.02, 0.005])
    assert np.log([size.lower, size.upper]) == pytest.approx(expected, abs=0.07)
    assert risk.value == pytest.approx(norm.cdf(np.log(0.5 / 0.99**25) / 0.5), abs=0.03)
    assert (risk.lower, risk.upper) == (None, None)


def test_removals_are_animals_of_both_sexes_a_year():
    result = viability(
        one_stage(0.9, 0.12), 1e6, years=20, threshold=5e5, removals=[2e4, 5e4], replicates=200
    )
    for removed in (0, 20000, 50000):
        expected = 1e6 * 1.02**20 - removed * (1.02**20 - 1) / 0.02
        assert result.get("final_size", removed).value == pytest.approx(expected, rel=0.01)
    assert [result.get("risk", removed).value for removed in (0, 20000, 50000)] == [0, 0, 1]


def test_merging_ages_keeps_lambda_and_the_luck_of_individuals():
    full, merged = whale(), whale().merged(10)
    assert (len(merged.names), merged.mean.growth) == (10, pytest.approx(full.mean.growth, abs=1e-9))
    ends = [
        paths(Future(stages, 40, 0, 60, np.ones(len(stages.names)), True), 0, np.random.default_rng(1), 3000)[
            -1
        ]
        for stages in (full, merged)
    ]
    assert ends[1].mean() == pytest.approx(ends[0].mean(), rel=0.03)
    assert ends[1].std() == pytest.approx(ends[0].std(), rel=0.08)


def test_growth_without_crowding_makes_the_final_size_doubtful_but_not_the_risk():
    result = viability(one_stage(0.9, 1.0), 100, years=200, replicates=100)
    assert (result.get("final_size", 0).verdict, result.get("risk", 0).verdict) == ("doubtful", "sound")
    assert "crowding" in result.get("final_size", 0).reason


def test_hudsonia_matches_popbio(db, public_data):
    run = db.estimate(
        "viability",
        matrices=public_data / "hudsonia_matrices.csv",
        start="4264,3,30,16,25,5",
        uncounted="seed",
        threshold=10,
        years=50,
        luck=False,
    )
    assert run.get("log_growth").value == pytest.approx(-0.0366, abs=5e-4)
    assert run.get("approximate_log_growth").value == pytest.approx(-0.037126, abs=1e-6)
    risk = run.tables["projection"].set_index("year")["risk"]
    assert list(risk[[30, 40, 50]]) == [
        pytest.approx(r, abs=d) for r, d in ((0.022, 0.005), (0.17, 0.015), (0.46, 0.02))
    ]


def test_a_stage_matrix_run_is_projected_at_its_lambda(db, write):
    growth = db.estimate("growth", matrix=write("young,sub,adult\n0.2,0,0.3\n0.5,0.6,0\n0,0.3,0.9"))
    run = db.estimate("viability", growth_run=growth.number, abundance=1e6, years=10, replicates=100)
    assert run.get("final_size", 0).value == pytest.approx(1e6 * growth.get("lambda").value ** 10, rel=0.002)
    assert run.parents == (growth.number,)
    assert any("--lambda-se" in warning for warning in run.warnings)
    assert db.verify_runs()["verified"].all()
    for options, message in (
        ({"threshold": 200}, "already below"),
        ({"removals": [-1]}, "0 or more"),
        ({"start": "1,2"}, "young, sub, adult"),
        ({"uncounted": "egg"}, "young, sub, adult"),
        ({"abundance": None}, "Give --abundance"),
        ({"growth_run": run.number}, "needs growth"),
    ):
        with pytest.raises(DemogdbError, match=message):
            db.estimate("viability", **{"growth_run": growth.number, "abundance": 100} | options)


def test_a_census_run_is_projected_from_its_own_ages_and_sex_ratio(orca):
    growth = orca.estimate("growth", "srkw", replicates=50)
    run = orca.estimate(
        "viability", "srkw", growth_run=growth.number, abundance=76, years=20, replicates=2000
    )
    projected = growth.tables["projection"]["total"]
    # The projection has the rates of the whole study, and viability those of today.
    lately = (growth.get("lambda_now").value / growth.get("lambda").value) ** 20
    assert run.get("final_size", 0).value == pytest.approx(
        76 * lately * projected[20] / projected[0], rel=0.06
    )


def test_a_faulty_file_of_matrices_is_refused_by_row(db, write):
    path = write("year,to,a,b\n1,a,0,x\n1,b,.5,.8\n2,a,0,1")
    with pytest.raises(DemogdbError, match=r"(?s)row 2, column 'b'.*row 4: '2' does not have"):
        db.estimate("viability", matrices=path, abundance=10)


def test_a_life_cycle_is_projected_from_its_adult_females_with_their_young_added(db):
    for layout in ("individuals", "effort", "sightings", "births", "ages"):
        db.import_file(layout, shipped_folder("seeds") / "rookery" / f"{layout}.csv", "r")
    life = db.estimate("life-cycle", "r")
    adults = db.estimate("abundance", "r", model="jolly-seber", sex="female", min_age=4)
    run = db.estimate(
        "viability", "r", growth_run=life.number, abundance_run=adults.number, years=10, replicates=2000
    )
    females = adults.tables["abundance"]["value"].iloc[-1] / life.tables["stable"]["stable_share"][4:].sum()
    assert run.tables["projection"]["median"][0] == pytest.approx(females, rel=0.02)
    assert run.get("final_size", 0).value == pytest.approx(females * life.get("lambda").value ** 10, rel=0.05)
