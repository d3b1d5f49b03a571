"""Raises a running rig's alerts: records each once, and hands it to whoever listens."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace

from ..acquire.worker import Health
from ..analysis import Snapshot
from ..errors import HilsyncError, InputError
from ..guard.guard import Guard
from ..guard.log import Entry
from ..guard.retreat import Unsafe
from ..recording.replay import Replay
from ..rig import Rig
from ..util import logs
from ..util.background import BackgroundQueue
from .acquisition import Acquisition
from .alert import Alert, AlertKind, Recovery
from .conditions import Conditions
from .frame_queue import FrameQueue
from .journal import Journal
from .lock_watch import LockWatch

CALLER = "caller"
"""The subject of an error in the program that runs the monitor, rather than in the rig."""
_LOOK_S = 0.1
_LISTENERS_S = 5.0
"""How long closing waits for the listeners, once the knobs are safe and the run file is closed."""


class Alerter:
    """Any thread may call it. Only `flush` waits, since each listener has a thread of its own."""

    def __init__(self, rig: Rig, guard: Guard, journal: Journal, acquisition: Acquisition) -> None:
        self._rig, self._guard, self._journal, self._acquisition = rig, guard, journal, acquisition
        self._live = not isinstance(rig.source, Replay)
        """What a replay shows is over, so only its own errors are alerts."""
        self._lock_watch, self._conditions = LockWatch(), Conditions()
        self._mutex = threading.RLock()
        self._listeners: list[tuple[BackgroundQueue[Alert], bool]] = []
        self._recent: deque[Alert] = deque(maxlen=100)
        self._explained: deque[BaseException] = deque(maxlen=4)
        """One error passes through several hands on its way out, and is one alert."""

    def listen(self, listener: Callable[[Alert], object], recoveries: bool = False) -> None:
        """It gets the recent alerts first, so that none is lost to one who comes a moment late."""
        failed = False

        def call(alert: Alert) -> None:
            nonlocal failed
            try:
                listener(alert)
            except BaseException as error:  # A user's function may even call sys.exit.
                if not failed:
                    logs.tell(f"the function that is told of alerts failed: {error!r}")
                failed = True

        with self._mutex:
            self._listeners.append((queue := BackgroundQueue(call), recoveries))
            for alert in self._recent:
                queue.put(alert)

    def tell(self, *news: Alert) -> None:
        with self._mutex:
            for each in news:
                alert, good = replace(each, time_s=self._journal.clock()), type(each) is Recovery
                details = {"text": alert.text, "kind": alert.kind.value, "subject": alert.subject}
                self._journal.add("recovery" if good else "alert", details)
                if not good:
                    self._recent.append(alert)
                for queue, recoveries in self._listeners:
                    if recoveries or not good:
                        queue.put(alert)

    def failed(self, error: BaseException, experiment: str | None = None) -> None:
        """Ctrl-C and a refused input are no alerts, and an unsafe knob has its own."""
        stopped = error is self._acquisition.status().error
        if isinstance(error, InputError | Unsafe) and not stopped:
            return
        if isinstance(error, Exception) and self.explain(error):
            said = str(error) if isinstance(error, HilsyncError) else repr(error)
            if experiment is None or stopped:
                rigs = stopped or isinstance(error, HilsyncError)
                self.tell(Alert(AlertKind.ERROR, f"Stopped: {said}", "" if rigs else CALLER))
            else:
                text = f"The {experiment} failed: {said}"
                self.tell(Alert(AlertKind.EXPERIMENT_FAILED, text, experiment))

    def explain(self, error: BaseException) -> bool:
        """From now on `error` raises no alert. False if that was so already."""
        with self._mutex:
            if fresh := not any(error is each for each in self._explained):
                self._explained.append(error)
        return fresh

    @contextlib.contextmanager
    def disturbing(self) -> Iterator[None]:
        """Meanwhile the array is moved on purpose, so a loss of lock is no alert."""
        with self._mutex:
            self._lock_watch.disturbances += 1
        try:
            yield
        finally:
            with self._mutex:
                self._lock_watch.disturbances -= 1

    def on_request(self) -> None:
        self._lock_watch.end_aftermath()

    def on_verdict(self, snapshot: Snapshot, time_s: float | None) -> None:
        if self._live and time_s is not None:
            with self._mutex:
                if self._conditions.spoil_the_data:
                    self._lock_watch.interrupt()
                self.tell(*self._lock_watch.news(snapshot, time_s, time.monotonic()))

    def on_link(self, link: Health) -> None:
        with self._mutex:
            self._lock_watch.interrupt()
            self.tell(*self._conditions.of_link(link))

    def on_knob(self, entry: Entry) -> None:
        with self._mutex:
            self.tell(*self._conditions.of_knob(entry))

    def on_last_write(self, problem: str) -> None:
        with self._mutex:
            self.tell(*self._conditions.of_recording(problem, recording=False))

    def watch(self, queue: FrameQueue, stopping: threading.Event) -> None:
        """The work of a thread, for the troubles that nothing announces."""
        while not stopping.wait(_LOOK_S):
            frames = queue.drain()
            self.look()
            if self._live:
                view, now_s = self._acquisition.status(), time.monotonic()
                for frame in frames:
                    assert queue.setup is not None
                    self._conditions.note_flags(frame, queue.setup.names, now_s)
                down = any(each.problem and each.name in self._rig.inputs for each in view.links)
                with self._mutex:
                    self.tell(*self._conditions.of_data(view, down, now_s))

    def look(self) -> None:
        """At what can go wrong up to the very end, so closing calls it once more."""
        view, recording = self._acquisition.status(), self._journal.recorder is not None
        if view.error is not None:
            self.failed(view.error)
        with self._mutex:
            self.tell(*self._conditions.of_trip(self._guard.tripped))
            self.tell(*self._conditions.of_recording(view.recording_problem, recording))

    def flush(self) -> None:
        end_s = time.monotonic() + _LISTENERS_S
        for queue, _ in self._listeners.copy():
            queue.rescue()
            queue.wait(end_s - time.monotonic())
