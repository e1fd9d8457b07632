"""Stored dates, which keep their precision, as seasons and as bounds. Each distinct text is read once."""

from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.result import Floats


def _parts(text: str) -> tuple[int, int, int]:
    year, month, day, *_ = (*map(int, text.split("-")), 0, 0)
    return year, month, day


def _bounds(text: str, season_start: int) -> tuple[int, int]:
    ends = text.split("/")
    year, month, day = _parts(ends[0])
    earliest = year * 10_000 + (month or season_start) * 100 + (day or 1)
    year, month, day = _parts(ends[-1])
    if not month:
        year, month = (year, 12) if season_start == 1 else (year + 1, season_start - 1)
    return earliest, year * 10_000 + month * 100 + (day or 31)


def bounds(dates: "pd.Series[Any]", season_start: int) -> tuple[Floats, Floats]:
    """The earliest and latest day that each date can mean, as numbers YYYYMMDD. A bare year is a season."""
    codes, distinct = pd.factorize(dates)
    table = np.array([*(_bounds(text, season_start) for text in distinct), (np.nan, np.nan)], dtype=float)
    return table[codes, 0], table[codes, 1]


def seasons_of(dates: "pd.Series[Any]", season_start: int) -> Floats:
    """NaN where the date is missing, or is a range that spans seasons."""
    codes, distinct = pd.factorize(dates)
    first, last = ((day - season_start * 100) // 10_000 for day in bounds(pd.Series(distinct), season_start))
    seasons: Floats = np.append(np.where(first == last, first, np.nan), np.nan)[codes]
    return seasons


def season_bounds(dates: "pd.Series[Any]", season_start: int) -> tuple[Floats, Floats]:
    """The first and last season that each date can mean."""
    first, last = ((day - season_start * 100) // 10_000 for day in bounds(dates, season_start))
    return first, last


def days_into_season(dates: "pd.Series[Any]", season_start: int) -> Floats:
    """Roughly, and NaN unless the date is known to the month."""
    first, last = (
        (day // 10_000 * 12 + day // 100 % 100 - season_start) * 30.5 + np.minimum(day % 100 - 1, 30)
        for day in bounds(dates, season_start)
    )
    days: Floats = np.where(last - first <= 31, (first + last) / 2 % 366, np.nan)
    return days


def day_numbers(dates: "pd.Series[Any]", within: int = 0) -> "pd.Series[float]":
    """Days since 1970, of the middle of each date. NaN unless its first and last day are so near."""
    codes, distinct = pd.factorize(dates)
    first, last = (
        ((day // 10_000 - 1970) * 12 + day // 100 % 100 - 1)
        .astype(np.int64)
        .astype("datetime64[M]")
        .astype("datetime64[D]")
        .astype(float)
        + day % 100
        - 1
        for day in bounds(pd.Series(distinct), 1)
    )
    middle = np.where(last - first <= within, (first + last) // 2, np.nan)
    return pd.Series(np.append(middle, np.nan)[codes], index=dates.index)


def record_seasons(rows: pd.DataFrame, season_start: int) -> Floats:
    """The season that each record states, or else the season of its date."""
    stated = rows["season"].to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(stated), seasons_of(rows["date"], season_start), stated)


def record_bounds(rows: pd.DataFrame, season_start: int) -> tuple[Floats, Floats]:
    """As `bounds`, taking the whole of the stated season for a record with no date."""
    earliest, latest = bounds(rows["date"], season_start)
    opening = rows["season"].to_numpy(dtype=float, na_value=np.nan) * 10_000 + season_start * 100 + 1
    closing = opening + (1130 if season_start == 1 else 9930)
    undated = np.isnan(earliest)
    return np.where(undated, opening, earliest), np.where(undated, closing, latest)


def birth_dates(lives: pd.DataFrame) -> "pd.Series[Any]":
    """As given; or, for an estimate, the range between its bounds, which is missing without both."""
    earliest, latest, estimated = (
        lives[name] for name in ("earliest_birth", "latest_birth", "birth_estimated")
    )
    bounded = earliest.notna() | latest.notna()
    if not (guessed := estimated.astype("boolean").fillna(bounded) | (bounded & lives["birth"].isna())).any():
        return lives["birth"]
    earliest = earliest.astype("str").str.replace("/.*", "", regex=True)
    latest = latest.astype("str").str.replace(".*/", "", regex=True)
    between = (earliest + "/" + latest).mask(earliest == latest, earliest)
    return lives["birth"].astype("str").mask(guessed, between)


def when_text(rows: pd.DataFrame) -> "pd.Series[str]":
    """Each record's date, or else its season, for messages."""
    return rows["date"].astype("str").fillna(rows["season"].astype("Int64").astype("str"))
