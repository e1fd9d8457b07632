"""Whether the tables still hold what each revision says that it did."""

import json

import sqlalchemy as sa
from sqlalchemy import Connection

from demogdb.store import schema


def damage(connection: Connection) -> str | None:
    """It finds rows that were added, deleted or retired by other means, but not a cell that was altered."""
    revisions = schema.revisions
    told = {
        n: json.loads(text) for n, text in connection.execute(sa.select(revisions.c.id, revisions.c.summary))
    }
    for name, table in schema.VERSIONED.items():
        for verb, column in (("added", table.c.added_in), ("retired", table.c.retired_in)):
            found: dict[int, int] = dict(
                connection.execute(sa.select(column, sa.func.count()).group_by(column)).all()
            )
            for number, summary in told.items():
                if (stated := summary.get(verb, {}).get(name, 0)) != found.get(number, 0):
                    return (
                        f"The records were altered outside demogdb: revision {number} {verb} {stated:,} "
                        f"rows of {name}, but there are {found.get(number, 0):,}."
                    )
    return None
