"""What a file's word on some stored records would change, cell by cell."""

import pandas as pd

from demogdb.ingest import cells
from demogdb.ingest.attempt import Attempt
from demogdb.ingest.cells import same_cells
from demogdb.ingest.ledger import Ledger
from demogdb.store.integrity import ONE_ROW_PER


class Restatement:
    """Each frame has a row for each record and a column for each cell.

    offered: the file's. earlier: those of the holds that it replaces. others: those of the remaining sources.
    before, after: what all sources say, without this file and with it. shown: `before`, as corrected.
    """

    def __init__(
        self, attempt: Attempt, ledger: Ledger, new: pd.DataFrame, own: pd.DataFrame, others: pd.DataFrame
    ) -> None:
        self.attempt, self.ledger, self.rows, records = attempt, ledger, new["source_row"], new.index
        versions, claims = ledger.versions(records), ledger.claims
        holders = (claims.holders(records), own, others, claims.holders(records, sources=attempt.same_file))
        frames = [cells.spread(new, ledger.columns), *(ledger.said(each, versions) for each in holders)]
        frames.append(ledger.corrected(frames[1]))
        names = list(dict.fromkeys(name for frame in frames for name in frame.columns))
        offered, before, self.earlier, self.others, repeated, self.shown = (
            frame.reindex(index=records, columns=names).astype(object) for frame in frames
        )
        if not attempt.superseded:
            # A blank erases a value only where this file has the column.
            absent = [name for name in names if not attempt.has_column(name)]
            offered[absent] = offered[absent].where(offered[absent].notna(), self.earlier[absent])
        unchanged = same_cells(offered, repeated)
        # Where another source has since replaced what this one still says, that stands.
        replaced = unchanged & ~same_cells(offered, before) & same_cells(before, self.others) & before.notna()
        if ledger.table.name not in ONE_ROW_PER:
            replaced[ledger.columns] = False
        self.offered, self.is_fresh = offered.mask(replaced), not unchanged.all(axis=None)
        self.after, self.by_hand = cells.overlaid(self.others, self.offered), ~same_cells(self.shown, before)
        self.moved = ~same_cells(self.after, before) & ~same_cells(self.after, self.shown)
        self.moved &= ~unchanged | (offered.isna() & self.earlier.notna())
        self.removed = records.isin(claims.removed(records))
        self.stored = versions[~versions.index.duplicated(keep="last")].loc[records]

    def note_contradictions(self) -> None:
        """To fill a blank or refine a date is none. A superseding file may contradict only its own past."""
        for name in self.offered.columns:
            offered, shown, after = self.offered[name], self.shown[name], self.after[name]
            is_field = name in self.ledger.columns
            if self.attempt.superseded:
                clash = cells.compare(offered, self.others[name])[1] & ~self.by_hand[name] & is_field
            else:
                clash = shown.notna() & (after.isna() | cells.compare(after, shown)[1])
                # Another file's column of the same name, such as notes, is simply the newer word.
                clash &= self.earlier[name].notna() | is_field
            clash &= self.moved[name] & ~self.removed
            clash &= ~self.moved["death"] if name == "dead" else True
            if clash.any():
                self.attempt.differ(self.rows[clash], name, offered[clash], self.stored[clash], shown[clash])

    @property
    def corrected_since(self) -> int:
        """How many of the rows say what has since been corrected or retired."""
        stale = self.by_hand & ~self.moved & self.offered.notna() & ~same_cells(self.offered, self.shown)
        return int((stale.any(axis=1) | self.removed).sum())

    @property
    def overruled(self) -> dict[int, dict[str, str]]:
        """The corrected cells that the source has now changed."""
        corrections = self.ledger.claims.corrections(self.offered.index)
        lapsed = {
            record: {name: "" for name in own if name in self.moved and self.moved[name][record]}
            for record, own in corrections.items()
        }
        return {record: own for record, own in lapsed.items() if own}
