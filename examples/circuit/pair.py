"""The circuit, with its two knobs and a two-channel lock-in on its tanks."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from spice import Transient

NETLIST = Path(__file__).with_name("pair.cir")
REFERENCE_HZ = 1e6
CYCLES_A_SAMPLE = 4
INTERVAL_S = CYCLES_A_SAMPLE / REFERENCE_HZ
STEPS_A_CYCLE = 25
"""An odd number, so that none of the limiter's odd harmonics is folded onto the carrier."""
KNOB_LIMIT_V = 3.0


class Pair:
    def __init__(self, steps_a_cycle: int = STEPS_A_CYCLE) -> None:
        step_s = 1 / (REFERENCE_HZ * steps_a_cycle)
        self._spice = Transient(NETLIST.read_text("utf-8"), step_s, "ab", ["vknob1", "vknob2"])
        self._steps = CYCLES_A_SAMPLE * steps_a_cycle
        # Two averages over one cycle, one after the other. They remove every harmonic of the
        # reference, and are over long before the amplitudes can change.
        average = np.full(steps_a_cycle, 1 / steps_a_cycle)
        self._filter = np.convolve(average, average)
        self._spice.advance(self._steps)  # The first steps of an analysis are shorter.

    @property
    def volts(self) -> list[float]:
        """The two knobs. Assign to an item to move one."""
        return self._spice.volts

    def read(self, samples: int) -> NDArray[np.complex128]:
        """Run on, and return I + iQ in peak volts, as [sample, oscillator]."""
        points = self._spice.advance(samples * self._steps).reshape(samples, self._steps, 3)
        points = points[:, -self._filter.size :]
        mixed = 2 * points[..., 1:] * np.exp(-2j * np.pi * REFERENCE_HZ * points[..., :1])
        return np.asarray(self._filter @ mixed)
