"""A layout's fields, and the columns of a file that they are read from."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import SequenceMatcher

from demogdb.common import quoting
from demogdb.errors import UsageError
from demogdb.formats.doubts import Question
from demogdb.formats.reading.headings import says_when
from demogdb.formats.reading.limits import UnreadableError

# Other names for a field, as `simplified` spells them.
SYNONYMS = {
    "id": "animal animalid individual individualid indid ind organismid idno idnumber identifier specimenid "
    "specimen sealid whaleid dolphinid femaleid catalogid accession accessionnumber accnr tagid "
    "tagnumber brand",
    "sex": "gender",
    "birth": "born birthyear birthdate birthseason yearofbirth dateofbirth dob yob yearborn",
    "death": "died deathyear deathdate deathseason yearofdeath dateofdeath dod yod yeardied",
    "mother": "mom mum dam motherid momid mumid damid",
    "entry": "entrydate entryyear entered",
    "exit": "exitdate exityear departdate",
    "fate": "dead",
    "tag": "tags",
    "date": "sightingdate observationdate obsdate eventdate dateseen surveydate datetime timestamp",
    "year": "yr",
    "time": "timeofday eventtime",
    "status": "breedingstatus reproductivestatus reprostatus pupstatus pup withpup haspup withcalf",
    "site": "location locality rookery colony",
    "age": "ageyears ageyrs ageyr agey ageinyears agemonths ageinmonths ageweeks ageinweeks "
    "agedays ageindays",
    "age_unit": "ageunits",
    "side": "flank",
    "earliest_birth": "minbirth birthmin minbirthdate",
    "latest_birth": "maxbirth birthmax maxbirthdate",
    "offspring": "offspringid pupid calfid young",
    "count": "littersize litter npups ncalves",
    "method": "agemethod ageingmethod agingmethod",
    "pregnant": "gravid pregnancy",
    "mature": "maturity sexuallymature",
    "cause": "causeofdeath cod",
    "days": "surveydays effortdays ndays",
    "ch": "history capturehistory encounterhistory",
    "freq": "frequency",
}
# The columns of Wildbook's exports and of Movebank's, in its attribute dictionary's spellings.
_EXPORTED = {
    "id": "name0value markedindividualindividualid encounterindividualid individuallocalidentifier "
    "animallocalidentifier",
    **{name: f"encounter{name}" for name in ("year", "month", "day")},
    "sex": "encountersex animalsex",
    "site": "encounterlocationid",
    "birth": "animalexactdateofbirth",
    "earliest_birth": "animalearliestdateborn",
    "latest_birth": "animallatestdateborn",
    "death": "animalmortalitydate",
    "entry": "deployondate deployontimestamp",
    "exit": "deployoffdate deployofftimestamp",
    "fate": "deploymentendtype",
}
# These give way to any other name of the same field.
_LAST_RESORTS = ("tagid", "tagnumber", "rownames")
# Words that suggest a column was meant for a field, though not surely enough to use it.
_SUGGESTIVE = {
    "fate": ("status", "alive"),
    "surveyed": ("sampled", "searched", "visited", "monitored"),
    "status": ("breed", "repro", "calf", "pup", "state", "dead", "alive"),
    "birth": ("cohort",),
    "entry": ("arrival", "arrived", "joined", "acquired"),
    "exit": ("departure", "departed", "depart", "emigrated", "emigration", "left", "transferred"),
    "reproductive": ("lactating", "gravid", "parous"),
    "mature": ("ca", "corpus", "corpora"),
}
_NEVER_HINTED = (
    *(
        "year",
        "month",
        "day",
        "season",
        "name",
        "tag",
        "n",
        "young",
        "doubtful",
        "time",
        "occasion",
        "detected",
    ),
    *("believed_death", "age_origin", "first_season", "counted", "first_births", "age_at_first_birth"),
    *("earliest_birth", "latest_birth", "birth_estimated", "tags", "first_tag", "second_tag", "previous_id"),
)
_IN_COMPOUNDS = ("sex", "date", "birth", "death", "mother", "site")
_TAG = "tag(?:id|no|number)?"
TAG_COLUMNS = rf"(?:left|right|[lr]|old|new|first|second|pit|flipper){_TAG}\d?|{_TAG}(?:\d|left|right|[lr])"


def simplified(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def words_in(header: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold())


@dataclass(frozen=True)
class Fields:
    """`required` holds sets of fields, of each of which one must be there.

    `synonyms` add to a field's general names, and `only` takes their place.
    further: patterns for the names of more columns of a field. across: the field that year columns may hold.
    --split makes a row of each value of a field in `groups`, and keeps those of one in `lists` together.
    """

    names: tuple[str, ...]
    required: tuple[tuple[str, ...], ...]
    synonyms: Mapping[str, str] = field(default_factory=dict)
    only: Mapping[str, str] = field(default_factory=dict)
    season_columns: bool = False
    further: Mapping[str, str] = field(default_factory=dict)
    across: str | None = None
    groups: tuple[str, ...] = ()
    lists: tuple[str, ...] = ()

    def spellings(self, name: str) -> list[str]:
        if name in self.only:
            return self.only[name].split()
        others = " ".join(names.get(name, "") for names in (SYNONYMS, _EXPORTED, self.synonyms))
        return [simplified(name), *others.split()]


class ColumnMap:
    """A layout's fields together with the user's --map."""

    def __init__(self, fields: Fields, entries: tuple[str, ...], *, seasons_by_name: bool = False) -> None:
        self.fields, self.seasons_by_name = fields, seasons_by_name
        self.chosen: dict[str, str] = {}
        for entry in entries:
            name, equals, column = entry.partition("=")
            self.chosen[self.field_named(name if equals else "", f"--map {entry}", "FIELD=COLUMN")] = (
                column.strip()
            )
        self._known = {spelling for name in fields.names for spelling in fields.spellings(name)}
        self._known |= {simplified(column) for column in self.chosen.values()} - {""}

    def field_named(self, text: str, given: str, form: str) -> str:
        name = text.strip().lower().replace("-", "_")
        if name not in self.fields.names:
            raise UsageError(f"{given}: write {form}, where FIELD is one of {', '.join(self.fields.names)}.")
        return name

    def known_names(self, row: list[str]) -> int:
        names = {cell.strip() for cell in row if len(cell) < 200}
        seasons = set(filter(says_when, names)) if self.fields.season_columns else ()
        further = [header for name in self.fields.further for header in self.further(name, list(names))]
        return len({simplified(name) for name in names} & self._known) + len(seasons) + len(further)

    def further(self, name: str, headers: list[str]) -> list[str]:
        pattern = self.fields.further.get(name)
        declined = self.chosen.get(name) == ""
        return [h for h in headers if pattern and not declined and re.fullmatch(pattern, simplified(h))]

    def fits(self, headers: list[str]) -> bool:
        """Whether these are the columns that the layout needs."""
        try:
            columns = self.resolve(headers)
        except UnreadableError as fault:
            return fault.question is not None
        if self.fields.across and any(map(says_when, headers)):
            columns |= {self.fields.across: "", "season": ""}
        return not self.missing(columns | ({"season": ""} if self.seasons_by_name else {}), headers)

    def resolve(self, headers: list[str]) -> dict[str, str]:
        """The header of each field that has one."""
        columns = {
            name: find_column(headers, text, f"--map {name}") for name, text in self.chosen.items() if text
        }
        free = [header for header in headers if header not in columns.values()]
        for exact in (True, False):
            for name in (
                name for name in self.fields.names if name not in self.chosen and name not in columns
            ):
                spellings = self.fields.spellings(name)[: 1 if exact else None]
                found = [
                    header
                    for header in free
                    if simplified(re.sub(r" \(again \d+\)$", "", header)) in spellings
                ]
                found = [header for header in found if simplified(header) not in _LAST_RESORTS] or found
                if len(found) > 1:
                    options = " or ".join(f"--map {quoting.quoted(f'{name}={header}')}" for header in found)
                    raise UnreadableError(
                        f"several columns could be '{name}'. Choose with {options}.",
                        question=_which(name, found),
                    )
                if found:
                    columns[name] = found[0]
                    free.remove(found[0])
        return columns

    def missing(self, columns: Mapping[str, str], headers: list[str]) -> list[tuple[str, ...]]:
        has_seasons = self.fields.season_columns and any(map(says_when, headers))
        present = {*columns, *(["ch"] if has_seasons else [])}
        present |= {name for name in self.fields.further if self.further(name, headers)}
        return [choices for choices in self.fields.required if not present & set(choices)]

    def resembles(self, name: str, header: str) -> bool:
        """By a whole word; by how the first begins, as in `Preg`; or by a compound, such as `tagsex`."""
        if name in _NEVER_HINTED:
            return False
        hints, words, plain = (name, *_SUGGESTIVE.get(name, ())), words_in(header), simplified(header)
        spellings = [s for s in (*hints, *self.fields.spellings(name)) if len(s) > 2]
        return (
            any(word in hints or word in spellings for word in words)
            or any(len(word) > 3 and s.startswith(word) for word in words[:1] for s in spellings)
            or (name in _IN_COMPOUNDS and (plain.startswith(name) or plain.endswith(name)))
            or SequenceMatcher(None, name, plain[:50]).ratio() > 0.8
        )


def _which(name: str, headers: list[str]) -> Question:
    return Question(
        f"Which column is the {name}?", {header: {"map": (f"{name}={header}",)} for header in headers}
    )


def as_options(columns: Mapping[str, str]) -> str:
    return " ".join(f"--map {quoting.quoted(f'{name}={header}')}" for name, header in columns.items())


def find_column(headers: list[str], wanted: str, option: str) -> str:
    found = [header for header in headers if header == wanted]
    found = found or [header for header in headers if simplified(header) == simplified(wanted)]
    if len(found) != 1:
        fault = "no" if not found else "more than one"
        raise UnreadableError(
            f"there is {fault} column '{wanted}' for {option}. The columns found are: {', '.join(headers)}."
        )
    return found[0]
