"""QDevil QDAC-II, 24 channels that are always live."""

import math
import time
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from hilsync.interfaces.instruments import OutputSpec

from .emulator import Levels, Site
from .grammar import Rejected, choice, real, whole
from .scpi import Scpi, Setting, command
from .session import Session

_CHANNELS = range(1, 25)
_REACH_V = {"LOW": 2.0, "HIGH": 10.0}
_FASTEST_V_PER_S = 2e7
_LEVEL = "SOURce#[:DC]:VOLTage[:LEVel][:IMMediate][:AMPLitude]"
_MODES = choice("FIXed", "SWEep", "LIST")
_channel = whole(1, 24)
_GENERATORS = ("SINE", "SQUare", "TRIangle", "AWG")
_WAVE_SETTINGS = {
    "COUNt": (whole(-1, 2**24 - 1), -1),
    "FREQuency": (real(1e-4, 5e5), 1e3),
    "SPAN": (real(0, 20), 0.2),
}


@dataclass(frozen=True)
class _Wave:
    """A generator that has been started. All of them give a sine, since only the swing matters."""

    start_s: float
    cycles: int
    """Negative for one that never ends."""
    frequency_hz: float
    span_v: float

    def cycles_left(self, now_s: float) -> int:
        done = math.floor((now_s - self.start_s) * self.frequency_hz)
        return -1 if self.cycles < 0 else max(0, self.cycles - done)

    def volts(self, now_s: float) -> float:
        angle = 2 * math.pi * (now_s - self.start_s) * self.frequency_hz
        return self.span_v / 2 * math.sin(angle) if self.cycles_left(now_s) else 0.0


class QDac2(Scpi):
    IDENTITY = "QDevil, QDAC-II, {serial}, 11-1.14"
    NO_ERROR = '0, "No error"'
    NUMBER = "{:.8g}"
    SETTINGS: ClassVar = {
        "target": Setting(_LEVEL, real(), 0.0, _CHANNELS),
        "mode": Setting("SOURce#[:DC][:VOLTage]:MODE", _MODES, "FIX", _CHANNELS),
        "slew": Setting(
            "SOURce#[:DC]:VOLTage:SLEW", real(0.01, _FASTEST_V_PER_S), _FASTEST_V_PER_S, _CHANNELS
        ),
        "range": Setting("SOURce#[:VOLTage]:RANGe", choice("LOW", "HIGH"), "HIGH", _CHANNELS),
        "filter": Setting(
            "SOURce#[:VOLTage]:FILTer[:LOWPass]", choice("DC", "MEDium", "HIGH"), "HIGH", _CHANNELS
        ),
        **{
            f"{shape} {leaf}": Setting(f"SOURce#:{shape}:{leaf}", parse, default, _CHANNELS)
            for shape in _GENERATORS
            for leaf, (parse, default) in _WAVE_SETTINGS.items()
        },
    }

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        for shape in _GENERATORS:
            self.handle(f"SOURce#:{shape}:INITiate[:IMMediate]", partial(self._start_wave, shape))
            self.handle(f"SOURce#:{shape}:ABORt", partial(self._stop_wave, shape))
            self.handle(f"SOURce#:{shape}:NCLeft?", partial(self._cycles_left, shape))

    def reset(self) -> None:
        super().reset()
        self._volts = dict.fromkeys(_CHANNELS, 0.0)
        self._waves: dict[tuple[str, int], _Wave] = {}
        self._moved_s = time.perf_counter()

    def greet(self, session: Session) -> None:
        for earlier in self.sessions[:-1]:  # It serves one client at a time.
            earlier.close()

    def preset(self, spec: OutputSpec) -> None:
        self._volts[spec.channel] = self["target", spec.channel] = spec.safe

    def levels(self) -> Levels:
        levels = {(n, "V"): volts for n, volts in self._volts.items()}
        for (_, n), wave in self._waves.items():
            levels[n, "V"] += wave.volts(time.perf_counter())
        return levels

    def tick(self, now_s: float) -> None:
        elapsed_s, self._moved_s = max(0.0, now_s - self._moved_s), now_s
        for n, volts in self._volts.items():
            if (target := self["target", n]) != volts:
                reach = self["slew", n] * elapsed_s
                self._volts[n] = max(volts - reach, min(volts + reach, target))
        self.update_outputs()

    @command(_LEVEL)
    def set_level(self, channel: str, text: str) -> None:
        reach_v = _REACH_V[self["range", n := _channel(channel)]]
        self["target", n] = real(-reach_v, reach_v)(text)
        if self["slew", n] == _FASTEST_V_PER_S:
            self._volts[n] = self["target", n]

    @command(f"{_LEVEL}?")
    def read_level(self, channel: str) -> float:
        return self._volts[_channel(channel)]

    @command("SOURce#[:VOLTage]:RANGe")
    def set_range(self, channel: str, text: str) -> None:
        """The converter keeps its code, so the output jumps."""
        n, wanted = _channel(channel), self.SETTINGS["range"].parse(text)
        self._volts[n] *= _REACH_V[wanted] / _REACH_V[self["range", n]]
        self["range", n], self["target", n] = wanted, self._volts[n]

    @command("SOURce#[:VOLTage]:RANGe:LOW:MAXimum?")
    def low_top(self, channel: str) -> float:
        return _REACH_V["LOW"]

    @command("SOURce#[:VOLTage]:RANGe:LOW:MINimum?")
    def low_bottom(self, channel: str) -> float:
        return -_REACH_V["LOW"]

    @command("SOURce#[:VOLTage]:RANGe:HIGH:MAXimum?")
    def high_top(self, channel: str) -> float:
        return _REACH_V["HIGH"]

    @command("SOURce#[:VOLTage]:RANGe:HIGH:MINimum?")
    def high_bottom(self, channel: str) -> float:
        return -_REACH_V["HIGH"]

    @command("READ#?")
    def read_current(self, channel: str) -> float:
        if int(channel) not in _CHANNELS:
            raise Rejected
        return 0.0

    @command("SYSTem:ERRor:ALL?")
    def all_errors(self) -> str:
        return ",".join(self.next_error() for _ in range(len(self.errors) or 1))

    @command("ABORt")
    def abort(self) -> None:
        self._waves.clear()

    def _start_wave(self, shape: str, channel: str) -> None:
        n = _channel(channel)
        settings = (self[f"{shape} {leaf}", n] for leaf in _WAVE_SETTINGS)
        self._waves[shape, n] = _Wave(time.perf_counter(), *settings)

    def _stop_wave(self, shape: str, channel: str) -> None:
        self._waves.pop((shape, _channel(channel)), None)

    def _cycles_left(self, shape: str, channel: str) -> int:
        wave = self._waves.get((shape, _channel(channel)))
        return wave.cycles_left(time.perf_counter()) if wave else 0
