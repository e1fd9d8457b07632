"""What a run offers to a report's first screen, which has one line for each quantity."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import pandas as pd

from demogdb.common.cautions import NOW
from demogdb.common.result import Estimate, Result
from demogdb.estimators.core.now import found_changes

# In the order of a report, each with what to call it when no run gives a label.
QUANTITIES = {
    "recent_growth": "Recent growth",
    "share_of_peak": "Share of the peak",
    "abundance": "Abundance",
    "lambda": "Growth per year",
    "realized_growth": "Growth that took place",
    "pbr": "Potential biological removal",
    "mortality": "Deaths a year caused by people",
    "mortality_to_pbr": "Those deaths over the limit",
    "adult_survival": "Adult survival",
    "first_year_survival": "First-year survival",
    "natality": "Young per adult female per season",
    "first_birth": "Mean age at first birth",
    "maturity": "Mean age at maturity",
    "birth_interval": "Seasons between births",
    "tfr": "Young per full life",
    "life_expectancy": "Life expectancy",
    "longevity": "Longevity",
}


class Rank(IntEnum):
    """How well a run suits a quantity, the best first. A `JOINT` one rests on all that the others do."""

    JOINT = -1
    BEST = 0
    GOOD = 1
    FAIR = 2
    POOR = 3
    LAST_RESORT = 4


@dataclass(frozen=True)
class Offer:
    """label: says whose rate it is. first_season, season: those that it is of, if not the whole study.

    from_age: where the rate is of all animals of that age or more. Otherwise adults are those that have bred.
    by_season: season, value, lower and upper, if the run follows the quantity over time.
    history: the rate over the whole study, where it has changed.
    """

    quantity: str
    estimate: Estimate
    label: str
    rank: Rank = Rank.GOOD
    season: int | None = None
    from_age: int | None = None
    by_season: pd.DataFrame | None = None
    first_season: int | None = None
    history: Estimate | None = None


# From a run's result and its settings.
Offers = Callable[[Result, Any], Iterable[Offer]]


def offering(result: Result, quantity: str, name: str, label: str, **details: Any) -> Iterator[Offer]:
    """An offer of the estimate `name` that has no group, if the result has one."""
    for estimate in result.estimates:
        if (estimate.name, estimate.group) == (name, None):
            yield Offer(quantity, estimate, label, **details)


def offering_now(
    result: Result, quantity: str, name: str, label: str, changed_by: Iterable[str], **details: Any
) -> Iterator[Offer]:
    """Of the rate as it is now, if the result has that. `changed_by` names the changes that bear on it."""
    now = next((e for e in result.estimates if e.name == quantity + NOW), None)
    since = max(
        (season for rate, season in found_changes(result).items() if rate in changed_by), default=None
    )
    for whole in offering(result, quantity, name, label, **details):
        if now and since:
            yield replace(
                whole,
                estimate=now,
                label=f"{label}, since {since}",
                first_season=since,
                history=whole.estimate,
            )
        else:
            yield replace(whole, estimate=now or whole.estimate)


def offering_trajectory(result: Result, **details: Any) -> Iterator[Offer]:
    if "trajectory" not in result.tables:
        return
    table, turns = result.tables["trajectory"], result.tables["turns"].set_index("of")["season"]
    first, last = map(int, table["season"].iloc[[0, -1]])
    who = table["counted"].iloc[0] if table["is_total"].iloc[0] else f"counts of {table['counted'].iloc[0]}"
    labels = {
        "recent_growth": (turns["recent_growth"], "Recent growth per year of {who}, {0}-{last}"),
        "share_of_peak": (turns.get("peak"), "{Who} in {last}, as a share of the peak in {0}"),
        "realized_growth": (first, "History: mean growth per year of {who}, {0}-{last}"),
    }
    for name, (start, label) in labels.items():
        label = label.format(
            start,
            who=who,
            Who="Numbers" if table["is_total"].iloc[0] else who[0].upper() + who[1:],
            last=last,
        )
        yield from offering(result, name, name, label, first_season=start, season=last, **details)


TRAJECTORY_LABELS = {
    "recent_growth": "Growth per year since the last turning point",
    "share_of_peak": "Latest number over the highest",
}


def one_offer(quantity: str, name: str, label: str, rank: Rank = Rank.GOOD) -> Offers:
    return lambda result, _settings: offering(result, quantity, name, label, rank=rank)
