"""Looking through a recording, to plan how the pipeline is to read it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..analysis.pipeline import Readout
from ..errors import InputError
from ..estimate import Plan, Settings
from ..estimate.spectrum import find_line
from ..interfaces.data import Block, StreamInfo
from ..readers import FileOptions, Recording
from ..readers.despike import despiked
from ..util.arrays import Array
from .faults import fault_flags, with_offsets
from .margins import with_margins
from .rectifying import plan_with_pulses, rectified

_ENOUGH_CYCLES = 200
_SAMPLES_A_CYCLE = 64


@dataclass(frozen=True)
class PreparedRecording:
    """A recording that has been looked through, and is ready for the pipeline."""

    stream: StreamInfo
    readout: Readout
    recording: Recording
    allow_clipping: bool = False
    baselines: dict[int, float] = field(default_factory=dict)
    """Channels of pulses that are followed by their distance from a baseline, and that level."""
    original: Recording | None = None
    """All of the file, before any averaging or bridging of spikes."""

    def blocks(self, size: int) -> Iterator[Block]:
        """Every sample once, at most `size` at a time. The flags do not depend on `size`."""
        plan = self.readout.plan
        for stretch in self.recording.blocks(_stretch(self.recording)):
            samples = stretch.samples
            flags = fault_flags(self.stream, samples, plan, self.allow_clipping) if plan else None
            samples = rectified(samples, self.baselines)
            for at in range(0, samples.shape[1], size):
                yield Block(samples[:, at : at + size], stretch.start + at, flags)


def prepared_from(
    whole: Recording, options: FileOptions, description: str = "", channels: tuple[int, ...] = ()
) -> PreparedRecording:
    recording = whole.between(options.start_s, options.end_s or math.inf)
    if recording.kind == "waveform":
        recording = _without_oversampling(recording)
        whole = whole.averaged(round(whole.rate_hz / recording.rate_hz))
        recording = despiked(recording, _stretch(recording))
    names, rate_hz = recording.names, recording.rate_hz
    stream = StreamInfo(recording.kind, rate_hz, names, "file", description, recording.carrier_hz)
    stream = replace(stream, amplitude_unit=recording.unit)
    samples, longest = _middle(recording), max(map(len, recording.runs))
    plan, baselines = plan_with_pulses(
        stream, samples, Settings(options.bandwidth_hz, channels=channels)
    )
    if plan is not None and recording.kind == "iq":
        plan = replace(plan, offset_hz=recording.offsets_hz)
    if plan is not None and options.bandwidth_hz is not None and plan.span > 0.9 * longest:
        _refuse_bandwidth(options.bandwidth_hz, plan, longest, rate_hz)
    readout = Readout(window_s=recording.length / rate_hz, plan=plan, notes=recording.notes)
    if plan is not None and plan.filters:
        recording, borrowed_s = with_margins(recording, whole, plan.span // 2)
        readout = replace(readout, borrowed_s=borrowed_s)
    if recording.kind == "iq":
        readout = with_offsets(readout, names, _spread(recording))
    return PreparedRecording(stream, readout, recording, options.allow_clipping, baselines)


def _stretch(recording: Recording) -> int:
    """The most samples of each channel that are in memory at once."""
    return min(max(2**22 // len(recording.names), 2**10), 2**20)


def _middle(recording: Recording) -> Array:
    run = max(recording.runs, key=len)
    size = min(len(run), _stretch(recording))
    first = run.start + (len(run) - size) // 2
    return recording.read(first, first + size)


def _spread(recording: Recording) -> Array:
    """A stretch's worth of samples, taken evenly from all of the longest run.

    They are as each demodulator gave them, against its own reference.
    """
    run, size = max(recording.runs, key=len), _stretch(recording)
    stride = math.ceil(len(run) / size)
    turns, parts = recording.offsets_hz / recording.rate_hz, []
    for block in replace(recording, runs=[run]).blocks(size):
        samples = block.samples[:, ::stride]
        at = block.start + stride * np.arange(samples.shape[1])
        parts.append(samples * np.exp(-2j * np.pi * np.outer(turns, at)))
    return np.hstack(parts)


def _without_oversampling(recording: Recording) -> Recording:
    """Average a deep record of few cycles, since one stretch of it would show too few of them."""
    longest, size = max(map(len, recording.runs)), _stretch(recording)
    if longest <= size:
        return recording
    coarse = math.ceil(longest / min(size, 2**16))
    fastest = 0.0
    for slow, x in zip(_middle(recording.averaged(coarse)), _middle(recording), strict=True):
        line = find_line(slow) if slow.var() > 0.1 * x.var() else None
        if line is not None and line.frequency * size / coarse < _ENOUGH_CYCLES:
            fastest = max(fastest, line.frequency / coarse)
        elif find_line(x[: 2**16]) is not None:
            return recording
    fastest = fastest and max(fastest, (recording.carrier_hz or 0) / recording.rate_hz)
    factor = fastest and min(math.ceil(longest / size), int(1 / (_SAMPLES_A_CYCLE * fastest)))
    if factor < 2:
        return recording
    note = f"The recording is heavily oversampled, so every {factor} samples are averaged."
    return replace(recording.averaged(int(factor)), notes=(*recording.notes, note))


def _refuse_bandwidth(bandwidth_hz: float, plan: Plan, length: int, rate_hz: float) -> None:
    if not all(each.short for each in plan.filters):  # Those do not use the bandwidth.
        raise InputError(
            f"{bandwidth_hz:g} Hz needs a filter {plan.span / rate_hz:.3g} s long, and the "
            f"recording has {length / rate_hz:.3g} s; give a wider one, or leave it out",
            "bandwidth_hz",
        )
