"""A run file as a source, with seek and speed."""

import math
import threading
import time
from dataclasses import replace

import numpy as np

from ..errors import InputError, number, positive
from ..interfaces.data import Frame, StreamInfo
from ..util.arrays import Floats
from .model_history import ModelHistory
from .run import Run
from .units import recorded_unit

_TICK_S = 0.02


class Replay:
    """`seek`, `speed` and `paused` may be used from any thread."""

    def __init__(
        self, run: Run, speed: float | None, start_s: float, end_s: float | None, hold: bool
    ) -> None:
        self.run, self._hold = run, hold
        self.speed = None if speed is None else positive("speed", speed)
        self.paused = False
        first_s, last_s = run.span_s
        start_s = number("start_s", start_s, 0)
        if start_s > last_s:
            raise InputError(f"is past the end of the run, {last_s:g} s", "start_s")
        self._end_s = math.inf if end_s is None else number("end_s", end_s, max(start_s, first_s))
        self.span_s = first_s, min(last_s, self._end_s)
        self.position_s = max(start_s, first_s)
        self._wanted_s: list[float] = [self.position_s]
        self._wake = threading.Event()
        self.moves_s: Floats = np.zeros(0)
        """When knobs were written."""
        self.requests_s: Floats = np.zeros(0)
        """When settings were asked for."""

    @property
    def heading_s(self) -> float:
        """The position, or the one that is being sought."""
        return (self._wanted_s[-1:] or [self.position_s])[0]

    @property
    def why_stale(self) -> str | None:
        """A file that is played never is."""
        return None

    def seek(self, time_s: float) -> None:
        self._wanted_s.append(min(max(time_s, self.span_s[0]), self.span_s[1]))
        self._wake.set()

    def open(self) -> StreamInfo:
        self._models = ModelHistory(self.run.events("model"))
        self.moves_s = self.run.event_times("knob")
        self.requests_s = self.run.event_times("request")
        return self.stream()

    def stream(self) -> StreamInfo:
        source = self.run.meta["source"]
        description = source["description"]
        if source["origin"] != "file":
            description = f"{self.run.path.name}: {source['origin']}, {description}"
        setup = self.run.setup
        rate_hz = 1 / (setup.interval_s or 1.0)
        return StreamInfo(
            "iq",
            rate_hz,
            setup.names,
            "replay",
            description,
            source["carrier_hz"],
            rate_per_s=source.get("rate_per_s"),
            amplitude_unit=recorded_unit(self.run),
        )

    def read(self) -> Frame | None:
        setup, after_seek = self.run.setup, bool(self._wanted_s)
        if after_seek:
            while self._wanted_s:
                self.position_s = self._wanted_s[0]  # First, so that `heading_s` never goes back.
                del self._wanted_s[0]
            # The window before the new position is run through at once.
            self._frames = self.run.frames(self.position_s - setup.lead_s, self._end_s)
            self._held: Frame | None = None
            self._after_seek, self._clock_s = True, time.monotonic()
        frame = self._held or next(self._frames, None)
        if frame is None and not self._hold:
            raise EOFError
        if frame is None or frame.first_s > self.position_s:
            self._held = frame
            self._advance(moving=frame is not None)
            return None
        due = len(frame.z)
        if (step_s := setup.interval_s) is not None:
            due = int(min((self.position_s - frame.first_s) / step_s + 1.001, due))
        self._held = None
        if due < len(frame.z):
            rest_s = frame.first_s + due * (step_s or 0)
            self._held = replace(frame, z=frame.z[due:], first_s=rest_s, after_gap=False)
        frame = replace(frame, z=frame.z[:due], after_seek=self._after_seek)
        self._after_seek = False
        return replace(frame, model=self._models.at(frame.last_s(setup)))

    def close(self) -> None:
        """A run holds no file open."""

    def _advance(self, moving: bool) -> None:
        if self.speed is None and moving and not self.paused:
            self.position_s = math.inf
            return
        self._wake.wait(_TICK_S)
        self._wake.clear()
        elapsed_s, self._clock_s = time.monotonic() - self._clock_s, time.monotonic()
        if moving and not self.paused:
            self.position_s += min(elapsed_s, 0.5) * (self.speed or 0)
