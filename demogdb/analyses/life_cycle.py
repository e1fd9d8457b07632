"""`estimate life-cycle`."""

from collections.abc import Iterator
from dataclasses import dataclass

from demogdb.analyses import resighting
from demogdb.analyses.charts import Chart, Layer
from demogdb.analyses.declaration import Analysis, Inputs, Sources, option
from demogdb.analyses.headlines import Offer, Rank, offering
from demogdb.common.result import Result
from demogdb.estimators.hidden_markov.formulas import parse_candidates, variables_of
from demogdb.estimators.life_cycle.estimate import life_cycle
from demogdb.query.encounters import season_covariates
from demogdb.query.life_histories import life_histories
from demogdb.query.records import Records

_FORMULAS = ("phi", "p", "recruit", "breed", "noticed")
_FACTS = ("unjudged", "learned_late", "yearlings")


@dataclass(frozen=True)
class LifeCycleSettings(resighting.MonthSettings):
    phi: str | None = option(
        None,
        "Survival: stage, age, state, rest, bred, old, time, trend, random(time) and the effort file's "
        "columns, "
        "joined by +, : or *. Usually stage. With no formula at all, the model is chosen from the data.",
        metavar="FORMULA",
    )
    p: str | None = option(None, "Detection. Usually stage+time.", flag="--p", metavar="FORMULA")
    recruit: str | None = option(None, "The chance of a first birth. Usually age.", metavar="FORMULA")
    breed: str | None = option(None, "The chance of a later birth. Usually rest.", metavar="FORMULA")
    noticed: str | None = option(
        None,
        "The chance that a mother's young are noticed when she is seen. Usually 1, a constant.",
        metavar="FORMULA",
    )
    mixture: bool = option(False, "Two lifelong classes of detection.")
    ceasing: bool = option(False, "Mothers may stop breeding for good, and live on.")
    select: bool = option(False, "Compare the formulas listed with commas, or one and its simplifications.")

    @property
    def formulas(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in _FORMULAS if getattr(self, name) is not None}


def gather(sources: Sources, settings: LifeCycleSettings) -> Inputs:
    records = settings.records_from(sources)
    lives = life_histories(records)
    names = variables_of(
        f
        for name, text in settings.formulas.items()
        for f in parse_candidates(text, f"--{name}", select=settings.select)
    )
    tables = {
        "histories": lives.histories,
        "litters": lives.litters,
        "repeats": lives.repeats,
        "seasons": season_covariates(records, names),
    }
    return Inputs(tables, {name: getattr(lives, name) for name in _FACTS})


def estimate(inputs: Inputs, settings: LifeCycleSettings) -> Result:
    tables = inputs.tables
    return life_cycle(
        tables["histories"],
        **settings.formulas,
        select=settings.select,
        mixture=settings.mixture,
        ceasing=settings.ceasing,
        first_season=int(tables["seasons"]["season"].iloc[0]),
        season_covariates=tables["seasons"],
        intervals=settings.intervals,
        litters=tables["litters"],
        repeats=tables["repeats"],
        unjudged=inputs.facts["unjudged"],
        yearlings=inputs.facts["yearlings"],
        learned_late=inputs.facts["learned_late"],
    )


def suggest(records: Records) -> list[LifeCycleSettings]:
    resighting.require_resighting_study(records)
    life_histories(records)
    return [LifeCycleSettings()]


def offer_growth(result: Result, rank: Rank) -> Iterator[Offer]:
    season = next(map(int, result.tables["periods"]["since"]), None)
    varies = any(estimate.name == "stochastic_lambda" for estimate in result.estimates)
    label = (
        "Growth per year"
        + (", over good and bad years" if varies else "")
        + (f", since {season}" if season else "")
    )
    yield from offering(
        result, "lambda", "stochastic_lambda" if varies else "lambda", label, rank=rank, season=season
    )


