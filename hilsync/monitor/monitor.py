"""Runs a rig in the background, and keeps its newest results for whoever looks."""

import atexit
import contextlib
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..analysis import Snapshot
from ..calibration.result import Calibration
from ..errors import HilsyncError, InputError, Remedy
from ..guard.guard import Guard
from ..interfaces.source import Tunable
from ..model import Model, frequencies
from ..recording.recorder import IncompleteRecording, Recorder
from ..recording.replay import Replay
from ..rig import Rig, load_rig
from ..util import logs
from .alert import Alert
from .runtime import Runtime
from .view import View


class Monitor:
    """Reads a rig, analyses it and guards its knobs, on threads of its own.

    They run inside a `with` block, or from `connect` until `close` or the end of the program.
    Without a rig, it runs the simulated chain of 8. The rig's knobs move only through `guard`, and
    go back to their safe values before the links close.
    `record` names a new run file, which with `raw` also gets the samples as they came.
    `on_alert` is called with each `Alert`, in order, on a thread of its own. If it raises or
    hangs, nothing else is held up; closing waits a few seconds for it.
    """

    def __init__(
        self,
        rig: Rig | None = None,
        *,
        record: str | PathLike[str] | None = None,
        raw: bool = False,
        on_alert: Callable[[Alert], object] | None = None,
    ) -> None:
        if not (on_alert is None or callable(on_alert)):
            raise InputError(f"{on_alert!r} is not a function", "on_alert")
        if not (rig is None or isinstance(rig, Rig)):
            raise InputError(f"{rig!r:.60} is not a rig; use hilsync.python_rig or load_rig", "rig")
        rig, self._wanted_recording = rig or load_rig(), (record, raw)
        self.guard = Guard(rig.knobs, rig.path and rig.path.with_suffix(".writes.jsonl"))
        self.runtime = Runtime(rig, self.guard)
        """For hilsync's own experiments and displays. Like `view`, it may change."""
        self.events = self.runtime.journal.events
        """The newest notes, requests, alerts, link events and entries of the guard's log."""
        if on_alert is not None:
            self.runtime.alerter.listen(on_alert)
        self._exit, self._starting = contextlib.ExitStack(), threading.Lock()

    def __enter__(self) -> "Monitor":
        self._start()
        self.guard.__enter__()  # `close` leaves it, whether it was entered or not.
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            if exception[1:] and isinstance(error := exception[1], Exception):
                self.runtime.alerter.failed(error)
        finally:
            self.close()

    def connect(self) -> None:
        """Wait until every instrument has answered and is being read. Raises if one does not."""
        self._start()
        self.runtime.acquisition.wait_until_reading()

    def close(self) -> None:
        """Ramp the armed knobs to their safe values, then close the links and the recording."""
        atexit.unregister(self._close_at_exit)
        with self.runtime.alerter.disturbing():
            self._exit.close()

    def snapshot(self) -> Snapshot:
        """The newest result. Once data stop arriving, its state is unknown."""
        return self.runtime.status().snapshot

    def wait(self, seconds: float) -> Snapshot:
        """Measure for `seconds` more, or until the source ends. Raises if acquisition failed."""
        self._start()
        end_s = self.view().running_s + seconds
        while (view := self.view()).running_s < end_s and not view.finished:
            time.sleep(0.01)
        if view.error is not None:
            raise view.error
        return view.snapshot

    @property
    def model(self) -> Model | None:
        """The present settings of a calibrated or simulated array. None for any other."""
        return self.runtime.tracker.model

    @property
    def calibration(self) -> Calibration | None:
        return cal_map.calibration if (cal_map := self.runtime.tracker.cal_map) else None

    @property
    def replay(self) -> Replay | None:
        """For hilsync's own displays: the controls of a source that is a file."""
        return source if isinstance(source := self.runtime.rig.source, Replay) else None

    def tune(self, **changes: Any) -> None:
        """Change `alpha`, `beta`, `K` or `omega` of a simulated or calibrated array.

        On a calibrated one, this ramps the armed knobs there and waits for them.
        """
        if unknown := changes.keys() - {"alpha", "beta", "K", "omega"}:
            raise TypeError(f"tune() takes alpha, beta, K and omega, not {', '.join(unknown)}")
        if misfit := self.runtime.tracker.misfit:
            raise InputError(f"nothing can be tuned: {misfit}", remedy=Remedy.RECALIBRATE)
        source = self.runtime.rig.source
        if self.runtime.tracker.cal_map is None:
            if not isinstance(source, Tunable):
                raise HilsyncError("this source has no parameters to turn until it is calibrated")
            source.tune(model := replace(source.model, **changes))
            self.runtime.requested({name: getattr(model, name) for name in changes}, {})
            return
        if "omega" in changes:
            self._start()
            names, omega = self.runtime.resolver().names, frequencies(changes.pop("omega"))
            if omega.size != len(names):
                raise InputError(f"has {omega.size} entries; the array has {len(names)}", "omega")
            changes |= {f"omega:{name}": each for name, each in zip(names, omega, strict=True)}
        self.set(changes)

    def set(self, settings: Mapping[str, float | str], wait: bool = True) -> None:
        """Set knobs or parameters by name, such as "bias_A", "beta" or "frequency:A"."""
        self._start()
        values = self.runtime.apply(self.runtime.resolver().resolve(settings))
        self.runtime.requested(settings, values)
        (self.guard.set_all if wait else self.guard.start)(values)

    def start_recording(self, path: str | PathLike[str], raw: bool = False) -> None:
        """Record from now on into a file that must not exist yet."""
        rig, journal = self.runtime.rig, self.runtime.journal
        if journal.recorder is not None:
            raise HilsyncError(f"{journal.recorder.path} is being recorded; stop that first")
        journal.recorder = Recorder(Path(path), rig.text, raw)
        for worker in rig.stations.values():
            if worker.health.identity:
                journal.add_link(worker, f"{worker.name}: connected")

    @property
    def recording(self) -> Path | None:
        """The file that is being recorded into."""
        return recorder.path if (recorder := self.runtime.journal.recorder) else None

    def stop_recording(self) -> None:
        """Raises if part of the run could not be written."""
        recorder, self.runtime.journal.recorder = self.runtime.journal.recorder, None
        if recorder is not None:
            recorder.close()

    def note(self, text: str) -> None:
        """Add a note to the recording, at the present time."""
        self.runtime.log("note", {"text": str(text)})

    def view(self) -> View:
        """For hilsync's own displays. Unlike the rest of this class, it may change."""
        cal_map, coupler = self.runtime.tracker.cal_map, self.runtime.rig.coupler
        self.runtime.tracker.looked_s = time.monotonic()
        return replace(
            self.runtime.status(),
            forecast=self.runtime.tracker.forecast,
            errors=cal_map.errors(self.guard.values) if cal_map else None,
            loop=coupler.figures() if coupler else None,
        )

    def _start(self) -> None:
        with self._starting:
            if self.runtime.acquisition.thread.ident is not None:
                return
            record, raw = self._wanted_recording
            if record is not None:
                self.start_recording(record, raw)
            self.runtime.start()
            self._exit.callback(self.runtime.alerter.flush)
            self._exit.push(self._end_recording)
            self._exit.callback(self.runtime.stop)
            self._exit.push(self.guard.__exit__)
            atexit.register(self._close_at_exit)

    def _close_at_exit(self) -> None:
        try:
            self.close()
        except HilsyncError as error:
            logs.tell(str(error))

    def _end_recording(self, kind: object, error: object, trace: object) -> None:
        """A gap in the file must not hide worse news, such as a knob that is not safe."""
        recorder = self.runtime.journal.recorder
        try:
            self.stop_recording()
        except IncompleteRecording:
            if (
                recorder is not None and recorder.problem
            ):  # Its last write may be the first to fail.
                self.runtime.alerter.on_last_write(recorder.problem)
            if not error:
                raise
