"""All that a projection takes from a growth run.

Tables `transitions` and `fecundity`: a column `stage`, then a column for each stage now, whose rows hold the
chance of surviving into each stage, and the daughters born into it. A run without them has them worked out
from its tables `matrix` and `classes`. Estimates: `lambda`, and perhaps `lambda_now`,
`stochastic_lambda` and `sigma_growth`, the SD of log growth between seasons.
"""

from typing import Any

import numpy as np
import pandas as pd

from demogdb.analyses.declaration import Sources
from demogdb.common.cautions import NOW
from demogdb.common.result import Z_95, Estimate, Floats
from demogdb.errors import NotEstimableError, UsageError
from demogdb.estimators.assessment.stages import Stages
from demogdb.estimators.core.now import found_changes
from demogdb.store.runs import Run

_METHODS = ("growth", "life-cycle", "integrated")


def growth_run(sources: Sources, number: int) -> Run:
    """Only the doubts about the growth rate that is used are inherited."""
    growth = _growth(sources.run(number, *_METHODS, uses=("neg2loglik",)))
    return sources.run(number, *_METHODS, uses=(growth.name if growth else "lambda",))


def _growth(run: Run) -> Estimate | None:
    """The long-run rate as it is now; or else over the whole study."""
    known = {e.name: e for e in run.result.estimates if e.group is None and e.value is not None}
    return known.get("lambda" + NOW) or known.get("stochastic_lambda") or known.get("lambda")


def rates_of(run: Run) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A row for each rate that is not 0; and the facts that go with them."""
    known = {e.name: e for e in run.result.estimates if e.group is None and e.value is not None}
    growth = _growth(run)
    if growth is None or growth.verdict == "unusable":
        raise NotEstimableError(
            f"Run {run.number} has no usable lambda.", "See what it advises with `demogdb runs show`."
        )
    names, transitions, fecundity = _matrices(run)
    to, source = np.nonzero(transitions + fecundity)
    cells = {
        "to": to,
        "from": source,
        "survival": transitions[to, source],
        "daughters": fecundity[to, source],
    }
    sigma = (known["sigma_growth"].value or 0.0) if "sigma_growth" in known else 0.0
    now = growth.name.endswith(NOW)
    facts = {
        "stages": names,
        "lambda": (growth.value or 0) * np.exp(sigma**2 / 2) if now else known["lambda"].value,
        "stochastic_lambda": growth.value if growth is not known["lambda"] else None,
        "log_se": _log_errors(growth),
        "sigma": sigma,
        "now": now,
        "changes": found_changes(run.result),
    }
    return pd.DataFrame(cells), facts | _present_females(run)


def _log_errors(growth: Estimate) -> tuple[float, float]:
    """Below and above it, so that the draws reproduce its interval, which may be lopsided."""
    if growth.value and growth.lower and growth.upper:
        below, above = np.log([growth.value / growth.lower, growth.upper / growth.value]) / Z_95
        return float(below), float(above)
    return ((growth.se or 0.0) / (growth.value or 1.0),) * 2


def _matrices(run: Run) -> tuple[list[str], Floats, Floats]:
    tables = run.tables
    if "transitions" in tables and "fecundity" in tables:
        transitions, fecundity = (
            tables[name].drop(columns="stage").to_numpy(dtype=float) for name in ("transitions", "fecundity")
        )
        return list(tables["transitions"]["stage"].astype(str)), transitions, fecundity
    if "matrix" not in tables or "classes" not in tables:
        raise NotEstimableError(f"Run {run.number} holds no projection matrix.", "Use another growth run.")
    classes, entries = tables["classes"], tables["matrix"]
    names = pd.Index(classes["age" if "age" in classes else "stage"])
    cells = np.zeros((len(names), len(names)))
    cells[names.get_indexer(pd.Index(entries["to"])), names.get_indexer(pd.Index(entries["from"]))] = entries[
        "value"
    ]
    fecundity = np.zeros_like(cells)
    fecundity[0] = classes["fecundity"] if "fecundity" in classes else cells[0]
    if "fecundity" not in classes and not classes["fecundity_elasticity"].iloc[0]:
        # The run read the top left cell as animals that stay in the first stage.
        fecundity[0, 0] = 0
    return list(names.astype(str)), np.maximum(cells - fecundity, 0), fecundity


def _present_females(run: Run) -> dict[str, Any]:
    """The ages that the run itself projected from, and the share of its last census that was female."""
    given, by_age = run.settings.get("start"), "age" in run.tables.get("classes", ())
    ages = run.input_facts.get("females") if by_age and "transitions" not in run.tables else None
    facts: dict[str, Any] = {"start": [float(n) for n in given.split(",")] if given else ages or None}
    if "census" in run.tables and len(census := run.tables["census"]) and census["females"].iloc[-1] > 0:
        facts["female_share"] = float(census["females"].iloc[-1] / census["animals"].iloc[-1])
    return facts


def stages_from(cells: pd.DataFrame, facts: dict[str, Any]) -> Stages:
    size = len(facts["stages"])
    matrices = np.zeros((2, 1, size, size))
    matrices[:, 0, cells["to"], cells["from"]] = cells[["survival", "daughters"]].to_numpy().T
    return Stages(facts["stages"], matrices[0], matrices[1])


def by_stage(numbers: list[float], stages: Stages) -> Floats:
    """Ages may stop short of the last class, or run past it. Named stages need a number each."""
    size = len(stages.names)
    if len(numbers) != size and stages.names != [str(age) for age in range(size)]:
        raise UsageError(f"--start has {len(numbers)} numbers. The stages are: {', '.join(stages.names)}.")
    return np.bincount(np.minimum(np.arange(len(numbers)), size - 1), numbers, size).astype(float)
