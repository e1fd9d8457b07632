"""What a growth run puts on a report's first screen."""

from collections.abc import Iterator

from demogdb.analyses import life_cycle
from demogdb.analyses.growth.settings import GrowthSettings
from demogdb.analyses.headlines import Offer, Rank, offering, offering_now
from demogdb.common.result import Result
from demogdb.estimators.growth.census import RATES, SEASONS_DIFFER


def basis_of(result: Result) -> str:
    """What its rates came from: census, life-cycle, matrix or rates. Earlier versions did not say."""
    return str(result.tables["basis"]["basis"].iloc[0]) if "basis" in result.tables else "rates"


def offers(result: Result, settings: GrowthSettings) -> Iterator[Offer]:
    basis = basis_of(result)
    if basis == "life-cycle":
        yield from life_cycle.offer_growth(result, Rank.GOOD)
    else:
        differ = any(caution.code == SEASONS_DIFFER for caution in result.cautions)
        label = "Growth per year from the vital rates" + (", over good and bad years" if differ else "")
        rank = Rank.BEST if basis == "census" else Rank.LAST_RESORT if settings.model_table else Rank.FAIR
        name = "stochastic_lambda" if differ else "lambda"
        yield from offering_now(result, "lambda", name, label, ["survival", "births"], rank=rank)
    if "census" in result.tables:
        first, last = map(int, result.tables["census"]["season"].iloc[[0, -1]])
        label, span = (
            f"History: mean growth per year of the census, {first}-{last}",
            {"first_season": first, "season": last},
        )
        yield from offering(result, "realized_growth", "observed_growth", label, rank=Rank.BEST, **span)
    if basis == "census":
        yield from _census_rates(result)


def _census_rates(result: Result) -> Iterator[Offer]:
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
    for name, label in labels.items():
        series = seasons[seasons["name"] == name].drop(columns=["name", "series"]).reset_index(drop=True)
        details = {
            "rank": Rank.BEST,
            "from_age": None if name == "first_year_survival" else age,
            "by_season": series,
        }
        yield from offering_now(result, name, name, label, [RATES[name].lower()], **details)
