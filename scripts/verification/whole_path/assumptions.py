"""Which quantities a study should give as sound. It is decided from the settings, never from a result."""

from demogdb.simulation.vital_rates import vital_rates
from scripts.verification.whole_path.studies import EVENTS, PLANTED, Drawn

_LIFE_CYCLE = ("lambda", "adult_survival", "first_year_survival", "natality", "first_birth", "birth_interval")
_GROWTH = ("realized_growth", "recent_growth")
_NUMBERS = ("abundance", *_GROWTH)
_WHOLE_LIFE = ("tfr", "life_expectancy", "longevity")

_CAN_SHOW = {
    "census": (*_LIFE_CYCLE, *_GROWTH, *_WHOLE_LIFE),
    "rookery": _LIFE_CYCLE,
    "photo-id": (*_LIFE_CYCLE, *_NUMBERS),
    "mark-resight": ("adult_survival", *_NUMBERS),
    "specimens": ("maturity", "first_birth", *_WHOLE_LIFE),
    "counts": _GROWTH,
}

# The methods model every other fault. To these, doubt is a right answer.
_FAULTS_NOT_MODELLED = {"uneven detection", "mistyped date", "breeds elsewhere", *PLANTED}

_STATIONARY_WITHIN = 0.005


def quantities_met(drawn: Drawn) -> set[str]:
    """Those that the design can show, and whose method's assumptions hold."""
    scenario, met = drawn.scenario, set(_CAN_SHOW[drawn.design])
    if _FAULTS_NOT_MODELLED & set(drawn.faults):
        return set()
    if drawn.design == "census" and scenario.aged_founders < 1:
        # No animal of known age is old.
        met -= set(_WHOLE_LIFE)
    if EVENTS & set(drawn.faults):
        # A life table assumes that the rates are steady.
        met -= {"life_expectancy", "longevity"}
    if "late catalogue" in drawn.faults:
        # No birth is recorded.
        met = {"adult_survival", *_NUMBERS}
    if "pup counts" in drawn.faults:
        met |= set(_GROWTH)
    if "site dropped" in drawn.faults:
        # Nobody knows how many are at that site now.
        met.discard("abundance")
    if drawn.design == "census" and {"males die sooner", "unsexed young"} <= set(drawn.faults):
        # Sharing out the unsexed dead assumes that the sexes die alike.
        met -= {"lambda", "life_expectancy"}
    if drawn.design == "specimens":
        if abs(vital_rates(scenario).growth - 1) > _STATIONARY_WITHIN:
            # Standing ages cannot tell mortality from growth.
            met.remove("life_expectancy")
        if scenario.rest or scenario.recruitment < 1:
            # DeMaster's age table needs a birth to be independent of earlier ones.
            met.remove("first_birth")
    return met
