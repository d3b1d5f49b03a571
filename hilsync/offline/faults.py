"""Faults of the readout that a recording's samples show: offsets, clipping and frozen values."""

from dataclasses import replace

import numpy as np

from ..analysis.pipeline import Readout
from ..estimate import Plan
from ..interfaces.data import Flag, StreamInfo
from ..readers.faults import circle_beside_origin, is_clipped, is_frozen
from ..util.arrays import Array

_RIPPLE = 0.1
"""A circle under this share of its distance is more likely a lock-in's ripple on a steady z."""


def with_offsets(readout: Readout, names: tuple[str, ...], samples: Array) -> Readout:
    """Seen from outside its circle, a running z only wobbles, and would pass for locked."""
    circles = {n: c for n, z in zip(names, samples, strict=True) if (c := circle_beside_origin(z))}
    if not circles:
        return readout
    name = max(circles, key=lambda n: circles[n][1] / abs(circles[n][0]))
    centre, radius = circles[name]
    finding = (
        f"The I/Q of oscillator {name} circles X = {centre.real:.3g}, Y = {centre.imag:.3g} at a "
        f"radius of {radius:.3g}; if that centre is the readout's offset, subtract it."
    )
    if radius < _RIPPLE * abs(centre):
        return replace(readout, notes=(*readout.notes, finding))
    return replace(readout, doubt=finding)


def _swings(x: Array, floor: float) -> bool:
    """A ninth of the samples has at most three times their scatter, and mostly settles it."""
    return bool(x[: x.size // 9 + 1].std() > 3 * floor or x.std() > floor)


def fault_flags(stream: StreamInfo, samples: Array, plan: Plan, allow_clipping: bool) -> Array:
    flags = np.zeros(len(samples), np.uint8)
    for i, x in enumerate(samples):
        if stream.kind != "waveform":
            flags[i] = Flag.STALE * is_frozen(x, max(32, x.size / 20))
        elif _swings(x, plan.floor[i]):
            cycle = stream.sample_rate_hz / (plan.reference_hz + plan.offset_hz[i])
            if is_frozen(x, 1.5 * cycle):
                flags[i] = Flag.STALE
            elif not allow_clipping and is_clipped(x):
                flags[i] = Flag.OVERLOAD
    return flags
