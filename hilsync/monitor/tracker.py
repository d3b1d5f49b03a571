"""Where a running array stands in the model, and the boundaries that are predicted there."""

import math
import threading
import time
from dataclasses import replace

import numpy as np

from ..calibration.map import CalibrationMap
from ..calibration.result import Calibration
from ..calibration.segment import AmplitudeSegment, is_valid
from ..errors import HilsyncError, Remedy
from ..guard.guard import Guard
from ..interfaces.data import Correction, Frame
from ..interfaces.source import Tunable
from ..model import Model
from ..rig import Rig
from ..rig.choosing import caveat, misfit_of
from ..rig.facts import differences, with_identities
from ..theory.forecast import Forecast, covers, forecast, is_current, moved_to
from ..util.arrays import Floats
from ..util.logs import logger
from .frame_queue import FrameQueue
from .setpoints import SetpointResolver

_log = logger(__name__)
_UNWATCHED_S = 2.0
_MOST_HELD = 2**22
_FOLLOW = 100.0
"""Slow time over which the frequencies are measured for the drift."""


class ModelTracker:
    """A calibration gives the model from the knobs. Without one, a simulator gives its own."""

    def __init__(self, rig: Rig, guard: Guard) -> None:
        self._rig, self._guard = rig, guard
        self.queue = FrameQueue()
        self.forecast: Forecast | None = None
        self._curves: Forecast | None = None
        self._cal_map: CalibrationMap | None = None
        self._misfit = rig.misfit
        self._unheard = rig.calibration is not None
        """Some instrument has yet to show that it is the one that was calibrated."""
        self._caveat = caveat(rig.calibration) if rig.calibration else None
        self.shown: Model | None = None
        """The settings of the newest block, which the forecast is made for."""
        self.looked_s = -math.inf
        """When a display last asked. Forecasts are made only while one does."""
        self._drift: Floats | float = 0.0
        self._cached: tuple[object, Model | None] = None, None
        self._frames: list[Frame] = []
        self._values = guard.values
        self.calibrating = False
        """A calibration is being measured, which needs the readout as it is."""
        if rig.calibration is not None:
            self._cal_map = CalibrationMap(rig.calibration, guard.knobs, rig.readout)

    def adopt(self, calibration: Calibration) -> None:
        self._unheard, self._misfit, self._caveat, self._drift = False, None, None, 0.0
        self._cal_map = CalibrationMap(calibration, self._guard.knobs, self._rig.readout)

    @property
    def cal_map(self) -> CalibrationMap | None:
        self._check_instruments()
        return self._cal_map

    @property
    def correction(self) -> Correction | None:
        """What live amplitudes are to be freed of."""
        cal_map = self.cal_map
        return None if cal_map is None or self.calibrating else cal_map.correction

    @property
    def misfit(self) -> str | None:
        """Why the rig's calibration is not used. `Remedy.RECALIBRATE` ends the sentence."""
        self._check_instruments()
        return self._misfit

    @property
    def model(self) -> Model | None:
        """With the drift that has been measured since the calibration."""
        if (cal_map := self.cal_map) is None:
            source = self._rig.source
            return source.model if isinstance(source, Tunable) else None
        values, drift, (key, model) = self._guard.values, self._drift, self._cached
        if key != (now := (cal_map, values, np.asarray(drift).tobytes())):
            model = cal_map.model(values)
            model = model and replace(model, omega=model.omega + drift)
            self._cached = now, model
        return model

    def resolver(self, names: tuple[str, ...], drift: bool = True) -> SetpointResolver:
        """From where the knobs stand, or are on their way to."""
        guard, cal_map = self._guard, self.cal_map
        for name, value in guard.values.items():
            if value is None and cal_map and name in {*cal_map.knobs, *cal_map.calibration.held}:
                guard.read(name)
        values = guard.heading
        if cal_map is None:
            return SetpointResolver(guard.knobs, values, names, self.model, None, self.misfit)
        if said := self._caveat:
            self._caveat = None
            _log.warning("%s", said)
        if moved := cal_map.moved(values):
            held = cal_map.calibration.held
            places = [f"{name} at {held[name]:g} {guard.knobs[name].unit}" for name in moved]
            knobs = ", ".join(map(str.rstrip, places))
            misfit = f"the calibration holds only with knob {knobs}. Go back there"
            return SetpointResolver(guard.knobs, values, names, None, None, misfit)
        if (model := cal_map.model(values)) is None:
            raise HilsyncError("a calibrated knob cannot be read; arm it with its present value")
        model = replace(model, omega=model.omega + self._drift * drift)
        return SetpointResolver(guard.knobs, values, names, model, cal_map)

    def observed(self, model: Model, frames: list[Frame]) -> Floats:
        """Each ω, as these frames show it."""
        setup, cal_map = self.queue.setup, self.cal_map
        assert setup is not None
        assert cal_map is not None
        return cal_map.observed_omega(model, AmplitudeSegment.of(setup, frames), setup.reference_hz)

    def follow(self, stopping: threading.Event) -> None:
        """The work of a thread: the drift, and the boundary at the operating point."""
        z = None  # The newest amplitudes, which tell what state the array is in.
        while not stopping.wait(0.05):
            if cal_map := self.cal_map:
                self._measure_drift()
            frames = self._frames if cal_map else self.queue.drain()
            if frames and len(frames[-1].z):
                z = frames[-1].z[-1] * (cal_map.to_model if cal_map else 1)
            model, curves, last = self._watched(), self._curves, self.forecast
            if (
                model
                and curves
                and not (last and last.upper is curves.upper and is_current(last, model, z))
            ):
                began_s = time.monotonic()
                self.forecast = moved_to(curves, model, z)
                stopping.wait(3 * (time.monotonic() - began_s))

    def draw_curves(self, stopping: threading.Event) -> None:
        """The work of another, since whole curves take too long to hold the margin up."""
        while not stopping.wait(0.05):
            if (model := self._watched()) and not (self._curves and covers(self._curves, model)):
                began_s = time.monotonic()
                self._curves = forecast(model)
                # Under constant drift, leave the other threads most of the time.
                stopping.wait(min(3 * (time.monotonic() - began_s), 3.0))

    def _check_instruments(self) -> None:
        """Who answers at an address is known only once it has been dialled."""
        workers, calibration = self._rig.stations, self._rig.calibration
        if not self._unheard or calibration is None:
            return
        heard = all(each.health.identity is not None for each in workers.values())
        then = calibration.rig
        if then and (found := differences(then, with_identities(then, workers))):
            self._cal_map, self._misfit = None, misfit_of(calibration, found)
            self._unheard = False
            _log.warning("%s%s", self._misfit, Remedy.RECALIBRATE.value)
        elif heard or not then:
            self._unheard = False

    def _watched(self) -> Model | None:
        """None also until the first amplitudes, which predicting would hold up."""
        watched = self.queue.setup is not None and time.monotonic() < self.looked_s + _UNWATCHED_S
        return self.shown if watched else None

    def _moved(self, values: dict[str, float | None]) -> bool:
        return any(
            now != (then := self._values.get(name))
            and (then is None or not self._guard.stands_at(name, then))
            for name, now in values.items()
        )

    def _measure_drift(self) -> None:
        cal_map, setup, values = self.cal_map, self.queue.setup, self._guard.values
        model = cal_map.model(values) if cal_map else None
        if self._moved(values) or cal_map is None or setup is None or model is None:
            self._values, self._frames = values, []
            self.queue.restart()
            return
        for frame in self.queue.drain():
            if frame.after_gap or not is_valid(setup, frame):
                self._frames = []
            elif len(frame.z):
                self._frames.append(frame)
        frames = self._frames
        span_s = frames[-1].last_s(setup) - frames[0].first_s if len(frames) >= 16 else 0.0
        held = len(frames) * frames[-1].z.size if span_s else 0
        if span_s * cal_map.calibration.rate_per_s >= _FOLLOW or held > _MOST_HELD:
            self._drift, self._frames = self.observed(model, frames) - model.omega, []
