"""Kinds of trouble in files of field records, each cut down to a small made-up input."""

import datetime as dt
import json
import random
import struct

import openpyxl
import pytest
import xlsxwriter
import xlwt

from demogdb.errors import RefusedFileError, UsageError
from demogdb.query.doubts import import_doubts
from demogdb.query.published import listed_first_births, published_life_table
from demogdb.query.records import Records

pytestmark = pytest.mark.filterwarnings("ignore::demogdb.errors.DataWarning")


@pytest.fixture
def load(db, write):
    def run(layout, text, name="data.csv", **options):
        return db.import_file(layout, write(text, name) if isinstance(text, str) else text, "p", **options)

    return run


@pytest.fixture
def book(tmp_path):
    def save(*, merge=(), hide=(), **sheets):
        made = openpyxl.Workbook()
        made.remove(made.active)
        for name, rows in sheets.items():
            sheet = made.create_sheet(name.lstrip("_"))
            for row in rows:
                sheet.append(row)
            for cells in merge:
                sheet.merge_cells(cells)
            sheet.sheet_state = "hidden" if name in hide else "visible"
        made.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def told(summary):
    return " ".join(summary.warnings)


def found(db):
    return db.check("p")["check"].tolist()


def seen(db, *columns):
    return sorted(map(tuple, db.records("sightings", "p")[list(columns)].astype("str").fillna("").to_numpy()))


def histories(db):
    return dict(db.table("histories", "p")[["id", "ch"]].to_numpy())


def asked(db, query):
    with db._store.reading() as connection:
        records = Records(connection, "p")
        return query(records), records.notes


def serious(db):
    return asked(db, lambda records: (records.encounters, [c.code for c in import_doubts(records)])[1])[0]


# Misread with no warning


def test_a_matrix_with_no_blank_is_doubted_until_its_cells_are_named(db, load):
    text = "id,2015,2016,2017\nA,1,0,1\nB,1,0,0"
    assert "--cells detections" in told(load("histories", text))
    assert found(db) == serious(db) == ["cells-unclear"]
    load("histories", text, cells="detections", replace=True)
    assert histories(db) == {"A": "101", "B": "100"}
    assert db.animals("p")["sex"].tolist() == ["unknown"] * 2
    assert found(db) == serious(db) == []
    db.undo(2)
    assert found(db) == ["cells-unclear"]


def test_a_doubt_is_settled_by_confirming_it_or_dismissed_for_good(db, load):
    text = "id,2015,2016\nA,1,0\nB,0,1"
    load("histories", text)
    assert load("histories", text).revision is None
    db.retire_record("doubts", 1)
    assert load("histories", text).revision is None
    db.undo(2)
    assert load("histories", text, cells="pups").counts["doubts_settled"] == 1
    assert found(db) == []


def test_a_column_of_detections_is_asked_about(db, load):
    text = "id,year,detect\nA,2015,1\nA,2016,0\nB,2016,1"
    assert "--map detected=detect" in told(load("sightings", text))
    assert serious(db) == ["detection-unused"]
    load("sightings", text, map="detected=detect", supersede=1)
    assert (histories(db), found(db)) == ({"A": "10", "B": "01"}, [])


def test_missing_statuses_among_stated_ones_are_counted_and_asked_about(db, load):
    text = "id,date,status\nA,2015-06-01,alive\nA,2016-06-01,NA"
    assert "1 of 2 rows have no status" in told(load("sightings", text))
    assert found(db) == ["status-missing"]
    load("sightings", text, code="status:NA=not-seen", replace=True)
    assert (seen(db, "status"), found(db)) == ([("not-seen",), ("seen",)], [])


def test_a_filter_compares(db, load):
    load(
        "sightings",
        "id,season,quality\n" + "\n".join(f"Q{n},2019,{n}" for n in range(1, 6)),
        where="quality>=3",
    )
    assert seen(db, "id") == [("Q3",), ("Q4",), ("Q5",)]


