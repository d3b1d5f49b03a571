"""The time that an instrument needs after its link has opened, before it answers."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from hilsync.interfaces import lease
from hilsync.interfaces.instruments import LinkError

NETWORK_S = 30.0
"""Three times what a Keysight DSO-X 2024A takes after it has accepted a connection."""
_SLICE_S = 0.25
"""How long a wait may outlast the request to stop."""
_MARGIN = 1.5
_LONG_EVERY = 3
"""Attempts. The first connection gets three, so a dead address costs only one long wait."""


@dataclass
class StartUp:
    """What a link has learnt about its instrument's first reply, over all its connections."""

    allowed_s: float = 0.0
    has_knobs: bool = False
    may_switch_dtr: bool = False
    """The rig leaves `dtr` open, so the other level is tried until something has answered."""
    took_s: float | None = None
    """On the last connection that was answered."""
    silences: int = 0
    """Connections since then."""
    announced: bool = False
    """The user has been told of a wait since then."""

    def answered(self, took_s: float) -> None:
        self.took_s, self.silences, self.announced = took_s, 0, False

    def extra_s(self) -> float:
        """How much longer than any other reply the first may take on this connection.

        An instrument that has answered gets about as long as it took then, since a fresh attempt
        finds it sooner than a long wait would. Only one with no knobs to make safe gets more.
        """
        is_due = self.silences % _LONG_EVERY == 0
        if self.took_s is None:
            return self.allowed_s if is_due else 0.0
        if is_due and self.silences and not self.has_knobs:
            return self.allowed_s
        return min(_MARGIN * self.took_s, self.allowed_s)


def slices(address: str, duration_s: float) -> Iterator[float]:
    """Short time-outs that fill a long wait, so that it does not hold up the program's end."""
    end_s, current = time.monotonic() + duration_s, lease.current()
    while (left_s := end_s - time.monotonic()) > 0:
        if current is not None and current.stopping.is_set():
            raise LinkError(f"stopped before {address} answered")
        yield min(left_s, _SLICE_S)
