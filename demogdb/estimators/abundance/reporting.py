"""Estimates from a fitted abundance model: numbers by season, their growth, and the rates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from demogdb.common.result import Z_95, Bools, Estimate, Floats
from demogdb.estimators.abundance.cells import CLASSES
from demogdb.estimators.abundance.models import Abundance, Popan, Pradel
from demogdb.estimators.abundance.seasons import Account
from demogdb.estimators.core.averaging import Spread, mixture
from demogdb.estimators.core.trajectory import Trajectory
from demogdb.estimators.core.tuning import FEW_UNSEEN
from demogdb.estimators.hidden_markov.cells import Calendar
from demogdb.estimators.hidden_markov.fitting import BOUNDARY_LOGIT, Fit

# Past this coefficient of variation, a number says nothing.
_VAGUEST = 1.5
# A quantity that changes by this much of itself along a flat direction is not identified.
_UNIDENTIFIED = 1e-2
# In years. Numbers may differ within a year, so surveys further apart in it are not compared.
_SAME_TIME_OF_YEAR = 1 / 6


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
    """An estimate for each season, surveyed or not; and the covariance of their logs."""

    estimates: list[Estimate]
    covariance: Floats

    @classmethod
    def of(cls, fit: Fit[Abundance], c_hat: float) -> "SeasonalNumbers":
        model, found = fit.model, fit.errors_of(fit.model.numbers, c_hat)
        covariance = found.errors @ found.errors.T + c_hat * model.prediction_covariance(fit.point)
        se = np.sqrt(np.abs(np.diag(covariance)))
        kept = (
            model.estimable
            & (found.unidentified <= _UNIDENTIFIED * found.value)
            & (se < _VAGUEST * found.value)
        )
        value = np.where(kept & model.has_recaptures, found.value, np.nan)
        groups = [None] * len(se) if model.plan.kind == "closed" else map(str, model.surveys.calendar.labels)
        estimates = list(map(partial(_number, "abundance"), value, se, model.known, groups, found.widening))
        return cls(estimates, np.nan_to_num(covariance * np.outer(*[found.widening / value] * 2)))

    @classmethod
    def averaged(cls, fit: Fit[Abundance], accounts: Sequence[Account], c_hat: float) -> "SeasonalNumbers":
        """Where a rival has no number, the fit's own stands in."""
        own = cls.of(fit, c_hat)
        if not accounts:
            return own
        every, odds = [own, *(cls.of(other, c_hat) for other, _ in accounts)], [1, *(o for _, o in accounts)]
        weights, first = np.array(odds) / sum(odds), np.array(own.logs)
        parts = [Spread(*np.nan_to_num(np.where(np.isnan(one.logs.value), first, one.logs))) for one in every]
        mean, covariance = mixture(parts, weights), np.zeros_like(own.covariance)
        for one, part, weight in zip(every, parts, weights, strict=True):
            known = np.outer(*[~np.isnan(one.logs.value)] * 2)
            apart = part.value - mean.value
            covariance += weight * (np.where(known, one.covariance, own.covariance) + np.outer(apart, apart))
        value, _, lower, upper = np.exp(np.where(np.isnan(first[0]), np.nan, mean))
        # Animals come whole, so a limit that cuts one in two takes it in.
        lower, upper = np.floor(np.fmin(lower, value) + 1e-6), np.ceil(np.fmax(upper, value) - 1e-6)
        numbers = zip(own.estimates, value, value * mean.se, lower, upper, strict=True)
        return cls(
            [Estimate(e.name, x, se, low, high, e.group) for e, x, se, low, high in numbers], covariance
        )

    @property
    def logs(self) -> Spread:
        value, se, lower, upper = np.array(
            [(e.value, e.se, e.lower, e.upper) for e in self.estimates], dtype=float
        ).T
        return Spread(np.log(value), se / value, np.log(lower.clip(1e-3)), np.log(upper))

    def one_a_season(self, calendar: Calendar) -> Bools:
        """The occasions that have a number. Of several surveys, that at the time of year of the latest."""
        kept = ~np.isnan(self.logs.value)
        if not calendar.of_surveys or not kept.any():
            return kept
        apart = pd.Series(np.abs((calendar.times - calendar.times[kept][-1] + 0.5) % 1 - 0.5))
        apart = apart[kept & (apart <= _SAME_TIME_OF_YEAR)][::-1]
        return np.isin(
            range(len(kept)), apart.groupby(calendar.true_seasons.to_numpy()[apart.index]).idxmin()
        )

    def trajectory(self, calendar: Calendar, marked: MarkedShare) -> Trajectory:
        kept, logs = self.one_a_season(calendar), self.logs.value
        covariance = self.covariance[np.ix_(kept, kept)] + (marked.se / marked.value) ** 2
        return Trajectory(
            np.array(calendar.true_seasons, np.int64)[kept],
            calendar.times[kept],
            logs[kept] - np.log(marked.value),
            covariance,
        )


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


def superpopulation(fit: Fit[Abundance], c_hat: float) -> Iterator[Estimate]:
    """Of all the animals, and then of each group."""
    abundance = fit.model
    if isinstance(abundance, Popan):
        groups = [":".join(row) for row in abundance.surveys.groups.to_numpy()]
        labels: list[str | None] = [None, *(groups if len(groups) > 1 else ())]
        members = np.vstack([np.ones(len(groups)), np.eye(len(groups))])[: len(labels)]
        found = fit.errors_of(lambda theta: members @ abundance.superpopulation(theta), c_hat)
        values = np.where(found.unidentified > _UNIDENTIFIED * found.value, np.nan, found.value)
        errors = np.linalg.norm(found.errors, axis=1)
        yield from map(partial(_number, "superpopulation"), values, errors, members @ abundance.seen, labels)


def with_transients(fit: Fit[Abundance], c_hat: float, residents: SeasonalNumbers) -> list[Estimate]:
    """For each occasion, all that used the area. Each animal seen stands for some that were not."""
    found, seen = fit.errors_of(fit.model.with_transients, c_hat), fit.model.surveys.seen.sum(axis=0)
    sampling = (found.value * (found.value / seen.clip(1) - 1)).clip(0) * (fit.model.plan.kind != "robust")
    se = np.sqrt((found.errors**2).sum(axis=1) + c_hat * sampling)
    # The residents' number may be an average over rival fits, and is never more than this one.
    values = np.maximum(found.value, np.exp(residents.logs.value))
    groups = [number.group for number in residents.estimates]
    return list(map(partial(_number, "all_abundance"), values, se, seen, groups, found.widening))


def growth(fit: Fit[Abundance], c_hat: float, trajectory: Trajectory) -> Iterator[Estimate]:
    """The yearly rate that leads from the first season's number to the last's; or else Pradel's own."""
    if isinstance(fit.model, Pradel):
        found = fit.errors_of(fit.model.log_growth, c_hat)
        rate, se = found.value[0], float(np.linalg.norm(found.errors))
        lower, upper = np.exp(rate + Z_95 * found.widening[0] * se * np.array([-1, 1]))
        yield Estimate("realized_growth", np.exp(rate), np.exp(rate) * se, lower, upper)
    elif len(trajectory.logs) > 1:
        yield trajectory.ratio("realized_growth", 0, -1, yearly=True)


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