def test_a_group_is_doubted_and_then_is_a_sighting_of_each(db, load):
    text = 'id,season\n"A12, A15, B7",2016\nA12; A15,2017\nA12+B7,2018\nZ1 | Z2,2019'
    warning = told(load("sightings", text))
    assert all(option in warning for option in ("--split id=,", '"id=;"', "id=+", '"id=|"'))
    load("sightings", text, split=["id=,", "id=;", "id=+", "id=|"], supersede=1)
    assert histories(db) == {"A12": "1110", "A15": "1100", "B7": "1010", "Z1": "0001", "Z2": "0001"}
    assert "ids-are-lists" not in found(db)


@pytest.mark.parametrize(
    "animals",
    [
        'id,tag\nA,"Y101,Y102"',
        "tag,sex\nY101/Y102,F",
        "id,tag1,tag2\nA,Y101,Y102",
        "left tag,right tag\nY101,Y102",
    ],
)
def test_two_tags_are_one_animal(db, load, animals):
    load("individuals", animals, "animals.csv")
    load("sightings", "id,season\nY101,2019\nY102,2020")
    assert list(histories(db).values()) == ["11"]


def test_tags_that_are_read_together_link_sightings(db, load):
    load("sightings", "tag1,tag2,season\nY1,Y2,2019\n,Y2,2020\nY3,,2020")
    load("sightings", "tag1,tag2,season\nY9,Y2,2021", "later.csv")
    assert seen(db, "id", "season") == [("Y1", "2019"), ("Y1", "2020"), ("Y1", "2021"), ("Y3", "2020")]


def test_a_tag_with_a_slash_of_its_own_is_one_tag(db, load):
    load("individuals", "id,tag\nA,2019/0001\nB,2019/0002")
    assert db.animal("2019/0002", "p")["marks"]["label"].tolist() == ["B", "2019/0002"]


def test_a_question_mark_is_a_doubt_and_no_new_animal(db, load):
    load("sightings", "id,season\nA12,2019\nA12?,2020")
    assert seen(db, "id", "doubtful") == [("A12", "False"), ("A12", "True")]


def test_ids_with_impossibly_many_young_or_sightings_are_flagged(db, load):
    young = [f"C{n},{2000 + n // 5},wild" for n in range(15)] + ["D1,2001,M1", "D2,2003,M1", "D3,2003,M2"]
    assert "wild has impossibly many young" in told(
        load("individuals", "\n".join(["id,birth,mother", *young]))
    )
    assert serious(db) == ["placeholder-mother"]
    rows = [f"UIS,2002-06-{day:02d}" for day in range(1, 31)] + ["D1,2002-06-01", "C1,2002-06-02"]
    assert "UIS has far more sightings" in told(load("sightings", "\n".join(["id,date", *rows]), "seen.csv"))
    db.retire_animal(["wild", "UIS"], "p")
    assert not {"too-many-young", "too-many-sightings"} & set(found(db))


def test_litters_are_not_impossibly_many_young(db, load):
    young = [
        f"{m}{n},{2000 + n // size},{m}" for m, size in zip("ABC", (4, 6, 9), strict=True) for n in range(18)
    ]
    assert "impossibly" not in told(load("individuals", "\n".join(["id,birth,mother", *young])))


def simulated(seasons, occasions, survival, detection, recovery=0):
    chance, lines = random.Random(1), []
    for animal in range(600):
        alive, history, first = True, "", animal % (seasons - 1)
        for season in range(seasons):
            here = alive and season >= first
            for occasion in range(occasions):
                history += "01"[here and ((season, occasion) == (first, 0) or chance.random() < detection)]
            alive = alive and (not here or chance.random() < survival)
            history += "01"[here and not alive and chance.random() < recovery] * bool(recovery)
        lines.append(f"{history} 1;")
    return "\n".join(lines)


def test_live_dead_pairs_are_doubted_and_then_give_the_true_survival(db, load):
    text = simulated(8, 1, survival=0.8, detection=0.6, recovery=0.5)
    assert "--pairs" in told(load("inp", text, "a.inp"))
    assert serious(db) == ["pairs-unclear"]
    load("inp", "proc chmatrix occasions=8 groups=1 etype=Both;\n" + text, "b.inp", supersede=1)
    assert (len(db.animals("p")), {len(ch) for ch in histories(db).values()}, serious(db)) == (600, {8}, [])
    assert db.estimate("survival", "p").get("phi").value == pytest.approx(0.8, abs=0.03)


