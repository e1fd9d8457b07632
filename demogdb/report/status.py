"""A population's status, in the order of a stock assessment, and how old its newest data are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from demogdb.common.cautions import Caution
from demogdb.common.result import Estimate
from demogdb.common.spans import listed
from demogdb.estimators.assessment.losses import Losses, recent_losses
from demogdb.estimators.assessment.pbr import MOST_YEARS_OLD, OF_THE_LIMIT, contradictions
from demogdb.estimators.assessment.stock import recent_growth
from demogdb.query.records import Records
from demogdb.query.removals import human_caused_deaths, seasons_recorded
from demogdb.report import wording
from demogdb.report.headlines import Line
from demogdb.report.shown import Shown
from demogdb.store import schema

_SITES_NAMED = 6


@dataclass(frozen=True)
class Status:
    """lines: by quantity. losses: those of the limit's run; or, where there is no limit, of the records."""

    lines: dict[str, Line]
    sites: str
    losses: Losses | None
    red_list: Shown | None

    def of(self, *quantities: str) -> list[Line]:
        return [self.lines[name] for name in quantities if name in self.lines]

    @property
    def limit(self) -> Line | None:
        line = self.lines.get("pbr")
        return line if line and line.usable else None

    @property
    def terms(self) -> dict[str, float]:
        """Of the limit. A run of the first version lacks some."""
        table = self.limit.item.run.tables.get("terms") if self.limit and self.limit.item else None
        return {} if table is None else {str(name): v for name, v in table.iloc[0].dropna().items()}

    @property
    def against_the_limit(self) -> str:
        line = self.lines.get("mortality_to_pbr")
        if not line or (ratio := line.estimate).value is None:
            return ""
        if ratio.value > 1:
            told = f"Recorded deaths exceed the limit: they are {ratio.value:,.2f} times it."
            return told + (" Within their error they could be under it." if (ratio.lower or 2) < 1 else "")
        told = f"Recorded deaths are {ratio.value:.0%} of the limit."
        return told + (" Within their error they could exceed it." if (ratio.upper or 0) > 1 else "")

    @property
    def chances(self) -> list[tuple[str, str, Estimate]]:
        """Each threshold of the Red List, its rule in words, and the chance that it is met."""
        if self.red_list is None:
            return []
        rules = self.red_list.run.tables["thresholds"].set_index("threshold")["rule"]
        return [(e.group, rules[e.group], e) for e in self.red_list.estimates if e.group]


def status_of(records: Records, shown: Sequence[Shown], lines: Sequence[Line]) -> Status | None:
    """None for a study that says nothing of numbers or of deaths by people."""
    offered = {line.quantity: line for line in lines if line.item}
    listings = [item for item in shown if item.run.method == "red-list"]
    red_list = max(listings, key=lambda item: (not item.stale, item.run.number), default=None)
    if not (
        offered.keys() & {"abundance", "recent_growth", "pbr"}
        or red_list
        or len(records.stored(schema.removals))
    ):
        return None
    limit = offered["pbr"].item if "pbr" in offered else None
    if limit and "deaths" in limit.run.input_tables:
        losses = recent_losses(limit.run.input_tables["deaths"], limit.run.input_facts["for_season"])
    else:
        losses = recent_losses(human_caused_deaths(records.quietly()), None)
    sites = {
        site
        for table in (schema.sightings, schema.counts)
        for site in records.stored(table)["site"].dropna().unique()
    }
    return Status(offered, listed(sorted(sites), _SITES_NAMED) if sites else "", losses, red_list)


def age_of_data(records: Records, year: int) -> str:
    if (span := seasons_recorded(records)) is None:
        return ""
    age = year - span[1]
    return f"The newest data are of {span[1]}" + (f", {wording.count(age, 'year')} ago." if age > 0 else ".")


def with_limits_checked(shown: Sequence[Shown], year: int) -> list[Shown]:
    """A run knows neither today's date nor the other runs, so a report holds each limit against both."""

    def doubts(item: Shown) -> list[Caution]:
        if item.run.method != "pbr" or "terms" not in item.run.tables:
            return []
        terms, found = item.run.tables["terms"].iloc[0], []
        if (surveyed := terms.get("surveyed")) and year - surveyed > MOST_YEARS_OLD:
            message = f"The limit rests on numbers of {surveyed:.0f}, now {year - surveyed:.0f} years old."
            found.append(Caution("old-abundance", "doubtful", message, "", OF_THE_LIMIT))
        for other in shown:
            if other.run.population == item.run.population and not (other.stale or other.scope):
                growth = recent_growth(other.run.result)
                if growth and growth.verdict != "unusable":
                    found += contradictions(terms["recovery_factor"], growth)
        said = {caution.code for caution in item.run.cautions}
        return [doubt for code, doubt in {doubt.code: doubt for doubt in found}.items() if code not in said]

    return [replace(item, doubts=[*item.doubts, *doubts(item)]) for item in shown]
