"""Blocks of any kind in, complex amplitudes on one time grid out."""

import math
from dataclasses import dataclass

import numpy as np

from ..interfaces.data import Block, StreamInfo
from ..util.arrays import Array, Bools, Complexes, Floats
from .plan import FEWEST_SAMPLES, SHORT_RECORD, Plan, Settings, plan_waveforms


@dataclass(frozen=True)
class Envelope:
    z: Complexes
    """[t, channels], in the frame of the plan's reference."""
    times_s: Floats
    """[t]: the instant that each row describes, with the filter's delay taken out."""
    after_gap: bool
    """Samples are missing between the previous envelope and this one."""


def plan_for(stream: StreamInfo, samples: Array, settings: Settings) -> Plan | None:
    """A plan from one unbroken stretch of the stream, or None if nothing in it oscillates."""
    rate_hz = stream.sample_rate_hz
    if stream.kind == "waveform":
        return plan_waveforms(samples, rate_hz, stream.carrier_hz, settings)
    offset_hz = np.zeros(len(samples))
    if stream.kind == "phase" and samples.shape[1] > 1:
        # A phase that is already unwrapped may gain many cycles a sample. Keep them.
        unwrapped = np.ptp(samples, axis=1) > 2.001 * np.pi
        offset_hz = unwrapped * np.median(np.diff(samples), axis=1) * rate_hz / (2 * np.pi)
    return Plan(
        stream.carrier_hz or 0.0, offset_hz, np.zeros(len(samples)), FEWEST_SAMPLES / rate_hz
    )


def plan_when_ready(stream: StreamInfo, samples: Array, settings: Settings) -> Plan | None:
    """As `plan_for`, but for a live stream: None also while more cycles are worth waiting for."""
    plan = plan_for(stream, samples, settings)
    if plan is None or not plan.filters:
        return plan
    slowest_hz = plan.reference_hz + float(plan.offset_hz.min())
    return plan if slowest_hz * samples.shape[1] / stream.sample_rate_hz > SHORT_RECORD else None


class Estimator:
    """Carries out a plan. A gap restarts the filters, so no output mixes the two sides of one.

    `gain[channels]` is each readout's complex gain, which is divided out.
    """

    def __init__(
        self, stream: StreamInfo, plan: Plan, gain: Complexes, conjugate: Bools | bool = False
    ) -> None:
        self._stream, self._plan = stream, plan
        self._conjugate = np.reshape(conjugate, (-1, 1))
        self._factor = stream.scale / gain
        self._expected: int | None = None

    def process(self, block: Block) -> Envelope:
        after_gap = self._expected is not None and block.start != self._expected
        if block.start != self._expected:
            self._restart(block.start)
        self._expected = block.start + block.samples.shape[1]

        if self._stream.kind == "waveform":
            z = self._demodulate(block)
        else:
            z = block.samples if self._stream.kind == "iq" else np.exp(1j * block.samples)
            z = np.where(self._conjugate, z.conj(), z) if self._conjugate.any() else z
        plan = self._plan
        numbers = self._origin + (self._made + np.arange(z.shape[1])) * plan.hop
        times_s = (numbers + (plan.span - 1) / 2) / self._stream.sample_rate_hz
        self._made += z.shape[1]
        z = z.T * self._factor
        if plan.filters and plan.offset_hz.any():
            z *= np.exp(2j * math.pi * (np.outer(times_s, plan.offset_hz) % 1))
        return Envelope(np.ascontiguousarray(z), times_s, after_gap)

    def _restart(self, start: int) -> None:
        plan = self._plan
        self._origin, self._made = start, 0
        # A shorter filter starts later, so that the centres of all of them coincide.
        self._starts = [start + (plan.span - each.span) // 2 for each in plan.filters]
        self._demodulators = [
            each.build(self._stream.sample_rate_hz, plan.hop, first)
            for each, first in zip(plan.filters, self._starts, strict=True)
        ]
        self._ahead = [np.zeros((len(each.channels), 0), np.complex128) for each in plan.filters]

    def _demodulate(self, block: Block) -> Complexes:
        filters = self._plan.filters
        if len(filters) == 1:
            return self._demodulators[0].process(block.samples)
        for i, each in enumerate(filters):
            samples = block.samples[list(each.channels), max(0, self._starts[i] - block.start) :]
            self._ahead[i] = np.hstack([self._ahead[i], self._demodulators[i].process(samples)])
        ready = min(ahead.shape[1] for ahead in self._ahead)
        z = np.empty((len(block.samples), ready), np.complex128)
        for i, each in enumerate(filters):
            z[list(each.channels)], self._ahead[i] = np.hsplit(self._ahead[i], [ready])
        return z
