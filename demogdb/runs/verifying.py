"""Replaying a run from the records as they were."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from demogdb import analyses
from demogdb.common import progress
from demogdb.common.plain import columns_of, frame_of
from demogdb.errors import DemogdbError
from demogdb.runs.gathering import Snapshot, settings_of, sha256_of
from demogdb.runs.runner import compute
from demogdb.runs.software import software_versions
from demogdb.store.runs import Run

RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-9
# With other software or another processor, an optimiser stops elsewhere on a flat likelihood. An estimate
# may then move by this share of its interval's width, or of itself if it has no interval.
OF_INTERVAL, OF_VALUE = 0.05, 1e-4


def verify_runs(connection: Connection, runs: list[Run]) -> pd.DataFrame:
    """run, method, population, verified, and a reason unless the match is exact."""
    rows = []
    snapshot = None
    with progress.task("Verifying runs", len(runs)) as advance:
        for run in sorted(runs, key=lambda run: run.revision or 0):
            if snapshot is None or snapshot.revision != (run.revision or 0):
                snapshot = Snapshot(connection, run.revision or 0)
            rows.append((run.number, run.method, run.population, *_verdict(snapshot, run)))
            advance(1)
    columns = ["run", "method", "population", "verified", "reason"]
    return pd.DataFrame(sorted(rows), columns=columns).astype({"verified": bool})


def _verdict(snapshot: Snapshot, run: Run) -> tuple[bool, str | None]:
    if sha256_of(run.input_json) != run.input_sha256:
        return False, "The stored input does not match its hash: the run was altered outside demogdb."
    analysis = analyses.load(run.method)
    same_method = analysis.version == run.method_version
    software = software_versions()
    changed = [f"{name} {was}" for name, was in run.software.items() if software.get(name) != was]
    made_with = f" The run was made with {', '.join(changed)}." if changed else ""
    try:
        settings = settings_of(run)
        gathered = snapshot.gather(analysis, run.population, settings, replaying=run)
        if not gathered.has_the_data_of(run):
            fault = f"The records as of revision {run.revision} do not give the stored input."
        else:
            result = compute(analysis, gathered, settings)
            stored = {"estimates": _compared(run)} | {f"table {n}": t for n, t in run.tables.items()}
            fresh = {"estimates": result.to_frame()} | {f"table {n}": t for n, t in result.tables.items()}
            differing = "; ".join(_differences(stored, fresh))
            if not differing:
                return True, None
            if changed and same_method and _all_but_equal(stored["estimates"], fresh["estimates"]):
                return True, f"Close, not exact: {differing}.{made_with}"
            fault = f"Recomputing gives other values: {differing}."
    except DemogdbError as error:
        fault = f"Recomputing fails. {error}"
    if not same_method:
        versions = f"version {run.method_version} to {analysis.version}"
        return False, f"{fault} The method has been corrected since ({versions}). {analysis.correction}"
    return False, fault + made_with


def _compared(run: Run) -> pd.DataFrame:
    """A reason may be reworded, and runs of release 1.0.0 have no verdict."""
    return run.estimates.drop(
        columns=["reason", *(["verdict"] if run.estimates["verdict"].isna().all() else [])]
    )


def _all_but_equal(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    labels, numbers = ["name", "group"], ["value", "se", "lower", "upper"]
    if not old[labels].equals(new[labels]):
        return False
    allowed = np.fmax(OF_INTERVAL * (old["upper"] - old["lower"]), OF_VALUE * old["value"].abs())
    margin = np.asarray(np.fmax(allowed, ABSOLUTE_TOLERANCE))[:, None]
    return bool(np.isclose(new[numbers], old[numbers], RELATIVE_TOLERANCE, margin, equal_nan=True).all())


def _differences(stored: dict[str, pd.DataFrame], fresh: dict[str, pd.DataFrame]) -> Iterator[str]:
    """Every stored value must come back. A later release may add tables and columns."""
    for name, old in stored.items():
        new = frame_of(columns_of(fresh.get(name, pd.DataFrame())))
        old = frame_of(columns_of(old))
        if len(new) != len(old) or not set(old) <= set(new):
            yield f"{name} has other rows or columns"
            continue
        for column in old:
            was, now = old[column], new[column]
            if was.dtype.kind in "if" and now.dtype.kind in "if":
                same = np.isclose(now, was, RELATIVE_TOLERANCE, ABSOLUTE_TOLERANCE, equal_nan=True)
            else:
                same = ((was == now) | (was.isna() & now.isna())).to_numpy()
            if not same.all():
                row = int(np.argmin(same))
                place = old["name"][row] if name == "estimates" else f"{name}, row {row + 1},"
                yield f"{place} {column} was {was[row]} and is now {now[row]}"
                break
