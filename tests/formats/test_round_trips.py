"""Exporting and importing again changes nothing, and nor does importing and undoing."""

import json
import warnings
from itertools import count

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from demogdb.errors import DataWarning

IDS = st.sampled_from(["007", "7", "891e3", "MAR1", "=1+1", "<b>x</b>", "a,b", 'Ö "x"', "-5", "'@a", "Max"])
DATES = st.sampled_from(["2001", "2002-06", "2003-04-05", "2004-12-31", "2001/2003", "2003?"])
SEXES = st.sampled_from(["", "F", "M"])
AGES = st.sampled_from(["", "0", "2.5", "1.125", "16+"])
ANSWERS = st.sampled_from(["", "yes", "no"])
TEXTS = st.sampled_from(["", "North", "+44 1", "two\nlines", "a;b", "@sum", "Bäckö", "0012"])
COUNTS = st.sampled_from(["0", "3", "1200"])
SEASONS = st.integers(2001, 2006).map(str)
CELLS = st.sampled_from(["", "0", "1", "1*", "0*"])


def table(key=None, **columns):
    return st.lists(
        st.fixed_dictionaries(columns), min_size=1, max_size=6, unique_by=key and (lambda row: row[key])
    ).map(pd.DataFrame)


STATUSES = st.sampled_from(["pup", "no-pup", "seen", "dead", "not-seen"])
SIGHTINGS = table(
    id=IDS | st.just(""), date=DATES, status=STATUSES, site=TEXTS, sex=SEXES, age=AGES, note=TEXTS
)
CH = st.text("01", min_size=3, max_size=3).map(lambda text: f"{text[0]}.1{text[1:]}")
FILES = {
    "individuals": table(
        "id", id=IDS, sex=SEXES, birth=DATES, death=DATES | st.just(""), mother=IDS, note=TEXTS
    ),
    "sightings": SIGHTINGS,
    "darwin-core": SIGHTINGS,
    "histories": table(
        "id", id=IDS, sex=SEXES, **{"2001": st.just("1"), "2002": CELLS, "2003": st.just("0")}
    ),
    "inp": table("id", id=IDS, ch=CH, freq=st.sampled_from(["1", "-1"]), sex=SEXES, mass=COUNTS),
    "births": table(mother=IDS, date=DATES, offspring=IDS | st.just(""), note=TEXTS),
    "ages": table(id=IDS, age=AGES.filter(bool), date=DATES | st.just(""), method=TEXTS),
    "specimens": table("id", id=IDS, date=DATES, sex=SEXES, age=AGES, pregnant=ANSWERS, mature=ANSWERS),
    "effort": table("season", season=SEASONS, days=st.sampled_from(["0", "2.5", "30"])),
    "removals": table(season=SEASONS, count=COUNTS, cause=st.sampled_from(["", "nets", "=1+1"])),
    "age-table": table(age=st.sampled_from(["0", "1-4", "5+"]), season=SEASONS, n=COUNTS, births=COUNTS),
    "cohort-table": table("cohort", cohort=SEASONS, females=COUNTS, pups=COUNTS),
}
READ_AS = {"darwin-core": "sightings", "inp": "histories"}
VIEWS = "individuals sightings births ages specimens effort removals age_classes cohort_totals"

numbers = count()
quickly = settings(max_examples=3, suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def contents(db):
    """Every stored value of a population, in an order that does not depend on how it got there."""
    from demogdb.query.listings import for_export

    def read(population):
        with (
            warnings.catch_warnings(action="ignore", category=DataWarning),
            db._records(population, None) as records,
        ):
            frames = for_export(records)
        return {
            name: sorted(json.dumps(row) for row in json.loads(frames[name].to_json(orient="records")))
            for name in VIEWS.split()
        }

    return read


@pytest.mark.filterwarnings("ignore::demogdb.errors.DataWarning")
@pytest.mark.parametrize("layout", FILES)
@quickly
@given(data=st.data())
def test_export_then_import_gives_the_same_records(db, contents, tmp_path, layout, data):
    first, second = f"p{next(numbers)}", f"p{next(numbers)}"
    path = (
        tmp_path / f"out.{'inp' if layout == 'inp' else data.draw(st.sampled_from(['csv', 'tsv', 'xlsx']))}"
    )
    db.import_file(READ_AS.get(layout, layout), data.draw(FILES[layout]), first)
    db.export(layout, path, first)
    db.import_file(layout, path, second)
    assert contents(second) == contents(first)


@pytest.mark.slow
@pytest.mark.parametrize("layout", sorted(FILES.keys() - READ_AS.keys()))
@quickly
@given(data=st.data())
def test_import_then_undo_changes_nothing(db, contents, layout, data):
    population = f"p{next(numbers)}"
    db.import_file("sightings", data.draw(SIGHTINGS), population)
    db.import_file(layout, data.draw(FILES[layout]), population, replace=True)
    before = contents(population)
    revision = db.import_file(layout, data.draw(FILES[layout]), population, replace=True).revision
    if revision is not None:
        db.undo(revision)
    assert contents(population) == before


def test_each_sighting_exports_with_its_age_at_that_time(db, write, tmp_path):
    db.import_file("sightings", write("id,season,age\nA,2010,calf\nA,2020,adult"), "p", code="age:calf=0")
    db.export("sightings", tmp_path / "out.csv", "p")
    assert list(pd.read_csv(tmp_path / "out.csv")["age"]) == [0, 10]
    assert db.import_file("sightings", tmp_path / "out.csv", "p").revision is None


def test_a_formula_stays_text_in_a_csv_and_in_a_workbook(db, write, tmp_path):
    db.import_file("individuals", write("id,name\n=1+1,@cmd"), "p")
    db.export("individuals", tmp_path / "out.csv", "p")
    assert (tmp_path / "out.csv").read_text().splitlines()[1] == "'=1+1,,,,,,,'@cmd"
    db.export("individuals", tmp_path / "out.xlsx", "p")
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_rmarks_table_keeps_sites_and_losses(db, write, tmp_path):
    db.import_file("histories", write("id,ch,freq\nX,A0B,1\nY,BA0,-1"), "p", first_season=2001)
    db.export("histories", tmp_path / "out.csv", "p", ch=True)
    exported = pd.read_csv(tmp_path / "out.csv")[["id", "ch", "freq", "first_season"]]
    assert exported.to_numpy().tolist() == [["X", "A0B", 1, 2001], ["Y", "BA0", -1, 2001]]
