"""The `demogdb` command."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from demogdb.cli import (
    administration,
    animals,
    estimates,
    files,
    history,
    report,
    schedules,
    simulation,
    start,
    study,
)
from demogdb.cli.progress import show_progress
from demogdb.cli.shared import Globals, say, warn
from demogdb.common import progress
from demogdb.errors import DataWarning, DemogdbError, UsageError
from demogdb.version import __version__


@contextmanager
def _as_a_command() -> Iterator[None]:
    """Send warnings and progress to standard error, and turn a user's mistake into a message."""
    token = progress.display.set(show_progress)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", DataWarning)
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            yield
    except DemogdbError as error:
        say(f"Error: {error}")
        raise typer.Exit(2 if isinstance(error, UsageError) else 1) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        say(f"Error: {error.strerror or error}" + (f": {error.filename}" if error.filename else ""))
        raise typer.Exit(1) from None
    finally:
        progress.display.reset(token)


class Commands(estimates.BuiltWhenUsed):
    def invoke(self, ctx: Any) -> Any:
        with _as_a_command():
            return TyperGroup.invoke(self, ctx)


app = typer.Typer(
    name="demogdb",
    cls=Commands,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"demogdb {__version__}")
        raise typer.Exit


@app.callback()
def demogdb(
    ctx: typer.Context,
    db: Annotated[
        str | None,
        typer.Option(metavar="PATH_OR_URL", help="The database. Default: DEMOGDB_URL, or ./demogdb.sqlite."),
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Records and vital rates for long-term studies of mammals.

    New here? Try `demogdb demo`, or `demogdb start FILE` with a file of your own.
    """
    ctx.obj = Globals(db)


for commands in (
    start,
    study,
    files,
    estimates,
    history,
    animals,
    report,
    schedules,
    administration,
    simulation,
):
    app.add_typer(commands.app)


def main() -> None:
    # The matrices here are small: BLAS threads would only cost start-up time and fight the worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Libraries load hundreds of thousands of lasting objects. Searching them for garbage as often as Python
    # would, and once more on leaving, takes a fifth of a short command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Click would take ~time for a home folder and a[2].csv for a pattern. Files are matched where they are
    # read.
    app(windows_expand_args=False)
