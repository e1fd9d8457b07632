"""The first screen's one line for each quantity, chosen from what the runs offer."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from demogdb import analyses
from demogdb.analyses.headlines import QUANTITIES, Offer
from demogdb.common.cautions import VERDICTS, Caution, Verdict
from demogdb.common.result import Estimate
from demogdb.estimators.core.trajectory import OF_GROWTH, Trajectory
from demogdb.query.records import Records
from demogdb.report import wording
from demogdb.report.shown import Shown, doubted
from demogdb.runs.roles import Role

# Two growth rates closer than this lead to the same decisions.
GROWTH_THAT_MATTERS = 0.01
Span = tuple[int | None, int | None]
_REASONS_GIVEN = 2
# Seasons by which a better trajectory may lag: a catalogue is matched long after the young are counted.
_AS_RECENT = 2
# A peak is that of the headline's own trajectory, and deaths stand beside their own limit; or there are none.
_OF_THE_SAME_RUN = {"share_of_peak": "recent_growth", "mortality": "pbr", "mortality_to_pbr": "pbr"}
NOT_RUN = "It has not been run"


@dataclass(frozen=True)
class Headline:
    """A population's best estimate of a quantity. An unusable one has a reason and no numbers.

    run, method: None if no run offers the quantity.
    first_season, season: the span that the estimate is about.
    from_age: where the rate is of all animals of that age or more.
    whole_study: where the rate has changed, its mean over the whole study, which is history.
    """

    population: str | None
    quantity: str
    label: str
    run: int | None
    season: int | None
    value: float | None
    lower: float | None
    upper: float | None
    verdict: Verdict
    reason: str | None
    method: str | None
    from_age: int | None
    first_season: int | None = None
    whole_study: float | None = None


@dataclass(frozen=True, eq=False)
class Line:
    """An offer, with the run that made it if there is one. `rivals` are those passed over, the best first.

    studied: the first and last season of the records that the run used.
    """

    population: str | None
    offer: Offer
    item: Shown | None = None
    rivals: tuple["Line", ...] = ()
    studied: Span = (None, None)

    @property
    def span(self) -> Span:
        return _whole(self.offer.first_season or self.studied[0]), _whole(
            self.offer.season or self.studied[1]
        )

    @property
    def quantity(self) -> str:
        return self.offer.quantity

    @property
    def estimate(self) -> Estimate:
        return self.offer.estimate

    @property
    def verdict(self) -> Verdict:
        return self.estimate.verdict or "doubtful"

    @property
    def usable(self) -> bool:
        return self.verdict != "unusable"

    @property
    def label(self) -> str:
        label = self.offer.label
        scope = self.item.scope if self.item else []
        parts = [part for part in scope if not re.search(rf"(?<!\w){re.escape(part)}", label, re.IGNORECASE)]
        return ", ".join([label, *parts])

    @property
    def title(self) -> str:
        """The label, with the season if it does not say."""
        season = self.offer.season
        return self.label if season is None or str(season) in self.label else f"{self.label} ({season})"

    @property
    def cautions(self) -> list[Caution]:
        """All that bear on it, notes included."""
        cautions = self.item.run.cautions if self.item else []
        return [caution for caution in cautions if caution.touches(self.estimate.name, self.estimate.group)]

    @property
    def headline(self) -> Headline:
        run, estimate = self.item and self.item.run, self.estimate
        return Headline(
            population=self.population,
            quantity=self.quantity,
            label=self.label,
            run=run.number if run else None,
            season=self.span[1],
            first_season=self.span[0],
            whole_study=self.offer.history.value if self.offer.history and self.usable else None,
            value=estimate.value,
            lower=estimate.lower,
            upper=estimate.upper,
            verdict=self.verdict,
            reason=estimate.reason and str(estimate.reason),
            method=run.method if run else None,
            from_age=_whole(self.offer.from_age),
        )


def choose_lines(shown: Sequence[Shown], records: Records | None = None) -> list[Line]:
    """From the runs of one population."""
    offered = [(item, offer) for item in shown for offer in item.offers]
    rivals: dict[str, list[Line]] = {}
    studied = {item: _studied(item, records) for item in shown}
    latest = max(
        (o.season or 0 for item, o in offered if o.quantity == "recent_growth" and not item.stale), default=0
    )
    for item, offer in sorted(offered, key=lambda pair: _claim(pair[0], pair[1], latest)):
        rivals.setdefault(offer.quantity, []).append(
            Line(item.run.population, offer, item, studied=studied[item])
        )
    lines = {quantity: replace(best, rivals=tuple(rest)) for quantity, (best, *rest) in rivals.items()}
    for quantity, leader in _OF_THE_SAME_RUN.items():
        if leader in lines:
            own = [line for line in rivals.get(quantity, ()) if line.item is lines[leader].item]
            lines.pop(quantity, None)
            lines |= {line.quantity: line for line in own if line.usable}
    if "lambda" in lines and "recent_growth" in lines:
        lines |= _checked(lines["lambda"], lines)
    return _in_order(list(lines.values()))


def _studied(item: Shown, records: Records | None) -> Span:
    if records is None or item.stale:
        return None, None
    own = records.within(item.settings.seasons)
    seasons = own.calendar.loc[own.calendar["surveyed"], "season"]
    seasons = seasons if len(seasons) else own.specimens["season"].dropna()
    return (int(seasons.min()), int(seasons.max())) if len(seasons) else (None, None)


def _claim(item: Shown, offer: Offer, latest: int) -> tuple[object, ...]:
    """Smaller is better. Rank comes before verdict: a cruder method may be sound only for testing less."""
    verdict = offer.estimate.verdict or "doubtful"
    # However well it fits, a run on a part of the study answers another question.
    partial = bool(item.scope) and item.role == Role.ONE_OFF
    merit = (offer.rank, VERDICTS.index(verdict), item.role, bool(item.scope))
    # What is happening now is best told by the latest numbers.
    age = max(latest - _AS_RECENT - (offer.season or 0), 0) if offer.quantity == "recent_growth" else 0
    return item.stale, verdict == "unusable", partial, age, *merit, -item.run.number


def _checked(growth: Line, lines: Mapping[str, Line]) -> dict[str, Line]:
    """The lines that are in doubt because lambda disagrees with the trajectory over the same seasons.

    Either may be at fault. A run of a census checks itself, and knows of the animals that came and went.
    So does one that joins the two.
    """
    own, other = growth.item, lines["recent_growth"].item
    first, last = growth.span
    if (
        not own
        or not other
        or other.stale
        or other is own
        or not lines["recent_growth"].usable
        or "census" in own.run.result.tables
    ):
        return {}
    trajectory = Trajectory.of(other.run.result)
    counted = trajectory.growth_between(first, last) if trajectory and first and last else None
    if counted is None or not _disagree(growth.estimate, counted):
        return {}
    reason = (
        f"Over {first}-{last}, the vital rates imply a growth of {wording.in_brief(growth.estimate)} in run "
        f"{own.run.number}, and numbers grew by {wording.in_brief(counted)} in run {other.run.number}. "
        "Either may be biased, or animals may be arriving or leaving."
    )
    suspects = [growth]
    if counted.se:
        suspects += [lines[name] for name in OF_GROWTH if name in lines and lines[name].item is other]
    return {
        line.quantity: replace(line, offer=replace(line.offer, estimate=doubted(line.estimate, reason)))
        for line in suspects
    }


def _disagree(one: Estimate, other: Estimate) -> bool:
    """Whether the 95% interval of the difference excludes zero (Newcombe's sum of squared half-widths)."""
    if one.value is None or other.value is None:
        return False
    if one.value > other.value:
        return _disagree(other, one)
    margin = math.hypot((one.upper or one.value) - one.value, other.value - (other.lower or other.value))
    return other.value - one.value > max(margin, GROWTH_THAT_MATTERS)


def with_missing(
    lines: list[Line], records: Records, absent: Mapping[str, list[str]], given_before: Iterable[str]
) -> list[Line]:
    """The lines, and one for each quantity that a reader would expect and no run offers.

    absent: why each method has no current run.
    """
    missing = []
    for quantity in _expected(records).union(given_before) - {line.quantity for line in lines}:
        methods = [method for method in analyses.METHODS if quantity in analyses.load(method).quantities]
        if methods:
            reason = _why_missing(quantity, {method: absent[method] for method in methods})
            estimate = Estimate(quantity, None, verdict="unusable", reason=reason)
            missing.append(Line(records.population, Offer(quantity, estimate, QUANTITIES[quantity])))
    return _in_order([*lines, *missing])


def _why_missing(quantity: str, absent: Mapping[str, list[str]]) -> str:
    # Of methods that give the same reason, the first is named.
    methods = {reason: method for method in reversed(list(absent)) for reason in absent[method]}
    ranked = sorted(methods, key=lambda reason: _nearness(methods[reason], reason, quantity))
    if not ranked:
        return "No run gives it. `demogdb estimate --help` lists the methods."
    # There is no need to say what else cannot be done when a method only has to be run.
    if len(ranked) == 1 or ranked[0].startswith(NOT_RUN):
        return ranked[0]
    return " ".join(f"{analyses.load(methods[one]).title}: {one}" for one in ranked[:_REASONS_GIVEN])


def _nearness(method: str, reason: str, quantity: str) -> tuple[bool, int]:
    """First a method that only needs running; then one whose main business is this quantity."""
    return not reason.startswith(NOT_RUN), analyses.load(method).quantities.index(quantity)


def _expected(records: Records) -> set[str]:
    seen = records.encounters
    followed, breeding = seen["season"].nunique() > 1, bool(seen["status"].eq("pup").any())
    if not followed:
        return {"lambda"}
    return {"lambda", "adult_survival", "abundance", *(("natality", "first_birth") if breeding else ())}


def _in_order(lines: list[Line]) -> list[Line]:
    order = list(dict.fromkeys([*QUANTITIES, *(line.quantity for line in lines)]))
    return sorted(lines, key=lambda line: order.index(line.quantity))


def _whole(number: int | None) -> int | None:
    return None if number is None else int(number)
