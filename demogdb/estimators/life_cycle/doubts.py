"""What a fitted life cycle cannot vouch for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from demogdb.common.cautions import Caution
from demogdb.common.result import Floats
from demogdb.estimators.core.seasons import change_caution
from demogdb.estimators.life_cycle.intervals import Intervals
from demogdb.estimators.life_cycle.model import LifeCycleFit
from demogdb.estimators.life_cycle.quantities import FEWEST_RECRUITS, GROWTH_MEASURES, LifeQuantities

OF_BIRTHS = (*GROWTH_MEASURES, "natality", "birth_interval", "mean_age", "needed_juvenile_survival")
_FEW_RECRUITS = 10
_MOST_HAVE_BRED = 0.8
# On the logit scale, an interval this wide runs from about 0.5 to 0.99.
_VAGUE = 4.5


def doubts(
    life: LifeCycleFit, quantities: LifeQuantities, found: Intervals, old_age: Floats, by_season: pd.DataFrame
) -> Iterator[str]:
    sample, names = life.cells.sample, quantities.table["name"]
    half = (found.upper - found.lower) / 2
    if not quantities.whole:
        lack = (
            "No young were followed through their first year"
            if not sample.from_birth
            else f"Fewer than {FEWEST_RECRUITS} females were followed to their first birth"
        )
        yield Caution(
            "young-not-followed",
            "unusable",
            f"{lack}, so there is no growth rate. `needed_juvenile_survival` is the survival from birth to "
            "first birth that would make it 1.",
            "Follow marked young until they breed.",
            ["lambda"],
        )
    elif sample.recruits < _FEW_RECRUITS:
        yield f"Only {sample.recruits:.0f} females were followed to their first birth, so its age is vague."
    if "mean_age" in quantities.derived:
        bred = 1 - np.prod(
            1 - quantities.schedule(found.point[:, None]).birth[: sample.oldest_followed, 0, 0]
        )
        if bred < _MOST_HAVE_BRED:
            told = (
                f"Only {bred:.0%} of females have bred by {sample.oldest_followed}, the oldest age "
                "followed, so the rest are guessed."
            )
            yield Caution(
                "still-recruiting",
                "doubtful",
                told,
                "More seasons will settle it.",
                [*GROWTH_MEASURES, "mean_age"],
            )
    for name in ("first_year_survival", "adult_survival"):
        if (2 * half[names == name] > _VAGUE).any():
            told = (
                "These histories cannot tell deaths at that age from absence, or from deaths a little later."
            )
            yield Caution("confounded", "unusable", told, "It takes resightings at every age.", [name])
    if (2 * half[names == "birth_interval"] > np.log(4)).any():
        told = "These histories cannot tell long waits from births that were missed."
        yield Caution(
            "confounded",
            "unusable",
            told,
            "It takes more seasons, or repeated sightings.",
            ["birth_interval"],
        )
    least, most = found.recorded
    if most - least > 0.15:
        yield (
            f"From {least:.0%} to {most:.0%} of births may have been recorded, and the intervals span that. "
            "Dated sightings of the same mothers within a season, each with its status, would narrow them."
        )
    if quantities.whole and abs(shift := old_age[0]) > max(half[0] / 3, 0.002):
        severe = abs(shift) > 2 * half[0]
        yield Caution(
            "old-age-unseen",
            "doubtful" if severe else None,
            "The study is too short to see old age: the mothers followed are younger than the "
            f"population's. Usual ageing would "
            f"move lambda by {shift:+.3f}, and the intervals allow for that.",
            "Older mothers, even of unknown age, would settle it.",
            [*GROWTH_MEASURES, "adult_survival", "natality"],
        )
    if (change := life.cells.calendar.change) is not None:
        survival = "period" in life.formulas["phi"].variables
        rates = by_season.loc[by_season["parameter"] == ("survival" if survival else "psi"), "value"]
        touched = ["adult_survival", "first_year_survival"] if survival else ["natality", "birth_interval"]
        what = "Mothers' survival" if survival else "The chance of a birth"
        young = "young" in life.formulas["phi"].variables and survival
        told = (
            change_caution("Survival of the young", change)
            if young
            else change_caution(what, change, rates.iloc[0], rates.iloc[-1])
        )
        yield told.but(estimates=[*GROWTH_MEASURES, *touched])
