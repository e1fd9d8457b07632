"""Columns that never change within an animal, and whose groups should not be pooled."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import logit

from demogdb.common.result import Floats, Ints
from demogdb.formats.doubts import Doubt, Question, leaving, mapping
from demogdb.formats.questioning.examined import Examined, nearly_all
from demogdb.formats.reading import values
from demogdb.formats.reading.fields import simplified

_TAXON = re.compile(r"species|taxon|scientificname|specificepithet|^spp?$")
_FEWEST, _MOST_GROUPS = 15, 6
# Groups differ widely if one dies this many times as fast, or has this many times the odds of being seen.
_MORTALITY_RATIO, _ODDS_RATIO = 2.5, 4
# Chi-square on 2 degrees of freedom, at 1 in 20,000.
_DEVIANCE = 20
_SURVIVAL, _DETECTION = np.meshgrid(*[np.linspace(0.02, 0.99, 98)] * 2)


def two_catalogues(file: Examined) -> Iterator[Doubt]:
    """Two groups of a size, whose animals have twins in the other group, or that are numbered apart."""
    for header, cells in file.coded(2) if file.kind == "sightings" and file.lacks("side") else ():
        own, texts = file.of_each_animal(cells), cells.cat.categories
        if own is None or len(texts) < 2 or any(values.meaning_of(text, values.SEXES) for text in texts):
            continue
        sizes = np.bincount(own + 1, minlength=3)[1:]
        if sizes.min() < max(_FEWEST, 0.7 * sizes.max()) or _overlap(file, own == 0, own == 1) < 0.7:
            continue
        letters = pd.Series(file.ids.str.replace(r"[\d\W_]", "", regex=True))
        apart = letters.nunique() == 2 and nearly_all(
            pd.Series(own).groupby(letters).transform("first") == own
        )
        if apart or _has_twins(file, own):
            sides = {texts[0]: "left", texts[1]: "right"}
            question = Question(
                f"'{header}' puts the animals in two lists, of {sizes[0]} and {sizes[1]}, that are seen over "
                "the same days. Are they catalogues of left and right sides, which must not be added?",
                {"yes": mapping("side", header, sides), "no": leaving(header)},
                likely="yes",
            )
            yield Doubt.asking("two-catalogues", header, question)
            return


def _overlap(file: Examined, one: np.ndarray, other: np.ndarray) -> float:
    """How alike two groups are in when their animals were first seen: from 0 to 1. Whole cohorts are not."""
    cohorts = pd.DataFrame({"one": one, "other": other, "first": np.floor(file.first_seen)})
    cohorts["birth"] = (
        file.rows.reindex(columns=["birth"])["birth"].astype("str").groupby(file.animal).first()
    )
    for cohort in (cohorts["first"], cohorts["birth"].astype("str").str[:4].fillna("")):
        mixed = cohorts[["one", "other"]].groupby(cohort).transform("any").eq(True).all(axis=1)
        if min(mixed[one].mean(), mixed[other].mean()) < 0.5:
            return 0
    first = [np.sort(np.floor(file.first_seen[group & ~np.isnan(file.first_seen)])) for group in (one, other)]
    if not all(map(len, first)):
        return 0
    shares = [np.searchsorted(own, np.unique(np.concatenate(first)), "right") / len(own) for own in first]
    return float(1 - np.abs(shares[0] - shares[1]).max())


def _has_twins(file: Examined, own: Ints) -> bool:
    """Whether an animal's likest history is nearly always in the other group."""
    from scipy.sparse import csr_array

    seen = file.seen.drop_duplicates()
    if len(own) > 3000:
        return False
    days = csr_array((np.ones(len(seen)), (seen["animal"], pd.factorize(seen["when"])[0])))
    shared = (days @ days.T).toarray()
    counts = np.diag(shared).copy()
    alike = shared / np.maximum(counts[:, None] + counts - shared, 1) - np.eye(len(shared))
    same = own[: len(shared), None] == own[: len(shared)]
    lead = (np.where(same, 0, alike).max(axis=1) - np.where(same, alike, 0).max(axis=1))[counts >= 3]
    # Twins come in pairs, which halves the evidence.
    return bool(np.sign(lead).sum() > 4 * np.sqrt(2 * np.count_nonzero(lead)) > 0)


