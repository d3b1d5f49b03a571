"""Taking a readout's filter and cross-talk out of live amplitudes, as a calibration did."""

from dataclasses import replace

import numpy as np

from ..interfaces.data import Correction, Frame
from ..util.arrays import Array, Complexes
from .lockin_filter import convolved, inverse_taps


def rescaled(crosstalk: Complexes, gain: Array | float) -> Complexes:
    """The cross-talk between channels that are each multiplied by `gain`."""
    factor = np.ones(crosstalk.shape[-1]) * gain
    return np.asarray(crosstalk * factor[:, None] / factor)


class Corrector:
    """Takes frames that are already divided by the correction's gain. Records have no `step_s`.

    A gap restarts the filter, so no output mixes the two sides of one.
    """

    def __init__(self, correction: Correction, step_s: float | None) -> None:
        self.correction, self._step_s = correction, step_s
        self._unmixing: Array | None = None
        self._taps: Complexes | None = None
        if correction.crosstalk is not None:
            self._unmixing = np.linalg.inv(rescaled(correction.crosstalk, 1 / correction.gain)).T
        if correction.passband is not None and step_s is not None:
            self._taps = inverse_taps(correction.filters, correction.passband, step_s)
        self._held: Complexes | None = None
        self._flagged: list[tuple[int, Array]] = []
        """The flags of held samples, each with how many more samples it takes to be rid of them."""

    def process(self, frame: Frame) -> Frame:
        frame = replace(frame, correction=self.correction)
        if self._taps is not None:
            frame = self._filtered(frame, self._taps)
        return frame if self._unmixing is None else self._unmixed(frame, self._unmixing)

    def _filtered(self, frame: Frame, taps: Complexes) -> Frame:
        if frame.after_gap or self._held is None:
            self._held, self._flagged = frame.z[:0], []
        z, earlier = np.concatenate([self._held, frame.z]), len(self._held)
        self._held, flags = z[max(len(z) - len(taps) + 1, 0) :], frame.flags
        for _, lingering in self._flagged:
            flags = lingering if flags is None else flags | lingering
        self._flagged = [(n - len(frame.z), each) for n, each in self._flagged if n > len(frame.z)]
        if frame.flags is not None and frame.flags.any():
            self._flagged.append((len(taps) - 1, frame.flags))
        first_s = frame.first_s + (len(taps) // 2 - earlier) * (self._step_s or 0.0)
        return replace(frame, z=convolved(z, taps), first_s=first_s, flags=flags)

    def _unmixed(self, frame: Frame, unmixing: Complexes) -> Frame:
        """A channel that holds no number must not take the others' from them."""
        known = np.isfinite(frame.z)
        z = np.where(known, np.where(known, frame.z, 0) @ unmixing, frame.z)
        if (info := frame.record_info) is not None and info.growth_per_s is not None:
            z = np.where(frame.z == 0, 0, z)  # A record's mark of a channel that is silent.
            slope = info.growth_per_s + 2j * np.pi * info.frequency_hz
            if np.isfinite(slope).all() and z.all():
                slope = ((slope * frame.z) @ unmixing / z)[0]
                info = replace(info, frequency_hz=slope.imag / (2 * np.pi), growth_per_s=slope.real)
        return replace(frame, z=z, record_info=info)
