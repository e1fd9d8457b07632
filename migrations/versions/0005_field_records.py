"""Tags, sides, young and older young on sightings; classes of age; births known within bounds."""

from alembic import context, op
from sqlalchemy import Boolean, Column, Double, Integer, Text

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    _allow_older_young()
    op.add_column("sightings", Column("young", Integer))
    op.add_column("sightings", Column("tags", Text))
    op.add_column("sightings", Column("side", Text))
    for table in ("sightings", "ages", "specimens"):
        op.add_column(table, Column("last_age", Double))
    op.add_column("life_records", Column("earliest_birth", Text))
    op.add_column("life_records", Column("latest_birth", Text))
    op.add_column("life_records", Column("birth_estimated", Boolean))
    _renew_views()


def _allow_older_young() -> None:
    statuses = ("seen", "pup", "no-pup", "older-young", "dead", "not-seen", "unsurveyed")
    # SQLite rebuilds the table. Without this it would refuse, for the views that name it meanwhile.
    on_sqlite = op.get_bind().dialect.name == "sqlite"
    if on_sqlite:
        op.execute("PRAGMA legacy_alter_table = ON")
    with op.batch_alter_table("sightings") as table:
        name = op.f("ck_sightings_status")
        table.drop_constraint(name, type_="check")
        table.create_check_constraint(name, " OR ".join(f"status = '{status}'" for status in statuses))
    if on_sqlite:
        op.execute("PRAGMA legacy_alter_table = OFF")


def _renew_views() -> None:
    first, fourth = (context.script.get_revision(number).module for number in ("0001", "0004"))
    slash = "instr(r.date, '/')" if op.get_bind().dialect.name == "sqlite" else "strpos(r.date, '/')"
    start, end = first.season_of("1"), first.season_of(f"{slash} + 1")
    dated = f"r.date, COALESCE(r.season, CASE WHEN {start} = {end} THEN {start} END) AS season, r.doubtful"
    settings = "LEFT JOIN population_settings s ON s.population_id = r.population_id AND s.retired_in IS NULL"
    for table, (columns, added) in {
        "sightings": (
            "r.status, r.site, r.away, r.removed, r.sex, r.age, r.age_is_minimum",
            ", r.time, r.occasion, r.young, r.tags, r.side",
        ),
        "ages": ("r.age, r.age_is_minimum, r.method", ""),
        "specimens": ("r.sex, r.age, r.age_is_minimum, r.pregnant, r.mature, r.cause", ""),
    }.items():
        own = f"r.id AS record, a.label AS id, {dated}, {columns}"
        joins = f"{first.label_of('r.individual_id', 'a')} {settings}"
        fourth.renew_view(table, table, own, joins, f"{added}, r.last_age")
    fourth.renew_view(
        "individuals",
        "marks",
        "r.label AS id, l.sex, l.birth, l.death, l.dead, m.label AS mother, l.entry, l.exit, l.doubtful",
        "LEFT JOIN life_records l ON l.population_id = r.population_id AND l.individual_id = r.individual_id "
        f"AND l.retired_in IS NULL {first.label_of('l.mother_id', 'm')}",
        ", l.earliest_birth, l.latest_birth, l.birth_estimated",
        source="l",
        where="AND r.kind = 'id'",
    )
