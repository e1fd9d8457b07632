"""Histories as a matrix of animals by occasions, and the sightings and effort that it stands for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.vocabulary import ALIVE, OLDER_YOUNG
from demogdb.formats.reading.grid import recoded


@dataclass(frozen=True)
class Cell:
    """What one occasion of a history says. A blank has no status."""

    status: str | None
    site: str | None = None
    away: bool = False
    tags: str | None = None

    def __str__(self) -> str:
        place = f" at {self.site}" if self.site else ", away" if self.away else ""
        return (self.status or "not-seen") + place + (f", tags {self.tags}" if self.tags else "")


@dataclass
class Matrix:
    """`cells` holds positions in `kinds`, a row for each row of the file.

    when: a row for each column, in order of time: its `season` or else its `date`, and any `occasion`.
    """

    cells: Any
    kinds: list[Cell]
    when: pd.DataFrame

    def having(self, *statuses: str | None) -> Any:
        return np.array([cell.status in statuses for cell in self.kinds])[self.cells]

    @cached_property
    def looked(self) -> Any:
        return ~self.having(None, "unsurveyed")

    def as_text(self) -> Any:
        short = {"pup": "P", "no-pup": "N", OLDER_YOUNG: "O", "dead": "D", "seen": "1", "unsurveyed": "."}
        letters = [ord((cell.site or short.get(cell.status or "", "0"))[0]) for cell in self.kinds]
        codes = np.ascontiguousarray(np.array(letters, dtype=np.uint32)[self.cells])
        texts = codes.view(f"U{self.cells.shape[1]}").ravel()
        if not any(cell.tags for cell in self.kinds):
            return texts
        shown = np.array([cell.tags or chr(letter) for cell, letter in zip(self.kinds, letters, strict=True)])
        return np.array([",".join(row) for row in shown[self.cells]])

    def effort(self, row: int) -> pd.DataFrame:
        """Surveyed if any cell holds more than a dot, unsurveyed if only dots, unknown if all are blank."""
        columns = self.when.assign(looked=self.looked.any(axis=0), dot=self.having("unsurveyed").any(axis=0))
        seasons = columns.groupby("season", as_index=False)[["looked", "dot", "occasion"]].max()
        surveyed = seasons["looked"].astype("boolean").mask(~seasons["looked"] & ~seasons["dot"])
        effort = pd.DataFrame(
            {"row": row, "season": seasons["season"].astype(np.int64), "surveyed": surveyed, "implied": True}
        )
        if seasons["occasion"].notna().any():
            effort["occasions"] = seasons["occasion"]
        return effort if len(self.cells) else effort.iloc[:0]

    def _passed_over(self) -> Any:
        """The first column of each surveyed season in which an animal has only dots."""
        dots, found = self.having("unsurveyed"), np.zeros(self.cells.shape, dtype=bool)
        for columns in self.when.groupby("season").indices.values() if dots.any() else ():
            looked = self.looked[:, columns].any(axis=1)
            found[:, columns[0]] = dots[:, columns].any(axis=1) & ~looked & looked.any()
        return found

    def sightings(self, animals: pd.DataFrame, removed: Any, header_row: int) -> pd.DataFrame:
        alive, passed_over = self.having(*ALIVE), self._passed_over()
        told = alive | self.having("dead") | passed_over
        animal, column = np.nonzero(told)
        kind = np.where(passed_over[animal, column], len(self.kinds), self.cells[animal, column])
        kinds = [*self.kinds, Cell("unsurveyed")]
        last_capture = self.cells.shape[1] - 1 - np.argmax(alive[:, ::-1], axis=1)
        frame = pd.DataFrame(
            {
                "row": animals["row"].to_numpy()[animal],
                "id": recoded(animal, animals["id"].tolist()),
                "season": self.when["season"].to_numpy()[column],
                "status": recoded(kind, [cell.status for cell in kinds]),
                "site": recoded(kind, [cell.site for cell in kinds]),
                "away": np.array([cell.away for cell in kinds])[kind],
                "removed": removed[animal] & (column == last_capture[animal]),
            }
        )
        if any(cell.tags for cell in kinds):
            frame["tags"] = recoded(kind, [cell.tags for cell in kinds])
        if self.when["occasion"].notna().any():
            frame["occasion"] = np.where(
                kind < len(self.kinds), self.when["occasion"].to_numpy()[column], np.nan
            )
        if self.when["date"].isna().all():
            return frame
        frame["date"] = recoded(column, self.when["date"].tolist())
        # A survey that saw nobody is still a survey.
        empty = self.when["date"][self.looked.any(axis=0) & ~told.any(axis=0)].dropna()
        nobody = pd.DataFrame({"date": empty}).assign(
            row=header_row, status="not-seen", away=False, removed=False
        )
        return pd.concat([frame, nobody], ignore_index=True) if len(nobody) else frame


def timetable(season: Any, date: Any = None, occasion: Any = np.nan) -> pd.DataFrame:
    return pd.DataFrame({"season": season, "date": date, "occasion": occasion}).astype({"occasion": float})
