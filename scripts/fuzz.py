"""`python -m scripts.fuzz [CASES] [SEED]` feeds the readers damaged files.

Only a plain refusal may come of it.
"""

import faulthandler
import gzip
import io
import lzma
import random
import sys
import tempfile
import traceback
import warnings
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from demogdb.database import Database
from demogdb.errors import DemogdbError
from demogdb.formats.matrix import read_matrix
from demogdb.formats.options import ImportOptions
from demogdb.formats.read import read_batch
from demogdb.formats.reading.dates import DateReader
from demogdb.formats.reading.values import NumberReader, read_age
from demogdb.formats.recognising import recognise
from scripts import sample_files

FILES = {
    "inp": "/* A */ 101 1;\n/* two\nlines */ 0.1 -2 ;\n110 0;\n",
    "sightings": "Log\nid,date,status,site,sex,age\nA,25/04/2019,pup,N,F,5+\nB,3 May "
    "2020,dead,S,M,2-4\nTotal,2",
    "individuals": "id;sex;birth;death;mother;tag\nA;F;1998;2003-06;;x|y\nB;M;2001?;;A;\n",
    "histories": "id,birth,2003,2004,2005\nA,1995,1,0*,\nB,,.,1,0\n",
    "histories ": "ch,freq,sex,first_season\n0A1,2,F,2001\n1.0,-1,M,2001\n",
    "births": "mother,year,month,day,offspring,count\nA,2010,6,1,B,1\nA,2011,,,,2\n",
    "ages": "id\tage\tseason\nA\t16+\t2003/04\nB\t3,5\t\n",
    "specimens": "year,sex,age,gravid,mass\n2014-2017,f,4,TRUE,1.5\n2013?,m,adult,NA,2\n",
    "effort": "season,surveyed,days\n2010,yes,12\n2011,no,\n",
    "age-table": 'age,n,reproductive,birth_rate\n0-4,"1,200",0,0\n5+,30,12,40%\n',
    "cohort-table": "cohort,females,pups,last_season\n2003,58,115,2008\n",
    "darwin-core": "organismID,eventDate,vitality,dynamicProperties\n"
    'A,2007-11-13/15,alive,"{""demogdb"": 1}"\n',
    "removals": "season,cause,count,cv\n2001,bycatch,4.5,0.3\n2002,vessel strike,0,\n",
    "counts": "site,2001,2002\nN,40,44.5\nS,,3\n",
    "counts ": "date,count,site,cv\n2019-06-01,120,N,12%\n2020,0,S,\n",
    "histories  ": "tag1,tag2,23_4_2007,2008a,2008b\nA1,B1/C1,1,0,.\nA2,,0,1,1\n",
    "sightings ": 'id,year,time,detect,q\n"A1, A2",2019,6:30 pm,1,3\nA1?,2020,,0,5\n',
    "age-table ": "afb,n\n4,2\n5,\n",
    "inp ": "proc chmatrix occasions=3 etype=Both;\ntime interval 0 1 1;\n101001 1;\n110000 2;\n",
    "matrix": ",a,b\na,0,1.5\nb,0.5,0.9\n",
}
# Those that bear on the case of that name, half of the time.
OPTIONS: dict[str, dict[str, Any]] = {
    "sightings ": {"split": ("id=,",), "where": ("q>=3",), "map": ("detected=detect",)},
    "sightings": {"where": ("date<2020",), "season_from": "file"},
    "histories ": {"occasions": "2,1"},
    "histories": {"cells": "detections"},
    "individuals": {"split": ("id=/", "tag=,")},
    "births": {"split": ("offspring=/",)},
}
VALUES = (
    "2019-04-25T10:00Z",
    "25/04/19",
    "Apr 3rd, 2019",
    "2014-2017",
    "43580",
    "16+",
    "1,234.5",
    "5-9 years?",
)
PIECES = (
    *",;\t\n\r\"'./-+*?:|=%() \0\u00a0\ufeff²٣é年",
    *("/*", "*/", "NA", "0", "00", "9" * 30, "1e999", "-1", "2019", "0000", "id", "ch", "season", "Total"),
    *("proc chmatrix groups=2;", "time interval 2;", "sep=;\n", "a " * 300, "1," * 300),
)
_SECONDS_FOR_A_CASE = 20
_IMPORT_EVERY = 25
_RECOGNISE_EVERY = 10


