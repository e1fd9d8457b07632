"""The exports of other systems, read as they come; and the remedies of refusals, followed."""

import gzip
import re
import shlex
import struct

import pandas as pd
import pytest

from demogdb import RefusedFileError
from demogdb.formats.reading import limits
from scripts import sample_files
from scripts.sample_files import RObjects as R

pytestmark = pytest.mark.filterwarnings("ignore::demogdb.errors.DataWarning")


def cells(db, layout, *columns):
    return db.records(layout, "p")[list(columns)].astype("str").fillna("").to_numpy().tolist()


@pytest.fixture
def load(db, tmp_path):
    def run(layout, data, name="data.rds", **options):
        (tmp_path / name).write_bytes(data)
        return db.import_file(layout, tmp_path / name, "p", **options)

    return run


@pytest.mark.parametrize("who", ["Name0.value", "MarkedIndividual.individualID"])
def test_wildbook(db, write, who):
    fields = ",".join(
        f"Encounter.{name}" for name in ("year", "month", "day", "locationID", "sex", "livingStatus")
    )
    rows = "Z1,2018,6,14,Bay,female,alive\n,2018,6,-1,Bay,unknown,\nZ1,2019,-1,-1,Bay,female,dead"
    assert db.import_file("sightings", write(f"{who},{fields}\n{rows}"), "p").warnings == []
    assert sorted(cells(db, "sightings", "date", "id", "status", "site")) == [
        ["2018-06", "", "seen", "Bay"],
        ["2018-06-14", "Z1", "seen", "Bay"],
        ["2019", "Z1", "dead", "Bay"],
    ]


@pytest.mark.parametrize("joiner", "-_.")
def test_movebank(db, write, joiner):
    header = (
        "tag-id,animal-id,animal-sex,deploy-on-date,deploy-off-date,deployment-end-type,animal-mortality-type"
    )
    rows = """
501,W1,f,2018-03-14 10:00:00.000,2019-08-27 00:00:00.000,dead,
502,W2,m,2020-03-15,2021-01-20,fall-off,
501,W2,m,2019-09-15,2020-03-15,removal,
503,W3,f,2019-03-18,2021-05-22,other,harvest
504,W4,u,2019-03-19,,,"""
    db.import_file("individuals", write(header.replace("-", joiner) + rows), "p")
    shown = pd.concat(db.animal(f"W{n}", "p")["animal"] for n in range(1, 5))
    assert shown[["entry", "death", "exit"]].astype("str").fillna("").to_numpy().tolist() == [
        ["2018-03-14", "2019-08-27", ""],
        ["2019-09-15", "", "2021-01-20"],
        ["2019-03-18", "2021-05-22", ""],
        ["2019-03-19", "", ""],
    ]


def test_the_folders_of_a_partitioned_table_are_columns(db, tmp_path):
    for site in ("North%20Rock", "__HIVE_DEFAULT_PARTITION__"):
        (folder := tmp_path / "seen" / "season=2019" / f"site={site}").mkdir(parents=True)
        (folder / "part-0.csv").write_text("id\nA")
    (tmp_path / "seen" / "_SUCCESS").touch()
    db.import_file("sightings", tmp_path / "seen", "p")
    assert sorted(cells(db, "sightings", "season", "site")) == [["2019", ""], ["2019", "North Rock"]]


def test_a_darwin_core_folder_with_the_guides_other_forms(db, tmp_path):
    terms = "http://rs.tdwg.org/dwc/terms"
    (tmp_path / "dwc").mkdir()
    (tmp_path / "dwc" / "seen.txt").write_text("A,03/04/2019\n")
    (tmp_path / "dwc" / "meta.xml").write_text(
        '<archive xmlns="http://rs.tdwg.org/dwc/text/"><core dateFormat="DD/MM/YYYY" '
        'rowType="http://rs.tdwg.org/dwc/xsd/simpledarwincore/SimpleDarwinRecord">'
        f'<files><location>./seen.txt</location></files><field index="0" term="{terms}/organismID"/>'
        f'<field index="1" term="{terms}/eventDate"/></core></archive>'
    )
    db.import_file("darwin-core", tmp_path / "dwc", "p")
    assert cells(db, "sightings", "id", "date") == [["A", "2019-04-03"]]
    assert db.import_file("darwin-core", tmp_path / "dwc", "p").revision is None


