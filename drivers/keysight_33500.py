"""Keysight 33500 waveform generators: offset or amplitude, frequency and phase as knobs.

The output has 50 Ω in series, and the generator shows the volts that the load it has been told of
would get. That setting is left alone, and values here are the volts across the real load.
"""

import math
from typing import Annotated, Literal

from pydantic import Field

from hilsync.interfaces.instruments import OutputSpec, SetupError, Wiring
from hilsync.util import logs

from .common.base import LinkSettings, check_reach
from .common.probing import SWITCH, ProbingInstrument, check_on, twice, word

_SERIES_OHM = 50.0
_MOST_V, _LEAST_PEAK_V = 10.0, 1e-3
"""With nothing connected."""
_AMPLITUDE_UNITS = {unit: unit for unit in ("VPP", "VRMS", "DBM")}
_ONE_CHANNEL = ("33509", "33511", "33519", "33521")
_TIES = {
    "SOURce1:TRACk?": "tracking",
    "SOURce2:TRACk?": "tracking",
    "SOURce1:VOLTage:COUPle:STATe?": "voltage coupling",
    "SOURce1:FREQuency:COUPle:STATe?": "frequency coupling",
    "SOURce1:COMBine:FEED?": "combining",
    "SOURce2:COMBine:FEED?": "combining",
}
"""The settings under which a change to one channel reaches the other."""
_TIED = SWITCH | {"NONE": False} | dict.fromkeys(("INV", "INVERTED", "CH1", "CH2"), True)

_log = logs.logger(__name__)


class GeneratorSettings(LinkSettings):
    volts: Literal["offset", "amplitude"] = "offset"
    """What a knob in volts sets. An amplitude is in peak volts."""
    load: Annotated[float, Field(ge=1)] | None = None
    """The resistance that is really connected, in ohms. High if not given."""


