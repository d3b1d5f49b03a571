"""What every experiment does: move through the guard, and take only the data that follow."""

import contextlib
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..analysis import Snapshot
from ..analysis.frame_analyzer import FrameAnalyzer
from ..calibration.segment import is_valid
from ..errors import HilsyncError, InputError
from ..interfaces.data import Frame, FrameInfo
from ..interfaces.instruments import LinkError
from ..monitor import Monitor
from ..monitor.frame_queue import FrameQueue
from ..monitor.setpoints import Setpoint
from .progress import Aborted, Progress

_POLL_S = 0.02
_PATIENCE_S = 600.0
"""How long an experiment waits for an instrument to come back."""
_FIRST_PATIENCE_S = 30.0
_FEWEST_RECORDS = 24
_Answer = TypeVar("_Answer")


@contextlib.contextmanager
def session(
    monitor: Monitor, progress: Progress | None, name: str, unlocks: bool = False
) -> Iterator["Session"]:
    monitor.connect()
    with alerting(monitor, progress, name, unlocks), monitor.runtime.subscribe() as queue:
        yield Session(monitor, queue, progress or Progress())


@contextlib.contextmanager
def alerting(
    monitor: Monitor, progress: Progress | None, name: str, unlocks: bool
) -> Iterator[None]:
    """An experiment that fails is an alert. A loss of lock is none, if it `unlocks` on purpose."""
    alerter = monitor.runtime.alerter
    try:
        with alerter.disturbing() if unlocks else contextlib.nullcontext():
            yield
    except Exception as error:
        if isinstance(error, Aborted) or (progress is not None and progress.aborted):
            alerter.explain(error)
        else:
            alerter.failed(error, name)
        raise


