"""A ring-down's samples, checked and cleared of what a digitiser did to them."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, positive
from ..util.arrays import Array
from .data import MOST_SAMPLES, RingDown

_FEWEST_SAMPLES = 32
_FEWEST_CLIPPED = 8
"""So many samples at the same extreme are at a limit."""
_SPIKE, _LONGEST_SPIKE = 3.0, 3
"""A spike is so many times the largest value around it, for at most so many samples."""
_ABOVE_NOISE = 8.0
"""An amplitude without its phase is used down to so many times its noise, which lifts the rest."""


@dataclass(frozen=True, eq=False)
class Samples:
    values: Array
    """Over `scale`. NaN where one is missing."""
    scale: float
    skipped: int
    """How many of the record's come before them."""
    spikes: int
    has_phase: bool
    """False for an amplitude against time, which comes as X with no Y."""


def samples_of(record: RingDown) -> Samples:
    positive("rate_hz", record.rate_hz)
    values = np.asarray(record.samples)
    if values.ndim != 1 or values.size > MOST_SAMPLES:
        raise InputError(f"must be one channel of at most {MOST_SAMPLES:,} samples")
    present = np.isfinite(values)
    if (count := int(present.sum())) < _FEWEST_SAMPLES:
        raise InputError(f"has {count} samples; a ring-down needs {_FEWEST_SAMPLES} or more")
    values = np.where(present, values, np.nan)
    has_phase = not np.iscomplexobj(values) or bool(values.imag[present].any())
    if not np.iscomplexobj(values):
        values -= np.median(values[present][:: count // 100_000 * 2 + 1])
    spikes = _spikes(values)
    values[spikes] = np.nan
    skipped = _clipped_start(values)
    values = values[skipped:] if has_phase else _above_noise(values[skipped:].real) + 0j
    scale = float(np.nanmax(np.abs(values), initial=0.0)) or 1.0
    values /= scale
    return Samples(values, scale, skipped, spikes.size, has_phase)


def _spikes(values: Array) -> Array:
    length = max(32, values.size // 2000)
    sizes = np.nan_to_num(np.abs(values[: values.size // length * length])).reshape(-1, length)
    tops = np.pad(sizes.max(axis=1), 1, mode="reflect")
    high = sizes > _SPIKE * np.maximum(tops[:-2], tops[2:])[:, None]
    # The start of a very short decay stands out too, but not for so few samples.
    own = np.partition(sizes, -_LONGEST_SPIKE - 1, axis=1)[:, -_LONGEST_SPIKE - 1]
    return np.flatnonzero(high & (sizes > _SPIKE * own[:, None]) & (own[:, None] > 0))


def _clipped_start(values: Array) -> int:
    """How many samples lie before the last that is at a digitiser's limit."""
    last, largest = 0, np.nanmax(np.abs(values))
    for part in (values.real, values.imag)[: 1 + np.iscomplexobj(values)]:
        for limit in (np.nanmin(part), np.nanmax(part)):
            at = np.flatnonzero(part == limit)
            if (
                at.size >= _FEWEST_CLIPPED
                and at[-1] < 0.8 * values.size
                and abs(limit) > largest / 2
            ):
                last = max(last, int(at[-1]) + 1)
    return last


def _above_noise(amplitude: Array) -> Array:
    """Noise lifts |X + iY| to √(A² + σ²), and to a floor once A has gone."""
    if np.nanmin(amplitude) < 0:
        return amplitude  # It is X itself, whose noise has no such bias.
    top = int(np.nanargmax(amplitude))
    strong = amplitude[amplitude > amplitude[top] / 3]
    if strong.size < _FEWEST_SAMPLES / 2:
        return amplitude
    noise = np.median(np.abs(np.diff(strong, 2))) / 6**0.5 / 0.6745
    weak = np.flatnonzero(amplitude[top:] < min(_ABOVE_NOISE * noise, amplitude[top] / 4))
    kept = amplitude[: top + weak[0]] if weak.size and weak[0] > _FEWEST_SAMPLES else amplitude
    return np.asarray(np.sqrt(np.maximum(kept**2 - noise**2, 0)))
