"""One point of a driven sweep: each channel's settled signal, or why there is none."""

import enum
import math

import numpy as np

from ...interfaces.data import Flag
from ..session import Session
from .steadiness import BLOCKS, Steadiness

_FLAGGED_S = 2.0
"""How long a flag is waited out. A passing one lasts for a fraction of this."""
_FLAGGED_WAITS = 4
"""Or so many least waits, for a slow resonator that overshoots."""
_HARMLESS = int(Flag.GAP | Flag.SLOW)
"""Far from the resonance, single samples may be mostly noise. Their mean is sound all the same."""


class Loss(enum.Enum):
    """Why a point is left out, as the end of a sentence."""

    UNSETTLED = "the signal did not settle"
    OVERLOAD = "the lock-in was overloaded"
    UNREFERENCED = "the lock-in's reference was not locked"
    STALE = "the lock-in's reading stood still"
    FLAGGED = "the samples were not sound"


_LOSSES = {
    Flag.OVERLOAD: Loss.OVERLOAD,
    Flag.UNREFERENCED: Loss.UNREFERENCED,
    Flag.STALE: Loss.STALE,
}


class Listener:
    def __init__(self, run: Session, wait_s: float) -> None:
        rig, setup, stream = run.runtime.rig, run.setup, run.runtime.status().stream
        assert stream is not None
        assert setup.interval_s is not None
        self._run, self._interval_s = run, setup.interval_s
        # A gain, from the rig or its calibration, has been divided out. Its phase stays out.
        self._to_volts = np.abs(rig.readout.factor(setup.reference_hz)) * np.ones(len(setup.names))
        filters = [own or rig.readout.filter for own in stream.filters or [None]]
        self.knows_filters = all(filters)
        # The later half of the wait is what is used, so a filter has to settle in the first.
        settling_s = max((_settling_s(*each) for each in filters if each), default=0.0)
        samples = math.ceil(max(wait_s, 2 * settling_s) / (BLOCKS * self._interval_s))
        self.wait_s = BLOCKS * samples * self._interval_s
        self._channels = [Steadiness(samples) for _ in setup.names]

    def link_failures(self) -> int:
        inputs = self._run.runtime.rig.inputs
        return sum(
            link.failures for link in self._run.runtime.status().links if link.name in inputs
        )

    def drowned(self, index: int) -> bool:
        return self._channels[index].drowned

    def listen(self) -> list[complex | Loss]:
        """In peak volts. Samples that are merely missing do no harm, since the signal is steady."""
        found: dict[int, complex | Loss] = {}
        flagged_s, failures = np.zeros(len(self._channels)), self.link_failures()
        self._restart()
        while len(found) < len(self._channels):
            frame = self._run.next_frame()
            if failures != (now := self.link_failures()):
                # What came just before a link's failure, or a changed setting, may be wrong.
                found, failures = {}, now
                self._run.discard()
                self._restart()
                continue
            for n, channel in enumerate(self._channels):
                if n in found:
                    continue
                z, flags = frame.z[:, n], 0 if frame.flags is None else int(frame.flags[n])
                if flags & ~_HARMLESS or not np.isfinite(z).all():
                    channel.restart()
                    flagged_s[n] += len(z) * self._interval_s
                    if flagged_s[n] > max(_FLAGGED_S, _FLAGGED_WAITS * self.wait_s):
                        found[n] = next((v for k, v in _LOSSES.items() if flags & k), Loss.FLAGGED)
                elif (value := channel.add(z)) is not None:
                    found[n] = value * float(self._to_volts[n])
                elif channel.overdue:
                    found[n] = Loss.UNSETTLED
        return [found[n] for n in range(len(found))]

    def _restart(self) -> None:
        for channel in self._channels:
            channel.restart()


def _settling_s(time_constant_s: float, poles: int) -> float:
    """Equal RC stages come within 0.1% of a step in this time."""
    return (5 + 2 * poles) * time_constant_s
