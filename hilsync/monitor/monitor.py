"""Runs a rig in the background, and keeps its newest results for whoever looks."""

import atexit
import contextlib
import threading
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from ..analysis import Snapshot
from ..calibration.result import Calibration
from ..errors import HilsyncError, InputError
from ..guard.guard import Guard
from ..interfaces.source import Tunable
from ..model import Model, frequencies
from ..recording.recorder import IncompleteRecording, Recorder
from ..recording.replay import Replay
from ..rig import Rig, load_rig
from ..util import logs
from .acquisition import Acquisition
from .journal import Journal
from .setpoints import SetpointResolver
from .tracker import ModelTracker
from .view import View


class Monitor:
    """One thread owns the source and the pipeline; others predict, and read the knobs.

    They run inside a `with` block, or from `connect` until `close` or the end of the program.
    Without a rig, it runs the simulated chain of 8. The rig's knobs move only through `guard`, and
    go back to their safe values before the links close.
    `record` names a new run file, which with `raw` also gets the samples as they came.
    """

    def __init__(
        self,
        rig: Rig | None = None,
        *,
        record: str | PathLike[str] | None = None,
        raw: bool = False,
    ) -> None:
        self._rig, self._journal = rig or load_rig(), Journal()
        self._wanted_recording = record, raw
        self.events = self._journal.events
        """The newest notes, link events and entries of the guard's log."""
        log = self._rig.path and self._rig.path.with_suffix(".writes.jsonl")
        self.guard = Guard(self._rig.knobs, log)
        self._stopping = stopping = threading.Event()
        self._exit, self._starting = contextlib.ExitStack(), threading.Lock()
        self._tracker = ModelTracker(self._rig, self.guard)
        self._acquisition = Acquisition(
            self._rig, self.guard, self._tracker, self._journal, stopping
        )
        *self._predictors, self._watcher = (
            threading.Thread(target=work, args=[stopping], name=f"hilsync-{name}", daemon=True)
            for name, work in (
                ("predict", self._tracker.follow),
                ("curves", self._tracker.draw_curves),
                ("knobs", self._watch_knobs),
            )
        )

    def __enter__(self) -> "Monitor":
        self._start()
        self.guard.__enter__()  # `close` leaves it, whether it was entered or not.
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def connect(self) -> None:
        """Wait until every instrument has answered and is being read. Raises if one does not."""
        self._start()
        self._acquisition.wait_until_reading()

    def close(self) -> None:
        """Ramp the armed knobs to their safe values, then close the links and the recording."""
        atexit.unregister(self._close_at_exit)
        self._exit.close()

    def snapshot(self) -> Snapshot:
        """The newest result. Once data stop arriving, its state is unknown."""
        return self._acquisition.status().snapshot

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
        return self._tracker.model

    @property
    def calibration(self) -> Calibration | None:
        return (
            calibration_map.calibration
            if (calibration_map := self._tracker.calibration_map)
            else None
        )

    @property
    def replay(self) -> Replay | None:
        """For hilsync's own displays: the controls of a source that is a file."""
        return source if isinstance(source := self._rig.source, Replay) else None

    def tune(self, **changes: Any) -> None:
        """Change `alpha`, `beta`, `K` or `omega` of a simulated or calibrated array.

        On a calibrated one, this ramps the armed knobs there and waits for them.
        """
        if unknown := changes.keys() - {"alpha", "beta", "K", "omega"}:
            raise TypeError(f"tune() takes alpha, beta, K and omega, not {', '.join(unknown)}")
        if misfit := self._tracker.misfit:
            raise InputError(f"nothing can be tuned: {misfit}")
        source = self._rig.source
        if self._tracker.calibration_map is None:
            if not isinstance(source, Tunable):
                raise HilsyncError("this source has no parameters to turn until it is calibrated")
            source.tune(replace(source.model, **changes))
            return
        if "omega" in changes:
            names, omega = self._resolver().names, frequencies(changes.pop("omega"))
            if omega.size != len(names):
                raise InputError(f"has {omega.size} entries; the array has {len(names)}", "omega")
            changes |= {f"omega:{name}": each for name, each in zip(names, omega, strict=True)}
        self.set(changes)

    def set(self, settings: Mapping[str, float | str], wait: bool = True) -> None:
        """Set knobs or parameters by name, such as "bias_A", "beta" or "frequency:A"."""
        values = self._tracker.apply(self._resolver().resolve(settings))
        (self.guard.set_all if wait else self.guard.start)(values)

    def start_recording(self, path: str | PathLike[str], raw: bool = False) -> None:
        """Record from now on into a file that must not exist yet."""
        if self._journal.recorder is not None:
            raise HilsyncError(f"{self._journal.recorder.path} is being recorded; stop that first")
        self._journal.recorder = Recorder(Path(path), self._rig.text, raw)
        for worker in self._rig.stations.values():
            if worker.health.identity:
                self._journal.add_link(worker, f"{worker.name}: connected")

    @property
    def recording(self) -> Path | None:
        """The file that is being recorded into."""
        return recorder.path if (recorder := self._journal.recorder) else None

    def stop_recording(self) -> None:
        """Raises if part of the run could not be written."""
        recorder, self._journal.recorder = self._journal.recorder, None
        if recorder is not None:
            recorder.close()

    def note(self, text: str) -> None:
        """Add a note to the recording, at the present time."""
        self._journal.add("note", {"text": str(text)})

    def view(self) -> View:
        """For hilsync's own displays. Unlike the rest of this class, it may change."""
        calibration_map, coupler = self._tracker.calibration_map, self._rig.coupler
        self._tracker.looked_s = time.monotonic()
        return replace(
            self._acquisition.status(),
            forecast=self._tracker.forecast,
            errors=calibration_map.errors(self.guard.values) if calibration_map else None,
            loop=coupler.figures() if coupler else None,
        )

    def _start(self) -> None:
        with self._starting:
            if self._acquisition.thread.ident is not None:
                return
            record, raw = self._wanted_recording
            if record is not None:
                self.start_recording(record, raw)
            self.guard.listen(partial(self._journal.add, "knob"))
            for worker in self._rig.stations.values():
                worker.on_event = partial(self._journal.add_link, worker)
                worker.start()
            for thread in (self._acquisition.thread, *self._predictors, self._watcher):
                thread.start()
            self._exit.push(self._end_recording)
            self._exit.callback(self._stop)
            self._exit.push(self.guard.__exit__)
            atexit.register(self._close_at_exit)

    def _close_at_exit(self) -> None:
        try:
            self.close()
        except HilsyncError as error:
            logs.tell(str(error))

    def _resolver(self, drift: bool = True) -> SetpointResolver:
        self.connect()
        stream = self._acquisition.status().stream
        names = self._rig.readout.names or (stream.names if stream else ())
        return self._tracker.resolver(names, drift)

    def _watch_knobs(self, stopping: threading.Event) -> None:
        with contextlib.suppress(HilsyncError):  # The acquisition reports it.
            self._acquisition.wait_for_links()
            self.guard.watch(stopping)

    def _end_recording(self, kind: object, error: object, trace: object) -> None:
        """A gap in the file must not hide worse news, such as a knob that is not safe."""
        with contextlib.suppress(*[IncompleteRecording] if error else []):
            self.stop_recording()

    def _stop(self) -> None:
        self._stopping.set()
        for worker in self._rig.stations.values():
            worker.stop()
        self._acquisition.thread.join()
        for worker in self._rig.stations.values():
            worker.join()
        self._watcher.join()
        # A prediction cannot be interrupted and holds nothing, so a slow one is left to finish.
        for thread in self._predictors:
            thread.join(timeout=1.0)
