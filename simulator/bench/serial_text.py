"""A microcontroller that prints its samples, in the form that the rig's keys describe."""

import time

import numpy as np

from hilsync.errors import InputError, number, one_of
from hilsync.util.arrays import Floats
from hilsync.util.units import quantity

from .emulator import Emulator, Site

_RATE = "500 Hz"
_FASTEST_HZ = 20e3
_MICROS_AT_BOOT = 2**32 - 1_000_000
"""The counter wraps a second into each run, where a real one would wait 71 minutes."""


class SerialText(Emulator):
    """Prints a banner, then samples with a debug line each second. It ignores what it is sent."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        keys = site.keys
        self._kind = one_of("kind", str(keys.get("kind", "iq")), ("iq", "waveform", "phase"))
        self._time = one_of("time", str(keys.get("time", "us")), ("s", "ms", "us", "none"))
        rate_hz = quantity(keys.get("rate", _RATE), ("Hz",), _RATE)[0]
        self._rate_hz = number("rate", rate_hz, 0.01, _FASTEST_HZ)
        self._scale = number("scale", keys.get("scale", 1)) or 1.0
        ends = keys.get("full_scale")
        self._ends: list[float] | None = None
        if isinstance(ends, list) and len(ends) == 2:
            self._ends = [number("full_scale", end) for end in ends]
        elif ends is not None:
            self._ends = [-number("full_scale", ends), number("full_scale", ends)]
        if self._kind == "waveform" and self._rate_hz <= 2 * self.array.carrier_hz:
            raise InputError("is too low for the waveform; give over twice the carrier", "rate")
        self._channels = range(1, max(site.inputs, default=1) + 1)

    def power_on(self) -> None:
        self._booted_s, self._printed = time.perf_counter(), 0

    def tick(self, now_s: float) -> None:
        if "reboot" in self.faults:
            self.power_on()
        due, each_second = int((now_s - self._booted_s) * self._rate_hz), round(self._rate_hz) or 1
        numbers = np.arange(max(self._printed, due - each_second), due)
        self._printed = due
        if not numbers.size:
            return
        if numbers[0] == 0:
            self.broadcast(b"\xff\r\n=== Oscillator board, ready ===\r\n")
        for k, values in zip(numbers.tolist(), self._values(numbers / self._rate_hz), strict=True):
            if k % each_second == each_second - 1:
                self.broadcast(b"# still running\r\n")
            fields = [*self._stamp(k / self._rate_hz), *map(_printed, values)]
            self.broadcast(",".join(fields).encode() + b"\r\n")

    def _stamp(self, uptime_s: float) -> list[str]:
        micros = round(1e6 * uptime_s)
        stamps = {
            "us": str((_MICROS_AT_BOOT + micros) % 2**32),
            "ms": str(micros // 1000 % 2**32),
            "s": f"{uptime_s:.6f}",
        }
        return [stamps[self._time]] if self._time in stamps else []

    def _values(self, uptimes_s: Floats) -> Floats:
        """[samples, columns]"""
        times_s = self._booted_s + uptimes_s
        z = np.array([self.signal(n, times_s) for n in self._channels]).T.copy()
        z += self.random.normal(0, self.array.noise_v, (len(z), 2 * z.shape[1])).view(complex)
        values: Floats = z.view(float)
        if self._kind == "waveform":
            values = (z * np.exp(2j * np.pi * self.array.carrier_hz * uptimes_s)[:, None]).real
        elif self._kind == "phase":
            values = np.angle(z)
        values = values / self._scale
        if self._ends is not None:
            return np.clip(values, self._ends[0], self._ends[1])
        # With no `full_scale` to clip at, only the board itself can tell of an overload.
        return np.where(self.faults.during("overload", times_s)[:, None], np.inf, values)


def _printed(value: float) -> str:
    return f"{value:.6f}" if np.isfinite(value) else "ovf"