class Session:
    def __init__(self, monitor: Monitor, queue: FrameQueue, progress: Progress) -> None:
        self.monitor, self.progress, self._queue = monitor, progress, queue
        self.runtime = monitor.runtime
        self._knobs: Collection[str] = ()
        self._patience_s = _FIRST_PATIENCE_S
        end_s = time.monotonic() + self._patience_s
        while queue.setup is None:
            self._check(end_s)
            time.sleep(_POLL_S)
        self.setup: FrameInfo = queue.setup

    def claim(self, knobs: Collection[str], arm: bool) -> None:
        """From here on, the experiment ends if any of `knobs` is disarmed."""
        guard = self.monitor.guard
        if arm and knobs:
            guard.arm(*knobs)
        if missing := [name for name in knobs if name not in guard.armed]:
            raise InputError(f"is needed, since this moves {', '.join(missing)}", "arm")
        self._knobs = knobs

    def say(self, text: str, kind: str | None = None) -> None:
        """With a `kind`, it is also recorded as an event."""
        self.progress.text = text
        if kind is not None:
            self.runtime.log(kind, {"text": text})

    def window_s(self, slow_time: float) -> float:
        """So much slow time where the rate is known, but enough to judge locking."""
        setup, calibration = self.setup, self.monitor.calibration
        stream = self.runtime.status().stream
        rate_per_s = calibration.rate_per_s if calibration else stream and stream.rate_per_s
        if not rate_per_s:
            return setup.window_s or 1.0
        return max(slow_time / rate_per_s, 5 * setup.shortest_s)

    def move(self, setpoint: Setpoint | Mapping[str, float]) -> None:
        while self.progress.paused:
            self._check()
            time.sleep(_POLL_S)
        self._check()
        values = self.runtime.apply(setpoint) if isinstance(setpoint, Setpoint) else setpoint
        ramps = self.monitor.guard.start(values)
        try:
            while not all(ramp.done for ramp in ramps):
                self._check()
                time.sleep(_POLL_S / 4)
            self._check()
            for ramp in ramps:
                ramp.wait()
        finally:
            for ramp in ramps:
                ramp.cancel()
        self._queue.restart()

    def verify_knobs(self, values: Mapping[str, float]) -> bool:
        """Asks the instruments, since one that has restarted has dropped its outputs."""
        for name, value in values.items():
            self.read(name)
            if not self.monitor.guard.stands_at(name, value):
                return False
        return True

    def read(self, name: str) -> None:
        self.ask(lambda: self.monitor.guard.read(name))

    def ask(self, question: Callable[[], _Answer]) -> _Answer:
        """Waits for the instrument's link, if that is down."""
        end_s = time.monotonic() + self._patience_s
        while True:
            try:
                return question()
            except LinkError as error:
                self._check(end_s, str(error))
                time.sleep(10 * _POLL_S)

    def discard(self) -> None:
        self._queue.restart()

    @contextlib.contextmanager
    def uncorrected(self) -> Iterator[None]:
        """An earlier calibration's corrections are lifted meanwhile."""
        self.runtime.tracker.calibrating = True
        try:
            self.discard()
            yield
        finally:
            self.runtime.tracker.calibrating = False

    def next_frame(self) -> Frame:
        """The next that holds samples, flagged or not. Waits for a link that is down."""
        end_s, text = time.monotonic() + self._patience_s, self.progress.text
        while True:
            self._check(end_s)
            if (frame := self._queue.get(5 * _POLL_S)) is not None and len(frame.z):
                self.progress.text, self._patience_s = text, _PATIENCE_S
                return frame
            if (view := self.runtime.status()).stale:
                self.progress.text = f"Waiting for sound data. {view.snapshot.reason}"

    def try_acquire(self, seconds: float) -> list[Frame] | None:
        """The next `seconds` of signal, or None as soon as it is broken, flagged or late."""
        frames: list[Frame] = []
        fewest = _FEWEST_RECORDS if self.setup.interval_s is None else 1
        while len(frames) < fewest or frames[-1].last_s(self.setup) - frames[0].first_s < seconds:
            self._check()
            if (frame := self._queue.get(5 * _POLL_S)) is None:
                if self.runtime.status().stale:
                    return None
            elif not is_valid(self.setup, frame) or (frame.after_gap and frames):
                return None
            elif len(frame.z):
                frames.append(replace(frame, after_gap=False))
        self._patience_s = _PATIENCE_S
        return frames

    def acquire(self, seconds: float) -> list[Frame]:
        """As `try_acquire`, but it starts again until it succeeds."""
        end_s, text = time.monotonic() + self._patience_s, self.progress.text
        while (frames := self.try_acquire(seconds)) is None:
            self.progress.text = f"Waiting for sound data. {self.monitor.snapshot().reason}"
            self._check(end_s)
        self.progress.text = text
        return frames

    def analyze(self, frames: list[Frame], was_locked: bool = False) -> Snapshot:
        """Amplitudes are in the model's units if the array is calibrated."""
        span_s = frames[-1].last_s(self.setup) - frames[0].first_s
        cal_map = self.runtime.tracker.cal_map
        factor = cal_map.to_model if cal_map else np.ones(1, np.complex128)
        floor = tuple((np.abs(factor) * self.setup.floor).tolist())
        analysis = FrameAnalyzer.over(span_s, replace(self.setup, floor=floor))
        for frame in frames:
            analysis.push(replace(frame, z=frame.z * factor))
        return replace(analysis.snapshot(was_locked), ring=self.runtime.rig.readout.ring)

    def _check(self, end_s: float = float("inf"), problem: str | None = None) -> None:
        view, guard = self.runtime.status(), self.monitor.guard
        if self.progress.aborted:
            raise Aborted("stopped on request")
        if view.error is not None:
            raise view.error
        if view.finished:
            raise HilsyncError("the source has ended")
        if self._knobs and (guard.tripped or not set(self._knobs) <= set(guard.armed)):
            raise HilsyncError(guard.tripped or "the knobs were made safe")
        if time.monotonic() > end_s:
            said = problem or view.snapshot.reason
            raise HilsyncError(f"nothing usable has come for {self._patience_s:g} s. {said}")
