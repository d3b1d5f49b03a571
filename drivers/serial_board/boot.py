"""Getting a board's first answer, past its bootloader and whatever it makes of DTR."""

import time
from collections.abc import Callable

from hilsync.interfaces.instruments import LinkError

from ..common.base import LinkSettings
from ..common.transport import Transport

_QUIET_S = 2.0
"""An Arduino Mega's bootloader leaves after about 1 s, unless a byte arrives meanwhile."""
_AFTER_A_BYTE = 4
"""In start-up times. A byte makes that bootloader wait several seconds for the next."""
_CLOCKS_APART_S = 0.1


class Boot:
    """Silence on every reconnection would trip the watchdog of a board that holds its outputs.

    So a board that has run on through an opening is greeted at once, until that fails.
    """

    def __init__(self, transport: Transport, settings: LinkSettings) -> None:
        self._transport = transport
        self._quiet_s = _QUIET_S if settings.start_up is None else settings.start_up
        self._may_raise_dtr = settings.may_switch_dtr and transport.is_serial
        self._turns: tuple[int, ...] = (1,)
        """The silence before each of the attempts in turn, in start-up times."""
        self._failures = 0
        self._opened_s = 0.0

    def greet(self, hello: Callable[[], bytes | None]) -> bytes:
        """The reply that `hello` gets on a port that has just been opened."""
        reply = self._attempt(hello)
        if reply is None and self._may_raise_dtr:
            self._transport.switch_dtr()
            self._may_raise_dtr = False
            reply = self._attempt(hello)
        if reply is None:
            self._failures += 1
            raise LinkError(
                f"no board answers at {self._transport.address}; check `baud`, `dtr` and the "
                "firmware, give a slow bootloader a longer `start_up`, or use "
                'driver = "serial-text" if it prints lines of numbers'
            )
        # From now on a change of DTR could restart a board with its knobs armed.
        self._may_raise_dtr, self._failures = False, 0
        return reply

    def note_uptime(self, uptime_s: float) -> None:
        ran_on = uptime_s > time.perf_counter() - self._opened_s + _CLOCKS_APART_S
        self._turns = (0 if ran_on else 1, 1, _AFTER_A_BYTE)

    def _attempt(self, hello: Callable[[], bytes | None]) -> bytes | None:
        self._opened_s = time.perf_counter()
        self._transport.stay_silent(self._quiet_s * self._turns[self._failures % len(self._turns)])
        return hello()
