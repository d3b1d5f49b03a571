import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilsync.history import store
from hilsync.history.extremes import NO_ROWS, Extremes


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(0, 8), st.booleans())
def test_every_level_keeps_every_extreme_even_while_its_cells_are_open(seed, level, ended):
    random = np.random.default_rng(seed)
    times_s = np.cumsum(random.exponential(1, 500) ** 4 + 1e-3)
    values, levels = random.standard_cauchy(500), store.Levels("x", 0.5)
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(store.SCHEMA)
        for part in np.split(np.arange(500), np.unique(random.integers(1, 500, 20))):
            rows = Extremes.points(times_s[part], values[part])
            db.executemany(store.INSERT, levels.add(rows, rows.first_s[-1]))
        db.executemany(store.INSERT, levels.add(NO_ROWS, math.inf if ended else times_s[-1] + 0.5))
        start_s, end_s = np.sort(random.uniform(times_s[0], 1.2 * times_s[-1], 2))
        found = store.read(db, "x", level, start_s, end_s)

    assert (found.first_s[1:] > found.last_s[:-1]).all()
    assert found.first_s[0] <= start_s
    covered = np.zeros(500, bool)
    for first_s, last_s, *extremes in found.table:
        inside = (times_s >= first_s) & (times_s <= last_s)
        assert extremes == [values[inside].min(), values[inside].max(), values[inside][-1]]
        assert last_s - first_s < 0.5 * 4**level
        covered |= inside
    assert covered[np.searchsorted(times_s, start_s) - 1 : np.searchsorted(times_s, end_s)].all()


@pytest.mark.parametrize(("width_s", "level"), [(0.4, -1), (0.5, 0), (2, 1), (7.9, 1), (1e30, 11)])
def test_a_level_is_never_coarser_than_asked(width_s, level):
    assert store.level_for(width_s, 0.5) == level
