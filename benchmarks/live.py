"""Eight channels at 20 MS/s from memory, through estimator, analysis, recorder and window."""

import tempfile
import time
from pathlib import Path

import numpy as np
from timing import Figure
from window import opened_window, spin

import hilsync
from hilsync.analysis.pipeline import Readout
from hilsync.estimate import Settings
from hilsync.interfaces.data import Block, StreamInfo
from hilsync.rig import Rig

RATE_HZ, CARRIER_HZ, BLOCK, SECONDS = 20e6, 2.2e6, 200_000, 20
BUFFER_S = 1.0  # 320 MB


class Digitiser:
    """Delivers on its own clock. What is not fetched before its buffer is full is lost."""

    def __init__(self):
        random, t = np.random.default_rng(0), np.arange(BLOCK) / RATE_HZ
        tones = 8000 * np.cos(2 * np.pi * CARRIER_HZ * t + np.arange(8)[:, None] / 4)
        # More than the processor's caches hold.
        self.blocks = [
            (tones + random.normal(0, 80, tones.shape)).astype(np.int16) for _ in range(32)
        ]
        self.lost, self.waited_s, self.late_s = 0, 0.0, []

    def open(self):
        self.began_s, self.number = time.monotonic(), 0
        names = tuple("ABCDEFGH")
        return StreamInfo(
            "waveform", RATE_HZ, names, "simulated", "From memory", CARRIER_HZ, 1 / 8000, 1.0
        )

    def read(self):
        late_s = time.monotonic() - self.began_s - (self.number + 1) * BLOCK / RATE_HZ
        time.sleep(max(-late_s, 0))
        self.late_s.append(late_s)
        skipped = int(late_s * RATE_HZ / BLOCK) if late_s > BUFFER_S else 0
        self.waited_s, self.lost = self.waited_s + max(-late_s, 0), self.lost + skipped
        self.number += 1 + skipped
        return Block(self.blocks[self.number % len(self.blocks)], (self.number - 1) * BLOCK)

    def close(self):
        pass


def compare():
    from hilsync.gui.opening import Choice

    source, window = Digitiser(), opened_window()
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(source, Readout(Settings(None, 50e3)))
        try:
            window.open_now(Choice(built=rig), path := Path(folder, "live.hilsync"))
            spin(SECONDS + 120, lambda: window.shown and window.shown.running_s > SECONDS)
            state, busy = window.shown.snapshot.state, 1 - source.waited_s / window.shown.running_s
        finally:
            window.shut()
        run = hilsync.open(path)
        (rows, gaps), (_, last_s) = run.counts(), run.span_s
    yield Figure(
        f"8 channels at 20 MS/s for {last_s:.0f} s: {source.lost} blocks lost, {gaps} gaps in "
        f"{rows:,} recorded amplitudes, {state.value}; acquisition was {busy:.0%} busy, and "
        f"behind by at most {max(source.late_s[:300]):.2f} s while finding the carrier and "
        f"{max(source.late_s[300:]):.2f} s after",
        source.lost == gaps == 0 and state == "fully_locked" and last_s > SECONDS - 1,
    )
