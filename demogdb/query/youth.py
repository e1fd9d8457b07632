"""Whether a catalogue's young are seen less or more often than the rest, and until what age."""

import numpy as np
import pandas as pd

from demogdb.query.records import Records

# A model that begins at age 1 learns nothing of detection before age 2.
_AGES = np.arange(3, 21)
# For the best of those ages, chance passes this in about one study in ten. A false alarm costs little.
_CRITICAL_Z = 2.3
_FEWEST_SEASONS = 30
# By then nearly all the founders have been met.
_OPENING_SURVEYS = 4


def age_of_being_seen_alike(records: Records, rows: pd.DataFrame) -> int | None:
    """From `live_sightings`, by Mantel and Haenszel's test on the seasons between an animal's sightings."""
    calendar = records.calendar
    seasons = calendar.loc[calendar["surveyed"], "season"].to_numpy()
    animal = pd.factorize(rows["animal"], sort=True)[0]
    born = (rows["season"] - rows["age"]).groupby(animal).first().to_numpy()
    seen = np.zeros((len(born), len(seasons)), dtype=bool)
    seen[animal, np.searchsorted(seasons, rows["season"])] = True
    count = seen.cumsum(axis=1)
    row, season = np.nonzero((count - seen > 0) & (count < count[:, -1:]))
    age = np.nan_to_num(seasons[season] - born[row], nan=_AGES[-1]).clip(0, _AGES[-1]).astype(np.int64)
    alive, sighted = np.zeros((2, len(seasons), _AGES[-1] + 1))
    np.add.at(alive, (season, age), 1)
    np.add.at(sighted, (season, age), seen[row, season])
    total = np.maximum(alive.sum(axis=1), 1)
    p = sighted.sum(axis=1) / total
    young, young_seen = (counts.cumsum(axis=1)[:, _AGES - 1] for counts in (alive, sighted))
    variance = (p * (1 - p)) @ (young * (1 - young / total[:, None]))
    z = np.abs(young_seen.sum(axis=0) - p @ young) / np.sqrt(variance + 1e-9)
    z[np.minimum(young.sum(axis=0), len(age) - young.sum(axis=0)) < _FEWEST_SEASONS] = 0
    return int(_AGES[z.argmax()]) if z.max() > _CRITICAL_Z else None


def seasons_grown(rows: pd.DataFrame, age: int) -> "pd.Series[int]":
    """When each animal reaches that age, or 0 if it had before the study.

    Where most animals are known from birth, one of unknown age that turns up late was a calf that was missed.
    """
    first = rows.sort_values("season").drop_duplicates("animal").set_index("animal")
    late = first["season"].rank(method="dense") > _OPENING_SURVEYS
    missed_calf = late & (first.loc[late, "age"].notna().mean() > 0.5)
    ages = first["age"].fillna(pd.Series(np.where(missed_calf, 1, np.nan), first.index))
    return (first["season"] - ages + age).where(ages < age, 0).astype(np.int64)
