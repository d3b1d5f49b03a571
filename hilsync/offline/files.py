"""Files through the live pipeline: read, planned for, and judged as a whole."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from ..analysis import Snapshot
from ..analysis.pipeline import Pipeline, Readout
from ..errors import InputError, one_of
from ..estimate import Plan, Settings
from ..estimate.spectrum import find_line
from ..interfaces.data import Block, Flag, StreamInfo, usual_unit
from ..model import TOPOLOGIES
from ..readers import FileOptions, Recording
from ..readers.despike import despiked
from ..readers.resonators import read_time_series
from ..recording.units import recorded_unit
from ..util.arrays import Array
from .extent import Span
from .faults import fault_flags, with_offsets
from .margins import with_margins
from .parts import with_parts
from .profile import Profile
from .rectifying import plan_with_pulses, rectified
from .run_files import run_among
from .survey import Survey

File = str | PathLike[str]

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
    channels_in: str | None = None,
    time_columns: Sequence[int] | None = None,
) -> Snapshot:
    """Judge whether the oscillators in a recording are locked, as `hilsync analyze` does.

    The format is recognised from the file's contents, and most files need no option. A run file
    describes itself, and takes only `start_s`, `end_s` and `topology`.

    Parameters
    ----------
    files
        The path of a recording, or a list of paths, whose channels are joined side by side.
    rate_hz
        The sample rate in hertz, if the file gives no times. It replaces the file's own.
    columns
        The columns that hold the signals, counted from 1 as `hilsync inspect` shows them.
    kind
        What the signals are: "waveform", "iq" (pairs of X and Y) or "phase". By default they are
        waveforms, unless the file shows otherwise.
    start_s, end_s
        The part to judge, in seconds from the first sample, or for a run file on its own clock. By
        default it is the whole recording.
    carrier_hz
        For waveforms, where to look for the oscillation, in hertz. By default it is found from the
        signal. For I/Q or phases, the frequency of their reference.
    bandwidth_hz
        How far from its carrier to follow a waveform, in hertz. By default it is as far as the
        harmonics and the noise allow.
    phase_unit
        The unit of phases in the file: "rad", "mrad", "deg" or "cycles".
    allow_clipping
        Whether flat tops are the waveform's own shape. Otherwise they count as an overload.
    variable
        The variables, datasets, group or sheet to read from a binary file, with commas between.
    topology
        "all", "ring" or "chain". A locked ring has a `winding`. A run file knows its own.
    channels_in
        Whether each channel is one of the "rows" or one of the "columns" of a table.
    time_columns
        The columns that hold times, counted from 1. Each is for the signals after it. With an empty
        list, no column is taken as a time.

    Returns
    -------
    Snapshot
        The verdict on the whole part, as one analysis window. Its `notes` say what was assumed.
        Data that cannot tell the state give the state unknown, and no error.

    Raises
    ------
    InputError
        If a file cannot be read, or is ambiguous. The message names the option that settles it.

    Examples
    --------
    Save two waveforms that are 1 rad apart, and analyse the file:

    >>> import numpy as np, hilsync
    >>> t = np.arange(20_000) / 10e3
    >>> np.save("tones.npy", np.cos(2 * np.pi * 440 * t[:, None] + [0, 1]))
    >>> snapshot = hilsync.analyze("tones.npy", rate_hz=10e3)
    >>> snapshot.state.value
    'fully_locked'
    >>> snapshot.frequency_hz.round(1), snapshot.phase.round(2)
    (array([440., 440.]), array([0., 1.]))
    """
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
        channels_in=channels_in,
        time_columns=time_columns,
    )
    return analyze_files(paths_of(files), options, topology)[0]


def analyze_files(
    paths: Sequence[Path], options: FileOptions, topology: str | None
) -> tuple[Snapshot, str]:
    """What the command and `analyze` share: the result, and the unit of its amplitudes."""
    ring = None if topology is None else one_of("topology", topology, TOPOLOGIES) == "ring"
    if (run := run_among(paths, options)) is not None:
        snapshot, unit = run.analyze(options.start_s, options.end_s), recorded_unit(run)
    else:
        whole = _read(paths, options)
        first = _survey(_prepared(whole, options))
        snapshot, unit = first.snapshot, whole.unit or usual_unit(whole.kind, "file")
        if whole.kind != "phase":  # A phase has no amplitude to show a silence.
            runs = whole.between(options.start_s, options.end_s or math.inf).runs
            record = runs[0].start / whole.rate_hz, runs[-1].stop / whole.rate_hz
            snapshot = with_parts(first, record, partial(_survey_part, whole, options))
    return (snapshot if ring is None else replace(snapshot, ring=ring)), unit


def _survey(prepared: PreparedRecording) -> Survey:
    """The state over the whole of a recording, and how strong its channels are along it."""
    stream, plan, recording = prepared.stream, prepared.readout.plan, prepared.recording
    n, step_s = len(stream.names), 1 / stream.sample_rate_hz
    hop, span = (1, 1) if plan is None else (plan.hop, plan.span)
    amplitude, flags = Profile(recording, hop * step_s), np.zeros(n, np.uint8)
    waveform = Profile(recording, step_s) if stream.kind == "waveform" else None
    pipeline = None if plan is None else Pipeline(stream, prepared.readout)
    for block in prepared.blocks(max(4 * span, 2**18 // n)):
        if waveform is not None:
            waveform.add(block.samples, block.start * step_s)
        if pipeline is not None and (frame := pipeline.push(block)) is not None:
            amplitude.add(frame.z.T, frame.first_s)
            flags |= 0 if frame.flags is None else frame.flags
    flags |= np.uint8(Flag.GAP * (len(recording.runs) > 1))
    if pipeline is None or plan is None:
        nothing = Snapshot.unknown(stream.names, "No oscillation found on any channel.")
        window = recording.length / stream.sample_rate_hz
        snapshot = replace(nothing, window=window, notes=prepared.readout.notes)
        return Survey(snapshot, flags, amplitude, waveform, 0.0, np.full(n, np.nan))
    carriers_hz = plan.reference_hz + plan.offset_hz
    return Survey(
        pipeline.snapshot(), flags, amplitude, waveform, span * step_s, carriers_hz, plan.notes
    )


def _survey_part(
    whole: Recording,
    options: FileOptions,
    channels: Sequence[int],
    part: Span,
    plan_from: Span | None = None,
) -> Survey | None:
    """As with --columns, --from and --to, but the plan may be made from another part."""
    rows, first_s, last_s = list(channels), options.start_s, options.end_s or math.inf
    chosen = whole.of_channels(rows)
    start_s, end_s = plan_from or part
    try:
        end_s = min(end_s, last_s)
        cut = replace(
            options, start_s=max(start_s, first_s), end_s=None if math.isinf(end_s) else end_s
        )
        prepared = _prepared(chosen, cut, channels=tuple(rows))
    except InputError:  # The part is too short for a sample, or for the stated bandwidth.
        return None
    if prepared.readout.plan is None:
        return None
    if plan_from is not None:
        recording = chosen.between(max(part[0], first_s), min(part[1], last_s))
        recording = recording.averaged(round(whole.rate_hz / prepared.recording.rate_hz))
        window_s = recording.length / recording.rate_hz
        readout = replace(prepared.readout, window_s=window_s, borrowed_s=(0.0, 0.0))
        prepared = replace(prepared, recording=recording, readout=readout)
    return _survey(prepared)


def prepare(files: File | Sequence[File], options: FileOptions | None = None) -> PreparedRecording:
    """Read the files, and plan the estimator from the middle of their longest unbroken run."""
    paths, options = paths_of(files), options or FileOptions()
    whole, description = _read(paths, options), ", ".join(path.name for path in paths)
    return replace(_prepared(whole, options, description), original=whole)


def _read(paths: Sequence[Path], options: FileOptions) -> Recording:
    return read_time_series(paths, replace(options, start_s=0.0, end_s=None))


def _prepared(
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
