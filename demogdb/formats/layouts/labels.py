"""Cells that hold several labels: an animal's two tags, or the ids of a group."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.vocabulary import TAG_SEPARATOR
from demogdb.formats.doubts import Doubt, Question, flag
from demogdb.formats.reading import values
from demogdb.formats.reading.fields import simplified
from demogdb.formats.reading.reshaping import pieces
from demogdb.formats.reading.rows import Rows

_SURE, _LIKELY = (",", ";", "|"), ("+", "&", "/", " and ", " ")
# A fault on a smaller share of the rows is listed, but is no reason to doubt an estimate.
MATTERS = 0.01


def loose_ids(ids: "pd.Index[Any]") -> "pd.Index[Any]":
    """Without case or separators, but for those between digits: 1-12 is not 11-2."""
    if not re.search(r"[\s_./-]", "".join(ids)):
        return ids.str.casefold()
    marked = ids.str.casefold().str.replace(r"(?<=\d)[\s_./-]+(?=\d)", "\n", regex=True)
    return marked.str.replace(r"[ \t_./-]", "", regex=True)


def doubt_lists(rows: Rows, name: str, labels: Any) -> None:
    """An id is text, so `A12, A15` is one animal until --split says otherwise."""
    known = labels.cat.categories
    if name in rows.split or not re.search(r"[,;|+&/ ]", "".join(known.tolist())):
        return
    alone = set(known)

    def marks_in(label: str) -> list[str]:
        found = [mark for mark in _SURE if mark in label and len(pieces(label, [mark])) > 1]
        for mark in _LIKELY:
            if mark in label and len(parts := pieces(label, [*found, mark])) > len(pieces(label, found)):
                shaped = all(re.fullmatch(r"[^\W\d]+-?\d+\w*", part) for part in parts)
                numbered = mark in "+&" and all(re.fullmatch(r"\S*\d\S*", part) for part in parts)
                if shaped or numbered or alone.issuperset(parts):
                    found.append(mark)
                    break
        return found

    lists = {label: marks for label in known.tolist() if (marks := marks_in(label))}
    if not lists:
        return
    listed = labels.isin(list(lists)).to_numpy()
    used = dict.fromkeys(mark for found in lists.values() for mark in found)
    options = tuple(f"{name}={'space' if mark == ' ' else mark}" for mark in used)
    first = next(iter(lists))
    rows.doubts.append(
        Doubt(
            "ids-are-lists",
            rows.columns[name],
            f"Ids such as '{first[:60]}' look like lists, yet each is read as one animal: "
            f"row {rows.listed(listed)}.",
            f"Give {' '.join(flag('split', option) for option in options)}, "
            f"or --split {name}= if each is one id.",
            "doubtful" if listed.mean() >= MATTERS else None,
            Question(
                f"Does '{first[:60]}' hold several ids?",
                {"yes": {"split": options}, "no": {"split": (f"{name}=",)}},
                likely="yes",
            ),
            int(rows.numbers[listed][0]),
        )
    )


def tag_lists(rows: Rows, headers: list[str]) -> "pd.Series[Any]":
    """Every tag on each row, from these columns."""
    found: pd.Series[Any] = pd.Series([[] for _ in range(len(rows))], dtype=object)
    for header in headers:
        is_id = header == rows.columns.get("id", headers[0]) and ("id" in rows or "id" in rows.codes)
        tags = rows.labels("id" if is_id else "tag", header=header)
        of_ids = is_id and "id" in rows and not simplified(header).startswith("tag")
        marks = rows.split.get(
            "tag", rows.split.get("id") if header == rows.columns.get("id", headers[0]) else None
        )
        lists = {text: pieces(text, [TAG_SEPARATOR, *(marks or [])]) for text in tags.cat.categories}
        if marks is None:
            lists |= _evident_pairs(rows, header, lists)
        each = [[tag for tag in lists[text] if _names_a_tag(tag) or of_ids] for text in tags.cat.categories]
        each = [[tag for tag in own if not values.is_missing(tag)] for own in each]
        found += pd.Series([*each, []], dtype=object).iloc[tags.cat.codes].reset_index(drop=True)
    return found


def _names_a_tag(text: str) -> bool:
    """A word such as `lost` would make one animal of all that have it."""
    return text == "1" or values.meaning_of(text, values.TAG_STATES) is None


def _evident_pairs(rows: Rows, header: str, lists: dict[str, list[str]]) -> dict[str, list[str]]:
    """`Y103/Y104` is two tags, but `2019/001` beside `2019/002` is one. The whole still finds the animal."""
    split = {text: pieces(text, [*_SURE, *_LIKELY[:-1]]) for text in lists}
    bearers = Counter(tag for tags in split.values() for tag in tags)

    def alike(tags: list[str]) -> bool:
        shapes = {tag.isdecimal() and len(tag) for tag in tags}
        return len(shapes) == 1 and all(bearers[tag] == 1 and re.search(r"\d", tag) for tag in tags)

    pairs = {
        text: [*tags, text] for text, tags in split.items() if len(tags) > len(lists[text]) and alike(tags)
    }
    if pairs:
        rows.notes.append(
            f"{len(pairs):,} cells of '{header}' such as '{next(iter(pairs))}' are read as several tags. "
            "If each is one, give --split tag=."
        )
    if unsure := [text for text, tags in split.items() if len(tags) > len(lists[text]) and text not in pairs]:
        rows.notes.append(
            f"Cells of '{header}' such as '{unsure[0]}' are read as one tag. If they hold several, "
            "give --split "
            "tag=SEPARATOR."
        )
    return {text: [tag for tag in tags if TAG_SEPARATOR not in tag] for text, tags in pairs.items()}


def tag_columns(rows: Rows) -> list[str]:
    """The tag's own column, then those such as tag2 or `left tag`."""
    further = [header for header in rows.further("tag") if header not in rows.claimed]
    if "id" in rows and further:
        # A column whose values recur on other animals holds colours or notes such as `lost`.
        held = (
            rows.cells[[rows.columns["id"], *further]].astype("str").melt(rows.columns["id"], value_name="\n")
        )
        held = held[~held["\n"].map(values.is_missing).to_numpy(dtype=bool) & held[rows.columns["id"]].ne("")]
        shared = held[held.groupby("\n")[rows.columns["id"]].transform("nunique") > 1]
        for header, text in shared.groupby("variable")["\n"].first().items():
            further.remove(str(header))
            rows.notes.append(
                f"'{header}' is kept as an attribute, since several animals have '{text}' in it. "
                "If it holds tags, correct that."
            )
    for header in further:
        rows.claim(header, "tag")
    headers = [rows.columns.get("tag"), *further, rows.columns.get("previous_id")]
    return [header for header in headers if header]


def linked(tags: "pd.Series[Any]") -> tuple[Any, "pd.Series[Any]"]:
    """Tags that were ever read together are one animal's. Gives each row's id, and each id's tags."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    each = tags.explode().dropna()
    codes, distinct = pd.factorize(each)
    first = pd.Series(codes, index=each.index).groupby(level=0).transform("first").to_numpy()
    graph = coo_array((np.ones(len(codes)), (first, codes)), shape=(len(distinct), len(distinct)))
    animal = connected_components(graph, directed=False)[1]
    own = pd.Series(distinct, dtype=object).groupby(animal).agg(list)
    ids = pd.Series(own.str[0].to_numpy()[animal[codes]], index=each.index).groupby(level=0).first()
    return ids.reindex(tags.index).astype("str").astype("category"), own.set_axis(own.str[0])
