"""`db`: upgrading, backing up and copying the database."""

from typing import Annotated

import typer

from demogdb.cli.shared import group, open_database, say, where

app = group("")
db_app = group("Upgrade, back up or copy the database.")
app.add_typer(db_app, name="db")


@db_app.command()
def upgrade(ctx: typer.Context) -> None:
    """Bring an older database to this release's format. A SQLite file is backed up first."""
    from demogdb.database.administration import upgrade_with_details

    done = upgrade_with_details(where(ctx))
    if done.backup is not None:
        say(f"Backed up to {done.backup}.")
    if done.before == done.after:
        say(f"{done.address} already has the current format, {done.after}.")
    else:
        say(f"Upgraded {done.address} from format {done.before} to {done.after}.")


@db_app.command("backup")
def back_up(
    ctx: typer.Context,
    file: Annotated[str, typer.Argument(metavar="FILE", help="The SQLite file to write.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a consistent copy into one SQLite file, even while others write."""
    from demogdb.database.administration import backup

    say(f"Backed up to {backup(file, where(ctx), overwrite=overwrite)}.")


@db_app.command()
def copy(
    ctx: typer.Context,
    url: Annotated[str, typer.Argument(metavar="URL", help="An empty PostgreSQL database, or a new file.")],
) -> None:
    """Copy records, revisions, runs and schedules to another database, on either engine."""
    say(f"Copied to {open_database(ctx).copy(url)}. `runs verify` there checks the copy.")
