"""The first sentence: what is happening to a population now."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from demogdb.common.result import Z_95, Estimate
from demogdb.estimators.core import tuning
from demogdb.estimators.core.trajectory import PROBABLE_DECLINE, PROBABLE_GROWTH, Trajectory
from demogdb.report import wording
from demogdb.report.headlines import GROWTH_THAT_MATTERS, Line

Direction = Literal["growing", "declining", "level", "unknown"]


@dataclass(frozen=True)
class Outlook:
    """direction: `level` means that the interval rules out a change of more than 2% a year.

    probably: the direction is likely, but its interval holds no change; or it rests on a doubtful
        number; or the last few seasons were level.
    sentence: the grounds, which are about the seasons from `first_season` to `season`.
    """

    population: str | None
    direction: Direction
    probably: bool
    first_season: int | None
    season: int | None
    sentence: str

    @property
    def answer(self) -> str:
        if self.direction == "unknown":
            return "Cannot tell whether it is growing or declining."
        return f"The population is {'probably ' if self.probably else ''}{self.direction}."

    @property
    def brief(self) -> str:
        """For a list of populations."""
        if self.direction == "unknown":
            return "Cannot tell whether growing or declining"
        said = f"probably {self.direction}" if self.probably else self.direction
        return said.capitalize() + (f", {self.first_season}-{self.season}" if self.season else "")

    def __str__(self) -> str:
        return f"{self.answer} {self.sentence}"


def outlook(population: str | None, lines: Sequence[Line]) -> Outlook:
    """From the trajectory of numbers; or, where there is none, from the vital rates as they are now."""
    usable = {line.quantity: line for line in lines if line.usable and line.item}
    counted, implied = usable.get("recent_growth"), usable.get("lambda")
    if counted and implied and (implied.span[1] or 0) > (counted.span[1] or 0) + tuning.LAST_FEW_YEARS:
        counted = None
    if (line := counted or implied) is None:
        return Outlook(population, "unknown", False, None, None, "There is no usable growth rate.")
    direction, probably = direction_of(line.estimate)
    if line.verdict != "sound":
        direction, probably = (direction, direction != "unknown") if counted else ("unknown", False)
    if counted and direction in ("growing", "declining"):
        probably = probably or "pause" in _turns(line)
    sentence = _of_numbers(line, direction) if counted else _of_rates(line)
    return Outlook(population, direction, probably, *line.span, sentence)


def direction_of(rate: Estimate) -> tuple[Direction, bool]:
    value, lower, upper = rate.value or 1, rate.lower, rate.upper
    if lower is None or upper is None:
        return "unknown", False
    slight = abs(value - 1) < GROWTH_THAT_MATTERS or lower < 1 < upper
    if slight and lower >= 1 - tuning.LEVEL and upper <= 1 + tuning.LEVEL:
        return "level", False
    margin = value - lower if value > 1 else upper - value
    if abs(value - 1) * Z_95 < (PROBABLE_GROWTH if value > 1 else PROBABLE_DECLINE) * margin:
        return "unknown", False
    return "growing" if value > 1 else "declining", lower <= 1 <= upper


def _animals(number: float) -> str:
    """To three figures, once there are many."""
    return (
        f"{round(number, min(0, 2 - int(np.log10(max(number, 1))))) if number >= 1e5 else round(number):,.0f}"
    )


def _turns(line: Line) -> dict[str, int]:
    table = line.item.run.result.tables.get("turns") if line.item else None
    return {} if table is None else dict(zip(table["of"], map(int, table["season"]), strict=True))


def _of_numbers(line: Line, direction: Direction) -> str:
    assert line.item is not None
    result, rate, (first, last) = line.item.run.result, line.estimate, line.span
    trajectory = Trajectory.of(result)
    assert trajectory is not None
    turns = _turns(line)
    numbers = dict(zip(trajectory.seasons.tolist(), np.exp(trajectory.logs), strict=True))
    subject = f"{'Numbers' if trajectory.is_total else 'Counts'} of {trajectory.counted}"
    subject = subject.removesuffix(" of animals").replace(" of animals at ", " at ")
    span, change = (
        f"from {_animals(numbers[first])} to {_animals(numbers[last])} in {last}",
        (rate.value or 1) - 1,
    )
    if direction in ("growing", "declining"):
        pace = f"{abs(change):.{0 if abs(change) >= 0.095 else 1}%}"
        told = f"{subject} have {'risen' if change > 0 else 'fallen'} by {pace} a year since {first}, {span}"
        told += f", but have changed little since {turns['pause']}." if "pause" in turns else "."
    elif direction == "level":
        told = f"{subject} have changed little since {first}, {span}."
    else:
        limits = " to ".join(map(wording.percent_change, (rate.lower, rate.upper)))
        told = f"Since {first}, {subject[0].lower()}{subject[1:]} have gone {span}, "
        told += f"which could be {limits} a year."
    beside = []
    for name, side in (("peak", "below their peak"), ("trough", "above their low")):
        if name in turns and (season := turns[name]) != first:
            ratio = numbers[last] / numbers[season]
            by = f"{ratio:.1f} times their low" if ratio >= 2 else f"{abs(ratio - 1):.0%} {side}"
            if name == "peak" and season == trajectory.seasons[0]:
                by = f"{1 - ratio:.0%} below the first number"
            beside.append(f"{by} of {_animals(numbers[season])} in {season}")
    if beside:
        told += f" They are {', and '.join(beside)}."
    return told + (" That is doubtful, for the reason below." if line.verdict == "doubtful" else "")


def _of_rates(line: Line) -> str:
    """A doubtful rate is given only below, where its reason stands beside it."""
    first, last = line.span
    rates = f"the vital rates of {first}-{last}" if last else "the vital rates"
    told = f"There are no recent numbers of animals to go by, so this rests on {rates}."
    if line.verdict == "doubtful":
        return f"{told} The growth that they imply is doubtful."
    rate = line.estimate
    value, lower, upper = (wording.percent_change(part) for part in (rate.value, rate.lower, rate.upper))
    interval = f" ({lower} to {upper})" if lower and upper else ", with no interval"
    return f"{told} They imply a change of {value} a year{interval}."
