"""Frames in, snapshots and the recent history of R out."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..estimate.lockin_filter import flat_to_hz
from ..interfaces.data import Frame, FrameInfo
from ..model import Model
from ..util.arrays import Complexes, Floats
from ..util.extremes import extremes
from ..util.units import with_prefix
from .analyzer import Analyzer
from .measured import Measured
from .moves import Moves
from .records import RecordAnalyzer
from .screening import Screen
from .snapshot import Snapshot

_LEAST_COUPLING = 0.02
"""Of β or K: well above the error of a calibration that finds none."""
_SLOTS = 1600
"""The stretches of the history of R, which make four windows."""
_MOST_POINTS = 4 * _SLOTS


def is_coupled(model: Model | None, was_locked: bool) -> bool:
    if model is not None and math.hypot(model.beta, model.K) < _LEAST_COUPLING:
        return False
    return was_locked or (model is not None and model.connected)


class History:
    """R against time over the last few windows, in a fixed number of points. NaN marks a gap.

    Each short stretch keeps its lowest and its highest R, so that a brief dip is not lost.
    """

    def __init__(self, window_s: float) -> None:
        self._spacing_s = window_s / 400
        self._points: Floats = np.zeros((0, 2))
        self._open = 0
        """How many of them lie in the newest stretch, which is not over yet."""

    def add(self, times_s: Floats, psi: Complexes, after_gap: bool) -> None:
        if after_gap and len(self._points):
            self._points = np.concatenate([self._points, [[self._points[-1, 0], math.nan]]])
            self._points, self._open = self._points[-_MOST_POINTS:], 0
        if not len(times_s):
            return
        closed, opened = np.split(self._points, [len(self._points) - self._open])
        times_s = np.concatenate([opened[:, 0], times_s])
        order = np.concatenate([opened[:, 1], np.abs(psi)])
        slots = np.floor(times_s / self._spacing_s)
        kept = extremes(slots, order)
        self._open = int((slots[kept] == slots[-1]).sum())
        points = np.concatenate([closed, np.column_stack([times_s[kept], order[kept]])])
        oldest = np.searchsorted(points[:, 0], times_s[-1] - _SLOTS * self._spacing_s)
        self._points = points[oldest:][-_MOST_POINTS:]

    def points(self) -> Floats:
        """[m, 2]: seconds and R. It is replaced, and never changed."""
        return self._points


class FrameAnalyzer:
    """`borrowed_s` is the signal before and after the chosen time that only fills the filter.

    `pulsed` is that of `Analyzer`.
    """

    def __init__(
        self,
        setup: FrameInfo,
        borrowed_s: tuple[float, float] = (0.0, 0.0),
        pulsed: tuple[int, ...] = (),
    ) -> None:
        self.setup, self._borrowed_s, self._pulsed = setup, borrowed_s, pulsed
        self.time_s: float | None = None
        """The instant of the newest amplitude."""
        self._skew_s: float | None = None
        self._moves = Moves()
        self._model: Model | None = None
        self._flat_to_hz = setup.bandwidth_hz
        """A calibration that undoes the lock-in's filter widens it."""
        self._begin()

    @classmethod
    def over(cls, span_s: float, setup: FrameInfo) -> "FrameAnalyzer":
        """With one window for all of `span_s`, however that rounds."""
        return cls(replace(setup, window_s=1.001 * span_s + 1e-12))

    def push(self, frame: Frame) -> None:
        if frame.after_seek:
            self._begin()
        self._moves.add(frame.moves)
        self._model = frame.model
        if frame.correction is not None and (band := frame.correction.passband) is not None:
            self._flat_to_hz = flat_to_hz(band)
        if isinstance(self._analyzer, RecordAnalyzer):
            assert frame.record_info is not None
            z = frame.z[0].astype(np.complex128)
            self._analyzer.push(z, frame.flags, frame.record_info, frame.after_gap)
            trusted = z.any() and (frame.flags is None or not frame.flags.any())
            psi = np.array([z[z != 0].mean() if trusted else math.nan])
        else:
            psi = self._analyzer.push(frame.z, frame.flags, frame.after_gap)
        if math.isfinite(self.setup.window_s or 0):
            times_s = frame.first_s + np.arange(len(psi)) * (self.setup.interval_s or 0.0)
            self.history.add(times_s, psi, frame.after_gap)
        if len(psi):
            self.time_s, self._skew_s = frame.last_s(self.setup), frame.skew_s

    def leap(self, frame: Frame, measured: Measured, start: int) -> None:
        """As `push`, for the quiet rows of a stream from `start`. They add nothing to `history`."""
        assert isinstance(self._analyzer, Analyzer)
        self._moves.add(frame.moves)
        self._analyzer.leap(measured, start, start + len(frame.z), frame.flags)
        self._model, self.time_s, self._skew_s = frame.model, frame.last_s(self.setup), frame.skew_s

    def screen(self, row: int) -> Screen | None:
        """As `Analyzer.screen`."""
        if isinstance(self._analyzer, RecordAnalyzer) or self.setup.doubt is not None:
            return None
        return self._analyzer.screen(row)

    def snapshot(self, was_locked: bool = False) -> Snapshot:
        """An array that `was_locked`, and has not slipped since, is known to be coupled."""
        coupled = is_coupled(self._model, was_locked)
        setup, snapshot = (
            self.setup,
            self._analyzer.snapshot(self._moves, self.time_s or 0.0, coupled),
        )
        snapshot = replace(snapshot, skew_s=self._skew_s)
        if setup.doubt is not None:
            snapshot = replace(Snapshot.unknown(setup.names, setup.doubt), window=snapshot.window)
        elif setup.kind == "phase":  # Its |z| = 1 is a convention, not a measurement.
            unknown = np.full(len(setup.names), np.nan)
            snapshot = replace(snapshot, amplitude=unknown, steady_amplitudes=None)
        return replace(snapshot, notes=(*setup.notes, *snapshot.notes, *self._caveats(snapshot)))

    def refreshed(self, snapshot: Snapshot) -> Snapshot:
        """An earlier snapshot with the newest z and ψ, which costs far less than a new one."""
        if isinstance(self._analyzer, RecordAnalyzer) or self.setup.doubt:
            return snapshot
        z, psi = self._analyzer.newest
        return replace(snapshot, z=np.where(np.isfinite(snapshot.z), z, np.nan), psi=psi)

    def _begin(self) -> None:
        setup = self.setup
        self.history = History(setup.window_s or 5.0)
        self._moves = Moves(setup.window_s or 0.0)
        self._analyzer: Analyzer | RecordAnalyzer
        if setup.interval_s is None or setup.window_s is None:
            self._analyzer = RecordAnalyzer(setup.names, setup.window_s)
            return
        self._analyzer = Analyzer(
            setup.names,
            setup.interval_s,
            setup.window_s,
            shortest=setup.shortest_s,
            margin=setup.margin_s,
            reference_omega=2 * math.pi * setup.reference_hz,
            offset_omega=2 * math.pi * np.array(setup.offset_hz),
            floor=np.array(setup.floor),
            borrowed=self._borrowed_s,
            pulsed=self._pulsed,
        )

    def _caveats(self, snapshot: Snapshot) -> Iterator[str]:
        """Errors that grow with an oscillator's distance from a lock-in's reference."""
        setup = self.setup
        offset_hz = float(np.nanmax(np.abs(snapshot.frequency_hz - setup.reference_hz), initial=0))
        if self._flat_to_hz is not None and offset_hz > self._flat_to_hz:
            yield (
                f"At {with_prefix(offset_hz, 'Hz', 2)} from the reference, the lock-in's filter "
                "takes over 1% from an amplitude; move the reference, or shorten the time constant."
            )
        if snapshot.skew_s is not None and setup.kind != "records":
            yield (
                f"The instruments' times agree to about {with_prefix(snapshot.skew_s, 's', 2)}, "
                f"which is {360 * offset_hz * snapshot.skew_s:.2g}° of phase between them."
            )
