"""Numbers and settings, as a reader should see them."""

import re
from dataclasses import Field, fields
from pathlib import PurePath
from typing import Any

from demogdb.analyses.declaration import Settings
from demogdb.common.options import flag_of
from demogdb.common.result import Estimate

MINUS = "\N{MINUS SIGN}"
_SMALL = 0.001
_OF_A_CENSUS = ("abundance", "realized_growth", "recent_growth", "share_of_peak")
_MECHANICS = ("seed", "replicates")


def number(value: float | None, beside: float | None = None) -> str:
    """For a table, where a reader may compare digits with another source. `beside` sets the decimals."""
    if value is None:
        return ""
    size = abs(beside or value)
    if value == round(value) and size == round(size) and abs(value) < 1e9:
        return _fixed(value, 0)
    if value and not _SMALL <= abs(value) < 1e9:
        return f"{value:.3g}".replace("-", MINUS)
    return _fixed(value, 4 if size < 2 else 3)


def brief(estimate: Estimate) -> str:
    return "no value" if estimate.value is None else _fixed(estimate.value, _decimals(estimate))


def brief_interval(estimate: Estimate) -> str:
    if _is_counted(estimate):
        return "counted"
    places = _decimals(estimate)
    limits = (None if limit is None else _fixed(limit, places) for limit in (estimate.lower, estimate.upper))
    return _between(*limits) or "no interval"


def in_brief(estimate: Estimate) -> str:
    return f"{brief(estimate)} ({brief_interval(estimate)})"


def interval(estimate: Estimate) -> str:
    return _between(number(estimate.lower, estimate.value), number(estimate.upper, estimate.value))


def change(before: Estimate, after: Estimate) -> str:
    """Nothing is measured from an unusable estimate, or to one."""
    was, now = (None if e.verdict == "unusable" else e.value for e in (before, after))
    if now is None:
        return "unchanged" if was is None else "no longer estimable"
    if was is None:
        return "not estimable before"
    if now == was:
        return "unchanged"
    direction, places = "up" if now > was else "down", _decimals(after)
    # From the numbers as shown, so that a reader's own subtraction agrees.
    size = abs(round(now, places) - round(was, places))
    if not size:
        return f"{direction} slightly"
    return f"{direction} {_fixed(size, places)} from {_fixed(was, places)}"


def percent_change(growth: float | None) -> str:
    """A growth rate of 0.98 is -2.0%."""
    if growth is None:
        return ""
    change = 100 * (growth - 1)
    return f"{change:+z.{2 if 0.005 <= abs(change) < 0.05 else 1}f}%".replace("-", MINUS)


def without_origin(message: str) -> str:
    """An inherited caution, as the run that raised it put it."""
    return re.sub(r"^(From run \d+: )+", "", message)


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'s' if how_many != 1 else ''}"


def cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value) if value is None or isinstance(value, float) else str(value)


def printable(text: str) -> str:
    """Control characters from a file are not allowed in a figure's XML, nor wanted in a mail."""
    return "".join(character if character.isprintable() else " " for character in text)


def variant(settings: Settings) -> str:
    """What sets an analysis apart from the method's default, such as `from histories`."""
    chosen = (
        f for f in fields(settings) if getattr(settings, f.name) != f.default and f.name not in _MECHANICS
    )
    return ", ".join(_setting(field, getattr(settings, field.name)) for field in chosen)


def all_settings(settings: Settings) -> str:
    values = ((field, getattr(settings, field.name)) for field in fields(settings))
    return "; ".join(_setting(field, v) for field, v in values if v not in (None, ()) and v is not False)


def _setting(field: Field[Any], value: Any) -> str:
    name = flag_of(field)[2:].replace("-", " ")
    if field.metadata["refers_to"] == "file":
        value = PurePath(value).name
    if field.metadata["metavar"] == "FORMULA":
        return f"{name}({value})"
    if field.name == "survival" and len(value) > 1:
        # The ungrouped estimates are those under the first value.
        return f"{name} {listed(value[0])} (also tried: {listed(value[1:])})"
    return name if value is True else f"{name} {listed(value)}"


def listed(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(listed, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _between(lower: str | None, upper: str | None) -> str:
    if lower and upper:
        return f"{lower} to {upper}"
    return f"{lower} or more" if lower else f"{upper} or less" if upper else ""


def _fixed(value: float, places: int) -> str:
    return f"{value:z.{places}f}".replace("-", MINUS)


def _is_counted(estimate: Estimate) -> bool:
    return estimate.se == 0 and estimate.name in _OF_A_CENSUS


def _decimals(estimate: Estimate) -> int:
    """Few, but enough to show which side of 0 and of 1 each number is on: a lambda of 0.9996 is not 1.000."""
    size = abs(estimate.value or 0)
    if _is_counted(estimate) and size > 1 and size == round(size):
        return 0
    places = 3 if size < 2 else 2 if size < 10 else 1 if size < 100 else 0
    parts = [part for part in (estimate.value, estimate.lower, estimate.upper) if part is not None]
    return places + any(
        round(part, places) in (0, 1) and round(part, places + 1) not in (0, 1) for part in parts
    )
