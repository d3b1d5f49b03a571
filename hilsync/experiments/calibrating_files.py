"""Calibrating from a recording, which takes no rig."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..calibration.result import Calibration
from ..estimate.lockin_filter import stated_filter
from ..model import Gain, checked_gain
from ..offline.calibration import Stated, corrected, measurement_in
from ..offline.files import File, paths_of
from ..readers import FileOptions


def calibrate_files(
    files: File | Sequence[File],
    topology: Any = None,
    *,
    gain: Gain | None = None,
    time_constant_s: float | None = None,
    poles: int | None = None,
    uncoupled: File | None = None,
    **options: Any,
) -> Calibration:
    """Fit the amplitude equation to a recording of 2 to 64 oscillators.

    The array must be coupled and not locked, for ten beats or more.

    Parameters
    ----------
    files
        The path of a recording, or a list of paths, whose channels are joined side by side.
    topology
        "all", "ring", "chain" or a matrix, as in `hilsync.Model`. By default it is the best fit of
        the three names.
    gain
        The gain law, as in `hilsync.Model`, if you know it. By default it is fitted.
    time_constant_s
        The time constant of each pole of the lock-in's filter, in seconds. The filter is then
        undone before the fit.
    poles
        The number of those poles: one for each 6 dB an octave. Give both or neither.
    uncoupled
        A recording through the same readout with the coupling off. The cross-talk that it shows is
        undone before the fit.
    **options
        How to read the files, as in `hilsync.analyze`.

    Returns
    -------
    Calibration
        It has no knobs. Look at its `fits` before you use its figures.

    Raises
    ------
    Undetermined
        If the data cannot determine the model, as when the array is locked throughout.
    InputError
        If a file cannot be read, or an argument is out of range.

    Examples
    --------
    The pair in this recording has α = 1.5 and β = 0.25, and is not locked for its first 4 s.

    >>> from hilsync.experiments import calibrate_files
    >>> found = calibrate_files("examples/pair.csv", end_s=4)
    >>> found.fits, round(found.alpha, 1), round(found.beta, 2)
    (True, 1.5, 0.25)
    """
    gain = None if gain is None else checked_gain(gain)
    stated = stated_from(time_constant_s, poles, uncoupled, FileOptions(**options))
    return corrected(measurement_in(paths_of(files), stated.options, topology), stated).fit(gain)


def stated_from(
    time_constant_s: float | None, poles: int | None, uncoupled: Any, options: FileOptions
) -> Stated:
    if not (uncoupled is None or isinstance(uncoupled, Mapping)):
        uncoupled = paths_of(uncoupled)[0]
    return Stated(stated_filter(time_constant_s, poles), uncoupled, options)
