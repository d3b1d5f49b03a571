"""Which channels of a window show an oscillator whose phase can be followed."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..interfaces.data import Flag
from ..util.arrays import Array, Bools, Complexes, Floats
from . import _kernel as sums_of
from .leaks import FAINT, WEAK, Leak, find_leaks
from .verdict import leak_reason, listed
from .window import Sums

_MOST_JUMPS = 0.05
"""The share of its power in which a phase may jump. That of pure noise does so far more often."""
_SILENT = 0.02
"""Of a channel's own median amplitude: 34 dB down, which no beat keeps up for a segment."""
_FADED = 4
"""Segments in a row. A beat takes z past the origin in less."""


@dataclass(frozen=True)
class Channels:
    silent: Bools
    """Down to noise, or to what a leak would leave, for all or part of the window."""
    lost: Bools
    """With a phase that cannot be unwrapped, or that is another channel's."""
    dead: tuple[Leak, ...]
    beneath: tuple[Leak, ...]
    """The leaks with no oscillator under them, and those with one."""

    @classmethod
    def of(
        cls,
        sums: Sums,
        floor: Floats,
        flags: Array,
        filtered: Bools,
        samples: Complexes | None,
        modes: float,
        pulsed: tuple[int, ...] = (),
    ) -> "Channels":
        """Leaks are looked for in the `samples`, if there are any, as `find_leaks` takes them.

        The z of a `pulsed` channel is a small part of its signal, so only another such can leak in.
        """
        floor = np.maximum(floor, _SILENT * np.median(sums.amplitude, axis=0))
        silent = sums.amplitude.min(axis=0) <= floor
        if samples is not None:
            silent |= _faded(sums.amplitude)
        jumps = sums.mean[sums_of.JUMPS]
        # Where noise is filtered, any jump is a piece that the filter could not save.
        lost = jumps > np.where(filtered, 0, _MOST_JUMPS * sums.mean[sums_of.POWER])
        lost = ~silent & (lost | (flags & (Flag.SLOW | Flag.UNREFERENCED) != 0))
        leaks = [] if samples is None else find_leaks(samples, ~silent & ~lost, modes)
        leaks = [k for k in leaks if k.channel not in pulsed or k.shares.keys() & set(pulsed)]
        dead = tuple(leak for leak in leaks if leak.own is None)
        lost[[leak.channel for leak in dead]] = True
        return cls(silent, lost, dead, tuple(leak for leak in leaks if leak.own is not None))

    @property
    def live(self) -> Bools:
        return ~self.silent & ~self.lost

    def absence(self, names: tuple[str, ...]) -> str:
        """Why some are not live. Empty if all are."""
        if self.dead:
            return leak_reason(names, self.dead)
        if self.silent.any():
            who = "any oscillator" if self.silent.all() else listed(names, self.silent)
            return f"No oscillation from {who}, over all or part of the analysis window."
        if self.lost.any():
            return (
                f"The phase of {listed(names, self.lost)} cannot be followed: "
                "it is noise, or is sampled too slowly."
            )
        return ""


def all_live(amplitude: Floats, power: Floats, jumps: Floats) -> Bools:
    """In which windows is none silent or lost, given that none is filtered, flagged or a leak?

    `amplitude` is [m, windows, n] and above the floor. The others are means, [windows, n].
    """
    alike = amplitude.min(axis=0).min(axis=1) > FAINT * amplitude.max(axis=0).max(axis=1)
    return np.asarray(alike & (jumps <= _MOST_JUMPS * power).all(axis=1))


def _faded(amplitude: Floats) -> Bools:
    """Those that were like the others for some of the window, and only a leak's size for some."""
    if len(amplitude) < 2 * _FADED:
        return np.zeros(amplitude.shape[1], bool)
    share = amplitude / (amplitude.max(axis=1, keepdims=True) + 1e-300)
    lowest = sliding_window_view(share, _FADED, axis=0).max(axis=2).min(axis=0)
    highest = share.max(axis=0)
    return np.asarray((highest > WEAK) & (lowest < FAINT) & (lowest < highest / 5))
