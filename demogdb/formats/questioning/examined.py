"""A file as the patterns see it: its records, the columns that filled no field, and who was seen when."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.result import Floats, Ints
from demogdb.common.vocabulary import ALIVE
from demogdb.formats.batch import ATTRIBUTE, Batch
from demogdb.formats.options import ImportOptions
from demogdb.formats.reading import values
from demogdb.formats.reading.dates import ORDERS, DateReader
from demogdb.formats.reading.fields import ColumnMap, simplified
from demogdb.formats.reading.grid import recoded
from demogdb.formats.reading.limits import UnreadableError

# The population's other `ids`, `individuals`, `sightings` or `births`, with a batch's columns.
Elsewhere = Callable[[str], pd.DataFrame]

# The log odds that a pattern needs against chance. A file has tens of columns and values to be tried, and
# `scripts.verification.false_doubts` measures what this lets through.
TELLING = np.log(1e5)
# The share of rows that may break a true pattern, as slips.
SLIPS = 0.03
FEW_CODES = 20
_A_ROW_EACH = {"histories": "individuals", "inp": "individuals", "darwin-core": "sightings"}


def nowhere(_kind: str) -> pd.DataFrame:
    return pd.DataFrame()


class Examined:
    """rows: a record for each of the file's rows. free: each unclaimed column beside them, NaN if blank."""

    def __init__(
        self, batch: Batch, column_map: ColumnMap, options: ImportOptions, elsewhere: Elsewhere
    ) -> None:
        self.batch, self.column_map, self.options, self.elsewhere = batch, column_map, options, elsewhere
        kind = _A_ROW_EACH.get(batch.layout, batch.layout)
        self.kind = kind if kind in batch.records else list(batch.records)[-1]
        self.rows = batch.records[self.kind].reset_index(drop=True)
        settled = {*map(simplified, options.attribute), *(simplified(d.subject) for d in batch.doubts)}
        headers = [
            h for h, role in batch.columns.items() if role == ATTRIBUTE and simplified(h) not in settled
        ]
        self.free = {h: cells for h in headers if len((cells := self._beside_the_rows(h)).cat.categories)}

    def _beside_the_rows(self, header: str) -> "pd.Series[Any]":
        parts = [part for part in self.batch.parts if header in part.table]
        numbers = np.concatenate([part.table.index.to_numpy() + part.rows_before for part in parts])
        cells = pd.api.types.union_categoricals([part.table[header].astype("category") for part in parts])
        codes = np.full(max(numbers.max(), self.rows["row"].max()) + 1, -1)
        codes[numbers] = cells.codes
        codes = codes[self.rows["row"].to_numpy()]
        used = np.bincount(codes + 1, minlength=len(cells.categories) + 1)[1:]
        texts = [
            t if n and not values.is_missing(t) else None for t, n in zip(cells.categories, used, strict=True)
        ]
        return pd.Series(recoded(codes, [*texts, None]))

    def lacks(self, name: str) -> bool:
        """Whether the layout has this field, and neither a column nor the user has spoken for it."""
        taken = (*self.batch.headers, *self.column_map.chosen)
        return name in self.column_map.fields.names and name not in taken

    def coded(self, most: int = FEW_CODES) -> Iterator[tuple[str, "pd.Series[Any]"]]:
        return ((h, cells) for h, cells in self.free.items() if len(cells.cat.categories) <= most)

    def everywhere(self, kind: str, *columns: str) -> pd.DataFrame:
        """Records of a kind, from this file and from elsewhere."""
        frames = (self.batch.records.get(kind, pd.DataFrame()), self.elsewhere(kind))
        return pd.concat(
            [frame.reindex(columns=columns).astype(object) for frame in frames], ignore_index=True
        )

    @cached_property
    def _numbered(self) -> tuple[Ints, "pd.Index[Any]"]:
        codes, ids = pd.factorize(self.rows.get("id", pd.Series(np.nan, self.rows.index)))
        return codes, pd.Index(ids).astype("str")

    @property
    def animal(self) -> Ints:
        """For each row, its animal's place in `ids`; -1 for none."""
        return self._numbered[0]

    @property
    def ids(self) -> "pd.Index[Any]":
        return self._numbered[1]

    @cached_property
    def when(self) -> Floats:
        return times_of(self.rows)

    @cached_property
    def seen(self) -> pd.DataFrame:
        """`animal` and `when` for each live sighting of these animals: the file's own, if it has any."""
        own = self.batch.records.get("sightings")
        rows = live(self.elsewhere("sightings") if own is None else own)
        codes, ids = pd.factorize(rows["id"])
        found = rows.assign(animal=self.ids.get_indexer(pd.Index(ids).astype("str"))[codes])
        return found.loc[found["animal"] >= 0, ["animal", "when"]]

    @cached_property
    def last_seen(self) -> Floats:
        return self.seen.groupby("animal")["when"].max().reindex(range(len(self.ids))).to_numpy()

    @cached_property
    def first_seen(self) -> Floats:
        return self.seen.groupby("animal")["when"].min().reindex(range(len(self.ids))).to_numpy()

    @cached_property
    def sexes(self) -> "pd.Series[Any]":
        """By id, as stated anywhere."""
        stated = [
            self.everywhere("individuals", "id", "sex"),
            self.rows.reindex(columns=["id", "sex"]).dropna(),
        ]
        return pd.concat(stated).astype(object).dropna().drop_duplicates("id").set_index("id")["sex"]

    def of_each_animal(self, cells: "pd.Series[Any]") -> Ints | None:
        """The place of each animal's value, or -1; None if it changes within animals."""
        codes = cells.cat.codes.to_numpy()
        known = (codes >= 0) & (self.animal >= 0)
        own = np.full(len(self.ids), -1)
        own[self.animal[known]] = codes[known]
        changing = np.unique(self.animal[known][own[self.animal[known]] != codes[known]])
        return own if len(self.ids) and len(changing) <= SLIPS * len(self.ids) else None

    def dates_in(self, cells: "pd.Series[Any]") -> list[str] | None:
        """Each distinct text as an ISO date, if all are dates that an import would take."""
        return read_as_dates(list(cells.cat.categories), self.options)


