"""Runs of several kinds and of any length, written straight into a file in the first format."""

import math
from contextlib import closing
from dataclasses import asdict, dataclass

import numpy as np

from hilsync.interfaces.data import Frame, FrameInfo, StreamInfo
from hilsync.recording.creating import create
from hilsync.recording.format import FRAME_COLUMNS, frame_row, to_json

CARRIER_HZ, OFFSET_HZ, BEGAN_S = 2.2e6, 0.3, 1_790_000_000.0
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class LongRun:
    seconds: float
    beats_hz: tuple[float, ...] = (0.0,) * 8
    """Each oscillator's frequency above the lock's, while they are apart."""
    apart_s: tuple[float, float] = (0.0, math.inf)
    slips_s: tuple[float, ...] = ()
    """When the last oscillator slips by one turn, within a tenth of a second."""
    rate_hz: float = 1000.0
    rows: int = 200
    """In each frame. A live run writes five a second."""
    noise: float = 0.005
    noisy_s: tuple[float, float] = (0.0, 0.0)
    """When the first channel is at 5 dB."""
    gaps_s: tuple[float, ...] = ()
    flagged_s: tuple[float, ...] = ()
    """The frames that follow a gap of a second, and those whose first channel is overloaded."""
    writes_s: float | None = None
    """How often each of eight knobs is written."""

    def amplitudes(self, times_s, random):
        t, n = times_s[:, None], len(self.beats_hz)
        turns = OFFSET_HZ * t + np.clip(t, *self.apart_s) * self.beats_hz + np.arange(n) / 10 / n
        for slip_s in self.slips_s:
            turns[:, -1] += np.clip(10 * (times_s - slip_s), 0, 1)
        phase = (2 * math.pi * (turns % 1)).astype(np.float32)
        noise = random.standard_normal((len(t), 2 * n), np.float32).view(np.complex64)
        noise[(self.noisy_s[0] < times_s) & (times_s < self.noisy_s[1]), 0] *= 0.4 / self.noise
        return 0.01 * (np.cos(phase) + 1j * np.sin(phase) + self.noise * noise)

    def write(self, path):
        names = tuple(str(i + 1) for i in range(len(self.beats_hz)))
        setup = FrameInfo(names, "iq", 2.0, 1 / self.rate_hz, CARRIER_HZ)
        source = asdict(StreamInfo("iq", self.rate_hz, names, "emulated", "a test", CARRIER_HZ))
        meta = [("setup", to_json(asdict(setup))), ("source", to_json(source))]
        with closing(create(path, None)) as db:
            db.execute("PRAGMA journal_mode = OFF")
            with db:
                db.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", meta)
                db.executemany("INSERT INTO events VALUES (NULL, ?, ?, 'knob', ?)", self._writes())
                db.executemany(
                    f"INSERT INTO frames ({FRAME_COLUMNS}) VALUES ({', '.join('?' * 11)})",
                    (frame_row(setup, each, BEGAN_S + each.first_s) for each in self._frames()),
                )
        return path

    def _frames(self):
        random, count = np.random.default_rng(0), round(self.seconds * self.rate_hz)
        gaps, flagged = (
            {int(t * self.rate_hz) // self.rows * self.rows for t in each}
            for each in (self.gaps_s, self.flagged_s)
        )
        overload, lost_s = np.eye(1, len(self.beats_hz), dtype=np.uint8)[0] * 2, 0.0
        step = self.rows * max(_ROWS_AT_ONCE // self.rows, 1)
        for first in range(0, count, step):
            z = self.amplitudes(np.arange(first, min(first + step, count)) / self.rate_hz, random)
            for row in range(first, first + len(z), self.rows):
                lost_s += row in gaps
                flags, time_s = overload if row in flagged else None, row / self.rate_hz + lost_s
                yield Frame(z[row - first :][: self.rows], time_s, flags, row in gaps)

    def _writes(self):
        for time_s in np.arange(0, self.seconds, self.writes_s).tolist() if self.writes_s else ():
            for knob in range(8):
                details = {"event": "write", "knob": f"bias_{knob}", "value": 0.1, "unit": "V"}
                yield time_s, BEGAN_S + time_s, to_json(details)
