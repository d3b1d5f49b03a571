"""The SRS SR830 lock-in, on GPIB or RS-232."""

import math
import re
import time
from typing import ClassVar, Literal

import numpy as np

from hilsync.errors import InputError
from hilsync.interfaces.instruments import Feed, LinkError, Wiring
from hilsync.util import logs
from hilsync.util.arrays import Floats

from .common.lockin import Readings
from .common.srs import LARGEST_V, Snapshots, SRSLockin, SRSSettings, reached
from .common.srs_panel import Panel

_POINTS = 16383
_FASTEST_HZ = 512.0
_ONE_VOLT = 26
_RATIOED = re.compile(r"(?P<shown>[0-4]), *[12]")

_log = logs.logger(__name__)


class SR830Settings(SRSSettings):
    mode: Literal["snapshot", "buffer"] = "snapshot"
    interface: Literal["gpib", "rs232"] | None = None
    """The instrument's port, where a gateway hides which one it is."""


class SR830(SRSLockin):
    Settings = SR830Settings
    IDENTITY = r"Stanford_Research_Systems, ?SR830,"
    FIRST_AUX = 1
    PAIR = "DDEF? 1"
    PLAIN = ("OEXP 1,0,0", "OEXP 2,0,0", "SYNC 0", "OFSL 3")
    PLAIN_IF_KNOWN = ("OEXP 3,0,0",)  # An expanded R can overload the output by itself.
    TIME_CONSTANTS_S = tuple((1, 3)[i % 2] * 10.0 ** (i // 2 - 5) for i in range(20))
    STATUS = ("LIAS?",)
    OVERLOADS: ClassVar = {0: "the input or reserve", 1: "the filter", 2: "the output"}
    UNLOCKED = 1 << 3
    FREQUENCY, INTERNAL = "FREQ?", ("FMOD?", 1)

    def __init__(self, settings: SR830Settings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        usual = "rs232" if self.link.transport.is_serial else "gpib"
        self._serial = (settings.interface or usual) == "rs232"
        baud = (settings.baud or self.BAUD) if self._serial else None
        if settings.mode == "buffer":
            self.mode, self.rate_hz = Buffer(self.panel, baud), _buffer_rate(settings.rate, baud)
        else:
            self.mode = Snapshots(self.panel, "SNAP? 1,2")
            self.rate_hz = settings.rate or Snapshots.usual_rate_hz(baud)
            if self.rate_hz > _FASTEST_HZ:
                raise InputError(f"is {self.rate_hz:g} Hz; give at most 512 Hz", "rate")

    def connect(self) -> str:
        # It listens on both ports but answers on one, and in FAST mode it talks unasked.
        return self.link.open(self.IDENTITY, (f"OUTX {0 if self._serial else 1}", "FAST 0"))

    def start(self) -> Feed:
        self._clear_ratios()
        return super().start()

    def _clear_ratios(self) -> None:
        """A ratio acts only on a display, but can overload it. What each shows is left alone."""
        for display in (1, 2):
            question, link = f"DDEF? {display}", self.link
            if link.knows(question) and (ratioed := _RATIOED.fullmatch(link.query(question))):
                link.write(f"DDEF {display},{ratioed['shown']},0")
                _log.info("%s: cleared the ratio of display %d", link.transport.address, display)

    def _harmonic(self) -> float:
        return self.panel.watch("HARM?")

    def _widen(self, status: int) -> bool:
        if (index := self.panel.choice("SENS?", _ONE_VOLT + 1)) == _ONE_VOLT:
            return False
        self.link.write(f"SENS {min(index + 2, _ONE_VOLT)}")
        return self.panel.choice("SENS?", _ONE_VOLT + 1) > index


class Buffer:
    """One-shot storage, read while it fills. In a loop the points would move under the reader."""

    def __init__(self, panel: Panel, baud: int | None) -> None:
        self._panel, self._link = panel, panel.link
        self._most = max(baud // 150, 1) if baud else 1024
        """Points in one transfer, during which no knob can move."""
        self._taken, self._grew_s = 0, 0.0

    def start(self, rate_hz: float) -> Feed:
        self._rate_hz, self._due_s = rate_hz, -math.inf
        self._link.write("REST")
        # What is stored is the two displays, whatever they show.
        for command in ("DDEF 1,0,0", "DDEF 2,0,0", "SEND 0", "TSTR 0"):
            self._panel.set(command)
        self._panel.set(f"SRAT {round(math.log2(rate_hz)) + 4}")
        self._begin()
        return Feed("iq", rate_hz, clocked=True, longest_s=_POINTS / rate_hz)

    def collect(self) -> list[Readings]:
        if not reached(self._due_s):
            return []
        first, stored = self._taken, self._link.integer("SPTS?", 0, _POINTS)
        counted_s = time.perf_counter()
        self._due_s = counted_s + 0.05
        if stored < first:
            raise LinkError("its buffer was erased")
        if stored == first:
            if counted_s - self._grew_s > 1 + 2 / self._rate_hz:
                raise LinkError("its buffer has stopped filling")
            return []
        count = min(stored - first, self._most)
        x, y = (self._trace(display, first, count) for display in (1, 2))
        self._taken, self._grew_s = first + count, counted_s
        received_s = counted_s - (stored - self._taken) / self._rate_hz
        if self._taken == _POINTS:
            self._begin()
        times_s = np.arange(first, first + count) / self._rate_hz
        return [Readings(x + 1j * y, times_s, received_s, restarted=first == 0)]

    def stop(self) -> None:
        self._link.write("PAUS")

    def _begin(self) -> None:
        self._link.write("REST")
        self._link.write("STRT")
        self._taken, self._grew_s = 0, time.perf_counter()

    def _trace(self, display: int, first: int, count: int) -> Floats:
        """Unlike floats, this format shows when a stray line end has shifted it by a byte."""
        question = f"TRCL? {display},{first},{count}"
        volts = unpack_trace(self._link.raw(question, 4 * count))
        if not (np.abs(volts) <= LARGEST_V).all():
            raise self._link.nonsense(question, "a point is out of range")
        return volts


def unpack_trace(data: bytes) -> Floats:
    """Each point is m·2^(e − 124). NaN where e is impossible."""
    mantissa, exponent = np.frombuffer(data, "<i2").reshape(-1, 2).T.astype(float)
    possible = (exponent >= 0) & (exponent <= 248)
    return np.asarray(mantissa * np.exp2(np.where(possible, exponent, np.nan) - 124))


def _buffer_rate(wanted_hz: float | None, baud: int | None) -> float:
    """A point is 80 bits on a serial line, and the questions need room too."""
    fastest_hz = min(_FASTEST_HZ, 2.0 ** math.floor(math.log2(baud / 150))) if baud else _FASTEST_HZ
    rate_hz = 2.0 ** round(math.log2(wanted_hz or fastest_hz))
    if rate_hz > fastest_hz:
        at = f" at {baud} baud" if baud else ""
        raise InputError(f"is {wanted_hz:g} Hz; give at most {fastest_hz:g} Hz{at}", "rate")
    return rate_hz
