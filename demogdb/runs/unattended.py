"""Bringing estimates up to date with nobody there to choose settings or to read an error."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field

import sqlalchemy as sa
from sqlalchemy import Connection

from demogdb import analyses
from demogdb.analyses.declaration import Settings
from demogdb.errors import DemogdbError, NotEstimableError
from demogdb.runs import runner
from demogdb.runs.gathering import Memories, Snapshot, referring_to
from demogdb.runs.roles import is_unattended
from demogdb.store import saved, schema
from demogdb.store.connection import Store
from demogdb.store.populations import populations_in_use
from demogdb.store.revisions import resolve_revision
from demogdb.store.runs import Run, read_run, read_runs


@dataclass(frozen=True)
class Failure:
    """Something that should have worked. `population` and `method` are set where it was an analysis."""

    label: str
    message: str
    population: str | None = None
    method: str | None = None


@dataclass(frozen=True)
class LeftOut:
    population: str
    method: str
    reason: str


@dataclass
class Outcome:
    """What an update did.

    runs: each analysis's current run once, after the runs that it rests on.
    populations: those that were updated.
    suggestions: by population and method, for each method that was asked; empty where it was left out.
    """

    runs: list[Run] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    populations: list[str | None] = field(default_factory=list)
    suggestions: dict[tuple[str, str], list[Settings]] = field(default_factory=dict)


def bring_up_to_date(
    store: Store,
    populations: Iterable[str] | None,
    *,
    author: str,
    as_of: int | None = None,
    also: Iterable[Run] = (),
) -> Outcome:
    """Refresh each population's saved analyses or, if it has none, run the methods that its data support.

    populations: None or empty for all, and for the saved analyses that need no population.
    also: other runs to bring up to date. A person's is refreshed. One that an update chose gives way to
        whatever its method suggests now. One failure never stops the rest.
    """
    with store.reading() as connection:
        revision = resolve_revision(connection, as_of)
        rows = saved.read_analyses(connection)
        kept = {name: read_run(connection, int(n)) for name, n in zip(rows["name"], rows["run"], strict=True)}
        names: list[str | None] = list(populations or ())
        if not names:
            names = [*populations_at(connection, revision), *(run.population for run in kept.values()), None]
        others = {run.number: run for run in also}
        chosen_before = [others.pop(n) for n, run in list(others.items()) if _is_unattended(connection, run)]
    update = _Update(store, author, revision or None)
    for population in dict.fromkeys(names):
        update.outcome.populations.append(population)
        own = {name: run for name, run in kept.items() if run.population == population}
        for name, run in own.items():
            update.refresh(run, f"Saved analysis '{name}'")
        unsaved = [run for run in chosen_before if run.analysis_key not in update.tried]
        methods = {run.method for run in unsaved if run.population == population} if own else analyses.METHODS
        if population is not None and methods:
            update.run_supported(population, methods)
    for run in others.values():
        if run.analysis_key not in update.tried:
            update.refresh(run, f"Update of run {run.number}")
    return update.outcome


def _is_unattended(connection: Connection, run: Run) -> bool:
    return is_unattended(read_runs(connection, schema.runs.c.analysis_key == run.analysis_key))


def populations_at(connection: Connection, revision: int) -> list[str]:
    """The populations that existed then, oldest first."""
    return list(populations_in_use(connection, revision))


def require_writable(store: Store) -> None:
    """Find out that runs cannot be stored before any is computed. The statement adds no row."""
    nothing = sa.select(schema.runs.c.id).where(sa.false())
    with store.writing() as connection:
        connection.execute(schema.runs.insert().from_select(["id"], nothing))


def why_not(error: NotEstimableError) -> str:
    return f"{error.reason} {error.remedy}"


class _Update:
    def __init__(self, store: Store, author: str, revision: int | None) -> None:
        self.store, self.author, self.revision = store, author, revision
        self.outcome = Outcome()
        self.tried: set[str] = set()
        self._memories: Memories = {}

    def refresh(self, run: Run, label: str) -> None:
        self.tried.add(run.analysis_key)
        about = " of ".join(filter(None, (run.method, run.population)))
        with self._failing(f"{label} ({about})", run.population, run.method):
            self._keep(runner.refresh(self.store, run, author=self.author, as_of=self.revision))

    def run_supported(self, population: str, methods: Collection[str]) -> None:
        with self._failing(f"Population {population}", population, None), self.store.reading() as connection:
            # Only one population's frames are held at a time.
            snapshot = Snapshot(connection, self.revision or 0)
            records, self._memories = snapshot.records(population), snapshot.memories
            for method in filter(methods.__contains__, analyses.METHODS):
                suggestions = []
                with self._if_supported(population, method):
                    suggestions = analyses.load(method).suggest(records)
                self.outcome.suggestions[population, method] = suggestions
                for settings in suggestions:
                    with self._if_supported(population, method):
                        self._run(population, method, settings)

    def _run(self, population: str, method: str, settings: Settings) -> None:
        parents = {name: self._parent(number) for name, number in referring_to("run", settings).items()}
        options = asdict(settings) | parents
        self._keep(
            runner.estimate(
                self.store,
                method,
                population,
                options,
                author=self.author,
                as_of=self.revision,
                unattended=True,
                memories=self._memories,
            )
        )

    def _parent(self, suggested: int) -> int:
        """A suggestion names the newest run of a method, which may be somebody's experiment, or stale."""
        with self.store.reading() as connection:
            parent = read_run(connection, suggested)
            chosen_before = _is_unattended(connection, parent)
        kind = (parent.population, parent.method)
        ours = [run for run in self.outcome.runs if (run.population, run.method) == kind]
        same = [run for run in ours if run.analysis_key == parent.analysis_key]
        if ours:
            return (same or ours)[0].number
        if chosen_before and kind in self.outcome.suggestions:
            raise NotEstimableError(
                f"It would rest on a run of {parent.method}, and these data no longer support one.",
                f"See why {parent.method} was left out.",
            )
        return runner.refresh(self.store, parent, author=self.author, as_of=self.revision).number

    def _keep(self, run: Run) -> None:
        self.tried.add(run.analysis_key)
        if all(run.number != kept.number for kept in self.outcome.runs):
            with self.store.reading() as connection:
                parents = [read_run(connection, number) for number in run.parents]
            for parent in parents:
                self._keep(parent)
            self.outcome.runs.append(run)

    @contextmanager
    def _if_supported(self, population: str, method: str) -> Iterator[None]:
        with self._failing(f"{method} of {population}", population, method):
            try:
                yield
            except NotEstimableError as error:
                self.outcome.left_out.append(LeftOut(population, method, why_not(error)))

    @contextmanager
    def _failing(self, label: str, population: str | None, method: str | None) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            expected = isinstance(error, DemogdbError)
            message = str(error) if expected else f"A fault in demogdb: {type(error).__name__}: {error}"
            if not expected:
                message = self.store.address.without_secrets(message)
            self.outcome.failures.append(Failure(label, message, population, method))
