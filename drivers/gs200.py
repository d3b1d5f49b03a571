"""Yokogawa GS200 DC source, in volts or amperes."""

import math

from hilsync.instruments import SetupError
from hilsync.ports import OutputSpec

from .asking import check_on, twice, word
from .base import TextInstrument, check_reach

_MODES = {"VOLT": "V", "VOLTAGE": "V", "CURR": "A", "CURRENT": "A"}
_MOST = {"V": 32.0, "A": 0.2}
_OVERRANGE = 1.2


class GS200(TextInstrument):
    IDENTITY = r"YOKOGAWA, ?GS2\d\d"
    OUTPUTS, UNITS = 1, ("V", "A")

    def check_output(self, spec: OutputSpec) -> float:
        self._check_mode(spec)
        check_on(self.link, "OUTPUT?", spec)
        if not 1e-3 <= (span := twice(self.link.number, ":SOUR:RANG?")) <= 30:
            raise self.link.nonsense(":SOUR:RANG?", f"{span:g}")
        reach = min(round(_OVERRANGE * span, 9), _MOST[spec.unit])
        check_reach(spec, -reach, reach)
        return 10.0 ** (math.ceil(math.log10(span) - 1e-9) - 5)

    def read_output(self, spec: OutputSpec) -> float:
        self._check_mode(spec)
        return self.link.number(":SOUR:LEV?")

    def write_output(self, spec: OutputSpec, value: float) -> None:
        self._check_mode(spec)
        check_on(self.link, "OUTPUT?", spec)
        self.link.write(f":SOUR:LEV {float(value)!r}")

    def _check_mode(self, spec: OutputSpec) -> None:
        """One command sets volts or amperes, whichever the front panel has chosen."""
        if (unit := word(self.link, ":SOUR:FUNC?", _MODES)) != spec.unit:
            raise SetupError(
                f"it is set to source {unit}, but the knob is in {spec.unit}; "
                "change its function by hand"
            )
