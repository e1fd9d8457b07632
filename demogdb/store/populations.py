"""Which populations there are, and the names that they have had."""

import json
import re
from difflib import get_close_matches

import sqlalchemy as sa
from sqlalchemy import Connection

from demogdb.errors import DemogdbError, UsageError
from demogdb.store import schema

_LATEST = 2**31 - 1
# Every other record is of an animal, which has a mark.
_FOUNDING = (
    "population_settings",
    "marks",
    "effort",
    "counts",
    "removals",
    "age_classes",
    "cohort_totals",
    "sightings",
)


def live_at(table: sa.Table, population_id: int, revision: int) -> sa.ColumnElement[bool]:
    """The rows of a population as they stood at a revision."""
    return sa.and_(
        table.c.population_id == population_id,
        table.c.added_in <= revision,
        table.c.retired_in.is_(None) | (table.c.retired_in > revision),
    )


def population_ids(connection: Connection) -> dict[str, int]:
    """Retired ones included, whose past can still be asked about."""
    table = schema.populations
    return {row.name: row.id for row in connection.execute(table.select().order_by(table.c.id))}


def populations_in_use(connection: Connection, revision: int = _LATEST) -> dict[str, int]:
    """Those with any record or setting: not one that was retired, or whose every import was undone."""
    known = population_ids(connection)
    return {name: number for name, number in known.items() if is_in_use(connection, number, revision)}


def is_in_use(connection: Connection, population_id: int, revision: int = _LATEST) -> bool:
    tables = (schema.VERSIONED[name] for name in _FOUNDING)
    queries = (sa.select(table.c.id).where(live_at(table, population_id, revision)) for table in tables)
    return any(connection.scalar(query.limit(1)) for query in queries)


def find_population(
    connection: Connection, name: str, *, create: bool = False, formerly: bool = False
) -> int:
    """`formerly` lets an earlier name find it too, as the settings of an old run need."""
    known = population_ids(connection)
    if name in known:
        return known[name]
    if formerly and (bearers := [number for number, old in _renamings(connection) if old == name]):
        return bearers[-1]
    if not create:
        used = populations_in_use(connection)
        others = f"The populations are: {', '.join(used)}." if used else "Import a file to create one."
        raise DemogdbError(f"There is no population '{name}'. {others}")
    require_free_name(connection, name)
    number = max(known.values(), default=0) + 1
    connection.execute(schema.populations.insert().values(id=number, name=name))
    return number


def require_free_name(connection: Connection, name: str, claimant: int | None = None) -> None:
    if not name or name != name.strip() or not name.isprintable():
        raise UsageError(
            f"{name!r} cannot name a population. Use printable text with no space at either end."
        )
    for other, number in population_ids(connection).items():
        if other.casefold() == name.casefold() and number != claimant and is_in_use(connection, number):
            raise DemogdbError(
                f"There is already a population '{other}'. Use that spelling, or another name."
            )


def near_names(connection: Connection, name: str, revision: int) -> list[str]:
    """A warning for a new population whose name may be a slip. `pod 1` and `pod 2` are no slip."""
    known = population_ids(connection)
    used = [other for other in known if other != name]
    worded = {
        other.casefold(): other for other in used if re.sub(r"\d", "", other) != re.sub(r"\d", "", name)
    }
    renamed = {old: number for number, old in _renamings(connection)}
    alike = [worded[found] for found in get_close_matches(name.casefold(), worded, cutoff=0.75)]
    alike += [other for other in used if renamed.get(name) == known[other]]
    alike = [other for other in alike if is_in_use(connection, known[other], revision - 1)]
    return [
        f"This makes a new population '{name}', beside '{other}'. If you meant that one, run "
        f"`demogdb revisions undo {revision}`."
        for other in alike[:1]
    ]


def _renamings(connection: Connection) -> list[tuple[int, str]]:
    """Each population that was renamed, with the name that it gave up, oldest first."""
    table = schema.revisions
    query = table.select().where(table.c.layout.is_(None), table.c.summary.contains('"renamed"'))
    found = [
        (row.population_id, json.loads(row.summary)) for row in connection.execute(query.order_by(table.c.id))
    ]
    return [(number, summary["renamed"][0]) for number, summary in found if "renamed" in summary]


def lasting_name(connection: Connection, population_id: int) -> str:
    """What ties a population's runs together through any renaming: the name that it began with."""
    first = {number: name for name, number in population_ids(connection).items()}
    first |= dict(reversed(_renamings(connection)))
    shared = any(name == first[population_id] for number, name in first.items() if number < population_id)
    return f"{first[population_id]} #{population_id}" if shared else first[population_id]
