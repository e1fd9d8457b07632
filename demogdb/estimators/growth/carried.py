"""Schedules from the results of other methods, which carry their uncertainty into lambda."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from demogdb.common.cautions import Caution
from demogdb.common.result import Floats, Ints
from demogdb.errors import NotEstimableError, UsageError
from demogdb.estimators.growth.schedules import (
    AGES,
    AgeSchedule,
    from_first_birth,
    model_survival,
    siler_survival,
)
from demogdb.estimators.mortality.curve import PARAMETERS, Siler
from demogdb.estimators.resight.handover import draw_rates


def mortality_survival(curve: pd.DataFrame, draws: pd.DataFrame | None) -> AgeSchedule:
    """From the tables `curve` and `draws` of a Siler fit."""
    about = curve.iloc[0]
    siler = Siler(*about[[*PARAMETERS, "longevity"]].astype(float))
    if about["basis"] == "model table":
        return model_survival(siler)
    if about["youngest_age"] > 0:
        raise NotEstimableError(
            f"That mortality run begins at age {about['youngest_age']:g}, so the survival of the young is "
            "unknown.",
            "Fit it with the youngest ages, or with --model-table and --borrow.",
        )
    warnings: list[str] = []
    if about["basis"] == "borrowed":
        warnings.append(
            "Survival leans on another species' life table. The intervals do not allow for a wrong one."
        )
    if about["source"] in ("standing", "deaths"):
        warnings.append(
            Caution(
                "circular",
                "doubtful",
                f"Survival was fitted to ages on the assumption that lambda is {about['growth_rate']:g}. So "
                "this lambda only checks that assumption against the birth rates, and is no independent "
                "estimate.",
            )
        )
    rates = np.empty((0, 5)) if draws is None else draws[list(PARAMETERS)].to_numpy(float) / siler.longevity

    def draw(generator: np.random.Generator, size: int) -> Floats:
        return generator.choice(rates, size)

    fitted = AgeSchedule(
        siler.rates, draw if len(rates) else None, oldest=about["oldest_age"], warnings=warnings
    )
    return fitted.mapped(siler_survival)


def _rows_by_age(rates: pd.DataFrame, parameter: str) -> Ints:
    """The row that holds each age's rate. Without true ages, the adults' row holds them all."""
    rows = np.flatnonzero(rates["parameter"] == parameter)
    if rates["ages_from"].iloc[rows[0]] != "birth":
        return np.full(len(AGES), rows[-1])
    starts = rates["first_age"].to_numpy(dtype=float)[rows]
    return rows[np.maximum(np.searchsorted(starts, AGES, side="right") - 1, 0)]


def _resighted(rates: pd.DataFrame, parameter: str, source: str) -> AgeSchedule:
    rows = _rows_by_age(rates, parameter)
    every = AgeSchedule(
        rates["value"].to_numpy(dtype=float), lambda g, size: draw_rates(rates, g, size), source
    )
    return every.mapped(lambda values: values[..., rows])


def resighted_survival(
    rates: pd.DataFrame,
    source: str,
    young: Sequence[float],
    young_se: Sequence[float],
    first_birth: float | None,
) -> AgeSchedule:
    """From `female_rates` of a resighting model, after the yearly survival of the `young` from birth."""
    classes = rates[rates["parameter"] == "survival"]
    by_age = classes["ages_from"].iloc[0] == "birth"
    needed = int(classes["first_age"].iloc[0]) if by_age else 1
    if len(young) < needed:
        gap = (
            f"begins at age {needed}"
            if by_age
            else "does not tell young animals from adults by their true age"
        )
        raise NotEstimableError(
            f"That survival run {gap}, so the survival of the young is unknown.",
            "Give it with --juvenile-survival S, once for each year from birth until the run's survival "
            "applies, or fit survival with age classes to animals of known age that were marked at birth.",
        )
    warnings = [
        "Survival from resightings is apparent survival. Animals that leave for good, or that are rarely "
        "seen when not breeding, count as dead and make lambda too low."
    ]
    if young and not young_se:
        warnings.append(
            Caution(
                "young-exact",
                "doubtful",
                "--juvenile-survival is taken as exact.",
                "Add --juvenile-se to carry its uncertainty.",
            )
        )
    if not by_age and (first_birth is None or len(young) < int(first_birth)):
        warnings.append(f"The run's adult survival is applied from age {len(young)}, before breeding begins.")
    if not young:
        warnings.append(
            "Young that die before they are marked are not in that run, so lambda is too high if any do."
        )
    adults, mean = _resighted(rates, "survival", source), np.array(young, dtype=float)

    def draw(generator: np.random.Generator, size: int) -> Floats:
        drawn = draw_rates(rates, generator, size)[:, _rows_by_age(rates, "survival")]
        drawn[:, : len(young)] = mean
        if young_se:
            # A stream apart, since natality may go on drawing from a twin of this one.
            total = mean * (1 - mean) / np.square(young_se) - 1
            own = generator.spawn(1)[0]
            drawn[:, : len(young)] = own.beta(mean * total, (1 - mean) * total, (size, len(young)))
        return drawn

    assumptions = ["Survival in the run's oldest class holds at all later ages, with no senescence."]
    point = np.append(mean, adults.rates[len(young) :])
    return AgeSchedule(point, draw, source, warnings=warnings, assumptions=assumptions)


def check_young(young: Sequence[float], young_se: Sequence[float]) -> None:
    if len(young) > 50 or not all(0 < value <= 1 for value in young):
        raise UsageError("--juvenile-survival takes a chance above 0 and at most 1, for up to 50 years.")
    if young_se and len(young_se) != len(young):
        raise UsageError("Give one --juvenile-se for each --juvenile-survival.")
    if not all(se > 0 and se**2 < value * (1 - value) for value, se in zip(young, young_se, strict=False)):
        raise UsageError("--juvenile-se must be above 0, and less than the square root of S x (1 - S).")


def multistate_births(rates: pd.DataFrame, source: str, first_birth: float) -> AgeSchedule:
    if not rates["parameter"].eq("natality").any():
        raise NotEstimableError(
            "That multistate run has no natality.", "Use a run of `estimate multistate --state breeding`."
        )
    return _from_age(_resighted(rates, "natality", source), first_birth)


def cohort_births(
    natality: Mapping[str, float | None], first_birth: float, rates: pd.DataFrame | None, source: str | None
) -> AgeSchedule:
    """From a natality's `value` and `se`. With `slope`, it moves with the adult survival in `rates`.

    Then `se` is the error at a known survival. A higher survival lowers cohort natality, so part of their
    errors cancels in lambda.
    """
    value, se, slope = (natality.get(name) or 0.0 for name in ("value", "se", "slope"))

    def draw(generator: np.random.Generator, size: int) -> Floats:
        shift = np.zeros(size)
        if slope and rates is not None:
            adult = _rows_by_age(rates, "survival")[-1]
            shift = slope * (draw_rates(rates, generator, size)[:, adult] - rates["value"].iloc[adult])
        return np.maximum(value + shift + se * generator.standard_normal(size), 0)[:, None]

    return _from_age(
        AgeSchedule(np.array([value]), draw if se else None, source if slope else None), first_birth
    )


def _from_age(natality: AgeSchedule, first_birth: float) -> AgeSchedule:
    assumption = f"Females breed at the run's natality from age {first_birth:g}, which is taken as exact."
    return natality.mapped(lambda rates: rates * from_first_birth(first_birth)).noting(
        assumptions=[assumption]
    )
