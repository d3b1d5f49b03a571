"""Stanford Research Systems DC205 voltage source."""

from hilsync.ports import OutputSpec

from .asking import ProbingInstrument, check_on, twice, word
from .base import check_reach

_DECADES = {"0": 0, "1": 1, "2": 2, "RANGE1": 0, "RANGE10": 1, "RANGE100": 2}
"""Replies are numbers or keywords, as TOKN was left."""
_REACH_V = (1.01, 10.1, 101.0)
_STEP_V = (1e-6, 1e-5, 1e-4)


class DC205(ProbingInstrument):
    IDENTITY = r"Stanford[ _]Research[ _]Systems, ?DC205"
    OUTPUTS, BAUD = 1, 115_200

    def check_output(self, spec: OutputSpec) -> float:
        self._check_on(spec)
        decade = 2
        if self.link.knows("RNGE?"):
            decade = twice(lambda question: word(self.link, question, _DECADES), "RNGE?")
        check_reach(spec, -_REACH_V[decade], _REACH_V[decade])
        return _STEP_V[decade]

    def read_output(self, spec: OutputSpec) -> float | None:
        return self.link.number("VOLT?") if self.link.knows("VOLT?") else None

    def write_output(self, spec: OutputSpec, value: float) -> None:
        self._check_on(spec)
        self.link.write(f"VOLT {float(value)!r}")

    def _check_on(self, spec: OutputSpec) -> None:
        """A reboot or an open interlock switches the output off."""
        if self.link.knows("SOUT?"):
            check_on(self.link, "SOUT?", spec)
