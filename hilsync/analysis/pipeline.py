"""Blocks in, snapshots out. The same for a simulator, a file and an instrument; no threads."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..estimate import Demodulator, Estimator, Plan, Settings, plan_for, plan_when_ready
from ..estimate.correction import Corrector
from ..estimate.lockin_filter import flat_to_hz
from ..interfaces.data import (
    MODEL_UNITS,
    Block,
    Correction,
    Flag,
    Frame,
    FrameInfo,
    Move,
    StreamInfo,
    rescales,
)
from ..util.arrays import Array, Bools, Complexes, Floats
from . import Analyzer, Snapshot
from .frame_analyzer import FrameAnalyzer
from .narrowing import CONTEXT

FIRST_LOOK = 2**17
_LONGEST_LOOK = 2**21
"""Samples of a live waveform that are gathered to find its carrier: at first, and at most."""
_ENOUGH_S, _ENOUGH_CYCLES = 2.0, 1000
"""The most for a carrier that is known, or a struck tuning fork would fade before the next look."""
_MOST_MOVES = 1000
"""Writes to knobs that wait for a frame."""


@dataclass(frozen=True)
class Readout:
    """What the user says about reading a stream."""

    settings: Settings = field(default_factory=Settings)
    window_s: float | None = None
    names: tuple[str, ...] | None = None
    gain: Array | float = 1.0
    delay_s: Floats | float = 0.0
    """Each channel's gain and delay, which are taken out."""
    conjugate: Bools | bool = False
    """For each I/Q channel, whether its Y has the opposite sign."""
    plan: Plan | None = None
    """Given for a file, which can be looked at beforehand."""
    notes: tuple[str, ...] = ()
    doubt: str | None = None
    """Why nothing that is measured on this stream can be trusted."""
    setup: FrameInfo | None = None
    """Given for a replay, whose source delivers frames that need no estimation."""
    borrowed_s: tuple[float, float] = (0.0, 0.0)
    """The signal before and after a chosen part of a file, which only fills the filter."""
    ring: bool = False
    filter: tuple[float, int] | None = None
    """The time constant in seconds and the poles of a lock-in that does not tell them itself."""

    def factor(self, frequency_hz: Floats | float) -> Complexes:
        """What each channel is divided by, at its frequency."""
        return np.asarray(self.gain * np.exp(-2j * np.pi * frequency_hz * self.delay_s), complex)

    def applied_to(self, stream: StreamInfo) -> StreamInfo:
        """With the unit that its amplitudes have once the gains are taken out."""
        rescaled = stream.kind != "phase" and rescales(self.gain)
        return replace(stream, amplitude_unit=MODEL_UNITS) if rescaled else stream


