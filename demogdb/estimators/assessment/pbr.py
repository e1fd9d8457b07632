"""Potential biological removal: the deaths a year that people may cause (Wade 1998)."""

import math

import numpy as np
import pandas as pd

from demogdb.common.cautions import Caution
from demogdb.common.result import Estimate, Result
from demogdb.errors import UsageError

CETACEAN_RMAX, SEAL_RMAX = 0.04, 0.12
# The normal deviate of the 20th percentile, rounded as in the published formula.
_Z_20 = 0.842
_LARGEST_RMAX = 1.0
_LARGEST_CV = 5.0
_LARGEST_ABUNDANCE = 1e10


def check_abundance(abundance: float | None, cv: float | None) -> None:
    if abundance is not None and not 1 <= abundance <= _LARGEST_ABUNDANCE:
        raise UsageError("--abundance takes a number of animals, from 1 to ten thousand million.")
    if cv is not None and not 0 <= cv <= _LARGEST_CV:
        raise UsageError(
            f"--cv is the standard error over the abundance, from 0 to {_LARGEST_CV:g}. Write 24% as 0.24."
        )


def check_policy(rmax: float | None, recovery_factor: float | None) -> float:
    """The recovery factor, once it is known to be given and lawful."""
    if rmax is not None and not 0 < rmax < _LARGEST_RMAX:
        raise UsageError(
            "--rmax is the fastest increase a year, above 0 and below 1. Write 4%, or a lambda of 1.04, "
            "as 0.04."
        )
    if recovery_factor is None:
        raise UsageError(
            "Give --recovery-factor, from 0.1 to 1. It is a legal choice, so it has no default: "
            "the more depleted or the less known the stock, the lower."
        )
    if not 0.1 <= recovery_factor <= 1:
        raise UsageError("--recovery-factor takes a number from 0.1 to 1.")
    return recovery_factor


def potential_biological_removal(
    abundance: float, cv: float, *, recovery_factor: float | None, rmax: float | None = None
) -> Result:
    """Nmin x Rmax / 2 x Fr, where Nmin is the 20th percentile of a log-normal abundance."""
    check_abundance(abundance, cv)
    factor = check_policy(rmax, recovery_factor)
    growth = CETACEAN_RMAX if rmax is None else rmax
    nmin = abundance / math.exp(_Z_20 * math.sqrt(math.log1p(cv**2)))
    factors = np.union1d(np.arange(1, 11) / 10, [factor])
    labels = [f"{each:g}" + (" (chosen)" if each == factor else "") for each in factors]
    terms = {"abundance": abundance, "cv": cv, "nmin": nmin, "rmax": growth, "recovery_factor": factor}
    removal = nmin * growth / 2 * factor
    return Result(
        [Estimate("pbr", removal), Estimate("nmin", nmin)],
        {
            "terms": pd.DataFrame([terms | {"pbr": removal}]),
            "recovery_factors": pd.DataFrame(
                {"recovery_factor": factors, "label": labels, "pbr": nmin * growth / 2 * factors}
            ),
        },
        _cautions(rmax),
        [
            "The abundance is recent and is of the whole stock, and of no other.",
            "Deaths fall on the sexes and ages in proportion to their numbers, and every death that people "
            "cause counts against the limit.",
            "Left alone, the stock would grow when small. A stock that declines for other reasons may bear "
            "no removals at all.",
            "PBR is a rule, which allows for error by using Nmin. So it has no interval.",
        ],
    )


def _cautions(rmax: float | None) -> list[str]:
    if rmax is None:
        message = f"Rmax is taken as {CETACEAN_RMAX}, the usual figure for cetaceans."
        return [Caution("default-rmax", None, message, f"For seals, the usual one is --rmax {SEAL_RMAX}.")]
    if rmax > 2 * SEAL_RMAX:
        message = f"An Rmax of {rmax:g} is over twice the usual {SEAL_RMAX} of seals, and PBR rises with it."
        return [Caution("high-rmax", "doubtful", message, "Check that it is not a percentage.", "pbr")]
    return []