@pytest.mark.parametrize(
    ("names", "layout", "column"),
    [
        (R.words("101", "205"), "individuals", "birth"),
        (R.integers([101, 205]), "individuals", "birth"),
        (R.words("101", "205"), "histories", "ch"),
    ],
)
def test_row_names_are_the_ids(db, load, names, layout, column):
    load(
        layout,
        R.saved(
            R.frame(
                {
                    column: R.words(
                        "2001" if column == "birth" else "10", "2005" if column == "birth" else "11"
                    )
                },
                names,
            )
        ),
    )
    assert db.animals("p")["id"].tolist() == ["101", "205"]


def test_numbered_rows_beside_ids_are_no_attribute(load):
    frame = R.frame({"id": R.words("A", "B"), "season": R.integers([2019, 2019])}, R.integers([3, 7]))
    assert list(load("sightings", R.saved(frame)).columns) == ["id", "season"]


def test_a_difftime_has_its_unit_and_a_posixlt_its_dates(db, load):
    parts = [
        R.reals([0, 0]),
        *(R.integers(part) for part in ([0, 30], [0, 18], [31, 1], [11, 0], [119, 120])),
    ]
    columns = {
        "id": R.words("A", "B"),
        "date": R.vector(19, parts, {"class": R.words("POSIXlt", "POSIXt")}),
        "age": R.reals([26, 104], {"class": R.words("difftime"), "units": R.words("weeks")}),
    }
    load("sightings", R.saved(R.frame(columns)))
    assert cells(db, "sightings", "date", "time", "age") == [
        ["2019-12-31", "", "0.5"],
        ["2020-01-01", "18:30", "1.99"],
    ]


@pytest.mark.parametrize(
    "zone", ["Australia/Sydney", "Pacific/Auckland", "America/Anchorage", "Europe/London"]
)
@pytest.mark.parametrize("told", [False, True])
def test_local_midnights_are_the_days_that_were_typed(db, load, zone, told):
    days = ["2019-06-14", "2020-01-01"]
    seconds = [pd.Timestamp(day, tz=zone).timestamp() for day in days]
    dates = R.reals(seconds, {"class": R.words("POSIXct", "POSIXt"), "tzone": R.words("")})
    load(
        "sightings",
        R.saved(R.frame({"id": R.words("A", "B"), "date": dates})),
        time_zone=zone if told else None,
    )
    assert db.records("sightings", "p")["date"].tolist() == days


def test_vectors_beside_a_matrix_are_joined_and_other_objects_passed_over(db, load):
    shape = {
        "dim": R.integers([2, 3]),
        "dimnames": R.vector(19, [R.words("A", "B"), R.words("2019", "2020", "2021")]),
    }
    raw, base = R.whole(24, 2) + b"\1\2", R.whole(250)
    model = R.vector(19, [raw, base], {"class": R.words("glm")})
    objects = {
        "fit": model,
        "y": R.integers([1, 0, 1, 1, 0, 1], shape),
        "sex": R.words("F", "M"),
        "age": R.reals([1, 4]),
    }
    load("histories", R.saved(objects), "all.RData", cells="detections", map={"age": "age"})
    assert db.animals("p")["sex"].tolist() == ["female", "male"]
    assert db.records("sightings", "p")["age"].dropna().tolist() == [1, 4]


@pytest.mark.parametrize(("columns", "rows", "told"), [(1, 21_000_000, "rows"), (30, 2_000_000, "cells")])
def test_an_oversized_r_file_is_refused_from_its_first_bytes(load, columns, rows, told):
    """The rest of it is cut off, so any other way would find it damaged."""
    start = R.saved(R.whole(0x313, columns, 13, rows) + struct.pack(">i", 1) * 2_000_000)
    with pytest.raises(RefusedFileError, match=f"0,000 {told}"):
        load("sightings", gzip.compress(start)[:-100])


def test_parquet_is_counted_before_it_is_read(load, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 1)
    with pytest.raises(RefusedFileError, match="too many rows"):
        load("sightings", sample_files.parquet_file(), "a.parquet")


RUN_FILE = """proc chmatrix occasions=4 groups=2 etype={} icovariates=1;
glabel(1)=Male;
glabel(2)=Female;
icovariates mass;
1010 1 0 3.5;
0111 0 1 4;"""


