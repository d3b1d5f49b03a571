"""Zurich Instruments lock-ins (MFLI, UHFLI, HF2LI), through a LabOne data server."""

import functools
import math
import time
from collections import deque
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hilsync.interfaces.data import Flag
from hilsync.interfaces.instruments import Chunk, Feed, LinkError, OutputSpec, SetupError, Wiring
from hilsync.util import logs
from hilsync.util.arrays import Array

from ..common.base import check_wiring
from ..common.lockin import POLES, Alarms, Filter, LockinSettings
from .aux_outputs import AuxOutputs
from .server import HF2_PORT, Server

_USUAL_RATE_HZ = 2000.0
_POLL_S = 0.02
_HF2_CLOCK_HZ = 210e6
_INPUTS, _HF2_INPUTS = (0, 1, 8, 9), (0, 1, 2, 3)
"""The values of `adcselect` that are the two signal inputs and the two aux inputs.

The others are triggers, digital lines, the device's own outputs and oscillators, and a constant.
"""

_log = logs.logger(__name__)


class ZurichSettings(LockinSettings):
    address: Annotated[str, Field(pattern=r"^(dev|DEV)[0-9]+$")]
    host: str = "localhost"
    port: Annotated[int, Field(ge=1, le=65535)] = 8004
    interface: str | None = None


class Zurich:
    Settings = ZurichSettings

    def __init__(self, settings: ZurichSettings, wiring: Wiring) -> None:
        check_wiring(wiring, 8, 4, ("V",))
        self._settings, self._device = settings, settings.address.lower()
        self._server = Server(self._device, settings.host, settings.port, wiring.emulated)
        self._channels = wiring.channels
        self._demods = [f"demods/{channel - 1}" for channel in wiring.channels]
        self._following = False
        self._feed_hz: float | None = None

    def connect(self) -> str:
        self._server.open(self._settings.interface)
        self._clock_hz = self._server.number("clockbase")
        self._is_hf2 = self._settings.port == HF2_PORT or self._clock_hz == _HF2_CLOCK_HZ
        self._aux = AuxOutputs(self._server, has_limits=not self._is_hf2)
        return f"Zurich Instruments {self._device}"

    def close(self) -> None:
        self._server.close()

    def start(self) -> Feed:
        server, settings = self._server, self._settings
        self._watched: deque[tuple[str, float]] = deque()
        reference_hz = self._reference_hz()
        self._feed_hz = reference_hz = self._feed_hz if self._following else reference_hz
        self._inputs = self._read_inputs()
        self._check_inputs()
        self._to_peak = np.array([[settings.to_peak(each)] for each in self._watch("phaseshift")])
        self._set("enable", 1)
        self._rate_hz = self._set("rate", settings.rate or _USUAL_RATE_HZ)
        poles = round(self._set("order", POLES))
        wanted_s = settings.time_constant_s(self._rate_hz, reference_hz)
        self._filter = Filter(self._set("timeconstant", wanted_s), poles)
        _log.info(
            "%s: set to %g samples a second, %d poles and a time constant of %g s",
            self._device,
            self._rate_hz,
            poles,
            self._filter.time_constant_s,
        )
        time.sleep(min(self._filter.settling_s, 2.0))
        server.subscribe([f"{demod}/sample" for demod in self._demods])
        self._aligner, self._alarms = Aligner(len(self._demods)), Alarms(len(self._demods))
        self._held: Chunk | None = None
        self._first_tick: int | None = None
        self._heard_s = time.perf_counter()
        return self._filter.stated_in(Feed("iq", self._rate_hz, True, reference_hz))

    def poll(self) -> list[Chunk]:
        """Samples wait one poll, because the status may tell of an overload later than they do."""
        polled = self._server.poll([f"{demod}/sample" for demod in self._demods], _POLL_S)
        received_s = time.perf_counter()
        ticks, rms = self._aligner.add(polled)
        self._alarms.sound(self._overloads(), received_s + self._filter.settling_s + 2 * _POLL_S)
        self._audit()
        ready, self._held = self._held, None
        if ticks.size:
            self._held, self._heard_s = self._chunk(ticks, rms, received_s), received_s
        elif received_s - self._heard_s > 1 + 3 / self._rate_hz:
            raise LinkError("its samples have stopped; set each demodulator to send continuously")
        if ready is None:
            return []
        since_s = ready.received_s - float(ready.times_s[-1] - ready.times_s[0]) - _POLL_S
        flags = self._alarms.flags(ready.samples, since_s, self._rate_hz)
        return [Chunk(ready.samples, ready.times_s, ready.received_s, flags)]

    def check_output(self, spec: OutputSpec) -> float:
        return self._aux.check(spec)

    def read_output(self, spec: OutputSpec) -> float:
        return self._aux.read(spec)

    def write_output(self, spec: OutputSpec, value: float) -> None:
        self._aux.write(spec, value)

    def follow_reference(self, following: bool) -> None:
        self._following = following

    def read_reference(self) -> tuple[float, float]:
        """An oscillator that tracks anything never reads the same twice."""
        node, harmonic = self._oscillator
        return self._server.number(node) * harmonic, 0.0

    def _read_inputs(self) -> list[int]:
        return [self._server.integer(f"{demod}/adcselect") for demod in self._demods]

    def _check_inputs(self) -> None:
        """Two demodulators on one signal, or on the device's own, would show a perfect lock."""
        readers: dict[int, int] = {}
        for channel, source in zip(self._channels, self._inputs, strict=True):
            if source not in (_HF2_INPUTS if self._is_hf2 else _INPUTS):
                raise SetupError(
                    f"demodulator {channel} reads an internal or digital source (adcselect is "
                    f"{source}); give it a signal input or an aux input in LabOne"
                )
            if (first := readers.setdefault(source, channel)) != channel:
                raise SetupError(
                    f"demodulators {first} and {channel} read the same input (adcselect is "
                    f"{source}), and would always look locked; give each its own in LabOne"
                )

    def _reference_hz(self) -> float | None:
        found_hz = []
        read: dict[str, float] = {}  # Once each, since one that tracks a generator moves meanwhile.
        for oscillator, harmonic in zip(
            self._watch("oscselect"), self._watch("harmonic"), strict=True
        ):
            node = f"oscs/{oscillator:.0f}/freq"
            if node not in read:
                read[node] = self._server.number(node)
            self._watched.append((node, read[node]))
            found_hz.append(read[node] * harmonic)
            self._oscillator = node, harmonic
        if not all(math.isclose(hertz, found_hz[0], rel_tol=1e-12) for hertz in found_hz):
            listed = ", ".join(f"{hertz:.12g} Hz" for hertz in found_hz)
            raise SetupError(
                f"its demodulators are at {listed}; give them all one oscillator and harmonic"
            )
        return found_hz[0] or None

    def _watch(self, leaf: str) -> list[float]:
        nodes = [f"{demod}/{leaf}" for demod in self._demods]
        values = [self._server.number(node) for node in nodes]
        self._watched += zip(nodes, values, strict=True)
        return values

    def _set(self, leaf: str, value: float) -> float:
        """Returns what the device has rounded it to."""
        self._server.set([f"{demod}/{leaf}" for demod in self._demods], value)
        self._server.sync()
        found = self._watch(leaf)
        if len(set(found)) > 1 or found[0] <= 0:
            raise LinkError(f"{leaf} was set to {value:g} on each demodulator, but reads {found}")
        return found[0]

    def _audit(self) -> None:
        """A few settings at a time. An oscillator that tracks an external reference wanders."""
        # Every time, so that no sample of another signal is passed on.
        if (inputs := self._read_inputs()) != self._inputs:
            raise LinkError(f"a setting changed: adcselect was {self._inputs}, and is {inputs}")
        for _ in self._demods:
            node, known = self._watched[0]
            self._watched.rotate(-1)
            if self._following and node.endswith("freq"):
                continue
            found = self._server.number(node)
            if not math.isclose(found, known, rel_tol=2e-4 if node.endswith("freq") else 1e-9):
                raise LinkError(f"a setting changed: {node} was {known:.12g}, and is {found:.12g}")

    def _overloads(self) -> Array:
        if self._is_hf2:
            clipped = [self._server.integer(f"status/flags/adcclip/{k}") for k in (0, 1)]
        else:
            word = self._server.integer("status/flags/binary")
            clipped = [word & 1, word & 2]
        return np.array([Flag.OVERLOAD * bool(k in (0, 1) and clipped[k]) for k in self._inputs])

    def _chunk(self, ticks: Array, rms: Array, received_s: float) -> Chunk:
        if self._first_tick is None:  # A float cannot hold a whole timestamp.
            self._first_tick = int(ticks[0])
        times_s = (ticks - np.uint64(self._first_tick)) / self._clock_hz
        return Chunk(self._to_peak * rms, times_s, received_s - self._filter.delay_s)


