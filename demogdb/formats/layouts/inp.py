"""MARK's .inp, turned into a table that the histories layout reads."""

import json
import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from demogdb.errors import Problem
from demogdb.formats.doubts import Doubt, Question, leaving, mapping
from demogdb.formats.options import ImportOptions, joined
from demogdb.formats.reading import limits, values
from demogdb.formats.reading.grid import tidy
from demogdb.formats.reading.limits import UnreadableError
from demogdb.formats.reading.table import Table

# An export opens with this comment, and then its options as JSON, so that it imports with none given.
OWN_COMMENT = "demogdb"
RECORD_COLUMN = "record"

_RUN_STATEMENT = re.compile(r"proc\b|glabel\b|time\s+interval|strata\b|icovariates\b", re.IGNORECASE)
# MARK's data types whose occasions are pairs, for a run file that does not give their number.
_PAIRED_TYPES = ("both", "burnham", "dead", "recovery", "known", "brownie", "barker")
_OF_SITES = re.compile(r".*occup|nest|rdoc", re.IGNORECASE)
_CLOSED = re.compile(r"closed|captures|(?:hug(?:gins)?)?(?:full)?(?:het)?(?:closed)?", re.IGNORECASE)
_TOKEN = re.compile(r"/\*|;|\n|(?:[^\s;/]|/(?!\*))+")


@dataclass
class _Record:
    line: int = 0
    words: list[str] = field(default_factory=list)
    beside: list[str] = field(default_factory=list)
    above: list[str] = field(default_factory=list)


def read_inp(text: str, options: ImportOptions) -> tuple[Table, pd.DataFrame, ImportOptions]:
    """A row for each record and group, the records as typed, and the options that the file gives."""
    records = _records(text)
    options = _with_own_options(text, options)
    statements = " ; ".join(" ".join(r.words) for r in records if _RUN_STATEMENT.match(" ".join(r.words[:2])))
    records = _data_records(records)
    if not records:
        raise UnreadableError("it holds no records. Each is a history, its frequencies, and a semicolon.")
    width = Counter(len(record.words) for record in records).most_common(1)[0][0]
    whole = all(re.fullmatch(r"-?[0-9]+", word) for record in records for word in record.words[1:])
    grouped = whole and any(record.words[1:2] == ["0"] for record in records)
    groups, covariates = _column_names(width - 1, options, statements, grouped)
    options = _with_stated_design(options, statements, len(records[0].words[0]))
    rows, problems = [], []
    for record, label in zip(records, _ids(records), strict=True):
        history, *numbers = record.words
        if len(record.words) != width:
            message = (
                f"it has {len(numbers)} values after the history where others have {width - 1}. "
                "Is a semicolon missing?"
            )
            problems.append(Problem(record.line, None, message))
            continue
        counted = [
            (group, n)
            for group, n in zip(groups, numbers, strict=False)
            if not re.fullmatch(r"[-+]?0+(\.0*)?", n)
        ]
        alone = len(counted) == 1 and counted[0][1].lstrip("+-") == "1"
        for group, freq in counted:
            sex = values.meaning_of(group, values.SEXES | {"unknown": "unknown"})
            own = [
                label if alone else "",
                history,
                freq,
                sex or "",
                "" if sex else group,
                "" if alone else label,
            ]
            rows.append([record.line, *own, *numbers[len(groups) :]])
    headers = ["id", "ch", "freq", "sex", "group", "comment", *covariates]
    if len(set(headers)) < len(headers):
        raise UnreadableError(
            f"--covariates needs names that differ from each other and from {', '.join(headers[:6])}."
        )
    lines, *columns = np.array(rows, dtype=object).reshape(len(rows), len(headers) + 1).T
    cells = tidy(columns).set_axis(headers, axis=1).set_axis(pd.Index(lines, dtype=np.int64))
    typed = [" ".join([*(f"/* {comment} */" for comment in r.beside), *r.words]) + ";" for r in records]
    as_typed = pd.DataFrame({RECORD_COLUMN: typed}, index=[record.line for record in records])
    doubts = [] if options.occasions or statements else _design_in_comments(text)
    return Table(cells, 1, problems=problems, doubts=doubts + _classes(groups, options)), as_typed, options


