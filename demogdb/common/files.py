"""Writing a file so that a failure leaves the old one whole."""

import hashlib
import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from demogdb.errors import DemogdbError


def locked_remedy(path: Path, error: OSError) -> str | None:
    """Windows refuses a file that a spreadsheet holds open as it does one that is forbidden."""
    if not isinstance(error, PermissionError):
        return None
    if os.path.lexists(path.with_name(f"~${path.name}")):
        return f"{path.name} is open in Excel. Close it there, and try again."
    if sys.platform == "win32" and os.path.lexists(path):
        return (
            f"If {path.name} is open in Excel or another program, close it there; or else check its "
            "permissions."
        )
    return None


def _mark_of(path: Path) -> str:
    return hashlib.sha256(os.fsencode(path.name)).hexdigest()[:8]


def clear_scratch(path: Path) -> None:
    """Remove what a killed attempt to write `path` left. The caller knows that none is under way."""
    # Release 1.1.0 did not mark its scratch files.
    patterns = (f".{_mark_of(path)}*.partial*", f".{'[0-9a-f]' * 12}.partial{path.suffix}")
    for left in (file for pattern in patterns for file in path.parent.glob(pattern)):
        with suppress(OSError):
            left.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block succeeds."""
    scratch = path.with_name(f".{_mark_of(path)}{uuid.uuid4().hex[:12]}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        remedy = locked_remedy(path, error) or "Check the folder, its permissions and its free space."
        raise DemogdbError(
            f"Cannot write {path}: {error.strerror or error}. {remedy} Any earlier file of that name is "
            "unchanged."
        ) from error
