"""Simulated encounter histories with known rates. Each animal's fate is tossed season by season."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

_YEARS_BEFORE_STUDY = 30


def as_histories(letters: NDArray[np.str_]) -> pd.DataFrame:
    return pd.DataFrame({"ch": ["".join(row) for row in letters]})


def marked_animals(
    generator: np.random.Generator,
    marked: NDArray[np.int64],
    seasons: int,
    survival: ArrayLike,
    detection: ArrayLike,
) -> pd.DataFrame:
    """`marked` is each animal's first season. The rates broadcast to (animals, seasons - 1)."""
    shape = (len(marked), seasons - 1)
    followed = np.arange(seasons - 1) >= marked[:, None]
    alive = np.logical_and.accumulate((generator.random(shape) < np.asarray(survival)) | ~followed, axis=1)
    seen = np.zeros((len(marked), seasons), dtype=bool)
    seen[:, 1:] = followed & alive & (generator.random(shape) < np.asarray(detection))
    seen[np.arange(len(marked)), marked] = True
    return as_histories(np.where(seen, "1", "0"))


def moving_animals(
    generator: np.random.Generator,
    marked: NDArray[np.int64],
    seasons: int,
    survival: ArrayLike,
    detection: ArrayLike,
    moves: ArrayLike,
) -> pd.DataFrame:
    """Sites A, B, ...: an animal survives by its site, moves by that row of `moves`, and may then be seen."""
    survival, detection, reach = np.asarray(survival), np.asarray(detection), np.cumsum(moves, axis=1)
    site, alive = generator.integers(len(reach), size=len(marked)), np.ones(len(marked), dtype=bool)
    letters = np.full((len(marked), seasons), "0")
    for season in range(seasons):
        followed, luck = marked < season, generator.random((3, len(marked)))
        alive &= ~followed | (luck[0] < survival[site])
        site = np.where(followed, (luck[1][:, None] > reach[site, :-1]).sum(axis=1), site)
        seen = (marked == season) | (followed & alive & (luck[2] < detection[site]))
        letters[seen, season] = np.array(list("ABCDEFGH"))[site[seen]]
    return as_histories(letters)


@dataclass(frozen=True)
class Rookery:
    """Adult females, known by their own marks, that join each year and have done since long before the study.

    Pairs are for breeders, then non-breeders. `breeds` is the chance of a pup after a season in that state.
    With `spread`, each female has instead her own chance for life, from a beta distribution with that SD and
    the mean `breeds[0]`. `mistaken` is the chance that a breeder is recorded as having no pup.
    """

    recruits: int = 40
    seasons: int = 10
    survival: tuple[float, float] = (0.9, 0.9)
    breeds: tuple[float, float] = (0.55, 0.55)
    spread: float = 0.0
    seen: tuple[float, float] = (0.98, 0.25)
    status_known: tuple[float, float] = (1.0, 1.0)
    mistaken: float = 0.0

    def simulate(self, generator: np.random.Generator) -> pd.DataFrame:
        """Histories of the females ever seen: B with a pup, N without, ? unknown."""
        joins = np.repeat(np.arange(-_YEARS_BEFORE_STUDY, self.seasons), self.recruits)
        count = len(joins)
        breeds = np.tile(self.breeds, (count, 1))
        if self.spread:
            mean = self.breeds[0]
            weight = mean * (1 - mean) / self.spread**2 - 1
            breeds[:] = generator.beta(mean * weight, (1 - mean) * weight, count)[:, None]
        resting, alive = np.ones(count, dtype=np.int64), np.ones(count, dtype=bool)
        letters = np.full((count, self.seasons), "0")
        for season in range(-_YEARS_BEFORE_STUDY, self.seasons):
            luck = generator.random((5, count))
            alive &= (season <= joins) | (luck[0] < np.take(self.survival, resting))
            resting = (luck[1] >= breeds[np.arange(count), resting]).astype(np.int64)
            if season >= 0:
                seen = alive & (season >= joins) & (luck[2] < np.take(self.seen, resting))
                status = np.where(resting | (luck[3] < self.mistaken), "N", "B")
                letters[seen, season] = np.where(luck[4] < np.take(self.status_known, resting), status, "?")[
                    seen
                ]
        return as_histories(letters[(letters != "0").any(axis=1)])