def read_as_dates(texts: list[str], options: ImportOptions) -> list[str] | None:
    """Where the order of day and month is open, either will do: following the hint will ask."""
    for orders in [(options.date_order,)] if options.date_order else [ORDERS, *((one,) for one in ORDERS)]:
        reader = DateReader(orders, options.years_from, options.date_serials, recent=True)
        try:
            reader = reader.settled_by(texts[:200])
            return [reader.read(text).iso for text in texts]
        except UnreadableError as fault:
            if fault.question is None:
                return None
    return None


def live(sightings: pd.DataFrame) -> pd.DataFrame:
    """`id` and `when`."""
    if sightings.empty or "id" not in sightings:
        return pd.DataFrame({"id": [], "when": []})
    rows = pd.DataFrame({"id": sightings["id"], "when": times_of(sightings)})
    return rows[sightings["status"].isin(ALIVE)].dropna()


def in_years(date: str, *, end: bool = False) -> float:
    """A number that sorts as dates do. A year or a month is its middle, or else its `end`."""
    year, month, day = [*map(int, date.split("/")[-1].split("-")), 0, 0][:3]
    return year + ((month or (12 if end else 7)) - 1) / 12 + ((day or (31 if end else 15)) - 1) / 372


def times_of(rows: pd.DataFrame) -> Floats:
    given = rows.reindex(columns=["date", "season", "occasion"])
    codes, dates = pd.factorize(given["date"])
    dated = np.array([*map(in_years, dates), np.nan])[codes]
    by_season = given["season"].astype(float) + 0.5 + given["occasion"].astype(float).fillna(0) / 1e4
    return np.where(np.isnan(dated), by_season, dated)


def odds_that_it_holds(holds: Any, by_chance: Any) -> float:
    """The log odds that a rule is true but for slips, against each case holding only by chance."""
    chance = np.clip(by_chance, SLIPS, 1 - SLIPS)
    return float(np.where(holds, np.log((1 - SLIPS) / chance), np.log(SLIPS / (1 - chance))).sum())


def nearly_all(holds: Any) -> bool:
    return bool(len(holds)) and bool(np.mean(holds) >= 1 - 2 * SLIPS)
