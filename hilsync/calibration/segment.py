"""Trustworthy amplitudes without a gap, which is what a fit is made from."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..estimate.lockin_filter import convolved
from ..interfaces.data import Frame, FrameInfo
from ..util.arrays import Array, Complexes

_STILL = 0.95
"""|⟨exp(iΔθ)⟩| of a phase difference that scatters by 0.3 rad, too little to fit α to."""


@dataclass(frozen=True)
class AmplitudeSegment:
    z: Complexes
    """[t, oscillators]"""
    interval_s: float | None
    """None for records."""
    slope: Complexes | None = None
    """For records: d(ln z)/dt within each, in a frame at rest."""

    @classmethod
    def of(cls, setup: FrameInfo, frames: Sequence[Frame]) -> "AmplitudeSegment":
        z = np.concatenate([frame.z for frame in frames]).astype(np.complex128)
        slopes = [
            (math.nan if t.growth_per_s is None else t.growth_per_s) + 2j * math.pi * t.frequency_hz
            for t in (frame.record_info for frame in frames)
            if t is not None
        ]
        return cls(z, setup.interval_s, np.array(slopes) if slopes else None)

    def averaged(self, factor: int) -> "AmplitudeSegment":
        """Each oscillator's own rotation is taken out meanwhile, so no amplitude shrinks."""
        if factor < 2 or self.interval_s is None:
            return self
        count = len(self.z) // factor
        turn = np.angle((self.z[1:] * self.z[:-1].conj()).sum(axis=0))
        weights = np.exp(-1j * np.outer(np.arange(factor) - (factor - 1) / 2, turn)) / factor
        parts = self.z[: count * factor].reshape(count, factor, self.z.shape[1])
        z = np.einsum("tfn,fn->tn", parts, weights)
        return replace(self, z=z, interval_s=self.interval_s * factor)

    def filtered(self, taps: Complexes) -> "AmplitudeSegment":
        return replace(self, z=convolved(self.z, taps))

    def unmixed(self, crosstalk: Complexes | None) -> "AmplitudeSegment":
        return self if crosstalk is None else self.mixed(np.linalg.inv(crosstalk))

    def mixed(self, matrix: Array) -> "AmplitudeSegment":
        """Channel n gets matrix[n][m] of channel m."""
        z = self.z @ matrix.T
        slope = None if self.slope is None else (self.slope * self.z) @ matrix.T / z
        return replace(self, z=z, slope=slope)

    def moves(self) -> bool:
        """Some phase difference is far from constant."""
        differences = np.exp(1j * np.angle(self.z[:, 1:] * self.z[:, :-1].conj()))
        return bool(np.abs(differences.mean(axis=0)).min() < _STILL)

    def fastest_turn(self) -> float:
        """Radians a sample."""
        return float(np.abs(np.angle((self.z[1:] * self.z[:-1].conj()).sum(axis=0))).max())


def is_valid(setup: FrameInfo, frame: Frame) -> bool:
    """Not flagged, and with every oscillator above its noise."""
    if frame.flags is not None and frame.flags.any():
        return False
    return not len(frame.z) or bool(
        np.isfinite(frame.z).all() and (np.abs(frame.z).mean(axis=0) > setup.floor).all()
    )


def unbroken(setup: FrameInfo, frames: Iterable[Frame]) -> list[AmplitudeSegment]:
    runs: list[list[Frame]] = [[]]
    for frame in frames:
        sound = is_valid(setup, frame)
        if setup.interval_s is not None and (frame.after_gap or not sound):
            runs.append([])
        if sound and len(frame.z):
            runs[-1].append(frame)
    return [AmplitudeSegment.of(setup, run) for run in runs if run]
