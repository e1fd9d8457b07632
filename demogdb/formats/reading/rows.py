"""Reading a table's columns as fields. Each distinct text is read once, and every fault is gathered."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from demogdb.common import quoting
from demogdb.common.spans import format_some
from demogdb.common.vocabulary import DATE_COLUMNS
from demogdb.errors import Problem, UsageError
from demogdb.formats.doubts import Doubt, Question, coding, spelled
from demogdb.formats.options import ImportOptions
from demogdb.formats.reading import values
from demogdb.formats.reading.dates import ORDERS, DateReader, Reading
from demogdb.formats.reading.fields import ColumnMap, simplified
from demogdb.formats.reading.grid import recoded
from demogdb.formats.reading.limits import UnreadableError
from demogdb.formats.reading.table import Table

_NUMERIC = (
    *("age", "n", "reproductive", "mature", "births", "birth_rate", "deaths", "days", "females", "pups"),
    *("count", "se", "cv", "survivorship", "first_births", "age_at_first_birth"),
)

_QUESTIONS = 50
_BEFORE_UNIT = "\x1f"
_UNSURE = re.compile(r"(?<=[^\s?(]) ?(?:\?+|\(\?\))$")
_PLACEHOLDERS = values.UNKNOWN | {
    "unid",
    "unidentified",
    "unmarked",
    "untagged",
    "no id",
    "no tag",
    "unassigned",
}


class Parsed:
    """One value for each distinct text, and for each row the code of its text."""

    def __init__(self, codes: Any, found: list[Any]) -> None:
        self.codes, self.found = codes, found

    def _each(self, part: Callable[[Any], Any] | None) -> list[Any]:
        return (
            self.found if part is None else [None if value is None else part(value) for value in self.found]
        )

    def texts(self, part: Callable[[Any], Any] | None = None) -> Any:
        return pd.Series(recoded(self.codes, self._each(part)))

    def numbers(self, part: Callable[[Any], Any] | None = None) -> Any:
        return np.array(self._each(part), dtype=float)[self.codes]

    def flags(self, part: Callable[[Any], Any] | None = None) -> Any:
        return np.array(self._each(part), dtype=bool)[self.codes]


class Rows:
    """What a layout reads its fields through. A row with any fault is `bad`, and is left out of `frame`."""

    def __init__(
        self,
        table: Table,
        column_map: ColumnMap,
        columns: dict[str, str],
        options: ImportOptions,
        split: dict[str, list[str]],
        season: tuple[int, int] | None,
    ) -> None:
        self.split, self.season, self._column_map = split, season, column_map
        self.field_names = column_map.fields.names
        self.clock: Any = None
        self.dated: dict[str, Any] = {}
        self.table, self.columns, self.options = table, columns, options
        self.cells = table.cells.reset_index(drop=True)
        self.numbers = table.cells.index.to_numpy()
        self.problems, self.notes = list(table.problems), list(table.notes)
        self.counts: dict[str, int] = {}
        self.bad = np.isin(self.numbers, [problem.row or 0 for problem in table.problems])
        self.doubtful = np.zeros(len(self.cells), dtype=bool)
        self.claimed = set(columns.values())
        self.declined = {name for name, column in column_map.chosen.items() if not column}
        self.roles: dict[str, str] = {}
        self.tallies: Counter[tuple[str, str, str]] = Counter()
        self.doubts: list[Doubt] = list(table.doubts)
        self.questions: list[Question] = []
        self.extra: dict[str, Any] = {}
        self.wanted_codes: list[str] = []
        self.remedies: list[str] = []
        self.codes: dict[str, dict[str, str]] = {}
        for entry in options.code:
            match = re.fullmatch(r"([^:]*):(.*)=(.*)", entry, re.DOTALL)
            name = column_map.field_named(match[1] if match else "", f"--code {entry}", "FIELD:RAW=MEANING")
            if match:
                self.codes.setdefault(name, {})[_code_key(match[2])] = match[3].strip()

    def further(self, name: str) -> list[str]:
        return self._column_map.further(name, list(self.cells.columns))

    def keep_if(self, name: str, fits: Callable[[str], Any]) -> None:
        """A column with a field's name that holds something else stays an attribute, unless mapped."""
        filled = [text for text in self.distinct([name]) if not values.is_missing(text)]
        if (
            name in self
            and name not in (*self._column_map.chosen, *self.codes)
            and not all(map(fits, filled))
        ):
            self.claimed.discard(self.columns.pop(name))

    def __len__(self) -> int:
        return len(self.cells)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def distinct(self, names: Iterable[str]) -> list[str]:
        return [text for name in names if name in self for text in self.cells[self.columns[name]].unique()]

    def claim(self, header: str, role: str) -> None:
        """Use a column that is no single field's."""
        self.claimed.add(header)
        self.roles[header] = role

    def is_coded(self, name: str, text: str) -> bool:
        return _code_key(text) in self.codes.get(name, {})

    def tally(self, name: str, text: str, meaning: str, count: int) -> None:
        if count:
            self.tallies[name, text, meaning] += count

    def refuse(self, where: Any, name: str | None, message: str) -> None:
        header = self.columns.get(name or "", name)
        self.problems += [
            Problem(int(row), header, message) for row in np.unique(self.numbers[np.asarray(where)])
        ]
        self.bad[np.asarray(where)] = True

    def require(
        self, present: Any, name: str, message: str = "it is blank, and this layout needs it."
    ) -> None:
        self.refuse(~np.asarray(present) & ~self.bad, name, message)

    def doubt(self, where: Any, what: str) -> None:
        if np.any(where):
            self.doubtful |= np.asarray(where)
            self.notes.append(f"Kept and flagged as doubtful, since {what}: row {self.listed(where)}.")

    def listed(self, where: Any) -> str:
        return format_some(np.unique(self.numbers[np.asarray(where)]))

    def parse(
        self,
        name: str,
        read: Callable[[str], Any],
        *,
        header: str | None = None,
        is_blank: Callable[[str], bool] = values.is_missing,
        told: Callable[[Any], str] | None = None,
        blank: str = "missing",
    ) -> Parsed:
        """Apply --code and then `read` to a field's texts. Blank and unreadable ones give None.

        For a field of codes, `told` puts a value into words for the summary; `blank` is the word for none.
        """
        header = header or self.columns.get(name)
        if header is None:
            return Parsed(np.zeros(len(self), dtype=np.int8), [None])
        column = self.cells[header].cat
        codes, own = column.codes.to_numpy(), self.codes.get(name)
        in_use = np.bincount(codes, minlength=len(column.categories)).tolist()
        found: list[Any] = []
        faults: dict[int, str] = {}
        for text, used in zip(column.categories.tolist(), in_use, strict=True):
            coded = own.get(_code_key(text)) if own else None
            try:
                empty = not used or (is_blank(text) if coded is None else coded.lower() in ("missing", ""))
                found.append(None if empty else read(coded or text))
                if coded is not None or (told and (text or used < len(self))):
                    meaning = blank if found[-1] is None else told(found[-1]) if told else coded
                    self.tally(name, text, str(meaning), used)
            except UnreadableError as fault:
                if coded is not None:
                    raise UsageError(f"--code {name}:{text}={coded}: {fault}") from None
                faults[len(found)] = str(fault)
                found.append(None)
                if fault.question and fault.question not in self.questions[:_QUESTIONS]:
                    self.questions.append(fault.question)
        if faults:
            wrong = np.isin(codes, list(faults))
            self.bad |= wrong
            faulty = zip(self.numbers[wrong].tolist(), codes[wrong].tolist(), strict=True)
            self.problems += [Problem(row, header, faults[code]) for row, code in faulty]
        return Parsed(codes, found)

    def unknown_code(self, name: str, text: str, meanings: Iterable[str]) -> UnreadableError:
        option = f"--code {quoting.quoted(f'{name}:{text[:60]}=MEANING')}"
        self.wanted_codes.append(option)
        choices = [*dict.fromkeys(meanings), "missing"]
        return UnreadableError(
            f"'{text[:60]}' is not a known {name}. Give {option}, with one of: {', '.join(choices)}.",
            question=coding(name, text, choices),
        )

    def words(self, name: str, known: Mapping[str, str], blank: str = "missing") -> Any:
        def read(text: str) -> tuple[str, bool]:
            if (meaning := values.meaning_of(text.removesuffix("?").strip(), known)) is None:
                raise self.unknown_code(name, text, known.values())
            return meaning, text.endswith("?")

        parsed = self.parse(
            name, read, told=lambda word: f"{word[0]}, doubtful" if word[1] else word[0], blank=blank
        )
        self.doubt(parsed.flags(lambda word: word[1]), f"the {name} has a question mark")
        return parsed.texts(lambda word: None if word[0] == "unknown" else word[0])

    def sexes(self) -> Any:
        return self.words("sex", values.SEXES | {"unknown": "unknown"})

    def yes_no(self, name: str, known: Mapping[str, str] = values.YES_NO) -> Any:
        answers = self.words(name, known)
        return answers.eq("yes").astype("boolean").mask(answers.isna())

    def references(self, name: str) -> Any:
        """Ids of animals that are listed elsewhere, where `A12?` is a doubtful A12."""
        labels = self.labels(name)
        texts, declared = labels.cat.categories.tolist(), self.codes.get(name, {}).values()
        unsure = [
            text for text in texts if text[-1] in "?)" and text not in declared and _UNSURE.search(text)
        ]
        if not unsure:
            return labels
        self.doubt(labels.isin(unsure), f"the {name} has a question mark")
        sure = {text: _UNSURE.sub("", text) for text in unsure}
        return pd.Series(recoded(labels.cat.codes, [*(sure.get(text, text) for text in texts), None]))

    def labels(self, name: str, header: str | None = None) -> Any:
        """Ids, exactly as typed."""
        dates = self.table.dates.get(header or self.columns.get(name, ""), ())
        declared = set(self.codes.get(name, {}).values())
        partial = self._partly_read(header or self.columns.get(name)) if name == "id" else ()

        def read(text: str) -> str | None:
            if text in partial:
                return None
            if text in dates or ("+" in text and re.fullmatch(r"\d(?:[.,]\d+)?[Ee]\+\d\d", text)):
                kind = "date" if text in dates else "number"
                raise UnreadableError(
                    f"a spreadsheet has turned this id into the {kind} {text}. "
                    "Format the column as text and type it again."
                )
            if text.lower() in _PLACEHOLDERS and text not in declared:
                missing, real = (quoting.quoted(f"{name}:{text}={meaning}") for meaning in ("missing", text))
                raise UnreadableError(
                    f"'{text}' looks like a placeholder. Give --code {missing}, "
                    f"or --code {real} if it is an id.",
                    question=Question(
                        f"Is the {name} '{text}' a placeholder for unidentified animals?",
                        {
                            "yes": {"code": (f"{name}:{text}=missing",)},
                            "no": {"code": (f"{name}:{text}={text}",)},
                        },
                        likely="yes",
                    ),
                )
            return text

        return self.parse(
            name, read, header=header, is_blank=values.is_absent if name == "id" else values.is_missing
        ).texts()

    def _partly_read(self, header: str | None) -> set[str]:
        """The ids with a --wildcard, which are kept as an attribute. `A12?` beside `A12` is only doubtful."""
        if header is None or self.options.wildcard in (None, "none"):
            return set()
        cells = self.cells[header]
        texts = set(cells.cat.categories)
        partial = {
            t
            for t in texts
            if set(t) & set(self.options.wildcard or "") and not (t[-1] == "?" and t.rstrip("? ") in texts)
        }
        self.extra["id as read"] = cells.where(cells.isin(partial))
        return partial

    def text(self, name: str) -> Any:
        """Free text such as a site. Spellings that differ only in case are the same."""
        texts = self.parse(name, lambda text: " ".join(text.split())).texts()
        if texts.cat.categories.str.casefold().is_unique:
            return texts
        usual = {text.casefold(): text for text in texts.value_counts().index[::-1]}
        return pd.Series(
            recoded(texts.cat.codes, [*(usual[text.casefold()] for text in texts.cat.categories), None])
        )

    @cached_property
    def number_reader(self) -> values.NumberReader:
        mark = {"point": ".", "comma": ",", None: None}[self.options.decimal]
        return values.NumberReader(mark, self.table.delimiter).settled_by(self.distinct(_NUMERIC))

    def number(self, name: str, *, whole: bool = False, count: bool = True, signed: bool = False) -> Any:
        typed = self.table.numbers.get(self.columns.get(name, ""), ())

        def read(text: str) -> float:
            if text.endswith("%") and not count:
                return read(text[:-1].strip()) / 100
            number = self.number_reader.read(text, count=count and text not in typed)
            if number < 0 and not signed:
                raise UnreadableError(
                    f"'{text}' is negative. If it means missing, give --code {name}:{text}=missing."
                )
            if whole and not (number.is_integer() and abs(number) < 2**31):
                raise UnreadableError(f"'{text}' is not a whole number of animals.")
            return number

        return self.parse(name, read).numbers()

    def ages(self, name: str = "age", *, stages: bool = False) -> Parsed:
        dates = self.table.dates.get(self.columns.get(name, ""), ())

        header = self.columns.get(name, "")
        unit = self.table.units.get(header) or self.options.age_unit or values.unit_in(header) or "years"
        if header and unit != "years":
            self.notes.append(f"'{header}' is read in {unit}, and kept in years.")
        if header and "age_unit" in self:
            self._join_units(header)

        def read(text: str) -> values.Age | None:
            text, _, own_unit = text.partition(_BEFORE_UNIT)
            if stages and simplified(text) in values.STAGES:
                return None
            if text in dates:
                raise UnreadableError(
                    f"a spreadsheet has turned this age into the date {text}. Format the column as text."
                )
            try:
                return values.read_age(text, self.number_reader, own_unit or unit)
            except UnreadableError as fault:
                missing = {"code": (f"{name}:{text}=missing",)}
                remark = not re.search(r"\d", text) and simplified(text) not in values.STAGES
                question = Question(
                    f"'{text[:60]}' is not an age. Is the age unknown?",
                    {"yes": missing},
                    likely="yes",
                    evident=remark,
                )
                raise UnreadableError(
                    f"{fault} Or give {spelled(missing)}.", question=question if remark else None
                ) from None

        return self.parse(name, read)

    def _join_units(self, header: str) -> None:
        """Put each row's unit after its age, so that each distinct pair is read once."""
        ages = self.cells[header].astype("str")
        units = self.words("age_unit", values.AGE_UNITS).astype("str")
        spared = [text for text in ages.unique() if values.is_missing(text) or self.is_coded("age", text)]
        joined = (ages + _BEFORE_UNIT + units).mask(ages.isin(spared))
        self.cells[header] = joined.fillna(ages).astype("category")

    @cached_property
    def _date_reader(self) -> DateReader:
        options = self.options
        reader = DateReader(
            (options.date_order,) if options.date_order else ORDERS, options.years_from, options.date_serials
        )
        return replace(reader, season=self.season).settled_by(self.distinct(DATE_COLUMNS))

    def read_date(self, text: str, *, recent: bool = False) -> Reading:
        return replace(self._date_reader, recent=recent).read(text)

    def dates(self, name: str, is_blank: Callable[[str], bool] = values.is_missing) -> Any:
        """Fieldwork lies in the last hundred years, so only a `date` may leave out its century."""

        def read(text: str) -> Reading:
            if name != "date" and re.fullmatch(r"0|-1|-?9999?", text):
                question = Question(
                    f"'{text}' is no date. Does it stand for an unknown {name}?",
                    {"yes": {"code": (f"{name}:{text}=missing",)}},
                    likely="yes",
                    evident=True,
                )
                raise UnreadableError(f"{question.text} {question.remedy}", question=question)
            return self.read_date(text, recent=name == "date")

        parsed = self.parse(name, read, is_blank=is_blank)
        self.doubt(parsed.flags(lambda reading: reading.doubtful), f"the {name} is marked as uncertain")
        if name == "date" and any(reading and reading.time for reading in parsed.found):
            self.clock = parsed.texts(lambda reading: reading.time)
            if "time" not in self.field_names:
                self.extra["time of day"] = self.clock
        dates = parsed.texts(lambda reading: reading.iso)
        self.dated[name] = dates
        return dates

    def attributes(self) -> Any:
        """The cells that no field claims, as JSON. It is built once for each distinct combination."""
        unclaimed = {h: _attribute(cells) for h, cells in self.cells.items() if h not in self.claimed}
        columns = {
            str(name): cells for name, cells in (unclaimed | self.extra).items() if cells.notna().any()
        }
        if not columns:
            return None
        combination = np.zeros(len(self), dtype=np.int64)
        for cells in columns.values():
            combination = pd.factorize(
                combination * (len(cells.cat.categories) + 1) + cells.cat.codes.to_numpy() + 1
            )[0]
        examples = np.unique(combination, return_index=True)[1]
        quote = json.JSONEncoder(ensure_ascii=False).encode
        members = []
        for name in sorted(columns):
            cells, key = columns[name].cat, quote(name)
            texts = np.array(
                [*(f"{key}: {quote(text)}" for text in cells.categories.tolist()), ""], dtype=object
            )
            members.append(texts[cells.codes.to_numpy()[examples]])
        joined = (", ".join(filter(None, parts)) for parts in zip(*members, strict=True))
        return pd.Series(recoded(combination, [f"{{{text}}}" if text else None for text in joined]))

    def frame(self, keep: Any = True, **columns: Any) -> pd.DataFrame:
        """The good rows. Columns with nothing in them are left out, but for those that identify a record."""
        frame = pd.DataFrame(
            {"row": self.numbers, **{n: v for n, v in columns.items() if v is not None}}, copy=False
        )
        good = ~self.bad & np.asarray(keep)
        frame = frame if good.all() else frame[good].reset_index(drop=True)
        return frame[
            [
                name
                for name in frame
                if name in ("row", "id", "mother") or not len(frame) or frame[name].notna().any()
            ]
        ]


def _code_key(text: str) -> str:
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", " ".join(text.split()).casefold())


def _attribute(column: "pd.Series[Any]") -> Any:
    """A column of numbers with decimal commas is stored with points, so that it can serve as a covariate."""
    column = column.cat.remove_unused_categories()
    texts = [None if values.is_absent(text) else text for text in column.cat.categories.tolist()]
    filled = [text for text in texts if text]
    if (
        all(re.fullmatch(r"[-+]?\d+(?:,\d+)?", text) for text in filled)
        and values.NumberReader().settled_by(filled).mark == ","
    ):
        texts = [text and text.replace(",", ".") for text in texts]
    return pd.Series(recoded(column.cat.codes.to_numpy(), texts))
