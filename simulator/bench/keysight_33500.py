"""Keysight 33500B waveform generator, driving a gate of high impedance."""

import bisect
import math
from typing import Any, ClassVar

from hilsync.interfaces.instruments import OutputSpec

from .emulator import Levels
from .grammar import Rejected, choice, real, switch
from .scpi import Scpi, Setting, command

_CHANNELS = (1, 2)
_INFINITY = 9.9e37
_REACH_V = 10.0
_SHAPES = ("SINusoid", "SQUare", "TRIangle", "RAMP", "PULSe", "PRBS", "NOISe", "ARB", "DC")
_AMPLITUDE = "[:SOURce#]:VOLTage[:LEVel][:IMMediate][:AMPLitude]"
_OFFSET = "[:SOURce#]:VOLTage[:LEVel][:IMMediate]:OFFSet"
_ATTENUATOR_STEPS_V = (0.1, 0.32, 1.0, 3.2)
"""The peak volts at which autorange switches a relay. Chosen here: the real ones are not known."""
_VOLTS = ("V", "amplitude", "load", "unit")
_SHARED = {"track": (*_VOLTS, "Hz", "deg", "shape"), "volts coupled": _VOLTS, "Hz coupled": ("Hz",)}
"""What each tie between the channels keeps equal."""


def _load(text: str) -> float:
    return _INFINITY if text.upper() in ("INF", "INFINITY") else real(1, 1e4)(text)


