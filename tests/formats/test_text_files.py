"""One table, saved in the many ways that people and programs save it."""

import pytest

from demogdb.errors import RefusedFileError

CLEAN = "id,date,status,site,age\n007,2019-06-25,pup,Bäckö,5.5\nW1,2019-07-02,no-pup,North Rock,12\n"
RECORDS = [
    {"id": "007", "date": "2019-06-25", "status": "pup", "site": "Bäckö", "age": 5.5},
    {"id": "W1", "date": "2019-07-02", "status": "no-pup", "site": "North Rock", "age": 12},
]
HEADER, FIRST, SECOND = CLEAN.splitlines()

SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("cp1252", "mac-roman", "cp850")},
    "decomposed accents": CLEAN.replace("ä", "a\u0308"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace("5.5", "5,5"),
    "quoted decimal comma": CLEAN.replace("5.5", '"5,5"'),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "stray spaces": CLEAN.replace(",", " ,\u00a0"),
    "case": CLEAN.replace(HEADER, "ID,Date,STATUS,Site,Age").replace("no-pup", "No Pup"),
    "synonyms": CLEAN.replace(HEADER, "Animal ID,Sighting date,Breeding status,Location,Age (years)"),
    "title": "Chiswell resights, 2019\n\n" + CLEAN,
    "units": f"{HEADER}\n,(yyyy-mm-dd),,,years\n{FIRST}\n{SECOND}",
    "empty rows": CLEAN.replace("\n", "\n,,,,\n\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "total": CLEAN + "Total,,,,17.5\n",
    "mean": CLEAN + "\nMean,,,,8.75\n",
    "footnote": CLEAN + "Source: the field camp's log\n",
    "joined files": f"{HEADER}\n{FIRST}\n{HEADER}\n{SECOND}",
    "row numbers from R": f'"",{HEADER}\n"1",{FIRST}\n"2",{SECOND}',
    "day first": CLEAN.replace("2019-06-25", "25/06/2019").replace("2019-07-02", "02/07/2019"),
    "month first": CLEAN.replace("2019-06-25", "6/25/2019").replace("2019-07-02", "7/2/2019"),
    "month names": CLEAN.replace("2019-06-25", "25-Jun-19").replace("2019-07-02", '"July 2nd, 2019"'),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_records(rows, form):
    assert rows("sightings", SAME[form]) == RECORDS


def test_skipped_lines_and_a_guessed_encoding_are_reported(read):
    (skipped,) = read("sightings", "Resights\n" + CLEAN + "Total,,,,17.5").notes
    assert "row 1, 5" in skipped
    (guessed,) = read("sightings", CLEAN.encode("cp1252")).notes
    assert "cp1252" in guessed and "Bäckö" in guessed and "--encoding" in guessed


def test_text_pasted_together_from_two_encodings(rows):
    data = "id,name\nA,Grindavík\n".encode() + "B,Kai\u2019s\n".encode("mac-roman")
    assert [row["name"] for row in rows("individuals", data)] == ["Grindavík", "Kai\u2019s"]


def test_an_animal_named_like_a_summary_is_kept(rows):
    assert [row["id"] for row in rows("individuals", "id,birth\nAda,2001\nMax,2003")] == ["Ada", "Max"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows below its header"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01\x02", "not a text file"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        (CLEAN + 'W2,2019-07-03,seen,"South,3\n', "never closed"),
        ('id,season,site\nA,2019,"North\nB,2019,South\nC,2019,East"\n', "stray quote"),
        ("id,ID,season\nA,B,2019", "--map id=id or --map id=ID"),
        (
            "whale,when\nA,2019",
            "columns found are: whale, when. Start from: --map id=whale --map date=when",
        ),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(RefusedFileError, match=cause):
        read("sightings", content)


def test_an_unquoted_delimiter_never_shifts_cells_silently(faults):
    (fault,) = faults("sightings", "id,season,site\nA,2019,North\nB,2019,Rock, east side\n")
    assert fault.startswith("row 3: it has more cells")


def test_unknown_codes_come_with_the_options_to_start_from(read, rows):
    text = "id,sex\nA,1\nB,2"
    assert read("individuals", text).advice.endswith("--code sex:1=MEANING --code sex:2=MEANING")
    coded = rows("individuals", text, code=["sex:1=male", "sex:2=female"])
    assert [row["sex"] for row in coded] == ["male", "female"]


def test_a_filter_keeps_some_rows_and_ignores_faults_in_the_others(read):
    text = "id,season,species,sure\nA,2019,Orca,yes\nB,never,Beluga,yes\nC,2019,orca,no"
    batch = read("sightings", text, where=["species=orca", "sure!=no"])
    assert (list(batch.records["sightings"]["id"]), batch.problems) == (["A"], [])
    assert batch.counts == {"filtered_out": 2}
    with pytest.raises(RefusedFileError, match=r"keeps no row.*Orca, Beluga"):
        read("sightings", text, where="species=orka")
