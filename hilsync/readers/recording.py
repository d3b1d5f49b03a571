"""Files side by side, as the evenly sampled signals of one array."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..interfaces.data import Block, Kind
from ..util.arrays import Array
from .options import FileOptions
from .signals import Signals
from .table import PIECE, check_size

_MOST_LISTED_GAPS = 100


@dataclass(frozen=True)
class Recording:
    names: tuple[str, ...]
    kind: Kind
    rate_hz: float
    carrier_hz: float | None
    runs: list[range]
    """The unbroken stretches, in order. Sample 0 is the file's first."""
    read: Callable[[int, int], Array]
    """[channels, n]: the samples from one up to another, within one run."""
    notes: tuple[str, ...]
    files: tuple[Signals, ...]

    @property
    def length(self) -> int:
        return sum(map(len, self.runs))

    def blocks(self, size: int) -> Iterator[Block]:
        """Each run in equal parts of at most `size` samples."""
        for run in self.runs:
            parts = math.ceil(len(run) / size)
            for first, last in pairwise(
                run.start + len(run) * i // parts for i in range(parts + 1)
            ):
                yield Block(self.read(first, last), first)

    def between(self, start_s: float, end_s: float) -> "Recording":
        last = self.runs[-1].stop
        low = math.ceil(min(start_s * self.rate_hz, last) - 1e-6)
        high = math.floor(min(end_s * self.rate_hz, last) + 1e-6) + 1
        runs = _common(self.runs, [range(low, high)])
        if not runs:
            raise InputError(
                f"leaves no samples; the record is {last / self.rate_hz:g} s long", "start_s"
            )
        return replace(self, runs=runs)

    def averaged(self, factor: int) -> "Recording":
        """Each sample is the mean of `factor` of this recording's."""
        if factor == 1:
            return self
        step = max(1, PIECE // (factor * len(self.names)))

        def means(first: int, last: int) -> Array:
            samples = self.read(first * factor, last * factor)
            return np.asarray(samples.reshape(len(samples), -1, factor).mean(axis=2))

        def read(first: int, last: int) -> Array:
            return np.hstack([means(at, min(at + step, last)) for at in range(first, last, step)])

        runs = [range(-(-run.start // factor), run.stop // factor) for run in self.runs]
        return replace(self, rate_hz=self.rate_hz / factor, runs=[*filter(None, runs)], read=read)

    def to_json(self) -> dict[str, Any]:
        """How the files were understood."""
        channels = [channel for file in self.files for channel in file.channels()]
        gaps = [
            {"start_s": a.stop / self.rate_hz, "duration_s": (b.start - a.stop) / self.rate_hz}
            for a, b in pairwise(self.runs[: _MOST_LISTED_GAPS + 1])
        ]
        return {
            "samples": self.length,
            "sample_rate_hz": self.rate_hz,
            "duration_s": (self.runs[-1].stop - self.runs[0].start) / self.rate_hz,
            "kind": self.kind,
            "carrier_hz": self.carrier_hz,
            "channels": [{"name": n, **c} for n, c in zip(self.names, channels, strict=True)],
            "gap_count": len(self.runs) - 1,
            "gaps": gaps,
            "files": [file.form() for file in self.files],
            "notes": list(self.notes),
        }


def read_recording(paths: Sequence[Path], options: FileOptions) -> Recording:
    """Several files join side by side, as further channels on the same clock."""
    if not paths:
        raise InputError("give at least one file", "files")
    files = tuple(Signals(path, options) for path in paths)
    kind, rate_hz, runs = files[0].kind, files[0].clock.rate_hz, files[0].runs
    for file in files[1:]:
        _check_joins(files[0], file)
        if not (runs := _common(runs, file.runs)):
            raise InputError(f"has values only where {paths[0]} has none", str(file.path))
    if options.phase_unit is not None and kind != "phase":
        raise InputError("applies only with --kind phase", "phase_unit")
    if options.bandwidth_hz is not None and kind != "waveform":
        raise InputError("applies only to waveforms", "bandwidth_hz")
    names = _names(files)
    check_size(1, len(names))
    notes = [note for file in files for note in file.notes]
    carrier_hz, turns = options.carrier_hz, None
    if references := [file.references_hz for file in files if file.references_hz is not None]:
        hertz = np.concatenate(references)
        carrier_hz = carrier_hz or float(hertz[0])
        turns = 2 * np.pi * (hertz - hertz[0]) / rate_hz
        notes.append("Each phase is counted against its input's set frequency.")

    def read(first: int, last: int) -> Array:
        parts = [file.read(first, last) for file in files]
        samples = parts[0] if len(parts) == 1 else np.vstack(parts)
        return samples if turns is None else samples + np.outer(turns, np.arange(first, last))

    whole = Recording(
        names, kind, rate_hz, carrier_hz, runs, read, tuple(dict.fromkeys(notes)), files
    )
    return whole.between(options.start_s, math.inf if options.end_s is None else options.end_s)


def _check_joins(first: Signals, other: Signals) -> None:
    ours, theirs, rows = first.clock, other.clock, first.table.rows
    if other.kind != first.kind or (other.references_hz is None) != (first.references_hz is None):
        raise InputError(f"holds another kind of signal than {first.path}", str(other.path))
    if other.table.rows != rows:
        sign = f"it has {other.table.rows:,} rows against {rows:,}"
    elif abs(theirs.rate_hz / ours.rate_hz - 1) * rows > 0.5:
        sign = f"its rate is {theirs.rate_hz:.9g} Hz against {ours.rate_hz:.9g} Hz"
    elif abs(theirs.start_s - ours.start_s) * ours.rate_hz > 0.5:
        sign = f"it starts at {theirs.start_s:.9g} s against {ours.start_s:.9g} s"
    elif theirs.stretches != ours.stretches:
        sign = "its time jumps elsewhere"
    else:
        return
    raise InputError(
        f"was not sampled at the same instants as {first.path}: {sign}", str(other.path)
    )


def _names(files: tuple[Signals, ...]) -> tuple[str, ...]:
    names = files[0].names
    if len(files) > 1:
        names = [
            file.path.stem if len(file.names) == 1 else f"{file.path.stem}:{name}"
            for file in files
            for name in file.names
        ]
    repeats = Counter(names)
    return tuple(name if repeats[name] == 1 else f"{name} ({i})" for i, name in enumerate(names, 1))


def _common(ours: list[range], theirs: list[range]) -> list[range]:
    both, i, k = [], 0, 0
    while i < len(ours) and k < len(theirs):
        a, b = ours[i], theirs[k]
        both.append(range(max(a.start, b.start), min(a.stop, b.stop)))
        i, k = (i + 1, k) if a.stop < b.stop else (i, k + 1)
    return [run for run in both if run]