class Keysight33500(Scpi):
    """Levels are stored as the open-circuit volts. The load setting only rescales the numbers."""

    IDENTITY = "Agilent Technologies,33522B,MY578{serial},5.00-1.19-2.00-58-00"
    NUMBER = "{:+.13E}"
    SETTINGS: ClassVar = {
        "on": Setting("OUTPut#[:STATe]", switch, 0, _CHANNELS),
        "load": Setting("OUTPut#:LOAD", _load, 50.0, _CHANNELS),
        "polarity": Setting("OUTPut#:POLarity", choice("NORMal", "INVerted"), "NORM", _CHANNELS),
        "shape": Setting("[:SOURce#]:FUNCtion", choice(*_SHAPES), "SIN", _CHANNELS),
        "Hz": Setting("[:SOURce#]:FREQuency", real(1e-6, 30e6), 1e3, _CHANNELS),
        "deg": Setting("[:SOURce#]:PHASe", real(-360, 360), 0.0, _CHANNELS),
        "unit": Setting("[:SOURce#]:VOLTage:UNIT", choice("VPP", "VRMS"), "VPP", _CHANNELS),
        "autorange": Setting("[:SOURce#]:VOLTage:RANGe:AUTO", switch, 1, _CHANNELS),
        "limited": Setting("[:SOURce#]:VOLTage:LIMit:STATe", switch, 0, _CHANNELS),
        "angle": Setting("UNIT:ANGLe", choice("DEGree"), "DEG"),
        "amplitude": Setting(_AMPLITUDE, real(), 0.2, _CHANNELS),
        "V": Setting(_OFFSET, real(), 0.0, _CHANNELS),
        "track": Setting("[:SOURce#]:TRACk", choice("OFF", "ON", "INVerted"), "OFF", _CHANNELS),
        "volts coupled": Setting("[:SOURce#]:VOLTage:COUPle[:STATe]", switch, 0, _CHANNELS),
        "Hz coupled": Setting("[:SOURce#]:FREQuency:COUPle[:STATe]", switch, 0, _CHANNELS),
        "feed": Setting("[:SOURce#]:COMBine:FEED", choice("NONE", "CH1", "CH2"), "NONE", _CHANNELS),
    }
    _switching: int | None = None
    """The channel whose relay is between two positions."""

    def __setitem__(self, key: str | tuple[str, int], value: Any) -> None:
        super().__setitem__(key, value)
        if isinstance(key, str):
            return
        name, n = key
        if name in ("volts coupled", "Hz coupled"):  # One switch for both channels.
            super().__setitem__((name, 3 - n), value)
        for tie, shared in _SHARED.items():
            if name in (tie, *shared) and {self[tie, 1], self[tie, 2]} - {0, "OFF"}:
                for each in shared:
                    super().__setitem__((each, 3 - n), self[each, n])

    def preset(self, spec: OutputSpec) -> None:
        n = spec.channel
        self["on", n], self["autorange", n] = 1, 0
        if spec.unit == "V" and self._knobs_set_amplitude:
            self["amplitude", n] = 2 * spec.safe
            return
        self[spec.unit, n] = spec.safe
        if all(each.unit == "V" for each in self.site.knobs if each.channel == n):
            self["shape", n] = "DC"

    def levels(self) -> Levels:
        levels = {(n, unit): self[unit, n] for n in _CHANNELS for unit in ("Hz", "deg")}
        volts = self._peak_v if self._knobs_set_amplitude else self._offset_v
        return levels | {(n, "V"): volts(n) for n in _CHANNELS}

    @property
    def _knobs_set_amplitude(self) -> bool:
        return self.site.keys.get("volts") == "amplitude"

    def _peak_v(self, n: int) -> float:
        return float(self._swing_v(n) * self["on", n] * (n != self._switching))

    def _offset_v(self, n: int) -> float:
        fed_v = self["V", 3 - n] if self["feed", n] == f"CH{3 - n}" else 0.0
        return float((self["V", n] + fed_v) * self["on", n] * (n != self._switching))

    def _set_level(self, name: str, n: int, volts: float) -> None:
        """The output drops out for a moment when autorange switches the attenuator."""
        before = self._attenuator(n)
        self[name, n] = volts
        if self["autorange", n] and self._attenuator(n) != before:
            self._switching = n
            self.update_outputs()
            self._switching = None

    def _attenuator(self, n: int) -> int:
        return bisect.bisect(_ATTENUATOR_STEPS_V, abs(self["V", n]) + self._swing_v(n))

    def _swing_v(self, n: int) -> float:
        return 0.0 if self["shape", n] == "DC" else float(self["amplitude", n] / 2)

    @command(_OFFSET)
    def set_offset(self, channel: str, text: str) -> None:
        n = self._channel(channel)
        room_v = _REACH_V - self._swing_v(n)
        wanted_v = real()(text) * self._open_circuit(n)
        self._set_level("V", n, self._clipped(wanted_v, -room_v, room_v))

    @command(f"{_OFFSET}?")
    def read_offset(self, channel: str) -> float:
        n = self._channel(channel)
        return float(self["V", n] / self._open_circuit(n))

    @command(_AMPLITUDE)
    def set_amplitude(self, channel: str, text: str) -> None:
        n = self._channel(channel)
        wanted_v = real()(text) * self._peak_to_peak(n)
        most_v = 2 * (_REACH_V - abs(self["V", n]))
        self._set_level("amplitude", n, self._clipped(wanted_v, 0.002, most_v))

    @command(f"{_AMPLITUDE}?")
    def read_amplitude(self, channel: str) -> float:
        n = self._channel(channel)
        return float(self["amplitude", n] / self._peak_to_peak(n))

    @command("OUTPut#:LOAD")
    def set_load(self, channel: str, text: str) -> None:
        if self["limited", n := self._channel(channel)]:
            raise Rejected(-221)
        self["load", n] = _load(text)

    @command("[:SOURce#]:PHASe:SYNChronize", "SYSTem:BEEPer[:IMMediate]")
    def accept(self, channel: str = "1") -> None:
        """Nothing on the bench would notice."""

    def _channel(self, text: str) -> int:
        if int(text) not in _CHANNELS:
            raise Rejected
        return int(text)

    def _open_circuit(self, n: int) -> float:
        """Real volts for each programmed one, behind the output's 50 Ω."""
        return float(1 + 50 / self["load", n])

    def _peak_to_peak(self, n: int) -> float:
        return self._open_circuit(n) * (math.sqrt(8) if self["unit", n] == "VRMS" else 1)

    def _clipped(self, value: float, low: float, high: float) -> float:
        if not low <= value <= high:
            self.complain(Rejected())
        return max(low, min(high, value))
