"""What a calibration needs from a recording."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..calibration.estimate import Measurement
from ..calibration.rows import Undetermined
from ..calibration.segment import unbroken
from ..errors import InputError
from ..interfaces.data import Frame
from ..readers import FileOptions
from ..recording.run import Run
from .convert import as_run

_MOST_AMPLITUDES = 2**25


def measurement_in(paths: Sequence[Path], options: FileOptions, topology: Any) -> Measurement:
    with as_run(paths, options) as run:
        return measurement_of(run, topology, options)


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
                f"{frame.first_s:g} s; choose a part with --from and --to"
            )
    return Measurement(run.setup, "file", topology, unbroken(run.setup, frames))


def _refuse_moving_knobs(run: Run, options: FileOptions) -> None:
    """One α and β would be fitted to data that were taken under several."""
    end_s = options.end_s or float("inf")
    moves = [e for e in run.events("knob") if e.move]
    models = run.events("model")
    for before, after in pairwise(models):
        if any(before.details[key] != after.details[key] for key in ("alpha", "beta", "K")):
            moves.append(after)
    if times_s := [e.time_s for e in moves if options.start_s < e.time_s < end_s]:
        raise Undetermined(
            f"knobs move between {min(times_s):g} and {max(times_s):g} s of this run; "
            "choose a part in which they stand still with --from and --to"
        )
