"""Which of an animal's two tags were on at a sighting."""

import re
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.vocabulary import TAG_LOST, TAG_ON, TAG_SEPARATOR, TAG_UNREAD
from demogdb.formats.reading import values
from demogdb.formats.reading.fields import simplified
from demogdb.formats.reading.grid import recoded
from demogdb.formats.reading.rows import Rows

COLUMNS = ("first_tag", "second_tag")
_OF_BOTH = {"both": "++", "two": "++", "2": "++", "lr": "++", "neither": "--", "0": "--"}
# A count of 1 does not say which is left, and the two are then taken to be lost alike.
_OF_BOTH |= dict.fromkeys(("left", "l", "first", "one", "1"), "+-")
_OF_BOTH |= dict.fromkeys(("right", "r", "second"), "-+")
# These columns hold one tag after another, or a mark of another kind, and not two that are worn together.
_NOT_A_PAIR = re.compile("old|new|pit")


def of_pair(text: str) -> str | None:
    """As it is stored, from `+-`, `both`, `left` and the like; or None if it is none of those."""
    if len(parts := [part.strip() for part in text.split(TAG_SEPARATOR)]) == 2:
        return TAG_SEPARATOR.join(part or TAG_UNREAD for part in parts)
    signs = values.meaning_of(text, _OF_BOTH) or text
    return TAG_SEPARATOR.join(signs) if re.fullmatch(r"[-+?]{2}", signs) else None


def read(rows: Rows) -> Any:
    """For each row, the two tags joined by a bar: each its number, or +, - (lost) or ? (not read)."""
    rows.keep_if("tags", of_pair)
    if "tags" in rows:
        return _from_one_column(rows)
    headers = [rows.columns[name] for name in COLUMNS if name in rows]
    if not headers and not rows.declined & {"tags", *COLUMNS}:
        headers = [h for h in rows.further("tag") if not _NOT_A_PAIR.match(simplified(h))]
        if simplified(rows.columns.get("id", "")) == "tag":
            headers.insert(0, rows.columns["id"])
    if len(headers) != 2:
        rows.claimed -= {rows.columns.get(name) for name in COLUMNS}
        return None
    first, second = (_of_one(rows, header) for header in headers)
    for header in set(headers) - rows.claimed:
        rows.claim(header, "tags")
    pairs, kinds = pd.factorize(first.codes.astype(np.int64) * len(second.found) + second.codes)
    texts = [
        [first.found[one] or TAG_UNREAD, second.found[other] or TAG_UNREAD]
        for one, other in zip(*np.divmod(kinds, len(second.found)), strict=True)
    ]
    return pd.Series(recoded(pairs, [None if {*t} == {TAG_UNREAD} else TAG_SEPARATOR.join(t) for t in texts]))


def _from_one_column(rows: Rows) -> Any:
    def pair(text: str) -> str:
        if (found := of_pair(text)) is None:
            raise rows.unknown_code("tags", text, ("both", "left", "right", "neither", "+?", "?+"))
        return found

    return rows.parse("tags", pair, is_blank=lambda text: text != "--" and values.is_missing(text)).texts()


def _of_one(rows: Rows, header: str) -> Any:
    """A blank is a tag that was not read. So is a dash, unless it stands against a plus."""
    texts = set(rows.cells[header].unique())
    # Among numbers of tags, a 1 is one more.
    answers = all(values.meaning_of(t, values.TAG_STATES) or values.is_missing(t) for t in texts)

    def state(text: str) -> str:
        meaning = values.meaning_of(text, values.TAG_STATES)
        if meaning == "lost":
            return TAG_LOST
        return TAG_ON if meaning == "on" and (answers or text != "1") else text.replace(TAG_SEPARATOR, " ")

    def is_blank(text: str) -> bool:
        return values.is_missing(text) and not (text == TAG_LOST and TAG_ON in texts)

    tallies = rows.tallies.copy()
    parsed = rows.parse("tag", state, header=header, is_blank=is_blank)
    rows.tallies = tallies
    used = np.bincount(parsed.codes, minlength=len(parsed.found))
    words = {None: "not read", TAG_LOST: "lost", TAG_ON: "on"}
    for text, found, count in zip(rows.cells[header].cat.categories, parsed.found, used, strict=True):
        if found in words:
            rows.tally(header, text, words[found], int(count))
    return parsed
