"""`python -m scripts.sequences` plays many sequences, and says which steps were taken."""

import os
import shutil
import tempfile
import traceback
import warnings
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer
from joblib import Parallel, delayed

from demogdb import Database
from scripts.sequences.player import Player


def play(blank: Path, seed: int, steps: int) -> Counter[str]:
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        with Database(shutil.copy(blank, folder)) as db:
            player = Player(db, Path(folder), seed)
            try:
                player.play(steps)
            except Exception as fault:
                told = (
                    str(fault)
                    if isinstance(fault, AssertionError)
                    else "\n".join([*player.log, traceback.format_exc(-4)])
                )
                print(f"--- Seed {seed} failed.\n{told}", flush=True)
                player.tally["FAILED"] += 1
        return player.tally


def main(
    sequences: Annotated[int, typer.Option(help="How many.")] = 2000,
    steps: Annotated[int, typer.Option(help="In each.")] = 8,
    first: Annotated[int, typer.Option(help="The first seed.")] = 1,
    workers: Annotated[int, typer.Option(help="Processes.")] = os.cpu_count() or 1,
) -> None:
    with tempfile.TemporaryDirectory() as folder:
        Database(blank := Path(folder) / "blank.sqlite", create=True).close()
        seeds = range(first, first + sequences)
        tally = sum(Parallel(workers)(delayed(play)(blank, seed, steps) for seed in seeds), Counter[str]())
    print(f"{sequences:,} sequences: " + "; ".join(f"{name} {n:,}" for name, n in sorted(tally.items())))
    if tally["FAILED"]:
        raise typer.Exit(1)


if __name__ == "__main__":
    typer.run(main)
