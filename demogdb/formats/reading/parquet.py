"""Parquet files."""

import json
import subprocess
import sys

from demogdb.formats.reading import limits, parquet_process
from demogdb.formats.reading.grid import Grid, from_columns
from demogdb.formats.reading.limits import UnreadableError


def is_parquet(data: bytes) -> bool:
    return data.startswith((b"PAR1\x15", b"PARE")) or (data.startswith(b"PAR1") and data.endswith(b"PAR1"))


def read_parquet(data: bytes) -> Grid:
    command = [
        sys.executable,
        "-P",
        parquet_process.__file__,
        str(limits.ROWS),
        str(limits.WORKBOOK_CELLS),
        str(limits.UNPACKED_BYTES),
    ]
    done = subprocess.run(command, input=data, capture_output=True, check=False)
    if b"ModuleNotFoundError" in done.stderr:
        raise UnreadableError("reading Parquet needs the package arro3-io. Install demogdb again.")
    if done.returncode:
        raise UnreadableError("it cannot be read as Parquet: it is damaged or encrypted. Write it again.")
    table = json.loads(done.stdout)
    if table["rows"] > limits.ROWS:
        limits.refuse("too many rows", limits.ROWS)
    limits.check_shape(table["rows"], len(table["names"]), limits.WORKBOOK_CELLS)
    if "columns" not in table:
        limits.refuse("too many bytes once unpacked", limits.UNPACKED_BYTES, "Split it.")
    headers = ["" if name.startswith("__index_level_") else name for name in table["names"]]
    return from_columns(list(zip(headers, table["columns"], strict=True)), None)
