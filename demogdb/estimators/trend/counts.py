"""A table of counts, checked and reduced to one log count for each site and season."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from demogdb.common.cautions import Caution
from demogdb.common.result import Bools, Floats, Ints
from demogdb.common.spans import format_numbers
from demogdb.errors import DemogdbError, NotEstimableError
from demogdb.estimators.core.tuning import COUNT_FOR_ZERO

FEWEST_SEASONS = 4
_LONGEST_SPAN = 300
# Ratios past which counts of one site look like counts of different things.
_UNLIKE_IN_SEASON, _UNLIKE_NEIGHBOURS = 2.0, 5.0
_SMALL_COUNT = 20
_UNNAMED = "(no site)"


@dataclass(frozen=True)
class Counts:
    """A row for each site and a column for each season. NaN: not counted, or no stated error."""

    sites: list[str]
    seasons: Ints
    counts: Floats
    stated_variance: Floats

    @property
    def counted(self) -> Bools:
        return ~np.isnan(self.counts)

    @property
    def logs(self) -> Floats:
        return np.log(np.where(self.counts == 0, COUNT_FOR_ZERO, self.counts))

    def when_counted(self) -> "Counts":
        kept = self.counted.any(axis=0)
        return Counts(self.sites, self.seasons[kept], self.counts[:, kept], self.stated_variance[:, kept])


def read_counts(table: pd.DataFrame) -> tuple[Counts, list[str]]:
    """From columns `season` and `count`, and perhaps `site`, `se` and `cv`."""
    rows = _checked(table)
    notes = _repeats(rows)
    by_cell = rows.assign(variance=rows["se"] ** 2).groupby(["site", "season"])
    cells = by_cell.agg(count=("count", "mean"), n=("count", "size"))
    variance = by_cell["variance"].mean() / cells["n"]
    cells["variance"] = np.log1p(variance / cells["count"].clip(lower=COUNT_FOR_ZERO) ** 2)
    cells = cells[cells.groupby("site")["count"].transform("max") > 0]

    seasons = cells.index.unique("season")
    most = int(cells.groupby("site").size().max()) if len(cells) else 0
    if most < FEWEST_SEASONS:
        raise NotEstimableError(
            f"No site with animals was counted in more than {most} seasons.",
            f"Telling a trend from chance takes counts of one site in at least {FEWEST_SEASONS}.",
        )
    if seasons.max() - seasons.min() > _LONGEST_SPAN:
        raise NotEstimableError(
            f"The counts run from {seasons.min()} to {seasons.max()}.",
            "Correct the mistyped season, or narrow --seasons.",
        )
    every = np.arange(seasons.min(), seasons.max() + 1)
    wide = [cells[name].unstack().reindex(columns=every) for name in ("count", "variance")]
    counts = Counts(list(wide[0].index), every, *(part.to_numpy(dtype=float) for part in wide))
    return counts, [*notes, *_zeros(counts), *_spikes(cells["count"]), *_lone_ends(counts)]


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    if not {"season", "count"} <= set(table):
        raise DemogdbError("The counts need columns `season` and `count`, and may have `site`, `se` or `cv`.")
    given = table.reindex(columns=["season", "count", "se", "cv"])
    rows: pd.DataFrame = given.apply(pd.to_numeric, errors="coerce").astype(float)
    if (given.notna() & ~(np.isfinite(rows) & (rows >= 0))).any(axis=None) or (rows["season"] % 1).any():
        raise DemogdbError("Seasons must be whole numbers, and counts and their errors numbers of 0 or more.")
    rows["se"] = rows["se"].fillna(rows["cv"] * rows["count"])
    rows["site"] = table["site"].astype("str").fillna(_UNNAMED) if "site" in table else _UNNAMED
    return rows.dropna(subset=["season", "count"]).astype({"season": np.int64})


def _repeats(rows: pd.DataFrame) -> list[str]:
    notes: list[str] = []
    if 0 < (unnamed := int(rows["site"].eq(_UNNAMED).sum())) < len(rows):
        message = f"{unnamed} counts have no site, and are added to the others as a site of their own."
        notes.append(Caution("counts-without-site", "doubtful", message, "If they are totals, retire them."))
    cells = rows.groupby(["site", "season"])["count"].agg(["size", "min", "max"])
    repeated = cells[cells["size"] > 1]
    if repeated.empty:
        return notes
    message = f"Several counts of one site in one season are averaged ({len(repeated)} times)."
    ratio = ((repeated["max"] + 1) / (repeated["min"] + 1)).median()
    if ratio < _UNLIKE_IN_SEASON:
        return [*notes, message]
    message += f" The largest is typically {ratio:.1f} times the smallest, so they may not be alike."
    remedy = (
        "If they are of different places, import them with a `site`. If of different dates, keep like ones."
    )
    return [*notes, Caution("unlike-counts", "doubtful", message, remedy)]


def _zeros(counts: Counts) -> list[str]:
    empty = counts.counts == 0
    if not empty.any():
        return []
    size = np.nanmean(counts.counts, axis=1)
    matters = size[empty.any(axis=1)].sum() > 0.1 * size.sum()
    seasons = format_numbers(counts.seasons[empty.any(axis=0)])
    return [
        Caution(
            "zero-counts",
            "doubtful" if matters else None,
            f"Counts of 0 (in {seasons}) are taken as half an animal, since growth is a ratio.",
            "If nobody counted, leave the count blank. If the site was empty, narrow --seasons.",
        )
    ]


def _spikes(counts: "pd.Series[float]") -> list[str]:
    """Counts far above or far below those on both sides, or on the only side: a slipped digit, perhaps."""
    by_site = counts.groupby("site")
    around = pd.concat([by_site.shift(1), by_site.shift(-1)], axis=1)
    low, high = around.min(axis=1), around.max(axis=1)
    odd = (counts > _UNLIKE_NEIGHBOURS * high) | (counts * _UNLIKE_NEIGHBOURS < low)
    change = (counts - around.mean(axis=1)).abs()
    odd &= (counts > 0) & (change > max(_SMALL_COUNT, 0.1 * by_site.median().sum()))
    if not odd.any():
        return []
    named = ", ".join(
        f"{row.count:g} in {row.season}" + ("" if row.site == _UNNAMED else f" at {row.site}")
        for row in counts[odd].reset_index().head(5).itertuples()
    )
    message = f"Some counts differ more than fivefold from those beside them ({named})."
    return [Caution("odd-counts", "doubtful", message, "Check them against the field sheets.")]


def _lone_ends(counts: Counts) -> list[str]:
    """A first or last season far from all the rest decides the trend by itself."""
    seasons = counts.when_counted().seasons
    gaps = np.diff(seasons)
    return [
        Caution(
            "lone-count",
            "doubtful",
            f"The count of {season} is {gap} seasons from any other, and largely decides the trend.",
            "Check its season, or leave it out with --seasons.",
        )
        for season, gap in ((seasons[0], gaps[0]), (seasons[-1], gaps[-1]))
        if gap > max(20, gaps.sum() - gap)
    ]