class Keysight33500(ProbingInstrument):
    Settings = GeneratorSettings
    IDENTITY = r"(Agilent|Keysight)[ A-Z]*, ?335\d\d"
    OUTPUTS, UNITS = 2, ("V", "Hz", "deg")

    def __init__(self, settings: GeneratorSettings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self._amplitude = settings.volts == "amplitude"
        self._share = _share(settings.load or math.inf)
        self._autoranging: dict[int, bool] = {}

    def connect(self) -> str:
        identity = super().connect()
        self._model = identity.split(",")[1].strip()
        self._top_hz = 30e6 if self._model.startswith("3352") else 20e6
        self._channels = 1 if self._model.startswith(_ONE_CHANNEL) else 2
        return identity

    def check_output(self, spec: OutputSpec) -> float:
        if (n := spec.channel) > self._channels:
            raise SetupError(f"a {self._model} has no output {n}; use output 1")
        check_on(self.link, f"OUTPut{n}?", spec)
        if tied := self._tied():
            raise tied
        steady = self._function(n) == "DC"
        if steady and (spec.unit != "V" or self._amplitude):
            raise SetupError(f"output {n} is set to DC; choose a waveform by hand")
        if spec.unit == "Hz":
            check_reach(spec, 1e-6, self._top_hz)
            return 1e-6
        if spec.unit == "deg":
            check_reach(spec, -360.0, 360.0)
            return 0.1
        self._warn_of_autorange(n)
        # Offset and amplitude share the output's swing, and each would clip the other.
        most_v = _MOST_V * self._share
        if self._amplitude:
            check_reach(spec, _LEAST_PEAK_V * self._share, most_v - abs(self._offset_v(n)))
        else:
            room_v = most_v - (0.0 if steady else self._peak_v(n))
            check_reach(spec, -room_v, room_v)
        # Levels are kept to four digits of what is shown, which can be twice the knob's value.
        largest_v = max(-spec.low, spec.high, 0.5)
        return 10.0 ** (math.ceil(math.log10(min(2 * largest_v, _MOST_V))) - 4)

    def read_output(self, spec: OutputSpec) -> float:
        if spec.unit != "V":
            return self.link.number(f"{_timing(spec)}?")
        return self._peak_v(spec.channel) if self._amplitude else self._offset_v(spec.channel)

    def write_output(self, spec: OutputSpec, value: float) -> None:
        n, value = spec.channel, float(value)
        check_on(self.link, f"OUTPut{n}?", spec)
        if (tied := self._tied()) and not self._is_retreat(spec, value):
            raise tied
        if spec.unit != "V":
            self.link.write(f"{_timing(spec)} {value!r}")
        elif self._amplitude:
            unit_v, decibels = self._amplitude_unit(n)
            shown = 20 * math.log10(value / unit_v) if decibels else value / unit_v
            self.link.write(f"SOURce{n}:VOLTage {shown!r}")
        else:
            self.link.write(f"SOURce{n}:VOLTage:OFFSet {value / self._gain(self._load(n))!r}")

    def _tied(self) -> SetupError | None:
        """The refusal, if the two channels do not move apart from each other."""
        for question, tie in _TIES.items() if self._channels > 1 else ():
            if self.link.can_check(question) and word(self.link, question, _TIED):
                return SetupError(
                    f"{tie} is on, so moving one output would move the other; "
                    f"switch it off by hand ({question[:-1]})"
                )
        return None

    def _is_retreat(self, spec: OutputSpec, value: float) -> bool:
        """Towards both the safe value and zero, where a tied output is better off too."""
        level = self.read_output(spec)
        return all(abs(value - goal) <= abs(level - goal) for goal in (spec.safe, 0.0))

    def _warn_of_autorange(self, n: int) -> None:
        """Not refused, since it is the factory setting, and many ramps stay within one range."""
        question = f"SOURce{n}:VOLTage:RANGe:AUTO?"
        is_on = self.link.can_check(question) and word(self.link, question, SWITCH)
        if is_on and not self._autoranging.get(n):
            _log.warning(
                "%s: output %d has autorange on, and may glitch when a ramp switches its "
                "attenuator; with the array disconnected, set the largest level, and then hold "
                "the range (Range Hold, or %s OFF)",
                self.link.transport.address,
                n,
                question[:-1],
            )
        self._autoranging[n] = is_on

    def _function(self, n: int) -> str:
        return twice(self.link.query, f"SOURce{n}:FUNCtion?").strip('"').upper()

    def _load(self, n: int) -> float:
        """Asked each time: the front panel or a reboot can change what every level means."""
        if (ohms := twice(self.link.number, f"OUTPut{n}:LOAD?")) < 1:
            raise self.link.nonsense(f"OUTPut{n}:LOAD?", f"{ohms:g}")
        return ohms

    def _gain(self, told_ohm: float) -> float:
        """Real volts for each volt shown."""
        return self._share / _share(told_ohm)

    def _offset_v(self, n: int) -> float:
        return self._gain(self._load(n)) * self.link.number(f"SOURce{n}:VOLTage:OFFSet?")

    def _peak_v(self, n: int) -> float:
        unit_v, decibels = self._amplitude_unit(n)
        shown = self.link.number(f"SOURce{n}:VOLTage?")
        return unit_v * (10 ** (min(shown, 100) / 20) if decibels else shown)

    def _amplitude_unit(self, n: int) -> tuple[float, bool]:
        """The real peak volts at 1 Vpp, 1 Vrms or 0 dBm, and whether it is the last."""
        ohms = self._load(n)
        unit = word(self.link, f"SOURce{n}:VOLTage:UNIT?", _AMPLITUDE_UNITS)
        if unit != "VPP" and not self._function(n).startswith("SIN"):
            raise SetupError(f"output {n} is not a sine, and is in {unit}; set it to Vpp by hand")
        peak_v = {"VPP": 0.5, "VRMS": math.sqrt(2), "DBM": math.sqrt(2e-3 * ohms)}[unit]
        return self._gain(ohms) * peak_v, unit == "DBM"


def _share(load_ohm: float) -> float:
    return 1 / (1 + _SERIES_OHM / load_ohm)


def _timing(spec: OutputSpec) -> str:
    return f"SOURce{spec.channel}:{'FREQuency' if spec.unit == 'Hz' else 'PHASe'}"
