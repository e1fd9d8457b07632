"""`start`: from a newcomer's files to a report."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from demogdb.cli.generated import given, with_flags_of
from demogdb.cli.shared import Author, Format, FormatOption, at_a_terminal, group, printable, say, where
from demogdb.formats.options import LAYOUTS, ImportOptions

app = group("")


@app.command()
@with_flags_of(ImportOptions, without=("all_sheets",))
def start(
    ctx: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Field files, or folders of them.")],
    population: Annotated[
        str | None,
        typer.Option(
            "--population", "-p", metavar="NAME", help="The population. Default: the first file's name."
        ),
    ] = None,
    yes: Annotated[
        bool, typer.Option("--yes", help="Ask nothing: take what is evident, and list what is ambiguous.")
    ] = False,
    layout: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"If it is not recognised: {', '.join(LAYOUTS)}. For several files, FILE=NAME,FILE=NAME.",
        ),
    ] = None,
    census: Annotated[
        str | None,
        typer.Option(
            metavar="FIRST-LAST", help="Seasons in which every living animal is accounted for; or none."
        ),
    ] = None,
    season_start: Annotated[
        int | None, typer.Option(metavar="MONTH", min=1, max=12, help="The month in which a season starts.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The report.")] = Path("report.html"),
    author: Author = None,
    form: FormatOption = Format.table,
    **options: Any,
) -> None:
    """Go from your own files to a report, answering only what the files cannot tell."""
    from demogdb.cli.imports import show_import
    from demogdb.cli.output import show_json
    from demogdb.database import starting

    started = starting.start(
        files,
        population,
        database=where(ctx),
        out=out,
        layout=layout,
        census=census,
        season_start=season_start,
        ask=_ask if at_a_terminal() and not yes else None,
        tell=say,
        on_import=(lambda summary: show_import(summary, form)) if form is Format.table else None,
        author=author,
        **given(options),
    )
    report = started.report
    if form is Format.json:
        show_json(asdict(started) | {"report": asdict(report) | {"paths": list(map(str, report.paths))}})
    else:
        print(printable(f"\n{report.summary}\nThese commands would repeat this:\n"))
        print(*(printable(f"    {command}") for command in started.commands), sep="\n", flush=True)
    say(f"\nOpen {out.resolve()} in a browser. `demogdb check` lists what looks wrong in the records.")
    for failure in report.failures:
        say(f"Error: {failure.label}: {failure.message}")
    if report.failures:
        raise typer.Exit(1)


def _ask(question: str, choices: Sequence[str]) -> str:
    """A choice may be typed as its first letters. There is no default to take by accident."""
    say(f"\n{question}" + (f"\n  {' / '.join(choices)}" if choices else ""))
    while True:
        typed = str(typer.prompt("", prompt_suffix="> ", err=True)).strip()
        exact = [choice for choice in choices if choice.casefold() == typed.casefold()]
        begun = exact or [choice for choice in choices if choice.casefold().startswith(typed.casefold())]
        if typed and (not choices or len(begun) == 1 or typed in choices):
            return begun[0] if choices and typed not in choices else typed
        say(f"Type one of: {', '.join(choices)}." if choices else "Type an answer.")
