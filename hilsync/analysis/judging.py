"""All that is concluded from a stream's phases: state, clusters, ratios and episodes."""

from dataclasses import dataclass

import numpy as np

from ..util.arrays import Bools, Floats, Ints
from . import _kernel as sums_of
from .clusters import FEW, find_clusters
from .episodes import changes_of
from .locking import leaving
from .ratios import find_ratios, is_harmonic
from .snapshot import Ratio, State
from .trace import Trace
from .verdict import VERIFY, listed, state_of
from .window import Sums

_ROUGH = 0.04
"""The relative variance of an amplitude at 11 dB, below which noise makes no slips."""
_ONE_ANGLE = 0.45
"""|⟨exp(iΔθ)⟩|. A locked pair at 0 dB has 0.5, and 64 free phases exceed this once in e¹³ times."""


@dataclass(frozen=True)
class Judgement:
    """The fields are a `Snapshot`'s."""

    state: State
    reason: str
    cluster: Floats
    ratios: tuple[Ratio, ...] = ()
    changes: tuple[tuple[float, State], ...] = ()

    @classmethod
    def none(cls, n: int, reason: str) -> "Judgement":
        return cls(State.UNKNOWN, reason, np.full(n, np.nan))


def judge(
    names: tuple[str, ...],
    live: Bools,
    trace: Trace,
    sums: Sums,
    reference_omega: float,
) -> Judgement:
    """Of the `live` oscillators."""
    which = np.flatnonzero(live)
    trace = trace if live.all() else trace.columns(which)
    clusters = find_clusters(trace)
    largest = np.flatnonzero(clusters.label == 1)
    gone = largest
    if largest.size:
        gone = largest[leaving(sums.edges[:, which[largest]], bool(trace.moves))]
    if gone.size and (largest.size == which.size or 2 * gone.size >= largest.size):
        who = listed(names, np.isin(np.arange(live.size), which[gone]))
        reason = f"Locking may be ending: the phase of {who} has begun to move away."
        return Judgement.none(live.size, reason)
    clusters.label[gone] = np.nan
    coherence = sums.coherence_squared
    state, reason = state_of(clusters, float(coherence.mean()), not trace.noiseless)
    if state == State.UNKNOWN:
        return Judgement.none(live.size, reason)
    cluster = np.full(live.size, np.nan)
    cluster[live] = clusters.label
    if state == State.FULLY_LOCKED:
        if trace.trims:
            reason += " Slow shifts of phase are put down to the trims."
        elif trace.few_cycles and trace.brief:
            reason += " Over so few cycles, frequencies that agree by chance would look the same."
        return Judgement(state, reason, cluster)

    if not trace.coupled and (noisy := _slipped_by_noise(clusters.label, sums, which)).any():
        who = listed(names, np.isin(np.arange(live.size), which[noisy]))
        reason = f"The slips of {who} may be the readout's noise, which is too strong to filter."
        return Judgement.none(live.size, reason)

    # The equations have no carrier, and so no ratios of frequency.
    rational = not trace.noiseless and which.size <= FEW
    ratios = []
    for first, second, p, q in find_ratios(trace, reference_omega) if rational else ():
        i, j = which[[first, second]]
        slow, fast = (i, j) if p < q else (j, i)
        if 1 in (p, q) and is_harmonic(sums.amplitude[:, slow], sums.amplitude[:, fast]):
            reason = (
                f"Channel {names[fast]} is harmonic {p * q} of channel {names[slow]}, and repeats "
                f"its amplitude noise. It may have no oscillator of its own. {VERIFY}"
            )
            return Judgement.none(live.size, reason)
        ratios.append(Ratio((names[i], names[j]), (p, q)))
    starts = trace.times - np.diff(trace.times).mean() / 2
    changes = changes_of(trace, coherence, starts)
    if any(each == State.FULLY_LOCKED for _, each in changes):
        reason = "They are fully locked for only a part of the analysis window."
    elif ratios and state != State.PARTIALLY_LOCKED:
        reason = "No two share a frequency, but some keep a ratio."
    return Judgement(state, reason, cluster, tuple(ratios), changes)


def is_rough(amplitude: Floats, power: Floats) -> Bools:
    """Could noise have made slips in a channel with these means?"""
    return np.asarray(power > (1 + _ROUGH) * amplitude**2)


def _slipped_by_noise(label: Floats, sums: Sums, which: Ints) -> Bools:
    """The noisy channels, if all that are not locked do no more than hop by whole turns."""
    noisy = is_rough(*sums.mean[[sums_of.AMPLITUDE, sums_of.POWER]][:, which])
    if not noisy.any():
        return noisy
    reference = int(np.argmax(label == 1))
    d = sums.edges[:, which] - sums.edges[:, which[[reference]]]
    hops = (np.abs(np.exp(1j * d).mean(axis=0)) > _ONE_ANGLE) & (noisy | noisy[reference])
    hops[reference] = True
    return noisy if (hops | (label == 1)).all() else np.zeros_like(noisy)
