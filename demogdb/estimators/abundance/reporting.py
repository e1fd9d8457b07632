"""Estimates from a fitted abundance model: numbers by season, their growth, and the rates."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from demogdb.common.result import Z_95, Estimate, Floats
from demogdb.estimators.abundance.cells import CLASSES
from demogdb.estimators.abundance.models import Abundance, Popan, Pradel
from demogdb.estimators.core.tuning import FEW_UNSEEN
from demogdb.estimators.hidden_markov.fitting import BOUNDARY_LOGIT, Fit

# Past this coefficient of variation, a number says nothing.
_VAGUEST = 1.5
# A quantity that changes by this much of itself along a flat direction is not identified.
_UNIDENTIFIED = 1e-2


@dataclass(frozen=True)
class MarkedShare:
    """The share of the animals that can be identified."""

    value: float = 1.0
    se: float = 0.0

    def of_all(self, number: Estimate) -> Estimate:
        """The two errors add on the log scale, on each side of the interval."""
        if number.value is None or not number.lower or number.upper is None:
            return number
        cv, total = self.se / self.value, number.value / self.value
        below, above = np.hypot(np.log([number.value / number.lower, number.upper / number.value]), Z_95 * cv)
        se = total * np.hypot((number.se or 0) / number.value, cv)
        return Estimate(number.name, total, se, total / np.exp(below), total * np.exp(above), number.group)


@dataclass(frozen=True)
class SeasonalNumbers:
    """Numbers by season, NaN where they cannot be estimated."""

    value: Floats
    covariance: Floats
    widening: Floats

    @classmethod
    def of(cls, fit: Fit[Abundance], c_hat: float) -> "SeasonalNumbers":
        found = fit.errors_of(fit.model.numbers, c_hat)
        covariance = found.errors @ found.errors.T + c_hat * fit.model.prediction_covariance(fit.point)
        vague = ~(np.diag(covariance) < (_VAGUEST * found.value) ** 2)
        kept = fit.model.estimable & (found.unidentified <= _UNIDENTIFIED * found.value) & ~vague
        return cls(np.where(kept, found.value, np.nan), covariance, found.widening)

    @property
    def se(self) -> Floats:
        return np.where(np.isnan(self.value), np.nan, np.sqrt(np.abs(np.diag(self.covariance))))

    def log_change(self, first: int, last: int) -> tuple[float, float]:
        """And its standard error."""
        slopes = np.array([-1 / self.value[first], 1 / self.value[last]])
        variance = slopes @ self.covariance[np.ix_([first, last], [first, last])] @ slopes
        return float(np.log(self.value[last] / self.value[first])), float(np.sqrt(abs(variance)))


def _number(
    name: str, value: float, se: float, known: float, group: str | None, widening: float = 1.0
) -> Estimate:
    """The interval is log-normal on the animals beyond those known, so it never goes below them."""
    if np.isnan(value):
        return Estimate(name, None, group=group)
    unseen, reach = value - known, Z_95 * widening
    if unseen < 1:
        return Estimate(name, value, se, min(known, value), value + max(reach * se, FEW_UNSEEN), group)
    factor = np.exp(reach * np.sqrt(np.log1p((se / unseen) ** 2)))
    return Estimate(name, value, se, known + unseen / factor, known + unseen * factor, group)


def abundances(fit: Fit[Abundance], c_hat: float, series: SeasonalNumbers) -> Iterator[Estimate]:
    abundance, se = fit.model, series.se
    for at in np.flatnonzero(abundance.surveys.surveyed):
        group = None if fit.model.plan.kind == "closed" else str(abundance.surveys.seasons[at])
        yield _number("abundance", series.value[at], se[at], abundance.known[at], group, series.widening[at])
    if isinstance(abundance, Popan):
        found = fit.errors_of(
            lambda theta: abundance.superpopulation(theta).sum(axis=0, keepdims=True), c_hat
        )
        value = np.nan if found.unidentified[0] > _UNIDENTIFIED * found.value[0] else found.value[0]
        yield _number(
            "superpopulation", value, float(np.linalg.norm(found.errors)), abundance.seen.sum(), None
        )


def growth(fit: Fit[Abundance], c_hat: float, series: SeasonalNumbers) -> Iterator[Estimate]:
    """The yearly rate that leads from the first season's number to the last's; or else Pradel's own."""
    known = np.flatnonzero(np.isfinite(series.value))
    if isinstance(fit.model, Pradel):
        found = fit.errors_of(fit.model.log_growth, c_hat)
        rate, se, widening = found.value[0], float(np.linalg.norm(found.errors)), found.widening[0]
    elif len(known) > 1:
        rate, se = np.array(series.log_change(known[0], known[-1])) / np.ptp(
            fit.model.surveys.calendar.times[known]
        )
        widening = series.widening[known[[0, -1]]].mean()
    else:
        return
    lower, upper = np.exp(rate + Z_95 * widening * se * np.array([-1, 1]))
    yield Estimate("realized_growth", np.exp(rate), np.exp(rate) * se, lower, upper)


def rates(fit: Fit[Abundance], c_hat: float) -> Iterator[Estimate]:
    model, labels = fit.model, fit.model.labels
    p_logits, p = model.logits(fit.point)["p"], labels["p"]
    # The two classes of a mixture can trade places, and the first is to be the one seen more.
    swapped = fit.model.plan.mixture and bool(
        np.diff([p_logits[p["row"][p["mixture"] == k]].mean() for k in (0, 1)]) > 0
    )
    for name, rows in labels.items():
        if name == "entry":
            continue
        sign = -1 if swapped and name == "mixture_share" else 1
        matrix = np.zeros((len(rows), model.size))
        matrix[:, model.parts[name]] = sign * model.designs[name].matrix[rows["row"]]
        found = fit.errors_of(matrix.__matmul__, c_hat)
        spreads = np.linalg.norm(found.errors, axis=1)
        for row, logit, spread, unidentified in zip(
            rows.to_dict("records"), found.value, spreads, found.unidentified > _UNIDENTIFIED, strict=True
        ):
            kind = "" if row["mixture"] < 0 else CLASSES[row["mixture"] ^ swapped]
            shown, group = (
                "c" if row["behaviour"] else name,
                ":".join(filter(None, (row["label"], kind))) or None,
            )
            if abs(logit) > BOUNDARY_LOGIT and (unidentified or spread > 3):
                yield Estimate(shown, float(logit > 0), group=group)
            elif unidentified:
                yield Estimate(shown, None, group=group)
            else:
                value, lower, upper = expit(logit + Z_95 * spread * np.array([0, -1, 1]))
                yield Estimate(shown, value, value * (1 - value) * spread, lower, upper, group)
    for name, sigma in model.sigmas.items():
        yield fit.season_effects(name).estimate(name, sigma)
