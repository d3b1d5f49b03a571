"""All that is concluded from a stream's phases: state, clusters, ratios and episodes."""

from dataclasses import dataclass

import numpy as np

from ..util.arrays import Bools, Floats
from .clusters import FEW, find_clusters
from .episodes import changes_of
from .locking import leaving
from .ratios import find_ratios, is_harmonic
from .snapshot import Ratio, State
from .trace import Trace
from .verdict import VERIFY, listed, state_of
from .window import Sums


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
    return Judgement(state, reason, cluster, tuple(ratios), changes_of(trace, coherence, starts))
