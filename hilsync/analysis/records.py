"""The analysis of separate records, with unknown dead time between them.

Phase differences carry from one record to the next, and absolute phase does not. So frequencies
come only from within records, and locking is judged pair by pair from the differences.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..interfaces.data import Flag, RecordInfo
from ..util.arrays import Array, Bools, Complexes, Floats
from .clusters import linked
from .episodes import changes_of
from .leaks import find_leaks
from .locking import LOCKED, PARTS, RUNNING, UNDECIDED, Locking, classify_locking, count_slips
from .moves import Moves
from .snapshot import Snapshot, State
from .trace import Trace, noise_bound
from .verdict import STEADY_AMPLITUDE, flag_reason, has_angle, leak_reason, listed, state_of

_WINDOW_S = 3.0
_FEWEST, _MOST = 24, 400
"""Records in a window of the default length. A longer one is thinned to the most."""

_LARGEST_STEP = 2.0
"""Radians from one record to the next that can still be followed."""
_FROZEN, _SCATTERED = 0.95, 0.6
"""|⟨exp(iΔθ)⟩| of a phase difference that scatters by 0.3 rad, and by 1 rad."""
_BEAT_ERRORS, _BEAT_BIAS = 6, 0.02
"""A beat within the records is real beyond so many standard errors, which noise all but never
reaches, and so many radians a record, which allows for the estimate's bias."""


@dataclass(frozen=True)
class _Entry:
    z: Complexes
    flags: Array
    record_info: RecordInfo


class RecordAnalyzer:
    def __init__(self, names: tuple[str, ...], window_s: float | None) -> None:
        self._names, self._window_s = names, window_s or _WINDOW_S
        self._fewest = 1 if window_s else _FEWEST
        self._entries: deque[_Entry] = deque()
        self._pending = np.zeros(len(names), np.uint8)

    def push(
        self, z: Complexes, flags: Array | None, record_info: RecordInfo, after_gap: bool
    ) -> None:
        entries = self._entries
        if after_gap:  # Anything may have happened meanwhile.
            entries.clear()
        self._pending |= 0 if flags is None else flags
        if entries and record_info.time_s - entries[-1].record_info.time_s < self._window_s / _MOST:
            if not self._pending.any():
                return
            self._pending |= entries.pop().flags
        entries.append(_Entry(z, self._pending, replace(record_info, records=())))
        self._pending = np.zeros_like(self._pending)
        while (
            len(entries) > self._fewest
            and entries[0].record_info.time_s < record_info.time_s - self._window_s
        ):
            entries.popleft()

    def snapshot(
        self, moves: Moves | None = None, now_s: float = 0.0, coupled: bool = False
    ) -> Snapshot:
        """The arguments are those of `Analyzer.snapshot`."""
        if not self._entries:
            return Snapshot.unknown(self._names, "Waiting for the first record.")
        z = np.array([each.z for each in self._entries])
        hertz = np.array([each.record_info.frequency_hz for each in self._entries])
        times_s = np.array([each.record_info.time_s for each in self._entries])
        flags = np.bitwise_or.reduce([each.flags for each in self._entries])
        span_s = self._entries[-1].record_info.span_s
        live = np.asarray(np.isfinite(hertz).all(axis=0))
        related = live & (flags & Flag.UNREFERENCED == 0)
        whole = bool(live.any()) and bool((related == live).all())
        unit = np.exp(1j * np.angle(z)) * live
        psi, mean_unit = (x.sum(axis=1) / max(live.sum(), 1) for x in (z * live, unit))

        size, moves = np.abs(z), moves or Moves()
        trace = Trace(
            np.unwrap(np.angle(unit * unit[:, :1].conj()), axis=0),
            times_s,
            noise_bound(size),
            brief=len(z) < 2 * PARTS,
            coupled=coupled,
            moves=moves.rows(times_s, now_s),
            trims=moves.trims(times_s[0], now_s),
        )
        pairs, followed = _pairs(unit, hertz, trace, span_s)
        verdict, cluster = pairs.verdict, np.full(live.size, np.nan)
        state, reason = State.UNKNOWN, flag_reason(self._names, flags) or self._doubt(live)
        leaks = [] if reason else find_leaks(z, live)
        if leaks:
            reason = leak_reason(self._names, leaks)
        changes: tuple[tuple[float, State], ...] = ()
        if not reason:
            # A beat that keeps time with the records looks like order, but is none.
            frozen = (np.abs(unit.T @ unit.conj()) > _FROZEN * len(z)) & (verdict == RUNNING)
            clusters = linked(pairs, spread=0.0 if frozen.any() else math.inf)
            coherence = np.abs(mean_unit) ** 2
            state, reason = state_of(clusters, float(coherence.mean()))
            cluster = cluster if state == State.UNKNOWN else clusters.label
            if state != State.FULLY_LOCKED and followed[0].all():
                changes = changes_of(trace, coherence, times_s - times_s[0])
        reference = int(np.argmax(cluster == 1) if (cluster == 1).any() else np.argmax(related))
        relative = unit * unit[:, [reference]].conj()
        stayed = verdict[reference] == LOCKED
        countable = related & followed[reference]
        notes: tuple[str, ...] = ()
        if (related & ~countable).any() and len(z) >= PARTS:
            who = listed(self._names, related & ~countable)
            notes = (f"Records come too slowly for the beat of {who}, so slips are not counted.",)

        amplitude, order = size.mean(axis=0), float(np.abs(psi).mean())
        ordered = whole and has_angle(order, amplitude[live].mean(), live.sum())
        index = np.abs(np.mean(unit * np.exp(-1j * np.angle(psi))[:, None], axis=0))
        clipped, omega = flags & Flag.OVERLOAD != 0, 2 * math.pi * hertz.mean(axis=0)
        steady = bool((size.std(axis=0) <= STEADY_AMPLITUDE * amplitude).all())
        return Snapshot(
            names=self._names,
            state=state,
            reason=reason,
            window=float(times_s[-1] - times_s[0]) + span_s,
            z=np.where(related, z[-1], np.nan),
            amplitude=np.where(clipped, np.nan, amplitude),
            phase=np.where(
                related, np.angle(np.where(stayed, relative.mean(0), relative[-1])), np.nan
            ),
            omega=omega,
            sync_index=np.where(live & ordered, np.minimum(index, 1), np.nan),
            slips=np.where(countable, count_slips(np.unwrap(np.angle(relative), axis=0)), np.nan),
            cluster=cluster,
            psi=complex(psi[-1]) if whole else complex(math.nan, math.nan),
            order_parameter=order if whole and not clipped.any() else math.nan,
            phase_coherence=float(np.abs(mean_unit).mean()) if whole else math.nan,
            order_omega=float(omega.mean()) if ordered and (cluster == 1).all() else math.nan,
            steady_amplitudes=None if state == State.UNKNOWN else steady,
            notes=notes,
            changes=changes,
        )

    def _doubt(self, live: Bools) -> str:
        if not live.all():
            return f"No oscillation from {listed(self._names, ~live)}, in some or all records."
        if live.size == 1:
            return "One oscillator has nothing to lock to."
        if len(self._entries) < PARTS:
            return (
                f"It takes {PARTS} records to judge locking; "
                f"the analysis window has {len(self._entries)}."
            )
        return ""


