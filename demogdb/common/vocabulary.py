"""Names that files and stored records share."""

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
