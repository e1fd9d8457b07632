"""Replaying a run from the records as they were."""

from collections.abc import Callable, Iterator
from functools import cache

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
from demogdb.store.auditing import damage
from demogdb.store.runs import Run

RELATIVE_TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-9
# With other software or another processor, an optimiser stops elsewhere on a flat likelihood. An estimate
# may then move by this share of its interval's width, or of itself if it has no interval.
OF_INTERVAL, OF_VALUE = 0.05, 1e-4
_LABELS = ("name", "group", "parameter", "term", "season", "age", "sex", "model", "test", "rate", "tuned")
VERIFIED, CORRECTED, FAILED = "verified", "corrected", "failed"


def verify_runs(connection: Connection, runs: list[Run]) -> pd.DataFrame:
    """run, method, population, verified, a reason unless the match is exact, and the `status`.

    That is `verified`; `corrected`, where a later version of the method gives other results; or `failed`.
    """
    rows = []
    snapshot, audit = None, cache(lambda: damage(connection))
    with progress.task("Verifying runs", len(runs)) as advance:
        for run in sorted(runs, key=lambda run: run.revision or 0):
            if snapshot is None or snapshot.revision != (run.revision or 0):
                snapshot = Snapshot(connection, run.revision or 0)
            status, reason = _verdict(snapshot, run, audit)
            rows.append((run.number, run.method, run.population, status != FAILED, reason, status))
            advance(1)
    columns = ["run", "method", "population", "verified", "reason", "status"]
    return pd.DataFrame(sorted(rows), columns=columns).astype({"verified": bool})


def _verdict(snapshot: Snapshot, run: Run, audit: Callable[[], str | None]) -> tuple[str, str | None]:
    if sha256_of(run.input_json) != run.input_sha256:
        return FAILED, "The stored input does not match its hash: the run was altered outside demogdb."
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
                return VERIFIED, None
            if changed and same_method and _all_but_equal(stored["estimates"], fresh["estimates"]):
                return VERIFIED, f"Close, not exact: {differing}.{made_with}"
            fault = f"Recomputing gives other values: {differing}."
    except DemogdbError as error:
        fault = f"Recomputing fails. {error}"
    if not same_method and (found := audit() or _disorder(run)):
        return FAILED, f"{fault} {found}"
    if not same_method:
        versions = f"version {run.method_version} to {analysis.version}"
        return CORRECTED, f"{fault} The method has been corrected since ({versions}). {analysis.correction}"
    return FAILED, fault + made_with


def _disorder(run: Run) -> str | None:
    """What an earlier method gave cannot be recomputed, but it must at least agree with itself."""
    value, lower, upper = (run.estimates[name].astype(float) for name in ("value", "lower", "upper"))
    reach = (upper - lower).abs() + ABSOLUTE_TOLERANCE
    outside = (lower > upper + ABSOLUTE_TOLERANCE) | (value < lower - reach) | (value > upper + reach)
    names = run.estimates["name"][outside]
    return (
        f"Its {names.iloc[0]} lies far outside its own interval: the run was altered." if len(names) else None
    )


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


def _stored_rows(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The fresh rows that have the labels of the stored ones, in their order."""
    labels = [name for name in old if name in _LABELS]
    if not labels or (len(new) == len(old) and new[labels].equals(old[labels])):
        return new
    keys = [
        frame[labels].astype("str").fillna("").apply(lambda c: c.str.removesuffix(".0"))
        for frame in (old, new)
    ]
    old_keys, new_keys = (own.assign(again=own.groupby(labels).cumcount()) for own in keys)
    places = old_keys.merge(new_keys.reset_index(drop=True).reset_index())["index"]
    return new.take(places.tolist()).reset_index(drop=True)


def _differences(stored: dict[str, pd.DataFrame], fresh: dict[str, pd.DataFrame]) -> Iterator[str]:
    """Every stored value must come back. A later release may add tables, columns and rows."""
    for name, old in stored.items():
        new = frame_of(columns_of(fresh.get(name, pd.DataFrame())))
        old = frame_of(columns_of(old))
        if not set(old) <= set(new) or len(new := _stored_rows(old, new)) != len(old):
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