def damaged(text: str, chance: random.Random) -> str:
    for _ in range(chance.randint(1, 4)):
        start = chance.randint(0, len(text))
        end = min(start + chance.choice((0, 0, 1, 1, 3, 12, 60)), len(text))
        text = text[:start] + chance.choice(("", text[start:end] * 2, *chance.sample(PIECES, 3))) + text[end:]
    return text


def binary_files() -> dict[str, bytes]:
    return {
        "gz": gzip.compress(sample_files.LOG, mtime=0),
        "zip": sample_files.zipped({"2019.csv": sample_files.LOG, "2020.csv": sample_files.LOG[:-1]}),
        "xlsx": sample_files.workbook(),
        "rds": sample_files.r_file(moment=(0, "UTC")),
        "rda": sample_files.r_file(["log"]),
        "rda.xz": lzma.compress(sample_files.r_file(["log"])),
        "parquet": sample_files.parquet_file(),
        "darwin-core": sample_files.darwin_archive(),
    }


def damaged_bytes(data: bytes, chance: random.Random) -> bytes:
    """A zip is mostly damaged within a member, since its checksums would catch anything else."""
    if data.startswith(b"PK") and chance.random() < 0.8:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = chance.choice([name for name in members if "theme" not in name and "docProps" not in name])
        return sample_files.zipped(members | {name: damaged(members[name].decode(), chance).encode()})
    for _ in range(chance.randint(1, 3)):
        at, new = (
            chance.randrange(len(data) + 1),
            chance.choice((b"", b"\0", b"\xff", b"\x7f", chance.randbytes(2))),
        )
        data = data[:at] + new + data[at + chance.choice((len(new),) * 6 + (0, 9)) :]
    return data


def _read_values(text: str) -> None:
    readers: tuple[Callable[[str], object], ...] = (
        DateReader(serials="1900", recent=True).settled_by([text]).read,
        NumberReader().settled_by([text]).read,
        lambda age: read_age(age, NumberReader()),
    )
    for read in readers:
        with suppress(DemogdbError):
            read(text)


def fuzz(cases: int, seed: int, folder: Path) -> list[str]:
    """Each input that raised anything else, with its traceback. A hang ends the process."""
    chance, path, crashes = random.Random(seed), folder / "case 2019", []
    binaries = binary_files()
    with Database(folder / "fuzz.sqlite", create=True) as database, warnings.catch_warnings(action="ignore"):
        for case in range(cases):
            name = chance.choice([*FILES, *(f"binary {name}" for name in binaries)])
            if name in FILES:
                encoding = chance.choice(("utf-8",) * 4 + ("cp1252", "utf-16", "cp932"))
                layout, data = name.strip(), damaged(FILES[name], chance).encode(encoding, "replace")
            else:
                layout = "darwin-core" if "darwin" in name else "sightings"
                data = damaged_bytes(binaries[name.removeprefix("binary ")], chance)
            path.write_bytes(data)
            options = chance.choice(({}, OPTIONS.get(name, {})))
            values = [damaged(value, chance) for value in VALUES]
            faulthandler.dump_traceback_later(_SECONDS_FOR_A_CASE, exit=True, file=sys.__stderr__ or 2)
            try:
                for value in values:
                    _read_values(value)
                if layout == "matrix":
                    read_matrix(str(path))
                elif case % _IMPORT_EVERY:
                    read_batch(layout, path, ImportOptions(**options))
                    if case % _RECOGNISE_EVERY == 1:
                        recognise(path, ImportOptions())
                else:
                    policy: dict[str, Any] = chance.choice(({"replace": True}, {"supersede": "all"}))
                    database.import_file(layout, path, f"p{case % 3}", skip_bad_rows=True, **policy | options)
            except DemogdbError:
                pass
            except Exception:
                crashes.append(f"{name} {options}: {data!r}\nvalues: {values!r}\n{traceback.format_exc()}")
            finally:
                faulthandler.cancel_dump_traceback_later()
    return crashes


if __name__ == "__main__":
    cases, seed = [*map(int, sys.argv[1:]), *(20_000, 1)[len(sys.argv) - 1 :]]
    with tempfile.TemporaryDirectory() as scratch:
        found = fuzz(cases, seed, Path(scratch))
    print(*found, f"{len(found)} crashes in {cases:,} cases.", sep="\n")
    sys.exit(bool(found))
