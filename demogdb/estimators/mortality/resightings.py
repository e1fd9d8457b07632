"""Siler's curve from resightings of animals of known age, where nobody knows who died."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import expit

from demogdb.common import parallel
from demogdb.common.cautions import Caution
from demogdb.common.result import Estimate, Floats, Result
from demogdb.errors import NotEstimableError
from demogdb.estimators.hidden_markov.cells import Cells
from demogdb.estimators.hidden_markov.goodness import goodness_of_fit, misfit, overdispersion
from demogdb.estimators.hidden_markov.model import Model
from demogdb.estimators.hidden_markov.search import local_maximum, starts
from demogdb.estimators.mortality.curve import MODEL_TABLES, cumulative_hazard
from demogdb.estimators.mortality.summary import describe_curve
from demogdb.estimators.resight.histories import (
    Histories,
    occasion_times,
    read_histories,
    require_resightings,
)
from demogdb.estimators.resight.reporting import ASSUMPTIONS
from demogdb.estimators.resight.structures import one_state
from demogdb.estimators.sampling.severity import by_size

_FEWEST_AGES = 6
# Detection has a level for each season, and one for each of these ages on.
_DETECTION_AGES = (1, 2, 3, 4, 6)
_STEEPEST = (np.inf, np.inf, np.inf, 10.0, 2.0)
_MANY_OUTLIVE, _MOST_OUTLIVE = 0.1, 0.3


@dataclass(frozen=True)
class _Surface:
    """Near a curve, the likelihood of the logits of survival at `ages`, with detection at its best.

    It is that of `root` @ logits being observed as `seen`, with standard normal errors.
    """

    ages: Floats
    root: Floats
    seen: Floats

    def fit(self, start: Floats, noise: Floats | float = 0.0) -> tuple[float, Floats]:
        def residuals(rates: Floats) -> Floats:
            return self.root @ _logits(rates, self.ages) - self.seen - noise

        found = least_squares(
            residuals, start, bounds=(0, _STEEPEST), x_scale=np.maximum(start, 1e-3), max_nfev=60
        )
        return float(found.cost), found.x


def _logits(rates: Floats, ages: Floats) -> Floats:
    risk = np.clip(cumulative_hazard(rates, ages + 1) - cumulative_hazard(rates, ages), 1e-6, 12)
    return np.asarray(-np.log(np.expm1(risk)))


def siler_from_resightings(
    table: pd.DataFrame, *, longevity: float | None, replicates: int, seed: int, intervals: str | None = None
) -> Result:
    """`table` has `ch`, `freq` and the `age` at first sighting.

    By default the oldest age seen scales the curve.
    """
    histories = read_histories(table).in_one_state()
    exact = histories.animals["age"].notna().to_numpy() & ~histories.age_is_minimum
    left_out, histories = histories.counts[~exact].sum(), histories.where(exact)
    require_resightings(histories)
    model, ages = _by_age(histories, occasion_times(intervals, histories.events.shape[1]))
    oldest = int(ages[-1]) + 1
    point = next(starts(model))
    rates = np.array([0.3, 0.05, 0.01, 1.0, 3 / oldest])
    cost, point = _at_best_detection(model, ages, rates, point)
    scattered = [
        curve.stretched(oldest * scale).rates.clip(1e-5, 0.9 * np.array(_STEEPEST))
        for curve in MODEL_TABLES.values()
        for scale in (1, 2)
    ]
    for _ in range(30):
        surface = _surface(model, ages, point)
        target = min((surface.fit(start) for start in [rates, *scattered]), key=lambda fit: fit[0])[1]
        steps = (rates + (target - rates) * length for length in 0.5 ** np.arange(6))
        trials = ((step, *_at_best_detection(model, ages, step, point)) for step in steps)
        if (better := next((trial for trial in trials if trial[1] < cost - 1e-4), None)) is None:
            break
        (rates, cost, point), scattered = better, scattered[:2]

    tests = goodness_of_fit(model, point, [0])
    centred = replace(surface, seen=surface.root @ _logits(rates, ages))
    draws = parallel.replicate(partial(_redrawn, centred, rates, overdispersion(tests)), replicates, seed)
    curve = describe_curve(np.vstack([rates, *draws]), longevity or oldest, int(ages[0]), oldest)
    outliving = float(np.prod(expit(_logits(rates, ages))))
    told = (
        f"The curve has {outliving:.0%} of the animals outliving the oldest seen, so life expectancy is "
        "largely extrapolated."
    )
    warnings: list[str] = [f"Animals of no exact age are left out ({left_out:.0f})."] if left_out else []
    if severity := by_size(outliving, _MANY_OUTLIVE, _MOST_OUTLIVE):
        warnings.append(
            Caution("extrapolated", severity, told, "More seasons will settle it.", "life_expectancy")
        )
    warnings += misfit(tests, overdispersion(tests), "Compare `estimate survival --auto`.")
    return Result(
        [*curve.estimates, Estimate("loglik", -cost)],
        curve.tables
        | {
            "curve": curve.tables["curve"].assign(basis="fit", source="resightings", growth_rate=1.0),
            "model_fit": tests,
        },
        [*curve.warnings, *warnings],
        list(ASSUMPTIONS),
    )


def _by_age(histories: Histories, times: Floats) -> tuple[Model, Floats]:
    """The model with a survival for each age, and those ages. The old that were never seen share the last."""
    ages = np.floor(histories.ages(times) + 1e-9).astype(np.int64)
    oldest = ages[np.arange(len(ages)), histories.last].max()
    # Survival is from the age on the occasion before.
    before = np.maximum(np.arange(ages.shape[1]) - 1, histories.first[:, None])
    age = np.take_along_axis(ages, before, axis=1).clip(max=oldest)
    traits = {"age": age, "stage": np.searchsorted(_DETECTION_AGES, age + 1, side="right")}
    cells = Cells(
        one_state({"phi": {}, "p": {}}), histories.encounters(), histories.calendar(0, times), traits
    )
    model = cells.model(phi="age", p="time+stage")
    if model.designs["phi"].has_data.sum() < _FEWEST_AGES:
        raise NotEstimableError(
            f"Animals of known age were followed over fewer than {_FEWEST_AGES} ages.",
            "Use `estimate survival --phi age`, which needs no curve.",
        )
    return model, np.unique(cells.table["age"]).astype(float)


class _Detection(Model):
    """Survival stays where it starts."""

    def cost(self, point: Floats) -> tuple[float, Floats]:
        cost, gradient = super().cost(point)
        gradient[self.parts["phi"]] = 0
        return cost, gradient


def _at_best_detection(model: Model, ages: Floats, rates: Floats, point: Floats) -> tuple[float, Floats]:
    start = model.nearest({"phi": _logits(rates, ages), "p": model.logits(point)["p"].clip(-6, 6)})
    point = local_maximum(_Detection(model.trellis, model.designs), start, slope=1e-3)
    return model.cost(point)[0], point


def _surface(model: Model, ages: Floats, point: Floats) -> _Surface:
    own, others = model.parts["phi"], model.parts["p"]
    information, inverse = model.information(point), model.designs["phi"].inverse
    through_p = np.linalg.solve(
        information[others, others] + 1e-6 * np.eye(others.stop - others.start), information[others, own]
    )
    profiled = inverse.T @ (information[own, own] - information[own, others] @ through_p) @ inverse
    curvatures, axes = np.linalg.eigh(profiled)
    root = (axes * np.sqrt(np.maximum(np.abs(curvatures), 1e-6))) @ axes.T
    slope = inverse.T @ model.cost(point)[1][own]
    return _Surface(ages, root, root @ model.logits(point)["phi"] - np.linalg.solve(root, slope))


def _redrawn(
    surface: _Surface, rates: Floats, c_hat: float, generator: np.random.Generator, size: int
) -> Floats:
    """The curve fitted again to data with fresh errors, which follows its ridges and respects its bounds."""
    noise = np.sqrt(c_hat) * generator.standard_normal((size, len(surface.seen)))
    return np.array([surface.fit(rates.clip(1e-6), own)[1] for own in noise])
