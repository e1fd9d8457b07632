"""Each mother's waits for her next birth."""

import numpy as np
import pandas as pd

from demogdb.query.ages import distinct_females
from demogdb.query.coverage import note_young_counted_again
from demogdb.query.records import Records


def birth_intervals(records: Records) -> tuple[pd.DataFrame, float]:
    """id, seasons, closed and freq; and the share of mothers' seasons that have no record.

    A wait is open if it ends in her last record, or before a season with no survey, which may hide a birth.
    """
    note_young_counted_again(records)
    seen, calendar = records.female_seasons, records.calendar
    seen = seen[~seen["before_births"]]
    births = seen.loc[seen["births"] > 0, ["animal", "season"]]
    following = births.groupby("animal")["season"].shift(-1)
    last = births["animal"].map(seen.groupby("animal")["season"].max())
    gaps = np.append(calendar.loc[~calendar["surveyed"], "season"], np.inf)
    watched = np.minimum(last, gaps[np.searchsorted(gaps, births["season"])] - 1)
    waits = births[["animal"]].assign(
        seasons=np.fmin(following, watched) - births["season"], closed=following <= watched
    )
    waits = waits[waits["seasons"] > 0].astype({"seasons": np.int64})

    later = seen[seen["season"] >= seen["animal"].map(births.groupby("animal")["season"].min())]
    steps = (
        pd.Series(calendar.loc[calendar["surveyed"], "season"].searchsorted(later["season"]))
        .groupby(later["animal"].to_numpy())
        .diff()
        .dropna()
    )
    return distinct_females(waits), float(1 - 1 / steps.mean()) if len(steps) else 0.0
