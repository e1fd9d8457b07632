"""Running an analysis and recording the run."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from demogdb import analyses
from demogdb.analyses.declaration import Analysis, Settings
from demogdb.common.cautions import distinct
from demogdb.common.options import build
from demogdb.common.parallel import one_thread
from demogdb.common.plain import to_json
from demogdb.common.result import Result
from demogdb.common.spans import parse_span
from demogdb.errors import UsageError
from demogdb.runs.gathering import Gathered, Memories, Snapshot, referring_to, settings_of, sha256_of
from demogdb.runs.sides import from_each_side
from demogdb.runs.software import software_versions
from demogdb.runs.staleness import Staleness
from demogdb.store.connection import Store
from demogdb.store.populations import lasting_name
from demogdb.store.revisions import find_population, resolve_revision
from demogdb.store.runs import Request, Run, find_run, read_run, write_run

_LARGEST_SEED = 2**63 - 1


def estimate(
    store: Store,
    method: str,
    population: str | None,
    options: Mapping[str, Any],
    *,
    author: str,
    as_of: int | None = None,
    unattended: bool = False,
    memories: Memories | None = None,
) -> Run:
    """The run for this input and these settings: the stored one if there is one, else a new version."""
    analysis = analyses.load(method)
    settings = _resolved(build(analysis.settings, options))
    with store.reading() as connection:
        revision = resolve_revision(connection, as_of)
        population_id = None if population is None else find_population(connection, population)
        snapshot = Snapshot(connection, revision, memories)
        if analysis.complete and population is not None:
            settings = analysis.complete(snapshot.records(population), settings)
        gathered = snapshot.gather(analysis, population, settings)
        parents = {name: read_run(connection, n) for name, n in referring_to("run", settings).items()}
        lasting = None if population_id is None else lasting_name(connection, population_id)
        key = _analysis_key(method, lasting, settings, parents)
        request = Request(key, analysis.version, to_json(asdict(settings)), sha256_of(gathered.as_json))
        if existing := find_run(connection, request):
            return existing
        cautions = _cautions(snapshot, population, list(parents.values()))
    # No lock is held while computing: the revision pins the data, whatever is imported meanwhile.
    result = compute(analysis, gathered, settings)
    with store.writing() as connection:
        return write_run(
            connection,
            request,
            replace(result, warnings=[*cautions, *result.warnings]),
            [parent.number for parent in parents.values()],
            population_id=population_id,
            method=method,
            revision=revision or None,
            author=author,
            unattended=unattended,
            seed=settings.seed,
            software=to_json(software_versions()),
            input=gathered.as_json,
        )


def refresh(store: Store, run: Run, *, author: str, as_of: int | None = None) -> Run:
    """The same analysis on the current data, after doing likewise for every run that it rests on."""
    settings = settings_of(run)
    with store.reading() as connection:
        revision = resolve_revision(connection, as_of) or None
        parents = {name: read_run(connection, n) for name, n in referring_to("run", settings).items()}
    renewed = {
        name: refresh(store, old, author=author, as_of=revision).number for name, old in parents.items()
    }
    return estimate(store, run.method, run.population, run.settings | renewed, author=author, as_of=revision)


def compute(analysis: Analysis[Any], gathered: Gathered, settings: Settings) -> Result:
    with one_thread():
        result = from_each_side(lambda inputs: analysis.estimate(inputs, settings), gathered.inputs)
    return replace(result, warnings=distinct([*gathered.notes, *result.warnings]))


def _resolved(settings: Settings) -> Settings:
    """One spelling for each request, which means the same from any working folder."""
    if not 0 <= settings.seed <= _LARGEST_SEED:
        raise UsageError(f"--seed must be between 0 and {_LARGEST_SEED}.")
    changes: dict[str, Any] = {n: str(Path(p).absolute()) for n, p in referring_to("file", settings).items()}
    if settings.seasons is not None:
        changes["seasons"] = "{}-{}".format(*parse_span(settings.seasons, "--seasons"))
    return replace(settings, **changes)


def _analysis_key(method: str, population: str | None, settings: Settings, parents: Mapping[str, Run]) -> str:
    """What the versions of one analysis share. Defaults are left out, so a new option breaks no lineage."""
    chosen = {f.name: value for f in fields(settings) if (value := getattr(settings, f.name)) != f.default}
    chosen |= {name: parent.analysis_key for name, parent in parents.items()}
    return sha256_of(json.dumps([method, population, chosen], sort_keys=True))


def _cautions(snapshot: Snapshot, population: str | None, parents: list[Run]) -> list[str]:
    staleness = Staleness(snapshot)
    borrowed = [run for run in parents if population is not None and run.population not in (None, population)]
    return [
        *(
            f"Run {run.number}, which this rests on, is of another population: {run.population}."
            for run in borrowed
        ),
        *(
            f"Run {run.number}, which this rests on, "
            f"was made from other data than revision {snapshot.revision} holds."
            for run in parents
            if staleness.is_stale(run)
        ),
    ]
