"""The working parts of a running rig, which `Monitor`, the experiments and the displays share."""

import contextlib
import threading
from collections.abc import Mapping
from functools import partial
from typing import Any

from ..acquire import InstrumentWorker
from ..errors import HilsyncError
from ..guard.guard import Guard
from ..guard.log import Entry
from ..interfaces.source import Tunable
from ..rig import Rig
from . import requests
from .acquisition import Acquisition
from .alerter import Alerter
from .journal import Journal
from .setpoints import Setpoint, SetpointResolver
from .tracker import ModelTracker


class Runtime:
    """One thread owns the source and the pipeline; others predict, read the knobs, and alert."""

    def __init__(self, rig: Rig, guard: Guard) -> None:
        self.rig, self._guard, self._stopping = rig, guard, threading.Event()
        self.journal, self.tracker = Journal(), ModelTracker(rig, guard)
        self.acquisition = Acquisition(rig, guard, self.tracker, self.journal, self._stopping)
        self.status, self.subscribe = self.acquisition.status, self.acquisition.subscribe
        """Unlike `Monitor.view`, `status` starts no forecast, so it is cheap to poll."""
        self.log = self.journal.add
        self.alerter = Alerter(rig, guard, self.journal, self.acquisition)
        self.acquisition.on_verdict = self.alerter.on_verdict
        self._subscription = contextlib.ExitStack()
        frames = self._subscription.enter_context(self.subscribe())
        *self._predictors, self._watcher, self._alerting = (
            threading.Thread(target=partial(work, self._stopping), name=name, daemon=True)
            for name, work in (
                ("hilsync-predict", self.tracker.follow),
                ("hilsync-curves", self.tracker.draw_curves),
                ("hilsync-knobs", self._watch_knobs),
                ("hilsync-alerts", partial(self.alerter.watch, frames)),
            )
        )

    def start(self) -> None:
        self._guard.listen(self._on_knob)
        for worker in self.rig.stations.values():
            worker.on_event = partial(self._on_link, worker)
            worker.start()
        for thread in (self.acquisition.thread, *self._predictors, self._watcher, self._alerting):
            thread.start()

    def stop(self) -> None:
        self._stopping.set()
        for worker in self.rig.stations.values():
            worker.stop()
        self.acquisition.thread.join()
        for worker in self.rig.stations.values():
            worker.join()
        self._watcher.join()
        self._alerting.join()
        self._subscription.close()
        self.alerter.look()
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

    def requested(self, settings: Mapping[str, Any], knobs: Mapping[str, float]) -> None:
        """Record what the user or a script has asked for, and the knob values that it takes."""
        self.alerter.on_request()
        self.log("request", requests.details_of(settings, knobs))

    def _on_link(self, worker: InstrumentWorker, text: str) -> None:
        self.journal.add_link(worker, text)
        if not self._stopping.is_set():
            self.alerter.on_link(worker.health)

    def _on_knob(self, entry: Entry) -> None:
        self.log("knob", entry)
        self.alerter.on_knob(entry)

    def _watch_knobs(self, stopping: threading.Event) -> None:
        with contextlib.suppress(HilsyncError):  # The acquisition reports it.
            self.acquisition.wait_for_links()
            self._guard.watch(stopping)
