"""One formula for each parameter of a study: its fit, and the rates that are reported."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from demogdb.estimators.hidden_markov.arrays import Numbers, exp
from demogdb.estimators.hidden_markov.design import Design
from demogdb.estimators.hidden_markov.fitting import Fit, finished, fit_model
from demogdb.estimators.hidden_markov.model import Model, Usual
from demogdb.estimators.hidden_markov.year_effects import FEW_PARAMETERS, marginal_maximum
from demogdb.estimators.resight.study import ResightCells
from demogdb.estimators.tags.model import USUAL_OF_TAGS

_USUAL_LOGITS: Usual = {"phi": 1.0, "psi": -1.0, "classified": 1.0, "recovery": -1.0, "fidelity": 1.5}


class StudyModel(Model):
    def __init__(self, study: ResightCells, designs: Mapping[str, Design]) -> None:
        designs = {**designs, **(study.tags.designs(study.trellis) if study.tags else {})}
        usual = {**_USUAL_LOGITS, **USUAL_OF_TAGS, "p": (1.0, -1.5) if study.mixture else 0.0}
        super().__init__(study.trellis, designs, usual)
        self.study, self.terms = study, study.tags.priors(self) if study.tags else ()

    def fit(self) -> Fit["StudyModel"]:
        # Only models with hidden states are prone to lesser peaks.
        fit = self._named(fit_model(self, fewest_starts=2 if len(self.trellis.structure.states) == 2 else 4))
        if self.sigmas and (self.precision == 0).sum() <= FEW_PARAMETERS:
            return Fit(*marginal_maximum(fit.model, fit.point, fit.information), fit.settled)
        return fit

    def _named(self, fit: Fit["StudyModel"]) -> Fit["StudyModel"]:
        """The two classes of a mixture can trade places, and the first is to be the one seen more."""
        if "mixture_share" not in self.designs:
            return fit
        logits, (high, low) = self.logits(fit.point), np.vstack(self.designs["p"].rows).T
        if logits["p"][high].mean() >= logits["p"][low].mean():
            return fit
        logits["p"][high], logits["p"][low] = logits["p"][low], logits["p"][high]
        logits["mixture_share"] *= -1
        return finished(fit.model, self.nearest(logits), found_twice=fit.settled)


class Rates:
    """By reported cell and state, or pair of states for psi; each is worked out when first asked for.

    phi is for a year. In the `long_run`, year effects are averaged over their distribution.
    """

    def __init__(self, model: StudyModel, theta: Numbers, *, long_run: bool = False) -> None:
        self._model, self._theta, self._long_run = model, theta, long_run
        self._known: dict[str, Numbers] = {}

    @property
    def long_run(self) -> "Rates":
        return Rates(self._model, self._theta, long_run=True) if self._model.sigmas else self

    def __getitem__(self, name: str) -> Numbers:
        if name not in self._known:
            self._known[name] = self.of(name, slice(None))
        return self._known[name]

    def of(self, name: str, cells: slice | Numbers) -> Numbers:
        model, study = self._model, self._model.study
        if name not in model.designs:
            shape = (len(study.shown.steps[cells]), *[len(study.states)] * (1 + (name == "psi")))
            return np.ones((*shape, self._theta.shape[1]))
        rows = model.designs[name].rows[-1][cells]
        needed, place = np.unique(rows, return_inverse=True)
        chances = partial(self._chances, name, place.reshape(rows.shape))
        if self._long_run:
            return model.over_years(name, self._theta, chances, needed)
        return chances(model.designs[name].logits(self._theta[model.parts[name]], needed))

    def _chances(self, name: str, place: Numbers, logits: Numbers) -> Numbers:
        study, batch = self._model.study, logits.shape[1]
        if name in ("psi", "initial"):
            odds: Numbers = np.ones((len(place), len(study.labels(name)), batch), dtype=logits.dtype)
            odds[:, study.slots(name)] = exp(logits)[place]
            odds = odds.reshape(len(place), -1, len(study.states), batch)
            shares = odds / odds.sum(axis=2, keepdims=True)
            return np.asarray(shares if name == "psi" else shares[:, 0])
        chances = (1 / (1 + exp(-logits)))[place]
        if name == "p" and study.breeder_detection is not None:
            return np.concatenate([np.full_like(chances, study.breeder_detection), chances], axis=1)
        return np.asarray(chances)
