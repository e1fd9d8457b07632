"""Studies drawn at random across species, designs and faults. A seed and a number fix each one."""

from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from demogdb.simulation.fieldwork import run_study
from demogdb.simulation.settings import Scenario
from demogdb.simulation.vital_rates import vital_rates

Settings = dict[str, Any]

_LAMBDA = (0.96, 1.06)
_ANIMALS_KNOWN = (150, 700)
_PILOT_FEMALES = 60
_HAZARDS = ("juvenile_hazard", "constant_hazard", "senescent_hazard")
_EVENTS = ("fall", "recovery", "ceiling", "die-off", *["none"] * 6)
# The faults that are a change in the animals, and in the survey.
EVENTS = {"recent change", *_EVENTS[:4]}
SURVEY_CHANGES = {"site dropped", "site added", "new method", "drifting tides", "poor last survey"}
# Counts beside the resightings, and the faults that should set the two in conflict.
WITH_COUNTS = {"pup counts", "aerial estimates", "late catalogue"}
PLANTED = {"immigration", "lost marks"}

_TRAITS = (
    *("juvenile_hazard", "juvenile_decline", "constant_hazard", "senescent_hazard", "senescent_rise"),
    *("birth_rate", "rest", "litter", "youngest_mother", "prime_from", "prime_until", "oldest_mother"),
)
# Made up to resemble these animals. No row is an estimate for a real population.
SPECIES = {
    "sea lion": (0.6, 1.0, 0.07, 0.002, 0.2, 0.72, 0, 1, 4, 6, 20, 28),
    "seal": (0.7, 1.2, 0.07, 0.001, 0.18, 0.78, 0, 1, 4, 7, 25, 33),
    "bear": (0.6, 0.9, 0.05, 0.001, 0.22, 0.7, 2, 1.7, 5, 6, 20, 27),
    "porpoise": (0.4, 1.0, 0.11, 0.01, 0.25, 0.78, 0, 1, 3, 4, 14, 18),
    "dolphin": (0.3, 1.0, 0.03, 0.0008, 0.13, 0.55, 2, 1, 7, 11, 32, 42),
    "killer whale": (0.3, 1.2, 0.012, 0.0005, 0.09, 0.33, 2, 1, 11, 14, 32, 42),
    "baleen whale": (0.25, 1.2, 0.035, 0.0003, 0.1, 0.55, 1, 1, 6, 9, 45, 60),
}

# Each design's share of the studies, and the species that are studied so.
DESIGNS = {
    "census": (0.25, ("killer whale", "dolphin", "bear", "seal", "sea lion")),
    "rookery": (0.20, ("sea lion", "seal", "sea lion", "seal", "bear")),
    "photo-id": (0.25, ("dolphin", "baleen whale", "dolphin", "baleen whale", "killer whale")),
    "mark-resight": (0.13, ("baleen whale", "dolphin", "seal", "bear")),
    "specimens": (0.05, ("porpoise", "seal", "sea lion", "dolphin")),
    "counts": (0.12, ("sea lion", "seal", "baleen whale")),
}


@dataclass(frozen=True)
class Drawn:
    seed: int
    number: int
    design: str
    species: str
    faults: tuple[str, ...]
    scenario: Scenario


class Dice:
    """Collects a study's settings, and the names of its faults."""

    def __init__(self, generator: np.random.Generator) -> None:
        self.generator = generator
        self.settings: Settings = {}
        self.faults: list[str] = []

    def between(self, low: float, high: float) -> float:
        return round(low + (high - low) * self.generator.random(), 3)

    def whole(self, low: int, high: int) -> int:
        return low + int((high - low + 1) * self.generator.random())

    def one_of(self, *choices: Any) -> Any:
        return choices[self.whole(0, len(choices) - 1)]

    def factor(self, most: float) -> float:
        return float(most ** self.between(-1, 1))

    def sometimes(self, chance: float, fault: str, **settings: Any) -> bool:
        if happens := self.generator.random() < chance:
            self.settings |= settings
            self.faults.append(fault)
        return happens


