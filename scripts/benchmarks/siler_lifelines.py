"""A Siler fit to 100,000 simulated histories, against the same model in lifelines.

lifelines needs an older pandas, so install it in an environment of its own and name its Python in
LIFELINES_PYTHON. Both sides are timed in CPU seconds, from a table in memory to the fitted parameters.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from demogdb.estimators.mortality import mortality
from demogdb.estimators.mortality.curve import PARAMETERS
from demogdb.estimators.mortality.estimate import REPLICATES
from scripts.tidy.lifetimes import FUR_SEAL

ANIMALS = 100_000

# lifelines gets one start, near the truth. demogdb searches from dozens and fits four more models.
_PEER = """
import json, sys, time, warnings
import autograd.numpy as np
import pandas as pd
from lifelines.fitters import ParametricUnivariateFitter

LONGEVITY = float(sys.argv[2])

class Siler(ParametricUnivariateFitter):
    _fitted_parameter_names = ["a1", "a2", "a3", "b1", "b3"]

    def _cumulative_hazard(self, params, times):
        a1, a2, a3, b1, b3 = params
        t = times / LONGEVITY
        return a1 / b1 * (1 - np.exp(-b1 * t)) + a2 * t + a3 / b3 * (np.exp(b3 * t) - 1)

    def _hazard(self, params, times):
        a1, a2, a3, b1, b3 = params
        t = times / LONGEVITY
        return (a1 * np.exp(-b1 * t) + a2 + a3 * np.exp(b3 * t)) / LONGEVITY

warnings.simplefilter("ignore")
lives = pd.read_csv(sys.argv[1])
started = time.process_time()
fit = Siler().fit(
    lives["exit"], lives["died"], entry=lives["entry"], timeline=np.arange(1.0, 28),
    initial_point=np.array([10, 0.1, 0.01, 10, 5.0]),
)
print(json.dumps([time.process_time() - started, list(fit._fitted_parameters_)]))
"""


def _loglik(lives: pd.DataFrame, parameters: list[float]) -> float:
    """One yardstick for both sides."""
    a1, a2, a3, b1, b3 = parameters
    entry, end = (lives[name].to_numpy() / FUR_SEAL.longevity for name in ("entry", "exit"))
    hazard = (a1 * np.exp(-b1 * end) + a2 + a3 * np.exp(b3 * end)) / FUR_SEAL.longevity
    young, old = np.exp(-b1 * entry) - np.exp(-b1 * end), np.exp(b3 * end) - np.exp(b3 * entry)
    return float(
        np.log(hazard[lives["died"]]).sum() - (a1 / b1 * young + a2 * (end - entry) + a3 / b3 * old).sum()
    )


def measure() -> list[tuple[str, float, float]]:
    """Names, ratios and their upper limits. Empty, with a message, where lifelines cannot be run."""
    lives = FUR_SEAL.histories(np.random.default_rng(1), ANIMALS, seasons=20, exact=True)
    with tempfile.TemporaryDirectory() as folder:
        lives.to_csv(path := Path(folder, "lives.csv"), index=False)
        command = [
            os.environ.get("LIFELINES_PYTHON", sys.executable),
            "-c",
            _PEER,
            str(path),
            str(FUR_SEAL.longevity),
        ]
        peer = subprocess.run(command, capture_output=True, text=True, check=False)
    if peer.returncode:
        reason = peer.stderr.strip().rpartition("\n")[2]
        print(f"Skipped lifelines ({reason}). Set LIFELINES_PYTHON to a Python that has it.", file=sys.stderr)
        return []
    their_seconds, theirs = json.loads(peer.stdout)
    seconds = []
    for replicates in (0, REPLICATES):
        started = time.process_time()
        result = mortality(lives, "histories", longevity=FUR_SEAL.longevity, replicates=replicates)
        seconds.append(time.process_time() - started)
    ours = [result.get(name).value or 0.0 for name in PARAMETERS]
    return [
        ("Siler fit to 100,000 histories: time / lifelines'", seconds[0] / their_seconds, 0.1),
        ("Siler fit with profiles and bootstrap: time / lifelines'", seconds[1] / their_seconds, 0.1),
        (
            "Siler fit: likelihood of lifelines' / ours",
            np.exp(_loglik(lives, theirs) - _loglik(lives, ours)),
            1.0,
        ),
    ]
