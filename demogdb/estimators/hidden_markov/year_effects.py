"""Random effects of season on a logit, integrated out by Laplace's approximation."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import stdtrit

from demogdb.common.result import Z_95, Floats
from demogdb.estimators.core.newton import Surface, newton
from demogdb.estimators.core.seasons import SIGMAS, LastingChange, SeasonEffects
from demogdb.estimators.hidden_markov.arrays import jacobian
from demogdb.estimators.hidden_markov.model import M, Model
from demogdb.estimators.hidden_markov.search import local_maximum, preconditioner

# With more fixed parameters than this, maximum likelihood puts the SDs too low, so they stay those of REML.
FEW_PARAMETERS = 6
_LARGEST_EFFECT = 6.0


def season_effects(model: Model, point: Floats, information: Floats, parameter: str) -> SeasonEffects:
    """What the data alone say of them: the normal posterior at the peak, less its prior."""
    own = model.year_effects(parameter)
    curvatures, axes = np.linalg.eigh(information)
    posterior = np.linalg.inv((axes[own] / np.maximum(np.abs(curvatures), 1e-6)) @ axes[own].T)
    strengths, directions = np.linalg.eigh(posterior - np.diag(model.precision[own]))
    score = posterior @ point[own]
    # Where the likelihood is not curved, a slope alone would ask for an effect without limit.
    strengths = np.maximum(strengths, np.abs(directions.T @ score) / _LARGEST_EFFECT)
    seasons = np.array(model.designs[parameter].years)
    return SeasonEffects(seasons, (directions * strengths) @ directions.T, score)


def laplace_term(model: Model, information: Floats) -> float:
    """What integrating the effects out adds to the deviance: ln |H D|, by their information and variance."""
    return float(np.linalg.slogdet(information / model.precision[model.precision > 0])[1])


def for_few_seasons(model: Model, covariance_root: Floats, errors: Floats) -> Floats:
    """How much wider each interval must be because the SDs of the year effects are themselves estimated.

    `errors` are the quantities' slopes times `covariance_root`. The share of each variance that an SD
    accounts for sets Satterthwaite's (1946) degrees of freedom for Student's t.
    """
    variance, inverse_df = np.maximum((errors**2).sum(axis=1), 1e-300), np.zeros(len(errors))
    for parameter, sigma in model.sigmas.items():
        own = covariance_root[model.year_effects(parameter)]
        share = ((errors @ own.T) ** 2).sum(axis=1) / sigma**2 / variance
        shrunk = np.eye(len(own)) - own @ own.T / sigma**2
        inverse_df += share**2 / max(float((shrunk**2).sum()), 2)
    if not model.sigmas:
        return np.ones(len(errors))
    return np.asarray(stdtrit(1 / np.maximum(inverse_df, 1e-9), 0.975) / Z_95)


def with_sigmas(model: M, point: Floats) -> tuple[M, Floats, Floats]:
    """The model with its year effects' SDs estimated by REML, its peak, and the information there."""
    information = None
    for _ in range(6):
        point = local_maximum(model, point, information, slope=1e-3)
        information = model.information(point)
        sigmas = {name: season_effects(model, point, information, name).sigma for name in model.sigmas}
        if all(abs(np.log(sigmas[name] / was)) < 0.15 for name, was in model.sigmas.items()):
            break
        moved = model.having(sigmas=sigmas)
        model, information = moved, information + np.diag(moved.precision - model.precision)
    assert information is not None
    return model, point, information


def marginal_maximum(model: M, peak: Floats, information: Floats) -> tuple[M, Floats]:
    """The maximum of the marginal likelihood, as TMB finds it, from the peak at the SDs of REML."""
    names, random = list(model.sigmas), model.precision > 0
    along = np.eye(model.size)[:, random]
    # Along these the year effects stay near their best, and the likelihood is about equally steep.
    follows = np.eye(model.size)[:, ~random]
    follows[random] = -np.linalg.solve(information[random][:, random], information[random][:, ~random])
    curvatures, axes = np.linalg.eigh(follows.T @ information @ follows)
    curved = curvatures > 1e-2
    directions = follows @ (axes[:, curved] / np.sqrt(curvatures[curved]))

    def integrated(x: Floats) -> tuple[float, M, Floats]:
        trial = model.having(sigmas=dict(zip(names, np.exp(x[: len(names)]), strict=True)))
        start = peak + directions @ x[len(names) :]

        def surface(effects: Floats, _rows: object) -> Surface:
            point = start + along @ effects[0]
            gradient, slopes = jacobian(lambda theta: trial.score(theta)[1], point, model.trellis.size, along)
            return np.array([-trial.cost(point)[0]]), gradient[None, random], slopes[None, random]

        (effects,), ((loglik,), _, (hessian,)) = newton(surface, np.zeros((1, along.shape[1])), 1e-16)
        return laplace_term(trial, -hessian) / 2 - loglik, trial, start + along @ effects

    start = np.append(np.log(list(model.sigmas.values())), np.zeros(curved.sum()))
    bounds = [(np.log(SIGMAS[0]), np.log(SIGMAS[-1]))] * len(names) + [(-3.0, 3.0)] * int(curved.sum())
    options = {"eps": 1e-5, "gtol": 1e-4, "ftol": 1e-10, "maxiter": 30}
    found = minimize(lambda x: integrated(x)[0], start, method="L-BFGS-B", bounds=bounds, options=options)  # type: ignore[call-overload]
    return integrated(found.x)[1:]


def after_change(
    model: M, point: Floats, information: Floats, parameter: str, change: LastingChange, c_hat: float
) -> tuple[M, Floats, Floats]:
    """The model, point and covariance whose typical year is at the level that a rate has now reached.

    Every other parameter follows the year effects by its regression on them, and the new level is added.
    """
    own, design, root = (
        model.year_effects(parameter),
        model.designs[parameter],
        preconditioner(information, 1e-3),
    )
    covariance, level = root @ root.T, np.zeros(model.size)
    follows = np.linalg.solve(covariance[own, own], covariance[own]).T
    level[model.parts[parameter]] = design.inverse @ design.exposure[design.has_data]
    loading = np.column_stack([follows, level])
    moved = point + loading @ (change.mean - np.append(point[own], 0))
    left = c_hat * (covariance - follows @ covariance[own])
    return (
        model.having(sigmas={parameter: change.sigma}),
        moved,
        left + loading @ change.covariance @ loading.T,
    )
