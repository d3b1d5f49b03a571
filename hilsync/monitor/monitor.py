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
    """Watch a rig in the background: read it, judge its state, record it and turn its knobs.

    Use it in a `with` block. Leaving the block, even by an error or Ctrl-C, ramps every armed knob
    to its safe value and then closes the links. In a notebook, call `connect` and `close` instead.
    A monitor that is left open is closed when Python exits, and a closed one cannot start again.

    `wait` and `snapshot` give the verdict on the newest analysis window, as a `Snapshot`. That has
    the `state` (a `State`, equal to its text, such as "fully_locked" or "unknown"), its `reason`,
    and each oscillator's `frequency_hz`, `amplitude` and `phase` in radians.

    To move a knob, call `connect`, then `guard.arm()`, and then `set`. The functions of
    `hilsync.experiments` take a monitor, and calibrate, sweep, hold or verify its array.

    Parameters
    ----------
    rig
        What to watch: from `load_rig` or `python_rig`, and not used before. By default it is a
        simulated chain of 8.
    record
        The path of a new run file to record into, such as "night.hilsync". `hilsync.open` reads it.
    raw
        Whether the run file also gets the samples as they came, beside the complex amplitudes.
    on_alert
        A function that is called with each `Alert`, in order, on a thread of its own. If it raises
        or hangs, nothing else is held up. Closing waits a few seconds for it.

    Attributes
    ----------
    guard
        The `Guard` that every write to the rig's knobs passes through. It arms and reads them.
    events
        The newest 1,000 events, such as notes, alerts and writes to knobs, as in `Run.events`.
    runtime
        For hilsync's own use.

    Raises
    ------
    InputError
        If `rig` is not a rig, or `on_alert` is not a function. Starting raises it too, if the file
        `record` exists.

    Examples
    --------
    >>> import hilsync
    >>> with hilsync.Monitor() as monitor:  # The simulated chain of 8.
    ...     monitor.tune(beta=0.6)
    ...     snapshot = monitor.wait(5)

    In hilsync's own folder, a simulated pair locks once its coupling knob is turned up. A verdict
    takes an analysis window to follow a change. Give your own loop a time limit.

    >>> rig = hilsync.load_rig("examples/simulated-pair.toml")
    >>> with hilsync.Monitor(rig, record="pair.hilsync") as monitor:
    ...     monitor.connect()
    ...     monitor.guard.arm()
    ...     monitor.set({"coupling": "1.5 V"})
    ...     while monitor.wait(0.5).state != "fully_locked":
    ...         pass
    ...     print(monitor.snapshot().locked, "oscillators are locked")
    2 oscillators are locked
    >>> monitor.guard.values["coupling"]  # Back at its safe value.
    0.0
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
        self.events = self.runtime.journal.events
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
        """Start, and wait until every instrument has answered and is being read.

        Connecting changes no output.

        Raises
        ------
        HilsyncError
            If an instrument does not answer, or is not set up for the job.
        """
        self._start()
        self.runtime.acquisition.wait_until_reading()

    def close(self) -> None:
        """Ramp the armed knobs to their safe values, then close the links and the run file.

        Raises
        ------
        Unsafe
            If a knob did not reach its safe value.
        HilsyncError
            If part of the run could not be written.
        """
        atexit.unregister(self._close_at_exit)
        with self.runtime.alerter.disturbing():
            self._exit.close()

    def snapshot(self) -> Snapshot:
        """The newest verdict, without waiting.

        Returns
        -------
        Snapshot
            Its state is unknown until enough data have come, and again once they stop arriving.
        """
        return self.runtime.status().snapshot

    def wait(self, seconds: float) -> Snapshot:
        """Let the monitor measure for a while, and give its verdict. This starts it if need be.

        Parameters
        ----------
        seconds
            How long to wait by the computer's clock, counted from the first data at the earliest.
            The wait also ends when the source does, so `math.inf` waits for that.

        Returns
        -------
        Snapshot
            The verdict on the newest analysis window, whose length does not depend on `seconds`.

        Raises
        ------
        HilsyncError
            If the source has failed for good. A link that is lost and tried again is an alert.
        """
        self._start()
        end_s = self.view().running_s + seconds
        while (view := self.view()).running_s < end_s and not view.finished:
            time.sleep(0.01)
        if view.error is not None:
            raise view.error
        return view.snapshot

    @property
    def model(self) -> Model | None:
        """The `Model` of a calibrated or simulated array as it is set. None for any other."""
        return self.runtime.tracker.model

    @property
    def calibration(self) -> Calibration | None:
        """The `hilsync.experiments.Calibration` that is in use, or None."""
        return cal_map.calibration if (cal_map := self.runtime.tracker.cal_map) else None

    @property
    def replay(self) -> Replay | None:
        """For hilsync's own use. The controls of a source that is a file."""
        return source if isinstance(source := self.runtime.rig.source, Replay) else None

    def tune(self, **changes: Any) -> None:
        """Change parameters of a simulated or calibrated array, as in `tune(beta=0.6)`.

        On a calibrated array, this ramps the armed knobs there and waits for them.

        Parameters
        ----------
        **changes
            Any of `alpha`, `beta`, `K` and `omega`, in model units. `omega` is a list, with a
            natural frequency for each oscillator.

        Raises
        ------
        InputError
            If a value is out of range, or would take a knob outside its limits.
        HilsyncError
            If the array is neither simulated nor calibrated, or a knob is not armed.
        TypeError
            For any other keyword.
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
        """Set knobs or parameters by name, as in `set({"bias_A": "0.5 V"})`.

        The knobs that move must be armed. Parameters need a calibrated or simulated array.

        Parameters
        ----------
        settings
            A value for each name. A knob takes a number in its own unit, or a text with a unit.
            The parameters "alpha", "beta", "K" and "omega:NAME" are in model units, where NAME is
            an oscillator's. On a calibrated rig, "frequency:NAME" is in hertz.
        wait
            Whether to return only once the knobs have arrived.

        Raises
        ------
        InputError
            If a name is not known, or a knob would leave its limits. Nothing moves then.
        HilsyncError
            If a knob is not armed, or did not arrive.
        """
        self._start()
        values = self.runtime.apply(self.runtime.resolver().resolve(settings))
        self.runtime.requested(settings, values)
        (self.guard.set_all if wait else self.guard.start)(values)

    def start_recording(self, path: str | PathLike[str], raw: bool = False) -> None:
        """Begin to record into a run file.

        Parameters
        ----------
        path
            A file that does not exist yet.
        raw
            Whether to keep the samples as they came, too.

        Raises
        ------
        InputError
            If the file exists, or cannot be made.
        HilsyncError
            If another file is being recorded.
        """
        rig, journal = self.runtime.rig, self.runtime.journal
        if journal.recorder is not None:
            raise HilsyncError(f"{journal.recorder.path} is being recorded; stop that first")
        journal.recorder = Recorder(Path(path), rig.text, raw)
        for worker in rig.stations.values():
            if worker.health.identity:
                journal.add_link(worker, f"{worker.name}: connected")

    @property
    def recording(self) -> Path | None:
        """The path of the run file that is being recorded, or None."""
        return recorder.path if (recorder := self.runtime.journal.recorder) else None

    def stop_recording(self) -> None:
        """Close the run file, if there is one. The monitor goes on.

        Raises
        ------
        HilsyncError
            If part of the run could not be written.
        """
        recorder, self.runtime.journal.recorder = self.runtime.journal.recorder, None
        if recorder is not None:
            recorder.close()

    def note(self, text: str) -> None:
        """Add a note to the events and the run file, at the present time.

        Parameters
        ----------
        text
            What you want to remember, such as "Heater on".
        """
        self.runtime.log("note", {"text": str(text)})

    def view(self) -> View:
        """For hilsync's own use. All that a display shows."""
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