@pytest.mark.parametrize("kind", ["Huggins", "Closed", "HugFullHet"])
def test_a_run_file_of_a_closed_model_is_one_season(db, load, kind):
    assert load("inp", RUN_FILE.format(kind).encode(), "a.inp").columns["mass"] == "attribute"
    assert {season for (season,) in cells(db, "sightings", "season")} == {"1"}
    assert sorted(db.animals("p")["sex"]) == ["female", "male"]


@pytest.mark.parametrize(
    ("data", "told"),
    [
        (RUN_FILE.format("Occupancy"), "sites or nests"),
        ("proc chmatrix occasions=2 etype=Live;\ntime interval 120;\n11 1;", "from 0 to 99"),
    ],
)
def test_a_run_file_that_cannot_be_read_says_why(load, data, told):
    with pytest.raises(RefusedFileError, match=told):
        load("inp", data.encode(), "a.inp")


def test_a_zip_says_what_happened(db, load, monkeypatch):
    data = sample_files.zipped({"../up.csv": b"id,season\nA,2019", "b.csv": b"id,season\nB,2019"})
    assert load("sightings", data, "a.zip").counts["sightings_added"] == 2
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 20)
    with pytest.raises(RefusedFileError, match="Unzip it, or split it"):
        load("sightings", data, "b.zip")


@pytest.mark.parametrize(
    ("layout", "text", "given"),
    [
        ("individuals", "id,tag,birth,death\nD1,C378,2012,2017\nD2,C378,2016,", ""),
        ("histories", "ID,birth,2015,2016\n1,0,1,0\n2,2015,1,1", "--cells detections"),
        ("individuals", "id,death\nA,-999\nB,2001", ""),
        ("individuals", "id,mother\nA,0\nB,A", ""),
        ("individuals", "id,birth,departure\nA,2001,2010", ""),
        ("sightings", "seal,snee\nA,2019-06-01\nB,2019-06-02", ""),
        ("sightings", "id,date\nA,03/04/2019", ""),
        ("sightings", "id,date\nA,43580", ""),
        ("sightings", "id,season\nUNID,2019\nA,2019", ""),
        ("sightings", 'id,season\n"A12, A15",2019', ""),
        ("sightings", "id,year,detect\nA,2015,1\nA,2016,0\nB,2016,", ""),
        ("sightings", "id,season,status\nA,2015,seen\nA,2016,NA", ""),
        ("sightings", "id,season,cubs\nA,2000,2\nA,2001,0", "--map status=cubs"),
        ("sightings", "id,season,age\nA,2019,no teeth", ""),
        ("sightings", "id,season,young\nA,2019,45\nB,2019,1", "--map young=young"),
        ("counts", "year,count\n1,90\n2,95", ""),
        ("counts", "year,count\n2019,-1\n2020,95", ""),
        ("counts", "year;count\n2019;1.234\n2020;1.300\n2021;900", ""),
        ("counts", "year,beach,count\n2019,N,5\n2019,S,9", ""),
        ("age-table", "Age,N,Preg\n3,10,2\n4,12,7", ""),
        ("inp", "101 1 0;\n110 0 1;", "--groups F3,M1"),
        ("inp", "/* 2 years x 2 occasions */\n1010 1;", ""),
    ],
)
def test_the_first_remedy_that_a_message_offers_works(db, cli, write, layout, text, given):
    command = [
        "import",
        layout,
        write(text, "a.inp" if layout == "inp" else "a.csv"),
        "-p",
        "p",
        *shlex.split(given),
    ]
    try:
        told = " ".join(db.import_file(layout, command[2], "p", dry_run=True, **as_keywords(given)).warnings)
    except RefusedFileError as refusal:
        told = str(refusal).replace("--skip-bad-rows", "")
    option = r'--[a-z-]+ (?:"[^"]*"|[^\s,]*(?:=,|[^\s,.]))'
    remedy = re.search(rf"{option}(?: {option})*", told)
    result = cli(*command, *shlex.split(remedy[0]))
    assert remedy
    assert db.records("doubts", "p").empty, result.output


def as_keywords(given):
    return {name.removeprefix("--"): value for name, value in [shlex.split(given)]} if given else {}
