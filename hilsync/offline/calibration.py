"""What a calibration needs from a recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..calibration.crosstalk import Crosstalk
from ..calibration.estimate import Measurement
from ..calibration.segment import unbroken
from ..calibration.windows import Undetermined
from ..errors import InputError, Remedy
from ..interfaces.data import Correction, Frame
from ..readers import FileOptions
from ..recording import correction_event
from ..recording.format import is_run_file
from ..recording.run import Run
from ..util.arrays import Bools
from .convert import as_run

_MOST_AMPLITUDES = 2**25
_SETTLING = 0.1
"""The share of an uncoupled stretch that is left out, since the knob may only just have arrived."""


@dataclass(frozen=True)
class Stated:
    """What a user says of the readout."""

    filter: tuple[float, int] | None = None
    """The time constant in seconds, and the number of poles."""
    uncoupled: Path | Mapping[str, float | str] | None = None
    """A recording with the coupling off, or the settings of a rig's knobs that turn it off."""
    options: FileOptions = field(default_factory=FileOptions)
    """For reading that recording. Their start and end do not apply to it."""


def measurement_in(paths: Sequence[Path], options: FileOptions, topology: Any) -> Measurement:
    with as_run(paths, options) as run:
        return measurement_of(run, topology, options)


def with_filter(found: Measurement, stated: tuple[float, int] | None) -> Measurement:
    if stated is None:
        return found
    if found.setup.kind != "iq":
        raise InputError("applies only to a lock-in's X and Y; see --kind iq", "time_constant")
    if found.correction.passband is not None:
        raise InputError("does not apply: this run's filter was undone live", "time_constant")
    filters = (stated,) * len(found.setup.names)
    return replace(found, correction=replace(found.correction, filters=filters))


def crosstalk_in(
    path: Path, stated: Stated, names: Sequence[str], conjugate: Bools | bool = False
) -> Crosstalk:
    """Between the channels' own signals. `conjugate` is the rig's, which a run has applied."""
    own = is_run_file(path)
    options = FileOptions() if own else replace(stated.options, start_s=0.0, end_s=None)
    try:
        with as_run([path], options) as run:
            alone = measurement_of(run, None, _longest_still(run))
        theirs = alone.setup.names
        if len(theirs) != len(names):
            pairs = alone.setup.kind == "waveform" and len(theirs) == 2 * len(names)
            hint = "; for X, Y pairs give --kind iq" * pairs
            raise InputError(f"has {len(theirs)} channels, and the array has {len(names)}{hint}")
        if set(theirs) == set(names) and tuple(theirs) != tuple(names):
            raise InputError(f"has its channels in another order: {', '.join(theirs)}")
        if not own and alone.setup.kind == "iq":
            turned = [replace(s, z=np.where(conjugate, s.z.conj(), s.z)) for s in alone.segments]
            alone = replace(alone, segments=turned)
        return (
            alone if any(alone.correction.filters) else with_filter(alone, stated.filter)
        ).as_uncoupled()
    except InputError as error:
        said = str(error) if error.field == str(path) else f"{path}: {error}"
        raise type(error)(f"the uncoupled recording {said}", option="uncoupled") from None


def corrected(found: Measurement, stated: Stated) -> Measurement:
    """A recording, with what is to be undone of its readout."""
    found = with_filter(found, stated.filter)
    if stated.uncoupled is None:
        return found
    if not isinstance(stated.uncoupled, Path):
        raise InputError("must be a file, since a recording has no knobs to set", "uncoupled")
    return replace(found, crosstalk=crosstalk_in(stated.uncoupled, stated, found.setup.names))


def measurement_of(run: Run, topology: Any, options: FileOptions | None = None) -> Measurement:
    options = options or FileOptions()
    _refuse_moving_knobs(run, options)
    frames: list[Frame] = []
    size = 0
    for frame in run.frames(options.start_s, options.end_s, with_moves=False):
        frames.append(frame)
        if (size := size + frame.z.size) > _MOST_AMPLITUDES:
            raise InputError(
                f"a fit takes up to {_MOST_AMPLITUDES:,} amplitudes, which end at "
                f"{frame.first_s:g} s; choose a part",
                remedy=Remedy.PART,
            )
    segments, correction = unbroken(run.setup, frames), _correction_in(run, options)
    return Measurement(run.setup, "file", topology, segments, correction=correction)


def _correction_in(run: Run, options: FileOptions) -> Correction:
    events, end_s = run.events(correction_event.KIND), options.end_s or float("inf")
    start_s = max(options.start_s, run.span_s[0])
    for event in (event for event in events if start_s < event.time_s < end_s):
        raise Undetermined(
            f"the correction of the readout changes at {event.time_s:g} s of this run; "
            "choose a part on one side of that",
            remedy=Remedy.PART,
        )
    if not (before := [event for event in events if event.time_s <= start_s]):
        return Correction()
    try:
        return correction_event.correction_from(before[-1].details, len(run.names))
    except (LookupError, TypeError, ValueError):
        raise InputError("is damaged: its readout's event makes no sense", str(run.path)) from None


def _moves_s(run: Run) -> list[float]:
    moves = [e for e in run.events("knob") if e.move]
    for before, after in pairwise(run.events("model")):
        if any(before.details[key] != after.details[key] for key in ("alpha", "beta", "K")):
            moves.append(after)
    return sorted(e.time_s for e in moves)


def _longest_still(run: Run) -> FileOptions:
    """A run that turns the coupling off by a knob begins and ends with that knob's ramps."""
    first_s, last_s = run.span_s
    if not (moves_s := [each for each in _moves_s(run) if first_s < each < last_s]):
        return FileOptions()
    start_s, end_s = max(pairwise([first_s, *moves_s, last_s]), key=lambda s: s[1] - s[0])
    return FileOptions(start_s=start_s + _SETTLING * (end_s - start_s), end_s=end_s)


def _refuse_moving_knobs(run: Run, options: FileOptions) -> None:
    """One α and β would be fitted to data that were taken under several."""
    end_s = options.end_s or float("inf")
    if times_s := [each for each in _moves_s(run) if options.start_s < each < end_s]:
        raise Undetermined(
            f"knobs move between {min(times_s):g} and {max(times_s):g} s of this run; "
            "choose a part in which they stand still",
            remedy=Remedy.PART,
        )
