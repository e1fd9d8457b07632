import pytest

from demogdb.common.options import build
from demogdb.simulation.fieldwork import run_study
from demogdb.simulation.settings import Scenario
from demogdb.simulation.truth import Truth


@pytest.fixture
def simulated(db):
    """simulated(**settings) imports a simulated study as population p, and returns its Truth."""

    def load(population="p", **settings):
        study = run_study(build(Scenario, settings))
        if settings.get("design") == "census":
            db.set_population(population, census=f"{study.scenario.years[0]}-{study.scenario.last_season}")
        for layout, table in study.tables.items():
            if len(table) and layout != "histories":
                db.import_file(layout, table, population)
        return Truth(study)

    return load
