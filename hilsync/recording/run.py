"""Reading a run file. Each call sees what has been written by then."""

from __future__ import annotations

import json
import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis import Snapshot
from ..errors import InputError, number
from ..interfaces.data import Frame, FrameInfo
from ..interfaces.model_json import model_from_json
from ..model import Model
from ..util.arrays import Floats
from .batches import BATCH, ROW_COST, batches, rows_from
from .data import Data, Raw, data_from
from .format import (
    APPLICATION_ID,
    FORMAT,
    FRAME_COLUMNS,
    IS_WRITE,
    Event,
    cut,
    frame_from,
    setup_from,
)
from .move_history import MoveHistory
from .uri import read_only_uri

_WORTH_MEASURING = 2**22
"""Amplitudes. With fewer, compiling for a batch would take longer than it could ever save."""


class Run:
    """A run file, as `hilsync.open` gives it. Each call sees what has been written by then.

    Times are in seconds on the run's clock, which counts from the start of the source. A
    simulator's clock is that of its signal, and may run slower than the computer's.

    Parameters
    ----------
    path
        The run file. It is also an attribute.

    Attributes
    ----------
    format
        The version of the file's format.

    Raises
    ------
    InputError
        If there is no such file, it is no run file, or it comes from a newer hilsync.

    Examples
    --------
    Record 4 s of two tones that are 1 rad apart, and read the third second:

    >>> import numpy as np, hilsync
    >>> t = np.arange(40_000) / 10e3
    >>> blocks = np.hsplit(np.cos(2 * np.pi * 440 * t + [[0], [1]]), 40)
    >>> with hilsync.Monitor(hilsync.python_rig(blocks, 10e3), record="tones.hilsync") as monitor:
    ...     last = monitor.wait(float("inf"))
    >>> run = hilsync.open("tones.hilsync")
    >>> z = run.read(2, 3).z
    >>> print(f"{np.angle(z[:, 1] / z[:, 0]).mean():.2f} rad")
    1.00 rad
    >>> run.analyze(2, 3).state.value
    'fully_locked'
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        if not self.path.is_file():
            raise InputError("there is no such file", str(path))
        self._uri = read_only_uri(self.path.resolve())
        try:
            with closing(sqlite3.connect(self._uri, uri=True)) as db:
                db.execute("PRAGMA user_version")
        except sqlite3.OperationalError:  # Killed, and then copied to where nothing can be written.
            self._uri += "&immutable=1"
        except sqlite3.Error:
            pass
        with self.reading() as db:
            if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise InputError("is not a run file", str(path))
            self.format: int = db.execute("PRAGMA user_version").fetchone()[0]
        if self.format > FORMAT:
            raise InputError(
                f"has format {self.format}, from a newer hilsync than this, which reads format "
                f"{FORMAT}; upgrade",
                str(path),
            )
        self._known_setup: FrameInfo | None = None

    @property
    def meta(self) -> dict[str, Any]:
        """A dictionary about the run, with `started`, `ended`, `rig`, `versions` and `source`.

        `rig` is the text of the rig file. `ended` is absent while the run goes on, or if it was
        killed.
        """
        with self.reading() as db:
            return {key: json.loads(text) for key, text in db.execute("SELECT key, json FROM meta")}

    @property
    def names(self) -> tuple[str, ...]:
        """The oscillators' names, in the order of the columns of z."""
        return self.setup.names

    @property
    def reference_hz(self) -> float:
        """The frequency, in hertz, of a signal whose complex amplitude would stand still."""
        return self.setup.reference_hz

    @property
    def span_s(self) -> tuple[float, float]:
        """The times of the first and the last complex amplitude, in seconds."""
        with self.reading() as db:
            first = db.execute("SELECT first_s FROM frames ORDER BY last_s LIMIT 1").fetchone()
            last = db.execute("SELECT max(last_s) FROM frames").fetchone()
            span_s = (float(first[0]), float(last[0])) if first else (0.0, 0.0)
            if not math.isfinite(span_s[1] - span_s[0]):
                raise ValueError("a frame's time is not finite")
            return span_s

    def events(self, kind: str | None = None) -> list[Event]:
        """List what happened during the run: notes, alerts, settings, writes to knobs and more.

        Parameters
        ----------
        kind
            Only the events of this kind, such as "note", "alert", "request" or "knob".

        Returns
        -------
        list of Event
            In the order in which they happened. Each has `time_s`, `unix_s`, `kind` and `details`.
        """
        where = "WHERE kind = :kind" if kind else ""
        with self.reading() as db:
            rows = db.execute(
                f"SELECT time_s, unix_s, kind, json FROM events {where} ORDER BY id", {"kind": kind}
            )
            return [Event(t, unix_s, name, json.loads(text)) for t, unix_s, name, text in rows]

    def read(self, start_s: float = 0.0, end_s: float | None = None) -> Data:
        """Load the complex amplitudes of a part of the run. Only that part of the file is read.

        Parameters
        ----------
        start_s, end_s
            The part to take, in seconds on the run's clock. By default it is the whole run.

        Returns
        -------
        Data
            Its `time_s` has the times, and its `z` the complex amplitudes as [times, oscillators].
            Its `flags` and `after_gap` mark what cannot be trusted.

        Raises
        ------
        InputError
            If the part ends before it starts, or the file is damaged.
        """
        return data_from(self.setup, list(self.frames(start_s, end_s, with_moves=False)))

    def pieces(self, start_s: float = 0.0, end_s: float | None = None) -> Iterator[Data]:
        """As `read`, in pieces of a few megabytes, for a run that does not fit in memory.

        Parameters
        ----------
        start_s, end_s
            The part to take, in seconds on the run's clock. By default it is the whole run.

        Yields
        ------
        Data
            Each piece in turn.
        """
        frames, size = [], 0
        for frame in self.frames(start_s, end_s, with_moves=False):
            frames.append(frame)
            if (size := size + frame.z.nbytes + ROW_COST) > BATCH:
                yield data_from(self.setup, frames)
                frames, size = [], 0
        if frames:
            yield data_from(self.setup, frames)

    def raw(self, start_s: float = 0.0, end_s: float | None = None) -> Iterator[Raw]:
        """Read the samples as they came, from a run that was recorded with `raw`.

        Parameters
        ----------
        start_s, end_s
            The part to take, in seconds on the run's clock. By default it is the whole run.

        Yields
        ------
        Raw
            Each whole block that touches the part. There are none in any other run.
        """
        columns = "time_s, last_s, device, first_s, rate_hz, scale, dtype, channels, samples"
        for row in self.rows("raw", columns, *_span(start_s, end_s)):
            time_s, _, device, first_s, rate_hz, scale, dtype, channels, samples = row
            with self.explained():
                values = np.frombuffer(samples, dtype).reshape(channels, -1) * scale
            yield Raw(time_s, device, first_s, rate_hz, values)

    def counts(self) -> tuple[int, int]:
        """Count what the file holds, without loading it.

        Returns
        -------
        tuple of int
            The number of rows of complex amplitudes, and the number of gaps between them.
        """
        with self.reading() as db:
            rows, gaps = db.execute("SELECT sum(count), sum(after_gap) FROM frames").fetchone()
        return rows or 0, gaps or 0

    def analyze(self, start_s: float = 0.0, end_s: float | None = None) -> Snapshot:
        """Judge a part of the run, as one analysis window.

        Parameters
        ----------
        start_s, end_s
            The part to take, in seconds on the run's clock. By default it is the whole run.

        Returns
        -------
        Snapshot
            The verdict on the whole part. Its `episodes` tell when lock was gained or lost, in
            seconds from the part's start.

        Raises
        ------
        InputError
            If the part lies outside the run, or the file is damaged.
        """
        from ..analysis.measured import Meter
        from .feeding import Whole, overlap_for

        (first_s, last_s), (start_s, end_s) = self.span_s, _span(start_s, end_s)
        from_s, to_s, setup = max(start_s, first_s), min(end_s, last_s), self.setup
        if to_s < from_s:
            raise InputError(f"leaves nothing of the run, {first_s:g} to {last_s:g} s", "start_s")
        whole = Whole(setup, to_s - from_s, self.moves(from_s, to_s), self.model_at(to_s))
        if (to_s - from_s) / (setup.interval_s or math.inf) * len(setup.names) < _WORTH_MEASURING:
            for frame in self.frames(start_s, end_s):
                whole.push_frame(frame)
        else:
            meter = Meter(setup)
            for batch in batches(self, start_s, end_s, overlap_for(setup)):
                whole.push(batch, meter.measure(batch.z))
        return replace(whole.snapshot(), ring=self.is_ring)

    @property
    def setup(self) -> FrameInfo:
        """For hilsync's own use. What holds for the whole run."""
        if self._known_setup is None:
            with self.explained():
                if (stored := self.meta.get("setup")) is None:
                    return FrameInfo((), "records", None)  # No amplitude has come yet.
                self._known_setup = setup_from(stored)
        return self._known_setup

    @property
    def is_ring(self) -> bool:
        """For hilsync's own use. By the stored rig file, if that makes sense."""
        if not (text := self.meta.get("rig")):
            return False
        import tomlkit

        with suppress(ValueError, TypeError, AttributeError):
            rig = tomlkit.parse(text).unwrap()
            coupled, array = (rig.get(table, {}).get("topology") for table in ("coupling", "array"))
            return bool((coupled or array) == "ring")
        return False

    def each_event(self, where: str, order: str, *values: float | str) -> Iterator[Event]:
        """For hilsync's own use. One at a time, as a night may hold very many.

        `where` and `order` are SQL.
        """
        query = f"SELECT time_s, unix_s, kind, json FROM events WHERE {where} ORDER BY {order}"
        with self.reading() as db:
            for time_s, unix_s, kind, text in db.execute(query, values):
                if not isinstance(details := json.loads(text), dict):
                    raise ValueError("an event's details are not a JSON object")
                yield Event(time_s, unix_s, kind, details)

    def model_at(self, time_s: float) -> Model | None:
        """For hilsync's own use."""
        held = list(self.each_event("kind = 'model' AND time_s <= ?", "id DESC LIMIT 1", time_s))
        return model_from_json(held[0].details) if held else None

    def event_times(self, kind: str) -> Floats:
        """For hilsync's own use."""
        with self.reading() as db:
            rows = db.execute("SELECT DISTINCT time_s FROM events WHERE kind = ?", [kind])
            return np.fromiter((time_s for (time_s,) in rows), float)

    def frames(
        self, start_s: float, end_s: float | None, *, with_moves: bool = True
    ) -> Iterator[Frame]:
        """For hilsync's own use. Only a verdict needs the moves, which take a search of events."""
        start_s, end_s = _span(start_s, end_s)
        moves = self.moves(start_s, end_s) if with_moves else None
        for row in self.rows("frames", FRAME_COLUMNS, start_s, end_s):
            with self.explained():
                frame = frame_from(self.setup, row)
            if moves and (due := moves.until(frame.last_s(self.setup))):
                frame = replace(frame, moves=due)
            if len((frame := cut(self.setup, frame, start_s, end_s)).z):
                yield frame

    def moves(self, start_s: float, end_s: float) -> MoveHistory:
        """For hilsync's own use. Those that bear on the windows between these times."""
        query = "SELECT DISTINCT time_s FROM events WHERE time_s BETWEEN ? AND ? AND "
        kinds = IS_WRITE, "kind = 'trim'"
        with self.reading() as db:
            found = (
                db.execute(query + kind, [start_s - self.setup.lead_s, end_s]) for kind in kinds
            )
            writes_s, trims_s = (np.fromiter((t for (t,) in rows), float) for rows in found)
        return MoveHistory(np.sort(writes_s), np.sort(trims_s))

    @property
    def slack_s(self) -> float:
        """For hilsync's own use. How far rounding may put an amplitude outside its part."""
        return 1e-3 * (self.setup.interval_s or 0)

    def first_row(self, table: str, start_s: float) -> int | None:
        """For hilsync's own use."""
        with self.reading() as db:
            query = f"SELECT id FROM {table} WHERE last_s >= ? ORDER BY last_s LIMIT 1"
            found = db.execute(query, [start_s - self.slack_s]).fetchone()
        return found[0] if found else None

    def rows(self, table: str, columns: str, start_s: float, end_s: float) -> Iterator[Any]:
        """For hilsync's own use. The first two columns are the row's first and last time.

        It reads in short transactions, since a long one keeps the writer's log from being emptied.
        """
        at = self.first_row(table, start_s)
        while at is not None:
            batch, size, begin, at, last_s = [], 0, at, None, end_s + self.slack_s
            with self.reading() as db:
                for number_, *row in rows_from(db, table, columns, begin):
                    if row[0] > last_s:
                        break
                    batch.append(row)
                    if (size := size + len(row[-1]) + ROW_COST) > BATCH:
                        at = number_ + 1
                        break
            yield from batch

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """For hilsync's own use."""
        with self.explained(), closing(sqlite3.connect(self._uri, uri=True, timeout=10)) as db:
            yield db

    @contextmanager
    def explained(self) -> Iterator[None]:
        """For hilsync's own use."""
        try:
            yield
        except InputError:
            raise
        except (sqlite3.Error, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"is not a run file, or is damaged: {error}", str(self.path)) from None


def _span(start_s: float, end_s: float | None) -> tuple[float, float]:
    start_s = number("start_s", start_s)
    end_s = math.inf if end_s in (None, math.inf) else number("end_s", end_s)
    if end_s < start_s:
        raise InputError(f"{end_s:g} s is before the start, {start_s:g} s", "end_s")
    return start_s, end_s