def _pairs(unit: Complexes, hertz: Floats, trace: Trace, span_s: float) -> tuple[Locking, Bools]:
    """[n, n]: each pair's verdict, and whether its phase difference can be unwrapped."""
    records, n = unit.shape
    difference = (unit[:, :, None] * unit[:, None, :].conj()).reshape(records, -1)
    if records < PARTS:
        return Locking(np.full((n, n), UNDECIDED), np.zeros((n, n))), np.zeros((n, n), bool)
    beat = 2 * math.pi * (hertz[:, :, None] - hertz[:, None, :]).reshape(records, -1)
    rate = np.abs(beat.mean(axis=0))
    error = beat.std(axis=0) / math.sqrt(records)
    beating = (rate > _BEAT_ERRORS * error) & (rate * span_s > _BEAT_BIAS)
    steps = np.abs(np.angle(difference[1:] * difference[:-1].conj()))
    hidden = beating & (rate * np.median(np.diff(trace.times)) > _LARGEST_STEP)
    followed = (steps.max(axis=0) < _LARGEST_STEP) & ~hidden
    each, phase = np.arange(n), np.unwrap(np.angle(difference), axis=0)
    paired = trace.differences(np.repeat(each, n), np.tile(each, n))
    found = classify_locking(replace(paired, phase=phase))
    scattered = np.abs(difference.mean(axis=0)) < _SCATTERED
    verdict = np.where(followed, found.verdict, np.where(hidden | scattered, RUNNING, UNDECIDED))
    return Locking(verdict.reshape(n, n), found.odds.reshape(n, n)), followed.reshape(n, n)
