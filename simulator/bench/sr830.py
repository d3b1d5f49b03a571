"""SRS SR830 lock-in."""

import math
import re
import time
from collections import deque
from itertools import islice
from typing import ClassVar

import numpy as np

from hilsync.util.arrays import Bools, Complexes, Floats

from .grammar import Rejected, real, whole
from .lockin import SampleClock
from .scpi import Setting, command
from .session import Session
from .srs import SrsLockIn, indices

_SENSITIVITIES_V = [(2, 5, 10)[i % 3] * 10.0 ** (i // 3 - 9) for i in range(27)]
_BUFFER = 16383
_ON_TRIGGER = 14
_OUTPUT_OVERLOAD = 1 << 2


class SR830(SrsLockIn):
    IDENTITY = "Stanford_Research_Systems,SR830,s/n{serial},ver1.07"
    LINE_END = rb"[\r\n]"
    TOP_HZ, SHORTEST_S, AUX, OVERLOAD_BITS = 102e3, 1e-5, range(1, 5), 0b101
    SETTINGS: ClassVar = {
        "FREQ": Setting("FREQ", real(0.001, 102e3), 1e3),
        "PHAS": Setting("PHAS", real(-360, 729.99), 0.0),
        "HARM": Setting("HARM", whole(1, 19999), 1),
        "SLVL": Setting("SLVL", real(0.004, 5), 1.0),
        "OFLT": Setting("OFLT", whole(0, 19), 9),
        "OFSL": Setting("OFSL", whole(0, 3), 1),
        "SRAT": Setting("SRAT", whole(0, 14), 4),
        "SEND": Setting("SEND", whole(0, 1), 1),
        "AUXV": Setting("AUXV", real(), 0.0, range(1, 5)),
        **indices(FMOD=2, RSLP=3, ISRC=4, ICPL=2, IGND=2, ILIN=4, RMOD=3, SYNC=2, SENS=27),
        **indices(OUTX=2, TSTR=2, OVRM=2, LOCL=3, FAST=3),
    }
    block_end = b""
    _scanning: bool
    _clock: SampleClock | None

    def power_on(self) -> None:
        serial = self.site.link == "serial"
        self._own_outx, self.reply_end = (0, b"\r") if serial else (1, b"\n")
        super().power_on()
        self["OUTX"] = int(serial)  # Left answering on the other interface.
        self["SENS"] = self.fitting(_SENSITIVITIES_V)
        self._displays = {1: (1, 0), 2: (1, 0)}
        self._offsets[1] = 10.0, 0

    def reset(self) -> None:
        super().reset()
        self["OUTX"], self["SENS"] = self._own_outx, 26
        self._displays = {1: (0, 0), 2: (0, 0)}
        self._offsets = dict.fromkeys((1, 2, 3), (0.0, 0))
        self.erase()

    @property
    def internal(self) -> bool:
        return bool(self["FMOD"])

    @property
    def limit_v(self) -> float:
        return 1.09 * self._full_scale_v

    @property
    def _full_scale_v(self) -> float:
        return _SENSITIVITIES_V[int(self["SENS"])]

    def status(self, z: Complexes, overloaded: Bools) -> int:
        """An expand or a ratio can overload a display by itself."""
        status = super().status(z, overloaded)
        for display, (shown, ratio) in self._displays.items():
            quantity = {(1, 0): 1, (2, 0): 2, (1, 1): 3}.get((display, shown))
            if quantity and (ratio or self._offsets[quantity][1]):
                expanded = self._quantity(9 + display, z) * 10 ** self._offsets[quantity][1]
                status |= _OUTPUT_OVERLOAD * bool((np.abs(expanded) > self.limit_v).any())
        return status

    def parse(self, unit: str) -> tuple[str, str]:
        match = re.fullmatch(r"([*A-Z][A-Z]{3})(\??)(.*)", unit.replace(" ", "").upper())
        if match is None or match[1] == "*OPC":
            raise Rejected(-113)
        return match[1] + match[2], match[3]

    def render(self, name: str, reply: bytes | str | float) -> bytes:
        return super().render(name, _number(reply) if isinstance(reply, float) else reply)

    def answer(self, session: Session, replies: list[tuple[bytes, bytes]]) -> None:
        if self["OUTX"] == self._own_outx:
            for reply, end in replies:
                session.send(reply + end)

    def status_byte(self) -> int:
        return 2 | (not self._scanning)

    @command("AGAN")
    def auto_gain(self) -> None:
        self["SENS"] = self.fitting(_SENSITIVITIES_V)

    @command("DDEF")
    def set_display(self, display: str, shown: str, ratio: str) -> None:
        self._displays[whole(1, 2)(display)] = whole(0, 4)(shown), whole(0, 2)(ratio)

    @command("DDEF?")
    def read_display(self, display: str) -> str:
        return "{},{}".format(*self._displays[whole(1, 2)(display)])

    @command("OEXP")
    def set_offset(self, quantity: str, percent: str, expand: str) -> None:
        self._offsets[whole(1, 3)(quantity)] = real(-105, 105)(percent), whole(0, 2)(expand)

    @command("OEXP?")
    def read_offset(self, quantity: str) -> str:
        return "{:.2f},{}".format(*self._offsets[whole(1, 3)(quantity)])

    @command("OUTP?")
    def read_one(self, code: str) -> float:
        return float(self._quantity(whole(1, 4)(code), self.present()[0])[0])

    @command("OUTR?")
    def read_shown(self, display: str) -> float:
        return float(self._quantity(9 + whole(1, 2)(display), self.present()[0])[0])

    @command("SNAP?")
    def snap(self, *codes: str) -> str:
        if not 2 <= len(codes) <= 6:
            raise Rejected(-109)
        z = self.present()[0]
        return ",".join(_number(self._quantity(whole(1, 11)(code), z)[0]) for code in codes)

    def _quantity(self, code: int, z: Complexes) -> Floats:
        """By the codes of SNAP?"""
        if code <= 3:
            offset_v = self._offsets[code][0] / 100 * self._full_scale_v
            return np.asarray((z.real, z.imag, np.abs(z))[code - 1] - offset_v)
        if code == 4:
            return np.asarray(np.angle(z, deg=True))
        if code >= 10 and (shown := self._displays[code - 9][0]) < 2:
            divisor = self.AUX_IN_V if self._displays[code - 9][1] else 1.0
            return self._quantity(code - 9 + 2 * shown, z) / divisor
        return np.full(
            len(z), self.AUX_IN_V if 5 <= code <= 8 else self.reference_hz() * (code == 9)
        )

    @command("STRT")
    def start_scan(self) -> None:
        if not self._scanning and self["SRAT"] != _ON_TRIGGER:
            self._clock = SampleClock(time.perf_counter(), 2.0 ** (self["SRAT"] - 4))
        self._scanning = True

    @command("PAUS")
    def pause(self) -> None:
        self._scanning = False
        self._clock = None

    @command("REST")
    def erase(self) -> None:
        self.pause()
        self._stored: deque[tuple[float, float]] = deque(maxlen=_BUFFER)

    @command("TRIG")
    def trigger(self) -> None:
        if self._scanning and self._clock is None:
            self._store(np.array([time.perf_counter()]))
        elif self["TSTR"]:
            self.start_scan()

    def tick(self, now_s: float) -> None:
        super().tick(now_s)
        if self._clock and len(times_s := self._clock.due(now_s, _BUFFER)):
            self._store(times_s)

    def _store(self, times_s: Floats) -> None:
        z = self.measure(times_s)[0]
        room = len(z) if self["SEND"] else _BUFFER - len(self._stored)
        shown = zip(self._quantity(10, z), self._quantity(11, z), strict=True)
        self._stored.extend(islice(shown, room))
        if not self["SEND"] and len(self._stored) == _BUFFER:
            self.pause()

    @command("SPTS?")
    def count_points(self) -> int:
        return len(self._stored)

    @command("TRCA?")
    def trace_as_text(self, display: str, first: str, count: str) -> str:
        return "".join(f"{_number(v, '+.6e')}," for v in self._trace(display, first, count))

    @command("TRCB?")
    def trace_as_floats(self, display: str, first: str, count: str) -> bytes:
        return np.array(self._trace(display, first, count), "<f4").tobytes()

    @command("TRCL?")
    def trace_packed(self, display: str, first: str, count: str) -> bytes:
        return packed(self._trace(display, first, count))

    def _trace(self, display: str, first: str, count: str) -> list[float]:
        column, start = whole(1, 2)(display) - 1, whole(0, _BUFFER)(first)
        stop = start + whole(1, len(self._stored) - start)(count)
        return [point[column] for point in islice(self._stored, start, stop)]


def packed(values: list[float]) -> bytes:
    """Each value as m·2^(e − 124), in two little-endian int16."""
    pairs = [(int(fraction * 2**15), power + 109) for fraction, power in map(math.frexp, values)]
    return np.array(pairs, "<i2").tobytes()


def _number(value: float, form: str = ".6g") -> str:
    """With the instrument's three-digit exponent."""
    return re.sub(r"(e[-+])(\d\d)$", r"\g<1>0\2", format(value, form))
