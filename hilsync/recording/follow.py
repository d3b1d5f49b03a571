"""A run file as a source, while another process writes it."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..interfaces.data import Frame, StreamInfo
from .bulk import EventReader
from .model_history import ModelHistory
from .outages import Outages
from .replay import Replay
from .run import Run

_POLL_S = 0.1
_STALE_S, _RECORDS_STALE_S = 3.0, 25.0
"""Without a new amplitude: many commits, or two of the slowest oscilloscope's records."""
_CLOCKS_APART_S = 30.0
_FOR_THE_FILE_S, _FOR_AMPLITUDES_S = 10.0, 60.0
"""The recording program may have been started along with this one, and may have to compile."""
_MOST_MOVES = 10_000


def wait_for_amplitudes(path: Path, waiting: Callable[[str], object]) -> None:
    """Returns once the run has some, or will evidently get none. `waiting` is told of a wait."""
    began_s = time.monotonic()
    while not path.exists() and time.monotonic() < began_s + _FOR_THE_FILE_S:
        time.sleep(_POLL_S)
    run, told = Run(path), False
    while not run.counts()[0] and "ended" not in run.meta:
        if max(time.time() - path.stat().st_mtime, time.monotonic() - began_s) > _FOR_AMPLITUDES_S:
            return
        if not told:
            waiting(f"Waiting for the first amplitudes in {path}.")
        told = True
        time.sleep(_POLL_S)


class Follower(Replay):
    """It begins with the newest window, and ends when the run does."""

    def __init__(self, run: Run) -> None:
        super().__init__(run, None, run.span_s[1], None, hold=False)
        self._read_s, self._moved_s = self.position_s - run.setup.lead_s, -math.inf
        self._frames = iter(())
        self._changes = EventReader(run, ("model", "knob", "request"))
        self._models, self._ended, self._ended_silent = ModelHistory([]), False, False
        with run.reading() as db:
            row = db.execute("SELECT unix_s FROM frames ORDER BY id DESC LIMIT 1").fetchone()
        abandoned = time.time() - row[0] > _CLOCKS_APART_S
        self._heard_s = -math.inf if abandoned else time.monotonic()

    @property
    def why_stale(self) -> str | None:
        patience_s = _STALE_S if self.run.setup.interval_s else _RECORDS_STALE_S
        if self._ended:
            return "The data stopped before the run ended." if self._ended_silent else None
        if time.monotonic() > self._heard_s + patience_s:
            return "Nothing is being added to the file: its program has stopped, or has no data."
        return None

    def open(self) -> StreamInfo:
        self._changes.skip()
        self._recent = self.run.events("model")[-100:]
        self._models = ModelHistory(self._recent)
        if self._heard_s > -math.inf:  # Compiling may have taken a while.
            self._heard_s = time.monotonic()
        self._look()
        return self.stream()

    def read(self) -> Frame | None:
        if (frame := next(self._frames, None)) is None:
            if self._ended:
                raise EOFError
            time.sleep(_POLL_S)
            self._look()
            return None
        if (last_s := frame.last_s(self.run.setup)) > self.position_s:
            self.position_s, self._heard_s = last_s, time.monotonic()
        self.span_s, self._read_s = (self.span_s[0], self.position_s), last_s
        # Each look gives the moves of the window before it again.
        moves = tuple(each for each in frame.moves if each.time_s > self._moved_s)
        self._moved_s = moves[-1].time_s if moves else self._moved_s
        return replace(frame, moves=moves, model=self._models.at(last_s))

    def _look(self) -> None:
        if "ended" in self.run.meta:  # Before the frames are read, so that none is missed.
            self._ended_silent, self._ended = Outages(self.run).silence_s > 0, True
        events = self._changes.more(_MOST_MOVES)
        if models := [each for each in events if each.kind == "model"]:
            self._recent = [*self._recent[-100:], *models]
            self._models = ModelHistory(self._recent)
        if moves_s := [each.time_s for each in events if each.kind == "knob"]:
            self.moves_s = np.append(self.moves_s, moves_s)[-_MOST_MOVES:]
        if asked_s := [each.time_s for each in events if each.kind == "request"]:
            self.requests_s = np.append(self.requests_s, asked_s)[-_MOST_MOVES:]
        self._frames = self.run.frames(self._read_s + (self.run.setup.interval_s or 1e-6) / 2, None)