def _classes(groups: list[str], options: ImportOptions) -> list[Doubt]:
    """Groups such as F3, which may each be a sex and an age at marking."""
    parts = [re.fullmatch(r"([a-zA-Z]+)[ _.-]?(\d\d?\+?)", group) for group in groups]
    meanings = {part[0]: (values.meaning_of(part[1], values.SEXES), part[2]) for part in parts if part}
    told = "group" in options.attribute or any(entry.endswith("=group") for entry in options.map)
    if told or not all(parts) or not all(sex for sex, _ in meanings.values()):
        return []
    sexes, ages = (
        mapping(name, "group", {g: str(own[n]) for g, own in meanings.items()})
        for n, name in enumerate(("sex", "age"))
    )
    question = Question(
        f"Are the groups {', '.join(groups[:4])} each a sex and an age at marking?",
        {"yes": joined(sexes, ages), "a sex only": sexes, "no": leaving("group")},
        likely="yes",
    )
    return [Doubt.asking("column-unused", "group", question, None)]


def _records(text: str) -> list[_Record]:
    records: list[_Record] = []
    current, line, position, closed_on = _Record(), 1, 0, 0
    comments: list[tuple[int, str]] = []
    while token := _TOKEN.search(text, position):
        position = token.end()
        if token[0] == "\n":
            line += 1
        elif token[0] == "/*":
            if (end := text.find("*/", position)) < 0:
                raise UnreadableError("a comment is opened with /* and never closed with */.", line)
            comment, position = text[position:end], end + 2
            if current.words or (closed_on == line and not records[-1].beside):
                (current if current.words else records[-1]).beside.append(" ".join(comment.split()))
            elif not comment.lstrip().startswith(OWN_COMMENT):
                comments.append((line + comment.count("\n"), " ".join(comment.split())))
            line += comment.count("\n")
        elif token[0] != ";":
            if not current.words:
                current = _Record(
                    line, [], [c for at, c in comments if at == line], [c for _, c in comments[-1:]]
                )
                comments = []
            current.words.append(token[0])
            limits.check_shape(len(records), len(current.words))
        elif current.words:
            records.append(current)
            current, closed_on = _Record(), line
    if current.words:
        raise UnreadableError(
            "the last record has no semicolon. Add it, or check that the file is complete.", current.line
        )
    return records


def _data_records(records: list[_Record]) -> list[_Record]:
    """In a run file, only what follows `proc chmatrix`: the matrices of later steps look like records too."""
    kept, reading = [], True
    for record in records:
        opening = " ".join(record.words[:2]).lower()
        if opening.startswith("proc"):
            reading = opening in ("proc chmatrix", "proc title")
        elif reading and not _RUN_STATEMENT.match(opening):
            kept.append(record)
    return kept


def _ids(records: list[_Record]) -> list[str]:
    """A comment beside a record is its id if no other has it.

    So is one above, if every record has its own.
    """
    comments = [(record.beside or [""])[0] for record in records]
    if not any(comments) and len(records) > 1 and all(record.above for record in records):
        comments = [record.above[0] for record in records]
    repeats = Counter(comments)
    return [comment if repeats[comment] == 1 else "" for comment in comments]


def _with_own_options(text: str, options: ImportOptions) -> ImportOptions:
    own = re.match(rf"\s*/\* {OWN_COMMENT} (\{{.*?\}}) \*/", text[:100_000])
    try:
        stated = json.loads(own[1]) if own else {}
        named = options.groups is not None or options.covariates is not None
        return replace(
            options,
            first_season=int(stated.get("first_season", 1))
            if options.first_season is None
            else options.first_season,
            # A comment is free text, and no list.
            split=(*options.split, "id="),
            pairs=options.pairs or bool(stated.get("pairs")),
            occasions=options.occasions or str(stated.get("occasions", "")) or None,
            groups=options.groups if named else str(stated.get("groups", "")),
            covariates=options.covariates if named else str(stated.get("covariates", "")),
        )
    except (ValueError, TypeError, RecursionError, OverflowError):
        raise UnreadableError("its first comment, which demogdb wrote, is damaged. Delete it.", 1) from None


