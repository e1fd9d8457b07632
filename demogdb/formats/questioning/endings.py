"""Rows that are no live sighting: animals that were missed, found dead or taken away."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.result import Floats
from demogdb.common.vocabulary import ALIVE
from demogdb.formats.doubts import Doubt, Question, leaving, mapping
from demogdb.formats.questioning.examined import (
    SLIPS,
    TELLING,
    Examined,
    in_years,
    nearly_all,
    odds_that_it_holds,
)
from demogdb.formats.questioning.hints import OF_ANOTHER
from demogdb.formats.reading import values
from demogdb.formats.reading.fields import words_in

_DETECTION = re.compile(r"det(ect.*)?|seen|obs|observed|presen.*|(re)?sighted|(re)?capt.*|caught|encounter.*")
_DEATH = re.compile(
    r"dead|death|died|deceas|carcas|mortal|kill|harvest|predat|collision|bycatch|shot\b|euthan|necrops",
    re.IGNORECASE,
)
# A row is set against this many of the rows that come next.
_NEIGHBOURS = 30


def detections(file: Examined) -> Iterator[Doubt]:
    """A row for every animal in every season, with a column that says whether it was seen."""
    for header, cells in file.coded(4) if file.batch.layout == "sightings" and file.lacks("detected") else ():
        answers = {text: values.meaning_of(text, values.DETECTIONS) for text in cells.cat.categories}
        if None in answers.values() or "no" not in answers.values() or OF_ANOTHER & set(words_in(header)):
            continue
        times = len(np.unique(file.when))
        grid = times > 1 and len(file.rows) == len(file.ids) * times and file.lacks("status")
        if any(map(_DETECTION.fullmatch, words_in(header))) or (grid and file.of_each_animal(cells) is None):
            noes = cells.isin([text for text, answer in answers.items() if answer == "no"]).sum()
            question = Question(
                f"Every row is read as a sighting, but '{header}' says no on {noes:,} of {len(cells):,} "
                "rows. Does it say whether the animal was detected?",
                {
                    "yes": mapping("detected", header, {"": "no"} if cells.hasnans else None),
                    "no": leaving(header),
                },
                likely="yes",
            )
            yield Doubt.asking("detection-unused", header, question)
            return


def last_values(file: Examined) -> Iterator[Doubt]:
    """After some of a column's values, the animal is never seen again."""
    if file.kind != "sightings" or not file.lacks("fate") or not any(file.coded()):
        return
    living = file.rows["status"].isin(ALIVE).to_numpy() & (file.animal >= 0)
    order = np.flatnonzero(
        living & ~file.rows.get("removed", pd.Series(False, file.rows.index)).to_numpy(bool)
    )
    order = order[np.argsort(file.when[order], kind="stable")]
    when = file.when[order]
    last = file.last_seen[file.animal[order]] <= when
    for header, cells in file.coded():
        codes, texts = cells.cat.codes.to_numpy()[order], list(cells.cat.categories)
        rows, ends = (np.bincount(codes + 1, weights, len(texts) + 1)[1:] for weights in (None, last))
        final = (rows > 0) & (ends >= (1 - 2 * SLIPS) * rows)
        if not final.any():
            continue
        among = np.append(final, False)[codes]
        by_chance = _share_that_are_last(when[among], when[~among], last[~among])
        own = {n: codes[among] == n for n in np.flatnonzero(final)}
        odds = {n: odds_that_it_holds(last[among][its], by_chance[its]) for n, its in own.items()}
        named = {n for n in own if _DEATH.search(texts[n]) or _says_yes_to_death(header, texts[n])}
        # Each value that is picked out is one more chance to be wrong.
        ending = [n for n in own if odds[n] > np.log(len(texts)) or n in named]
        telling = sum(odds[n] - np.log(len(texts)) for n in ending) > TELLING
        # A fate befalls an animal, so it is no trait that the animal always had.
        befalls = np.isin(file.animal[order][among], file.animal[order][~among]).any()
        if (telling and befalls) or (named and not among.all()):
            told = {texts[n]: f"'{texts[n][:40]}' ({ends[n]:.0f} of {rows[n]})" for n in ending}
            yield Doubt.asking("deaths-unread", header, _fates(header, texts, told, named == set(ending)))
            return


def _says_yes_to_death(header: str, text: str) -> bool:
    return bool(_DEATH.search(header)) and values.meaning_of(text, values.YES_NO) == "yes"


def _share_that_are_last(at: Floats, when: Floats, last: Any) -> Floats:
    """Among the other rows from each of these times on. Later rows are likelier last, so this is cautious."""
    start = np.searchsorted(when, at)
    stop = np.minimum(np.maximum(start + _NEIGHBOURS, np.searchsorted(when, at, "right")), len(when))
    total = np.append(0, np.cumsum(last))
    return np.asarray((total[stop] - total[start] + 1) / (stop - start + 1))


def _fates(header: str, texts: list[str], ending: dict[str, str], evident: bool) -> Question:
    alive = {text: "alive" for text in texts if text not in ending}

    def meaning(fate: str) -> dict[str, Any]:
        codes = alive | dict.fromkeys(ending, fate)
        return mapping(
            "fate", header, {t: m for t, m in codes.items() if values.meaning_of(t, values.ENDINGS) != m}
        )

    return Question(
        f"No animal is seen again after {' or '.join(ending.values())} in '{header}'. Does it mean dead?",
        {"yes": meaning("dead"), "taken away alive": meaning("removed"), "no": leaving(header)},
        likely="yes",
        evident=evident,
    )


def last_dates(file: Examined) -> Iterator[Doubt]:
    """After an animal's date in some column, it is never seen again."""
    fields = [name for name in ("death", "exit") if file.lacks(name)]
    for header, cells in file.free.items() if fields else ():
        own = file.of_each_animal(cells)
        dates = None if own is None else file.dates_in(cells)
        if own is None or dates is None:
            continue
        ends = np.array([*(in_years(date, end=True) for date in dates), np.nan])[own]
        known = ~np.isnan(ends + file.last_seen)
        ends, last = ends[known], file.last_seen[known]
        # A column that just repeats every animal's last sighting says nothing more.
        if not nearly_all(last <= ends) or (nearly_all(own >= 0) and nearly_all(ends - last < 1)):
            continue
        # By chance, as often as any animal that was known by then.
        ended, begun = (
            np.searchsorted(np.sort(at), ends, "right") for at in (file.last_seen, file.first_seen)
        )
        named = bool(_DEATH.search(header)) and "death" in fields
        if named or odds_that_it_holds(last <= ends, ended / np.maximum(begun, 1)) > TELLING:
            words = {"death": "yes", "exit": "it left the study alive"}
            question = Question(
                f"No animal is seen after its date in '{header}' ({(last <= ends).sum()} of {len(ends)}). "
                "Is that when it died?",
                {words[name]: mapping(name, header) for name in fields} | {"no": leaving(header)},
                likely=words[fields[0]],
                evident=named,
            )
            yield Doubt.asking("deaths-unread", header, question)
            return
