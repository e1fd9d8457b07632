"""What a growth run puts on a report's first screen."""

from collections.abc import Iterator

from demogdb.analyses import life_cycle
from demogdb.analyses.growth.settings import GrowthSettings
from demogdb.analyses.headlines import Offer, Rank, offering
from demogdb.common.result import Result
from demogdb.estimators.growth.census import SEASONS_DIFFER


def basis_of(result: Result) -> str:
    """What its rates came from: census, life-cycle, matrix or rates. Earlier versions did not say."""
    return str(result.tables["basis"]["basis"].iloc[0]) if "basis" in result.tables else "rates"


def offers(result: Result, settings: GrowthSettings) -> Iterator[Offer]:
    basis = basis_of(result)
    if basis == "life-cycle":
        yield from life_cycle.offer_growth(result, Rank.GOOD)
    elif any(caution.code == SEASONS_DIFFER for caution in result.cautions):
        label = "Growth per year, over good and bad years"
        yield from offering(result, "lambda", "stochastic_lambda", label, rank=Rank.BEST)
    else:
        rank = Rank.BEST if basis == "census" else Rank.LAST_RESORT if settings.model_table else Rank.FAIR
        yield from offering(result, "lambda", "lambda", "Growth per year", rank=rank)
    if "census" in result.tables:
        label = "Growth of the census per year, {}-{}".format(
            *result.tables["census"]["season"].iloc[[0, -1]]
        )
        yield from offering(result, "realized_growth", "observed_growth", label, rank=Rank.BEST)
    if basis == "census":
        yield from _census_rates(result)


def _census_rates(result: Result) -> Iterator[Offer]:
    """Where a rate has changed, the recent one is what a reader needs."""
    age = next(
        (int(e.value) for e in result.estimates if e.name == "adult_age" and e.value is not None), None
    )
    adult = "past a first birth" if age is None else f"aged {age} or more"
    labels = {
        "adult_survival": f"Survival of females {adult}",
        "first_year_survival": "First-year survival of females",
        "natality": f"Young per female {adult} per season",
    }
    seasons = result.tables["seasons"]
    for name, estimate in {e.name: e for e in result.estimates if e.name in labels}.items():
        series = seasons[seasons["name"] == name].drop(columns=["name", "series"]).reset_index(drop=True)
        yield Offer(
            name,
            estimate,
            ", ".join(filter(None, (labels[name], estimate.group))),
            Rank.BEST,
            season=int(series["season"].max()) if estimate.group else None,
            from_age=None if name == "first_year_survival" else age,
            by_season=series,
        )