def _column_names(
    count: int, options: ImportOptions, statements: str, grouped: bool
) -> tuple[list[str], list[str]]:
    """grouped: the columns look like several frequencies, since all are whole and the first is at times 0."""
    groups, covariates = (
        [n.strip() for n in (text or "").split(",") if n.strip()]
        for text in (options.groups, options.covariates)
    )
    if not groups and statements:
        declared = re.search(r"\bgroups\s*=\s*(\d{1,3})\b", statements, re.IGNORECASE)
        labels = dict(re.findall(r"glabel\s*\(\s*(\d+)\s*\)\s*=\s*([^;]*)", statements, re.IGNORECASE))
        groups = [
            labels.get(str(n), f"group {n}").strip()
            for n in range(1, int(declared[1] if declared else len(labels)) + 1)
        ]
        named = re.search(r"icovariates\s+(?!=)([^;=]*)(?:;|$)", statements, re.IGNORECASE)
        covariates = covariates or (named[1].replace(",", " ").split() if named else [])
        if groups and not covariates:
            covariates = [f"covariate {n + 1}" for n in range(count - len(groups))]
    groups = groups or [""]
    if count == 0:
        raise UnreadableError("its records have no frequency. Put 1 after each history.")
    if len(groups) + len(covariates) != count:
        raise UnreadableError(
            f"its records have {count} columns after the history, "
            "and nothing says which are groups and which "
            "covariates. Name them all, in order, "
            "with --groups (such as --groups male,female) and --covariates.",
            question=Question(
                f"Name the {count} groups whose frequencies follow each history, such as male,female.",
                option="groups",
                likely=",".join(f"group {n + 1}" for n in range(count)) if grouped else None,
                evident=grouped and count == 2,
            ),
        )
    return groups, covariates


def _with_stated_design(options: ImportOptions, statements: str, width: int) -> ImportOptions:
    """A run file says whether its occasions are pairs, and how they fall into seasons."""
    count = re.search(r"\boccasions\s*=\s*([0-9]{1,4})\b", statements, re.IGNORECASE)
    kind = re.search(r"\betype\s*=\s*(\w+)", statements, re.IGNORECASE)
    pairs = options.pairs or bool(kind and kind[1].lower() in _PAIRED_TYPES)
    pairs = pairs or bool(count and 2 * int(count[1]) == width)
    if count and int(count[1]) * (1 + pairs) != width:
        raise UnreadableError(
            f"it states {count[1]} occasions{', each a pair,' if pairs else ''} but its first history has "
            f"{width} characters. Correct one of them."
        )
    if kind and _OF_SITES.match(kind[1]):
        raise UnreadableError(
            f"its etype is {kind[1]}, so its records are of sites or nests, and not of animals. "
            "demogdb has no such model."
        )
    if kind and _CLOSED.fullmatch(kind[1]):
        return replace(options, occasions=options.occasions or str(width))
    stated = re.search(r"time\s+interval\s+([^;]*)", statements, re.IGNORECASE)
    if options.occasions or not stated:
        single = "1" if kind and kind[1].lower() == "live" else None
        return replace(options, pairs=pairs, occasions=options.occasions or single)
    # Pairs have one more interval, after the last occasion, for its recoveries.
    needed = width // (1 + pairs) - 1
    intervals = stated[1].split()
    if len(intervals) not in (needed, needed + 1):
        raise UnreadableError(
            f"it states {len(intervals)} time intervals for {needed + 1} occasions. "
            "Correct them, or give --occasions."
        )
    if (occasions := _occasions_between(intervals[:needed])) is None:
        raise UnreadableError(
            "its time intervals must be whole seasons, from 0 to 99. "
            "Give --occasions, or import dated sightings instead."
        )
    return replace(options, pairs=pairs, occasions=occasions)


def _occasions_between(intervals: list[str]) -> str | None:
    """An interval of 0 joins two occasions in one season, and one of 2 passes over a season."""
    if not all(re.fullmatch(r"[0-9][0-9]?(\.0*)?", interval) for interval in intervals):
        return None
    seasons = np.cumsum([0, *(int(float(interval)) for interval in intervals)])
    return ",".join(map(str, np.bincount(seasons)))


def _design_in_comments(text: str) -> list[Doubt]:
    """A comment is no instruction, but one that speaks of a robust design must not go unheeded."""
    heading = re.match(r"\s*/\*(.*?)\*/", text[:5000], re.DOTALL)
    words = heading[1].lower() if heading else ""
    listed = re.search(r"intervals?\s*[=:]?\s*((?:[0-9]+[\s,]+)*0\b[\s,0-9]*)", words)
    repeated = re.search(r"(?:years|seasons).{0,30}\bx\s*([0-9]{1,3}) occasions", words)
    if not (listed or repeated or re.search(r"robust|secondary", words)):
        return []
    likely = _occasions_between(re.findall(r"[0-9]+", listed[1])) if listed else repeated and repeated[1]
    return [
        Doubt(
            "occasions-unclear",
            "ch",
            "Each occasion is read as a season, yet the file's comment speaks of occasions within seasons.",
            f"Give --occasions {likely or 'and the number in each season'}, or --occasions 1 if each is one.",
            question=Question(
                f"How many occasions has each season (such as {likely or '2,2,4'}; 1 if each is a season)?",
                option="occasions",
                likely=likely or None,
            ),
        )
    ]
