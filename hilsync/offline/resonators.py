"""From files of sweeps and ring-downs to resonators."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..readers import FileOptions
from ..readers.formats import naming
from ..readers.resonators import read_measurements
from ..resonator.data import Response, RingDown
from ..resonator.result import Resonator
from ..resonator.ring_down import fit_ring_down
from ..resonator.sweep_fit import fit_sweep

MOST_RESONATORS = 256


def fit_resonator(path: str | os.PathLike[str], **options: Any) -> Resonator:
    """Fit a bare resonator's frequency, Q and pulling, as `hilsync resonator` does.

    Parameters
    ----------
    path
        A file that holds one driven sweep or ring-down. hilsync tells by itself which it is.
    **options
        How to read the file, where it does not say so itself: `columns`, `rate_hz`, `carrier_hz`,
        `kind`, `variable`, `start_s` and `end_s`, as in `analyze`. For a driven sweep, `columns`
        are those of the frequency, X and Y, counted from 1.

    Returns
    -------
    Resonator
        Look at its `fits` before you use its figures.

    Raises
    ------
    InputError
        If the file cannot be read, shows no resonance, or holds several resonators.

    Examples
    --------
    >>> import hilsync
    >>> found = hilsync.fit_resonator("examples/sweep.csv")
    >>> found.fits
    True
    >>> print(f"{found.frequency_hz:.0f} Hz, Q = {found.quality:.1e}")
    100000 Hz, Q = 5.0e+03
    """
    first, *others = fit_files([Path(path)], FileOptions(**options))
    if others:
        problem = f"holds {1 + len(others)} resonators; choose one with `columns`"
        raise InputError(problem, str(path), option="columns")
    return first


def fit_files(paths: Sequence[Path], options: FileOptions, join: bool = False) -> list[Resonator]:
    """One for each channel of each file. With `join`, the files are sweeps of the same ones."""
    if not paths:
        raise InputError("give at least one file", "files")
    if len(paths) > MOST_RESONATORS:
        raise InputError(f"are {len(paths):,}; the limit is {MOST_RESONATORS}", "files")
    if join:
        return _fit_channels(paths[0], _joined(paths, options))
    found: list[Resonator] = []
    stems = Counter(path.stem for path in set(paths))
    labels = {path: path.stem if stems[path.stem] == 1 else str(path) for path in paths}
    for path in paths:
        channels: Sequence[Response | RingDown] = read_measurements(path, options)
        if len(found) + len(channels) > MOST_RESONATORS:
            raise InputError(f"brings the resonators to over {MOST_RESONATORS}", str(path))
        named = []
        for number, each in enumerate(channels, 1):
            own = [] if len(channels) == 1 else [each.name or str(number)]
            name = ":".join(own if own and len(paths) == 1 else [labels[path], *own])
            named.append(replace(each, name=name))
        found += _fit_channels(path, named)
    return found


def _fit_channels(path: Path, channels: Sequence[Response | RingDown]) -> list[Resonator]:
    """A channel that shows nothing, as a recorder's idle one, is left out with a note."""
    found, idle = [], []
    with naming(path):
        for each in channels:
            try:
                found.append(fit_sweep(each) if isinstance(each, Response) else fit_ring_down(each))
            except InputError as error:
                idle.append(each.name)
                if error.field or len(idle) == len(channels):
                    raise
    notes = [f"Left out, since no resonance shows in it: {', '.join(idle)}."] * bool(idle)
    return [replace(each, notes=(*each.notes, *notes)) for each in found]


def _joined(paths: Sequence[Path], options: FileOptions) -> list[Response]:
    files: list[list[Response]] = []
    for path in paths:
        sweeps = [each for each in read_measurements(path, options) if isinstance(each, Response)]
        if not sweeps:
            raise InputError(f"{path.name} is a ring-down; only sweeps can be joined", "join")
        forms = [[(np.iscomplexobj(s.signal), s.unit) for s in f] for f in (*files[:1], sweeps)]
        if forms[0] != forms[-1]:
            problem = f"{path.name} has other channels or units than {paths[0].name}"
            raise InputError(problem, "join")
        files.append(sweeps)
    joined = []
    for parts in zip(*files, strict=True):
        drives = [each.drive for each in parts if each.drive is not None]
        joined.append(
            replace(
                parts[0],
                frequency_hz=np.concatenate([each.frequency_hz for each in parts]),
                signal=np.concatenate([each.signal for each in parts]),
                drive=np.concatenate(drives) if len(drives) == len(parts) else None,
                name=parts[0].name if len(files[0]) > 1 else paths[0].stem,
                notes=tuple(dict.fromkeys(note for each in parts for note in each.notes)),
            )
        )
    return joined
