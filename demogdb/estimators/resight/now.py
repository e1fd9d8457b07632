"""Adult survival as it is now, averaged over the terms that an unattended model may or may not need."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logit

from demogdb.common.result import Floats, Result
from demogdb.estimators.core.averaging import Spread
from demogdb.estimators.core.choosing import Comparison, over_terms
from demogdb.estimators.core.now import FOUND, Shift, as_estimate, as_now, changes_table, history_caution
from demogdb.estimators.core.seasons import chances_of
from demogdb.estimators.hidden_markov.arrays import Numbers, jacobian
from demogdb.estimators.hidden_markov.fitting import Peak, quick_peak
from demogdb.estimators.hidden_markov.search import preconditioner
from demogdb.estimators.hidden_markov.year_effects import after_change
from demogdb.estimators.resight.model import StudyModel
from demogdb.estimators.resight.quantities import ADULT, Quantities

# Year effects are read from a fit with this SD, which lets a season move far enough to show its size.
_LOOSE_SIGMA = 0.3


def _adult_logit(model: StudyModel) -> Callable[[Numbers], Numbers]:
    quantities = Quantities(model.study)
    row = np.flatnonzero(quantities.table["parameter"] == ADULT)[:1]

    def value(theta: Numbers) -> Numbers:
        rate = quantities.values(model, theta)[row]
        return np.asarray(np.log(rate / (1 + 1e-12 - rate)))

    return value


def _change(best: Peak[StudyModel], c_hat: float) -> Shift:
    loose = quick_peak(best.model.having(sigmas={"phi": max(best.model.sigmas["phi"], _LOOSE_SIGMA)}), best)
    change = loose.season_effects("phi").overdispersed(c_hat).lasting_change()
    model, point, covariance = after_change(loose.model, loose.point, loose.information, "phi", change, c_hat)
    before, slopes = jacobian(_adult_logit(loose.model), loose.point, model.trellis.size)
    was = c_hat * ((slopes @ preconditioner(loose.information, 1e-3)) ** 2).sum()
    after, slopes = jacobian(_adult_logit(model), point, model.trellis.size)
    variance = ((slopes @ covariance) * slopes).sum(axis=1) - was
    since = int(best.model.study.calendar.true_seasons[change.since])
    return Shift("survival", since, chances_of([change])[0], after - before, variance.clip(0))


def with_survival_now(
    result: Result, best: Peak[StudyModel], terms: Sequence[Comparison[Peak[StudyModel]]], c_hat: float
) -> Result:
    whole = next((e for e in result.estimates if (e.name, e.group) == (ADULT, None)), None)
    if not (whole and whole.value and whole.se and whole.lower and whole.upper):
        return result
    value, lower, upper = logit(np.array([[whole.value], [whole.lower], [whole.upper]]).clip(1e-4, 1 - 1e-4))
    spread = Spread(value, np.array([whole.se / (whole.value * (1 - whole.value))]), lower, upper)

    def of(peak: Peak[StudyModel]) -> Floats:
        return np.asarray(_adult_logit(peak.model)(peak.point[:, None])[:, 0].clip(-6, 6))

    spread = over_terms(spread, terms, of)
    shifts = [_change(best, c_hat)] if "phi" in best.model.sigmas else []
    now = as_estimate(whole, as_now(spread, [shifts]), "logit")
    tables = result.tables | {"changes": changes_table([shifts])}
    found = [shift.since for shift in shifts if shift.chance > FOUND]
    cautions = (history_caution("Survival", since, whole, now, [ADULT, "mean_survival"]) for since in found)
    return replace(result, estimates=[*result.estimates, now], tables=tables).warned(*cautions)
