"""SRS DC205 voltage source."""

import math
from typing import ClassVar

from hilsync.interfaces.instruments import OutputSpec

from .emulator import Levels
from .grammar import Rejected, coded, real
from .scpi import Scpi, Setting, command

_REACH_V = (1.01, 10.1, 101.0)
_MOST_A = 0.05
_TOKENS = {
    "RNGE": ("RANGE1", "RANGE10", "RANGE100"),
    "SOUT": ("OFF", "ON"),
    "ISOL": ("GROUND", "FLOAT"),
    "SENS": ("TWOWIRE", "FOURWIRE"),
    "TOKN": ("OFF", "ON"),
}


class DC205(Scpi):
    """The fault "overload" only raises the flag. A `load_ohm` also pulls on the level."""

    load_ohm = math.inf
    IDENTITY = "Stanford Research Systems,DC205,s/n205{serial},ver1.00"
    LINE_END = rb"[\r\n]"
    NUMBER = "{:.6f}"
    SETTINGS: ClassVar = {
        "VOLT": Setting("VOLT", real(), 0.0),
        **{name: Setting(name, coded(*words), 0) for name, words in _TOKENS.items()},
    }
    reply_end = b"\r\n"

    def power_on(self) -> None:
        super().power_on()
        self["TOKN"] = 1
        self._last_error: dict[str, int] = {}

    def preset(self, spec: OutputSpec) -> None:
        self["RNGE"] = sum(max(-spec.low, spec.high) > reach for reach in _REACH_V[:-1])
        self["VOLT"], self["SOUT"] = spec.safe, 1

    def levels(self) -> Levels:
        most_v = _MOST_A * self.load_ohm
        return {(1, "V"): max(-most_v, min(most_v, self["VOLT"] * self["SOUT"]))}

    def render(self, name: str, reply: bytes | str | float) -> bytes:
        words = _TOKENS.get(name.strip(":?").upper())
        return super().render(name, words[int(reply)] if words and self["TOKN"] else reply)

    def complain(self, error: Rejected) -> None:
        super().complain(error)
        if error.is_syntax:
            self._last_error["command"] = 2
        else:
            self._last_error["execution"] = 5 if error.code == -221 else 1

    @command("VOLT")
    def set_level(self, text: str) -> None:
        reach_v = _REACH_V[self["RNGE"]]
        self["VOLT"] = round(real(-reach_v, reach_v)(text), 6 - self["RNGE"])

    @command("RNGE")
    def set_range(self, text: str) -> None:
        wanted = self.SETTINGS["RNGE"].parse(text)
        if self["SOUT"] and wanted != self["RNGE"]:
            raise Rejected(-221)
        self["RNGE"] = wanted
        self["VOLT"] = max(-_REACH_V[wanted], min(_REACH_V[wanted], self["VOLT"]))

    @command("OVLD?")
    def overloaded(self) -> int:
        return int(
            "overload" in self.faults or self.levels()[1, "V"] != self["VOLT"] * self["SOUT"]
        )

    @command("ILOC?")
    def interlock(self) -> int:
        return 1

    @command("LEXE?")
    def execution_error(self) -> int:
        return self._last_error.pop("execution", 0)

    @command("LCME?")
    def command_error(self) -> int:
        return self._last_error.pop("command", 0)
