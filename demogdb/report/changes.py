"""How each headline has changed, and which changes are news."""

from collections.abc import Sequence
from dataclasses import dataclass

from demogdb.estimators.core.now import RECENT_CHANGE, found_changes
from demogdb.estimators.core.tuning import LAST_FEW_YEARS
from demogdb.report import wording
from demogdb.report.headlines import Line, choose_lines
from demogdb.report.selection import Catalogue
from demogdb.report.shown import Revisions, Shown, cause_of_change, was_corrected
from demogdb.runs.roles import Role
from demogdb.store.runs import Run


@dataclass(frozen=True)
class Change:
    """`behind` are the revisions between the two lines."""

    before: Line
    now: Line
    cause: str
    behind: Revisions

    @property
    def moved(self) -> bool:
        return self.before.headline.run != self.now.headline.run

    @property
    def text(self) -> str:
        before, now = self.before, self.now
        first, last = before.offer.first_season, before.offer.season
        if before.usable and now.usable and (first, last) != (now.offer.first_season, now.offer.season):
            when = (
                f"in {last}" if first in (None, last) else f"in {first}-{last}" if last else f"since {first}"
            )
            when = when if first or last else "over the whole study"
            return f"was {wording.brief(before.estimate)} {when}"
        return wording.change(before.estimate, now.estimate)

    def __str__(self) -> str:
        return self.text if self.text == "unchanged" else f"{self.text} {self.cause}".strip()

    @property
    def news(self) -> str | None:
        """A sentence, if it has gained or lost its number, fallen into doubt, or left its old interval."""
        before, now = self.before.estimate, self.now.estimate
        if not self.moved or (before.value is None and now.value is None):
            return None
        if before.value is None or now.value is None:
            return f"{self.now.label} can {'no longer' if now.value is None else 'now'} be estimated."
        below = before.lower is not None and now.value < before.lower
        if below or (before.upper is not None and now.value > before.upper):
            return f"{self.now.label} is {wording.brief(now)}, and was {wording.in_brief(before)}."
        doubted = (before.verdict, now.verdict) == ("sound", "doubtful")
        return f"{self.now.label} is now doubtful." if doubted else None


def earlier_lines(catalogue: Catalogue, runs: Sequence[Run]) -> dict[str, Line]:
    return {line.quantity: line for line in choose_lines([catalogue.as_it_was(run) for run in runs])}


def find_changes(
    catalogue: Catalogue, lines: Sequence[Line], earlier: dict[str, Line], *, since_last_report: bool
) -> dict[str, Change]:
    """By quantity. `earlier` are the last report's lines, or else those of the analyses since replaced."""
    changes = {}
    for line in lines:
        item, before = line.item, earlier.get(line.quantity)
        if item and not since_last_report and (item.before or item.role != Role.SUGGESTED):
            own = earlier_lines(catalogue, [item.before] if item.before else [])
            before = own.get(line.quantity, None if item.run.previous or not item.before else before)
        if before is None or before.item is None:
            continue
        old = before.item.run
        behind = catalogue.behind(old, item.run) if item else []
        cause = cause_of_change(old, item.run, behind) if item else ""
        changes[line.quantity] = Change(before, line, cause, behind)
    return changes


def recent_changes(shown: Sequence[Shown], lines: Sequence[Line], last_report: Sequence[Run]) -> list[str]:
    """The changes in rates that are news: in the last few seasons, or not known to the last report.

    Only a run that gives a rate's headline may give its numbers, so that one thing has one number.
    """
    known = {(run.method, rate) for run in last_report for rate in found_changes(run.result)}
    last = max((line.span[1] or 0 for line in lines), default=0)
    told: dict[str, None] = {}
    for item in sorted(shown, key=lambda item: all(line.item is not item for line in lines)):
        histories = [line.offer.history for line in lines if line.item is item and line.usable]
        leading = [whole.name for whole in histories if whole]
        if item.stale or (item.role == Role.ONE_OFF and not leading):
            continue
        old = [
            f"about {since}"
            for rate, since in found_changes(item.run.result).items()
            if last - since > LAST_FEW_YEARS and (not last_report or (item.run.method, rate) in known)
        ]
        for caution in item.run.cautions:
            if caution.code != RECENT_CHANGE or any(when in caution for when in old):
                continue
            change, _, numbers = caution.message.partition(". ")
            if not numbers or any(caution.touches(name, None) for name in leading):
                told[caution.message] = None
            elif not told:
                told[f"{change}, by run {item.run.number}."] = None
    return list(map(wording.without_origin, told))


def corrected_methods(shown: Sequence[Shown], changes: Sequence[Change]) -> list[str]:
    """Those that have been corrected since an earlier run, which has now been replaced."""
    pairs: list[tuple[Run | None, Shown | None]] = [(item.before, item) for item in shown]
    pairs += [(change.before.item.run, change.now.item) for change in changes if change.before.item]
    return [
        old.method
        for old, new in pairs
        if old and was_corrected(old) and not (new and was_corrected(new.run))
    ]
