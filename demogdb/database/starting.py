"""From field files to a report, in one call."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from demogdb.database import Database
from demogdb.database.opened import PathLike, as_paths

if TYPE_CHECKING:
    from demogdb.ingest.importer import ImportSummary
    from demogdb.report.publish import Report


@dataclass(frozen=True)
class Started:
    """`commands` would repeat it all, with the answers as options."""

    population: str
    imports: "list[ImportSummary]"
    report: "Report"
    commands: list[str]


def start(
    files: PathLike | Iterable[PathLike],
    population: str | None = None,
    *,
    database: PathLike | None = None,
    out: PathLike = "report.html",
    layout: str | None = None,
    census: str | None = None,
    season_start: int | None = None,
    ask: Callable[[str, Sequence[str]], str] | None = None,
    tell: Callable[[str], None] = lambda _message: None,
    on_import: "Callable[[ImportSummary], None] | None" = None,
    author: str | None = None,
    **options: Any,
) -> Started:
    """From field files to a report. Nothing is written until every file has been read.

    ask(question, choices) answers what the files cannot tell; without it, what is ambiguous is refused.
    `tell` hears of progress, and `on_import` of each import. `options` are those of `import_file`.
    """
    from demogdb.ingest.starting import plan_study

    paths = as_paths(files)
    study = plan_study(database, paths, population, layout, options, census, season_start, ask, tell)
    imports = []
    with Database(database, create=True, author=author) as db:
        if study.settings:
            db.set_population(study.population, **study.settings)
        for step in study.steps:
            kept: dict[str, Any] = {"skip_bad_rows": step.skip_bad_rows, "save_profile": step.profile}
            imports.append(db.import_file(step.layout, step.paths, study.population, **kept | step.options))
            if on_import is not None:
                on_import(imports[-1])
        report = db.report(out, study.population, update=True)
    return Started(study.population, imports, report, study.commands(out))
