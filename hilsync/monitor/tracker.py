"""Where a running array stands in the model, and the boundaries that are predicted there."""

import math
import threading
import time
from dataclasses import replace

import numpy as np

from ..calibration.map import Tuner
from ..calibration.result import Calibration
from ..calibration.segment import Stretch, is_sound
from ..errors import HilsyncError
from ..guard.guard import Guard
from ..interfaces.data import Frame
from ..interfaces.source import Tunable
from ..model import Model
from ..rig import Rig
from ..rig.choosing import misfit_of, unchecked
from ..rig.facts import differences, with_identities
from ..theory.forecast import Forecast, covers, forecast, is_current, moved_to
from ..util.arrays import Floats
from ..util.logs import logger
from .frame_queue import Tap
from .setpoints import Dials, Target

_log = logger(__name__)
_UNWATCHED_S = 2.0
_MOST_HELD = 2**22
_FOLLOW = 100.0
"""Slow time over which the frequencies are measured for the drift."""


class Operating:
    """A calibration gives the model from the knobs. Without one, a simulator gives its own."""

    def __init__(self, rig: Rig, guard: Guard) -> None:
        self._rig, self._guard = rig, guard
        self.tap = Tap()
        self.forecast: Forecast | None = None
        self._curves: Forecast | None = None
        self._tuner: Tuner | None = None
        self._misfit = rig.misfit
        self._unheard = False
        """Some instrument has yet to show that it is the one that was calibrated."""
        self._caveat = unchecked(rig.calibration) if rig.calibration else None
        self.shown: Model | None = None
        """The settings of the newest block, which the forecast is made for."""
        self.looked_s = -math.inf
        """When a display last asked. Forecasts are made only while one does."""
        self._drift: Floats | float = 0.0
        self._cached: tuple[object, Model | None] = None, None
        self._frames: list[Frame] = []
        self._values = guard.values
        if rig.calibration is not None:
            self._tuner, self._unheard = Tuner(rig.calibration, guard.knobs), True

    def adopt(self, calibration: Calibration) -> None:
        self._unheard, self._misfit, self._caveat = False, None, None
        self._drift, self._tuner = 0.0, Tuner(calibration, self._guard.knobs)

    @property
    def tuner(self) -> Tuner | None:
        self._check_instruments()
        return self._tuner

    @property
    def misfit(self) -> str | None:
        """Why the rig's calibration is not used, as the message of a refusal."""
        self._check_instruments()
        return self._misfit

    @property
    def model(self) -> Model | None:
        """With the drift that has been measured since the calibration."""
        if (tuner := self.tuner) is None:
            source = self._rig.source
            return source.model if isinstance(source, Tunable) else None
        values, drift, (key, model) = self._guard.values, self._drift, self._cached
        if key != (now := (tuner, values, np.asarray(drift).tobytes())):
            model = tuner.model(values)
            model = model and replace(model, omega=model.omega + drift)
            self._cached = now, model
        return model

    def dials(self, names: tuple[str, ...], drift: bool = True) -> Dials:
        """From where the knobs stand, or are on their way to."""
        guard, tuner = self._guard, self.tuner
        for name, value in guard.values.items():
            if value is None and tuner and name in {*tuner.slopes, *tuner.calibration.held}:
                guard.read(name)
        values = guard.heading
        if tuner is None:
            return Dials(guard.knobs, values, names, self.model, None, self.misfit)
        if caveat := self._caveat:
            self._caveat = None
            _log.warning("%s", caveat)
        if moved := tuner.moved(values):
            held = tuner.calibration.held
            places = [f"{name} at {held[name]:g} {guard.knobs[name].unit}" for name in moved]
            misfit = (
                f"the calibration holds only with knob {', '.join(map(str.rstrip, places))}. "
                "Go back there, or run `hilsync calibrate RIG --arm`"
            )
            return Dials(guard.knobs, values, names, None, None, misfit)
        if (model := tuner.model(values)) is None:
            raise HilsyncError("a calibrated knob cannot be read; arm it with its present value")
        model = replace(model, omega=model.omega + self._drift * drift)
        return Dials(guard.knobs, values, names, model, tuner)

    def apply(self, target: Target) -> dict[str, float]:
        """Does a simulator's part at once, and returns the guard's."""
        if target.tune and target.model and isinstance(source := self._rig.source, Tunable):
            source.tune(target.model)
        return target.knobs

    def observed(self, model: Model, frames: list[Frame]) -> Floats:
        """Each ω, as these frames show it."""
        setup, readout = self.tap.setup, self._rig.readout
        assert setup is not None
        assert self.tuner is not None
        stretch = Stretch.of(setup, frames)
        hertz = self.tuner.centre_hz
        return self.tuner.observed_omega(model, stretch, readout.factor(hertz), setup.reference_hz)

    def follow(self, stopping: threading.Event) -> None:
        """The work of a thread: the drift, and the boundary at the operating point."""
        while not stopping.wait(0.05):
            self._measure_drift()
            model, curves, last = self._watched(), self._curves, self.forecast
            if (
                model
                and curves
                and not (last and last.upper is curves.upper and is_current(last, model))
            ):
                began_s = time.monotonic()
                self.forecast = moved_to(curves, model)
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
        stations, calibration = self._rig.stations, self._rig.calibration
        if not self._unheard or calibration is None:
            return
        heard = all(each.health.identity is not None for each in stations.values())
        then = calibration.rig
        if then and (found := differences(then, with_identities(then, stations))):
            self._tuner, self._misfit = None, misfit_of(calibration, found)
            self._unheard = False
            _log.warning("%s", self._misfit)
        elif heard or not then:
            self._unheard = False

    def _watched(self) -> Model | None:
        """None also until the first amplitudes, which predicting would hold up."""
        watched = self.tap.setup is not None and time.monotonic() < self.looked_s + _UNWATCHED_S
        return self.shown if watched else None

    def _moved(self, values: dict[str, float | None]) -> bool:
        return any(
            now != (then := self._values.get(name))
            and (then is None or not self._guard.stands_at(name, then))
            for name, now in values.items()
        )

    def _measure_drift(self) -> None:
        tuner, setup, values = self.tuner, self.tap.setup, self._guard.values
        model = tuner.model(values) if tuner else None
        if self._moved(values) or tuner is None or setup is None or model is None:
            self._values, self._frames = values, []
            self.tap.restart()
            return
        for frame in self.tap.drain():
            if frame.after_gap or not is_sound(setup, frame):
                self._frames = []
            elif len(frame.z):
                self._frames.append(frame)
        frames = self._frames
        span_s = frames[-1].last_s(setup) - frames[0].first_s if len(frames) >= 16 else 0.0
        held = len(frames) * frames[-1].z.size if span_s else 0
        if span_s * tuner.calibration.rate_per_s >= _FOLLOW or held > _MOST_HELD:
            self._drift, self._frames = self.observed(model, frames) - model.omega, []
