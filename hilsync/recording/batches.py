"""A stream's rows, read into one array at a time however short they are."""

import bisect
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..interfaces.data import FrameInfo
from ..util.arrays import Array, Bools, Floats, Ints
from .format import FRAME_COLUMNS, cut, frame_from

BATCH, ROW_COST = 8 << 20, 1000
"""The bytes that are read at a time, and those that each row counts for beyond its own."""
_COLUMNS = "first_s, last_s, count, after_gap, skew_s, flags, z"
Row = tuple[Any, ...]


class RunFile(Protocol):
    """What is needed of a `Run`."""

    @property
    def setup(self) -> FrameInfo: ...

    @property
    def slack_s(self) -> float: ...

    def first_row(self, table: str, start_s: float) -> int | None: ...

    def reading(self) -> AbstractContextManager[sqlite3.Connection]: ...


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive frames, after some of the amplitudes before them."""

    z: Array
    """complex64 [t, n]. The next batch overwrites it."""
    starts: list[int]
    """The row of `z` at which each frame begins, and the end of the last."""
    first_s: Floats
    after_gap: Bools
    flags: Array
    """[frames, n]"""
    skew_s: tuple[float | None, ...]
    interval_s: float

    @property
    def old(self) -> int:
        """How many rows were in earlier batches."""
        return self.starts[0]

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def last_s(self) -> Floats:
        return np.asarray(self.first_s + (self.counts - 1) * self.interval_s)

    def frame_of(self, row: int) -> int:
        return bisect.bisect(self.starts, row) - 1

    def times_s(self, frame: int) -> Floats:
        count = self.starts[frame + 1] - self.starts[frame]
        return np.asarray(self.first_s[frame] + np.arange(count) * self.interval_s)

    @cached_property
    def stretches(self) -> Ints:
        """The frames which begin the batch, follow a gap, or have other flags than the last."""
        changed = (self.flags[1:] != self.flags[:-1]).any(axis=1) | self.after_gap[1:]
        return np.flatnonzero(np.r_[True, changed])


def rows_from(db: sqlite3.Connection, table: str, columns: str, first: int) -> Iterator[Any]:
    """Each with its id before the `columns`."""
    # No page is read twice, and a small cache stays in the processor's own.
    db.execute("PRAGMA cache_size = 8")
    return db.execute(f"SELECT id, {columns} FROM {table} WHERE id >= ? ORDER BY id", [first])


def batches(run: RunFile, start_s: float, end_s: float, overlap: int) -> Iterator[Batch]:
    """They are cut as `Run.pieces` are. Each begins with up to `overlap` rows of the last."""
    reader, at = _Reader(run, start_s, end_s), run.first_row("frames", start_s)
    while at is not None:
        with run.reading() as db:
            batch, at = reader.read(rows_from(db, "frames", _COLUMNS, at))
        if batch is not None:
            yield batch
            reader.keep(batch.z[max(len(batch.z) - overlap, 0) :])


class _Reader:
    """Copies each row as it comes, so that it is freed while it is still in the cache."""

    def __init__(self, run: RunFile, start_s: float, end_s: float) -> None:
        self._run, self._start_s, self._end_s = run, start_s, end_s
        self._memory: Array = np.empty(0, np.uint8)
        self._old = 0

    def keep(self, z: Array) -> None:
        """To begin the next batch with."""
        self._memory[: z.nbytes], self._old = z.reshape(-1).view(np.uint8), len(z)

    def read(self, rows: Iterator[Row]) -> tuple[Batch | None, int | None]:
        """With the id of the row to go on from, if there is one."""
        n, start_s, end_s = len(self._run.setup.names), self._start_s, self._end_s
        heads, starts, size, at = [], [self._old], 0, None
        filled, memory = 8 * n * self._old, self._memory.data
        for row in rows:
            if not start_s <= row[1] <= row[2] <= end_s:
                if row[1] > end_s + self._run.slack_s:
                    break
                row = _cut(self._run, row, start_s, end_s)
            number, first_s, _, count, after_gap, skew_s, flags, z = row
            if len(z) != 8 * n * count or len(flags) != n:
                raise ValueError("a row of frames is not of the size that it says")
            if filled + len(z) > len(memory):
                memory = self._grown(filled, len(z)).data
            memory[filled : (filled := filled + len(z))] = z
            if count:
                heads.append((first_s, after_gap, skew_s, flags))
                starts.append(starts[-1] + count)
            if (size := size + len(z) + ROW_COST) > BATCH:
                at = number + 1
                break
        return (self._batch(heads, starts) if heads else None), at

    def _grown(self, filled: int, more: int) -> Array:
        """Pages that are never written take no memory."""
        before, self._memory = self._memory, np.empty(filled + more + 2 * BATCH, np.uint8)
        self._memory[:filled] = before[:filled]
        return self._memory

    def _batch(self, heads: list[Row], starts: list[int]) -> Batch:
        n, (first_s, after_gap, skew_s, flags) = (
            len(self._run.setup.names),
            zip(*heads, strict=True),
        )
        return Batch(
            self._memory[: 8 * n * starts[-1]].view("<c8").reshape(-1, n),
            starts,
            np.array(first_s, float),
            np.array(after_gap, bool),
            np.frombuffer(b"".join(flags), np.uint8).reshape(-1, n),
            skew_s,
            self._run.setup.interval_s or 0.0,
        )


def _cut(run: RunFile, row: Row, start_s: float, end_s: float) -> Row:
    named = dict(zip(_COLUMNS.split(", "), row[1:], strict=True))
    frame = frame_from(run.setup, tuple(map(named.get, FRAME_COLUMNS.split(", "))))
    frame = cut(run.setup, frame, start_s, end_s)
    head = frame.first_s, frame.last_s(run.setup), len(frame.z), frame.after_gap
    return row[0], *head, frame.skew_s, named["flags"], frame.z.tobytes()
