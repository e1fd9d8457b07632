"""Taking animals out of a population, for good or into another; and records, by a filter."""

from collections.abc import Sequence

import pandas as pd
import sqlalchemy as sa

from demogdb.common import spans
from demogdb.curation.edits import record_table
from demogdb.curation.values import with_attributes
from demogdb.errors import DemogdbError, UsageError
from demogdb.formats.reading.filters import matching
from demogdb.formats.writing import cells
from demogdb.ingest.ledger import Ledger
from demogdb.query.listings import listed
from demogdb.query.records import Records
from demogdb.store import schema
from demogdb.store.claims import record_of
from demogdb.store.history import origins, parts_of
from demogdb.store.labels import animals_by_label, find_animal, ids_of
from demogdb.store.revisions import Change, copy_of, read_revisions
from demogdb.store.schema import births, life_records, marks

# The first animal that a table names is the one whose record it is.
_OWNERS = {table: table.info["animals"][0] for table in schema.VERSIONED.values() if table.info["animals"]}


def retire_animals(change: Change, labels: Sequence[str]) -> list[str]:
    """With all their own records. Their young stay, without a mother."""
    animals = _found(change, labels)
    own, warnings = _take_out(change, animals, keep_names=False)
    change.details["description"] = f"retired {spans.listed(animals)}, with {_counted(own)}"
    return warnings


def move_animals(change: Change, labels: Sequence[str], population: str) -> list[str]:
    """With all their own records. A link to a mother or young that stays is kept only as text."""
    if population == change.population:
        raise UsageError(f"The animal is in {population} already.")
    animals, there = _found(change, labels), change.also_in(population, create=True)
    own, warnings = _take_out(change, animals, keep_names=True)
    labelled = own[marks].loc[own[marks]["kind"] != "name", "label"]
    if len(taken := animals_by_label(there.connection, there.population_id, there.number, labelled).index):
        raise DemogdbError(
            f"{population} already has an animal '{taken[0]}'. Retag one of them first; "
            "if they are one animal, "
            "`demogdb animal merge` them after the move."
        )
    numbers = pd.Series(there.new_individuals(len(animals)), index=animals.index)
    own[life_records] = _with_mother_as_text(
        change, own[life_records], ~own[life_records]["mother_id"].isin(animals.index)
    )
    for table, rows in own.items():
        there.add(
            table,
            copy_of(rows).assign(
                first_id=None, **{name: rows[name].map(numbers) for name in table.info["animals"]}
            ),
        )
    change.details |= {
        "action": "move",
        "description": f"moved {spans.listed(animals)} to {population}, with {_counted(own)}",
    }
    return warnings


def _found(change: Change, labels: Sequence[str]) -> "pd.Series[str]":
    if not labels:
        raise UsageError("Name an animal.")
    place = (change.connection, change.population_id, change.number)
    return ids_of(*place, [find_animal(*place, label) for label in labels])


def _counted(own: dict[sa.Table, pd.DataFrame]) -> str:
    count = sum(len(rows) for table, rows in own.items() if table is not marks)
    return f"{count:,} record{'s' if count != 1 else ''}"


def _take_out(
    change: Change, animals: "pd.Series[str]", *, keep_names: bool
) -> tuple[dict[sa.Table, pd.DataFrame], list[str]]:
    own = {table: change.rows_among(table, column, animals.index) for table, column in _OWNERS.items()}
    for table, rows in own.items():
        change.retire(table, rows["id"])
    young = change.rows_among(life_records, "mother_id", animals.index)
    born = change.rows_among(births, "offspring_id", animals.index)
    orphans = _with_mother_as_text(change, young, young["mother_id"].notna()) if keep_names else young
    change.amend(life_records, orphans, mother_id=None)
    change.amend(births, born, offspring_id=None)
    revisions = read_revisions(change.connection)
    naming = (*own.items(), (life_records, young), (births, born))
    holders = (
        Ledger(change, table, revisions).claims.holders(record_of(rows))
        for table, rows in naming
        if len(rows)
    )
    change.details["told_by"] = sorted(
        {int(source) for own_holders in holders for source in own_holders["source"]}
    )
    parted = own[life_records]["mother_id"].dropna()
    warnings = [
        f"{len(young):,} young stay in {change.population}, now without a mother." if len(young) else "",
        f"{len(born):,} birth records stay with the mother, and no longer name the young."
        if len(born)
        else "",
        f"The mother stays in {change.population}, so her id is kept only as the attribute mother_name."
        if keep_names and not parted.isin(animals.index).all()
        else "",
    ]
    return own, [warning for warning in warnings if warning]


def _with_mother_as_text(change: Change, lives: pd.DataFrame, chosen: "pd.Series[bool]") -> pd.DataFrame:
    names = lives["mother_id"].map(
        ids_of(change.connection, change.population_id, change.number, lives["mother_id"])
    )
    texts = [
        with_attributes(stored, {"mother_name": name}) if wanted and pd.notna(name) else stored
        for stored, name, wanted in zip(lives["attributes"], names, chosen, strict=True)
    ]
    return lives.assign(attributes=pd.Series(texts, index=lives.index, dtype="str"))


def retire_records(change: Change, layout: str, conditions: Sequence[str], *, dry_run: bool) -> list[str]:
    """A condition names a column of `record list`, an attribute, or an import's `file` or `revision`."""
    table = record_table(layout)
    if not conditions:
        raise UsageError("Say which records, by a number or with --where COLUMN=VALUE.")
    rows = listed(Records(change.connection, change.population), table)
    if rows.empty:
        raise DemogdbError(f"{change.population} has no {layout}.")
    stored = change.rows(table).set_index("id").loc[rows["record"]].reset_index(drop=True)
    files = parts_of(stored, read_revisions(change.connection))
    shown = rows.drop(columns="attributes").assign(
        file=files["file_name"], sheet=files["sheet"], revision=origins(stored)
    )
    texts = cells.with_attributes(shown.apply(_as_text), rows["attributes"]).fillna("").astype("category")
    notes: list[str] = []
    chosen = rows[matching(texts.set_axis(rows["record"]), tuple(conditions), {}, notes)]
    # A slip in a value that is to be kept would otherwise retire everything.
    if absent := [note for note in notes if "no row has" in note]:
        raise DemogdbError(f"{absent[0]} Nothing was retired.")
    change.retire(table, chosen["record"])
    change.discarded = dry_run
    where = " and ".join(conditions)
    verb = "would retire" if dry_run else "retired"
    change.details["description"] = f"{verb} {len(chosen):,} of {len(rows):,} {layout}, where {where}"
    return notes + [f"Such as record {r.record} ({r.source})." for r in chosen.head(5 * dry_run).itertuples()]


def _as_text(column: "pd.Series[str]") -> "pd.Series[str]":
    if column.dtype.kind == "b":
        return column.astype(object).map({True: "yes", False: "no"}).astype("str")
    text = column.astype("str")
    return text.str.removesuffix(".0") if column.dtype.kind == "f" else text
