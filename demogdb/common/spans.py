"""Ranges and lists of whole numbers as options spell them: `1976-2025`, `2020,2021`."""

import re
from collections.abc import Iterable
from typing import Any

from demogdb.errors import UsageError

LONGEST_STUDY = 500

_SPAN = re.compile(r"\s*([0-9]{1,4})\s*(?:[-:\u2013]\s*([0-9]{1,4})\s*)?")


def parse_span(text: str, option: str) -> tuple[int, int]:
    """Read FIRST-LAST, or one number, as inclusive bounds."""
    match = _SPAN.fullmatch(text)
    if match is None:
        raise UsageError(f"{option} takes FIRST-LAST in whole numbers, not '{text}'.")
    first, last = int(match[1]), int(match[2] or match[1])
    if first > last:
        raise UsageError(f"{option} runs backwards. Write {last}-{first}.")
    return first, last


def parse_numbers(text: str, option: str) -> list[int]:
    """Read a comma-separated list of numbers and spans."""
    spans = [parse_span(part, option) for part in text.split(",") if part.strip()]
    return sorted({number for first, last in spans for number in range(first, last + 1)})


def format_numbers(numbers: Iterable[int]) -> str:
    """Write whole numbers briefly: `1-3, 7`."""
    spans: list[list[int]] = []
    for number in sorted({int(number) for number in numbers}):
        if spans and spans[-1][1] == number - 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in spans)


def format_some(numbers: Any, most: int = 20) -> str:
    """The first of a great many: `1-20 and 7,980 more`."""
    return format_numbers(numbers[:most]) + _and_more(len(numbers) - most)


def listed(names: Iterable[str], most: int = 5) -> str:
    """The first few: `A, B and 7 more`."""
    every = list(names)
    return ", ".join(every[:most]) + _and_more(len(every) - most)


def _and_more(count: int) -> str:
    return f" and {count:,} more" if count > 0 else ""
