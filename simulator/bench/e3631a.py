"""Keysight E3631A supply: one command selects an output, and the others act on that one."""

from typing import ClassVar

from hilsync.interfaces.instruments import OutputSpec

from .emulator import Levels
from .grammar import choice, real, switch, whole
from .scpi import Scpi, Setting, command

_OUTPUTS = ("P6V", "P25V", "N25V")
_REACH = {
    **{(1, "V"): (0.0, 6.18), (2, "V"): (0.0, 25.75), (3, "V"): (-25.75, 0.0)},
    **{(1, "A"): (0.0, 5.15), (2, "A"): (0.0, 1.03), (3, "A"): (0.0, 1.03)},
}
_VOLTAGE = "[:SOURce]:VOLTage[:LEVel][:IMMediate][:AMPLitude]"
_CURRENT = "[:SOURce]:CURRent[:LEVel][:IMMediate][:AMPLitude]"


def _number(name: str) -> int:
    return _OUTPUTS.index(choice(*_OUTPUTS)(name)) + 1


class E3631A(Scpi):
    """Each output is taken to deliver both the voltage and the current that it is set to."""

    SETTINGS: ClassVar = {
        "selected": Setting("INSTrument:NSELect", whole(1, 3), 1),
        "on": Setting("OUTPut[:STATe]", switch, 1),
    }

    def reset(self) -> None:
        super().reset()
        self._set_to = dict.fromkeys(_REACH, 0.0)

    def identify(self) -> str:
        return f"hilsync,{self.site.keys['identity']},{self.serial},1.0"

    def preset(self, spec: OutputSpec) -> None:
        self._set_to[spec.channel, spec.unit] = spec.safe

    def levels(self) -> Levels:
        return {key: value * self["on"] for key, value in self._set_to.items()}

    @command("INSTrument[:SELect]")
    def select(self, name: str) -> None:
        self["selected"] = _number(name)

    @command("INSTrument[:SELect]?")
    def read_selected(self) -> str:
        return _OUTPUTS[int(self["selected"]) - 1]

    @command(_VOLTAGE)
    def set_voltage(self, text: str) -> None:
        self._set("V", text)

    @command(_CURRENT)
    def set_current(self, text: str) -> None:
        self._set("A", text)

    @command("APPLy")
    def apply(self, name: str, *levels: str) -> None:
        self.select(name)
        for unit, text in zip("VA", levels, strict=False):
            self._set(unit, text)

    @command(f"{_VOLTAGE}?", "MEASure[:VOLTage][:DC]?")
    def read_voltage(self, name: str | None = None) -> float:
        return self._set_to[_number(name) if name else self["selected"], "V"]

    @command(f"{_CURRENT}?", "MEASure:CURRent[:DC]?")
    def read_current(self, name: str | None = None) -> float:
        return self._set_to[_number(name) if name else self["selected"], "A"]

    def _set(self, unit: str, text: str) -> None:
        key = self["selected"], unit
        self._set_to[key] = real(*_REACH[key])(text)