def draw(seed: int, number: int, designs: tuple[str, ...] = (), *, events: bool = True) -> Drawn:
    """`designs` narrows the choice. A study of a given design is the same however it came to be chosen.

    events: it may have those of `_events` and `_counts_beside` too. They are drawn apart from the rest.
    """
    generator = np.random.default_rng([seed, number])
    names = [name for name in DESIGNS if name in designs or not designs]
    shares = np.cumsum([DESIGNS[name][0] for name in names])
    design = names[int(np.searchsorted(shares, generator.random() * shares[-1]))]
    dice = Dice(generator)
    species = dice.one_of(*DESIGNS[design][1])
    while True:
        dice = Dice(generator)
        _biology(dice, species, design)
        _FIELDWORK[design](dice)
        scenario = Scenario(**dice.settings, females=_PILOT_FEMALES, seed=dice.whole(0, 2**31))
        rates = vital_rates(scenario)
        if _LAMBDA[0] <= rates.growth <= _LAMBDA[1]:
            if events and design != "specimens":
                later = Dice(np.random.default_rng([seed, number, 1]))
                _events(later, scenario, design)
                later.generator = np.random.default_rng([seed, number, 2])
                _counts_beside(later, design)
                scenario, dice.faults = replace(scenario, **later.settings), dice.faults + later.faults
            return Drawn(seed, number, design, species, tuple(dice.faults), _sized(scenario, dice))


def _sized(pilot: Scenario, dice: Dice) -> Scenario:
    """Scale a pilot study to the wanted size. The real one has another seed, so its luck is not chosen."""
    wanted = _ANIMALS_KNOWN[0] * (_ANIMALS_KNOWN[1] / _ANIMALS_KNOWN[0]) ** dice.between(0, 1)
    if pilot.design == "specimens":
        return replace(pilot, specimens=round(wanted), females=1)
    if pilot.design == "counts":
        return replace(pilot, females=round(wanted))
    known = len(run_study(pilot).tables["individuals"])
    return replace(pilot, females=max(round(pilot.females * wanted / known), 15), seed=pilot.seed + 1)


def _biology(dice: Dice, species: str, design: str) -> None:
    life = dice.settings = dict(zip(_TRAITS, SPECIES[species], strict=True))
    for name in _HAZARDS:
        life[name] = float(f"{life[name] * dice.factor(1.5):.3g}")
    life["birth_rate"] = round(life["birth_rate"] * dice.factor(1.15), 3)
    life["birth_rate_sd"] = dice.one_of(0, 0.05, 0.1)
    life["seasons"] = dice.whole(max(10, life["prime_from"] + 6), 25)
    dice.faults += ["rests"] * bool(life["rest"]) + ["litters"] * (life["litter"] > 1)
    dice.sometimes(0.5, "slow recruitment", recruitment=dice.between(0.35, 0.8))
    dice.sometimes(0.4, "males die sooner", male_hazard=dice.between(1.3, 2.5))
    if design == "specimens":
        return
    dice.sometimes(0.3, "young die unseen", lost_young=dice.between(0.05, 0.2))
    years = {"hazard_sd": dice.between(0.2, 0.5), "breeding_sd": dice.between(0.2, 0.7)}
    if not dice.sometimes(0.3, "good and bad years", **years):
        change = {"recent_hazard": dice.between(1.8, 3), "recent_seasons": dice.whole(3, 5)}
        dice.sometimes(0.12, "recent change", **change)