def offers(result: Result, settings: LifeCycleSettings) -> Iterator[Offer]:
    periods, seasons = result.tables["periods"], result.tables["by_season"]
    since = dict(zip(periods["parameter"], map(int, periods["since"]), strict=True))
    rank = Rank.GOOD if settings.formulas else Rank.BEST
    yield from offer_growth(result, rank)
    for quantity, name, label, parameter in (
        ("adult_survival", "adult_survival", "Apparent survival of females that have bred", "survival"),
        ("first_year_survival", "first_year_survival", "Apparent first-year survival of females", "survival"),
        ("natality", "natality", "Young per season, for a female past her first birth", "psi"),
        ("first_birth", "mean_age", "Mean age at first birth", None),
        ("birth_interval", "birth_interval", "Mean seasons between births", "psi"),
    ):
        season = since.get(parameter)
        own = seasons[(seasons["parameter"] == "survival") & (quantity == "adult_survival")]
        yield from offering(
            result,
            quantity,
            name,
            label + (f", since {season}" if season else ""),
            rank=rank,
            season=season,
            by_season=own if len(own) else None,
        )


def describe(settings: LifeCycleSettings) -> str:
    model = ", ".join(f"{name}({text})" for name, text in settings.formulas.items())
    chosen = (
        f"The formulas were {model}."
        if model
        else "Terms for rests, uneven detection, old age and seasons were chosen from the data."
    )
    return (
        "Survival, first and later births, detection and the chance of noticing young were estimated "
        "together "
        "under a multievent model of a female's life (Pradel 2005), and the growth rate was that of the "
        "matrix of its states. "
        f"{chosen} Intervals followed the profile likelihood of the share of births recorded, and allowed "
        "for "
        "overdispersion, for variation between seasons and for old age where it was not seen."
    )


LABELS = {
    "lambda": "Growth per year (lambda)",
    "stochastic_lambda": "Growth per year, over good and bad years",
    "r0": "Daughters per newborn female (R0)",
    "generation_time": "Generation time: mean age of mothers (years)",
    "mean_age": "Mean age at first birth (years)",
    "natality": "Young per season, past the first birth",
    "birth_interval": "Mean seasons between births",
    "adult_survival": "Apparent survival of mothers",
    "first_year_survival": "Apparent survival in the first year",
    "needed_juvenile_survival": "Survival to first birth that would make lambda 1",
    "survival": "Apparent survival",
    "recruitment": "Chance of a first birth, by age",
    "psi": "Chance of a birth next season, by seasons since the last",
    "ceases": "Chance that a mother stops breeding for good",
    "p": "Detection",
    "noticed": "Young noticed when the mother is seen",
    "recovery": "Deaths reported",
    "litter": "Young at a birth",
    "sigma": "SD between seasons (logit)",
    "sigma_growth": "SD of log growth between seasons",
    "neg2loglik": "-2 log likelihood",
    "parameters": "Parameters",
    "c_hat": "Overdispersion allowed for (c-hat)",
}
ELASTICITIES = Chart(
    "What moves lambda most", "", "Elasticity", (Layer("bars", "elasticities", "rate", "elasticity"),)
)

ANALYSIS = Analysis(
    title="Life cycle from resightings",
    version=2,
    settings=LifeCycleSettings,
    gather=gather,
    estimate=estimate,
    suggest=suggest,
    describe=describe,
    references=(resighting.PRADEL,),
    labels=LABELS,
    headline=("lambda", "stochastic_lambda", "adult_survival", "natality", "mean_age"),
    offers=offers,
    correction="A model's terms are now chosen by one rule in every method.",
    quantities=(
        "lambda",
        "adult_survival",
        "first_year_survival",
        "natality",
        "first_birth",
        "birth_interval",
    ),
    charts=(
        Chart(
            "Rates of the life cycle",
            "",
            "Probability",
            (Layer("points", "rates", "label", "value", lower="lower", upper="upper"),),
        ),
        Chart(
            "Mothers' rates by season",
            "Season",
            "Probability",
            (Layer("points", "by_season", "season", "value", lower="lower", upper="upper", by="parameter"),),
        ),
        ELASTICITIES,
    ),
)
