"""The streaming analysis: amplitudes in, a snapshot out whenever one is asked for."""

import math
from dataclasses import replace

import numpy as np

from ..interfaces.data import Flag
from ..util.arrays import Array, Complexes, Floats
from . import _kernel as sums_of
from .channels import Channels
from .clusters import FEW
from .judging import Judgement, judge
from .leaks import Leak, Samples
from .locking import PARTS, SLIP, count_slips
from .look_alikes import look_alike
from .measured import Measured
from .moves import Moves
from .narrowing import MOST_CHANNELS, NarrowedWindow
from .screening import Screen
from .snapshot import Snapshot, State
from .trace import Trace, noise_bound
from .verdict import STEADY_AMPLITUDE, VERIFY, flag_reason, has_angle, listed
from .window import Sums, Window

_ALONE = "One oscillator has nothing to lock to."
_BRIEF, _SHORT = 4, 15
"""In shortest windows. Empirical, and held by the parts of real pairs in test_files.py."""
_MOST_ROWS, _MOST_SAMPLES = 4096, 2**17
"""Leaks are looked for in so many rows and samples of a window."""
_MODES = 4.2
"""Cosine components that the demodulator leaves flat, for each length of its filter."""


class Analyzer:
    """Summarises the newest `window` of amplitudes that arrive every `interval`.

    z is given in a frame turning at `reference_omega`, in which oscillator n turns at about
    `offset_omega[n]`. An amplitude at or below `floor[n]` is noise. `margin` is the stretch of
    signal that the estimator's filter adds to the window, of which `borrowed` lies before and after
    the time that was asked for. Below `shortest` no state is given.
    `pulsed` channels are far larger than their z, and are not taken for faint ones.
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
        borrowed: tuple[float, float] = (0.0, 0.0),
        pulsed: tuple[int, ...] = (),
    ) -> None:
        self._names, self._interval, self._pulsed = names, interval, pulsed
        self._shortest, self._margin = shortest, margin - sum(borrowed)
        self._lead = margin / 2 - borrowed[0]
        self._filter = margin if margin > 1.5 * interval else 0.0
        self._reference_omega, self._model_units = reference_omega, model_units
        n, length = len(names), max(1, round(window / interval))
        each = np.ones(n)
        # The equations alone have no readout, so they have neither its noise nor its leaks.
        checked = not model_units and n <= MOST_CHANNELS
        plain = Window(length, each * offset_omega * interval, each * floor)
        self._window = NarrowedWindow(plain, n, checked and not self._has_few_cycles(window))
        rows = min(_MOST_ROWS, _MOST_SAMPLES // n)
        self._samples = Samples(length + 1, n, rows + 1) if checked and n > 1 else None
        self._blanks: dict[int, Trace | None] = {}

    def push(self, z: Complexes, flags: Array | None = None, after_gap: bool = False) -> Complexes:
        """Take in z[t, n] and return ψ[t]. A row that is not finite counts as a gap."""
        if after_gap:
            self._window.interrupt()
        z = np.ascontiguousarray(z, np.complex128)
        good = np.asarray(np.isfinite(z).all(axis=1))
        if good.all():
            return self._take(z, flags)
        psi = np.full(len(z), complex(math.nan, math.nan))
        for rows in np.split(np.arange(len(z)), np.flatnonzero(np.diff(good)) + 1):
            if good[rows[0]]:
                psi[rows] = self._take(z[rows], flags)
            else:
                self._window.interrupt()
        return psi

    def leap(self, measured: Measured, start: int, stop: int, flags: Array | None) -> None:
        """As `push` of these rows, which are quiet and follow `CONTEXT` others without a gap."""
        if self._samples is not None:
            self._samples.push(measured.z[start:stop])
        self._window.leap(measured, start, stop, flags)

    def screen(self, row: int) -> Screen | None:
        """For a stream that goes on with this `row`. None for an array that it does not cover."""
        if (samples := self._samples) is None or len(self._names) > FEW:
            return None
        length, segments, room = self._window.newest.grid

        def blank(newest: int) -> Trace | None:
            if newest not in self._blanks:
                counts = np.r_[np.full(segments - 1, length), newest]
                trace = self._blank(int(counts.sum()), counts[2 * counts >= length])
                duration = counts.sum() * self._interval + self._margin
                doubt = self._doubt(np.zeros(1, int), duration, len(trace))
                self._blanks[newest] = None if doubt else trace
            return self._blanks[newest]

        shape = length, segments, samples.stride, samples.size, row + room, row + samples.due
        return Screen(*shape, self._interval, self._margin, self._reference_omega, blank)

    @property
    def newest(self) -> tuple[Complexes, complex]:
        """z and ψ."""
        return self._window.newest.z, self._window.newest.psi

    def snapshot(
        self, moves: Moves | None = None, now_s: float = 0.0, coupled: bool = False
    ) -> Snapshot:
        """`now_s` is the time of the newest amplitude, on the clock of the `moves`.

        `coupled` is that of `Trace`.
        """
        window, averaged = self._window.result()
        if (sums := window.sums()) is None:
            nothing = Snapshot.unknown(self._names, "Too few samples to measure anything.")
            return replace(nothing, model_units=self._model_units)
        duration, flags = sums.count * self._interval, window.flags
        trace = self._trace(sums, moves or Moves(), now_s, coupled)
        doubt = self._doubt(flags, duration + self._margin, len(trace))
        samples = None if doubt or self._samples is None else self._samples.rows()
        channels = Channels.of(
            sums, window.floor, flags, averaged > 0, samples, trace.modes, self._pulsed
        )
        for leak in channels.beneath:
            sums, trace = _unmixed(leak, sums, trace)

        live, found = channels.live, Judgement.none(len(self._names), doubt or _ALONE)
        if judged := (doubt is None and live.sum() > 1):
            narrow = replace(trace, modes=min(trace.modes, sums.count / max(averaged.max(), 1)))
            found = judge(self._names, live, narrow, sums, self._reference_omega)
        if (absent := channels.absence(self._names)) and not flags.any():
            others = f" The other {live.sum()}: {found.state.words.lower()}." if judged else ""
            found = replace(found, state=State.UNKNOWN, reason=absent + others, changes=())
        if samples is not None and found.state == State.FULLY_LOCKED:
            alike = look_alike(samples, self._names, trace.modes)
            caveat = f" But {alike} would look the same. {VERIFY}" if alike else ""
            found = replace(found, reason=found.reason + caveat)
        snapshot = self._measured(window, sums, channels, found)
        notes = self._notes(averaged * live, channels.beneath)
        if found.ratios and not self._reference_omega:
            notes += ("The ratios are of offsets from a carrier that is not known; give it.",)
        return replace(snapshot, notes=notes)

    def _measured(
        self, window: Window, sums: Sums, channels: Channels, found: Judgement
    ) -> Snapshot:
        live, state, cluster, edges = channels.live, found.state, found.cluster, sums.edges
        duration, flags, mean = sums.count * self._interval, window.flags, sums.mean
        reference = int(np.argmax(cluster == 1) if (cluster == 1).any() else np.argmax(live))
        relative = sums.phase - sums.phase[:, [reference]]
        broken = bool((flags & Flag.GAP).any())
        stayed = ((np.ptp(relative, axis=0) < SLIP) | (cluster == 1)) & (not broken)
        usual = sums.counts @ relative / sums.counts.sum()
        phase = np.where(stayed, usual, edges[-1] - edges[-1, reference])
        phase = np.angle(np.exp(1j * (phase + window.skipped - window.skipped[reference])))
        slips = np.where(cluster == 1, 0, count_slips(edges - edges[:, [reference]]))
        omega = (edges[-1] - edges[0]) / duration + self._reference_omega
        timed = live.copy()
        if self._samples is not None and self._samples.stride > 1:  # They may alias the beat.
            timed[[leak.channel for leak in channels.beneath]] = False

        # The order that is summed from a channel under a leak is the leak's.
        amplitude, order = mean[sums_of.AMPLITUDE], float(sums.totals[sums_of.ORDER])
        sound, clipped = not channels.beneath, flags & Flag.OVERLOAD != 0
        whole = sound and not channels.lost.any()
        ordered = sound and live.any() and has_angle(order, amplitude[live].mean(), live.sum())
        index = np.minimum(np.hypot(mean[sums_of.CHI_REAL], mean[sums_of.CHI_IMAG]), 1.0)
        variance = mean[sums_of.POWER] - amplitude**2
        steady = bool((variance <= (STEADY_AMPLITUDE * amplitude) ** 2).all())
        turning = ordered and state not in (State.UNKNOWN, State.UNSYNCHRONIZED)
        order_omega = sums.totals[sums_of.ORDER_PHASE] / self._interval + self._reference_omega
        coherence = float(sums.totals[sums_of.COHERENCE])
        return Snapshot(
            names=self._names,
            state=state,
            reason=found.reason,
            window=duration + self._margin,
            z=np.where(live, self._window.newest.z, np.nan),
            amplitude=np.where(clipped, np.nan, amplitude),
            phase=np.where(live, phase, np.nan),
            omega=np.where(timed, omega, np.nan),
            sync_index=np.where(live & ordered, index, np.nan),
            slips=np.where(timed & (not broken), slips, np.nan),
            cluster=cluster,
            psi=self._window.newest.psi,
            order_parameter=order if whole and not clipped.any() else math.nan,
            phase_coherence=coherence if whole and live.any() else math.nan,
            order_omega=float(order_omega) if turning else math.nan,
            steady_amplitudes=steady if sound and state != State.UNKNOWN else None,
            model_units=self._model_units,
            ratios=found.ratios,
            changes=found.changes,
        )

    def _take(self, z: Complexes, flags: Array | None) -> Complexes:
        if self._samples is not None:
            self._samples.push(z)
        return self._window.push(z, flags)

    def _trace(self, sums: Sums, moves: Moves, now_s: float, coupled: bool) -> Trace:
        duration, lengths = sums.count * self._interval, sums.counts * self._interval
        return replace(
            self._blank(sums.count, sums.counts),
            phase=sums.phase,
            noise=noise_bound(sums.amplitude),
            ends=sums.edges[[0, -1]],
            smooth=sums.smooth,
            coupled=coupled or self._model_units,
            moves=moves.rows(now_s - duration + (np.cumsum(lengths) - lengths), now_s),
            trims=moves.trims(now_s - duration, now_s),
        )

    def _blank(self, count: int, counts: Array) -> Trace:
        """A trace with no columns yet. Its times count from the first sample of the signal."""
        duration, lengths = count * self._interval, counts * self._interval
        return Trace(
            np.zeros((counts.size, 0)),
            self._lead + (np.cumsum(lengths) - lengths) + lengths / 2,
            np.zeros(0),
            modes=_MODES * duration / self._filter if self._filter else math.inf,
            brief=duration + self._margin < _BRIEF * self._shortest,
            few_cycles=self._has_few_cycles(duration),
            noiseless=self._model_units,
        )

    def _has_few_cycles(self, duration: float) -> bool:
        return self._filter > 0 and duration + self._margin < _SHORT * self._shortest

    def _doubt(self, flags: Array, duration: float, segments: int) -> str | None:
        """Why locking cannot be judged over this window, if it cannot."""
        if reason := flag_reason(self._names, flags):
            return reason
        if duration < self._shortest or segments < PARTS:
            needed = max(self._shortest, PARTS * duration / segments)
            unit = "" if self._model_units else " s"
            return (
                f"The analysis window, {duration:.3g}{unit}, is too short to judge locking; "
                f"it takes at least {needed:.3g}{unit}."
            )
        return None

    def _notes(self, averaged: Floats, beneath: tuple[Leak, ...]) -> tuple[str, ...]:
        notes = [f"Cross-talk is taken out: {leak.words(self._names)}." for leak in beneath[:3]]
        if len(self._names) > MOST_CHANNELS and not self._model_units:
            notes.append(f"Over {MOST_CHANNELS} channels are not checked for leaks or noise.")
        if averaged.any():
            notes.append(
                f"Against readout noise, {listed(self._names, averaged > 0)} had to be averaged "
                f"over up to {averaged.max() * self._interval:.2g} s. A faster slip would not show."
            )
        return tuple(notes)


def _unmixed(leak: Leak, sums: Sums, trace: Trace) -> tuple[Sums, Trace]:
    """With the oscillator beneath a leak in its channel's place."""
    assert leak.own is not None
    ahead, at = np.unwrap(np.angle(leak.own)), np.linspace(0, 1, leak.own.size)
    column = np.arange(trace.noise.size) == leak.channel

    def turned(phase: Floats) -> Floats:
        added = np.interp(np.linspace(0, 1, len(phase)), at, ahead)
        return np.asarray(phase + np.outer(added, column))

    trace, mean = trace.mapped(turned, trace.noise), sums.mean.copy()
    mean[sums_of.AMPLITUDE, leak.channel] = np.abs(leak.own).mean()
    changed = replace(sums, mean=mean, phase=trace.phase, edges=turned(sums.edges))
    return replace(changed, coherence_squared=np.zeros(len(trace))), trace
