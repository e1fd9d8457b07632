"""Files in and out."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from demogdb.database.opened import Opened, PathLike, as_paths
from demogdb.store import saved

if TYPE_CHECKING:
    from demogdb.ingest.importer import ImportSummary


class Files(Opened):
    def import_file(
        self,
        layout: str,
        source: PathLike | Iterable[PathLike] | pd.DataFrame,
        population: str,
        *,
        profile: str | None = None,
        save_profile: str | None = None,
        dry_run: bool = False,
        skip_bad_rows: bool = False,
        refused_to: PathLike | None = None,
        replace: bool = False,
        keep_both: bool = False,
        supersede: int | str | Iterable[int | str] | None = None,
        confirm: "Callable[[ImportSummary], bool] | None" = None,
        reason: str | None = None,
        **options: Any,
    ) -> "ImportSummary":
        """Import a file, several, a folder or a DataFrame, as one revision.

        `options` say how to read it: `map={"id": "animal"}`, `code=[...]`, ...
        supersede: the import that this takes the place of, or "FIRST-LAST", or "all".
        confirm: is shown a dry run first, and says whether to go on.
        """
        from demogdb.ingest.files import import_file
        from demogdb.ingest.importer import Policy

        earlier = () if supersede is None else supersede
        earlier = earlier if isinstance(earlier, Iterable) and not isinstance(earlier, str) else [earlier]
        return import_file(
            self._store,
            layout,
            source if isinstance(source, pd.DataFrame) else as_paths(source),
            population,
            options,
            Policy(dry_run, skip_bad_rows, replace, keep_both, tuple(map(str, earlier))),
            confirm=confirm,
            profile=profile,
            save_profile=save_profile,
            refused_to=None if refused_to is None else Path(refused_to),
            author=self._author,
            reason=reason,
        )

    def profiles(self) -> pd.DataFrame:
        with self._store.reading() as connection:
            return saved.read_profiles(connection)

    def export(
        self,
        layout: str,
        path: PathLike,
        population: str,
        *,
        as_of: int | None = None,
        ch: bool = False,
        pairs: bool = False,
    ) -> None:
        """Write the records in a layout that imports again.

        `ch` writes histories as RMark does. `pairs` gives each occasion of ch or inp a digit for deaths.
        """
        from demogdb.formats.writing.export import write_layout
        from demogdb.query.listings import for_export

        self._store.refuse_to_overwrite(Path(path))
        with self._records(population, as_of) as records:
            records.notes.extend(write_layout(layout, for_export(records), Path(path), ch=ch, pairs=pairs))