def pooled(file: Examined) -> Iterator[Doubt]:
    """Its groups differ widely in survival or detection, as species do."""
    for header, cells in file.coded() if "id" in file.rows else ():
        own, texts = file.of_each_animal(cells), cells.cat.categories
        if own is None or len(texts) < 2 or any("," in text for text in texts) or file.dates_in(cells):
            continue
        sizes = np.bincount(own + 1, minlength=len(texts) + 1)[1:]
        order = np.argsort(-sizes, kind="stable")
        named = bool(_TAXON.search(simplified(header))) and sizes[order[1]] >= 0.02 * sizes.sum()
        evidence = _contrast(file, own, texts, [n for n in order[:_MOST_GROUPS] if sizes[n] >= _FEWEST])
        if evidence or named:
            answers = {
                f"only {texts[n]}": {"where": (*file.options.where, f"{header}={texts[n]}")}
                for n in order[:_MOST_GROUPS]
            }
            question = Question(
                f"'{header}' never changes within an animal{evidence}. Species or populations must each "
                "be imported under their own -p NAME. Which animals are this population?",
                answers | {"all of them": leaving(header)},
                likely=next(iter(answers)),
            )
            yield Doubt.asking("groups-pooled", header, question)
            return


def _contrast(file: Examined, own: Ints, texts: "pd.Index[str]", groups: list[int]) -> str:
    """In words, the two groups that differ widely, if any do.

    Young and transients differ only at first, so the contrast must last past the second sighting. Cohorts
    meet other years, so the groups must have been marked over the same ones.
    """
    # Where tags are lost, a second mark makes just such a contrast.
    if len(groups) < 2 or file.seen.empty or "tags" in file.batch.records.get("sightings", ()):
        return ""
    years = pd.factorize(np.floor(file.seen["when"]), sort=True)[0]
    seen = np.zeros((len(own), years.max() + 1), dtype=bool)
    seen[file.seen["animal"], years] = True
    later = seen & (seen.cumsum(axis=1) > 1)
    fits = {n: [_likelihood(each[own == n]) for each in (seen, later)] for n in groups}
    for one, other in ((a, b) for a in groups for b in groups if a < b):
        surfaces = [fits[one][0], fits[other][0]]
        deviance = 2 * (surfaces[0].max() + surfaces[1].max() - (surfaces[0] + surfaces[1]).max())
        if (
            deviance < _DEVIANCE + 2 * np.log(len(groups) - 1)
            or _overlap(file, own == one, own == other) < 0.7
        ):
            continue
        peaks = np.array([[surface.argmax() for surface in fits[n]] for n in (one, other)])
        survival, detection = _SURVIVAL.ravel()[peaks], _DETECTION.ravel()[peaks]
        for name, rates, gaps, wide in (
            ("survival", survival, np.diff(np.log(-np.log(survival)), axis=0)[0], _MORTALITY_RATIO),
            ("detection", detection, np.diff(logit(detection.clip(max=0.9)), axis=0)[0], _ODDS_RATIO),
        ):
            if abs(gaps[0]) > np.log(wide) and gaps[1] / gaps[0] > 0.5:
                return (
                    f", and yearly {name} is about {rates[0, 0]:.2f} for '{texts[one]}' but "
                    f"{rates[1, 0]:.2f} for '{texts[other]}'"
                )
    return ""


def _likelihood(seen: np.ndarray) -> Floats:
    """Of the Cormack-Jolly-Seber model with constant rates, on the whole grid: enough to screen by."""
    seen = seen[seen.any(axis=1)]
    after = seen[:, ::-1].argmax(axis=1)
    lived, found = (seen.shape[1] - 1 - after - seen.argmax(axis=1)).sum(), seen.sum() - len(seen)
    total = lived * np.log(_SURVIVAL) + found * np.log(_DETECTION) + (lived - found) * np.log1p(-_DETECTION)
    unseen = np.ones_like(total)
    for animals in np.bincount(after):
        total += animals * np.log(unseen)
        unseen = 1 - _SURVIVAL + _SURVIVAL * (1 - _DETECTION) * unseen
    return np.asarray(total)
