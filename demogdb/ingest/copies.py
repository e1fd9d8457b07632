"""Noticing that a file is a corrected copy of an earlier one, though too little is the same to be sure."""

from typing import Any

import pandas as pd
import sqlalchemy as sa

from demogdb.formats.doubts import Doubt
from demogdb.ingest.attempt import Attempt
from demogdb.ingest.cells import pair_up
from demogdb.ingest.doubts import COPY
from demogdb.store.history import origins


def suspect_copies(
    attempt: Attempt,
    table: sa.Table,
    key: list[str],
    rest: pd.DataFrame,
    others: pd.DataFrame,
    matched: pd.DataFrame,
    *,
    may_replace: bool = True,
) -> None:
    """`rest` is what the file would add; of the stored rows it repeats `matched`, and not `others`.

    With --replace, a likely copy is taken for a new issue. Without it, its rows are added, with a warning.
    """
    if attempt.keep_both or rest.empty:
        return
    offered = len(rest) + len(matched)
    varied = others.loc[pair_up(rest, others, key)]
    repeated = origins(matched).value_counts()
    for origin in {*origins(varied), *repeated.index} - attempt.reissued:
        own, same = varied[origins(varied) == origin], int(repeated.get(origin, 0))
        size = attempt.summary_of(origin).get("added", {}).get(table.name, 0)
        mostly_varied = len(own) > 0 and 2 * (len(own) + same) >= offered
        namesake = origin in attempt.same_name
        if pd.isna(attempt.revisions["layout"][origin]) or (
            mostly_varied and namesake and may_replace and not attempt.superseded and not same
        ):
            continue
        dated = bool(own["date"].str.len().eq(10).all())
        sure = (same > 0 and namesake) or (mostly_varied and dated and 2 * (len(own) + same) >= size)
        if attempt.replace and may_replace and sure and attempt.superseded is None:
            attempt.recognise([origin])
        elif mostly_varied or (same > 0 and (namesake or size == offered)):
            _warn(attempt, origin, same, len(own), lasting=mostly_varied and dated)


def _warn(attempt: Attempt, origin: Any, same: int, varied: int, *, lasting: bool) -> None:
    file = attempt.revisions["file_name"][origin]
    message = (
        f"This looks like a corrected copy of {file} (revision {origin}): {same:,} rows are the same, and "
        f"{varied:,} differ only in a detail. All that differ are added beside the old."
    )
    remedy = f"If it takes that file's place, import it with --supersede {origin}."
    if lasting:
        attempt.doubts.append(Doubt(COPY, str(origin), message, remedy, None))
    else:
        attempt.warnings.append(f"{message} {remedy}")
