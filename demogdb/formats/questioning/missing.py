"""A table that lacks a column which its layout needs, and the columns that could be it."""

import re
from collections.abc import Mapping

import pandas as pd

from demogdb.formats.batch import Part
from demogdb.formats.doubts import Options, Question, mapping, spelled
from demogdb.formats.options import ImportOptions
from demogdb.formats.questioning.examined import read_as_dates
from demogdb.formats.questioning.hints import reads_as
from demogdb.formats.reading import values
from demogdb.formats.reading.fields import ColumnMap, simplified
from demogdb.formats.reading.headings import season_in_name
from demogdb.formats.reading.limits import UnreadableError

# What each unclaimed column holds.
Texts = dict[str, list[str]]


def require_columns(
    column_map: ColumnMap, columns: Mapping[str, str], cells: pd.DataFrame, part: Part, options: ImportOptions
) -> None:
    headers = list(map(str, cells.columns))
    if not (missing := column_map.missing(columns, headers)):
        return
    free = {h: [t for t in cells[h].unique()[:500] if not values.is_missing(t)] for h in headers}
    free = {header: texts for header, texts in free.items() if texts and header not in columns.values()}
    questions = {}
    # Dates are the surest to tell, so they go first.
    for choices in sorted(missing, key=lambda choices: "season" not in choices):
        if "season" in choices:
            questions[choices] = _when(column_map, choices, free, part, options)
        else:
            questions[choices] = _which(column_map, choices[0], free, may_be_sites="site" not in columns)
        free.pop(questions[choices].likely or "", None)
    start = [
        spelled(own.answers[own.likely])
        if (own := questions[choices]).likely
        else f"--map {choices[0]}=COLUMN"
        for choices in missing
    ]
    wanted = " and none for ".join(" or ".join(f"'{name}'" for name in choices[:2]) for choices in missing)
    seasons = " (nor any headed by a year or a date)" if ("ch",) in missing else ""
    raise UnreadableError(
        f"there is no column for {wanted}{seasons}. The columns found are: {', '.join(headers)}. "
        f"Start from: {' '.join(start)}. "
        "If those are not the column names, give --header-row or --delimiter.",
        question=next((question for question in questions.values() if question.answers), None),
    )


def _when(
    column_map: ColumnMap, choices: tuple[str, ...], free: Texts, part: Part, options: ImportOptions
) -> Question:
    """The column with the finest dates, unless they are of births or deaths; or else a year in a name."""
    dates = {h: read_as_dates(texts, options) or [] for h, texts in free.items()}
    fitting = [h for h in free if dates[h] and not re.search("birth|born|death|died", simplified(h))]
    fitting.sort(key=lambda h: (-max(map(len, dates[h])), not column_map.resembles("date", h)))
    places = {"sheet": part.sheet or "", "file": part.file_name.rpartition("/")[2]}
    names = {f"the {k}'s name": {"season_from": k} for k, text in places.items() if season_in_name(text)}
    answers: dict[str, Options] = {
        h: mapping("date" if dates[h] and "date" in choices else "season", h) for h in (*fitting, *free)
    }
    evident = len(fitting) == 1 and column_map.resembles("date", fitting[0])
    likely = next(iter([*fitting, *names]), None)
    return Question(f"Which column is the {choices[0]}?", answers | names, likely=likely, evident=evident)


def _which(column_map: ColumnMap, name: str, free: Texts, *, may_be_sites: bool) -> Question:
    if name in ("id", "mother"):
        fitting = [h for h, texts in free.items() if not any(re.fullmatch(r"-?\d*[.,]\d+", t) for t in texts)]
        fitting.sort(key=lambda h: len(free[h]) < min(3, max(map(len, free.values()))))
    else:
        fitting = [header for header, texts in free.items() if reads_as(name, texts)]
    named = [header for header in fitting if column_map.resembles(name, header)]
    answers: dict[str, Options] = {header: mapping(name, header) for header in (*named, *fitting, *free)}
    guesses = fitting if name in ("id", "mother") or (name == "count" and len(fitting) == 1) else []
    if name == "count" and may_be_sites and len(fitting) > 1:
        answers["each is a site"] = {"across": "site"}
        largest = [pd.to_numeric(pd.Series(free[header]), errors="coerce").max() for header in fitting]
        guesses = ["each is a site"] if len(fitting) > 2 and max(largest) < 100 * min(largest) else []
    return Question(f"Which column is the {name}?", answers, likely=next(iter([*named, *guesses]), None))
