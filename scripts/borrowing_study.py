"""When borrowing from a model life table beats a free fit, and what a wrong table costs.

    python -m scripts.borrowing_study

Prints the table in docs/methods/borrowing.md. The truth is the fur seal schedule, sampled as standing ages.
"""

import argparse
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.parallel import replicate, workers
from demogdb.common.result import Floats
from demogdb.errors import NotEstimableError
from demogdb.estimators.mortality import Siler, mortality
from demogdb.estimators.mortality.curve import MODEL_TABLES
from scripts.tidy.lifetimes import FUR_SEAL

SIZES = (30, 100, 500)
AGES = np.arange(1.0, 19)
TABLES = {
    "right": MODEL_TABLES["fur-seal"],
    "near": replace(MODEL_TABLES["fur-seal"], a1=10.0, a3=0.02),
    "wrong": MODEL_TABLES["monkey"],
}
METHODS: dict[tuple[str, str], dict[str, Any]] = {
    ("free fit", "none"): {},
    ("prior", "all three"): {"borrow": "prior"},
    **{
        (borrow or "table alone", name): {"borrow": borrow, "model_table": table}
        for name, table in TABLES.items()
        for borrow in (None, "pool", "stepwise", "prior")
    },
}


def _errors(sample: pd.DataFrame, options: dict[str, Any]) -> tuple[float, float]:
    """The mean squared error of survivorship over ages 1-18, and the relative error of life expectancy."""
    try:
        result = mortality(sample, "standing", replicates=0, **options)
    except NotEstimableError:
        return np.nan, np.nan
    curve = Siler(*result.tables["curve"].iloc[0].tolist()[:6])
    expectancy = result.get("life_expectancy").value or np.nan
    misfit = curve.survivorship(AGES) - FUR_SEAL.survivorship(AGES)
    return float(np.mean(misfit**2)), expectancy / FUR_SEAL.life_expectancy - 1


def _studies(animals: int, generator: np.random.Generator, count: int) -> Floats:
    samples = [FUR_SEAL.ages(generator, animals, "standing") for _ in range(count)]
    return np.array([[_errors(sample, options) for options in METHODS.values()] for sample in samples])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    cells = []
    for animals in SIZES:
        with workers(arguments.workers):
            errors = np.vstack(replicate(partial(_studies, animals), arguments.studies, seed=animals))
        errors = errors[~np.isnan(errors).any(axis=(1, 2))]
        print(f"{animals} animals: every method fitted {len(errors)} of {arguments.studies} samples.")
        squared, relative = errors[..., 0], errors[..., 1]
        columns = zip(
            np.sqrt(squared.mean(0)), (squared < squared[:, :1]).mean(0), relative.mean(0), strict=True
        )
        cells.append([f"{error:.3f}, {wins:.0%}, {bias:+.0%}" for error, wins, bias in columns])
    print("\nError of survivorship, samples in which it beats the free fit, bias of life expectancy:\n")
    print("| Method | Model table |", " | ".join(f"{size} animals" for size in SIZES), "|")
    print("|---" * (2 + len(SIZES)) + "|")
    for method, *row in zip(METHODS, *cells, strict=True):
        print("|", " | ".join([*method, *row]), "|")


if __name__ == "__main__":
    main()
