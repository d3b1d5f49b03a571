"""A simulated array behind a simulated digitiser: a source like any instrument."""

import math
import threading
import time
from dataclasses import replace

import numpy as np

from hilsync.analysis.pipeline import FIRST_LOOK
from hilsync.errors import HilsyncError, InputError
from hilsync.estimate.demodulator import check_below_nyquist
from hilsync.interfaces.data import Block, Flag, StreamInfo, rescales
from hilsync.interfaces.instruments import OutputSpec, Wiring
from hilsync.model import Model
from hilsync.util.arrays import Array, Bools
from hilsync.util.units import with_prefix

from ._inputs import check_live, has_phases
from .amplitude import AmplitudeArray
from .duffing import DuffingArray, check_oscillates
from .imperfections import Converter, Drift, thermal_kicks
from .knobs import shift, shifted
from .settings import CARRIER_HZ, SimulatorSettings
from .steady import central_omega, sampling_interval, starting_state

_WINDOW = 200.0
_WATCHABLE = 80.0
"""Slow time for each second of the user's, at most, unless the rig sets `speed`."""
_BLOCK_S = 1 / 64
_IQ_INTERVAL = 0.05
"""Slow time between I/Q samples by default, and between thermal kicks always, at most."""
_LARGEST_LIVE = 100.0
"""|α|, |β|, |K| and |ω| beyond this take too many steps, or too much bandwidth, to run live."""


