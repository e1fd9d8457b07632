"""Histories for export: a column a season, RMark's `ch`, or MARK's .inp."""

import json
import string
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.files import replacing
from demogdb.common.vocabulary import ALIVE, OLDER_YOUNG
from demogdb.errors import DemogdbError
from demogdb.formats.layouts.inp import OWN_COMMENT
from demogdb.formats.reading.dates import YEARS
from demogdb.formats.writing.cells import with_attributes

Frames = Mapping[str, pd.DataFrame]
_OF_BIRTH = ("earliest_birth", "latest_birth", "birth_estimated")


def _matrix(records: Frames, animals: pd.DataFrame, cells: Any, blank: str) -> Any:
    calendar, seen = records["calendar"], records["encounters"]
    if calendar.empty:
        raise DemogdbError("This population has no sightings, so there are no histories to export.")
    matrix = np.tile(np.where(calendar["surveyed"], blank, ".").astype(object), (len(animals), 1))
    row = pd.Index(animals["id"]).get_indexer(pd.Index(seen["id"]))
    column = (seen["season"] - calendar["season"].iloc[0]).to_numpy()
    matrix[row[row >= 0], column[row >= 0]] = np.where(seen["status"] == "unsurveyed", ".", cells)[row >= 0]
    return matrix


def season_table(records: Frames, notes: list[str]) -> pd.DataFrame:
    seasons, seen, animals = records["calendar"]["season"], records["encounters"], records["individuals"]
    if len(seasons) and seasons.iloc[0] not in YEARS:
        notes.append("The seasons are not years, so the histories are written as ch.")
        return ch_table(records, notes, within_seasons=False)
    status = seen["status"].mask(seen["older_young"].eq(True), OLDER_YOUNG)
    cells: Any = status.replace({"pup": "1", "no-pup": "0"}) + np.where(seen["away"], "*", "")
    _note_details(records, notes)
    matrix = _matrix(records, animals, cells, "")
    # A blank column would come back as unsurveyed.
    matrix[:1, (matrix == "").all(axis=0)] = "not-seen"
    if seen["site"].notna().any() or seen["removed"].any():
        notes.append("Season columns hold no sites or losses on capture. Export sightings, or use --ch.")
    if lost := int((animals["known_dead"] & animals["death"].isna() & ~animals["dead"]).sum()):
        notes.append(
            f"Deaths known from sightings or specimens ({lost}) are left out. Export individuals, "
            "or use --pairs."
        )
    details = _filled(animals, "death", "mother", "entry", "exit", *_OF_BIRTH)
    own = animals[["id", "sex", "birth", *details]].assign(sex=animals["sex"].fillna(_sighted_sex(records)))
    table = pd.concat([own, pd.DataFrame(matrix, columns=seasons.astype("str")).replace("", None)], axis=1)
    return with_attributes(table, animals["attributes"])


def _filled(rows: pd.DataFrame, *names: str) -> list[str]:
    return [name for name in names if rows[name].notna().any()]


def _note_details(records: Frames, notes: list[str]) -> None:
    if lost := _filled(records["sightings"], "young", "tags", "side"):
        notes.append(f"Histories leave out each sighting's {' and '.join(lost)}. Export sightings.")


def _sighted_sex(records: Frames) -> "pd.Series[Any]":
    """The sex of animals that have it from their sightings, which histories would lose. Pups say it again."""
    animals, sightings = records["individuals"], records["sightings"]
    return animals["known_sex"].where(animals["id"].isin(sightings.loc[sightings["sex"].notna(), "id"]))


def ch_table(
    records: Frames, notes: list[str], *, pairs: bool = False, within_seasons: bool = True
) -> pd.DataFrame:
    """Its `attrs` are the import options that say what its characters are."""
    seen, animals = records["encounters"], records["individuals"]
    alive = seen[seen["status"] != "unsurveyed"]
    if unseen := int((~animals["id"].isin(alive["id"])).sum()):
        notes.append(f"Animals never seen alive ({unseen}) are left out: MARK takes no empty history.")
    animals = animals[animals["id"].isin(alive["id"])].reset_index(drop=True)
    if alive["status"].ne("seen").any():
        notes.append("A ch holds no breeding status, so pup and no-pup are both written as seen.")
    matrix = _matrix(
        records, animals, seen["site"].map(_site_letters(alive["site"], notes)).astype("str").fillna("1"), "0"
    )
    seasons = records["calendar"]["season"].to_numpy()
    design: dict[Any, Any] = {}
    if within_seasons and (sizes := _occasions(records, notes)) is not None:
        matrix, seasons = _by_occasion(records, animals, matrix, sizes), seasons.repeat(sizes)
        design["occasions"] = ",".join(map(str, sizes))
    died = animals["death_season"].to_numpy()[:, None] == seasons
    died &= np.append(seasons[1:] != seasons[:-1], True)
    if pairs:
        matrix, design["pairs"] = matrix + np.where(died, "1", "0").astype(object), True
    if lost := int((animals["known_dead"] & ~(died.any(axis=1) & pairs)).sum()):
        notes.append(
            f"Deaths in no season of the study ({lost}) are left out."
            if pairs
            else f"Deaths ({lost}) are left out: a ch has no place for them. Give --pairs to keep them."
        )
    removed = animals["id"].isin(seen.loc[seen["removed"], "id"])
    table = pd.DataFrame({"id": animals["id"], "ch": matrix.sum(axis=1), "freq": np.where(removed, -1, 1)})
    table["sex"] = animals["known_sex"]
    table = table.join(animals[_filled(animals, "birth", *_OF_BIRTH)])
    _note_details(records, notes)
    table["first_season"] = records["calendar"]["season"].iloc[0]
    table = with_attributes(table, animals["attributes"])
    table.attrs = design
    return table