def test_a_robust_design_is_five_seasons_and_comes_out_as_it_went_in(db, load, tmp_path):
    text = simulated(5, 3, survival=0.8, detection=0.4)
    load(
        "inp", f"proc chmatrix occasions=15 etype=Robust;\ntime interval {'0 0 1 ' * 4}0 0;\n{text}", "r.inp"
    )
    assert db.estimate("survival", "p").get("phi").value == pytest.approx(0.8, abs=0.03)
    db.export("inp", tmp_path / "out.inp", "p")
    header, *lines = (tmp_path / "out.inp").read_text().splitlines()
    assert '"occasions": "3,3,3,3,3"' in header
    assert [line.partition("*/ ")[2] for line in lines] == text.splitlines()


def test_a_death_is_exported_as_a_pair_or_with_a_warning(db, load, cli, tmp_path):
    load("sightings", "id,season,status\nA,2015,seen\nA,2016,seen\nA,2017,dead\nB,2017,seen\nB,2018,seen")
    out = tmp_path / "out.inp"
    assert "--pairs" in cli("export", "inp", out, "-p", "p").stderr
    cli("export", "inp", out, "-p", "p", "--pairs")
    assert "/* A */ 10100100 1;" in out.read_text()
    db.import_file("inp", out, "q")
    assert db.animal("A", "q")["sightings"]["status"].tolist() == ["seen", "seen", "dead"]


@pytest.mark.parametrize("column", ["age", "Age class"])
def test_an_adult_that_becomes_a_calf_is_flagged(db, load, column):
    summary = load("sightings", f"id,season,{column}\nA,2015,adult\nA,2018,calf\nB,2015,calf\nB,2018,adult")
    assert "A is in a younger age class in 2018 than in 2015" in told(summary)
    assert db.check("p").query("check == 'age-class-reversed'")["id"].tolist() == ["A"]


@pytest.mark.parametrize(
    "text",
    [
        "id,date,site\nA,2015-06-01 18:00,N\nA,2015-06-01 08:00,S",
        "id,date,time,site\nA,2015-06-01,6:00 pm,N\nA,2015-06-01,8:00,S",
    ],
)
def test_the_time_of_day_is_kept(db, load, text):
    load("sightings", text)
    assert seen(db, "time", "date", "site") == [("08:00", "2015-06-01", "S"), ("18:00", "2015-06-01", "N")]
    with db._records(*db.populations()["population"], None) as records:
        assert records.encounters["site"].tolist() == ["N"]


def test_a_time_added_to_a_stored_sighting_makes_no_second_one(db, load):
    load("sightings", "id,date\nA,2015-06-01")
    load("sightings", "id,date\nA,2015-06-01 18:00", "other.csv")
    assert seen(db, "time") == [("18:00",)]


@pytest.mark.parametrize(
    ("layout", "text", "header", "option"),
    [
        ("individuals", "id,birth,departure\nA,2001,2010\nB,2002,", "departure", "--map exit=departure"),
        ("age-table", "Age,N,Preg\n3,10,2\n4,12,7", "Preg", "--map reproductive=Preg"),
        ("histories", "id,2003,2004,pup2005\nA,1,,1\nB,0,1,0", "pup2005", "just its year"),
    ],
)
def test_a_near_miss_is_pointed_out_and_stays_in_check(db, load, layout, text, header, option):
    summary = load(layout, text)
    assert summary.columns[header] == "attribute" and option in told(summary)
    assert "column-unused" in found(db)


def test_a_column_that_is_only_named_like_a_field_is_no_doubt(db, load):
    assert told(load("individuals", "id,birth place\nA,North Rock")) == ""
    assert found(db) == []


