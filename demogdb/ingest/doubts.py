"""Keeping an import's doubts until a later import of the same file settles them."""

import pandas as pd

from demogdb.ingest.attempt import Attempt
from demogdb.ingest.cells import pair_up
from demogdb.ingest.holding import DISAGREEMENT
from demogdb.ingest.lineage import tables_of
from demogdb.store import schema
from demogdb.store.frames import is_among, read_frame
from demogdb.store.history import origins

COPY = "likely-copy"
_KEY = ["code", "subject"]


def store_doubts(attempt: Attempt) -> None:
    change, batch, old = attempt.change, attempt.batch, attempt.superseded
    table = schema.doubts
    about = next(
        name for name in reversed(tables_of(batch.layout)) if name != "effort" or batch.layout == name
    )
    raised = pd.DataFrame(
        [
            (d.code, d.subject, about, d.message, d.remedy, d.severity, d.row)
            for d in (*batch.doubts, *attempt.doubts)
        ],
        columns=[*_KEY, "about", "message", "remedy", "severity", "source_row"],
    )
    stored = change.rows(table)
    # An export that is brought back holds the records as they were read, so it settles nothing.
    replaced = old.lineage if old and not old.spanned else set()
    earlier = attempt.same_reading | (attempt.reissued & attempt.same_name) | replaced
    own = stored[origins(stored).isin(earlier) & stored["about"].eq(about)]
    standing = pair_up(raised, own, _KEY)
    gone = own.drop(standing.to_numpy())
    # One file of several cannot speak for the others, and a copy is raised only as its rows come in.
    gone = gone[gone["code"] != DISAGREEMENT]
    several = origins(gone).map(attempt.revisions["parts"]).map(len).astype(int) > len(batch.parts)
    partly = old.only is not None if old else several
    gone = gone[~(several & partly) & (gone["code"].ne(COPY) | bool(replaced))]
    copies = stored[
        stored["code"].isin([COPY, DISAGREEMENT])
        & stored["subject"].isin([str(number) for number in replaced])
    ]
    settled = {*gone["id"], *copies["id"]}
    change.retire(table, settled)
    attempt.counts["doubts_settled"] += len(settled)
    by_hand = attempt.in_force.index[attempt.in_force["kind"] == "retire"].intersection(
        attempt.ledger(schema.marks).standing
    )
    dismissal = is_among(change.connection, table.c.retired_in, by_hand)
    dismissed = read_frame(
        change.connection, table.select().where(table.c.population_id == change.population_id, dismissal)
    )
    new = raised.drop(standing.index)
    new = new.drop(pair_up(new, dismissed[origins(dismissed).isin(earlier)], _KEY).index)
    change.add(table, new)
