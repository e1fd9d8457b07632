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
LEAST_WEIGHT = Tuned(0.03, "Weight under which a rival is not fitted", _NUMERICAL)

# A change in a vital rate. Sizes are SDs on the logit or log scale, and odds are for each season.
STEP_SIZE = Tuned(0.7, "Prior SD of a lasting change in a rate", "a doubling or halving of the hazard")
STEP_ODDS = Tuned(0.008, "Prior odds of a step in a rate in any one season", _CALIBRATED)
DRIFT_ODDS = Tuned(0.003, "Prior odds that a rate begins to drift in any one season", _CALIBRATED)
BAD_YEAR_SIZE = Tuned(1.2, "Prior SD of an exceptional season in a rate", "a hazard three times the usual")
DIE_OFF_SIZE = Tuned(2.5, "Prior SD of a die-off before the last survey", "from 0.97 to 0.75")
BAD_YEAR_ODDS = Tuned(0.02, "Prior odds that any one season is exceptional", _CALIBRATED)
ODDS_WITH_EFFORT = Tuned(0.03, "Multiplier of those odds for detection, where effort is known", _CALIBRATED)
USUAL_SIGMA = Tuned(0.25, "Prior mean of a rate's SD between seasons, when changes are weighed", _CALIBRATED)
OF_CHANGES = (STEP_SIZE, STEP_ODDS, DRIFT_ODDS, BAD_YEAR_SIZE, BAD_YEAR_ODDS, USUAL_SIGMA)

# A trajectory of numbers. Sizes are SDs on the log scale.
_CONVENTION = "a convention of the report"
BEND_SIZE = Tuned(0.07, "Prior SD of a change in yearly growth", _CALIBRATED)
BEND_ODDS = Tuned(0.03, "Prior odds of such a change in any one season", _CALIBRATED)
JUMP_SIZE = Tuned(0.3, "Prior SD of a sudden change in numbers", _CALIBRATED)
JUMP_ODDS = Tuned(0.01, "Prior odds of such a change in any one season", _CALIBRATED)
TURN_CHANCE = Tuned(0.8, "Chance of a turn past which growth is measured from it", _CALIBRATED)
RECENT_YEARS = Tuned(10, "Most years that recent growth spans", _CONVENTION)
LAST_FEW_YEARS = Tuned(5, "Years for which a change is news", _CONVENTION)
LEVEL = Tuned(0.02, "Yearly change within which numbers are level", _CONVENTION)
CLEAR_CHANGE = Tuned(0.1, "Change in log numbers that is worth a word", _CONVENTION)
LEAST_ERROR = Tuned(3e-4, "Error of a log number that is taken for none", _NUMERICAL)
OF_TRAJECTORY = (BEND_SIZE, BEND_ODDS, JUMP_SIZE, JUMP_ODDS, TURN_CHANCE)

# An assessment
_OF_MAMMALS = "a judgement of mammals, checked by scripts.verification.nmin"
USUAL_GROWTH = Tuned(0.04, "Prior SD of mean yearly growth, after a survey", _OF_MAMMALS)
USUAL_VARIATION = Tuned(0.03, "Prior median of the SD of growth between years", _OF_MAMMALS)
VARIATION_FACTOR = Tuned(2, "Factor by which that SD is unsure", _OF_MAMMALS)
OF_PROJECTING = (USUAL_GROWTH, USUAL_VARIATION, VARIATION_FACTOR, BEND_SIZE, BEND_ODDS)
MATURE_SHARE_ERROR = Tuned(0.2, "SD of the logit of the mature share", "a judgement: 0.5 may be 0.4 to 0.6")

# Counts. Effects are prior SDs on the log scale.
_VAGUE = "vague beside the effects that surveys report"
METHOD_EFFECT = Tuned(1, "Prior SD of the difference between methods of counting", _VAGUE)
CONDITION_EFFECT = Tuned(0.25, "Prior SD of a condition's effect, over two of its SDs", _VAGUE)
DAYS_A_UNIT = Tuned(30, "Days of the season over which the date has that effect", _VAGUE)
REPEAT_CV = Tuned(0.2, "CV of repeated counts, until they show their own", _VAGUE)

