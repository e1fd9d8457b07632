"""The tables as the code sees them. Only the migrations create them, and a test keeps the two in step."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy import Boolean, CheckConstraint, Column, Double, ForeignKey, Index, Integer, Table, Text

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ck": "ck_%(table_name)s_%(constraint_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def _numbered() -> Column[int]:
    """A key that the code assigns under the write lock, so that it rises in commit order with no gaps."""
    return Column("id", Integer, primary_key=True, autoincrement=False)


def _flag(name: str) -> Column[bool]:
    return Column(name, Boolean, nullable=False, server_default=sa.false())


def _one_of(column: str, *values: str) -> CheckConstraint:
    # SQLite builds a table for an IN list on every insert; a chain of ORs costs far less.
    return CheckConstraint(" OR ".join(f"{column} = '{value}'" for value in values), name=column)


populations = Table(
    "populations",
    metadata,
    _numbered(),
    Column("name", Text, nullable=False, unique=True),
)

revisions = Table(
    "revisions",
    metadata,
    _numbered(),
    Column("population_id", ForeignKey("populations.id"), nullable=False, index=True),
    Column("kind", Text, nullable=False),
    Column("author", Text, nullable=False),
    Column("reason", Text),
    Column("made_at", Text, nullable=False),
    Column("layout", Text),
    Column("file_name", Text),
    Column("file_sha256", Text),
    Column("sheet", Text),
    Column("undoes", ForeignKey("revisions.id")),
    Column("summary", Text, nullable=False),
    # Where an animal is moved, the revision changes a second population too.
    Column("other_population_id", Integer),
    _one_of("kind", "settings", "import", "edit", "retire", "retag", "merge", "undo"),
)

# The files or sheets of an import that read several. Its rows are numbered straight through them.
source_parts = Table(
    "source_parts",
    metadata,
    Column("revision_id", ForeignKey("revisions.id"), primary_key=True),
    Column("rows_before", Integer, primary_key=True),
    Column("last_row", Integer, nullable=False),
    Column("file_name", Text, nullable=False),
    Column("file_sha256", Text, nullable=False),
    Column("sheet", Text),
)

individuals = Table(
    "individuals",
    metadata,
    _numbered(),
    Column("population_id", ForeignKey("populations.id"), nullable=False),
    sa.UniqueConstraint("population_id", "id"),
)

VERSIONING = (
    "id",
    "population_id",
    "added_in",
    "retired_in",
    "restores",
    "source_revision",
    "source_row",
    "first_id",
)

_LATER_FORM = sa.text("first_id IS NOT NULL")


def _versioned(name: str, *parts: Any, animals: tuple[str, ...] = ()) -> Table:
    """A table whose rows are added and retired by revisions, never changed.

    restores: where an undo brought the row back, the revision that had added it.
    source_revision: the import whose file holds `source_row`, where that is not `added_in`.
    first_id: the first row of the same record, where this is a later form of it.
    animals: the columns that refer to an individual, who must be of the row's own population.
    """
    links: list[Any] = []
    for column in animals:
        keys = ["individuals.population_id", "individuals.id"]
        links.append(sa.ForeignKeyConstraint(["population_id", column], keys, name=f"fk_{name}_{column}"))
        links.append(Index(None, "population_id", column))
    return Table(
        name,
        metadata,
        Column("id", Integer, primary_key=True),
        Column(
            "population_id", Integer, *([] if animals else [ForeignKey("populations.id")]), nullable=False
        ),
        *parts,
        Column("attributes", Text),
        Column("added_in", ForeignKey("revisions.id"), nullable=False),
        Column("retired_in", ForeignKey("revisions.id")),
        Column("restores", ForeignKey("revisions.id")),
        Column("source_revision", ForeignKey("revisions.id")),
        Column("source_row", Integer),
        Column("first_id", Integer),
        Index(f"ix_{name}_first_id", "first_id", sqlite_where=_LATER_FORM, postgresql_where=_LATER_FORM),
        CheckConstraint("retired_in > added_in", name="retired_later"),
        *links,
        info={"animals": animals},
    )


def _when() -> list[Any]:
    return [Column("date", Text), Column("season", Integer), _flag("doubtful")]


def _age() -> list[Any]:
    """A class of ages has its `last_age`, and its first is then a minimum."""
    columns = [Column("age", Double), _flag("age_is_minimum"), Column("last_age", Double)]
    return [*columns, CheckConstraint("age >= 0", name="age")]


def _sex() -> list[Any]:
    return [Column("sex", Text), _one_of("sex", "female", "male")]


population_settings = _versioned(
    "population_settings",
    Column("species", Text),
    Column("season_start", Integer, nullable=False),
    Column("census_first", Integer),
    Column("census_last", Integer),
    Column("unsurveyed", Text),
    Column("finished", Text),
    CheckConstraint("season_start BETWEEN 1 AND 12", name="season_start"),
    CheckConstraint("census_first <= census_last", name="census"),
)

_IDENTIFYING = sa.text("retired_in IS NULL AND kind <> 'name'")

marks = _versioned(
    "marks",
    Column("individual_id", Integer, nullable=False),
    Column("kind", Text, nullable=False),
    Column("label", Text, nullable=False),
    Column("content", Text),
    _one_of("kind", "id", "former", "tag", "name"),
    Index(None, "population_id", "label"),
    Index(
        "uq_marks_one_animal_per_label",
        *("population_id", "label"),
        unique=True,
        sqlite_where=_IDENTIFYING,
        postgresql_where=_IDENTIFYING,
    ),
    animals=("individual_id",),
)

life_records = _versioned(
    "life_records",
    Column("individual_id", Integer, nullable=False),
    *_sex(),
    Column("birth", Text),
    Column("death", Text),
    _flag("dead"),
    Column("mother_id", Integer),
    Column("entry", Text),
    Column("exit", Text),
    _flag("doubtful"),
    Column("earliest_birth", Text),
    Column("latest_birth", Text),
    Column("birth_estimated", Boolean),
    animals=("individual_id", "mother_id"),
)

sightings = _versioned(
    "sightings",
    Column("individual_id", Integer),
    *_when(),
    Column("status", Text, nullable=False),
    Column("site", Text),
    _flag("away"),
    _flag("removed"),
    *_sex(),
    *_age(),
    Column("time", Text),
    Column("occasion", Integer),
    Column("young", Integer),
    Column("tags", Text),
    Column("side", Text),
    _one_of("status", "seen", "pup", "no-pup", "older-young", "dead", "not-seen", "unsurveyed"),
    CheckConstraint("date IS NOT NULL OR season IS NOT NULL", name="dated"),
    animals=("individual_id",),
)

births = _versioned(
    "births",
    Column("mother_id", Integer, nullable=False),
    Column("offspring_id", Integer),
    *_when(),
    Column("count", Integer, nullable=False),
    CheckConstraint("count >= 0", name="count"),
    animals=("mother_id", "offspring_id"),
)

ages = _versioned(
    "ages",
    Column("individual_id", Integer, nullable=False),
    *_when(),
    *_age(),
    Column("method", Text),
    animals=("individual_id",),
)

specimens = _versioned(
    "specimens",
    Column("individual_id", Integer, nullable=False),
    *_when(),
    *_sex(),
    *_age(),
    Column("pregnant", Boolean),
    Column("mature", Boolean),
    Column("cause", Text),
    animals=("individual_id",),
)

effort = _versioned(
    "effort",
    Column("season", Integer, nullable=False),
    Column("surveyed", Boolean),
    Column("days", Double),
    _flag("implied"),
    Column("occasions", Integer),
    CheckConstraint("days >= 0", name="days"),
)

_COUNTS = ("n", "reproductive", "mature", "births", "birth_rate", "deaths")

age_classes = _versioned(
    "age_classes",
    Column("age", Double, nullable=False),
    Column("last_age", Double),
    _flag("open_ended"),
    Column("season", Integer),
    *[Column(name, Double) for name in (*_COUNTS, "survivorship", "first_births")],
    CheckConstraint(" AND ".join(f"{name} >= 0" for name in ("age", *_COUNTS)), name="not_negative"),
)

cohort_totals = _versioned(
    "cohort_totals",
    Column("cohort", Integer, nullable=False),
    Column("females", Integer, nullable=False),
    Column("pups", Integer),
    Column("last_season", Integer),
    CheckConstraint("females >= 0 AND pups >= 0", name="not_negative"),
)

counts = _versioned(
    "counts",
    *_when(),
    Column("count", Double, nullable=False),
    Column("site", Text),
    Column("se", Double),
    Column("cv", Double),
    CheckConstraint("count >= 0 AND se >= 0 AND cv >= 0", name="not_negative"),
    CheckConstraint("date IS NOT NULL OR season IS NOT NULL", name="dated"),
)

removals = _versioned(
    "removals",
    *_when(),
    Column("count", Double, nullable=False),
    Column("cause", Text),
    Column("cv", Double),
    CheckConstraint("count >= 0 AND cv >= 0", name="not_negative"),
    CheckConstraint("date IS NOT NULL OR season IS NOT NULL", name="dated"),
)

# What an import could not tell about its file. `subject` is the column in question, `about` the table.
doubts = _versioned(
    "doubts",
    *[Column(name, Text, nullable=False) for name in ("code", "subject", "about", "message", "remedy")],
    Column("severity", Text),
)

VERSIONED = {table.name: table for table in metadata.tables.values() if "animals" in table.info}

# Who holds each record of the table `about`, and what was corrected over them. See claims.py.
claims = Table(
    "claims",
    metadata,
    _numbered(),
    Column("population_id", ForeignKey("populations.id"), nullable=False),
    Column("revision", ForeignKey("revisions.id"), nullable=False),
    *[Column(name, Text, nullable=False) for name in ("about", "kind")],
    *[Column(name, Integer, nullable=False) for name in ("first_record", "last_record", "source", "part")],
    Column("cells", Text),
    Index(None, "population_id", "about"),
)

import_profiles = Table(
    "import_profiles",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, index=True),
    Column("layout", Text, nullable=False),
    Column("options", Text, nullable=False),
    Column("saved_at", Text, nullable=False),
)

runs = Table(
    "runs",
    metadata,
    _numbered(),
    Column("population_id", ForeignKey("populations.id")),
    Column("method", Text, nullable=False),
    Column("method_version", Integer, nullable=False),
    Column("analysis_key", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("previous_run", ForeignKey("runs.id")),
    Column("revision", ForeignKey("revisions.id")),
    Column("author", Text, nullable=False),
    Column("made_at", Text, nullable=False),
    Column("seed", sa.BigInteger, nullable=False),
    Column("settings", Text, nullable=False),
    Column("software", Text, nullable=False),
    Column("warnings", Text, nullable=False),
    Column("assumptions", Text, nullable=False),
    Column("input_sha256", Text, nullable=False),
    Column("input", Text, nullable=False),
    Column("tables", Text, nullable=False),
    Column("cautions", Text),
    Column("unattended", Boolean),
    sa.UniqueConstraint("analysis_key", "version"),
)

run_estimates = Table(
    "run_estimates",
    metadata,
    Column("run_id", ForeignKey("runs.id"), primary_key=True),
    Column("position", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("group_label", Text),
    *[Column(name, Double) for name in ("value", "se", "lower", "upper")],
    Column("verdict", Text),
    Column("reason", Text),
)

run_parents = Table(
    "run_parents",
    metadata,
    Column("run_id", ForeignKey("runs.id"), primary_key=True),
    Column("parent_id", ForeignKey("runs.id"), primary_key=True),
)

saved_analyses = Table(
    "saved_analyses",
    metadata,
    Column("name", Text, primary_key=True),
    Column("run_id", ForeignKey("runs.id"), nullable=False),
    Column("saved_at", Text, nullable=False),
)
