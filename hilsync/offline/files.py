"""Files through the live pipeline: read, planned for, and judged as a whole."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..analysis import Snapshot
from ..analysis.pipeline import Pipeline, Readout
from ..errors import InputError, one_of
from ..estimate import Plan, Settings, plan_for
from ..estimate.spectrum import find_line
from ..interfaces.data import Block, Flag, StreamInfo
from ..model import TOPOLOGIES
from ..readers import FileOptions, Recording, read_recording
from ..readers.despike import despiked
from ..readers.faults import circle_beside_origin, is_clipped, is_frozen
from ..util.arrays import Array
from .margins import with_margins

File = str | PathLike[str]

_RIPPLE = 0.1
"""A circle under this share of its distance is more likely a lock-in's ripple on a steady z."""
_ENOUGH_CYCLES = 200
_SAMPLES_A_CYCLE = 64


@dataclass(frozen=True)
class PreparedRecording:
    """A recording that has been looked through, and is ready for the pipeline."""

    stream: StreamInfo
    readout: Readout
    recording: Recording
    allow_clipping: bool = False

    def blocks(self, size: int) -> Iterator[Block]:
        """Every sample once, at most `size` at a time. The flags do not depend on `size`."""
        plan = self.readout.plan
        for stretch in self.recording.blocks(_stretch(self.recording)):
            samples = stretch.samples
            flags = _faults(self.stream, samples, plan, self.allow_clipping) if plan else None
            for at in range(0, samples.shape[1], size):
                yield Block(samples[:, at : at + size], stretch.start + at, flags)


def analyze(
    files: File | Sequence[File],
    *,
    rate_hz: float | None = None,
    columns: Sequence[int] | None = None,
    kind: str | None = None,
    start_s: float = 0.0,
    end_s: float | None = None,
    carrier_hz: float | None = None,
    bandwidth_hz: float | None = None,
    phase_unit: str | None = None,
    allow_clipping: bool = False,
    variable: str | None = None,
    topology: str | None = None,
) -> Snapshot:
    """The state of the oscillators in a recording, as `hilsync analyze` gives it.

    `columns` count from 1, and `start_s` and `end_s` from the first sample. The `kind` is
    "waveform" unless the file shows otherwise. With the `topology` "ring", a locked array has a
    `winding`.
    """
    ring = topology is not None and one_of("topology", topology, TOPOLOGIES) == "ring"
    options = FileOptions(
        rate_hz=rate_hz,
        columns=columns,
        kind=kind,
        start_s=start_s,
        end_s=end_s,
        carrier_hz=carrier_hz,
        bandwidth_hz=bandwidth_hz,
        phase_unit=phase_unit,
        allow_clipping=allow_clipping,
        variable=variable,
    )
    return replace(analyze_prepared(prepare(files, options)), ring=ring)


