import sqlite3

import pandas as pd
import pytest
import sqlalchemy as sa

from demogdb.store.frames import read_frame, read_unordered

TABLE = sa.Table(
    "t",
    sa.MetaData(),
    sa.Column("id", sa.Integer, nullable=False),
    sa.Column("site", sa.Text),
    sa.Column("season", sa.Integer),
    sa.Column("away", sa.Boolean, nullable=False),
    sa.Column("age", sa.Float),
)
AWKWARD = [
    (0, "null", None, False, None),
    (1, '["a", "b"]\\\n', 0, True, 0.0),
    (2, None, 2001, False, 7.0),
    (3, "Île 🦭, 0", None, False, None),
    (4, "", None, False, None),
]
FRACTIONAL = [*AWKWARD, (5, None, None, False, 3.0000000000000004)]


@pytest.mark.parametrize(
    "rows",
    [[], [(0, None, None, False, None)], [(n, "0", 0, False, None) for n in range(30)], AWKWARD, FRACTIONAL],
)
@pytest.mark.parametrize("longest_value", [None, 60])
@pytest.mark.parametrize("sample", [1, 3, 1000])
def test_the_quick_read_gives_the_same_cells_and_types_as_the_plain_one(
    rows, longest_value, sample, monkeypatch
):
    monkeypatch.setattr("demogdb.store.frames._SAMPLE_ROWS", sample)
    with sa.create_engine("sqlite://").connect() as connection:
        TABLE.create(connection)
        if rows:
            connection.execute(TABLE.insert().values(rows))
        if longest_value:
            connection.connection.driver_connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, longest_value)
        quick = read_unordered(connection, sa.select(TABLE)).sort_values("id", ignore_index=True)
        pd.testing.assert_frame_equal(quick, read_frame(connection, sa.select(TABLE)), check_exact=True)
    assert len(quick) == len(rows)
