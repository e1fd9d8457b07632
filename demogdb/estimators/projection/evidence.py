"""What resightings say of a stage model's rates, as a normal likelihood (Besbeas et al. 2003)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from demogdb.common.result import Floats, Ints
from demogdb.estimators.core.seasons import SeasonEffects
from demogdb.estimators.hidden_markov.cells import Calendar
from demogdb.estimators.projection.contributions import draws_of
from demogdb.estimators.projection.stages import RATES, StageModel

# What may have good and bad years, and which of RATES feel them.
FELT_BY = {
    "survival": (1, 1, 1, 0, 0),
    "adult survival": (0, 0, 1, 0, 0),
    "survival of the young": (1, 1, 0, 0, 0),
    "births": (0, 0, 0, 1, 1),
}
TABLES = ("stages", "rates_alone", "evidence")
_DIGITS = 10


@dataclass(frozen=True)
class RateEvidence:
    """A *step* leads from one of `seasons` to the next.

    quantities: `name` and `group`; `mean`, on the logit scale for survival and otherwise the log; and the
        `value`, `lower` and `upper` that the resightings give alone. They are of the seasons watched.
    seasonal: (RATES, steps), the shifts that formulas give to each season, as by a trend or a covariate.
    covariance: of the quantities and then of `seasonal`. varied: the year effects, by step.
    """

    stages: StageModel
    seasons: Ints
    quantities: pd.DataFrame
    seasonal: Floats
    covariance: Floats
    varied: Mapping[str, SeasonEffects]

    def drawn_shifts(self) -> Floats:
        """(RATES, steps, draws), from the resightings alone."""
        count, steps = len(self.quantities), self.seasonal.shape[1]
        mean, covariance = self.seasonal.ravel(), self.covariance[count:, count:]
        for name, effects in self.varied.items():
            posterior = effects.accounts.moments(
                of=np.eye(steps, steps + 1) - np.append(np.ones(steps), 0) / steps
            )
            felt = np.array(FELT_BY[name])
            mean = mean + np.kron(felt, posterior.mean)
            covariance = covariance + np.kron(np.outer(felt, felt), posterior.covariance)
        return draws_of(mean, covariance).reshape(*self.seasonal.shape, -1)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Each array's cells that are not 0, as rows of one table. Symmetric ones keep their lower half."""
        arrays = {
            "seasons": self.seasons[None],
            "seasonal": self.seasonal,
            "covariance": np.tril(self.covariance),
        }
        for name, effects in self.varied.items():
            arrays |= {name: np.tril(effects.information), f"score of {name}": effects.score[None]}
        parts = []
        for name, array in arrays.items():
            row, column = np.nonzero(
                rounded := array.astype(float).round(_DIGITS) + (name == "seasons") * 0.5
            )
            parts.append(
                pd.DataFrame({"array": name, "row": row, "column": column, "value": rounded[row, column]})
            )
        tables = self.stages.table.round(_DIGITS), self.quantities, pd.concat(parts, ignore_index=True)
        return dict(zip(TABLES, tables, strict=True))

    @classmethod
    def of(cls, tables: Mapping[str, pd.DataFrame]) -> "RateEvidence":
        stages, quantities, cells = (tables[name] for name in TABLES)

        def array(name: str, rows: int, columns: int | None = None) -> Floats:
            own, filled = cells[cells["array"] == name], np.zeros((rows, columns or rows))
            filled[own["row"], own["column"]] = own["value"]
            return filled if columns else filled + np.tril(filled, -1).T

        seasons = np.floor(cells.loc[cells["array"] == "seasons", "value"].to_numpy()).astype(np.int64)
        steps = len(seasons) - 1
        varied = {
            name: SeasonEffects(seasons[:-1], array(name, steps), array(f"score of {name}", 1, steps)[0])
            for name in FELT_BY
            if name in set(cells["array"])
        }
        covariance = array("covariance", len(quantities) + len(RATES) * steps)
        return cls(
            StageModel(stages), seasons, quantities, array("seasonal", len(RATES), steps), covariance, varied
        )


def by_step(
    effects: SeasonEffects, calendar: Calendar, arrivals: Ints, *, of_survival: bool
) -> SeasonEffects:
    """The same likelihood, for the steps that end on these occasions.

    Where seasons went unsurveyed, one effect of survival is the mean over its steps, and births have none.
    """
    labels = np.asarray(calendar.variable("time", arrivals - of_survival))
    within = (effects.seasons[:, None] == labels) & (calendar.surveyed[arrivals] | of_survival)
    shares = within / np.maximum(within.sum(axis=1, keepdims=True), 1)
    return SeasonEffects(
        calendar.seasons[arrivals - 1], shares.T @ effects.information @ shares, effects.score @ shares
    )


def seasonal_rows(rows: Sequence[Floats]) -> Floats:
    """From each of RATES' rows of a design, by step: those of its departures from its mean, stacked."""
    return np.vstack([own - own.mean(axis=0) for own in rows]).round(12)
