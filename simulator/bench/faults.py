"""What can go wrong with an instrument, and what it does to a message."""

import re
import time

from hilsync.util.arrays import Bools, Floats

KINDS = ("late", "cut", "garbled", "lost", "repeated", "unplugged", "reboot", "overload")
OSCILLATOR_KINDS = ("dead", "feedthrough", "leakage")
"""These befall an oscillator, where `KINDS` befall a device."""
_NEVER = (0.0, 0.0)


class Faults:
    def __init__(self) -> None:
        self._spans: dict[str, tuple[float, float]] = {}

    def begin(self, kind: str, seconds: float) -> None:
        now = time.perf_counter()
        self._spans[kind] = now, now + seconds

    def __contains__(self, kind: str) -> bool:
        start, end = self._spans.get(kind, _NEVER)
        return start <= time.perf_counter() < end

    def during(self, kind: str, times_s: Floats) -> Bools:
        start, end = self._spans.get(kind, _NEVER)
        return (start <= times_s) & (times_s < end)

    @property
    def offline(self) -> bool:
        return "unplugged" in self or "reboot" in self

    @property
    def delay_s(self) -> float:
        start, end = self._spans.get("late", _NEVER)
        return end - start if "late" in self else 0.0

    def spoil(self, message: bytes) -> list[bytes]:
        """What arrives in the place of `message`."""
        if self.offline or "lost" in self:
            return []
        if "garbled" in self:
            message = _garbled(message)
        if "cut" in self:
            message = message[: len(message) // 2]
        return [message] * (2 if "repeated" in self else 1)


def _garbled(message: bytes) -> bytes:
    """Damage that a careful reader can notice: no reader could tell one digit from another."""
    if re.match(rb"#\d", message):
        return b"#\xb7" + message[2:]
    middle = (len(message) - 1) // 2
    return message[:middle] + b"\xb7\xfe" + message[middle + 1 :]
