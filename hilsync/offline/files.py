"""Files through the live pipeline: read, planned for, and judged as a whole."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from ..analysis import Snapshot
from ..analysis.pipeline import Pipeline
from ..errors import InputError, one_of
from ..interfaces.data import Flag, usual_unit
from ..model import TOPOLOGIES
from ..readers import FileOptions, Recording
from ..readers.resonators import read_time_series
from ..recording.units import recorded_unit
from .extent import Span
from .parts import with_parts
from .preparing import PreparedRecording, prepared_from
from .profile import Profile
from .run_files import run_among
from .survey import Survey

File = str | PathLike[str]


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
        first = _survey(prepared_from(whole, options))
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
        prepared = prepared_from(chosen, cut, channels=tuple(rows))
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
    return replace(prepared_from(whole, options, description), original=whole)


def _read(paths: Sequence[Path], options: FileOptions) -> Recording:
    return read_time_series(paths, replace(options, start_s=0.0, end_s=None))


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
