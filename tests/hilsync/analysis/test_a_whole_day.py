"""Time and phase after 24 hours of signal, against the closed form."""

from fractions import Fraction

import numpy as np
import pytest

from hilsync.analysis.pipeline import Pipeline, Readout
from hilsync.estimate import Settings
from hilsync.interfaces.data import Block, StreamInfo

pytestmark = pytest.mark.slow

DAY_S = 86_400


def run(rate_hz, cycles, length, first, count):
    """Two tones, of `cycles` in each block of `length`. Returns the snapshot and their errors."""
    phases, kept = np.array([[0.3], [1.3]]), []
    turns = np.arange(length) * cycles % length / length
    block = np.rint(20_000 * np.cos(2 * np.pi * turns + phases)).astype(np.int16)
    stream = StreamInfo(
        "waveform", rate_hz, ("A", "B"), "simulated", "", 0.11 * rate_hz, 1 / 20_000
    )
    readout = Readout(Settings(rate_hz / 2e4, rate_hz / 1e3), window_s=4 * length / rate_hz)
    pipeline = Pipeline(stream, readout, lambda *both: kept.__setitem__(slice(None), both))
    for number in range(first, first + count):
        pipeline.push(Block(block, number * length))
    setup, frame = kept
    beat_hz = Fraction(cycles, length) * Fraction(rate_hz) - Fraction(setup.reference_hz)
    expected = 2 * np.pi * float(beat_hz * Fraction(frame.last_s(setup)) % 1) + phases[:, 0]
    assert (first + count) * length / rate_hz - frame.last_s(setup) < setup.margin_s
    return pipeline.snapshot(), np.abs(frame.z[-1] - np.exp(1j * expected))


@pytest.mark.parametrize(
    ("rate_hz", "first", "count"),
    [(5e4, 0, DAY_S // 20), (2e7, 20 * DAY_S, 8)],
    ids=["all of a day at 50 kS/s", "its end at 20 MS/s"],
)
def test_time_phase_and_frequency_keep_their_precision(rate_hz, first, count):
    snapshot, errors = run(rate_hz, 110_007, 1_000_000, first, count)
    assert errors.max() < 5e-4
    assert snapshot.state == "fully_locked"
    assert snapshot.frequency_hz == pytest.approx(0.110007 * rate_hz, rel=1e-10)
    assert snapshot.phase[1] == pytest.approx(1, abs=1e-5)
