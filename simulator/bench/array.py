"""The one array behind every emulated instrument, running on `time.perf_counter()`."""

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hilsync.errors import InputError
from hilsync.model import Model
from hilsync.util.arrays import Bools, Complexes, Floats

from .._inputs import check_live
from ..amplitude import AmplitudeArray
from ..imperfections import Drift, thermal_kicks
from ..knobs import shifted
from ..steady import starting_state
from .defects import Defects
from .settings import BenchSettings

_SLOW_RATE_PER_S = 10.0
_STEP = 0.05
"""Slow time between the stored values of z."""
_DRIVEN_STEP = 0.01
"""The array is computed a step ahead, which would add to the delay of a loop around it."""
_HISTORY_S = 20.0
_MOST_STORED = 2**21
_MOST_STEPS_PER_S = 1e7
_LARGEST = 20.0
"""An |ω|, |α|, |β| or |K| beyond this turns z too far in one step to interpolate."""


class BenchArray:
    """Any thread may call any method. Times are those of `time.perf_counter()`."""

    open_loop = False

    def __init__(
        self,
        settings: BenchSettings,
        n: int,
        topology: Any,
        carrier_hz: float,
        driven: bool = False,
        names: Sequence[str] = (),
    ) -> None:
        self._step = _DRIVEN_STEP if driven else _STEP
        self._drive = np.zeros(n, np.complex128)
        self.carrier_hz, self.amplitude_v = carrier_hz, settings.amplitude
        self.noise_v = settings.readout_noise * settings.amplitude
        self.seed = settings.seed
        quality = settings.quality
        self.rate_per_s = math.pi * carrier_hz / quality if quality else _SLOW_RATE_PER_S
        """Slow time for each second."""
        self.step_s = self._step / self.rate_per_s
        if max(n, 16) / self.step_s > _MOST_STEPS_PER_S:
            raise InputError("is too low to run in real time at this carrier; raise it", "quality")
        self._model = _checked(settings.build_model(n, topology))
        self._gain = settings.each("channel_gain", n)
        self._delay_s = settings.each("channel_delay", n)
        self._defects = Defects(settings, n, names)
        self._thermal = settings.thermal_noise
        self._random = np.random.default_rng([settings.seed, 3])
        self._drift = Drift(self._random, n, settings.drift, settings.drift_time)
        self._lock = threading.RLock()

        dead, start = self._defects.dead(), starting_state(n, settings.start, settings.seed)
        self._state = AmplitudeArray(_without(self._model, dead), start)
        self._state.advance(min(300 + 3 * n**2, 20_000))  # Phase diffuses along a chain.
        z = self._state.sample(self._step, round(100 / self._step))[:, ~dead | dead.all()]
        self._centre = float(np.angle(z[1:] * z[:-1].conj()).mean())
        """The array's mean turn in one step, which the carrier takes up."""

        rows = max(64, min(math.ceil(_HISTORY_S / self.step_s), _MOST_STORED // n))
        self.history_steps = rows
        """An earlier time gives the oldest z that is kept."""
        self._ring = np.zeros((rows, n), np.complex128)
        self._stored = 0
        self._extend(32)  # Filters look back from the very first reading.
        self.origin_s = time.perf_counter() - self._stored * self.step_s

    @property
    def model(self) -> Model:
        """As the knobs have it now, without the drift."""
        return self._model

    @property
    def reference_hz(self) -> float:
        """Of the lock-ins' external reference, at which `volts` stand still."""
        return self.carrier_hz

    def generate(self, unit: str, value: float) -> None:
        """Set the generator's frequency or level. It drives nothing while the loop is closed."""

    def tune(self, **changes: Any) -> None:
        """Replace fields of the model, such as `beta=0`."""
        with self._lock:
            model = _checked(replace(self._model, **changes))
            if model.size != self._model.size:
                raise InputError(f"give one for each of {self._model.size} oscillators", "omega")
            self.advance()
            self._model = model

    def turn(self, tunes: str | None, change: float) -> None:
        with self._lock:
            self.advance()
            self._model = shifted(self._model, tunes, change)

    def fault(self, index: int, kind: str, seconds: float) -> None:
        """Begin one of `OSCILLATOR_KINDS`."""
        with self._lock:
            self.advance()
            self._defects.faults[index].begin(kind, seconds)

    def drive(self, indices: list[int], volts: Complexes) -> None:
        """Hold a drive, in the carrier's frame. `amplitude_v` of it adds 1 to dz/dτ."""
        with self._lock:
            self.advance()
            self._drive[indices] = volts

    def z(self) -> Complexes:
        """Each oscillator's peak volts now, in the carrier's frame, before the channel's gain."""
        now = np.array([time.perf_counter()])
        return np.array([self._at(index, now)[0] for index in range(self._model.size)])

    def volts(self, index: int, times_s: Floats) -> Complexes:
        """One channel's peak volts in the carrier's frame, at the instrument's input."""
        delay_s = self._delay_s[index]
        sent_s, lag = times_s - delay_s, np.exp(-2j * np.pi * self.reference_hz * delay_s)
        z = self._gain[index] * self._at(index, sent_s)
        for source, share in self._defects.leaks(index, times_s):
            z += share * self._gain[source] * self._at(source, sent_s)
        tone = self._defects.feedthrough(index, times_s) * self._tone(sent_s)
        return np.asarray(lag * (z + self.amplitude_v * tone))

    def peak_v(self, index: int) -> float:
        """What an input's range must hold, with room for the knobs to move the amplitude."""
        share = abs(float(self._gain[index])) + self._defects.added(index, self._gain)
        return 1.5 * self.amplitude_v * (share or 1.0)

    def advance(self) -> None:
        with self._lock:
            due = math.ceil((time.perf_counter() - self.origin_s) / self.step_s) + 1 - self._stored
            # After the process was suspended, what the history could not hold is skipped.
            self._stored += max(0, due - len(self._ring))
            if due > 0:
                self._extend(min(due, len(self._ring)))

    def _tone(self, times_s: Floats) -> Floats | float:
        """The size of what feeds through, over `amplitude_v`."""
        return 1.0

    def _extend(self, count: int) -> None:
        dead = self._defects.dead()
        model = _without(self._model, dead)
        drift = self._drift.advance(count * self._step)
        self._state.retune(replace(model, omega=model.omega + drift))
        kicks = thermal_kicks(self._random, self._thermal, self._step, (count, model.size))
        steps = self._stored + np.arange(count)
        frame = self.amplitude_v * np.exp(-1j * self._centre * steps)
        pushes = self._step * self._drive / frame[:, None]
        # A push stands for the half step on either side of it, so z is read in its middle.
        z = self._state.sample(self._step, count, kicks + pushes) - pushes / 2
        self._ring[steps % len(self._ring)] = z * frame[:, None] * ~dead
        self._stored += count

    def _at(self, index: int, times_s: Floats) -> Complexes:
        place = (times_s - self.origin_s) / self.step_s
        with self._lock:
            if np.any(place > self._stored - 1):  # Or each channel of a tick would take a step.
                self.advance()
            rows, newest = len(self._ring), self._stored - 1
            place = np.clip(place, max(0, newest - rows + 1), newest)
            before = place.astype(np.int64)
            z0, z1 = self._ring[before % rows, index], self._ring[(before + 1) % rows, index]
        return np.asarray(z0 + (place - before) * (z1 - z0))


def _without(model: Model, dead: Bools) -> Model:
    """The dead run on unseen and uncoupled, so each comes back at a phase of its own."""
    if not dead.any():
        return model
    return replace(model, topology=model.weights.toarray() * np.outer(~dead, ~dead))


def _checked(model: Model) -> Model:
    check_live(model, _LARGEST, "the bench", "frequencies")
    return model
