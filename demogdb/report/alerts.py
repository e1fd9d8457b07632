"""Thresholds on estimates. One that cannot be checked says so, and never passes."""

import math
import operator
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from demogdb.analyses import METHODS
from demogdb.common.spans import listed
from demogdb.errors import UsageError

if TYPE_CHECKING:
    from demogdb.common.result import Estimate
    from demogdb.report.headlines import Line
    from demogdb.report.shown import Shown

# Doubtful: not crossed, by an estimate that cannot give the all clear.
Status = Literal["raised", "unchecked", "doubtful", "clear"]

_GRAMMAR = re.compile(
    r"(?:(?P<method>[a-z-]+):)?(?P<name>[a-z]\w*)(?:\[(?P<group>.+)\])?(?:\.(?P<part>\w+))?"
    r" ?(?P<sign>[<>]=?) ?(?P<limit>[-+]?[\d.]+(?:e[-+]?\d+)?)(?: in (?P<population>.+))?",
    re.IGNORECASE,
)
_PARTS = {"value": "estimate", "lower": "lower limit", "upper": "upper limit", "se": "standard error"}
_SIGNS = {
    "<": (operator.lt, "below"),
    "<=": (operator.le, "at or below"),
    ">": (operator.gt, "above"),
    ">=": (operator.ge, "at or above"),
}


@dataclass(frozen=True)
class Alert:
    text: str
    method: str | None
    name: str
    group: str | None
    part: str
    sign: str
    limit: float
    population: str | None

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Answer:
    alert: Alert
    status: Status
    message: str

    def __str__(self) -> str:
        return f"{self.alert}: {self.message}"


def parse_alert(text: str) -> Alert:
    """`[METHOD:]NAME[[GROUP]][.lower|.upper|.se] SIGN NUMBER [in POPULATION]`, such as `lambda.upper<1`."""
    text = " ".join(text.split())
    found = _GRAMMAR.fullmatch(text)
    try:
        limit = float(found["limit"]) if found else math.nan
    except ValueError:
        limit = math.nan
    if found is None or not math.isfinite(limit):
        raise UsageError(
            f"The alert '{text}' cannot be read. Write an estimate's name, <, <=, > or >=, and a number, "
            'all in quotes: --alert "lambda.upper<1" or --alert "natality<0.5".'
        )
    part, method = (found["part"] or "value").lower(), found["method"] and found["method"].lower()
    if part not in _PARTS:
        raise UsageError(f"The alert '{text}' asks for '.{part}'. Use .lower, .upper, .se or .value.")
    if method is not None and method not in METHODS:
        raise UsageError(f"The alert '{text}' names no method. Choose from: {', '.join(METHODS)}.")
    name = found["name"].lower()
    return Alert(text, method, name, found["group"], part, found["sign"], limit, found["population"])


def judge(
    alerts: Iterable[Alert], shown: Sequence["Shown"], lines: Sequence["Line"], populations: Sequence[str]
) -> list[Answer]:
    """Every alert against the headline or the runs that it watches, and each population that has neither."""
    answers: list[Answer] = []
    for alert in dict.fromkeys(alerts):
        everyone = dict.fromkeys([*populations, *(item.run.population for item in shown)])
        found = {
            name: list(_answers_for(alert, name, shown, lines))
            for name in ([alert.population] if alert.population else everyone)
        }
        answers += [answer for own in found.values() for answer in own]
        missing = [name for name, own in found.items() if name is not None and not own]
        if missing or not any(found.values()):
            where = f" for {', '.join(missing)}" if missing else ""
            answers.append(Answer(alert, "unchecked", f"The report has no such estimate{where}."))
    return answers


