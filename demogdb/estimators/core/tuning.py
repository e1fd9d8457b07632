"""Every number that was chosen, not estimated, and that moves a published estimate or interval.

Each acts as a prior does, so a run lists those that acted on it. Tolerances of the searches, and the sizes at
which a caution is raised, move no number and stay beside their code.
"""

from typing import Self

import pandas as pd

_CALIBRATED = "calibrated by scripts.verification.whole_path"
_NUMERICAL = "numerical"


class Tuned(float):
    meaning: str
    source: str

    def __new__(cls, value: float, meaning: str = "", source: str = "") -> Self:
        number = super().__new__(cls, value)
        number.meaning, number.source = meaning, source
        return number


def tuning_table(*numbers: Tuned) -> pd.DataFrame:
    rows = [(number.meaning, float(number), number.source) for number in numbers]
    return pd.DataFrame(rows, columns=["tuned", "value", "source"])


# Choosing a model
QAIC_MARGIN = Tuned(2, "QAIC that a further term must gain", "Burnham and Anderson 2002, section 2.6")
FEWEST_SEASONS = Tuned(6, "Surveyed seasons needed to estimate year effects", _CALIBRATED)
YEAR_EFFECT_GAIN = Tuned(1.9, "Deviance that year effects must gain (8% by chance)", _CALIBRATED)
CHANGE_GAIN = Tuned(10, "Deviance that the best recent step must gain (2% by chance)", _CALIBRATED)
SHORTEST_CHANGE = Tuned(2, "Fewest seasons since a lasting change", _NUMERICAL)
LONGEST_CHANGE = Tuned(8, "Most seasons since a change that is called recent", _CALIBRATED)
LEAST_LOGIT_STEP = Tuned(0.3, "Smallest step in a logit that is reported", _CALIBRATED)
MIN_DEVIANCE_GAIN = Tuned(0.5, "Deviance past which intervals span a model with ceasing", _CALIBRATED)

# The life cycle
PSEUDO_COUNTS = {
    name: Tuned(count, f"Successes and failures added for each coefficient of {name}", _CALIBRATED)
    for name, count in {
        "phi": 0.25,
        "recruit": 0.25,
        "breed": 0.1,
        "cease": 0.1,
        "recovery": 0.1,
        "mixture_share": 0.5,
        # Hardly any, so that they cannot decide how many births are missed.
        "p": 0.02,
        "noticed": 0.02,
    }.items()
}
RIDGE_TEMPERING = Tuned(2.25, "Divisor of the deviance along the share of births recorded", _CALIBRATED)
RIDGE_END_TEMPERING = Tuned(3, "Further divisor where only mothers with young are missed", _CALIBRATED)
RIDGE_LEAN = Tuned(2, "Deviance in favour of each log unit of the share recorded", _CALIBRATED)
NOTICING_HETEROGENEITY = Tuned(0.15, "CV added to the share of young overlooked", _CALIBRATED)
_USUAL_AGEING = "a round figure for large mammals, not an estimate"
SENESCENT_HAZARD = Tuned(0.5, "Extra hazard of unseen old age, times the age at first birth", _USUAL_AGEING)
SENESCENCE_AGE = Tuned(4, "Age of that hazard, in ages at first birth", _USUAL_AGEING)
FERTILITY_FALLS = Tuned(3.5, "Age from which births fall, in ages at first birth", _USUAL_AGEING)
FERTILITY_ENDS = Tuned(5.5, "Age by which births end, in ages at first birth", _USUAL_AGEING)
BIRTHS_A_CLASS = Tuned(8, "First births in each age class of recruitment", _CALIBRATED)
BIRTHS_IN_LAST_CLASS = Tuned(20, "First births in the last class", _CALIBRATED)
EARLIER_RECRUITS = Tuned(
    1.5, "Recruitment starts this, over the recruits, before the first seen", _CALIBRATED
)
OF_LIFE_CYCLE = (
    *(RIDGE_TEMPERING, RIDGE_END_TEMPERING, RIDGE_LEAN, NOTICING_HETEROGENEITY),
    *(SENESCENT_HAZARD, SENESCENCE_AGE, FERTILITY_FALLS, FERTILITY_ENDS),
    *(BIRTHS_A_CLASS, BIRTHS_IN_LAST_CLASS, EARLIER_RECRUITS),
)

# Numbers of animals
FEW_UNSEEN = Tuned(3, "Animals that may be unseen when none is expected to be", "the rule of three")
OPENING_SURVEYS = Tuned(3, "First surveys with their own share of transients", _CALIBRATED)
COUNT_FOR_ZERO = Tuned(0.5, "What a count of 0 stands as, to have a logarithm", _NUMERICAL)

# First birth from histories
TAIL_BIRTHS = Tuned(5, "First births pooled in an open class for the upper limit", _CALIBRATED)
MANY_BIRTHS = Tuned(50, "First births under which the upper limit takes waits as geometric", _CALIBRATED)
