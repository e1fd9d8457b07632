"""Names that files and stored records share."""

from typing import Literal

DATE_COLUMNS = ("date", "birth", "death", "entry", "exit")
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
