"""What a lab's own Python yields, checked and numbered as blocks."""

import itertools
import time
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, whole
from ..interfaces.data import Block, Flag, Kind
from ..util import logs
from ..util.arrays import Array

_log = logs.logger(__name__)


@dataclass(frozen=True)
class Gap:
    """What a `python_rig`'s source yields in place of a block, to say that samples were lost.

    No phase is followed across a gap, and the state is unknown until the gap has left the analysis
    window.

    Parameters
    ----------
    samples
        How many samples each channel lost. Without it, the computer's clock gives the length.
    """

    samples: int | None = None

    def __post_init__(self) -> None:
        if self.samples is not None:
            object.__setattr__(self, "samples", whole("samples", self.samples, 0, 2**48))


class BlockChecker:
    """The first block settles the kind of signal and, unless that is given, the channels."""

    def __init__(self, rate_hz: float, channels: int | None, full_scale: float | None) -> None:
        self.rate_hz, self.channels, self._full_scale = rate_hz, channels, full_scale
        self.kind: Kind | None = None
        self._next = 0
        self._arrived_s: float | None = None
        self._interrupted = self._told_of_nan = False

    def blocks(self, item: object) -> list[Block]:
        """Copies, since a reader may fill the same buffer again. Cut wherever a value is NaN."""
        if item is Gap or isinstance(item, Gap):
            lost = item.samples if isinstance(item, Gap) else None
            self._interrupted |= lost is None
            self._next += lost or 0
            return []
        if item is None or not (samples := _numbers(item)).size:
            return []
        samples = self._shaped(samples)
        n, now_s = samples.shape[1], time.perf_counter()
        if self._interrupted and self._arrived_s is not None:
            self._next += max(1, round((now_s - self._arrived_s) * self.rate_hz) - n)
        start, self._next = self._next, self._next + n
        self._interrupted, self._arrived_s = False, now_s
        return [
            Block(samples[:, first:end], start + first, self._flags(samples[:, first:end]))
            for first, end in self._finite_runs(samples)
        ]

    def _shaped(self, samples: Array) -> Array:
        shape, channels = samples.shape, self.channels
        if samples.ndim == 1:  # One sample of each channel, or else many of a single one.
            samples = samples[:, None] if shape == (channels,) else samples[None]
        if samples.ndim != 2:
            raise InputError(f"a block has the shape {shape}; give [channels, samples]")
        if channels is None and len(samples) > samples.shape[1]:
            raise InputError(
                f"a block has the shape {shape}, but must be [channels, samples]; transpose it "
                f"with .T, or give `names` if there really are {len(samples)} channels"
            )
        if channels not in (None, len(samples)):
            advice = "transpose it with .T" if shape[-1] == channels else "give a row for each"
            raise InputError(f"a block has the shape {shape}, for {channels} channel(s); {advice}")
        kind: Kind = "iq" if samples.dtype.kind == "c" else "waveform"
        if self.kind not in (None, kind):
            now, before = ("complex", "real") if kind == "iq" else ("real", "complex")
            raise InputError(f"a block is {now}, after {before} ones; keep to waveforms or to I/Q")
        self.channels, self.kind = len(samples), kind
        return samples

    def _finite_runs(self, samples: Array) -> list[tuple[int, int]]:
        finite = np.isfinite(samples)
        if finite.all():
            return [(0, samples.shape[1])]
        if not self._told_of_nan:
            self._told_of_nan, channel = True, 1 + int(finite.all(axis=1).argmin())
            _log.warning("channel %d has NaN or infinite samples, which count as gaps", channel)
        good = np.asarray(finite.all(axis=0))
        edges = [0, *(np.flatnonzero(np.diff(good)) + 1).tolist(), len(good)]
        return [(first, end) for first, end in itertools.pairwise(edges) if good[first]]

    def _flags(self, samples: Array) -> Array:
        if self._full_scale is None:
            return np.zeros(len(samples), np.uint8)
        peaks = np.maximum(np.abs(samples.real), np.abs(samples.imag)).max(axis=1)
        return np.asarray((peaks >= self._full_scale) * Flag.OVERLOAD, np.uint8)


def _numbers(item: object) -> Array:
    try:
        samples = np.asanyarray(item)
    except ValueError:
        raise InputError("a block's rows differ in length; give each channel as many") from None
    if samples.dtype.kind not in "iufc":
        raise InputError(f"{item!r:.60} is not a block; give numbers as [channels, samples]")
    copy = samples.astype(np.complex128 if samples.dtype.kind == "c" else np.float64, order="C")
    return np.asarray(np.ma.filled(copy, np.nan))
