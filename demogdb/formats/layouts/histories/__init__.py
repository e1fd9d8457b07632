"""A row is an animal across seasons: a column for each season or survey, or RMark's `ch`."""

import numpy as np
import pandas as pd

from demogdb.common.vocabulary import ALIVE
from demogdb.formats.doubts import flag
from demogdb.formats.layouts import common, individuals
from demogdb.formats.layouts.histories import columns, strings
from demogdb.formats.layouts.histories.matrix import Matrix
from demogdb.formats.reading import limits
from demogdb.formats.reading.fields import Fields, simplified
from demogdb.formats.reading.grid import ROW_NAMES
from demogdb.formats.reading.rows import Rows

FIELDS = Fields(
    (*individuals.DETAILS, "ch", "freq", "first_season", "status", "site", "age", "age_unit"),
    required=(("ch",),),
    synonyms={"id": "female rownames"},
    # A plain `age` beside a history is as often a class, numbered from 1, so it is read only when asked for.
    only={"age": "ageatmarking ageatfirstcapture ageatfirstsighting initialage", "previous_id": ""},
    season_columns=True,
    further=individuals.FIELDS.further,
    lists=individuals.FIELDS.lists,
)
# Each becomes an animal with records of its own, so one slip of the keyboard could fill the memory.
LARGEST_FREQUENCY = 200_000


def read(rows: Rows) -> dict[str, pd.DataFrame]:
    # These two are fields only so that --code can name them.
    rows.claimed -= {rows.columns.pop(name, None) for name in ("status", "site")}
    plain = [str(header) for header in rows.cells if simplified(str(header)) == "age"]
    if plain and "age" in rows.codes and "age" not in rows:
        rows.columns["age"] = plain[0]
        rows.claim(plain[0], "age")
    if rows.columns.get("id") == ROW_NAMES and "freq" in rows:
        rows.keep_if("id", lambda _text: False)
    animals, age = individuals.details(rows), common.age(rows, stages=True) if "age" in rows else {}
    freq = rows.number("freq", whole=True, signed=True)
    if "freq" in rows:
        rows.require(~np.isnan(freq), "freq")
    freq = np.nan_to_num(freq, nan=1)
    too_many = f"it stands for too many animals; the limit is {LARGEST_FREQUENCY:,}. Check the frequency."
    rows.refuse(abs(freq) > LARGEST_FREQUENCY, "freq", too_many)
    matrix = strings.read(rows, abs(freq)) if "ch" in rows else columns.read(rows)
    rows.refuse(animals["id"].notna() & (abs(freq) > 1), "freq", "one id cannot stand for several animals.")
    if "id" in rows and "ch" not in rows:
        rows.require(animals["id"].notna(), "id", "it is blank. Every animal here needs an id.")
    first = str(rows.cells.columns[0])
    if (
        not {"id", "ch"} & {*rows.columns, *rows.declined}
        and first not in rows.claimed
        and rows.cells[first].is_unique
    ):
        rows.notes.append(
            f"The animals are given made-up ids. If '{first}' holds theirs, "
            f"give {flag('map', f'id={first}')}."
        )
    animals["attributes"] = rows.attributes()
    copies = np.where(rows.bad, 0, abs(freq)).astype(np.int64)
    if copies.sum() > limits.ANIMALS or copies.sum() * len(matrix.when) > limits.CELLS:
        limits.refuse(
            f"{copies.sum():,} animals",
            min(limits.ANIMALS, limits.CELLS // len(matrix.when)),
            "Check the frequencies.",
        )

    source = np.repeat(np.arange(len(rows)), copies)
    frame = pd.DataFrame({"row": rows.numbers, **{name: v for name, v in animals.items() if v is not None}})
    frame = frame.iloc[source].reset_index(drop=True)
    described = {"history": matrix.as_text()[source], "removed": freq[source] < 0}
    described |= {name: np.asarray(values)[source] for name, values in age.items()}
    frame = frame.assign(
        **common.stand_ins(frame["id"], described | {n: frame.get(n) for n in ("sex", "birth", "attributes")})
    )
    each, header_row = Matrix(matrix.cells[source], matrix.kinds, matrix.when), rows.table.header_row
    sightings = each.sightings(frame, freq[source] < 0, header_row)
    if age:
        marked = sightings[sightings["status"].isin(ALIVE)].drop_duplicates("id")["row"]
        ages = pd.DataFrame({name: np.asarray(values) for name, values in age.items()}, rows.numbers)
        sightings = sightings.join(ages.loc[marked].set_axis(marked.index))
        sightings["age_is_minimum"] = sightings["age_is_minimum"].eq(True)
    return {"individuals": frame, "sightings": sightings, "effort": each.effort(header_row)}
