"""Timing a fresh process, and reading its peak memory."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

# A name, what was measured, and its limit if it has one.
Row = tuple[str, float, float | None]

REPEATS = 3

_LIBRARY_CALL = """
import sys, time, demogdb, demogdb.query.life_table, demogdb.query.ages, demogdb.query.cohorts
db = demogdb.Database(sys.argv[1])
started = time.perf_counter()
db.{}
print(time.perf_counter() - started)
"""
# A process inherits its parent's peak memory, so a small one stands between.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.executable, [sys.executable, *sys.argv[1:]], os.environ), 0)
print("", time.perf_counter() - started, usage.ru_maxrss)
sys.exit(bool(status))
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def run(arguments: Sequence[str | Path], *, self_timed: bool = False) -> Cost:
    """Run Python on these arguments. A `self_timed` process prints its own seconds, leaving out start-up."""
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *arguments], capture_output=True, check=False
    )
    if done.returncode:
        raise RuntimeError(f"This failed: python {' '.join(map(str, arguments))}")
    *printed, seconds, peak = done.stdout.split()
    return Cost(
        float(printed[-1] if self_timed else seconds),
        float(peak) / (2**20 if sys.platform == "darwin" else 2**10),
    )


def best(measure: Callable[[], Cost]) -> Cost:
    """The quickest of a few tries, as the one least disturbed by the rest of the machine."""
    return min((measure() for _ in range(REPEATS)), key=lambda cost: cost.seconds)


def ratio(ours: Callable[[], Cost], baseline: Callable[[], Cost]) -> float:
    """The median of a few ratios, each taken back to back so that both feel the machine's speed then."""
    return median(ours().seconds / baseline().seconds for _ in range(REPEATS + 2))


def demogdb(database: str | Path, *arguments: str | Path) -> Cost:
    return run(["-m", "demogdb", "--db", database, *arguments])


def in_library(database: Path, call: str, *arguments: Path) -> Cost:
    return run(["-c", _LIBRARY_CALL.format(call), database, *arguments], self_timed=True)
