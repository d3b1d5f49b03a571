"""A history as an SQLite table, in a run file or apart from one.

A series is kept at every level. A row of level k covers a cell of `step_s` × 4ᵏ, so any stretch at
any zoom is a few thousand rows, however long the run.
"""

import math
import sqlite3
from collections.abc import Iterator

import numpy as np

from .extremes import NO_ROWS, Extremes

FORMAT = 1
SCHEMA = """
CREATE TABLE history (
    series TEXT NOT NULL, level INTEGER NOT NULL, first_s REAL NOT NULL, row BLOB NOT NULL,
    PRIMARY KEY (series, level, first_s)
) WITHOUT ROWID;
"""
INSERT = "INSERT OR REPLACE INTO history VALUES (?, ?, ?, ?)"
FACTOR, LEVELS = 4, 12
Row = tuple[str, int, float, bytes]
_OF = "FROM history WHERE series = :series AND level = :level"


def level_for(width_s: float, step_s: float) -> int:
    """The coarsest whose cells are no wider. Negative if even the first level's are."""
    return min(math.floor(math.log(width_s / step_s, FACTOR) + 1e-9), LEVELS - 1)


class Levels:
    """Makes the rows of one series, each once its cell has passed.

    If it is `exact`, level 0 gets each row as it is, and at once.
    """

    def __init__(self, series: str, step_s: float, finest: int = 0, exact: bool = False) -> None:
        self._series, self._exact = series, exact
        finest = 1 if exact else finest
        self._widths_s = {level: step_s * FACTOR**level for level in range(finest, LEVELS)}
        self._open = dict.fromkeys(self._widths_s, NO_ROWS)
        self._due_s = dict.fromkeys(self._widths_s, math.inf)

    def add(self, rows: Extremes, now_s: float) -> Iterator[Row]:
        """No row that comes later begins before `now_s`."""
        if self._exact:
            yield from self._stored(0, rows)
        for level, width_s in self._widths_s.items():
            if not len(rows) and now_s < self._due_s[level]:
                continue
            rows = Extremes.joined([self._open[level], rows])
            if not len(rows):
                continue
            rows = rows.merged(width_s)
            due_s = (math.floor(rows.first_s[-1] / width_s) + 1) * width_s
            whole = len(rows) - (now_s < due_s)
            self._open[level], rows = Extremes(rows.table[whole:].copy()), rows[:whole]
            self._due_s[level] = due_s if now_s < due_s else math.inf
            yield from self._stored(level, rows)

    def _stored(self, level: int, rows: Extremes) -> Iterator[Row]:
        for each in rows.table.astype("<f8", copy=False):
            yield self._series, level, float(each[0]), each.tobytes()


def series_in(db: sqlite3.Connection) -> list[str]:
    found, query = [""], "SELECT min(series) FROM history WHERE series > ?"
    while (name := db.execute(query, found[-1:]).fetchone()[0]) is not None:
        found.append(name)
    return found[1:]


def read(db: sqlite3.Connection, series: str, level: int, start_s: float, end_s: float) -> Extremes:
    """The rows of this stretch, and the one before it.

    The newest cell of a level is not written yet, so finer levels give the end.
    """
    keys = {"series": series, "level": level, "start": start_s, "end": end_s, "after": -math.inf}
    before = f"SELECT max(first_s) {_OF} AND first_s <= :start AND first_s > :after"
    query = f"SELECT row {_OF} AND first_s BETWEEN :first AND :end ORDER BY first_s"
    parts = []
    for keys["level"] in range(level, -1, -1):
        first_s = db.execute(before, keys).fetchone()[0]
        after_s = math.nextafter(keys["after"], math.inf)  # type: ignore[arg-type]
        keys["first"] = max(start_s, after_s) if first_s is None else first_s
        if rows := [row for (row,) in db.execute(query, keys)]:
            parts.append(Extremes(np.frombuffer(b"".join(rows), "<f8").reshape(len(rows), -1)))
            keys["after"] = float(parts[-1].last_s[-1])
    return Extremes.joined(parts)


def finest_with(db: sqlite3.Connection, series: str, most: int) -> int:
    """The finest level that has no more than so many rows."""
    query = f"SELECT count(*) FROM (SELECT 1 {_OF} LIMIT :most + 1)"
    for level in range(LEVELS - 1):
        if (
            db.execute(query, {"series": series, "level": level, "most": most}).fetchone()[0]
            <= most
        ):
            return level
    return LEVELS - 1


def prune(db: sqlite3.Connection, series: str, level: int, kept: int) -> float | None:
    """Keep only the newest rows. Returns when those begin, if any others were dropped."""
    keys = {"series": series, "level": level, "kept": kept}
    query = f"SELECT first_s {_OF} ORDER BY first_s DESC LIMIT 1 OFFSET :kept - 1"
    if (oldest := db.execute(query, keys).fetchone()) is None:
        return None
    dropped = db.execute(f"DELETE {_OF} AND first_s < :first", keys | {"first": oldest[0]})
    return float(oldest[0]) if dropped.rowcount else None
