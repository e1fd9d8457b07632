"""Parquet on standard input, as JSON on standard output. Its arguments are the most rows, cells and bytes.

It runs as a program of its own, since the reader can abort on a damaged file, and imports nothing of ours.
"""

import io
import json
import struct
import sys
from contextlib import suppress
from typing import Any

_BATCH_ROWS = 1024
_MEMORY_BYTES = 2**33


def read(data: bytes, most_rows: int, most_cells: int, most_bytes: int) -> dict[str, Any]:
    """A batch at a time, so that the limits hold however well the file was compressed."""
    # Not pyarrow, whose mere presence makes pandas slower to start for every command.
    from arro3.core import DataType
    from arro3.io import read_parquet

    reader = read_parquet(io.BytesIO(data), batch_size=_BATCH_ROWS)
    names = list(reader.schema.names)
    # Counting is a hundred times quicker than converting, so a file that is too long is found out first.
    rows = 0
    for batch in read_parquet(io.BytesIO(data), batch_size=16 * _BATCH_ROWS):
        rows += batch.num_rows
        if rows > most_rows or rows * len(names) > most_cells:
            return {"names": names, "rows": rows}
    columns: list[list[Any]] = [[] for _ in names]
    rows = unpacked = 0
    for batch in reader:
        rows += batch.num_rows
        for cells, packed in zip(columns, batch.columns, strict=True):
            array: Any = packed
            if DataType.is_dictionary(array.type):
                array = array.cast(array.type.value_type)
            unpacked += array.nbytes
            if unpacked > most_bytes:
                return {"names": names, "rows": rows}
            cells += map(_single if DataType.is_float32(array.type) else _plain, array.to_pylist())
    return {"names": names, "rows": rows, "columns": columns}


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    return (
        value.decode(errors="replace") if isinstance(value, bytes) else str(value).removesuffix(" 00:00:00")
    )


def _single(value: float | None) -> float | None:
    """The shortest number that is the same in single precision: 5.1, not 5.099999904."""
    if value is None:
        return None
    rounded = (float(f"{value:.{digits}g}") for digits in range(6, 10))
    return next((short for short in rounded if struct.pack("f", short) == struct.pack("f", value)), value)


if __name__ == "__main__":
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    sys.stdout.write(json.dumps(read(sys.stdin.buffer.read(), *map(int, sys.argv[1:]))))
