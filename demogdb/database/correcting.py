"""Settings and corrections, each of which is one revision."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from demogdb.common.spans import format_numbers, parse_numbers, parse_span
from demogdb.database.opened import Opened
from demogdb.errors import UsageError
from demogdb.store import history, revisions, settings

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class Revised:
    """The outcome of a correction. `revision` is None if there was nothing to change."""

    revision: int | None
    description: str
    warnings: list[str]


class Correcting(Opened):
    def _revise(
        self,
        population: str,
        kind: str,
        reason: str | None,
        work: Callable[[revisions.Change], list[str]],
        **about: Any,
    ) -> Revised:
        with revisions.revise(
            self._store, population, kind, author=self._author, reason=reason, **about
        ) as change:
            found = work(change)
            if kind != "undo" and "emptied" not in change.details:
                from demogdb.ingest.ledger import record_corrections

                record_corrections(change, [change.population_id, *change.others])
        found = [*change.warnings, *found]
        if not change.kept:
            return Revised(
                None, change.details["description"] if change.discarded else "nothing to change", found
            )
        return Revised(change.number, change.details["description"], found)

    def set_population(
        self,
        name: str,
        *,
        species: str | None = None,
        season_start: int | None = None,
        census: str | None = None,
        unsurveyed: str | Iterable[int] | None = None,
        finished: str | Iterable[int] | None = None,
        reason: str | None = None,
    ) -> Revised:
        """Create a population or change its settings. What is not given stays; "none" clears."""
        values: dict[str, Any] = {} if season_start is None else {"season_start": season_start}
        if species is not None:
            values["species"] = None if species in ("", "none") else species
        if census is not None:
            values["census"] = None if census in ("", "none") else parse_span(census, "--census")
        for setting, seasons in (("unsurveyed", unsurveyed), ("finished", finished)):
            if seasons is not None:
                listed = seasons if isinstance(seasons, str) else format_numbers(seasons)
                values[setting] = () if listed == "none" else tuple(parse_numbers(listed, f"--{setting}"))
        return self._revise(
            name, "settings", reason, lambda change: settings.change_settings(change, **values)
        )

    def rename_population(self, name: str, new: str, *, reason: str | None = None) -> Revised:
        from demogdb.curation.populations import rename

        return self._revise(name, "retag", reason, lambda change: rename(change, new))

    def retire_population(self, name: str, *, reason: str | None = None) -> Revised:
        """Take it and all its records out of use. Its history and its runs stay."""
        from demogdb.curation.populations import retire

        return self._revise(name, "retire", reason, retire)

    def undo(self, number: int, *, reason: str | None = None) -> Revised:
        """Reverse a revision with a new one. Refused while later records depend on it."""
        from demogdb.curation.undo import undo

        with self._store.reading() as connection:
            population = history.one_revision(revisions.read_revisions(connection), number)["population"]
        return self._revise(population, "undo", reason, lambda change: undo(change, number), undoes=number)

    def edit_animal(
        self,
        id: str,
        population: str,
        *,
        attributes: Mapping[str, str] | None = None,
        reason: str | None = None,
        **values: Any,
    ) -> Revised:
        """Set `sex`, `birth`, `death`, `dead`, `mother`, `entry`, `exit` or `doubtful`. "none" clears one.

        A birth that is not known has `earliest_birth`, `latest_birth` or `birth_estimated`.
        """
        from demogdb.curation.edits import edit_animal

        _require_some(values, attributes)
        return self._revise(
            population, "edit", reason, lambda change: edit_animal(change, id, values, attributes or {})
        )

    def retag(self, id: str, new: str, population: str, *, reason: str | None = None) -> Revised:
        from demogdb.curation.identity import retag

        return self._revise(population, "retag", reason, lambda change: retag(change, id, new))

    def merge(self, keep: str, other: str, population: str, *, reason: str | None = None) -> Revised:
        from demogdb.curation.identity import merge

        return self._revise(population, "merge", reason, lambda change: merge(change, keep, other))

    def split(
        self, id: str, new_id: str, population: str, *, records: Iterable[int], reason: str | None = None
    ) -> Revised:
        """Undo a false match: the sightings with these numbers become those of a new animal."""
        from demogdb.curation.identity import split

        numbers = [int(number) for number in records]
        return self._revise(population, "edit", reason, lambda change: split(change, id, new_id, numbers))

    def retire_animal(
        self, id: str | Iterable[str], population: str, *, reason: str | None = None
    ) -> Revised:
        """Take out one animal or several, with their records. Their young stay."""
        from demogdb.curation.removal import retire_animals

        return self._revise(population, "retire", reason, lambda change: retire_animals(change, _texts(id)))

    def move_animal(
        self, id: str | Iterable[str], other_population: str, population: str, *, reason: str | None = None
    ) -> Revised:
        """Move one animal or several, with their records, from `population` to `other_population`."""
        from demogdb.curation.removal import move_animals

        return self._revise(
            population, "retag", reason, lambda change: move_animals(change, _texts(id), other_population)
        )

    def edit_record(
        self,
        layout: str,
        record: int,
        population: str | None = None,
        *,
        attributes: Mapping[str, str] | None = None,
        reason: str | None = None,
        **values: Any,
    ) -> Revised:
        """Correct one sighting, birth, age, ... `values` are fields of its layout. "none" clears one."""
        from demogdb.curation.edits import edit_record

        _require_some(values, attributes)
        owner = self._owner(layout, record, population)
        return self._revise(
            owner,
            "edit",
            reason,
            lambda change: edit_record(change, layout, int(record), values, attributes or {}),
        )

    def retire_record(
        self, layout: str, record: int, population: str | None = None, *, reason: str | None = None
    ) -> Revised:
        from demogdb.curation.edits import retire_record

        owner = self._owner(layout, record, population)
        return self._revise(
            owner, "retire", reason, lambda change: retire_record(change, layout, int(record))
        )

    def retire_records(
        self,
        layout: str,
        population: str,
        *,
        where: str | Iterable[str],
        dry_run: bool = False,
        reason: str | None = None,
    ) -> Revised:
        """Retire every record that meets all the conditions, such as `["season>=2020", "site=North"]`."""
        from demogdb.curation.removal import retire_records

        return self._revise(
            population,
            "retire",
            reason,
            lambda change: retire_records(change, layout, _texts(where), dry_run=dry_run),
        )

    def _owner(self, layout: str, record: int, claimed: str | None) -> str:
        from demogdb.curation.edits import population_of_record

        with self._store.reading() as connection:
            return population_of_record(connection, layout, int(record), claimed)


def _texts(given: str | Iterable[str]) -> list[str]:
    if isinstance(given, Mapping):
        return [f"{name}={value}" for name, value in given.items()]
    return (
        list(map(str, given)) if isinstance(given, Iterable) and not isinstance(given, str) else [str(given)]
    )


def _require_some(values: Mapping[str, Any], attributes: Mapping[str, str] | None) -> None:
    if not values and not attributes:
        raise UsageError("Say what to change, such as --sex female. See --help.")