def test_surveys_within_a_year_are_read(db, load):
    summary = load("histories", "id,2003,2004a,2004b,Jun 2005\nA,1,,0,1\nB,0,1,,")
    assert list(summary.columns.values())[2:] == ["status in 2004", "status in 2004", "status on 2005-06"]
    assert seen(db, "id", "season", "occasion", "status") == [
        ("A", "2003", "1", "pup"),
        ("A", "2004", "2", "no-pup"),
        ("A", "2005", "", "pup"),
        ("B", "2003", "1", "no-pup"),
        ("B", "2004", "1", "pup"),
    ]


def test_every_import_tells_its_columns_codes_dates_and_new_animals(cli, write):
    cli("import", "individuals", write("id\nA", "animals.csv"), "-p", "p")
    rows = "\n".join(f"A,201{n}-06-01,7,Kim" for n in range(6))
    file = write(f"Seal,date,status,observer\n{rows}\nB,1919-06-01,no pup,Kim")
    command = (
        "import",
        "sightings",
        file,
        "-p",
        "p",
        "--map",
        "id=Seal",
        "--code",
        "status:7=pup",
        "--dry-run",
    )
    summary = json.loads(cli(*command, "--format", "json").stdout)
    assert summary["columns"] == {"Seal": "id", "date": "date", "status": "status", "observer": "attribute"}
    assert [tuple(code.values()) for code in summary["codes"]] == [
        ("status", "7", "pup", 6),
        ("status", "no pup", "no-pup", 1),
    ]
    assert (summary["dates"], summary["new_animals"]) == (["1919-06-01", "2015-06-01"], ["B"])
    printed = cli(*command).output
    for phrase in (
        "Seal = id",
        "7 = pup (6)",
        "New animals: B",
        "1919-06-01 is decades from the other dates",
    ):
        assert phrase in printed


@pytest.mark.parametrize(
    "text", ["age,note\n4,\n8,\n6,Mean\n2.8,SD", "label,age\n,4\n,8\nMean age,6\nStd. dev.,2.8"]
)
def test_summaries_under_a_list_of_ages_are_skipped_and_reported(db, load, text):
    assert "row 4-5" in told(load("specimens", text))
    assert db.records("specimens", "p")["age"].tolist() == [4, 8]


def test_a_second_header_row_is_refused_by_number(load, book):
    rows = [["id", 2019, None, 2020, None], [None, "seen", "pup", "seen", "pup"], ["A12", 1, 0, 1, 1]]
    with pytest.raises(RefusedFileError, match="row 2: it is a second header row"):
        load("histories", book(S=rows, merge=["A1:A2", "B1:C1", "D1:E1"]))
    with pytest.raises(RefusedFileError, match="row 2: it is a second header row"):
        load("histories", ",2019,,2020,\nid,seen,pup,seen,pup\nA12,1,0,1,1")


def test_every_sheet_that_is_named_is_read(db, cli, book):
    file = book(**{f"_{year}": [["id", "date"], ["A", dt.date(year, 6, 3)]] for year in (2019, 2020, 2021)})
    cli("import", "sightings", file, "-p", "p", "--sheet", "2019", "--sheet", "2020")
    assert seen(db, "source") == [("book.xlsx sheet 2019 row 2",), ("book.xlsx sheet 2020 row 2",)]


def test_formulas_that_were_never_calculated_are_named(load, book, tmp_path):
    with pytest.raises(RefusedFileError, match=r"\(C2\).*open and save it"):
        load("individuals", book(S=[["id", "birth", "death"], ["A", 2001, "=B2+10"]]))
    for result in ((), (None, 18)):
        with xlsxwriter.Workbook(tmp_path / "zero.xlsx") as made:
            sheet = made.add_worksheet()
            sheet.write_row(0, 0, ["id", "season", "age"])
            sheet.write_row(1, 0, ["A", 2019])
            sheet.write_formula(1, 2, "=2019-2001", *result)
        if not result:
            with pytest.raises(RefusedFileError, match=r"\(C2\).*open and save it"):
                load("sightings", tmp_path / "zero.xlsx")
    assert load("sightings", tmp_path / "zero.xlsx").warnings == []


