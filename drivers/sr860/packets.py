"""The SR860's sample rates and UDP packets, and putting packets back in order."""

import math
from dataclasses import dataclass

import numpy as np

from hilsync.interfaces.data import Flag
from hilsync.util.arrays import Array

CLOCK_HZ = 1.25e6
_LAP = 256
_PATIENCE_S = 0.25
_DRIFT = 2e-4


def divided(top_hz: float, wanted_hz: float) -> tuple[int, float]:
    """The n for which top / 2^n is nearest to the wanted rate, and that rate."""
    exact_hz = CLOCK_HZ / 2.0 ** round(math.log2(CLOCK_HZ / top_hz))
    if math.isclose(top_hz, exact_hz, rel_tol=1e-3):  # The reply may be rounded.
        top_hz = exact_hz
    halvings = min(max(round(math.log2(top_hz / wanted_hz)), 0), 20)
    return halvings, top_hz / 2**halvings


@dataclass(frozen=True)
class Packet:
    counter: int
    rate_hz: float
    flags: int
    rms: Array
    """X + iY"""


def unpack(datagram: bytes) -> Packet | None:
    """None unless it is whole, and holds X and Y as big-endian floats."""
    header = int.from_bytes(datagram[:4], "big")
    content, size, little_endian = header >> 8 & 15, 1024 >> (header >> 12 & 15), header >> 28 & 1
    if content != 1 or little_endian or size < 128 or len(datagram) != 4 + size:
        return None
    flags = Flag.OVERLOAD * (header >> 24 & 1) | Flag.UNREFERENCED * (header >> 25 & 1)
    rate_hz = CLOCK_HZ / 2 ** (header >> 16 & 255)
    return Packet(header & 255, rate_hz, flags, np.frombuffer(datagram, ">c8", offset=4))


class Sequencer:
    """Numbers packets by their 8-bit counter, which cannot show a loss of 256.

    The computer's clock can: after such a loss every packet seems a whole lap late, whereas after
    a mere delay they catch up. So late packets are held until one that is on time vouches for them.
    """

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._held: dict[int, Packet] = {}
        self._newest: int | None = None
        self._vouched = self._released = -1
        self._origin_s = math.inf
        """When packet 0 would have come by the quickest way."""
        self._on_time_s = 0.0
        self._late_since_s = math.inf

    @property
    def lost(self) -> bool:
        """The count no longer tells the time, and a new `Sequencer` has to take over."""
        return self._late_since_s == -math.inf

    def add(self, packet: Packet, received_s: float) -> None:
        if self._newest is None:
            self._newest, self._on_time_s = packet.counter, received_s
        number = self._newest + (packet.counter - self._newest + _LAP // 2) % _LAP - _LAP // 2
        origin_s = received_s - number * self._period_s
        expected_s = self._origin_s + _DRIFT * (received_s - self._on_time_s)
        on_time = origin_s - expected_s < _LAP / 2 * self._period_s
        if number > self._released and (on_time or number >= self._newest):
            self._held.setdefault(number, packet)
        self._newest = max(self._newest, number)
        if on_time:
            self._origin_s, self._on_time_s = min(origin_s, expected_s), received_s
            self._vouched, self._late_since_s = max(self._vouched, number), math.inf
        elif received_s - self._late_since_s > _PATIENCE_S:
            self._late_since_s = -math.inf
        else:
            self._late_since_s = min(self._late_since_s, received_s)

    def release(self) -> list[tuple[int, Packet]]:
        """Packets in order, with their numbers. A hole is given a little time to be filled."""
        ready = []
        for number in sorted(self._held):
            after_hole = number > self._released + 1
            if number > self._vouched - (3 if after_hole else 0):
                break
            ready.append((number, self._held.pop(number)))
            self._released = number
        return ready

    def arrival_s(self, number: int) -> float:
        """When that packet would have come by the quickest way."""
        return self._origin_s + number * self._period_s
