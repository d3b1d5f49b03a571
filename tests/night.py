"""A night's run of eight oscillators with one slip, written faster than it was lived.

The phases are a closed form, so the time of the slip and every voltage are known.
"""

import math
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from unittest import mock

import numpy as np

from hilsync.analysis import State
from hilsync.history.series import Step
from hilsync.interfaces.data import Frame, FrameInfo, StreamInfo
from hilsync.recording import recorder
from hilsync.recording.format import Event

NAMES = tuple("ABCDEFGH")
BEGAN_S = 1_790_000_000.0
CARRIER_HZ, OFFSET_HZ, SLIPPING = 2.2e6, 0.3, 4


@dataclass(frozen=True)
class Night:
    rate_hz: float = 20.0
    hours: float = 12.0
    slip_s: float = 26_123.4
    window_s: float = 10.0
    trim_s: float = 60.0
    """How often each bias is written."""

    def bias(self, time_s):
        """The voltage on bias_E at that time."""
        return round(0.1 + 2e-5 * self.trim_s * (time_s // self.trim_s), 6)

    def amplitudes(self, times_s, random):
        phase = 2 * math.pi * OFFSET_HZ * times_s[:, None] + 0.1 * np.arange(8)
        turned = np.clip((times_s - self.slip_s) / (self.window_s / 50), -40, 40)
        phase[:, SLIPPING] += 4 * np.arctan(np.exp(turned))
        noise = random.standard_normal((len(times_s), 16), np.float32).view(np.complex64)
        return (0.01 * (np.exp(1j * phase) + 0.005 * noise)).astype(np.complex64)

    def write(self, path, frame_s=20.0, first_release=False):
        """The first release stored neither the history nor the states."""
        setup = FrameInfo(NAMES, "iq", self.window_s, 1 / self.rate_hz, CARRIER_HZ)
        stream = StreamInfo("iq", self.rate_hz, NAMES, "emulated", "a ring of 8", CARRIER_HZ)
        random, rows = np.random.default_rng(0), round(frame_s * self.rate_hz)
        due = sorted(self._happenings(), key=lambda each: -each.time_s)
        clock = mock.Mock(wraps=recorder.time)
        with mock.patch.multiple(recorder, time=clock, _COMMIT_S=0.02):
            writer = recorder.Recorder(path, None, history=not first_release)
            for first in range(0, round(self.hours * 3600 * self.rate_hz), rows):
                times_s = (first + np.arange(rows)) / self.rate_hz
                clock.time = lambda now_s=BEGAN_S + times_s[-1]: now_s
                while due and due[-1].time_s <= times_s[-1]:
                    each = due.pop()
                    (writer.add_step if isinstance(each, Step) else writer.add_event)(each)
                writer.add_frame(stream, setup, Frame(self.amplitudes(times_s, random), times_s[0]))
                writer.wait_for_room()
            writer.close()
        if first_release:
            with closing(sqlite3.connect(path)) as db:
                db.execute("DROP TABLE history")
        return path

    def _happenings(self):
        def event(time_s, kind, **details):
            return Event(time_s, BEGAN_S + time_s, kind, details)

        yield event(self.hours * 300, "note", text="Helium topped up <b>")
        yield Step.of_state(0.0, State.UNKNOWN)
        yield Step.of_state(self.window_s / 5, State.FULLY_LOCKED)
        yield Step.of_state(self.slip_s + self.window_s / 20, State.PARTIALLY_LOCKED)
        yield Step.of_state(self.slip_s + self.window_s, State.FULLY_LOCKED)
        for time_s in np.arange(0, self.hours * 3600, self.trim_s).tolist():
            for i, name in enumerate(NAMES):
                knob, value = f"bias_{name}", round(self.bias(time_s) + 0.1 * (i - SLIPPING), 6)
                yield event(time_s, "knob", event="write", knob=knob, value=value, unit="V")
