"""The aux outputs of a Zurich lock-in, as knobs."""

import time

from hilsync.interfaces.instruments import Limiting, OutputSpec, SetupError

from ..common.base import check_reach
from .server import Server

_MANUAL = -1
_REACH_V = 10.0
_STEP_V = 1e-3
"""About three steps of a 16-bit converter over ±10 V."""
_LOOKS, _LOOK_S = 25, 0.01
"""A write returns before the device has acted, so `value` gets a quarter of a second to follow."""


class AuxOutputs:
    """`offset` is what is set, and `value` what comes out. They agree in manual mode, unclipped."""

    def __init__(self, server: Server, has_limits: bool) -> None:
        self._server, self._has_limits = server, has_limits
        self._astray: set[int] = set()

    def check(self, spec: OutputSpec) -> float:
        n = spec.channel
        mode = self._server.optional(self._server.integer, _node(n, "outputselect"))
        if mode is None:
            raise SetupError(
                f"the mode of aux output {n} cannot be read, so it may carry a signal; "
                f"look at {_node(n, 'outputselect')} in LabOne, which must be Manual"
            )
        if mode != _MANUAL:
            raise SetupError(f"aux output {n} carries a signal; set it to Manual")
        check_reach(spec, *self._reach_v(n))
        return _STEP_V

    def read(self, spec: OutputSpec) -> float:
        offset_v = self._server.number(_node(n := spec.channel, "offset"))
        # One that was astray last time is not waited for, which would slow its retreat.
        for look in range(1 if n in self._astray else _LOOKS):
            time.sleep(_LOOK_S * bool(look))
            value_v = self._server.optional(self._server.number, _node(n, "value"))
            if value_v is None or abs(value_v - offset_v) <= _STEP_V:
                self._astray.discard(n)
                return offset_v
        self._astray.add(n)
        low_v, high_v = self._reach_v(n)
        advice = (
            "set it to Manual, with no preoffset, in LabOne"
            if low_v <= offset_v <= high_v
            else f"it is clipped to its limits of {low_v:g} to {high_v:g} V, which LabOne sets"
        )
        raise Limiting(
            f"aux output {n} is set to {offset_v:g} V, but gives {value_v:g} V; {advice}", offset_v
        )

    def write(self, spec: OutputSpec, value: float) -> None:
        self._server.set([_node(spec.channel, "offset")], value)

    def _reach_v(self, n: int) -> tuple[float, float]:
        low_v = high_v = None
        if self._has_limits:
            low_v, high_v = (
                self._server.optional(self._server.number, _node(n, leaf))
                for leaf in ("limitlower", "limitupper")
            )
        return (  # Rounded, since a limit may come back in single precision.
            -_REACH_V if low_v is None else max(round(low_v, 5), -_REACH_V),
            _REACH_V if high_v is None else min(round(high_v, 5), _REACH_V),
        )


def _node(channel: int, leaf: str) -> str:
    return f"auxouts/{channel - 1}/{leaf}"
