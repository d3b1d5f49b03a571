"""Yokogawa GS200 DC source."""

import math
from typing import ClassVar

from hilsync.interfaces.instruments import OutputSpec

from .emulator import Levels
from .grammar import Rejected, choice, real, switch
from .scpi import Scpi, Setting, command

_RANGES = {
    "VOLT": {0.01: 0.012, 0.1: 0.12, 1.0: 1.2, 10.0: 12.0, 30.0: 32.0},
    "CURR": {0.001: 0.0012, 0.01: 0.012, 0.1: 0.12, 0.2: 0.2},
}
"""Each range, and the level at which it ends."""
_IDLE = 0b1_0001_1101
"""The condition bits that are set while it neither measures, stores nor prepares a program."""
_SOURCE_CHANGED, _LOW_LIMITER, _HIGH_LIMITER = 1 << 5, 1 << 10, 1 << 11


class GS200(Scpi):
    """The fault "overload" only raises the limiter's flag. A `load_ohm` also pulls on the level."""

    load_ohm: float | None = None
    IDENTITY = "YOKOGAWA,GS210,91RB{serial},2.02"
    NO_ERROR = '0,"No error"'
    NUMBER = "{:+.6E}"
    SETTINGS: ClassVar = {
        "on": Setting("OUTPut[:STATe]", switch, 0),
        "function": Setting("SOURce:FUNCtion", choice("VOLTage", "CURRent"), "VOLT"),
        "range": Setting("SOURce:RANGe", real(), 10.0),
        "level": Setting("SOURce:LEVel[:FIX]", real(), 0.0),
        "voltage limit": Setting("SOURce:PROTection:VOLTage", real(1, 30), 30.0),
        "current limit": Setting("SOURce:PROTection:CURRent", real(0.001, 0.2), 0.2),
        "four wires": Setting("SENSe:REMote", switch, 0),
        "guard": Setting("SENSe:GUARd", switch, 0),
    }

    def power_on(self) -> None:
        super().power_on()
        self.reply_end = b"\r\n" if self.site.link == "socket" else b"\n"
        self._extended_events = self._limiter_before = 0

    def preset(self, spec: OutputSpec) -> None:
        self["function"] = "CURR" if spec.unit == "A" else "VOLT"
        ranges = _RANGES[self["function"]]
        reach = min(max(-spec.low, spec.high), max(ranges))
        self["range"] = min(each for each in ranges if each >= reach)
        self["level"], self["on"] = spec.safe, 1

    def levels(self) -> Levels:
        unit = "V" if self["function"] == "VOLT" else "A"
        return {(1, "V"): 0.0, (1, "A"): 0.0} | {(1, unit): self._delivered()}

    def tick(self, now_s: float) -> None:
        limiter = self._limiter()
        self._extended_events |= limiter & ~self._limiter_before
        self._limiter_before = limiter

    def _delivered(self) -> float:
        level = float(self["level"] * self["on"])
        if self.load_ohm is None:
            return level
        if self["function"] == "VOLT":
            most = self["current limit"] * self.load_ohm
        else:
            most = self["voltage limit"] / self.load_ohm
        return math.copysign(min(abs(level), most), level)

    def _limiter(self) -> int:
        if not self["on"] or (self._delivered() == self["level"] and "overload" not in self.faults):
            return 0
        return _LOW_LIMITER if self["level"] < 0 else _HIGH_LIMITER

    @command("STATus:CONDition?")
    def condition(self) -> int:
        return _IDLE | self._limiter()

    @command("STATus:EVENt?")
    def read_extended_events(self) -> int:
        events, self._extended_events = self._extended_events, 0
        return events

    def clear_status(self) -> None:
        super().clear_status()
        self._extended_events = 0

    @command("SOURce:FUNCtion")
    def set_function(self, text: str) -> None:
        if (function := self.SETTINGS["function"].parse(text)) != self["function"]:
            self["function"], self["on"], self["level"] = function, 0, 0.0
            self["range"] = 10.0 if function == "VOLT" else 0.001

    @command("SOURce:RANGe")
    def set_range(self, text: str) -> None:
        ranges = _RANGES[self["function"]]
        wanted = abs(real(-max(ranges.values()), max(ranges.values()))(text))
        self["range"] = min(each for each, end in ranges.items() if end >= wanted)
        end = ranges[self["range"]]
        self["level"] = max(-end, min(end, self["level"]))

    @command("SOURce:LEVel[:FIX]")
    def set_level(self, text: str) -> None:
        end = _RANGES[self["function"]][self["range"]]
        self["level"] = real(-end, end)(text)
        self._extended_events |= _SOURCE_CHANGED

    @command("SOURce:LEVel:AUTO")
    def set_level_and_range(self, text: str) -> None:
        self.set_range(text)
        self.set_level(text)

    @command("*OPT?")
    def options(self) -> str:
        return "NONE"

    @command("MEASure?")
    def measure(self) -> None:
        raise Rejected(-221)  # It takes the monitor option.