class Pipeline:
    """`keep` is given every frame, in the single precision in which it is then analysed."""

    def __init__(
        self,
        stream: StreamInfo,
        readout: Readout,
        keep: Callable[[FrameInfo, Frame], None] | None = None,
    ) -> None:
        self._stream, self._readout, self._keep = stream, readout, keep
        self._names = readout.names or stream.names
        self._waiting: list[Block] = []
        self._look = min(FIRST_LOOK, max(256, round(stream.sample_rate_hz)))
        self._reason = "Waiting for enough signal to find the carrier."
        self._next_record = 0
        self._moves: deque[Move] = deque(maxlen=_MOST_MOVES)
        self._undone: Correction | None = None
        self._corrector: Corrector | None = None
        self._restarting = False
        self._analysis = None if readout.setup is None else FrameAnalyzer(readout.setup)
        if stream.kind == "records" and self._analysis is None:
            self._analysis = FrameAnalyzer(FrameInfo(self._names, "records", readout.window_s))
        elif readout.plan is not None:
            self._adopt(readout.plan)

    @property
    def time_s(self) -> float | None:
        """The instant of the newest amplitude, on the source's clock."""
        return None if self._analysis is None else self._analysis.time_s

    def knob_moved(self, move: Move) -> None:
        """From any thread. The next frame carries it."""
        self._moves.append(move)

    def undo(self, correction: Correction | None) -> None:
        """From the next block on, take a calibration's filter and cross-talk out.

        Its passband is in absolute frequencies, and its gain is not used.
        """
        if correction is not self._undone:
            self._restarting = self._corrector is not None
            self._undone, self._corrector = correction, None

    def push(self, block: Block | Frame) -> Frame | None:
        """Returns the block's amplitudes, once there is a plan to find them by."""
        if self._analysis is None:
            assert isinstance(block, Block)
            self._gather(block)
            return None
        frame = block if isinstance(block, Frame) else self._estimate(block)
        if self._keep is not None:
            self._keep(self._analysis.setup, frame)
        self._analysis.push(frame)
        return frame

    def finish(self) -> None:
        """The source has ended, so blocks that were held back for more must do as they are."""
        if self._waiting:
            samples = np.hstack([each.samples for each in self._waiting])
            if (plan := plan_for(self._stream, samples, self._readout.settings)) is None:
                self._reason = "No oscillation found on any channel."
            else:
                self._release(plan)

    def snapshot(self) -> Snapshot:
        if self._analysis is None:
            return replace(Snapshot.unknown(self._names, self._reason), notes=self._readout.notes)
        return replace(self._analysis.snapshot(), ring=self._readout.ring)

    def refreshed(self, snapshot: Snapshot) -> Snapshot:
        return snapshot if self._analysis is None else self._analysis.refreshed(snapshot)

    def history(self) -> Floats:
        return np.zeros((0, 2)) if self._analysis is None else self._analysis.history.points()

    def _estimate(self, block: Block) -> Frame:
        if (record_info := block.record_info) is not None:
            factor = self._readout.factor(np.nan_to_num(record_info.frequency_hz))
            z, first_s = block.samples.T / factor, record_info.time_s
            gap, self._next_record = block.start != self._next_record, block.start + 1
        else:
            envelope = self._estimator.process(block)
            z, first_s, gap = envelope.z, float(envelope.times_s[:1].sum()), envelope.after_gap
        gap |= block.flags is not None and bool((block.flags & Flag.GAP).any())
        gap, self._restarting = gap or self._restarting, False
        moves = tuple(self._moves.popleft() for _ in range(len(self._moves)))
        frame = Frame(
            z, first_s, block.flags, gap, block.model, record_info, block.skew_s, moves=moves
        )
        if self._corrector is None:
            assert self._analysis is not None
            setup = self._analysis.setup
            gain = self._gain if record_info is None else factor
            self._corrector = Corrector(
                self._correction(setup.reference_hz, gain), setup.interval_s
            )
        frame = self._corrector.process(frame)
        return frame if self._keep is None else replace(frame, z=frame.z.astype(np.complex64))

    def _correction(self, reference_hz: float, gain: Complexes) -> Correction:
        """What an instrument says of its filter comes first, then the rig, then the calibration."""
        undone, none = self._undone or Correction(), [None] * len(self._names)
        said = zip(self._stream.filters or none, undone.filters or none, strict=False)
        filters = tuple(own or self._readout.filter or earlier for own, earlier in said)
        if self._stream.kind != "iq" or not any(filters):
            return Correction(crosstalk=undone.crosstalk, gain=gain)
        band = undone.passband
        band = band and replace(band, centre_hz=band.centre_hz - reference_hz)
        return Correction(filters, band, undone.crosstalk, gain)

    def _gather(self, block: Block) -> None:
        """Hold blocks back until they show a carrier, then run them through after all."""
        waiting = self._waiting
        if waiting and waiting[-1].start + waiting[-1].samples.shape[1] != block.start:
            waiting.clear()
        waiting.append(block)
        gathered = block.start + block.samples.shape[1] - waiting[0].start
        if self._stream.kind == "waveform" and gathered < self._look:
            return
        samples = np.hstack([each.samples for each in waiting])
        if self._stream.kind == "waveform" and gathered >= FIRST_LOOK:
            # A length with a large prime factor takes ten times as long to transform.
            samples = samples[:, : gathered - gathered % 2 ** (gathered.bit_length() - 5)]
        plan = plan_when_ready(self._stream, samples, self._readout.settings)
        if plan is None:
            self._reason = "No oscillation found on any channel so far."
            if self._look >= (longest := _longest_look(self._stream)):
                waiting.clear()
            self._look = min(2 * self._look, longest)
            return
        self._release(plan)

    def _release(self, plan: Plan) -> None:
        self._adopt(plan)
        while self._waiting:
            self.push(self._waiting.pop(0))

    def _adopt(self, plan: Plan) -> None:
        stream, readout = self._stream, self._readout
        self._gain = gain = readout.factor(plan.reference_hz + plan.offset_hz)
        band = self._correction(plan.reference_hz, gain).passband
        self._estimator = Estimator(stream, plan, gain, readout.conjugate)
        window_s = readout.window_s or stream.window_s or max(2.0, 20 * plan.shortest_window_s)
        self._analysis = FrameAnalyzer(
            FrameInfo(
                self._names,
                stream.kind,
                window_s,
                interval_s=plan.hop / stream.sample_rate_hz,
                reference_hz=plan.reference_hz,
                offset_hz=tuple(plan.offset_hz.tolist()),
                floor=tuple((plan.floor * stream.scale / np.abs(gain)).tolist()),
                shortest_s=plan.shortest_window_s,
                margin_s=plan.span / stream.sample_rate_hz,
                bandwidth_hz=flat_to_hz(band) if band else stream.bandwidth_hz,
                notes=readout.notes + plan.notes,
                doubt=readout.doubt,
            ),
            readout.borrowed_s,
            plan.pulsed,
        )


def _longest_look(stream: StreamInfo) -> int:
    if not stream.carrier_hz:
        return _LONGEST_LOOK
    enough_s = max(_ENOUGH_S, _ENOUGH_CYCLES / stream.carrier_hz)
    return min(_LONGEST_LOOK, round(enough_s * stream.sample_rate_hz))


def warm_up() -> None:
    """Compile or load the kernels now, rather than while a live source waits to be read."""
    for dtype in (np.int16, np.float32, np.float64):
        Demodulator(4.0, 1.0, 2).process(np.zeros((1, 16), dtype))
    Analyzer(("1",), 1.0, 1.0).push(np.ones((CONTEXT, 1), np.complex128))
