"""QDevil QDAC-II: 24 voltages, always live."""

from hilsync.interfaces.instruments import OutputSpec, SetupError

from .common.base import check_reach
from .common.probing import ProbingInstrument, twice, word

_STEP_V = {"low": 1e-5, "high": 2e-5}
"""Covers 20 bits of each range, and a reply of six digits."""
_GENERATORS = {"sine": "sine", "squ": "square", "tri": "triangle", "awg": "arbitrary waveform"}
"""Each channel has these beside its DC generator, and gives the sum of them all."""


class QDac2(ProbingInstrument):
    IDENTITY = r"QDevil, *QDAC-II"
    OUTPUTS, BAUD = 24, 921_600

    def check_output(self, spec: OutputSpec) -> float:
        link, source = self.link, f"sour{spec.channel}"
        if link.knows(question := f"{source}:volt:mode?"):
            mode = twice(link.query, question).strip('"')
            if not mode.lower().startswith("fix"):
                raise SetupError(f"output {spec.channel} is in {mode} mode; set it to fixed")
        self._check_generators(spec.channel)
        # Where the range cannot be asked for, a level beyond it fails its read-back.
        span = "high"
        if link.knows(question := f"{source}:rang?"):
            span = word(link, question, {"LOW": "low", "HIGH": "high"})
        low, high = (twice(link.number, f"{source}:rang:{span}:{end}?") for end in ("min", "max"))
        check_reach(spec, low, high)
        return _STEP_V[span]

    def read_output(self, spec: OutputSpec) -> float:
        return self.link.number(f"sour{spec.channel}:volt?")

    def write_output(self, spec: OutputSpec, value: float) -> None:
        self.link.write(f"sour{spec.channel}:volt:mode fix")
        self.link.write(f"sour{spec.channel}:volt {float(value)!r}")

    def _check_generators(self, n: int) -> None:
        for name, shape in _GENERATORS.items():
            cycles_left = f"sour{n}:{name}:ncl?"  # Negative for one that never ends.
            if self.link.can_check(cycles_left) and self.link.number(cycles_left) != 0:
                raise SetupError(
                    f"output {n} has its {shape} generator running, which adds to the level; "
                    f"stop it with sour{n}:{name}:abor"
                )
