"""Names that files and stored records share."""

from typing import Literal

DATE_COLUMNS = ("date", "birth", "death", "entry", "exit", "earliest_birth", "latest_birth")
# With the young of an earlier season, and so with no birth in this one.
OLDER_YOUNG = "older-young"
ALIVE = ("seen", "no-pup", OLDER_YOUNG, "pup")
SIDES = ("left", "right")
# A sighting's `tags` are two, joined by the separator. Each is the number that was read, or one of these.
TAG_SEPARATOR, TAG_ON, TAG_LOST, TAG_UNREAD = "|", "+", "-", "?"
# What a column for the method of a count is called, in lower case and without spaces.
METHOD_NAMES = (
    "method",
    "countmethod",
    "countingmethod",
    "surveymethod",
    "surveytype",
    "platform",
    "technique",
)
# What a count may be of, the widest first, and how a sentence names it.
Counted = Literal["all", "non-young", "adults", "females", "young"]
COUNTED: dict[Counted, str] = {
    "all": "animals",
    "non-young": "animals aged 1 or more",
    "adults": "adults",
    "females": "adult females",
    "young": "young",
}
SEXES_REVERSED = "sexes-reversed"


def mostly_male(males: int, mothers: int) -> bool:
    """Whether so many mothers are male that the codes of sex must be at fault, and not a few records."""
    return males >= 3 and males > mothers / 2
