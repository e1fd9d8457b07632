"""Estimates, their stored runs, and the report."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from demogdb.database.opened import Opened, PathLike
from demogdb.store import revisions, runs, saved, schema
from demogdb.store.runs import Run

if TYPE_CHECKING:
    from demogdb.report.publish import Report


class Estimating(Opened):
    def estimate(
        self,
        method: str,
        population: str | None = None,
        *,
        as_of: int | None = None,
        save_as: str | None = None,
        **settings: Any,
    ) -> Run:
        """Run a method and store the run. The same input and settings give back the run already stored."""
        from demogdb.runs import runner

        if save_as is not None:
            saved.require_name(save_as, "--save-as")
        run = runner.estimate(self._store, method, population, settings, author=self._author, as_of=as_of)
        if save_as is not None:
            with self._store.writing() as connection:
                saved.save_analysis(connection, save_as, run.number)
        return run

    def compare(self, population: str, other: str | None = None, **settings: Any) -> Run:
        """Compare breeding by age with another population, or before and from the season `split`."""
        return self.estimate("compare", population, other=other, **settings)

    def report(
        self,
        out: PathLike,
        populations: str | Sequence[str] | None = None,
        *,
        alerts: str | Iterable[str] = (),
        title: str | None = None,
        as_of: int | None = None,
        attachments: bool = False,
        update: bool = False,
    ) -> "Report":
        """Write one self-contained HTML page. `update` first brings the estimates up to date."""
        from demogdb.report.publish import report

        return report(
            self._store,
            Path(out),
            author=self._author,
            populations=populations,
            alerts=alerts,
            title=title,
            as_of=as_of,
            attachments=attachments,
            update=update,
        )

    def saved_analyses(self) -> pd.DataFrame:
        with self._store.reading() as connection:
            return saved.read_analyses(connection)

    def forget_analysis(self, name: str) -> None:
        """Stop re-estimating a saved analysis. Its runs stay."""
        with self._store.writing() as connection:
            saved.forget_analysis(connection, name)

    def runs(self, population: str | None = None, *, method: str | None = None) -> pd.DataFrame:
        """Every run. `stale` marks those whose data have changed since."""
        from demogdb.runs.staleness import list_runs

        with self._store.reading() as connection:
            chosen = [] if method is None else [schema.runs.c.method == method]
            if population is not None:
                chosen.append(
                    schema.runs.c.population_id == revisions.find_population(connection, population)
                )
            return list_runs(connection, runs.read_runs(connection, *chosen))

    def run(self, number: int) -> Run:
        with self._store.reading() as connection:
            return runs.read_run(connection, number)

    def diff_runs(self, before: int, after: int) -> dict[str, pd.DataFrame]:
        """What differs, under `settings`, `revisions`, `input`, `estimates` and `warnings`."""
        from demogdb.runs.diffing import diff_runs

        with self._store.reading() as connection:
            return diff_runs(connection, runs.read_run(connection, before), runs.read_run(connection, after))

    def verify_runs(self, number: int | None = None) -> pd.DataFrame:
        """Rebuild one run, or all, from the records as they were. See the column `verified`."""
        from demogdb.runs.verifying import verify_runs

        with self._store.reading() as connection:
            chosen = runs.read_runs(connection) if number is None else [runs.read_run(connection, number)]
            return verify_runs(connection, chosen)
