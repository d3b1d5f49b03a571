"""The two ways in which an SR860 delivers samples in bulk: a capture buffer and a UDP stream."""

import socket
import struct
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hilsync.util.arrays import Bools, Complexes, Floats

from .faults import Faults
from .lockin import SampleClock
from .servers import LOOPBACK
from .session import Session, spawn

Measure = Callable[[Floats], tuple[Complexes, Bools]]
TOP_RATE_HZ = 1.25e6
COLUMNS = ([0], [0, 1], [2, 3], [0, 1, 2, 3])
"""Which of X, Y, R and θ each content code holds."""

_MOST_AT_ONCE = 1 << 17
_INT16_FULL_SCALE = 29491


def table(z: Complexes) -> Floats:
    """[n, 4]: X, Y, R and θ."""
    return np.column_stack([z.real, z.imag, np.abs(z), np.angle(z, deg=True)])


class Capture:
    def __init__(self, content: int, kilobytes: int) -> None:
        self.columns, self.memory = COLUMNS[content], np.zeros(256 * kilobytes, "<f4")
        self.written = 0
        """Values so far, including those that a continuous capture has overwritten."""
        self.clock: SampleClock | None = None
        self.continuous = self.triggered = self.active = False

    @property
    def size_bytes(self) -> int:
        return 4 * min(self.written, len(self.memory))

    @property
    def status(self) -> int:
        full = self.written >= len(self.memory)
        return (self.active and self.triggered) | self.triggered << 1 | full << 2

    def fill(self, now_s: float, measure: Measure) -> None:
        if self.active and self.clock and len(times_s := self.clock.due(now_s, _MOST_AT_ONCE)):
            self.store(measure(times_s)[0])

    def store(self, z: Complexes) -> None:
        values = table(z)[:, self.columns].ravel()
        if not self.continuous:
            values = values[: len(self.memory) - self.written]
        self.memory[(self.written + np.arange(len(values))) % len(self.memory)] = values
        self.written += len(values)
        self.active = self.continuous or self.written < len(self.memory)

    def sample(self, n: int) -> Floats:
        """Counted from the oldest."""
        first = max(0, self.written - len(self.memory)) + n * len(self.columns)
        return self.memory.take(first + np.arange(len(self.columns)), mode="wrap").astype(float)

    def read(self, offset_kb: int, length_kb: int) -> bytes:
        return self.memory.take(256 * offset_kb + np.arange(256 * length_kb), mode="wrap").tobytes()


@dataclass(frozen=True)
class PacketFormat:
    content: int
    integers: bool
    length_code: int
    halvings: int
    """The sample rate is 1.25 MHz halved this often."""
    options: int

    @property
    def samples(self) -> int:
        width = len(COLUMNS[self.content]) * (2 if self.integers else 4)
        return (1024 >> self.length_code) // width

    def header(self, counter: int, overloaded: bool) -> bytes:
        layout = self.length_code << 4 | self.integers << 2 | self.content
        return struct.pack(
            "4B", self.options << 4 | overloaded, self.halvings, layout, counter % 256
        )

    def payloads(self, z: Complexes, full_scale_v: float) -> list[bytes]:
        values, kind = table(z), "f4"
        if self.integers:
            scaled = values / [full_scale_v, full_scale_v, full_scale_v, 180] * _INT16_FULL_SCALE
            values, kind = np.clip(np.rint(scaled), -32768, 32767), "i2"
        data = values[:, COLUMNS[self.content]].astype(("<" if self.options & 1 else ">") + kind)
        return [packet.tobytes() for packet in np.split(data, len(z) // self.samples)]


class Stream:
    """Settings are those at its start. Every client is on loopback, so packets go nowhere else."""

    def __init__(self, form: PacketFormat, port: int, faults: Faults, start_s: float) -> None:
        self._form, self._sent = form, 0
        self._clock = SampleClock(start_s, TOP_RATE_HZ / 2**form.halvings)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind((LOOPBACK, 0))
        self._session = Session(faults)
        self._sender = spawn(self._send_to, port)

    def _send_to(self, port: int) -> None:
        self._session.pump(lambda p: self._socket.sendto(p, (LOOPBACK, port)), datagrams=True)

    def send(self, now_s: float, measure: Measure, full_scale_v: float) -> None:
        form = self._form
        if not len(times_s := self._clock.due(now_s, _MOST_AT_ONCE, form.samples)):
            return
        z, overloaded = measure(times_s)
        packets = zip(form.payloads(z, full_scale_v), overloaded[:: form.samples], strict=True)
        for payload, at_start in packets:
            self._session.send(form.header(self._sent, bool(at_start)) + payload)
            self._sent += 1

    def close(self) -> None:
        self._session.close()
        self._sender.join()
        self._socket.close()
