"""Three natalities on simulated rookeries: `python -m scripts.rookery_study [STUDIES]`."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from demogdb.common.parallel import replicate
from demogdb.estimators.natality.estimate import natality
from demogdb.estimators.resight.multistate import estimate_multistate
from demogdb.estimators.resight.survival import estimate_survival
from scripts.tidy.resightings import Rookery

ROOKERY = Rookery(breeds=(0.55, 0.55), spread=0.2)
CASES = {
    "females alike": replace(ROOKERY, spread=0.0),
    "females differ": ROOKERY,
    "females differ, breeders missed": replace(ROOKERY, seen=(0.7, 0.25)),
}


def compare_methods(rookery: Rookery, generator: np.random.Generator) -> dict[str, float | None]:
    """Each method's estimate from one simulated study."""
    histories = rookery.simulate(generator)
    cells = pd.DataFrame(map(list, histories["ch"])).rename(columns=lambda season: str(2001 + int(season)))
    year_columns = cells.replace({"0": "", "B": "1", "N": "0"})
    apparent = estimate_survival(histories.assign(ch=histories["ch"].str.replace("[BN]", "1", regex=True)))
    survival = apparent.get("phi").value or np.nan
    cohort = natality(year_columns, rookery.survival[0], replicates=0)
    return {
        "naive": cohort.get("naive_natality").value,
        "cohort, true survival": cohort.get("natality").value,
        "cohort, apparent survival": natality(year_columns, survival, replicates=0).get("natality").value,
        "multistate": _multistate(histories),
        "multistate, true --breeder-detection": _multistate(histories, breeder_detection=rookery.seen[0]),
        "apparent survival itself": survival,
    }


def _multistate(histories: pd.DataFrame, breeder_detection: float | None = None) -> float | None:
    result = estimate_multistate(histories, state="breeding", breeder_detection=breeder_detection)
    return result.get("natality").value


def summarise(rookery: Rookery, studies: int) -> "pd.Series[str]":
    batches = replicate(
        lambda rng, size: [compare_methods(rookery, rng) for _ in range(size)], studies, seed=1
    )
    found = pd.DataFrame([study for batch in batches for study in batch], dtype=float)
    return found.mean().map("{:.3f}".format) + found.std().map(" ({:.3f})".format)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    print(f"Mean (SD) of {count} studies. True natality {ROOKERY.breeds[0]}, survival {ROOKERY.survival[0]}.")
    print(pd.DataFrame({name: summarise(case, count) for name, case in CASES.items()}).to_string())