def _answers_for(
    alert: Alert, population: str | None, shown: Sequence["Shown"], lines: Sequence["Line"]
) -> Iterator[Answer]:
    """A quantity's name means its headline; with a method, that method's runs."""
    wanted = (population, alert.name, None)
    line = next((line for line in lines if (line.population, line.quantity, alert.group) == wanted), None)
    recent = next(
        (
            one
            for one in lines
            if (one.population, one.quantity) == (population, "recent_growth") and one.usable
        ),
        None,
    )
    if line and line.item and alert.method is None:
        watched = [line]
        # A threshold on the growth that took place is about direction, which a whole study's mean can hide.
        if alert.name == "realized_growth" and recent and recent.span != line.span:
            watched.append(recent)
        answers = [
            answer
            for one in watched
            if one.item
            for answer in _answers(alert, one.item, one.label, [replace(one.estimate, group=None)])
        ]
        yield from [answer for answer in answers if answer.status != "clear"] or answers
        return
    if (
        wanted == (population, "share_of_peak", alert.group)
        and alert.sign[0] == "<"
        and recent
        and recent.item
    ):
        status: Status = "clear" if recent.verdict == "sound" else "doubtful"
        yield Answer(alert, status, f"Numbers ({population}) are not clearly below an earlier peak.")
        return
    answered = False
    for item in shown:
        if item.run.population == population and alert.method in (None, item.run.method):
            label, estimates = _watched(alert, item)
            answered = answered or bool(estimates)
            yield from _answers(alert, item, label, estimates)
    if line and line.item is None and alert.method is None and not answered:
        yield Answer(
            alert, "unchecked", f"{line.label} ({population}): there is no estimate. {line.estimate.reason}"
        )


def _watched(alert: Alert, item: "Shown") -> tuple[str, list["Estimate"]]:
    """The group asked for; or else the overall estimate; or, where there is none, every group's."""
    offer = next((offer for offer in item.offers if offer.quantity == alert.name), None)
    if offer and alert.group is None:
        return offer.label, [replace(offer.estimate, group=None)]
    named = [estimate for estimate in item.estimates if estimate.name == alert.name]
    exact = [estimate for estimate in named if estimate.group == alert.group]
    return item.analysis.label(alert.name), exact if exact or alert.group else named


def _answers(alert: Alert, item: "Shown", label: str, estimates: list["Estimate"]) -> Iterator[Answer]:
    crosses, side = _SIGNS[alert.sign]
    part, limit = _PARTS[alert.part], f"{alert.limit:.12g}"
    subject = f"{label} ({', '.join(filter(None, (item.run.population, f'run {item.run.number}')))})"
    known = [(e, value) for e in estimates if (value := getattr(e, alert.part)) is not None]
    crossed = [(e, value) for e, value in known if crosses(value, alert.limit)]
    if told := crossed or known:
        values = listed([_beside(v, alert.limit) + (f" ({e.group})" if e.group else "") for e, v in told], 3)
        message = f"{subject}: the {part} is {values}, {'' if crossed else 'not '}{side} {limit}."
        doubts = _reasons([e for e, _ in told if e.verdict != "sound"])
        status: Status = "unchecked" if item.stale else "doubtful" if doubts else "clear"
        yield Answer(
            alert,
            "raised" if crossed else status,
            f"{message} It is doubtful. {doubts}" if doubts else message,
        )
    blank = [e for e in estimates if getattr(e, alert.part) is None]
    for unusable in (True, False):
        if alike := [e for e in blank if (e.verdict == "unusable") == unusable]:
            groups = (
                f" for {listed([e.group or '' for e in alike], 3)}" if any(e.group for e in alike) else ""
            )
            why = (
                f"the estimate{groups} is unusable. {_reasons(alike)}"
                if unusable
                else f"there is no {part}{groups}."
            )
            yield Answer(alert, "unchecked", f"{subject}: {why}")


def _reasons(estimates: list["Estimate"]) -> str:
    reasons = dict.fromkeys(estimate.reason for estimate in estimates if estimate.reason)
    return " ".join(one for one in reasons if not any(one != other and one in other for other in reasons))


def _beside(value: float, limit: float) -> str:
    """With enough digits to show which side of the limit it is on."""
    texts = (f"{value:.{digits}g}" for digits in range(4, 18))
    return next(
        text for text in texts if (float(text) > limit, float(text) < limit) == (value > limit, value < limit)
    )
