"""Columns that look meant for a field. A name is a hint only where the values would make sense of it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from demogdb.formats.doubts import CHOOSE, Doubt, Question, leaving, mapping
from demogdb.formats.questioning.examined import FEW_CODES, Examined, in_years, nearly_all, times_of
from demogdb.formats.reading import values
from demogdb.formats.reading.fields import words_in
from demogdb.formats.reading.limits import UnreadableError

OF_ANOTHER = {"pup", "calf", "young", "offspring", "mother", "mom", "dam", "father", "sire"}
_OF_A_LIFE = ("birth", "death", "entry", "exit")
_FIGURES = ("n", "count", "reproductive", "mature", "births", "birth_rate", "deaths", "se", "cv")
_WORDS: dict[str, Mapping[str, str]] = {
    "sex": values.SEXES,
    "status": values.STATUSES,
    "fate": values.FATES,
    "pregnant": values.PREGNANCY,
    "side": values.SIDES,
    "surveyed": values.YES_NO,
    "age_unit": values.AGE_UNITS,
}
# A column that holds all of these meanings, and no other word, is that field under any name.
_UNMISTAKABLE = {
    "sex": {"female", "male"},
    "status": {"pup", "no-pup"},
    "age_unit": {"months", "years"},
}


def fitting_columns(file: Examined) -> Iterator[Doubt]:
    taken = set()
    for name in filter(file.lacks, file.column_map.fields.names):
        hints = (
            _hint(file, name, header, cells) for header, cells in file.free.items() if header not in taken
        )
        if doubt := next(filter(None, hints), None):
            taken.add(doubt.subject)
            yield doubt


def _hint(file: Examined, name: str, header: str, cells: "pd.Series[Any]") -> Doubt | None:
    texts, named = list(cells.cat.categories), file.column_map.resembles(name, header)
    meanings = (
        {t: values.meaning_of(t, _WORDS[name]) for t in texts[: FEW_CODES + 1]} if name in _WORDS else {}
    )
    known = set(meanings.values())
    plain = None not in known and known >= _UNMISTAKABLE.get(name, {""})
    if name == "side":
        plain = named = _are_sides(file, cells, known)
    if not (named or plain or _may_be_births(file, name, cells)) or not _makes_sense(file, name, cells):
        return None
    if name in ("sex", "age") and OF_ANOTHER & set(words_in(header)):
        return None
    if name == "age" and file.kind == "individuals" and len(texts) <= 3:
        # Beside a history, so few numbers are as likely to be classes.
        meanings = dict.fromkeys(sorted(texts))
    question = Question(
        f"'{header}' ({', '.join(sorted(texts)[:4])}) is kept only as an attribute. Is it the "
        f"{name.replace('_', ' ')}?",
        {
            "yes": mapping(name, header, {t: CHOOSE for t in meanings if not meanings[t]}),
            "no": leaving(header),
        },
        likely="yes",
        evident=plain and file.column_map.resembles(name, header) and name != "side",
    )
    matters = (named or plain) and name not in ("se", "cv", "site")
    return Doubt.asking("column-unused", header, question, "doubtful" if matters else None)


def _are_sides(file: Examined, cells: "pd.Series[Any]", meanings: set[str | None]) -> bool:
    """Sides matter only where they are not matched, so that each id keeps to one."""
    return None not in meanings and meanings >= {"left", "right"} and file.of_each_animal(cells) is not None


def _may_be_births(file: Examined, name: str, cells: "pd.Series[Any]") -> bool:
    """With no births there are no ages, and a column of years may hold them under any name."""
    years = name == "birth" and not cells.hasnans and cells.cat.categories.str.fullmatch(r"(19|20)\d\d").all()
    return bool(years and file.lacks("entry") and len(cells.cat.categories) > 1)


def _makes_sense(file: Examined, name: str, cells: "pd.Series[Any]") -> bool:
    texts = list(cells.cat.categories)
    if name in ("date", *_OF_A_LIFE):
        return (dates := file.dates_in(cells)) is not None and _in_order(file, name, cells, dates)
    if name == "mother":
        names = file.rows.get("name", pd.Series()).dropna()
        return bool(pd.Index(texts).isin([*file.ids, *names]).mean() >= 0.3)
    if name == "site":
        return len(texts) > 1 and not reads_as("count", texts)
    if name == "reproductive" and "n" in file.rows and reads_as(name, texts):
        return not (pd.to_numeric(cells.astype("str"), errors="coerce") > file.rows["n"]).any()
    # Deaths among sightings must show as endings. A finding's maturity is a word, and no figure.
    if (name, file.kind) in (("fate", "sightings"), ("mature", "specimens")):
        return False
    if name == "sex" and len(file.ids) and file.of_each_animal(cells) is None:
        return False
    if name in _WORDS and len(texts) <= FEW_CODES:
        numbered = name in ("sex", "pregnant") and len(texts) <= 4 and all(map(str.isdecimal, texts))
        return numbered or 2 * sum(bool(values.meaning_of(text, _WORDS[name])) for text in texts) >= len(
            texts
        )
    return reads_as(name, texts)


def reads_as(name: str, texts: list[str]) -> bool:
    numbers = values.NumberReader().settled_by(texts)
    try:
        if name == "age":
            return all(values.read_age(text, numbers) for text in texts)
        return name in _FIGURES and all(numbers.read(text.removesuffix("%")) >= 0 for text in texts)
    except UnreadableError:
        return False


def _in_order(file: Examined, name: str, cells: "pd.Series[Any]", dates: list[str]) -> bool:
    """A date must be finer than the file's own and agree with it. A life must hold its other dates."""
    at = np.array([*(in_years(date, end=name in ("death", "exit")) for date in dates), np.nan])[
        cells.cat.codes
    ]
    if name == "date":
        own = file.rows.get("date", pd.Series(dtype="str")).dropna().unique()
        finer = max(map(len, dates)) > max(map(len, own), default=4)
        return finer and nearly_all((np.abs(at - file.when) < 1.5)[~np.isnan(at + file.when)])
    if not len(file.ids) or file.of_each_animal(cells) is None:
        return False
    early = name in ("birth", "entry")
    known = (file.first_seen if early else file.last_seen)[file.animal]
    for other in ("death", "exit") if early else ("birth", "entry"):
        if other in file.rows:
            known = np.where(np.isnan(known), times_of(file.rows[[other]].set_axis(["date"], axis=1)), known)
    gap = known - at
    gap = gap[~np.isnan(gap)]
    return not len(gap) or nearly_all(gap > -1 if early else gap < 1)
