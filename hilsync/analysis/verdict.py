"""The state of an array, and the sentence that explains it."""

import math
from collections.abc import Sequence

import numpy as np

from ..interfaces.data import Flag
from ..util.arrays import Array, Bools
from .clusters import Clusters
from .leaks import WEAK, Leak
from .locking import SLIP
from .snapshot import State

STEADY_AMPLITUDE = 0.02
"""The relative scatter up to which an amplitude is steady: by convention, above usual noise."""
_LEAST_ORDER = 0.2
"""Of the R that random phases give. A splay state's ψ is noise around zero, and far below it."""
_AGREEMENT, _AGREEING_PARTNERS = 0.5, 8
"""Free phases reach a mean cos Δθ of 8/(n − 1) once in e⁹ instants. A small array needs half."""
VERIFY = "`hilsync verify` can settle that by experiment."
_REASONS = {
    Flag.GAP: "The analysis window holds a gap in the data, across which phase cannot be followed.",
    Flag.OVERLOAD: "The signal of {} is clipped; reduce the readout's gain.",
    Flag.STALE: "The signal of {} is stale: it stopped changing.",
    Flag.UNREFERENCED: (
        "The phase of {} has no reference: a lock-in is unlocked, or an oscilloscope does not "
        "wait for the first one's trigger output."
    ),
    Flag.SLOW: "The phase of {} cannot be followed: it is sampled too slowly, or is noise.",
}


def flag_reason(names: tuple[str, ...], flags: Array) -> str | None:
    for flag, reason in _REASONS.items():
        if (which := flags & flag != 0).any():
            return reason.format(listed(names, which))
    return None


def listed(names: tuple[str, ...], which: Bools) -> str:
    chosen = np.flatnonzero(which)
    more = f" and {chosen.size - 5} more" if chosen.size > 5 else ""
    return f"oscillator{'s' * (chosen.size > 1)} {', '.join(names[i] for i in chosen[:5])}{more}"


def has_angle(order: Array | float, amplitude: Array | float, n: int) -> Bools:
    """Does the angle of an order parameter of this size mean anything?"""
    return np.asarray(order > _LEAST_ORDER * amplitude / math.sqrt(n))


def leak_reason(names: tuple[str, ...], leaks: Sequence[Leak]) -> str:
    """For channels in which nothing of their own was found."""
    said = "; ".join(leak.words(names) for leak in leaks[:3]) + "; and so on" * (len(leaks) > 3)
    twins = any(share > WEAK for leak in leaks for share in leak.shares.values())
    shared = "The inputs may be wired to one signal, or hear only one oscillator"
    cause = shared if twins else "Its oscillator may be dead"
    return f"{said[0].upper()}{said[1:]}. {cause}. {VERIFY}"


def state_of(
    clusters: Clusters, coherence_squared: float, measured: bool = True
) -> tuple[State, str]:
    """An array that is `measured`, not computed, may also be tested by experiment."""
    n, locked = clusters.label.size, int((clusters.label == 1).sum())
    if locked == n:
        return State.FULLY_LOCKED, f"All {n:,} oscillators share one frequency."
    if clusters.possible == n or (locked == 0 and clusters.possible > n / 2):
        return State.UNKNOWN, (
            "Phase differences move, but neither slip nor come back. "
            + (
                f"That may be a lock that drifts, or a quiet free pair. {VERIFY}"
                if measured
                else "The analysis window is too short to tell."
            )
        )
    if locked:
        others = int(np.nanmax(clusters.label)) - 1
        tail = f", beside {others} other cluster{'s' * (others > 1)}." if others else "."
        return State.PARTIALLY_LOCKED, f"{locked:,} of {n:,} oscillators share one frequency{tail}"
    # Independent phases give a mean squared coherence of exactly 1/n. An excess is order only if
    # the phases have had time to run apart.
    agreement = (n * coherence_squared - 1) / (n - 1)
    if agreement > min(_AGREEMENT, _AGREEING_PARTNERS / (n - 1)) and clusters.spread > SLIP:
        return State.SYNCHRONIZED, "The phases are ordered, but no oscillators share a frequency."
    return State.UNSYNCHRONIZED, "The phases drift apart."
