import pytest

from demogdb.errors import UsageError
from demogdb.estimators.assessment.pbr import potential_biological_removal
from demogdb.estimators.assessment.stock import Stock


@pytest.mark.parametrize(
    ("abundance", "cv", "factor", "nmin", "pbr"),
    # NOAA, Federal Register 2024-23259: fin whale, long-finned pilot whale, white-sided dolphin.
    [(6802, 0.24, 0.1, 5573, 11), (39215, 0.30, 0.5, 30627, 306), (93233, 0.71, 0.5, 54443, 544)],
)
def test_published_stocks_through_the_command_line(cli, db, abundance, cv, factor, nmin, pbr):
    cli("estimate", "pbr", "--abundance", abundance, "--cv", cv, "--rmax", 0.04, "--recovery-factor", factor)
    run = db.run(1)
    assert (round(run.get("nmin").value), round(run.get("pbr").value)) == (nmin, pbr)
    assert (run.get("pbr").verdict, run.warnings) == ("sound", [])


def test_a_full_count_is_its_own_minimum_and_the_default_rmax_is_stated():
    result = potential_biological_removal(Stock(1000, 0), recovery_factor=0.5)
    assert (result.get("nmin").value, result.get("pbr").value) == (1000, 10)
    assert "0.04" in result.warnings[0]
    assert (
        potential_biological_removal(Stock(1000, 0), recovery_factor=1, rmax=0.4).get("pbr").verdict
        == "doubtful"
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"recovery_factor": None}, "legal choice"),
        ({"recovery_factor": 0.05}, "0.1 to 1"),
        ({"cv": None}, "needs --cv"),
        ({"cv": 24}, "0.24"),
        ({"rmax": 1.04}, "as 0.04"),
        ({"abundance": -5}, "number of animals"),
        ({"abundance": None}, "--abundance-run"),
        ({"abundance_run": 1}, "its own number"),
    ],
)
def test_impossible_options_get_a_remedy(db, change, message):
    with pytest.raises(UsageError, match=message):
        db.estimate("pbr", **{"abundance": 100, "cv": 0.2, "recovery_factor": 0.5} | change)
