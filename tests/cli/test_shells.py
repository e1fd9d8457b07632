"""What Windows shells leave to the program, and what a terminal must not be sent."""

import os
import plistlib
import shlex
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from demogdb import DemogdbError
from demogdb.cli import main, output
from demogdb.cli.shared import Format
from demogdb.common.quoting import command, quoted


def test_arguments_reach_the_commands_unexpanded(monkeypatch):
    given = {}
    monkeypatch.setattr(main, "app", lambda **options: given.update(options))
    main.main()
    assert given == {"windows_expand_args": False}


def test_wildcards_match_files_and_an_exact_name_wins(db, write, tmp_path):
    for name, animal in {"resights2.csv": "A", "resights[2].csv": "B", "resights3.csv": "C"}.items():
        write(f"id,season\n{animal},2020", name)
    for pattern, found in {"resights[2].csv": ["B"], "resights?.csv": ["A", "C"], "*[2].csv": ["B"]}.items():
        population = f"p{len(db.populations())}"
        db.import_file("sightings", tmp_path / pattern, population)
        assert sorted(db.records("sightings", population)["id"]) == found


def test_suggestions_use_quotes_that_every_shell_honours(monkeypatch):
    assert [quoted(word) for word in ("id=Tag", "mother=Calf of", "q>=3")] == [
        "id=Tag",
        '"mother=Calf of"',
        '"q>=3"',
    ]
    assert shlex.split(quoted('a "$(b)" `c`')) == ['a "$(b)" `c`']
    monkeypatch.setattr(sys, "platform", "win32")
    assert quoted("C:\\my data\\") == '"C:\\my data\\\\"'


def test_what_powershell_would_expand_is_quoted_for_it_and_says_so(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert quoted("Ann's$y2019") == "'Ann''s$y2019'"
    assert command(["--sheet", "study$y2019"]).startswith("--sheet 'study$y2019'  # for PowerShell")


def test_a_mac_gets_a_job_for_launchd(db, db_path, monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    job = plistlib.loads(db.schedule_installation().text.encode())
    assert job["ProgramArguments"][-4:] == [str(db_path), "schedule", "run", "--quiet"]
    assert [time["Minute"] for time in job["StartCalendarInterval"]] == [0, 15, 30, 45]


def test_a_file_that_is_open_in_excel_is_named_as_such(db, write, monkeypatch):
    def denied(_path):
        raise PermissionError(13, os.strerror(13))

    write("", "~$field.xlsx")
    monkeypatch.setattr(Path, "read_bytes", denied)
    with pytest.raises(DemogdbError, match="open in Excel"):
        db.import_file("sightings", write("", "field.xlsx"), "p")


def test_csv_sends_no_escape_character_to_a_terminal(capsys, monkeypatch):
    table = pd.DataFrame({"id": ["a\x1b[2Jb"]})
    output.show(table, Format.csv)
    assert "\x1b" in capsys.readouterr().out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    output.show(table, Format.csv)
    assert capsys.readouterr().out == "id\na\\x1b[2Jb\n"


def test_a_backup_of_a_wal_database_needs_no_log(db, db_path, tmp_path):
    with closing(sqlite3.connect(db_path)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
    db.backup(tmp_path / "copy.sqlite")
    # Bytes 18 and 19 of SQLite's header are 2 where a write-ahead log is needed.
    assert (tmp_path / "copy.sqlite").read_bytes()[18:20] == b"\x01\x01"
