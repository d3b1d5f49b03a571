"""Yokogawa GS200 DC source, in volts or amperes."""

import math

from hilsync.interfaces.instruments import Limiting, OutputSpec, SetupError

from .common.base import check_reach
from .common.probing import ProbingInstrument, check_on, twice, word

_MODES = {"VOLT": "V", "VOLTAGE": "V", "CURR": "A", "CURRENT": "A"}
_MOST = {"V": 32.0, "A": 0.2}
_OVERRANGE = 1.2
_LIMITERS = 1 << 10 | 1 << 11
"""LLO and LHI in the condition register."""


class GS200(ProbingInstrument):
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
        level = self.link.number(":SOUR:LEV?")
        if self._is_limiting():
            limiter = "current" if spec.unit == "V" else "voltage"
            raise Limiting(
                f"its {limiter} limiter is acting, so the load does not get the {level:g} "
                f"{spec.unit} that is set; look for a short or an open circuit, and at the limiter",
                level,
            )
        return level

    def write_output(self, spec: OutputSpec, value: float) -> None:
        self._check_mode(spec)
        check_on(self.link, "OUTPUT?", spec)
        self.link.write(f":SOUR:LEV {float(value)!r}")

    def _is_limiting(self) -> bool:
        if not self.link.can_check(question := ":STAT:COND?"):
            return False
        return bool(self.link.integer(question, 0, 0xFFFF) & _LIMITERS)

    def _check_mode(self, spec: OutputSpec) -> None:
        """One command sets volts or amperes, whichever the front panel has chosen."""
        if (unit := word(self.link, ":SOUR:FUNC?", _MODES)) != spec.unit:
            raise SetupError(
                f"it is set to source {unit}, but the knob is in {spec.unit}; "
                "change its function by hand"
            )
