"""Keeping an array locked: measure the frequencies, trim the knobs, and again."""

import contextlib
import math
import time
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..analysis import Snapshot, State
from ..arrays import Floats
from ..calibration.tuner import as_vector
from ..errors import InputError, positive
from ..frames import Frame
from ..model import Model
from ..monitor import Monitor
from .progress import Aborted, Progress
from .session import Session, session
from .settling import winding
from .trimming import Trim, Trimmer, margin_of

_WINDOW = 30.0
_USUAL_MARGIN = 0.2
"""Of β."""
_DEAD_BAND = 0.02
"""A change of less than this share of the margin is not worth a write."""
_UNSEEN_S = 0.5
_PATIENCE = 3
"""Windows without lock before all is done to regain it."""


@dataclass
class HoldReport:
    """Times are the computer's. A loss is counted once the array has been locked."""

    wanted_margin: float
    status: str = "starting"
    """ "locking", "holding", "frozen" or "out_of_reach"."""
    reason: str = ""
    margin: float | None = None
    """How far β is from the predicted boundary, at the measured frequencies."""
    locked_s: float = 0.0
    unlocked_s: float = 0.0
    unknown_s: float = 0.0
    losses: int = 0
    trims: int = 0

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def hold(
    monitor: Monitor,
    seconds: float | None = None,
    *,
    margin: float | None = None,
    arm: bool = False,
    progress: Progress | None = None,
) -> HoldReport:
    """Keep a calibrated array locked for `seconds`, or until `progress` is aborted.

    `margin` is how far β is kept from the boundary: by default a fifth of β. The frequency
    differences that the array has at the start are kept, as far as the margin allows.
    """
    seconds = math.inf if seconds is None else positive("seconds", seconds)
    margin = None if margin is None else positive("margin", margin)
    with session(monitor, progress) as run:
        dials = monitor._dials(drift=False)
        if dials.tuner is None or dials.model is None:
            raise InputError("holding needs a calibrated rig; run `hilsync calibrate RIG --arm`")
        report = HoldReport(margin or max(_USUAL_MARGIN * abs(dials.model.beta), 0.01))
        knobs = (
            Trimmer(dials, dials.model, report.wanted_margin).knobs if dials.tuner.slopes else []
        )
        if not knobs:
            raise InputError("holding needs calibrated knobs that tune a frequency or beta")
        run.claim(knobs, arm)
        run.progress.result, loop = report, _Loop(run, report)
        end_s = time.monotonic() + seconds
        with contextlib.suppress(Aborted):
            while time.monotonic() < end_s:
                loop.turn()
    return report


class _Loop:
    def __init__(self, run: Session, report: HoldReport) -> None:
        self._run, self._report = run, report
        self._window_s, self._counted_s = run.window_s(_WINDOW), time.monotonic()
        self._trimmer: Trimmer | None = None
        stream = run.monitor._acquisition.status().stream
        self._paced = stream is not None and stream.origin == "simulated"
        """Its signal time is not the computer's."""
        self._unlocked = 0
        self._was_locked = False
        self._phase: Floats | None = None

    def turn(self) -> None:
        run, report, guard = self._run, self._report, self._run.monitor.guard
        frames = run.take(self._window_s)
        snapshot = None if frames is None else run.judge(frames)
        seen_s = frames[-1].last_s(run.setup) - frames[0].first_s if frames else 0.0
        self._count(self._state(snapshot), seen_s)
        if frames is None or snapshot is None or not np.isfinite(snapshot.omega).all():
            report.margin = None
            self._tell("frozen", f"The knobs wait for sound data. {run.monitor.snapshot().reason}")
            return
        if run.progress.paused:
            self._tell("frozen", "Paused.")
            return
        armed = {name: guard.values[name] or 0.0 for name in guard.armed}
        if not run.stayed(armed):
            run.discard()
            return
        model = self._measured(frames)
        twisted = winding(snapshot, run.monitor._rig.topology) or snapshot.phase_coherence < 0.3
        own = snapshot.state == State.FULLY_LOCKED and twisted
        z = snapshot.amplitude * np.exp(1j * snapshot.phase) if own else None
        size = margin_of(model, z)
        report.margin = size if math.isfinite(size) else None
        if self._trimmer is None:
            self._trimmer = Trimmer(run.monitor._dials(), model, report.wanted_margin)
        values = np.array([armed[name] for name in self._trimmer.knobs])
        trim = self._trimmer.trim(model, values, z, relock=self._unlocked >= _PATIENCE)
        self._describe(trim)
        change = as_vector(trim.model) - as_vector(model)
        if max(np.ptp(change[3:]), abs(change[1])) > _DEAD_BAND * report.wanted_margin:
            report.trims += 1
            run.move(trim.knobs)

    def _measured(self, frames: list[Frame]) -> Model:
        monitor = self._run.monitor
        model = monitor._dials(drift=False).model
        assert model is not None
        return replace(model, omega=monitor._operating.observed(model, frames))

    def _state(self, snapshot: Snapshot | None) -> State:
        """A trim shifts the phases, so one short window cannot tell. The last locked one can."""
        if snapshot is None:
            self._phase = None
            return State.UNKNOWN
        phase = snapshot.phase - snapshot.phase[0]
        if snapshot.state == State.FULLY_LOCKED:
            self._phase = phase
        elif snapshot.state == State.UNKNOWN and self._phase is not None:
            near = np.abs(np.angle(np.exp(1j * (phase - self._phase)))).max() < 1
            if near and not snapshot.slips.any():
                return State.FULLY_LOCKED
        return snapshot.state

    def _count(self, state: State, seen_s: float) -> None:
        report, now_s = self._report, time.monotonic()
        spent_s, self._counted_s = now_s - self._counted_s, now_s
        # The monitor's own window can vouch for the time that a trim took, but not for a long wait.
        whole = self._run.monitor.snapshot()
        vouched = whole.window >= spent_s and not whole.slips.any()
        if not (self._paced or vouched) and spent_s > seen_s + _UNSEEN_S:
            report.unknown_s, spent_s = report.unknown_s + spent_s - seen_s, seen_s
        if state == State.FULLY_LOCKED:
            report.locked_s += spent_s
            self._unlocked, self._was_locked = 0, True
        elif state == State.UNKNOWN:
            report.unknown_s += spent_s
        else:
            report.unlocked_s += spent_s
            report.losses += self._was_locked
            self._unlocked, self._was_locked = self._unlocked + 1, False

    def _describe(self, trim: Trim) -> None:
        wanted, knobs = self._report.wanted_margin, self._run.monitor.guard.knobs
        if trim.margin < 0.95 * wanted:
            ends = [name for name, value in trim.knobs.items() if value in knobs[name].limits]
            best = f"{trim.margin:+.3g}" if math.isfinite(trim.margin) else "no locking"
            limits = f"; at their limits: {', '.join(ends)}" if ends else ""
            self._tell(
                "out_of_reach", f"A margin of {wanted:.3g} is out of reach: at best {best}{limits}."
            )
        elif self._unlocked > 5 * _PATIENCE:
            self._tell("out_of_reach", "It does not lock where it should; calibrate it again.")
        elif self._was_locked:
            self._tell(
                "holding", f"Holding, with a margin of {self._report.margin or trim.margin:+.3g}."
            )
        else:
            self._tell("locking", "Bringing the array into lock.")

    def _tell(self, status: str, reason: str) -> None:
        news, self._report.status, self._report.reason = (
            status != self._report.status,
            status,
            reason,
        )
        self._run.say(reason, "hold" if news else None)