def _events(dice: Dice, scenario: Scenario, design: str) -> None:
    """At most one change in the animals, and one in the survey, each at any time and of any size."""
    seasons, growth = scenario.seasons, vital_rates(scenario).growth
    ago = dice.whole(3, min(15, seasons - 5))
    when = {"recent_seasons": ago, "recent_ramp": dice.one_of(0, 0, ago // 2)}
    worse = dice.between(1.6, 2.4)
    earlier = {name: round(getattr(scenario, name) * worse, 5) for name in _HAZARDS}
    event = "none" if scenario.recent_hazard != 1 else dice.one_of(*_EVENTS)
    if event == "fall":
        dice.sometimes(1, event, recent_hazard=dice.between(1.8, 3.5), **when)
    elif event == "recovery":
        dice.sometimes(1, event, recent_hazard=round(1 / worse, 3), **earlier, **when)
    elif event == "ceiling" and growth > 1.015:
        tried = (round(1.05**step, 2) for step in count())
        level = next(x for x in tried if vital_rates(replace(scenario, recent_hazard=x), 1).growth <= 1)
        dice.sometimes(1, event, recent_hazard=level, **when)
    elif event == "die-off":
        dice.sometimes(
            1, event, die_off=dice.between(0.15, 0.4), die_off_seasons=dice.one_of(1, 1, 2, 3, ago)
        )

    dice.settings["survey_change_seasons"] = dice.whole(1, seasons // 2)
    if design == "census":
        return
    if dice.sometimes(0.07, "site dropped", last_site="dropped") or dice.sometimes(
        0.07, "site added", last_site="added"
    ):
        dice.settings["sites"] = max(scenario.sites, 2)
    elif design == "counts":
        method = {"new_method": dice.one_of(0.7, 1.2, 1.5), "methods_overlap": dice.one_of(0, 0, 2)}
        if not dice.sometimes(0.2, "new method", **method):
            dice.sometimes(
                0.2, "drifting tides", tide_effect=-dice.between(0.1, 0.4), tide_drift=dice.one_of(-1, 1)
            )
    else:
        dice.sometimes(0.07, "poor last survey", last_effort=-dice.between(0.8, 1.8))
    dice.settings["unstated_error" if design == "counts" else "effort_file"] = dice.one_of(False, True)
    if design == "rookery":
        dice.sometimes(
            0.05, "breeds elsewhere", breeds_elsewhere=dice.between(0.15, 0.35), other_detection=0.05
        )


def _counts_beside(dice: Dice, design: str) -> None:
    error = {"count_cv": dice.between(0.03, 0.15), "unstated_error": dice.one_of(False, True)}
    aerial = {"counted": "all", "count_cv": dice.between(0.1, 0.25), "count_every": dice.one_of(1, 2, 3)}
    late = {"marked": 0, "learned_late": 0, "identified": dice.between(0.4, 0.9), "count_cv": 0.03}
    if design == "rookery":
        joined = dice.sometimes(0.5, "pup counts", counted="young", **error)
    elif design == "photo-id" and dice.sometimes(0.15, "late catalogue", counted="young", **late):
        return
    else:
        joined = design in ("photo-id", "mark-resight") and dice.sometimes(0.25, "aerial estimates", **aerial)
    if (
        joined
        and design != "mark-resight"
        and not dice.sometimes(0.08, "immigration", immigration=planted(dice.generator))
    ):
        dice.sometimes(0.08, "lost marks", lost_marks=planted(dice.generator))


def planted(generator: np.random.Generator) -> float:
    """The yearly size of a fault that counts should reveal."""
    return round(0.04 + 0.06 * generator.random(), 3)


def _census(dice: Dice) -> None:
    long_lived = dice.settings["oldest_mother"] > 35
    dice.settings |= {"design": "census", "seasons": dice.whole(25, 45) if long_lived else dice.whole(12, 30)}
    month = dice.whole(1, 12)
    if dice.sometimes(0.45, "dated", dated=True, birth_month=month, season_start=dice.one_of(1, 1, month)):
        dice.sometimes(0.3, "season under way", unfinished="under-way")
    dice.sometimes(0.5, "unsexed young", unsexed=dice.between(0.5, 1))
    dice.sometimes(0.25, "sexed by calving", sexed=dice.between(0, 0.7))
    dice.sometimes(0.3, "unaged founders", aged_founders=dice.one_of(0, 0, 0.5))
    dice.sometimes(0.2, "exits", exits=dice.between(0.003, 0.015))
    dice.sometimes(0.05, "mistyped date", mistyped=1)


def _unsurveyed(dice: Dice) -> None:
    last = Scenario.last_season
    years = {dice.whole(last - dice.settings["seasons"] + 3, last - 2) for _ in range(dice.whole(1, 2))}
    dice.sometimes(0.3, "unsurveyed seasons", unsurveyed=",".join(map(str, sorted(years))))


def _surveys(dice: Dice) -> None:
    """What can befall any study of resightings."""
    month, days = dice.whole(1, 12), dice.one_of(30, 60, 90)
    start = 1 if month + days // 30 <= 12 else month
    dice.settings |= {"birth_month": month, "survey_days": days, "season_start": start}
    dice.settings["sites"] = dice.whole(1, 3)
    _unsurveyed(dice)
    dice.sometimes(0.5, "varying effort", effort_sd=dice.between(0.2, 0.6))
    dice.sometimes(0.35, "drifting effort", effort_drift=dice.one_of(-1, 1) * dice.between(0.8, 2.2))
    dice.sometimes(0.12, "uneven detection", detection_sd=dice.between(0.5, 1.2))
    dice.sometimes(0.25, "known deaths", recovered=dice.between(0.1, 0.4))
    dice.sometimes(0.12, "exits", exits=dice.between(0.003, 0.015))
    if not dice.sometimes(0.15, "season under way", unfinished="under-way"):
        dice.sometimes(0.08, "season partly entered", unfinished="new-marks")
    dice.sometimes(0.05, "mistyped date", mistyped=1)


def _rookery(dice: Dice) -> None:
    dice.settings |= {
        "design": "resighting",
        "breeder_detection": dice.between(0.7, 0.98),
        "other_detection": dice.between(0.3, 0.7),
        "marked": dice.between(0.4, 0.9),
        "aged": dice.one_of(0, 0, 0.5),
        "surveys": dice.one_of(0, 3, 4, 6),
    }
    _surveys(dice)
    if dice.sometimes(0.5, "no marked adults", identifiable=0):
        dice.settings["unnamed_mothers"] = True
    dice.sometimes(0.5, "overlooked young", noticed=dice.between(0.45, 0.85))
    dice.sometimes(0.35, "no no-pup", without_young="seen")
    dice.sometimes(0.5, "absent young", young_presence=dice.between(0.3, 0.7))
    dice.sometimes(0.15, "unclassified females", unclassified=dice.between(0.05, 0.2))


def _photo_id(dice: Dice) -> None:
    detection = dice.between(0.45, 0.85)
    dice.settings |= {
        "design": "photo-id",
        "breeder_detection": round(detection + dice.one_of(0, 0.1), 3),
        "other_detection": detection,
        "marked": 1,
        "aged": 0,
        "surveys": dice.one_of(0, 4, 6),
        "learned_late": dice.whole(0, 2),
    }
    _surveys(dice)
    dice.faults += ["births learned late"] * bool(dice.settings["learned_late"])
    dice.sometimes(0.7, "sexed by calving", sexed=dice.between(0, 0.7))
    dice.sometimes(0.5, "overlooked young", noticed=dice.between(0.6, 0.9))
    dice.sometimes(0.2, "absent young", young_presence=dice.between(0.5, 0.8))
    dice.sometimes(0.12, "transients", transients=dice.between(0.03, 0.15))


def _mark_resight(dice: Dice) -> None:
    detection = dice.between(0.3, 0.8)
    dice.settings |= {
        "design": "mark-resight",
        "breeder_detection": detection,
        "other_detection": detection,
        "aged": 0,
        "surveys": dice.whole(3, 6),
        "seasons": dice.whole(10, 20),
    }
    _surveys(dice)
    dice.sometimes(0.5, "no sexes", sexed=0)
    dice.sometimes(0.3, "transients", transients=dice.between(0.05, 0.3))


def _specimens(dice: Dice) -> None:
    dice.settings |= {"design": "specimens", "specimens": 1, "seasons": dice.whole(3, 10)}


def _counts(dice: Dice) -> None:
    dice.settings |= {"design": "counts", "sites": dice.whole(1, 4), "count_cv": dice.between(0.05, 0.25)}
    _unsurveyed(dice)


_FIELDWORK = {
    "census": _census,
    "rookery": _rookery,
    "photo-id": _photo_id,
    "mark-resight": _mark_resight,
    "specimens": _specimens,
    "counts": _counts,
}
