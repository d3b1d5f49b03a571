"""The working parts of a running rig, which `Monitor`, the experiments and the displays share."""

import contextlib
import threading
from functools import partial

from ..errors import HilsyncError
from ..guard.guard import Guard
from ..interfaces.source import Tunable
from ..rig import Rig
from .acquisition import Acquisition
from .journal import Journal
from .setpoints import Setpoint, SetpointResolver
from .tracker import ModelTracker


class Runtime:
    """One thread owns the source and the pipeline; others predict, and read the knobs."""

    def __init__(self, rig: Rig, guard: Guard) -> None:
        self.rig, self._guard, self._stopping = rig, guard, threading.Event()
        self.journal, self.tracker = Journal(), ModelTracker(rig, guard)
        self.acquisition = Acquisition(rig, guard, self.tracker, self.journal, self._stopping)
        self.status, self.subscribe = self.acquisition.status, self.acquisition.subscribe
        """Unlike `Monitor.view`, `status` starts no forecast, so it is cheap to poll."""
        self.log = self.journal.add
        *self._predictors, self._watcher = (
            threading.Thread(target=partial(work, self._stopping), name=name, daemon=True)
            for name, work in (
                ("hilsync-predict", self.tracker.follow),
                ("hilsync-curves", self.tracker.draw_curves),
                ("hilsync-knobs", self._watch_knobs),
            )
        )

    def start(self) -> None:
        self._guard.listen(partial(self.log, "knob"))
        for worker in self.rig.stations.values():
            worker.on_event = partial(self.journal.add_link, worker)
            worker.start()
        for thread in (self.acquisition.thread, *self._predictors, self._watcher):
            thread.start()

    def stop(self) -> None:
        self._stopping.set()
        for worker in self.rig.stations.values():
            worker.stop()
        self.acquisition.thread.join()
        for worker in self.rig.stations.values():
            worker.join()
        self._watcher.join()
        # A prediction cannot be interrupted and holds nothing, so a slow one is left to finish.
        for thread in self._predictors:
            thread.join(timeout=1.0)

    def resolver(self, drift: bool = True) -> SetpointResolver:
        """After `start`. Waits for the source, which may be what names the oscillators."""
        self.acquisition.wait_until_reading()
        return self.tracker.resolver(self.rig.names(self.status().stream), drift)

    def apply(self, setpoint: Setpoint) -> dict[str, float]:
        """Does a simulator's part at once, and returns the guard's."""
        if setpoint.tune and setpoint.model and isinstance(source := self.rig.source, Tunable):
            source.tune(setpoint.model)
        return setpoint.knobs

    def _watch_knobs(self, stopping: threading.Event) -> None:
        with contextlib.suppress(HilsyncError):  # The acquisition reports it.
            self.acquisition.wait_for_links()
            self._guard.watch(stopping)
