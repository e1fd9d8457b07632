"""Letting the records question a file: what a column does is the same in any language.

Each pattern tests the columns that filled no field, or the ids, against the records. It gives doubts whose
answers are import options. A name is only a hint, and counts where the values would make sense of it.
"""

from demogdb.formats.batch import Batch
from demogdb.formats.doubts import Doubt
from demogdb.formats.options import ImportOptions
from demogdb.formats.questioning import breeding, counts, endings, groups, hints, identity, times
from demogdb.formats.questioning.examined import Elsewhere, Examined
from demogdb.formats.reading.fields import ColumnMap

# A column is asked about once, by the first of these that fits it.
_PATTERNS = (
    identity.partly_read,
    identity.spelled_twice,
    identity.earlier_ids,
    endings.detections,
    endings.last_values,
    endings.last_dates,
    breeding.reversed_sexes,
    breeding.sexes,
    breeding.young,
    times.ages_in_other_units,
    times.unsurveyed_seasons,
    counts.placeholders,
    counts.logarithms,
    counts.several_series,
    hints.fitting_columns,
    groups.pooled,
    groups.two_catalogues,
)


def question(
    batch: Batch, column_map: ColumnMap, options: ImportOptions, elsewhere: Elsewhere
) -> list[Doubt]:
    """The batch's own doubts, and those that its records and the population's others raise."""
    file, doubts = Examined(batch, column_map, options, elsewhere), list(batch.doubts)
    for pattern in _PATTERNS if len(file.rows) else ():
        for doubt in list(pattern(file)):
            file.free.pop(doubt.subject, None)
            doubts.append(doubt)
    return doubts