def test_error_cells_in_an_old_workbook_are_named(db, load, tmp_path):
    made = xlwt.Workbook()
    sheet = made.add_sheet("s")
    for column, text in enumerate(["id", "death"]):
        sheet.write(0, column, text)
    sheet.write(1, 0, "A")
    sheet.row(1).set_cell_error(1, "#REF!")
    made.save(tmp_path / "old.xls")
    warning = told(load("individuals", tmp_path / "old.xls"))
    assert "(B2)" in warning and "open and save it" in warning
    assert found(db) == ["formula-failed"]


def test_a_year_typed_into_a_date_cell_is_flagged_with_the_cause(db, load, book):
    file = book(S=[["id", "birth"], ["A", dt.date(2001, 5, 3)], ["B", dt.date(1905, 6, 25)]])
    assert "the year 2003 typed into a date cell: row 3" in told(load("individuals", file))
    load("individuals", file, code="birth:1905-06-25=2003", replace=True)
    assert (db.animals("p")["birth"].tolist(), found(db)) == (["2001-05-03", "2003"], [])


def test_cells_merged_in_ods(db, load, tmp_path):
    from odf import opendocument, table, text

    def cell(words, **more):
        made = table.TableCell(valuetype="string", **more)
        made.addElement(text.P(text=words))
        return made

    document, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="s")
    merged = [cell("A", numberrowsspanned=2), cell("2019")]
    for cells in ([cell("id"), cell("season")], merged, [table.CoveredTableCell(), cell("2020")]):
        sheet.addElement(row := table.TableRow())
        for made in cells:
            row.addElement(made)
    document.spreadsheet.addElement(sheet)
    document.save(tmp_path / "merged.ods")
    load("sightings", tmp_path / "merged.ods")
    assert histories(db) == {"A": "11"}


def test_a_hidden_sheet_is_read_only_by_name(load, book):
    file = book(hide=["Old"], Old=[["id", "date"], ["OLD", "2024"]], New=[["Seal", "When"], ["X", "2025"]])
    with pytest.raises(RefusedFileError, match="columns found are: Seal, When"):
        load("sightings", file)
    assert load("sightings", file, sheet="Old").new_animals == ["OLD"]


def test_darwin_core_specimens_absences_and_months(db, load):
    header = "organismID,eventDate,basisOfRecord,individualCount\n"
    load("darwin-core", header + "A,2019,PreservedSpecimen,1\nB,2019,HumanObservation,0\nC,2019-06/07,,1")
    assert seen(db, "id", "status", "date") == [
        ("A", "dead", "2019"),
        ("B", "not-seen", "2019"),
        ("C", "seen", "2019-06/2019-07"),
    ]


@pytest.mark.parametrize(
    ("page", "note"),
    [
        ("gbk", "左鳍有伤痕"),
        ("gbk", "鼎滴雹流"),
        ("cp932", "雁非表ゥザィキ"),
        ("cp949", "지느러미에 상처가 있다"),
        ("cp1251", "шрам на левом ласте"),
    ],
)
def test_code_pages_beyond_latin(db, load, tmp_path, page, note):
    (tmp_path / "notes.csv").write_bytes(f"id,season,site\nA,2019,{note}\nB,2019,good photo\n".encode(page))
    load("sightings", tmp_path / "notes.csv")
    assert seen(db, "id", "site")[0] == ("A", note)


# Corrections that double or strand records


def test_most_dates_corrected_under_the_same_name(db, load):
    text = "id,date\nA1,2012-06-13\nA2,2012-06-13\nA3,2012-06-14\nA4,2022-06-14"
    load("sightings", text, "m.csv")
    assert "--supersede 1" in told(load("sightings", text.replace("2012", "2021"), "m.csv", dry_run=True))
    load("sightings", text.replace("2012", "2021"), "m.csv", replace=True)
    assert [date[:4] for (date,) in seen(db, "date")] == ["2021"] * 3 + ["2022"]


