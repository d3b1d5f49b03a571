"""Stanford Research Systems DC205 voltage source."""

from hilsync.interfaces.instruments import Limiting, OutputSpec, SetupError

from .common.base import check_reach
from .common.probing import SWITCH, ProbingInstrument, check_on, twice, word

_DECADES = {"0": 0, "1": 1, "2": 2, "RANGE1": 0, "RANGE10": 1, "RANGE100": 2}
"""Replies are numbers or keywords, as TOKN was left."""
_REACH_V = (1.01, 10.1, 101.0)
_STEP_V = (1e-6, 1e-5, 1e-4)
_OVERLOAD = SWITCH | {"OK": False, "OKAY": False, "OVLD": True, "OVERLOAD": True}
_OVERLOADED = (
    "it is overloaded and limits its current, so the load does not get the voltage that is set; "
    "look for a short or too heavy a load"
)


class DC205(ProbingInstrument):
    IDENTITY = r"Stanford[ _]Research[ _]Systems, ?DC205"
    OUTPUTS, BAUD = 1, 115_200

    def check_output(self, spec: OutputSpec) -> float:
        self._check_on(spec)
        if not self.link.knows("VOLT?") and self._is_overloaded():  # No read-back will tell.
            raise SetupError(_OVERLOADED)
        decade = 2
        if self.link.knows("RNGE?"):
            decade = twice(lambda question: word(self.link, question, _DECADES), "RNGE?")
        check_reach(spec, -_REACH_V[decade], _REACH_V[decade])
        return _STEP_V[decade]

    def read_output(self, spec: OutputSpec) -> float | None:
        if not self.link.knows("VOLT?"):
            return None
        level = self.link.number("VOLT?")
        if self._is_overloaded():
            raise Limiting(_OVERLOADED, level)
        return level

    def write_output(self, spec: OutputSpec, value: float) -> None:
        self._check_on(spec)
        self.link.write(f"VOLT {float(value)!r}")

    def _is_overloaded(self) -> bool:
        return self.link.can_check("OVLD?") and word(self.link, "OVLD?", _OVERLOAD)

    def _check_on(self, spec: OutputSpec) -> None:
        """A reboot or an open interlock switches the output off."""
        if self.link.knows("SOUT?"):
            check_on(self.link, "SOUT?", spec)
