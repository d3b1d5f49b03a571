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
from ..util.arrays import Array, Floats
from .columns import File
from .description import channels_of, form_of
from .joined import Joined, common_runs
from .options import FileOptions
from .table import PIECE

_MOST_LISTED_GAPS = 100


@dataclass(frozen=True)
class Recording:
    names: tuple[str, ...]
    kind: Kind
    rate_hz: float
    carrier_hz: float | None
    offsets_hz: Floats
    """How far each channel's own reference lies from the carrier."""
    runs: list[range]
    """The unbroken stretches, in order. Sample 0 is the first that all channels have."""
    read: Callable[[int, int], Array]
    """[channels, n]: the samples from one up to another, within one run."""
    notes: tuple[str, ...]
    joined: Joined

    @property
    def length(self) -> int:
        return sum(map(len, self.runs))

    @property
    def unit(self) -> str | None:
        """The unit of amplitude that the files state for all their channels, if there is one."""
        units = {channel.unit for channel in self.joined.channels}
        return (units.pop() or None) if len(units) == 1 and self.kind != "phase" else None

    def of_channels(self, rows: list[int]) -> "Recording":
        if rows == list(range(len(self.names))):
            return self
        return replace(
            self,
            names=tuple(self.names[i] for i in rows),
            offsets_hz=self.offsets_hz[rows],
            read=lambda first, last: self.read(first, last)[rows],
        )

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
        runs = common_runs(self.runs, [range(low, high)])
        if not runs:
            raise InputError(
                f"leaves no samples; the recording is {last / self.rate_hz:g} s long", "start_s"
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
        channels = channels_of(self.joined)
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
            "files": [form_of(file, self.joined) for file in self.joined.files],
            "notes": list(self.notes),
        }


def read_recording(paths: Sequence[Path], options: FileOptions) -> Recording:
    """Several files join side by side, as further channels."""
    if not paths:
        raise InputError("give at least one file", "files")
    joined = Joined(paths, options)
    if options.bandwidth_hz is not None and joined.kind != "waveform":
        raise InputError("applies only to waveforms", "bandwidth_hz")
    whole = Recording(
        names=_names(joined),
        kind=joined.kind,
        rate_hz=joined.rate_hz,
        carrier_hz=options.carrier_hz or joined.carrier_hz,
        offsets_hz=joined.offsets_hz,
        runs=joined.runs,
        read=joined.read,
        notes=tuple(joined.notes()),
        joined=joined,
    )
    return whole.between(options.start_s, math.inf if options.end_s is None else options.end_s)


def _names(joined: Joined) -> tuple[str, ...]:
    leading = [channel.columns[0] for channel in joined.channels]
    sizes, seen, names = Counter(column.file for column in leading), Counter[File](), []
    for column in leading:
        file, label = column.file, column.series.table.label
        seen[file] += 1
        name = (label if joined.kind == "iq" else "") or column.name or str(seen[file])
        if len(sizes) > 1:
            name = file.path.stem if sizes[file] == 1 else f"{file.path.stem}:{name}"
        names.append(name)
    repeats = Counter(names)
    return tuple(name if repeats[name] == 1 else f"{name} ({i})" for i, name in enumerate(names, 1))
