"""Histories as strings with a character, or a live-dead pair, for each occasion: RMark's `ch`."""

import re
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from demogdb.errors import UsageError
from demogdb.formats.doubts import Doubt, Question
from demogdb.formats.layouts import common, tags
from demogdb.formats.layouts.histories.matrix import Cell, Matrix, timetable
from demogdb.formats.reading import limits, values
from demogdb.formats.reading.limits import UnreadableError
from demogdb.formats.reading.rows import Rows

_ZERO, _ONE, _DOT = b"01."
# By chance, so many animals would hardly all go unseen after an even occasion.
_TELLING_DEATHS = 10
# Between commas, an occasion may be the states of two tags. Each pair gets a letter that no ch can hold.
_PAIRS = {first + second: chr(ord("a") + n) for n, (first, second) in enumerate(product("+-?", repeat=2))}
_PAIR_OF = {letter: pair for pair, letter in _PAIRS.items()}


def read(rows: Rows, animals: Any) -> Matrix:
    """`animals` is how many each row stands for."""
    letters, died = _letters(rows), None
    if rows.options.pairs:
        letters, died = _unpaired(rows, letters)
    elif rows.options.occasions is None:
        _doubt_pairs(rows, letters[~rows.bad], animals[~rows.bad])
    symbols, cells = np.unique(letters, return_inverse=True)
    cells = cells.reshape(letters.shape).astype(np.int16)
    kinds = _symbols(rows, [chr(symbol) for symbol in symbols])
    if rows.options.cells == "pups":
        raise UsageError("--cells pups is for year or date columns. In a ch, give --code status:1=pup.")
    for position, (symbol, kind) in enumerate(zip(symbols, kinds, strict=True)):
        typed = _PAIR_OF.get(chr(symbol), chr(symbol))
        rows.tally("status", typed, str(kind), int((cells == position).sum(axis=1) @ animals))
    dot, blank, dead = range(len(kinds), len(kinds) + 3)
    kinds += [Cell("unsurveyed"), Cell(None), Cell("dead")]
    when = _timetable(rows, (letters != _DOT).any(axis=0))
    # The last column, which position -1 picks, stands for a season with no occasion.
    cells = np.column_stack([cells, np.full(len(cells), dot, dtype=np.int16)])[:, when.index]
    if died is not None:
        rows.tally("status", "1 (second of a pair)", "dead", int(died.sum(axis=1) @ animals))
        found = np.column_stack([died, np.zeros(len(cells), dtype=bool)])[:, when.index]
        cells = np.stack([cells, np.where(found, dead, blank)], axis=2).reshape(len(cells), -1)
        when = when.iloc[np.arange(len(when)).repeat(2)]
    matrix = Matrix(cells, kinds, when.reset_index(drop=True))
    if rows.options.occasions and (matrix.having("unsurveyed") & when["occasion"].notna().to_numpy()).any():
        rows.notes.append("A dot on only some of an animal's occasions in a season is read as not seen.")
    return matrix


def _timetable(rows: Rows, surveyed: Any) -> pd.DataFrame:
    """Indexed by position in the history, or by -1 for a season that has none."""
    sizes = _occasions(rows.options.occasions, len(surveyed))
    seasons = _first_season(rows) + np.arange(len(sizes))
    when = timetable(np.repeat(seasons, sizes))
    if sizes.max() > 1:
        # An occasion on which nobody looked would pass for one on which nobody was seen.
        when = when[surveyed | rows.options.pairs]
        when["occasion"] = when.groupby("season").cumcount() + 1.0
    skipped = np.setdiff1d(seasons, when["season"])
    if len(skipped):
        when = pd.concat([when, timetable(skipped).set_axis([-1] * len(skipped))])
    return when.sort_values("season", kind="stable")


