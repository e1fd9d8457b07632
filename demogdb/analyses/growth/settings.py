"""The options of `estimate growth`: one source of survival and one of births, or else a whole matrix."""

from dataclasses import dataclass, fields
from typing import Literal

from demogdb.analyses.declaration import Settings, option
from demogdb.analyses.fecundity import SHIFT_HELP
from demogdb.common.options import flag_of
from demogdb.errors import UsageError
from demogdb.estimators.growth.carried import check_young
from demogdb.estimators.growth.lives import check_options
from demogdb.estimators.growth.matrix import DEFAULT_YEARS, check_projection
from demogdb.estimators.sampling.female_bootstrap import DEFAULT_REPLICATES
from demogdb.query import ages

SURVIVAL_SOURCES = ("mortality_run", "survival_run", "model_table")
BIRTH_SOURCES = ("fecundity_run", "natality_run", "birth_rate")
# An option, and those of which it needs one.
_NEEDS = {
    "model_table": ("longevity",),
    "longevity": ("model_table",),
    "birth_rate": ("first_birth",),
    "natality_run": ("first_birth",),
    "first_birth": ("birth_rate", "natality_run"),
    "juvenile_survival": ("survival_run",),
    "juvenile_se": ("juvenile_survival",),
    "survival_run": BIRTH_SOURCES,
}


@dataclass(frozen=True)
class GrowthSettings(Settings):
    rates: Literal["fitted", "raw"] = option(
        "fitted", "Smooth the rates taken from the records with curves, or use them as they are."
    )
    mortality_run: int | None = option(
        None, "Take survival from this Siler fit.", metavar="RUN", refers_to="run"
    )
    survival_run: int | None = option(
        None, "Take survival from this survival or multistate run.", metavar="RUN", refers_to="run"
    )
    life_cycle_run: int | None = option(
        None, "Take all the rates from this life-cycle run.", metavar="RUN", refers_to="run"
    )
    juvenile_survival: tuple[float, ...] = option(
        (), "With --survival-run: survival of the first year. Repeat it for each later year.", metavar="S"
    )
    juvenile_se: tuple[float, ...] = option(
        (), "The standard error of each --juvenile-survival.", metavar="SE"
    )
    model_table: Literal["fur-seal", "monkey", "human"] | None = option(
        None, "Borrow survival from a model life table, scaled by --longevity."
    )
    longevity: float | None = option(None, "The 99th percentile of age, in years.", metavar="L")
    fecundity_run: int | None = option(
        None, "Take births from this run's preferred curve.", metavar="RUN", refers_to="run"
    )
    natality_run: int | None = option(
        None, "Take births from this natality or breeding multistate run.", metavar="RUN", refers_to="run"
    )
    birth_rate: float | None = option(None, "Daughters per adult female per year.", metavar="B")
    first_birth: float | None = option(
        None, "The age from which --birth-rate or --natality-run applies.", metavar="A"
    )
    pregnancy_shift: int = option(0, SHIFT_HELP)
    female_share: float = option(
        0.5, "The share of newborns that are female; 1 if only daughters were counted."
    )
    matrix: str | None = option(
        None, "Analyse the projection matrix in this file.", metavar="FILE", refers_to="file"
    )
    years: int = option(DEFAULT_YEARS, "Project this many years.")
    start: str | None = option(
        None, "Project from these numbers of females, by age or class.", metavar="N0,N1,..."
    )
    replicates: int = option(DEFAULT_REPLICATES, "Resamples for the intervals; 0 for none.")

    def __post_init__(self) -> None:
        check_options(self.rates, self.female_share, self.replicates)
        check_projection(self.years, self.start_numbers)
        check_young(self.juvenile_survival, self.juvenile_se)
        ages.check_options(0, self.pregnancy_shift)
        self._check_combination()
        if self.longevity is not None and not 1 <= self.longevity <= 200:
            raise UsageError("--longevity takes a number of years from 1 to 200.")
        if self.first_birth is not None and not 1 <= self.first_birth <= 100:
            raise UsageError("--first-birth takes an age from 1 to 100.")
        if self.birth_rate is not None and not 0 < self.birth_rate <= 100:
            raise UsageError("--birth-rate is daughters per female per year: above 0 and at most 100.")

    def _check_combination(self) -> None:
        flags = {field.name: flag_of(field) for field in fields(self)}
        given = [field.name for field in fields(self) if getattr(self, field.name) != field.default]
        for whole in {"matrix", "life_cycle_run"}.intersection(given):
            if unused := [
                name for name in given if name not in (whole, "years", "start", "seed", "replicates")
            ]:
                raise UsageError(f"{flags[whole]} holds all the rates, so {flags[unused[0]]} does not apply.")
        for sources in (SURVIVAL_SOURCES, BIRTH_SOURCES):
            if len(chosen := [flags[name] for name in sources if name in given]) > 1:
                raise UsageError(f"Give {chosen[0]} or {chosen[1]}, not both.")
        for name, needed in _NEEDS.items():
            if name in given and not set(needed) & set(given):
                raise UsageError(f"{flags[name]} needs {' or '.join(flags[other] for other in needed)}.")
        if self.pregnancy_shift and self.birth_source:
            raise UsageError(f"--pregnancy-shift does not apply to {flags[self.birth_source]}.")
        if "female_share" in given and self.birth_rate and self.survival_source:
            raise UsageError("--birth-rate counts daughters already, so --female-share does not apply.")
        if "rates" in given and self.survival_source and self.birth_source:
            raise UsageError("--rates applies to rates taken from the records, and these options take none.")

    @property
    def survival_source(self) -> str | None:
        """The option that supplies survival; None for the population's own records."""
        return next((name for name in SURVIVAL_SOURCES if getattr(self, name) is not None), None)

    @property
    def birth_source(self) -> str | None:
        return next((name for name in BIRTH_SOURCES if getattr(self, name) is not None), None)

    @property
    def start_numbers(self) -> list[float] | None:
        try:
            return None if self.start is None else [float(part) for part in self.start.split(",")]
        except ValueError:
            raise UsageError(f"--start takes numbers with commas between, not '{self.start}'.") from None
