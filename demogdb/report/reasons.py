"""Why a line of the first screen is not sound: one reason, said once."""

from collections.abc import Sequence
from dataclasses import dataclass

from demogdb.report import wording
from demogdb.report.headlines import Line


@dataclass(frozen=True)
class Reason:
    """`more` counts the further doubts, which are left to the line's run."""

    text: str
    more: int = 0


def reasons(lines: Sequence[Line]) -> dict[str, Reason]:
    """By quantity. A doubt's remedy is left to its run, and what was said higher up is only pointed to."""
    said: dict[str, str] = {}
    told = {}
    for line in lines:
        text, *others = _by_weight(line) or [""]
        told[line.quantity] = Reason(f"As for “{said[text]}”." if text in said else text, len(others))
        if text:
            said.setdefault(text, line.label)
    return told


def _by_weight(line: Line) -> list[str]:
    """The report's own doubts come first, and then the faults that touch the most estimates."""
    rest, found = line.estimate.reason or "", []
    for caution in sorted(line.cautions, key=len, reverse=True):
        if caution.severity == line.verdict and caution in rest:
            rest = rest.replace(caution, "")
            found.append(caution)
    cautions = sorted((c for c in line.cautions if c in found), key=lambda c: -len(c.estimates or range(99)))
    texts = [rest.strip(), *(c.message if line.usable else str(c) for c in cautions)]
    return list(dict.fromkeys(filter(None, map(wording.without_origin, texts))))
