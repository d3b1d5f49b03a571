"""Reading much of a run quickly: its amplitudes in long frames, a sample of them, its events."""

import json
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from ..interfaces.data import GAP_STEPS, Frame
from .format import FRAME_COLUMNS, Event, cut, frame_from
from .run import Run

_LONGEST = 4 << 20
Clock = list[tuple[float, float]]
"""Times of amplitudes, each with the Unix time at which it came."""


def long_frames(run: Run, start_s: float, end_s: float) -> Iterator[tuple[Frame, Clock]]:
    """Rows that follow one another with the same flags, as one frame of a few megabytes."""
    setup = run.setup
    longest_step_s = GAP_STEPS * (setup.interval_s or 0.0)
    group: list[Any] = []
    size = 0

    def whole() -> tuple[Frame, Clock]:
        row = [*group[0][:-1], b"".join([each[-1] for each in group])]
        row[2] = sum(each[2] for each in group)
        with run.explained():
            frame = cut(setup, frame_from(setup, tuple(row)), start_s, end_s)
        return frame, [(each[1], each[4]) for each in group]

    for row in run.rows("frames", FRAME_COLUMNS, start_s, end_s):
        first_s, _, _, after_gap, _, _, _, flags, _, _, z = row
        if group:
            follows = not after_gap and first_s - group[-1][1] < longest_step_s
            if not follows or flags != group[0][7] or size > _LONGEST:
                yield whole()
                group, size = [], 0
        group.append(row)
        size += len(z) + 200
    if group:
        yield whole()


def sampled_frames(run: Run, count: int, most: int) -> Iterator[tuple[Frame, Clock]]:
    """Up to `most` amplitudes from each of `count` rows that are spread evenly over the run."""
    setup = run.setup
    columns = FRAME_COLUMNS.replace("count", "min(count, :most)").removesuffix("z")
    query = f"SELECT {columns} substr(z, 1, :bytes) FROM frames WHERE id = :id"
    keys = {"most": most, "bytes": 8 * most * len(setup.names)}
    with run.reading() as db:
        last = db.execute("SELECT max(id) FROM frames").fetchone()[0] or 0
        ids = np.unique(np.linspace(1, last, count).astype(int)).tolist()
        rows = [row for each in ids for row in db.execute(query, keys | {"id": each})]
        found = [(frame_from(setup, row), [(row[1], row[4])]) for row in rows]
    yield from found


class EventReader:
    """Gives each event of some kinds once, in a run that may still be growing."""

    def __init__(self, run: Run, kinds: Collection[str], others: bool = False) -> None:
        """With `others`, it gives all but those kinds."""
        self._run, self._kinds, self._others, self._after = run, set(kinds), others, 0

    def skip(self) -> None:
        """Leave out those that there are so far."""
        with self._run.reading() as db:
            self._after = db.execute("SELECT max(id) FROM events").fetchone()[0] or 0

    def more(self, most: int) -> list[Event]:
        with self._run.reading() as db:
            newest = db.execute("SELECT max(id) FROM events").fetchone()[0] or 0
            if newest <= self._after:
                return []
            kinds = self._kinds
            if self._others:
                kinds, kind = set(), ""
                query = "SELECT min(kind) FROM events WHERE kind > ?"
                while (kind := db.execute(query, [kind]).fetchone()[0]) is not None:
                    kinds |= {kind} - self._kinds
            # The index finds a few among very many. From then on, the order of the table is faster.
            index = "NOT INDEXED" if self._after or not self._others else ""
            rows = db.execute(
                f"SELECT id, time_s, unix_s, kind, json FROM events {index} WHERE id > ? "
                f"AND id <= ? AND kind IN ({', '.join('?' * len(kinds))}) ORDER BY id LIMIT ?",
                [self._after, newest, *kinds, most],
            ).fetchall()
            self._after = rows[-1][0] if len(rows) == most else newest
            return [Event(t, unix_s, kind, json.loads(text)) for _, t, unix_s, kind, text in rows]