class Aligner:
    """Each demodulator's samples arrive in batches of their own, and may be lost on their own."""

    def __init__(self, channels: int) -> None:
        self._ticks = [np.zeros(0, np.uint64)] * channels
        self._rms = [np.zeros(0, np.complex128)] * channels
        self._newest = [-1] * channels

    def add(self, polled: list[dict[str, Any] | None]) -> tuple[Array, Array]:
        """The new timestamps that every demodulator has, and X + iY at them: [n], [channels, n]."""
        for i, batch in enumerate(polled):
            if batch is None or not (ticks := np.asarray(batch["timestamp"], np.uint64)).size:
                continue
            if int(ticks[0]) <= self._newest[i] or (ticks[1:] <= ticks[:-1]).any():
                raise LinkError("its clock went back, as after a restart")
            rms = np.asarray(batch["x"]) + 1j * np.asarray(batch["y"])
            valid, self._newest[i] = np.isfinite(rms), int(ticks[-1])
            self._ticks[i] = np.concatenate([self._ticks[i], ticks[valid]])
            self._rms[i] = np.concatenate([self._rms[i], rms[valid]])
        common = functools.reduce(np.intersect1d, self._ticks)
        rows = []
        for i, (ticks, rms) in enumerate(zip(self._ticks, self._rms, strict=True)):
            rows.append(rms[np.searchsorted(ticks, common)])
            used = int(np.searchsorted(ticks, common[-1], "right")) if common.size else 0
            self._ticks[i], self._rms[i] = ticks[used:], rms[used:]
        return common, np.array(rows)
