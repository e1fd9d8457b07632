"""One declaration per method. This list is kept light, so that help text needs no numerics."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from demogdb.errors import UsageError

if TYPE_CHECKING:
    from demogdb.analyses.declaration import Analysis

# Each name has a module here that defines ANALYSIS. A method comes after those that it can rest on.
METHODS = {
    "first-birth": "Mean age at first birth (DeMaster 1981).",
    "maturity": "Mean age at sexual maturity, from ovarian data (DeMaster 1981).",
    "survival": "Apparent survival and detection from resightings (Cormack-Jolly-Seber).",
    "multistate": "Survival, detection and movement by site or breeding state.",
    "life-cycle": "Growth and every vital rate from resightings, by one model of a female's life.",
    "birth-interval": "Seasons between births, with open intervals censored.",
    "natality": "Pups per female per season, from cohort histories (Holmes 2009).",
    "fecundity": "Brass, Gamma and Hadwiger curves of births by age (Gage 2001).",
    "longevity": "The 99th percentile of an aged sample (Barlow and Boveng 1991).",
    "mortality": "Siler mortality by age (Barlow and Boveng 1991).",
    "growth": "Population growth rate from a Leslie matrix.",
    "abundance": "How many animals there are, from resightings or a census.",
    "trend": "Growth in counts, with counting error kept apart from real change.",
    "integrated": "One growth rate from counts and resightings together, and whether they agree.",
    "viability": "The risk of falling below a threshold, with and without removals.",
    "pbr": "Potential biological removal (Wade 1998), beside the deaths that people cause.",
    "red-list": "The chance that each of IUCN's thresholds for decline and small size is met.",
    "compare": "Breeding by age in two populations or two periods (DeMaster 1981).",
}


def load(method: str) -> "Analysis[Any]":
    if method not in METHODS:
        raise UsageError(f"There is no method '{method}'. Choose from: {', '.join(METHODS)}.")
    analysis: Analysis[Any] = import_module(f"{__name__}.{method.replace('-', '_')}").ANALYSIS
    return analysis
