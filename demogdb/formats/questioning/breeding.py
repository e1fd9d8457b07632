"""What the mothers show: which code is female, and which column holds their young."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common.vocabulary import SEXES_REVERSED, mostly_male
from demogdb.formats.doubts import Doubt, Question, leaving, mapping
from demogdb.formats.questioning.examined import TELLING, Examined, nearly_all, odds_that_it_holds
from demogdb.formats.reading import values
from demogdb.formats.reading.fields import simplified, words_in

_YOUNG = re.compile(r"(?:pup|cub|fawn|kit|lamb|litter|young|offspring)s?|calf|calves")
_NOT_YET_BORN = re.compile(r"preg|gravid|parity|parous|foet|fet[au]|embryo|scar")
_OPPOSITE = {"female": "male", "male": "female"}


def _mothers(file: Examined) -> Any:
    named = pd.concat([file.everywhere(kind, "mother")["mother"] for kind in ("individuals", "births")])
    seen = file.batch.records.get("sightings")
    with_young: Any = [] if seen is None else seen.loc[seen["status"].isin(["pup"]), "id"].unique()
    return pd.Series([*named.unique(), *with_young], dtype=object).dropna().unique()


def reversed_sexes(file: Examined) -> Iterator[Doubt]:
    codes = {
        text: _OPPOSITE[sex] for name, text, sex in file.batch.codes if name == "sex" and sex in _OPPOSITE
    }
    worded = all(values.meaning_of(text, values.SEXES) for text in codes)
    if worded or "sex" not in file.rows:
        return
    sexes = file.sexes.reindex(_mothers(file)).dropna()
    if mostly_male(males := int(sexes.eq("male").sum()), len(sexes)):
        swapped = tuple(f"sex:{text}={sex}" for text, sex in codes.items())
        question = Question(
            f"{males} of {len(sexes)} mothers are male by these codes. Are the codes the other way round?",
            {"yes": {"code": swapped}},
            likely="yes",
        )
        yield Doubt.asking(SEXES_REVERSED, file.batch.headers["sex"], question)


def sexes(file: Examined) -> Iterator[Doubt]:
    """It never changes within an animal, and one of its values is that of all the mothers."""
    for header, cells in file.coded(4) if file.lacks("sex") else ():
        own, texts = file.of_each_animal(cells), list(cells.cat.categories)
        if own is None or len(texts) < 2 or all(values.meaning_of(text, values.SEXES) for text in texts):
            continue
        of_mothers = own[file.ids.isin(_mothers(file)) & (own >= 0)]
        if not len(of_mothers):
            continue
        female, counts = np.bincount(of_mothers).argmax(), np.bincount(own[own >= 0], minlength=len(texts))
        holds, share = of_mothers == female, counts[female] / counts.sum()
        named = bool(re.search("sex|gender", simplified(header)))
        telling = odds_that_it_holds(holds, share) > (TELLING / 4 if named else TELLING)
        others = [n for n in np.argsort(-counts) if n != female]
        # A class of age or origin may hold all the mothers too, but has no such twin.
        if nearly_all(holds) and telling and (named or 0.6 < counts[others[0]] / counts[female] < 1.6):
            meanings = dict.fromkeys(texts, "unknown") | {texts[female]: "female", texts[others[0]]: "male"}
            question = Question(
                f"{holds.sum()} of {len(holds)} mothers have '{texts[female]}' in '{header}'. Is that the "
                f"sex, with {', '.join(f'{text} for {sex}' for text, sex in sorted(meanings.items()))}?",
                {"yes": mapping("sex", header, dict(sorted(meanings.items()))), "no": leaving(header)},
                likely="yes",
                evident=named and all(counts[n] < counts[others[0]] / 2 for n in others[1:]),
            )
            yield Doubt.asking("column-unused", header, question)
            return


def young(file: Examined) -> Iterator[Doubt]:
    """It is filled only for females, and not in the season of their birth."""
    if not file.lacks("young") or file.rows["status"].isin(["pup"]).any():
        return
    for header, cells in file.coded(8):
        numbers = {text: _litter(text) for text in cells.cat.categories}
        some = cells.isin([text for text, n in numbers.items() if n != 0]).to_numpy() & (file.animal >= 0)
        worded = None not in numbers.values()
        if not some.any() or _NOT_YET_BORN.search(simplified(header)) or (not worded and len(numbers) > 3):
            continue
        female = file.sexes.reindex(file.ids).map({"female": 1.0, "male": 0.0}).to_numpy(dtype=float)
        theirs = female[np.unique(file.animal[some])]
        theirs = theirs[~np.isnan(theirs)] == 1
        if len(theirs) and not nearly_all(theirs):
            continue
        words = words_in(header)
        named = worded and any(map(_YOUNG.fullmatch, words)) and not {"age", "sex", "id", "is"} & set(words)
        telling = len(theirs) and odds_that_it_holds(theirs, np.nanmean(female)) > TELLING
        newborn = file.rows.get("age", pd.Series(np.nan, file.rows.index))[some].lt(1).mean() > 0.1
        if (named or telling) and not newborn:
            codes = {text: str(1 if n is None else n) for text, n in numbers.items() if text != str(n)}
            evidence = f"is filled only for females ({len(theirs)})" if telling else "is kept as an attribute"
            question = Question(
                f"'{header}' {evidence}, and holds {', '.join(sorted(numbers))}. "
                "Is it how many young she had?",
                {"yes": mapping("young", header, codes), "no": leaving(header)},
                likely="yes",
            )
            yield Doubt.asking("young-unread", header, question)
            return


def _litter(text: str) -> int | None:
    if re.fullmatch(r"\d(?:[.,]0)?", text, re.ASCII):
        return int(text[0])
    return {"yes": 1, "no": 0}.get(values.meaning_of(text, values.YES_NO) or "")