def test_most_sites_corrected_under_a_new_name(db, load):
    def log(corrected):
        rows = (f"A{n},2021-06-{n % 28 + 1:02d},{'North' if n < corrected else 'South'}" for n in range(237))
        return "\n".join(["id,date,site", *rows])

    load("sightings", log(0))
    assert (
        load("sightings", log(200), "v2.csv", replace=True, dry_run=True).counts["sightings_updated"] == 200
    )
    assert "--supersede 1" in told(load("sightings", log(200), "v2.csv"))
    assert "likely-copy" in found(db)
    load("sightings", log(200), "v2.csv", supersede=1)
    assert seen(db, "site") == [("North",)] * 200 + [("South",)] * 37
    assert "likely-copy" not in found(db)


def test_pup_corrected_to_no_pup_in_another_file(db, load):
    load("sightings", "id,date,status\nA1,2021-06-13,pup")
    corrected = "id,date,status\nA1,2021-06-13,no-pup"
    load("sightings", corrected, "other.csv")
    assert "pup-and-no-pup" in found(db)
    db.undo(2)
    load("sightings", corrected, "other.csv", replace=True)
    assert seen(db, "status") == [("no-pup",)]
    assert "nothing to replace" in told(load("sightings", "id,date\nB,2022-06-01", "third.csv", replace=True))


@pytest.mark.parametrize("later", ["A9,2003\nB1,2001\nB2,2002", "B1,2001\nB2,2002"])
def test_an_animal_gone_from_its_list_is_named_and_can_be_retired(db, load, later):
    first = "id,birth\nB1,2001\nB2,2002\nA92,2003"
    load("individuals", first)
    warning = told(load("individuals", f"id,birth\n{later}"))
    assert "'A92'" in warning and "animal retire" in warning
    db.retire_animal("A92", "p")
    assert "A92" in told(load("individuals", first))
    assert "A92" not in db.animals("p")["id"].tolist()


def test_a_mistyped_population_is_pointed_out_and_undo_removes_it(db, write):
    file = write("id,season\nA,2019")
    db.import_file("sightings", file, "rookery")
    assert "beside 'rookery'" in told(db.import_file("sightings", file, "rookrey"))
    db.undo(2)
    assert db.populations()["population"].tolist() == ["rookery"]


def test_an_export_shows_the_death_that_is_believed_and_comes_back_unchanged(db, load, tmp_path):
    load("individuals", "id,sex\nA,F", "animals.csv")
    load("sightings", "id,date,status\nA,2016-03-01,dead\nB,2016-03-01,seen")
    out = tmp_path / "out.csv"
    db.export("individuals", out, "p")
    assert out.read_text().splitlines()[1].startswith("A,female,,2016-03-01,")
    assert load("individuals", out, supersede="all").revision is None
    out.write_text(out.read_text().replace(",,2016-03-01,", ",,2016-02-20,", 1))
    load("individuals", out, supersede="all")
    assert db.animals("p")["death"][0] == "2016-02-20"


# Refused, or refused badly


def test_a_folder_of_yearly_files_is_one_revision(any_db, write, tmp_path):
    (tmp_path / "log").mkdir()
    for year, rows in ((2019, "A,3 Nov\nB,5 Jan"), (2020, "A,2 Dec")):
        write(f"id,date\n{rows}", f"log/seen {year}.csv")
    write("Notes", "log/README.txt")
    any_db.set_population("p", season_start=9)
    assert any_db.import_file("sightings", tmp_path / "log", "p", season_from="file").revision == 2
    assert seen(any_db, "date", "source") == [
        ("2019-11-03", "seen 2019.csv row 2"),
        ("2020-01-05", "seen 2019.csv row 3"),
        ("2020-12-02", "seen 2020.csv row 2"),
    ]
    with any_db._store.reading() as connection:
        view = connection.exec_driver_sql("SELECT file_name, source_row FROM current_sightings").all()
    assert sorted(view) == [("seen 2019.csv", 2), ("seen 2019.csv", 3), ("seen 2020.csv", 2)]


def test_a_sheet_for_each_year_with_the_year_only_in_its_name(db, load, book):
    file = book(About=[["Notes"], ["None"]], _2019=[["id"], ["A"], ["B"]], _2020=[["id"], ["A"]])
    assert load("sightings", file, all_sheets=True, season_from="sheet").revision == 1
    assert histories(db) == {"A": "11", "B": "10"}


