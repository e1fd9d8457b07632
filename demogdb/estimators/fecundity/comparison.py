"""Which curve to believe: Gage's F-test against the Brass polynomial, and AICc."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, gammaln, xlogy

from demogdb.common.result import Floats
from demogdb.errors import NotEstimableError
from demogdb.estimators.fecundity.curves import CURVES, Curve
from demogdb.estimators.fecundity.fitting import Criterion, Fitter
from demogdb.estimators.fecundity.sample import Sample

_LEVEL = 0.05


@dataclass(frozen=True)
class CurveFit:
    fitter: Fitter
    fitted: Floats

    @property
    def expected(self) -> Floats:
        return self.fitter.predict(self.fitted)

    @property
    def goodness(self) -> float:
        """The p of Pearson's chi-square, over runs of ages that each expect enough births. NaN if too few."""
        sample = self.fitter.sample
        expected = sample.n * self.expected
        groups = int(min(expected.sum() / 10, 12)) if sample.counted else 0
        place = np.minimum((expected.cumsum() - expected / 2) * groups // expected.sum(), max(groups - 1, 0))
        seen, due = (np.bincount(place.astype(np.int64), part) for part in (sample.totals[1], expected))
        df = (due > 0).sum() - self.fitter.curve.parameter_count
        return float(chdtrc(df, (np.square(seen - due)[due > 0] / due[due > 0]).sum())) if df > 0 else np.nan


def fit_curves(sample: Sample, criterion: Criterion, model: str | None = None) -> dict[str, CurveFit]:
    """The model named, or all that the data allow."""
    if criterion == "poisson" and not sample.counted:
        raise NotEstimableError(
            "A Poisson likelihood needs the number of females behind every rate.", "Use --fit least-squares."
        )
    fitters = [Fitter(curve, sample, criterion) for curve in curves_allowed(sample, model)]
    return {fitter.curve.name: CurveFit(fitter, fitter.fit()) for fitter in fitters}


def curves_allowed(sample: Sample, model: str | None = None) -> list[Curve]:
    classes, breeding = len(sample.n), int((sample.rates > 0).sum())
    curves = list(CURVES.values()) if model is None else [CURVES[model]]
    allowed = [c for c in curves if classes > c.parameter_count and breeding >= c.parameter_count]
    if not allowed:
        needed = curves[0].parameter_count
        raise NotEstimableError(
            f"A curve with {needed} parameters needs {needed + 1} age classes, {needed} of them with births; "
            f"there are {classes}, and {breeding} with births.",
            "Add seasons, widen --ages, or use the raw rates of `demogdb table ages`.",
        )
    return allowed


def compare(fits: dict[str, CurveFit], comparisons: int = 2) -> pd.DataFrame:
    """One row a curve, the preferred one first. Brass stands unless a test rejects it."""
    table = pd.DataFrame([_measures(fit) for fit in fits.values()], index=pd.Index(list(fits), name="model"))
    fitter = next(iter(fits.values())).fitter
    loss = table["deviance" if fitter.poisson else "sse"]
    preferred = loss.idxmin()
    if "brass" in fits and len(fits) > 1:
        df = len(fitter.sample.n) - 4
        # Ages with no births add nothing to a deviance, so its mean would understate the noise.
        noise = np.maximum(loss / df, 1.0 if fitter.poisson else 1e-30)
        f = ((loss["brass"] - loss) / noise).where(table.index != "brass")
        table = table.assign(f=f, df=df, p=fdtrc(1, df, f.clip(lower=0)), level=_LEVEL / comparisons)
        if not (table["p"] < table["level"]).any():
            preferred = "brass"
    table["delta_aicc"] = table["aicc"] - table["aicc"].min()
    table["preferred"] = table.index == preferred
    return table.sort_values("preferred", ascending=False, kind="stable").reset_index()


def _measures(fit: CurveFit) -> dict[str, float]:
    fitter, sample, expected = fit.fitter, fit.fitter.sample, fit.expected
    classes, count = len(expected), fitter.curve.parameter_count
    sse = float(np.square(expected - sample.rates).sum())
    measures = {"parameters": count, "tfr": fit.fitted[-1], "sse": sse, "fit_p": fit.goodness}
    if fitter.poisson:
        births, mean = sample.totals[1], sample.n * expected
        loglik = float((xlogy(births, mean) - mean - gammaln(births + 1)).sum())
        measures |= {"loglik": loglik, "deviance": float(fitter.loss(expected, sample.n, sample.rates))}
    else:
        # The variance of the errors is a parameter too.
        loglik, count = -classes / 2 * np.log(max(sse, 1e-30) / classes), count + 1
    spare = classes - count - 1
    return measures | {"aicc": 2 * count * classes / spare - 2 * loglik if spare > 0 else np.nan}