def _occasions(text: str | None, width: int) -> Any:
    if not re.fullmatch(r"\s*\d{1,3}(?:\s*[, ]\s*\d{1,3})*\s*", text or "1", re.ASCII):
        raise UsageError(f"--occasions takes the number in each season, such as 2,2,4, not '{text}'.")
    sizes = np.array(re.findall(r"\d+", text or "1"), dtype=np.int64)
    if len(sizes) == 1 and sizes[0] and width % sizes[0] == 0:
        return sizes.repeat(width // sizes[0])
    if sizes.sum() != width:
        raise UnreadableError(
            f"its histories have {width} occasions, but --occasions {text} makes {sizes.sum()}. "
            "Give the number in each season."
        )
    return sizes


def _unpaired(rows: Rows, letters: Any) -> tuple[Any, Any]:
    """The live half of each pair, and where the dead half has a recovery."""
    if letters.shape[1] % 2:
        raise UnreadableError(
            f"its histories have {letters.shape[1]} characters, which cannot be pairs. Leave out --pairs."
        )
    live, dead = letters[:, ::2], letters[:, 1::2]
    died = dead == _ONE
    for wrong, message in (
        (
            ~np.isin(dead, [_ZERO, _ONE, _DOT]).all(axis=1),
            "the second of a pair must be 0, or 1 for a death.",
        ),
        (died.sum(axis=1) > 1, "the animal dies twice. Correct it, or leave out --pairs."),
        (_seen_after(live, died), "the animal is seen after its death. Correct it, or leave out --pairs."),
    ):
        rows.refuse(wrong & ~rows.bad, "ch", message)
    return live, died


def _seen_after(live: Any, died: Any) -> Any:
    return (np.maximum.accumulate(died, axis=1)[:, :-1] & ~np.isin(live[:, 1:], [_ZERO, _DOT])).any(axis=1)


def _doubt_pairs(rows: Rows, letters: Any, animals: Any) -> None:
    live, dead = letters[:, ::2], letters[:, 1::2]
    if letters.shape[1] % 2 or letters.shape[1] < 4 or not np.isin(dead, [_ZERO, _ONE]).all():
        return
    died = dead == _ONE
    marked = (live != _ZERO).any(axis=1)
    if (died.sum(axis=1) > 1).any() or _seen_after(live, died).any() or not marked.all():
        return
    deaths = animals[died[:, :-1].any(axis=1)].sum()
    if deaths >= _TELLING_DEATHS / 2 or animals.sum() >= 2 * _TELLING_DEATHS:
        count = letters.shape[1]
        rows.doubts.append(
            Doubt(
                "pairs-unclear",
                "ch",
                f"The histories are read as {count} seasons, yet no animal is first seen in an even one, or "
                f"ever again after one: they look like {count // 2} live-dead pairs.",
                "Give --pairs, or --occasions 1 if each character is a season.",
                "unusable" if deaths >= _TELLING_DEATHS else "doubtful",
                Question(
                    "Is each occasion a pair of digits, seen alive and then found dead?",
                    {"yes": {"pairs": True}, "no": {"occasions": "1"}},
                    likely="yes",
                    evident=deaths >= 2 * _TELLING_DEATHS,
                ),
            )
        )


def _letters(rows: Rows) -> Any:
    """The histories as a matrix of characters' codes."""
    typed = rows.table.numbers.get(rows.columns["ch"], set())

    def read_ch(text: str) -> str:
        history = re.sub(r'^(?:\'|=?")|"$| ', "", text).upper()
        if (text in typed and len(text) > 15) or re.search(r"E\+\d", history):
            raise UnreadableError(
                f"a spreadsheet has turned this history into the number {text}. Format the column as text."
            )
        if re.fullmatch(r"(?:(?:[-+?]{2}|[01.]),)+(?:[-+?]{2}|[01.])", history):
            history = "".join(_PAIRS.get(part, part) for part in history.split(","))
        elif not re.fullmatch(r"[0-9A-Z.]+", history):
            raise UnreadableError(
                f"'{text[:60]}' is not a history, which has one letter, digit or dot for each occasion."
            )
        if len(history) > limits.SEASONS * (1 + rows.options.pairs):
            raise UnreadableError(f"it has {len(history):,} occasions; the limit is {limits.SEASONS}.")
        return history

    ch = rows.parse("ch", read_ch, is_blank=lambda text: text in ("", "NA")).texts()
    rows.require(ch.notna(), "ch")
    lengths = ch.astype("str").str.len()
    width = int(lengths.max()) if lengths.notna().any() else 1
    # Lost zeros only ever shorten a history, and leave none that starts with a zero.
    stripped = not ch.cat.categories.str.match("0.").any()
    width = width if stripped or lengths.isna().all() else int(lengths.mode().max())
    cause = (
        "A spreadsheet may have dropped its leading zeros: format the column as text."
        if stripped
        else "Correct it."
    )
    for length in set(lengths.dropna()) - {width}:
        rows.refuse(
            lengths.eq(length),
            "ch",
            f"the history has {length:.0f} occasions where others have {width}. {cause}",
        )
    texts = np.array(
        [*(text if len(text) == width else "0" * width for text in ch.cat.categories), "0" * width],
        dtype=f"S{width}",
    )
    return texts.view(np.uint8).reshape(len(texts), width)[ch.cat.codes.to_numpy()]


def _symbols(rows: Rows, symbols: list[str]) -> list[Cell]:
    statuses, sites = rows.codes.get("status", {}), rows.codes.get("site", {})
    has_sites = any(s not in ("0", "1", ".", *_PAIR_OF) and s.lower() not in statuses for s in symbols)

    def cell(symbol: str) -> Cell:
        if symbol in _PAIR_OF:
            return Cell("seen", tags=tags.of_pair(_PAIR_OF[symbol]))
        meaning, site = statuses.get(symbol.lower()), sites.get(symbol.lower())
        if meaning is not None:
            if (status := values.meaning_of(meaning, values.STATUSES)) is None:
                raise UsageError(
                    f"--code status:{symbol}={meaning}: "
                    f"choose from {', '.join(dict.fromkeys(values.STATUSES.values()))}."
                )
            return Cell(status, site)
        if symbol in "0.":
            return Cell("not-seen" if symbol == "0" else "unsurveyed")
        return Cell("seen", site or (symbol if has_sites else None))

    return [cell(symbol) for symbol in symbols]


def _first_season(rows: Rows) -> int:
    stated = set(pd.Series(common.seasons(rows, "first_season")).dropna().astype(int))
    if len(stated) > 1:
        raise UnreadableError("its rows give different first seasons. Pad the histories to start together.")
    first = rows.options.first_season
    if first is not None and not 0 <= first < 2200:
        raise UsageError(f"--first-season takes a year, not {first}.")
    return int(stated.pop() if stated else 1) if first is None else first
