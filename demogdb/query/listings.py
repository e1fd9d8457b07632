"""Records for people and for export: by id, with their sources."""

from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from demogdb.query.animals import ESTIMATED_BIRTH, STATUSES
from demogdb.query.dates import record_bounds, record_seasons
from demogdb.query.records import Records
from demogdb.store import schema
from demogdb.store.claims import CLAIMED, Claims, standing
from demogdb.store.history import presentable, with_holders
from demogdb.store.labels import find_animal, with_ids
from demogdb.store.revisions import read_revisions

_EVENTS = (schema.sightings, schema.births, schema.ages, schema.specimens)


def listed(records: Records, table: sa.Table, where: Any = None) -> pd.DataFrame:
    """A table's rows in order of time, each with its number, resolved season, source and holders."""
    rows = records.read(table, where=where)
    if "date" in rows:
        start = records.settings.season_start
        rows = rows.assign(season=record_seasons(rows, start)).iloc[
            np.argsort(record_bounds(rows, start)[0], kind="stable")
        ]
    place = (records.connection, records.population_id)
    revisions = read_revisions(records.connection, before=records.revision + 1)
    shown = presentable(*place, records.revision, rows, revisions)
    if table not in CLAIMED:
        return shown
    held = with_holders(rows, Claims(*place, table, standing(revisions, place[1])), revisions)
    return shown.assign(**{name: held[name].array for name in ("held_by", "corrected")})


def roll(records: Records, *, alive: bool, not_seen_since: int | None) -> pd.DataFrame:
    """Every animal, with the seasons in which it was first and last observed, census apart."""
    animals, sightings = records.animals, records.stored(schema.sightings)
    seen = sightings[sightings["status"].isin(STATUSES)]
    observed = pd.concat([seen[["animal", "season"]], records.births[["animal", "season"]]]).groupby("animal")
    frame = animals.assign(
        birth=animals["stated_birth"].fillna(animals["birth"]),
        birth_season=animals["birth_season"].mask(animals["age_origin"].eq(ESTIMATED_BIRTH)),
        mother=animals["mother"].map(animals["id"]),
        first_seen=observed["season"].min(),
        last_seen=observed["season"].max(),
        sightings=seen["animal"].value_counts().reindex(animals.index, fill_value=0),
    )
    removed = frame.index.isin(seen.loc[seen["removed"], "animal"])
    frame["alive"] = ~frame["dead"] & frame["exit"].isna() & ~removed
    if alive or not_seen_since is not None:
        frame = frame[frame["alive"]]
    if not_seen_since is not None:
        frame = frame[~(frame[["last_seen", "birth_season", "entry_season"]].max(axis=1) >= not_seen_since)]
    seasons = ["birth_season", "first_seen", "last_seen"]
    columns = ["id", "sex", "birth", "mother", *seasons, "sightings", "alive", "death", "exit"]
    return frame[columns].astype(dict.fromkeys(seasons, "Int64")).sort_values("id", ignore_index=True)


def life_story(records: Records, label: str) -> dict[str, pd.DataFrame]:
    """What the records make of an animal, her young, and every row that they rest on."""
    animal = find_animal(records.connection, records.population_id, records.revision, label)
    animals = records.animals
    shown = animals.assign(mother=animals["mother"].map(animals["id"])).astype({"birth_season": "Int64"})
    shown["birth"] = shown["birth"].fillna(shown["stated_birth"])
    columns = [
        "id",
        "sex",
        "birth",
        "birth_season",
        "age_origin",
        "age_is_minimum",
        "death",
        "dead",
        "mother",
    ]
    story = {
        "animal": shown.loc[[animal], [*columns, "entry", "exit"]],
        "young": shown.loc[animals["mother"] == animal, ["id", "sex", "birth", "death"]].sort_values("birth"),
    }
    for table in (schema.marks, schema.life_records, *_EVENTS):
        story[table.name] = listed(
            records, table, sa.or_(*[table.c[name] == animal for name in table.info["animals"]])
        )
    sightings, born = story["sightings"], animals["birth_season"].mask(animals["age_is_minimum"])[animal]
    sightings.insert(
        4,
        "age_then",
        sightings["age"].fillna(sightings["season"].astype(float) - born),
    )
    return {name: frame.reset_index(drop=True) for name, frame in story.items()}


def for_export(records: Records) -> dict[str, pd.DataFrame]:
    """Everything, in the shape of an import's batch, with what the histories and ages need besides."""
    records = records.as_entered()
    animals = records.animals

    def stored(table: sa.Table) -> pd.DataFrame:
        rows = records.read(table)
        if "date" in rows:
            rows["in_season"] = record_seasons(rows, records.settings.season_start)
        if table is schema.sightings:
            exact = animals["birth_season"].mask(animals["age_is_minimum"])
            rows["age_then"] = (rows["in_season"] - rows["individual_id"].map(exact)).where(
                lambda age: age >= 0
            )
        named = with_ids(records.connection, records.population_id, records.revision, rows)
        return named.drop(columns=["record", *schema.VERSIONING[1:]])

    frames = {
        table.name: stored(table)
        for table in (
            *_EVENTS,
            schema.effort,
            schema.counts,
            schema.removals,
            schema.age_classes,
            schema.cohort_totals,
        )
    }
    marks = stored(schema.marks)
    others = marks[marks["kind"].isin(["former", "tag"])].groupby("id")["label"].agg(list)
    individuals = animals[["id", "birth_season"]].assign(
        known_sex=animals["sex"].mask(animals["sex"] == "unknown"),
        known_dead=animals["dead"],
        death_season=animals["death_season"],
        believed_death=animals["death"].fillna(
            animals["death_season"].astype("Int64").astype("str").str.zfill(4)
        ),
    )
    individuals = individuals.merge(stored(schema.life_records), how="left", on="id")
    frames["individuals"] = individuals.assign(
        name=individuals["id"]
        .map(marks[marks["kind"] == "name"].groupby("id")["label"].last())
        .astype("str"),
        other_tags=pd.Series([others.get(label, []) for label in individuals["id"]], dtype=object),
        dead=individuals["dead"].eq(True),
        doubtful=individuals["doubtful"].eq(True),
    )
    seen = pd.concat(
        [records.encounters, records.gaps.assign(status="unsurveyed", away=False, removed=False)]
    )
    frames["encounters"] = seen.assign(id=seen["animal"].map(animals["id"])).drop(
        columns=["animal", "births"]
    )
    frames["calendar"] = records.calendar
    frames["population"] = pd.DataFrame({"name": [records.population], "species": [records.settings.species]})
    return frames