class SimulatedArray:
    """The Duffing chain gives raw waveforms, the amplitude equation I/Q: 1 V at |z| = 1."""

    Settings = SimulatorSettings

    def __init__(self, settings: SimulatorSettings, wiring: Wiring) -> None:
        self._settings, self._model = settings, settings.model(wiring)
        self._layout = wiring.topology if isinstance(wiring.topology, str) else "graph"
        self._waveforms = settings.equation == "duffing"
        self._carrier_hz = wiring.carrier_hz or CARRIER_HZ
        self._slow_per_s = math.pi * self._carrier_hz / settings.quality
        self._speed = settings.speed or min(1.0, _WATCHABLE / self._slow_per_s)
        # A pace that is only for the eye need not hold up the search for the carrier.
        for_the_eye = self._speed < 1 and not settings.speed
        self._head_start = FIRST_LOOK if self._waveforms and for_the_eye else 0
        n = self._model.size
        self._channels = np.array(wiring.channels or range(1, n + 1)) - 1
        self._gain, self._delay_s = (
            settings.each("channel_gain", n),
            settings.each("channel_delay", n),
        )
        self._start = starting_state(n, settings.start, settings.seed)
        self._outputs: dict[OutputSpec, float] = {}
        self._turning = threading.Lock()

        # I/Q is taken against the carrier, which need not be at the array's centre.
        turning = 1 / sampling_interval(self._model) + abs(central_omega(self._model))
        usual_hz = self._slow_per_s * max(1 / _IQ_INTERVAL, turning)
        self._rate_hz = settings.sample_rate or (
            8 * self._carrier_hz if self._waveforms else usual_hz
        )
        try:
            self.tune(self._model)
        except InputError as error:
            listed = "frequencies" if settings.frequencies else "width"
            raise InputError(
                error.problem, listed if error.field == "omega" else error.field
            ) from None
        if self._waveforms:
            check_below_nyquist(self._carrier_hz, self._rate_hz)
        highest_hz = 1000 * self._carrier_hz if self._waveforms else 1000 * usual_hz
        if not usual_hz / 20 <= self._rate_hz <= highest_hz:
            raise InputError(
                f"must lie between {with_prefix(usual_hz / 20, 'Hz')} and "
                f"{with_prefix(highest_hz, 'Hz')} for this array",
                "sample_rate",
            )
        # A delay is taken as the carrier's phase lag, which holds while the envelope is still.
        if np.abs(self._delay_s).max() > (longest_s := 0.02 / self._slow_per_s):
            raise InputError(
                f"is too long; give at most {with_prefix(longest_s, 's')}", "channel_delay"
            )

    @property
    def model(self) -> Model:
        return self._model

    def tune(self, model: Model) -> None:
        """Takes effect from the next block on."""
        if model.size != self._model.size:
            raise InputError(f"has {model.size} entries; the array has {self._model.size}", "omega")
        check_live(model, _LARGEST_LIVE, "a live array", "omega")
        if self._waveforms:
            check_oscillates(model, 1 / self._settings.quality)
        else:
            self._check_unaliased(model)
        self._model = model

    def check_output(self, spec: OutputSpec) -> float:
        return 0.0

    def read_output(self, spec: OutputSpec) -> float:
        return self._outputs.get(spec, spec.safe)

    def write_output(self, spec: OutputSpec, value: float) -> None:
        tunes = spec.tunes
        if tunes and tunes.startswith("frequency:"):  # The rig may list the channels in any order.
            tunes = f"frequency:{self._channels[int(tunes.removeprefix('frequency:'))]}"
        change = shift(spec, value) - shift(spec, self.read_output(spec))
        with self._turning:  # Each knob has a ramp on a thread of its own.
            self.tune(shifted(self._model, tunes, change))
        self._outputs[spec] = value

    def open(self) -> StreamInfo:
        settings, model = self._settings, self._model
        self._random = random = np.random.default_rng([settings.seed, 3])
        self._drift = Drift(random, model.size, settings.drift, settings.drift_time)
        self._adc = Converter(random, settings.readout_noise, settings.adc_bits, settings.adc_range)
        self._array: DuffingArray | AmplitudeArray
        if self._waveforms:
            interval = 2 * math.pi * self._carrier_hz / self._rate_hz
            self._array = DuffingArray(model, self._start, 1 / settings.quality, interval)
            self._array.sample(0)  # Compiles now, so that the first block is on time.
        else:
            self._array = AmplitudeArray(model, self._start)
            self._array.advance(1e-9)
        silence = np.zeros((model.size, 1), np.float32 if self._waveforms else np.float64)
        self._adc.convert(silence, self._channels)
        # Drift and knobs act between blocks, so a block is also short in slow time.
        block_s = min(_BLOCK_S * self._speed, 4 / self._slow_per_s)
        self._count = int(np.clip(block_s * self._rate_hz, 1, 2**20 // model.size))
        self._sent, self._due_s = 0, time.monotonic()

        equation = "Duffing–van der Pol" if self._waveforms else "Amplitude-equation"
        layout = "all-to-all array" if self._layout == "all" else self._layout
        pace = "real time" if self._speed == 1 else f"{self._speed:.2g} × real time"
        return StreamInfo(
            kind="waveform" if self._waveforms else "iq",
            sample_rate_hz=self._rate_hz,
            names=tuple(str(channel + 1) for channel in self._channels),
            origin="simulated",
            description=(
                f"{equation} {layout} of {model.size:,} at {with_prefix(self._carrier_hz, 'Hz')}, "
                f"Q = {settings.quality:g}, paced at {pace}"
            ),
            carrier_hz=self._carrier_hz,
            scale=self._adc.step,
            seed=settings.seed,
            rate_per_s=self._slow_per_s,
            window_s=_WINDOW / self._slow_per_s,
            amplitude_unit="V" if rescales(self._gain) else None,
        )

    def read(self) -> Block | None:
        if self._sent < self._head_start:
            self._due_s = time.monotonic()
        early_s = self._due_s - time.monotonic()
        time.sleep(min(max(early_s, 0), 0.1))
        if early_s > 0.1:
            return None
        # A machine that cannot keep the pace just runs slower, and owes nothing later.
        block_s = self._count / self._rate_hz / self._speed
        self._due_s = max(self._due_s, time.monotonic() - 0.1) + block_s
        return self.next_block()

    def next_block(self) -> Block:
        """The block that `read` would give, without waiting until it is due."""
        duration = self._count / self._rate_hz * self._slow_per_s
        model = self._model
        model = replace(model, omega=model.omega + self._drift.advance(duration))
        try:
            self._array.retune(model)
        except InputError:  # The model passed `tune` before the drift was added.
            raise HilsyncError(
                "the frequencies drifted until the resonators no longer oscillate; "
                "reduce the rig's `drift` or raise its `quality`"
            ) from None
        samples, clipped = self._sample(duration)
        flags = (clipped * Flag.OVERLOAD).astype(np.uint8)
        self._sent += self._count
        return Block(samples, self._sent - self._count, flags, model)

    def close(self) -> None:
        """There is no link to release."""

    def _check_unaliased(self, model: Model) -> None:
        # Through an edge that has a phase, K moves frequencies as β does.
        phased = has_phases(model)
        reactive = math.hypot(model.K * phased, model.beta)
        fastest = float(np.abs(model.omega - model.alphas).max()) + reactive * model.reach
        needed_hz = fastest * self._slow_per_s / math.pi
        if needed_hz >= self._rate_hz:
            raise InputError(
                f"{with_prefix(self._rate_hz, 'Hz')} would alias these frequencies, α and β; "
                f"reduce them, or give the rig more than {with_prefix(needed_hz, 'Hz')}",
                "sample_rate",
            )

    def _sample(self, duration: float) -> tuple[Array, Bools]:
        each = max(1, math.ceil(duration / self._count / _IQ_INTERVAL - 1e-9))
        rows = (
            min(self._count, math.ceil(duration / 0.02)) if self._waveforms else each * self._count
        )
        shape = rows, self._model.size
        kicks = thermal_kicks(self._random, self._settings.thermal_noise, duration / rows, shape)
        lag = 2 * math.pi * self._carrier_hz * self._delay_s
        if isinstance(self._array, DuffingArray):
            x = self._array.sample(self._count, self._gain / 2, lag, kicks)
            return self._adc.convert(x, self._channels)
        z = self._array.sample(duration / rows, rows, kicks)[each - 1 :: each]
        z *= self._gain * np.exp(-1j * lag)
        counts, clipped = self._adc.convert(np.ascontiguousarray(z.T).view(float), self._channels)
        return counts.astype(float).view(np.complex128), clipped
