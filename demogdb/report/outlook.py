"""Growing, declining or cannot tell, in plain words; and each line's reason, said once."""

from collections.abc import Sequence
from dataclasses import dataclass

from demogdb.report import wording
from demogdb.report.headlines import GROWTH_THAT_MATTERS, Line

_SUBJECTS = {"lambda": "The vital rates imply a change of", "realized_growth": "Numbers have changed by"}
_DOUBTS = {
    "lambda": "The growth that the vital rates imply is doubtful.",
    "realized_growth": "The change in numbers is doubtful.",
}
_DIRECTIONS = {1: "growing", -1: "declining"}


@dataclass(frozen=True)
class Outlook:
    """`brief` is for a list of populations."""

    answer: str
    grounds: str
    brief: str

    def __str__(self) -> str:
        return f"{self.answer} {self.grounds}"


def outlook(lines: Sequence[Line]) -> Outlook:
    """Only a sound rate can give a direction. Any usable one can contradict it."""
    rates = [line for line in lines if line.quantity in _SUBJECTS and line.usable]
    undecided = "Cannot tell whether it is growing or declining."
    if not rates:
        return Outlook(undecided, "There is no usable growth rate.", "No usable growth rate")
    grounds = " ".join(map(_told, rates))
    directions = set(map(_direction, rates))
    sound = {_direction(line) for line in rates if line.verdict == "sound"} - {0}
    best = min(rates, key=lambda line: line.verdict != "sound")
    size = f"{wording.percent_change(best.estimate.value)} a year"
    if not sound or directions >= {1, -1}:
        return Outlook(undecided, grounds, "Cannot tell whether growing or declining")
    direction = ("probably " if 0 in directions else "") + _DIRECTIONS[sound.pop()]
    return Outlook(f"The population is {direction}.", grounds, f"{direction.capitalize()}: {size}")


def _direction(line: Line) -> int:
    rate = line.estimate
    value, lower, upper = rate.value or 1, rate.lower, rate.upper
    if line.quantity == "realized_growth" and lower == upper:
        # With no interval to go by, a difference of a few animals is no trend.
        lower, upper = value - GROWTH_THAT_MATTERS, value + GROWTH_THAT_MATTERS
    return int(lower is not None and lower > 1) - int(upper is not None and upper < 1)


def _told(line: Line) -> str:
    """A doubtful number is given only below, where its reason stands beside it."""
    if line.verdict == "doubtful":
        return _DOUBTS[line.quantity]
    rate = line.estimate
    value, lower, upper = (wording.percent_change(part) for part in (rate.value, rate.lower, rate.upper))
    interval = f" ({lower} to {upper})" if lower and upper and lower != upper else ""
    interval = interval or (", with no interval" if line.quantity == "lambda" else "")
    scope = f" [{', '.join(line.item.scope)}]" if line.item and line.item.scope else ""
    return f"{_SUBJECTS[line.quantity]} {value} a year{interval}{scope}."


def reasons(lines: Sequence[Line]) -> dict[str, str]:
    """By quantity. A doubt's remedy is left to its run, and what was said higher up is only pointed to."""
    said: dict[str, str] = {}
    told = {}
    for line in lines:
        rest, parts = line.estimate.reason or "", []
        for caution in sorted(line.cautions, key=len, reverse=True):
            if caution.severity == line.verdict and caution in rest:
                rest = rest.replace(caution, "")
                parts.append(caution)
        texts = [c.message if line.usable else str(c) for c in line.cautions if c in parts]
        texts = list(dict.fromkeys(filter(None, map(wording.without_origin, [*texts, rest.strip()]))))
        # One reason is enough to rule an estimate out. Its run gives the rest.
        texts = texts if line.usable else texts[:1]
        above = dict.fromkeys(said[text] for text in texts if text in said)
        fresh = [text for text in texts if text not in said]
        pointer = [f"{'Also as' if fresh else 'As'} for “{'” and “'.join(above)}”."] if above else []
        told[line.quantity] = " ".join([*fresh, *pointer])
        said |= dict.fromkeys(fresh, line.label)
    return told