def _occasions(records: Frames, notes: list[str]) -> Any:
    """How many each season has, if every sighting is on one of them."""
    sightings, seasons = records["sightings"], records["calendar"]["season"]
    alive = sightings[sightings["status"].isin(ALIVE)]
    if alive["occasion"].isna().any() or alive.empty:
        if alive["occasion"].notna().any():
            notes.append("Only some sightings have an occasion, so each season is written as one.")
        return None
    stated = records["effort"].groupby("season")["occasions"].max()
    seen = alive.groupby("in_season")["occasion"].max()
    return (
        pd.concat([seasons.map(stated), seasons.map(seen)], axis=1)
        .max(axis=1)
        .fillna(1)
        .to_numpy(dtype=np.int64)
    )


def _by_occasion(records: Frames, animals: pd.DataFrame, by_season: Any, sizes: Any) -> Any:
    sightings = records["sightings"]
    seen = sightings[sightings["status"].isin(ALIVE)]
    row = pd.Index(animals["id"]).get_indexer(pd.Index(seen["id"]))
    season = pd.Index(records["calendar"]["season"]).get_indexer(pd.Index(seen["in_season"]))
    known = (row >= 0) & (season >= 0)
    row, season, seen = row[known], season[known], seen[known]
    matrix = np.where(by_season == ".", ".", "0").astype(object).repeat(sizes, axis=1)
    letters = seen["site"].map(_site_letters(seen["site"], [])).astype("str").fillna("1").to_numpy()
    counted = ~np.isin(by_season[row, season], ["0", "."])
    column = (np.cumsum(sizes) - sizes)[season] + seen["occasion"].to_numpy(dtype=np.int64) - 1
    matrix[row[counted], column[counted]] = letters[counted]
    return matrix


def _site_letters(sites: "pd.Series[Any]", notes: list[str]) -> dict[str, str]:
    """Sites that are single letters or digits already stay.

    Named ones would make a single-state model's file unusable.
    """
    names = sorted(sites.dropna().unique())
    if not sites.hasnans and all(
        len(name) == 1 and name in string.ascii_uppercase + "123456789" for name in names
    ):
        return {name: name for name in names}
    if names:
        notes.append(
            "Sites are left out. To keep them, "
            "import every sighting with a one-letter site (--code site:North=N)."
        )
    return {}


def write_inp(records: Frames, path: Path, *, pairs: bool = False) -> list[str]:
    notes: list[str] = []
    table = ch_table(records, notes, pairs=pairs)
    if table["id"].str.contains(r"\*/|\n").any():
        raise DemogdbError(
            "An id holds */ or a line break, which a comment in .inp cannot. Retag that animal."
        )
    by_group = bool("group" in table and table["group"].notna().all() and table["sex"].isna().all())
    by_group = by_group and not table["group"].str.contains(r",|\*/").any()
    groups = table["group"] if by_group else table["sex"].fillna("unknown")
    names = sorted(groups.unique())
    others = [
        name
        for name in table
        if name not in ("id", "ch", "freq", "sex", "first_season", *(["group"] if by_group else []))
    ]
    covariates = [
        str(name)
        for name in others
        if name not in ("birth", *_OF_BIRTH)
        and not set(str(name)) & set(",*")
        and pd.to_numeric(table[name], errors="coerce").notna().all()
    ]
    if lost := [str(name) for name in others if name not in covariates]:
        notes.append(f"An .inp holds only numbers that every animal has, so it lacks: {', '.join(lost)}.")
    lines = "/* " + table["id"] + " */ " + table["ch"].astype("str")
    for cells in (
        *(table["freq"].where(groups == name, 0) for name in names),
        *(table[name] for name in covariates),
    ):
        lines += " " + cells.astype("str")
    first = int(records["calendar"]["season"].iloc[0])
    options = json.dumps(
        {"groups": ",".join(names), "covariates": ",".join(covariates), "first_season": first, **table.attrs}
    )
    with replacing(path) as scratch:
        scratch.write_text(
            "\n".join([f"/* {OWN_COMMENT} {options} */", *(lines + ";")]) + "\n", encoding="utf-8"
        )
    return notes