def analyze_prepared(prepared: PreparedRecording) -> Snapshot:
    """The state over the whole of a recording."""
    if prepared.readout.plan is None:
        nothing = Snapshot.unknown(prepared.stream.names, "No oscillation found on any channel.")
        window = prepared.recording.length / prepared.stream.sample_rate_hz
        return replace(nothing, window=window, notes=prepared.readout.notes)
    pipeline = Pipeline(prepared.stream, prepared.readout)
    size = max(4 * prepared.readout.plan.span, 2**18 // len(prepared.stream.names))
    for block in prepared.blocks(size):
        pipeline.push(block)
    return pipeline.snapshot()


def prepare(files: File | Sequence[File], options: FileOptions | None = None) -> PreparedRecording:
    """Read the files, and plan the estimator from the middle of their longest unbroken run."""
    paths, options = paths_of(files), options or FileOptions()
    whole = read_recording(paths, replace(options, start_s=0.0, end_s=None))
    recording = whole.between(options.start_s, options.end_s or math.inf)
    if recording.kind == "waveform":
        recording = _without_oversampling(recording)
        whole = whole.averaged(round(whole.rate_hz / recording.rate_hz))
        recording = despiked(recording, _stretch(recording))
    names, rate_hz = recording.names, recording.rate_hz
    description = ", ".join(path.name for path in paths)
    stream = StreamInfo(recording.kind, rate_hz, names, "file", description, recording.carrier_hz)
    samples, longest = _middle(recording), max(map(len, recording.runs))
    plan = plan_for(stream, samples, Settings(options.bandwidth_hz))
    if plan is not None and options.bandwidth_hz is not None and plan.span > 0.9 * longest:
        _refuse_bandwidth(options.bandwidth_hz, plan, longest, rate_hz)
    readout = Readout(window_s=recording.length / rate_hz, plan=plan, notes=recording.notes)
    if plan is not None and plan.filters:
        recording, borrowed_s = with_margins(recording, whole, plan.span // 2)
        readout = replace(readout, borrowed_s=borrowed_s)
    if recording.kind == "iq":
        readout = _with_offsets(readout, names, _spread(recording))
    return PreparedRecording(stream, readout, recording, options.allow_clipping)


def paths_of(files: object) -> list[Path]:
    listed = list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    paths = []
    for file in listed:
        if not isinstance(file, str | PathLike):
            raise InputError(
                f"holds {type(file).__name__}, not a path; give the path of a file, or a list "
                "of paths (numpy.save writes an array to one)",
                "files",
            )
        paths.append(Path(file))
    return paths


def _stretch(recording: Recording) -> int:
    """The most samples of each channel that are in memory at once."""
    return min(max(2**22 // len(recording.names), 2**10), 2**20)


def _middle(recording: Recording) -> Array:
    run = max(recording.runs, key=len)
    size = min(len(run), _stretch(recording))
    first = run.start + (len(run) - size) // 2
    return recording.read(first, first + size)


def _spread(recording: Recording) -> Array:
    """A stretch's worth of samples, taken evenly from all of the longest run."""
    run, size = max(recording.runs, key=len), _stretch(recording)
    stride = math.ceil(len(run) / size)
    blocks = replace(recording, runs=[run]).blocks(size)
    return np.hstack([block.samples[:, ::stride].copy() for block in blocks])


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
    note = f"The record is heavily oversampled, so every {factor} samples are averaged."
    return replace(recording.averaged(int(factor)), notes=(*recording.notes, note))


def _refuse_bandwidth(bandwidth_hz: float, plan: Plan, length: int, rate_hz: float) -> None:
    if not all(each.short for each in plan.filters):  # Those do not use the bandwidth.
        raise InputError(
            f"{bandwidth_hz:g} Hz needs a filter {plan.span / rate_hz:.3g} s long, and the record "
            f"has {length / rate_hz:.3g} s; give a wider one, or leave it out",
            "bandwidth_hz",
        )


def _with_offsets(readout: Readout, names: tuple[str, ...], samples: Array) -> Readout:
    """Seen from outside its circle, a running z only wobbles, and would pass for locked."""
    circles = {n: c for n, z in zip(names, samples, strict=True) if (c := circle_beside_origin(z))}
    if not circles:
        return readout
    name = max(circles, key=lambda n: circles[n][1] / abs(circles[n][0]))
    centre, radius = circles[name]
    finding = (
        f"The I/Q of oscillator {name} circles X = {centre.real:.3g}, Y = {centre.imag:.3g} at a "
        f"radius of {radius:.3g}; if that centre is the readout's offset, subtract it."
    )
    if radius < _RIPPLE * abs(centre):
        return replace(readout, notes=(*readout.notes, finding))
    return replace(readout, doubt=finding)


def _faults(stream: StreamInfo, samples: Array, plan: Plan, allow_clipping: bool) -> Array:
    flags = np.zeros(len(samples), np.uint8)
    for i, x in enumerate(samples):
        if stream.kind != "waveform":
            flags[i] = Flag.STALE * is_frozen(x, max(32, x.size / 20))
        elif x.std() > plan.floor[i]:
            cycle = stream.sample_rate_hz / (plan.reference_hz + plan.offset_hz[i])
            if is_frozen(x, 1.5 * cycle):
                flags[i] = Flag.STALE
            elif not allow_clipping and is_clipped(x):
                flags[i] = Flag.OVERLOAD
    return flags
