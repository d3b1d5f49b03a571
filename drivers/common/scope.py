"""What the oscilloscopes share: one single acquisition, read a channel at a time once stopped."""

import math
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from hilsync.errors import number
from hilsync.interfaces.data import Flag, Record
from hilsync.interfaces.instruments import LinkError, SetupError, Wiring
from hilsync.util.arrays import Array

from .base import LinkSettings, TextInstrument
from .link import Link
from .probing import twice

Points = Annotated[int, Field(ge=1000, le=25_000_000)]
FEWEST_POINTS = 32


class ScopeSettings(LinkSettings):
    points: Points = 250_000
    """The most samples to read of each channel."""


@dataclass(frozen=True)
class Trace:
    """One channel of a record."""

    volts: Array
    step_s: float
    first_s: float
    flags: int


@dataclass(frozen=True)
class Preamble:
    """Keysight's and Rigol's ten fields. Only their names are the same."""

    format: float
    type: float
    points: float
    count: float
    xincrement: float
    xorigin: float
    xreference: float
    yincrement: float
    yorigin: float
    yreference: float

    @classmethod
    def read(cls, link: Link, question: str, points: int | None = None) -> "Preamble":
        """`points` takes the place of a count that cannot be trusted."""

        def ask(question: str) -> str:
            reply = link.query(question)
            # Some Keysight models now and then give a bare +0, and then the real thing.
            return link.query(question) if reply == "+0" else reply

        reply = twice(ask, question)
        try:
            preamble = cls(*(number(question, field) for field in reply.split(",")))
        except (TypeError, ValueError):
            raise link.nonsense(question, reply) from None
        if points is not None:
            preamble = replace(preamble, points=points)
        check_scaling(link, question, preamble.points, preamble.xincrement, preamble.yincrement)
        return preamble


class Scope(TextInstrument):
    Settings: ClassVar[type[LinkSettings]] = ScopeSettings
    INPUTS = 4
    DTR = True
    MODELS: ClassVar[str]
    """Those that the driver is for, in words."""
    REFUSED: ClassVar[dict[str, str]] = {}
    """Look-alikes that send waveforms differently: a pattern for `model`, and the family's name."""

    def __init__(self, settings: ScopeSettings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.most_points = settings.points
        self.model = ""
        """From the identity, in capitals and without spaces or hyphens: DSOX3024T."""

    def connect(self) -> str:
        identity = super().connect()
        named = identity.split(",")[1].strip()
        self.model = re.sub("[- ]", "", named.upper())
        for pattern, family in self.REFUSED.items():
            if re.match(pattern, self.model):
                raise SetupError(
                    f"the {named} is of the {family} family, which sends waveforms in a way that "
                    f"this driver does not read; use {self.MODELS}, or analyse its saved waveforms"
                )
        return identity

    def ready(self) -> bool:
        raise NotImplementedError

    def fetch(self) -> Record:
        traces = [self._trace(channel) for channel in self.wiring.channels]
        # A reboot or the Run key would have mixed channels of different triggers.
        if not self.ready():
            raise LinkError("it began to run while its record was being read")
        lead = traces[0]
        volts = np.stack([_aligned(trace, lead) for trace in traces])
        flags = np.array([trace.flags for trace in traces], np.uint8)
        return Record(volts, 1 / lead.step_s, lead.first_s, flags)

    def _trace(self, channel: int) -> Trace:
        """Sets the read-out format each time, since a reboot resets it without a word."""
        raise NotImplementedError

    def _send(self, *commands: str) -> None:
        """One to a line, since not every scope takes them joined."""
        for command in commands:
            self.link.write(command)

    def _part(self, points: int, first_s: float, step_s: float) -> range:
        """The samples to read: those nearest the trigger, where scopes' clocks agree best."""
        size = min(points, self.most_points)
        start = min(max(round(-first_s / step_s) - size // 2, 0), points - size)
        return range(start, start + size)


def check_scaling(link: Link, question: str, points: float, step_s: float, step_v: float) -> None:
    counted = points % 1 == 0 and FEWEST_POINTS <= points <= 1e10
    if not (counted and 1e-15 < step_s < 1e3 and 1e-12 < abs(step_v) < 1e6):
        said = f"{points:g} points of {step_s:g} s and {step_v:g} V; is the channel on?"
        raise link.nonsense(question, said)


def scaled(codes: Array, zero: float, step_v: float, offset_v: float = 0.0) -> Array:
    return (codes.astype(np.float32) - np.float32(zero)) * np.float32(step_v) + np.float32(offset_v)


def clipping(codes: Array) -> int:
    """`Flag.OVERLOAD` if any code is within one 8-bit step of either end of its type."""
    ends, step = np.iinfo(codes.dtype), 256 ** (codes.itemsize - 1)
    return Flag.OVERLOAD * bool(codes.min() <= ends.min + step or codes.max() >= ends.max - step)


def round_up(value: float) -> float:
    """The next of 1, 2 and 5 times a power of ten."""
    power = math.floor(math.log10(value))
    steps = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    return next(step for step in steps if step >= value * (1 - 1e-9))


def wait_for(condition: Callable[[], bool], patience_s: float) -> None:
    end_s = time.monotonic() + patience_s
    while not condition() and time.monotonic() < end_s:
        time.sleep(0.001)


def _aligned(trace: Trace, lead: Trace) -> Array:
    """The trace at the instants of `lead`. A channel that is deskewed has an origin of its own."""
    size, late = lead.volts.size, (trace.first_s - lead.first_s) / lead.step_s
    if (trace.volts.size, trace.step_s) != (size, lead.step_s) or abs(late) > 0.02 * size:
        raise LinkError("its channels are not of one record: their time axes differ")
    if abs(late) < 1e-4:
        return trace.volts
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * late)
    return np.fft.irfft(np.fft.rfft(trace.volts) * delay, size).astype(np.float32)