def test_an_access_database_is_refused_with_how_to_export_it(load, tmp_path):
    (tmp_path / "a.accdb").write_bytes(b"\0\1\0\0Standard ACE DB\0" + struct.pack("<i", 2) * 50)
    with pytest.raises(RefusedFileError, match=r"Access database.*Export"):
        load("sightings", tmp_path / "a.accdb")


def test_columns_headed_by_dates(db, load):
    load("histories", "id,23_4_2007,2_5_2007,X3.5.2008,9_5_2009\nA,1,0,1,0\nB,0,1,0,0")
    assert seen(db, "id", "date", "status") == [
        ("", "2009-05-09", "not-seen"),
        ("A", "2007-04-23", "seen"),
        ("A", "2008-05-03", "seen"),
        ("B", "2007-05-02", "seen"),
    ]


def test_ages_down_and_years_across(db, load):
    load("age-table", "age,2001,2002\n0,10,12\n1,7,", cells="deaths")
    rows = db.records("age-table", "p")[["age", "season", "deaths"]]
    assert rows.to_numpy().tolist() == [[0, 2001, 10], [1, 2001, 7], [0, 2002, 12]]


def test_a_list_of_ages_at_first_birth_gives_its_mean_with_a_caution(db, load):
    from demogdb import first_birth

    load("age-table", "female,age at first birth\nA,4\nB,5\nC,5\nD,8")
    table, (caution,) = asked(db, listed_first_births)
    assert first_birth(table).get("mean_age").value == pytest.approx(5.5)
    assert caution.severity == "doubtful" and "censored" in caution


@pytest.mark.parametrize("cells", ["1.000 0.600 0.150", "1000 600 150"])
def test_a_published_life_table(db, load, cells):
    load("age-table", "x,lx\n0,{}\n1,{}\n3,{}".format(*cells.split()))
    table, _ = asked(db, published_life_table)
    assert table["survivorship"].tolist() == [1, 0.6, 0.15]
    assert table["survival"].tolist()[:2] == pytest.approx([0.6, 0.5])


def test_one_fault_on_many_rows_is_one_line_with_the_remedy_first(load):
    with pytest.raises(RefusedFileError) as refusal:
        load("sightings", "id,date\n" + "\n".join(f"A{n},day {n}" for n in range(8000)))
    lines = str(refusal.value).splitlines()
    assert len(lines) == 3 and len(str(refusal.value)) < 500 and len(refusal.value.problems) == 8000
    assert (
        lines[2].startswith("  Write it as 2019-04-25")
        and "8,000 rows" in lines[2]
        and "row 3, 4" in lines[2]
    )


def test_a_tag_used_again_after_a_death_comes_with_the_remedy(load):
    with pytest.raises(RefusedFileError, match="suffix"):
        load("individuals", "id,birth,death\nT1,1990,1999\nT1,2005,")
    load("individuals", "id,birth,death\nT1,1990,1999")
    with pytest.raises(RefusedFileError, match="suffix"):
        load("individuals", "id,birth\nT1,2005", "new.csv")
    assert "suffix" in told(load("sightings", "id,season\nT1,2006", "seen.csv"))


def test_what_would_take_minutes_is_refused_at_once(db, load, write):
    with pytest.raises(RefusedFileError, match="the limit is"):
        load("histories", "ch,freq\n101,4999999")
    with pytest.raises(UsageError, match="mistyped year"):
        db.set_population("p", census="1019-2024")
    with pytest.raises(RefusedFileError, match="1,500 stages"):
        db.estimate("growth", matrix=write("\n".join([",".join("0" * 1500)] * 1500)))


def test_a_duration_beyond_any_calendar_gives_no_traceback(load, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "long.xlsx") as made:
        sheet = made.add_worksheet()
        sheet.write_row(0, 0, ["id", "season", "watched"])
        sheet.write_row(1, 0, ["A", 2019])
        sheet.write_number(1, 2, 1e15, made.add_format({"num_format": "[h]:mm:ss"}))
    with pytest.raises(RefusedFileError, match="duration"):
        load("sightings", tmp_path / "long.xlsx")
