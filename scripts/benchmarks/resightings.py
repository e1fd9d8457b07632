"""Simulated histories that are hard to fit, and how the fits grow with the number of animals."""

import shutil
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from demogdb.database import Database
from demogdb.simulation.field_files import write_study
from demogdb.simulation.fieldwork import run_study
from demogdb.simulation.settings import Scenario
from scripts.benchmarks.measuring import Cost, Row, best, in_library

_FEMALES = 300


def _letters(
    generator: np.random.Generator, survival: np.ndarray, detection: np.ndarray, letters: str
) -> pd.DataFrame:
    """Histories from chances by (animal, state, season). Animals change state at random."""
    animals, states, seasons = survival.shape
    each, first = np.arange(int(animals)), generator.integers(0, seasons - 1, int(animals))
    alive, written = np.full(animals, True), np.full((animals, seasons), "0")
    state = generator.integers(0, states, len(each))
    for season in range(seasons):
        marked = first < season
        alive &= ~marked | (generator.random(animals) < survival[each, state, season])
        state = np.where(generator.random(animals) < 0.6, generator.integers(0, states, len(each)), state)
        seen = marked & alive & (generator.random(animals) < detection[each, state, season])
        written[:, season] = np.where(seen | (first == season), np.array(list(letters))[state], "0")
    return pd.DataFrame({"id": each, "ch": list(map("".join, written))})


def breeding_by_season() -> pd.DataFrame:
    """1,200 females over 36 seasons, whose rates differ by state and season, and are sometimes near 1."""
    generator, shape = np.random.default_rng(1), (1200, 2, 36)
    survival = expit(2.6 + generator.normal(0, 0.7, shape[1:]))
    detection = expit(np.array([[2.2], [-0.3]]) + generator.normal(0, 0.7, shape[1:]))
    chances = np.broadcast_to(survival, shape), np.broadcast_to(detection, shape)
    return _letters(generator, *chances, "BN").assign(sex="female")


def with_masses() -> pd.DataFrame:
    """5,000 animals over 20 seasons, whose survival rises with a mass that no two share."""
    generator, shape = np.random.default_rng(1), (5000, 1, 20)
    mass = generator.normal(0, 1, shape[0])
    survival = np.broadcast_to(expit(1.7 + 0.4 * mass)[:, None, None], shape)
    detection = np.broadcast_to(expit(generator.normal(0.3, 0.5, shape[-1])), shape)
    return _letters(generator, survival, detection, "1").assign(mass=mass.round(5))


def _costs(folder: Path, females: int) -> dict[str, Cost]:
    folder.mkdir()
    # The sites grow with the animals, and so do the counts.
    counts: dict[str, Any] = {"counted": "all", "sites": 2 * females // _FEMALES}
    write_study(
        run_study(Scenario(design="photo-id", females=females, seasons=20, marked=1, **counts)), folder
    )
    with Database(folder / "study.sqlite", create=True) as database:
        for layout in ("individuals", "sightings", "counts"):
            database.import_file(layout, folder / f"{layout}.csv", "p")

    def cost(call: str) -> Cost:
        """On a copy, or the stored run would be given back."""
        copy = partial(shutil.copy, folder / "study.sqlite", folder / "copy.sqlite")
        return best(lambda: in_library(Path(copy()), f"estimate({call})"))

    return {
        "life-cycle": cost("'life-cycle', 'p', phi='stage'"),
        "abundance": cost("'abundance', 'p', p='time'"),
        "integrated": cost("'integrated', 'p', phi='stage'"),
    }


def measure(folder: Path) -> list[Row]:
    few, many = _costs(folder / "few", _FEMALES), _costs(folder / "many", 10 * _FEMALES)
    return [
        (
            f"`estimate {name}`: {what} for ten times the animals",
            getattr(cost, unit) / getattr(few[name], unit),
            12,
        )
        for name, cost in many.items()
        for what, unit in (("time", "seconds"), ("memory", "megabytes"))
    ]
