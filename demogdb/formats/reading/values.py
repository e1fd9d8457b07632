"""The usual spellings of missing values, numbers, ages and coded words."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from demogdb.formats.doubts import Question
from demogdb.formats.reading.fields import simplified, words_in
from demogdb.formats.reading.limits import UnreadableError

# Blank in any column. `Nan` could be a name, so NaN is matched by case.
ABSENT = frozenset(
    ("", "na", "n/a", "n.a.", "#n/a", "<na>", "null", "\\n", "-", "--", "\u2013", "\u2014", "?", ".")
)
NOT_A_NUMBER = frozenset(("NaN", "nan", "NAN", "NaT", "None"))
# Blank too, except as an id, where only the user can say whether it is a placeholder.
UNKNOWN = frozenset(
    ("unknown", "unk", "unk.", "none", "missing", "nd", "n.d.", "not recorded", "no data", "??", "???")
)

OLDEST_AGE = 300


def is_absent(text: str) -> bool:
    return text.lower() in ABSENT or text in NOT_A_NUMBER


def is_missing(text: str) -> bool:
    return is_absent(text) or text.lower() in UNKNOWN


def _words(**spellings: str) -> dict[str, str]:
    return {word: meaning.replace("_", "-") for meaning, words in spellings.items() for word in words.split()}


SEXES = _words(
    female="f female females fem ♀ cow",
    male="m male males ♂ bull",
    unknown="u unsexed undetermined indeterminate",
)
YES_NO = _words(yes="yes y true t 1 x ja oui si ✓", no="no n false f 0 nej nein non")
DETECTIONS = YES_NO | _words(yes="seen detected present", no="notseen notdetected absent")
MATURITY = YES_NO | _words(yes="mature", no="immature")
PREGNANCY = YES_NO | _words(yes="pregnant gravid", no="notpregnant nonpregnant")
STATUSES = _words(
    pup="pup withpup withcalf withyoung breeder pupped",
    no_pup="nopup withoutpup nocalf withoutcalf nonbreeder",
    older_young="olderyoung oldercalf olderpup withyearling",
    seen="seen alive present sighted resighted observed detected",
    dead="dead died deceased carcass founddead",
    not_seen="notseen absent unseen notdetected",
    unsurveyed="unsurveyed",
)
SIDES = _words(left="left l", right="right r", both="both b lr")
TAG_STATES = _words(
    on="+ on yes y true 1 present read ok", lost="- lost off no n false 0 absent gone shed torn"
)
FATES = _words(
    dead="dead died deceased stillbirth stillborn miscarriage yes y true 1",
    alive="alive living released escaped censored transferred no n false 0",
)
# What became of the animal at a sighting.
ENDINGS = _words(dead="dead died deceased carcass founddead", alive="alive living live", removed="removed")
AGE_UNITS = _words(
    days="days day d",
    weeks="weeks week wks wk w",
    months="months month mos mo mths mth",
    years="years year yrs yr y",
)
IN_A_YEAR = {"days": 365.25, "weeks": 365.25 / 7, "months": 12.0, "years": 1.0}
STAGES = frozenset(
    ("pup", "calf", "neonate", "yoy", "yearling", "juvenile", "juv", "subadult", "immature", "adult", "ad")
)


def meaning_of(text: str, words: Mapping[str, str]) -> str | None:
    """Punctuation and case do not matter, but a number's sign and a word's star do."""
    if whole := re.fullmatch(r"(\d+)[.,]0+", text):
        text = whole[1]
    return words.get(text) or (
        words.get(simplified(text)) if re.fullmatch(r"[^\W\d][\w .-]*", text) else None
    )


_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class NumberReader:
    """`mark` is the decimal mark, if it is known. `delimiter` is the file's."""

    mark: str | None = None
    delimiter: str | None = None

    def settled_by(self, texts: Iterable[str]) -> "NumberReader":
        marks = {mark for text in texts if (mark := _evident_mark(text))}
        return NumberReader(self.mark or (marks.pop() if len(marks) == 1 else None), self.delimiter)

    def read(self, text: str, *, count: bool = False) -> float:
        """Only a `count` can be in the thousands, so in anything else 1,234 has a decimal comma."""
        digits = re.sub(r"(?<=\d)[ '\u2019\u00a0\u202f](?=\d{3}(?!\d))", "", text).replace("\u2212", "-")
        mark = _evident_mark(digits) or "."
        if grouped := _GROUPED.fullmatch(digits):
            if count and self.mark is None and (grouped[1] == "." or self.delimiter == ";"):
                raise UnreadableError(
                    f"'{text}' could be a fraction or thousands. Give --decimal point or comma.",
                    question=Question(
                        "Which is the decimal mark?", {m: {"decimal": m} for m in ("point", "comma")}
                    ),
                )
            mark = (self.mark or ".") if count else grouped[1]
        if re.fullmatch(rf"\d{{1,3}}(?:[{_OTHER_MARK[mark]}]\d{{3}})+(?:[{mark}]\d*)?", digits):
            digits = digits.replace(_OTHER_MARK[mark], "")
        digits = digits.replace(mark, ".")
        if not _NUMBER.fullmatch(digits) or abs(float(digits)) > 1e12:
            raise UnreadableError(f"'{text}' is not a number.")
        return float(digits)


