"""The rates that a study reports, each as a function of any of its models' parameters."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.result import Bools, Floats, Ints
from demogdb.estimators.hidden_markov.arrays import Numbers, distinct_rows, jacobian
from demogdb.estimators.resight.model import Rates, StudyModel
from demogdb.estimators.resight.study import SEASON, ResightCells, by_state

Measure = Callable[[Rates], Numbers]

LONG_RUN = ("mean_survival", "natality", "pup_detection")
ADULT = "adult_survival"
GROUPING = ("sex", "age")
# The result's own columns, which a covariate of the same name must not overwrite.
_RESERVED = (
    "parameter",
    "group",
    "season",
    "series",
    "label",
    "value",
    "se",
    "lower",
    "upper",
    "status",
    "interval",
)


class Quantities:
    """`table` has a row for each: its parameter, its group, and the variables that the group is made of."""

    def __init__(self, study: ResightCells) -> None:
        self.study = study
        self.size = len(study.shown.steps) * (len(study.states) + 1) ** 2
        self._labels: list[pd.DataFrame] = []
        self._measures: list[Measure] = []
        self._cells: dict[str, Ints] = {}
        self._places: dict[int, tuple[str, Ints, Ints]] = {}
        self._both_by_time = all(
            any("time" in formula.fixed.variables for formula in study.candidates.get(parameter, ()))
            for parameter in ("phi", "p")
        )
        self.adults: dict[str, str] = {}
        for parameter in study.reported:
            self._add_rates(parameter)
        if len(study.states) == 1 and self._both_by_time and not study.mixture:
            self._add_last_products()
        self._add_long_run()
        self.table = pd.concat(self._labels, ignore_index=True)
        self._starts = np.cumsum([0, *map(len, self._labels)])

    def values(self, model: StudyModel, theta: Numbers) -> Numbers:
        rates = Rates(model, theta)
        return np.concatenate([measure(rates) for measure in self._measures])

    def with_slope(self, model: StudyModel, row: int) -> Callable[[Floats], tuple[float, Floats]]:
        """One quantity and its gradient, at any point. A single rate moves along only a few directions."""
        part = int(np.searchsorted(self._starts, row, side="right")) - 1
        own, along = [row - self._starts[part]], np.eye(model.size)
        if part in self._places:
            parameter, cells, slots = self._places[part]
            design = model.designs[parameter]
            along = (
                along[:, model.parts[parameter]]
                @ np.linalg.qr(design.matrix[design.rows[-1][cells[own[0]]]].T)[0]
            )

        def value(theta: Numbers) -> Numbers:
            if part not in self._places:
                return self._measures[part](Rates(model, theta))[own]
            return Rates(model, theta).of(parameter, cells[own]).reshape(-1, theta.shape[1])[slots[own]]

        def at(point: Floats) -> tuple[float, Floats]:
            (rate,), (slope,) = jacobian(value, point, self.size, along)
            return rate, along @ slope

        return at

    def determined(self, model: StudyModel) -> Bools:
        """False where a covariate's mean lies outside what the data of that group can speak of."""
        determined = np.ones(len(self.table), dtype=bool)
        for parameter, cells in self._cells.items():
            design = model.designs[parameter]
            determined[self.table["parameter"] == parameter] = design.determined[design.rows[-1][cells]].all(
                axis=1
            )
        return determined

    def _add(self, parameter: str, labels: pd.DataFrame, measure: Measure) -> None:
        labels = labels.astype(object).reset_index(drop=True).rename(columns={n: f"{n}_" for n in _RESERVED})
        groups = [":".join(map(str, row)) or None for row in labels.to_numpy()]
        self._labels.append(labels.assign(parameter=parameter, group=pd.Series(groups, dtype=object)))
        self._measures.append(measure)

    def _labelled(self, frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
        """The columns that tell rates apart: state first, season last, and no covariate held at its mean."""
        seasonal = [name for name in names if self.study.calendar.has(name) and name != "time"]
        plain = [name for name in names if name not in (*seasonal, *self.study.means, "time")]
        labels = frame[sorted(plain, key=lambda name: name != "state")]
        if seasonal or "time" in names:
            return labels.assign(**{SEASON: frame[SEASON if seasonal else "time"]})
        return labels

    def _add_rates(self, parameter: str) -> None:
        study = self.study
        states = study.labels(parameter)
        names = study.names[parameter]
        if len(study.slots(parameter)) < len(states) and "state" not in names:
            names = [*names, "state"]
        used = np.flatnonzero(np.repeat(study.shown.used[parameter], len(states)))
        frame = by_state(study.shown.frames[parameter], states).iloc[used]
        self._cells[parameter] = np.zeros(0, dtype=np.int64)

        def add(names: list[str], *, long_run: bool) -> None:
            labels = self._labelled(frame, names)
            first = distinct_rows(labels)[1]
            slots = used[first]
            cells, within = np.divmod(slots, len(states))
            self._cells[parameter] = np.append(self._cells[parameter], cells)
            if not long_run:
                self._places[len(self._measures)] = parameter, cells, within

            def measure(rates: Rates) -> Numbers:
                rate = (rates.long_run if long_run else rates)[parameter]
                return np.asarray(rate.reshape(-1, rate.shape[-1])[slots])

            self._add(parameter, labels.iloc[first], measure)

        # Where seasons differ only at random, their mean is a rate of its own.
        if "time" in names and all("time" not in f.fixed.variables for f in study.candidates[parameter]):
            add([name for name in names if name != "time"], long_run=True)
        add(names, long_run=False)

    def _add_last_products(self) -> None:
        """The chance to survive to the last survey and be seen in it, whose two parts are confounded."""
        shown, calendar = self.study.shown, self.study.calendar
        last = np.flatnonzero(shown.steps == shown.steps.max())
        years = np.diff(calendar.times[calendar.surveyed])[-1]
        frame = shown.frames["p"].assign(**dict(shown.frames["phi"].items()))  # type: ignore[arg-type]
        names = list(dict.fromkeys([*self.study.names["phi"], *self.study.names["p"]]))
        labels = self._labelled(frame, names).iloc[last]
        first = distinct_rows(labels)[1]
        cells = last[first]
        self._add(
            "phi_p", labels.iloc[first], lambda rates: rates["phi"][cells, 0] ** years * rates["p"][cells, 0]
        )

    def _add_long_run(self) -> None:
        """Rates averaged over seasons, for all animals and then by whichever of sex and age are modelled."""
        study, shown = self.study, self.study.shown
        frame = shown.frames["phi"].assign(**dict(shown.frames.get("psi", pd.DataFrame()).items()))  # type: ignore[arg-type]
        weight: Numbers = study.known_alive
        if self._both_by_time:
            # Here survival over the last interval cannot be told from detection at its end.
            before_last = np.flatnonzero(study.calendar.surveyed[: shown.steps.max() + 1])[-1]
            weight = weight * ((shown.steps < before_last) | (before_last == shown.steps.min()))
        if "since_marking" in frame:
            # Transients depress survival just after marking; the population's is that of the residents.
            weight = weight * np.where(frame["since_marking"].cat.codes == 0, 1e-9, 1)
        grouping = [name for name in GROUPING if name in frame]
        for names in [[], grouping] if grouping else [[]]:
            counted = np.flatnonzero(weight)
            group, first = distinct_rows(frame[names].iloc[counted])
            shares = np.zeros((len(first), len(weight)))
            shares[group, counted] = weight[counted]
            self._add_averages(frame[names].iloc[counted[first]], shares / shares.sum(axis=1, keepdims=True))
        self._add_adults(frame, weight)
        if study.breeding:
            looked = (weight * shown.used["p"])[None] + 1e-12 * shown.used["p"]
            share = looked / looked.sum()
            self._add(
                "pup_detection", pd.DataFrame(index=[0]), lambda r: share @ (r["p"] * r["classified"])[:, 0]
            )

    def _add_adults(self, frame: pd.DataFrame, weight: Floats) -> None:
        """Survival of the females, the oldest class and the latest period, as far as the model has those."""
        for name in ("sex", "age", "period"):
            if name in frame and frame[name].dtype == "category":
                present = [
                    level for level in frame[name].cat.categories if weight[frame[name] == level].any()
                ]
                if name == "sex":
                    wanted = [level for level in present if str(level).lower() in ("female", "f")]
                else:
                    wanted = [
                        level for level in present if str(level).startswith("since") or "+" in str(level)
                    ]
                if wanted:
                    self.adults[name], earlier = wanted[0], weight * (frame[name] != wanted[0]).to_numpy()
                    weight = weight * (frame[name] == wanted[0]).to_numpy()
                elif name == "age":
                    return
        self._add(ADULT, pd.DataFrame(index=[0]), self._survival(weight[None] / weight.sum()))
        if "period" in self.adults and earlier.any():
            self._add(
                ADULT, pd.DataFrame({"period": ["before"]}), self._survival(earlier[None] / earlier.sum())
            )

    def _add_averages(self, labels: pd.DataFrame, shares: Floats) -> None:
        self._add("mean_survival", labels, self._survival(shares))
        if self.study.breeding:
            self._add("natality", labels, lambda rates: _settled(rates.long_run, shares)[1])

    def _survival(self, shares: Floats) -> Measure:
        if self.study.breeding:
            return lambda rates: _settled(rates.long_run, shares)[0]
        mix = (self.study.sightings / self.study.sightings.sum())[:, None]
        return lambda rates: shares @ (rates.long_run["phi"] * mix).sum(axis=1)


def _settled(rates: Rates, shares: Floats) -> tuple[Any, Any]:
    """Survival, and the share of breeders among the living, once the mix of states has stopped changing.

    They are the dominant eigenvalue and left eigenvector of the mean matrix of surviving and moving.
    """
    move = rates["phi"][:, :, None] * rates["psi"]
    mean = (shares @ move.reshape(len(move), -1)).reshape(len(shares), 4, -1)
    breeds_on, stops, starts, rests_on = mean.swapaxes(0, 1)
    survival = (breeds_on + rests_on + np.sqrt((breeds_on - rests_on) ** 2 + 4 * stops * starts)) / 2
    breeders = survival - rests_on + starts
    return survival, breeders / (breeders + survival - breeds_on + stops)
