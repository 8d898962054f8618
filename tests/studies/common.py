"""What the tests of the studies share."""

import sqlite3
from contextlib import closing
from functools import partial

import pandas as pd

# Long enough to converge at the light loads that these tests use.
QUICK = {"customers": 4e4, "seed": 1, "n_jobs": 1}
HEAD = 'model = "pair.toml"\n'
STUDY = HEAD + "[grid]\nload = [0.2, 2]\n[options]\ncustomers = 4e4\nseed = 1\n"

assert_same = partial(pd.testing.assert_frame_equal, check_exact=True)


def sql(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def stored(path):
    """The number of points in a store, which may be in the making."""
    made = path.exists() and sql(path, "SELECT name FROM sqlite_master WHERE name = 'points'")
    return sql(path, "SELECT count(*) FROM points")[0][0] if made else 0