def _evident_mark(text: str) -> str | None:
    marks = re.findall(r"[.,]", text)
    if (
        not marks
        or len(text) > 40
        or _GROUPED.fullmatch(text)
        or not re.fullmatch(r"[-+]?[\d., ]*\d(?:[eE][-+]?\d+)?%?", text)
    ):
        return None
    return str(marks[-1] if marks.count(marks[-1]) == 1 else _OTHER_MARK[marks[-1]])


@dataclass(frozen=True)
class Age:
    years: float
    last: float | None = None
    is_minimum: bool = False
    doubtful: bool = False


_AGE = re.compile(
    r"(?P<sign>>=|≥|>|~|ca\.?|c\.)? ?(?P<first>[\d.,]+(?:e[-+]?\d+)?)"
    r"(?: ?(?:-|\u2013|to) ?(?P<last>[\d.,]+))? ?(?P<plus>\+)?"
    rf" ?(?P<unit>{'|'.join(AGE_UNITS)})?\.? ?(?P<open>\+|(?:and|or) (?:over|older|more))?(?P<doubt>\?)?"
)


def unit_in(header: str) -> str | None:
    """That of `age (months)` or `AgeDays`."""
    words = [word.removeprefix("age").removeprefix("in") for word in words_in(header)]
    return next((AGE_UNITS[word] for word in words if len(word) > 1 and word in AGE_UNITS), None)


def read_age(text: str, numbers: NumberReader, unit: str = "years") -> Age:
    """5, 5.5 years, 18 months, 16+, >=16, 5-9, 5? or <1. `unit` serves a text that states none."""
    plain = " ".join(text.lower().split())
    if plain.replace(" ", "") == "<1":
        return Age(0)
    match = _AGE.fullmatch(plain) if len(plain) < 40 else None
    if match is None:
        raise UnreadableError(f"'{text}' is not an age. Write years, such as 5 or 16+.")
    in_a_year = IN_A_YEAR[AGE_UNITS[match["unit"] or unit]]

    def years(number: str) -> float:
        return numbers.read(number) if in_a_year == 1 else round(numbers.read(number) / in_a_year, 2)

    first, last = years(match["first"]), years(match["last"]) if match["last"] else None
    if max(first, last or 0) > OLDEST_AGE or (last is not None and last < first):
        raise UnreadableError(
            f"'{text}' cannot be an age in {unit}. If that is not its unit, give --age-unit."
        )
    at_least = match["sign"] in (">=", "≥", ">")
    return Age(
        first,
        last,
        bool(at_least or match["plus"] or match["open"]),
        bool(match["doubt"] or (match["sign"] and not at_least)),
    )
