"""The streaming analysis: amplitudes in, a snapshot out whenever one is asked for."""

import math
from dataclasses import replace

import numpy as np

from ..interfaces.data import Flag
from ..util.arrays import Array, Bools, Complexes, Floats
from . import _kernel as sums_of
from .locking import PARTS, SLIP, count_slips, find_clusters, leaving
from .snapshot import Snapshot, State
from .verdict import STEADY_AMPLITUDE, flag_reason, has_angle, listed, state_of
from .window import Segment, Window

_MOST_JUMPS = 0.05
"""The share of its power in which a phase may jump. That of pure noise does so far more often."""
_BRIEF = 4
"""In shortest windows. Empirical, and held by the parts of real pairs in test_files.py."""
_SILENT = 0.02
"""Of a channel's own median amplitude: 34 dB down, which no beat keeps up for a segment."""


class Analyzer:
    """Summarises the newest `window` of amplitudes that arrive every `interval`.

    z is given in a frame turning at `reference_omega`, in which oscillator n turns at about
    `offset_omega[n]`. An amplitude at or below `floor[n]` is noise. `margin` is the stretch of
    signal that the estimator's filter adds to the window, and below `shortest` no state is given.
    """

    def __init__(
        self,
        names: tuple[str, ...],
        interval: float,
        window: float,
        *,
        shortest: float = 0.0,
        margin: float = 0.0,
        reference_omega: float = 0.0,
        offset_omega: Floats | float = 0.0,
        floor: Floats | float = 0.0,
        model_units: bool = False,
    ) -> None:
        self._names, self._interval = names, interval
        self._shortest, self._margin = shortest, margin
        self._reference_omega, self._model_units = reference_omega, model_units
        each = np.ones(len(names))
        self._window = Window(
            max(1, round(window / interval)), each * offset_omega * interval, each * floor
        )

    def push(self, z: Complexes, flags: Array | None = None, after_gap: bool = False) -> Complexes:
        """Take in z[t, n] and return ψ[t]. A row that is not finite counts as a gap."""
        if after_gap:
            self._window.interrupt()
        z = np.ascontiguousarray(z, np.complex128)
        good = np.asarray(np.isfinite(z).all(axis=1))
        if good.all():
            return self._window.push(z, flags)
        psi = np.full(len(z), complex(math.nan, math.nan))
        for rows in np.split(np.arange(len(z)), np.flatnonzero(np.diff(good)) + 1):
            if good[rows[0]]:
                psi[rows] = self._window.push(z[rows], flags)
            else:
                self._window.interrupt()
        return psi

    @property
    def newest(self) -> tuple[Complexes, complex]:
        """z and ψ."""
        return self._window.z, self._window.psi

    def snapshot(self) -> Snapshot:
        window, segments = self._window, self._window.segments
        counts = np.array([segment.count for segment in segments])
        count = int(counts.sum())
        if count == 0:
            nothing = Snapshot.unknown(self._names, "Too few samples to measure anything.")
            return replace(nothing, model_units=self._model_units)
        mean = sum((segment.sums for segment in segments), start=np.zeros(())) / count
        totals = np.sum([segment.totals for segment in segments], axis=0) / count
        duration = count * self._interval
        flags = window.flags
        clipped = flags & Flag.OVERLOAD != 0

        silent = self._silent(segments, counts)
        unfollowed = mean[sums_of.JUMPS] > _MOST_JUMPS * mean[sums_of.POWER]
        lost = ~silent & (unfollowed | (flags & (Flag.SLOW | Flag.UNREFERENCED) != 0))
        live = ~silent & ~lost
        amplitude = mean[sums_of.AMPLITUDE]
        doubt = self._doubt(flags, duration + self._margin, len(segments))
        absent = self._absence(silent, lost)

        trace = np.array([s.first_phase + s.sums[sums_of.PHASE] / s.count for s in segments])
        edges = np.array([*(segment.first_phase for segment in segments), window.phase])
        cluster = np.full(live.size, np.nan)
        state, reason = State.UNKNOWN, doubt or "One oscillator has nothing to lock to."
        if doubt is None and live.sum() > 1:
            brief = duration + self._margin < _BRIEF * self._shortest
            clusters = find_clusters(trace[:, live], np.cumsum(counts) - counts / 2, brief)
            largest = np.flatnonzero(clusters.label == 1)
            gone = largest[leaving(edges[:, live][:, largest])] if largest.size else largest
            clusters.label[gone] = np.nan
            state, reason = state_of(clusters, totals[sums_of.COHERENCE_SQUARED])
            if gone.size and (largest.size == live.sum() or 2 * gone.size >= largest.size):
                who = listed(self._names, np.isin(np.arange(live.size), np.flatnonzero(live)[gone]))
                state = State.UNKNOWN
                reason = f"Locking may be ending: the phase of {who} has begun to move away."
            if state != State.UNKNOWN:
                cluster[live] = clusters.label
            if absent:
                absent += f" The other {live.sum()}: {state.words.lower()}."
        if absent and not flags.any():
            state, reason = State.UNKNOWN, absent

        reference = int(np.argmax(cluster == 1) if (cluster == 1).any() else np.argmax(live))
        trace -= trace[:, [reference]]
        omega = (edges[-1] - edges[0]) / duration + self._reference_omega
        edges -= edges[:, [reference]]
        broken = bool((flags & Flag.GAP).any())
        stayed = (np.ptp(trace, axis=0) < SLIP) & (not broken)
        newest = window.z * window.z[reference].conjugate()
        usual = counts @ trace / count + window.skipped - window.skipped[reference]
        phase = np.angle(np.where(stayed, np.exp(1j * usual), newest))

        order = totals[sums_of.ORDER]
        ordered = live.any() and has_angle(order, amplitude[live].mean(), live.sum())
        index = np.minimum(np.hypot(mean[sums_of.CHI_REAL], mean[sums_of.CHI_IMAG]), 1.0)
        variance = mean[sums_of.POWER] - amplitude**2
        steady = bool((variance <= (STEADY_AMPLITUDE * amplitude) ** 2).all())
        turning = ordered and state not in (State.UNKNOWN, State.UNSYNCHRONIZED)
        usable = live.any() and not lost.any()
        return Snapshot(
            names=self._names,
            state=state,
            reason=reason,
            window=duration + self._margin,
            z=np.where(live, window.z, np.nan),
            amplitude=np.where(clipped, np.nan, amplitude),
            phase=np.where(live, phase, np.nan),
            omega=np.where(live, omega, np.nan),
            sync_index=np.where(live & ordered, index, np.nan),
            slips=np.where(live & (not broken), count_slips(edges), np.nan),
            cluster=cluster,
            psi=window.psi,
            order_parameter=float(order) if not (lost | clipped).any() else math.nan,
            phase_coherence=float(totals[sums_of.COHERENCE]) if usable else math.nan,
            order_omega=(
                float(totals[sums_of.ORDER_PHASE]) / self._interval + self._reference_omega
                if turning
                else math.nan
            ),
            steady_amplitudes=None if state == State.UNKNOWN else steady,
            model_units=self._model_units,
        )

    def _silent(self, segments: list[Segment], counts: Array) -> Bools:
        """Channels that were down to noise, or to next to nothing, for a whole segment."""
        # The newest segment may hold a single sample, which proves nothing.
        full = [s for s in segments if 2 * s.count >= counts.max()]
        level = np.array([s.sums[sums_of.AMPLITUDE] / s.count for s in full])
        floor = np.maximum(self._window.floor, _SILENT * np.median(level, axis=0))
        return np.asarray(level.min(axis=0) <= floor)

    def _doubt(self, flags: Array, duration: float, segments: int) -> str | None:
        """Why locking cannot be judged over this window, if it cannot."""
        if reason := flag_reason(self._names, flags):
            return reason
        if duration < self._shortest or segments < PARTS:
            needed = max(self._shortest, PARTS * duration / segments)
            unit = "" if self._model_units else " s"
            return (
                f"The window, {duration:.3g}{unit}, is too short to judge locking; "
                f"it takes at least {needed:.3g}{unit}."
            )
        return None

    def _absence(self, silent: Bools, lost: Bools) -> str:
        if silent.any():
            who = "any oscillator" if silent.all() else listed(self._names, silent)
            return f"No oscillation from {who}, over all or part of the window."
        if lost.any():
            return (
                f"The phase of {listed(self._names, lost)} cannot be followed: "
                "it is noise, or is sampled too slowly."
            )
        return ""
