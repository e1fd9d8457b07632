"""Importing files: their profile, reading them, and the file of refused rows."""

import os
import stat
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from demogdb.common.options import build
from demogdb.errors import Problem, UsageError
from demogdb.formats.options import ImportOptions, chosen, joined
from demogdb.formats.read import Source, layout_named, read_batch
from demogdb.formats.writing.refused import write_refused
from demogdb.ingest.elsewhere import in_store
from demogdb.ingest.importer import ImportSummary, Policy, import_batch
from demogdb.store import saved
from demogdb.store.connection import Store
from demogdb.store.revisions import population_ids, resolve_revision
from demogdb.store.settings import read_settings


def import_file(
    store: Store,
    layout: str,
    source: Source,
    population: str,
    options: Mapping[str, Any],
    policy: Policy,
    *,
    author: str,
    reason: str | None = None,
    profile: str | None = None,
    save_profile: str | None = None,
    refused_to: Path | None = None,
    confirm: Callable[[ImportSummary], bool] | None = None,
) -> ImportSummary:
    """`confirm` is shown a dry run, with no lock held, and says whether to go on."""
    paths: Sequence[Path] = (
        [] if isinstance(source, pd.DataFrame) else [source] if isinstance(source, Path) else source
    )
    if save_profile is not None:
        saved.require_name(save_profile, "--save-profile")
    if refused_to is not None:
        store.refuse_to_overwrite(refused_to)
        if any(refused_to.resolve() == path.resolve() for path in paths):
            raise UsageError("--refused-to names the file being imported. Choose another.")
    given = chosen(options)
    if profile is not None:
        with store.reading() as connection:
            profile_layout, from_profile = saved.read_profile(connection, profile)
        if layout_named(profile_layout) != layout_named(layout):
            raise UsageError(f"Profile '{profile}' is for the layout {profile_layout}, not {layout}.")
        given = joined(chosen(from_profile), given)
    start, others = _season_start(store, population), in_store(store, population)
    batch = read_batch(layout, source, build(ImportOptions, given), start, others)
    written: list[Path] = []

    def keep_refused(problems: list[Problem]) -> None:
        target = refused_to or (_beside(paths[0], batch.layout) if paths else None)
        if problems and target is not None:
            write_refused(batch, problems, target)
            written.append(target)

    def run(policy: Policy) -> ImportSummary:
        return import_batch(
            store,
            batch,
            population,
            policy,
            author=author,
            reason=reason,
            options=given,
            before_commit=keep_refused,
        )

    if (
        confirm is not None
        and not policy.dry_run
        and not confirm(trial := run(replace(policy, dry_run=True)))
    ):
        return trial
    summary = run(policy)
    if save_profile is not None and not policy.dry_run:
        with store.writing() as connection:
            saved.save_profile(connection, save_profile, layout, given)
    return replace(summary, refused_file=str(written[0])) if written else summary


def _season_start(store: Store, population: str) -> int:
    with store.reading() as connection:
        number = population_ids(connection).get(population, 0)
        return read_settings(connection, number, resolve_revision(connection, None)).season_start


def _beside(source: Path, layout: str) -> Path:
    """A name that is free, since someone may be part-way through fixing an earlier file of refused rows."""
    suffix, source = ".inp" if layout == "inp" else ".csv", source.resolve() if source.is_dir() else source
    folder = source.parent if _is_writable(source.parent) else Path()
    path, number = folder / f"{source.stem}.refused{suffix}", 1
    while path.exists():
        number += 1
        path = folder / f"{source.stem}.refused-{number}{suffix}"
    return path


def _is_writable(folder: Path) -> bool:
    return os.access(folder, os.W_OK) and bool(folder.stat().st_mode & stat.S_IWUSR)
