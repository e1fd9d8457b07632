"""A table for the deaths that people cause. No record changes."""

import sqlalchemy as sa
from alembic import context, op
from sqlalchemy import CheckConstraint, Column, Double, Integer, Text

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    first, fourth = (context.script.get_revision(number).module for number in ("0001", "0004"))
    columns = [
        *first.when(),
        *first.required(Double, "count"),
        Column("cause", Text),
        Column("cv", Double),
        Column("first_id", Integer),
        CheckConstraint("count >= 0 AND cv >= 0", name="not_negative"),
        CheckConstraint("date IS NOT NULL OR season IS NOT NULL", name="dated"),
    ]
    first.create_versioned("removals", columns)
    later = sa.text("first_id IS NOT NULL")
    op.create_index(
        "ix_removals_first_id", "removals", ["first_id"], sqlite_where=later, postgresql_where=later
    )
    slash = "instr(r.date, '/')" if op.get_bind().dialect.name == "sqlite" else "strpos(r.date, '/')"
    start, end = first.season_of("1"), first.season_of(f"{slash} + 1")
    fourth.renew_view(
        "removals",
        "removals",
        f"r.id AS record, r.date, COALESCE(r.season, CASE WHEN {start} = {end} THEN {start} END) AS season, "
        "r.doubtful, r.count, r.cause, r.cv",
        "LEFT JOIN population_settings s ON s.population_id = r.population_id AND s.retired_in IS NULL",
    )
