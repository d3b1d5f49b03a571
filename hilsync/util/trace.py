"""Every exchange with an instrument, as DEBUG records of the logger `hilsync.trace`.

Links' threads call these functions. They never raise, and cost one comparison when nobody listens.
"""

import contextlib
import logging
from dataclasses import dataclass

from . import logs

LOGGER = "hilsync.trace"
_log = logs.logger(LOGGER)
_is_enabled_for = logging.getLogger(LOGGER).isEnabledFor

_MOST_TEXT = 400
"""Enough for the longest reply that is meant to be read: an oscilloscope's preamble."""
_MOST_BINARY = 64
"""Enough for a block's header, or a board's frame, and the first samples."""
_TEXT = bytes(range(32, 127)) + b"\t\r\n"


@dataclass(frozen=True)
class Exchange:
    """A record's message. It keeps only the start of the data, and is worded when it is read."""

    address: str
    is_received: bool
    start: bytes | str
    size: int

    def __str__(self) -> str:
        start, unit = self.start, "characters"
        if isinstance(start, bytes):
            start, unit = start[:_MOST_BINARY] if start.translate(None, _TEXT) else start, "bytes"
            shown = start.decode("latin-1").encode("unicode_escape").decode()
        else:
            shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in start)
        rest = f" ... ({self.size:,} {unit} in all)" if len(start) < self.size else ""
        return f"{self.address} {'<' if self.is_received else '>'} {shown}{rest}"

    def joined(self, later: "Exchange") -> "Exchange | None":
        """Both as one, if `later` may be the rest of a reply that comes in pieces."""
        first, second = self.start, later.start
        if not (isinstance(first, bytes) and isinstance(second, bytes)):
            return None
        if not (self.is_received and later.is_received) or self.address != later.address:
            return None
        if len(first) == self.size and first.endswith(b"\n"):
            return None
        return Exchange(self.address, True, (first + second)[:_MOST_TEXT], self.size + later.size)


def sent(address: str, data: bytes | str) -> None:
    if _is_enabled_for(logging.DEBUG):
        _exchange(address, False, data)


def received(address: str, data: bytes | str) -> None:
    if _is_enabled_for(logging.DEBUG):
        _exchange(address, True, data)


def note(address: str, text: str) -> None:
    """An opening, a closing, a silence or a failure."""
    if _is_enabled_for(logging.DEBUG):
        _log.debug("%s ! %s", address, text)


def _exchange(address: str, is_received: bool, data: bytes | str) -> None:
    with contextlib.suppress(Exception):
        start = data[:_MOST_TEXT] if isinstance(data, str) else bytes(data[:_MOST_TEXT])
        _log.debug(Exchange(address, is_received, start, len(data)))