# Tags that are not read. Both are on the logit scale.
TAG_READING_SD = Tuned(2.5, "Prior SD of each chance of reading, fitting or doing without a tag", _NUMERICAL)
ONE_TAG_SEEN = Tuned(
    2, "Prior mean of how often one tag identifies an animal, beside two", "nine times in ten"
)
OF_TAGS = (TAG_READING_SD, ONE_TAG_SEEN)

# The life cycle
PSEUDO_COUNTS = {
    name: Tuned(count, f"Successes and failures added for each coefficient of {name}", _CALIBRATED)
    for name, count in {
        "phi": 0.25,
        "recruit": 0.25,
        "breed": 0.1,
        "cease": 0.1,
        "accompanied": 0.1,
        "recovery": 0.1,
        "mixture_share": 0.5,
        # Hardly any, so that they cannot decide how many births are missed.
        "p": 0.02,
        "noticed": 0.02,
    }.items()
}
RIDGE_TEMPERING = Tuned(3, "Divisor of the deviance along the share of births recorded", _CALIBRATED)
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
    *(RIDGE_TEMPERING, NOTICING_HETEROGENEITY),
    *(SENESCENT_HAZARD, SENESCENCE_AGE, FERTILITY_FALLS, FERTILITY_ENDS),
    *(BIRTHS_A_CLASS, BIRTHS_IN_LAST_CLASS, EARLIER_RECRUITS),
)

# Counts joined to the rates
EXTRA_GROWTH = Tuned(
    0.1, "Prior SD of yearly growth that the rates do not explain", "vague beside any growth"
)
EXTRA_ODDS = Tuned(0.8, "Prior odds that there is such growth throughout", _CALIBRATED)
EXTRA_STEP_ODDS = Tuned(0.004, "Prior odds that it begins in any one season", _CALIBRATED)
UNSETTLED_START = Tuned(0.15, "CV of each stage's first number about the stable one", _CALIBRATED)
UNSTATED_ERROR = Tuned(0.05, "Prior mean CV of counts beyond their stated errors", _CALIBRATED)
OLD_AGE_SHARE = Tuned(0.4, "Prior mean and SD of the share of old age's allowance that applies", _CALIBRATED)
OF_JOINING = (EXTRA_GROWTH, EXTRA_ODDS, EXTRA_STEP_ODDS, UNSETTLED_START, UNSTATED_ERROR, OLD_AGE_SHARE)
UNKNOWN_CV = Tuned(0.15, "CV of the uncatalogued beyond chance, in each season and in all alike", _CALIBRATED)
_WEAK = "weak beside what a catalogue shows"
OF_ENTRIES = tuple(
    Tuned(value, f"Prior {moment} of the {meaning}", _WEAK)
    for meaning, *prior in (
        ("log of the entries for each of the young counted", 0, 1),
        ("logit of being first seen in the season of birth", -1, 2.5),
        ("logit of being first seen as a yearling, over detection", 0, 2),
        ("slope of that on log age", 0.5, 1.5),
        ("logit of being first seen, over detection, for animals older than the study", 1, 1.5),
        ("logit of the share of the last season's young not yet identified", -2, 2.5),
        ("logit of the share of those still waiting a year later", -1, 1.5),
        ("log of a cohort's variance over its mean", -1.2, 0.7),
    )
    for moment, value in zip(("mean", "SD"), prior, strict=True)
)

# Numbers of animals
FEW_UNSEEN = Tuned(3, "Animals that may be unseen when none is expected to be", "the rule of three")
OPENING_SURVEYS = Tuned(3, "First surveys with their own share of transients", _CALIBRATED)
COUNT_FOR_ZERO = Tuned(0.5, "What a count of 0 stands as, to have a logarithm", _NUMERICAL)

# First birth from histories
TAIL_BIRTHS = Tuned(5, "First births pooled in an open class for the upper limit", _CALIBRATED)
MANY_BIRTHS = Tuned(50, "First births under which the upper limit takes waits as geometric", _CALIBRATED)
