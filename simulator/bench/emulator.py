"""What every emulated instrument has: inputs from the array, outputs to it, clients and faults."""

import re
import threading
import time
import zlib
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from hilsync.interfaces.instruments import OutputSpec
from hilsync.util.arrays import Complexes, Floats

from ..knobs import shift
from ..settings import CARRIER_HZ
from .array import BenchArray
from .faults import Faults
from .session import Session

Link = Literal["socket", "vxi11", "serial"]
Levels = dict[tuple[int, str], float]
"""The real value at each output, by channel and unit."""

_LONGEST_LINE = 1 << 16
_OVERLOAD_V = 1e4


@dataclass(frozen=True)
class Tuning:
    """How a knob acts on the array."""

    slopes: Mapping[str | None, float | None]
    """Each parameter that it moves, with the sensitivity if the rig gives one."""
    curvature: float
    """Of the parameter that it is meant to tune."""
    generates: bool = False
    """It is the frequency or the level of the generator that drives the resonators."""


@dataclass(frozen=True)
class UsualArray:
    """What an instrument is taken to read, where the rig does not say."""

    carrier_hz: float = CARRIER_HZ
    bench: Mapping[str, Any] = field(default_factory=dict)
    """Defaults for keys of `[bench]`."""


@dataclass(frozen=True)
class Site:
    """An instrument's place in the rig."""

    name: str
    link: Link
    keys: Mapping[str, Any]
    """Its table in the rig file, with the real instrument's address."""
    array: BenchArray
    inputs: Mapping[int, int]
    """For each wired channel, counted from 1, its oscillator's index."""
    knobs: Mapping[OutputSpec, Tuning]
    triggers: deque[float]
    """The trigger cable: when the leading digitiser last fired."""
    leads: bool
    start_up_s: float = 0.0
    """What it needs after each opening of its link."""


class Emulator:
    """A subclass overrides the hooks, which are all called with `lock` held.

    It makes its state in `power_on`. A text protocol needs `execute`, a binary one `receive`.
    """

    DIGITISES: ClassVar[bool] = False
    LINK: ClassVar[Link | None] = None
    """How it is served, if its address is a name that does not say."""
    LINE_END: ClassVar[bytes] = rb"\r?\n"
    NAGLE: ClassVar[bool] = False
    """Its server writes a reply's end apart, and holds that until the rest is acknowledged."""

    def __init__(self, site: Site) -> None:
        self.site, self.array = site, site.array
        self.faults = Faults()
        self.lock = threading.Condition()
        self.sessions: list[Session] = []
        self.history: list[tuple[float, int, str, float]] = []
        """(perf_counter, channel, unit, real value) for the latest changes of any output."""
        self.dtr = True
        """A serial instrument sends nothing while it is low. A pseudo-terminal cannot lower it."""
        self.serial = zlib.crc32(site.name.encode()) % 90_000 + 10_000
        self.random = np.random.default_rng([self.array.seed, self.serial])
        self._levels: Levels = {(spec.channel, spec.unit): spec.safe for spec in site.knobs}

    @classmethod
    def usual_array(cls, keys: Mapping[str, Any]) -> UsualArray:
        """`keys` are its table in the rig file."""
        return UsualArray()

    def power_on(self) -> None:
        """Take the state that follows a power cut."""

    def preset(self, spec: OutputSpec) -> None:
        """Switch a knob's output on at its safe value, as its owner would have left it."""

    def levels(self) -> Levels:
        return {}

    def tick(self, now_s: float) -> None:
        """Called about every 10 ms, and before each piece of input."""

    def greet(self, session: Session) -> None:
        """A client has connected."""

    def receive(self, session: Session, data: bytes) -> None:
        *lines, rest = re.split(self.LINE_END, bytes(session.unread) + data)
        session.unread[:] = rest[-_LONGEST_LINE:]
        clears = session.clears
        for line in lines:
            if line.strip() and session.clears == clears:
                self.execute(session, line.decode("latin-1").strip())

    def execute(self, session: Session, line: str) -> None:
        """One line of input."""

    def shut_down(self) -> None:
        """Release whatever the instrument opened itself."""

    def output(self, channel: int, unit: str = "V") -> float:
        """What a meter on that output would show."""
        with self.lock:
            return self._levels[channel, unit]

    def signal(self, channel: int, times_s: Floats) -> Complexes:
        """Complex peak volts at an input, in the carrier's frame, without readout noise."""
        index = self.site.inputs.get(channel)
        z = np.zeros(len(times_s), complex) if index is None else self.array.volts(index, times_s)
        return np.where(self.faults.during("overload", times_s), _OVERLOAD_V, z)

    def peak_v(self, channel: int) -> float:
        index = self.site.inputs.get(channel)
        return 1.5 * self.array.amplitude_v if index is None else self.array.peak_v(index)

    def broadcast(self, packet: bytes) -> None:
        for session in self.sessions:
            session.send(packet)

    def update_outputs(self) -> None:
        """Note each change in `levels`, and let it act on the array."""
        for (channel, unit), value in self.levels().items():
            before, self._levels[channel, unit] = self._levels.get((channel, unit), value), value
            if value == before:
                continue
            self.history.append((time.perf_counter(), channel, unit, value))
            if len(self.history) > 100_000:
                del self.history[:10_000]
            for spec, tuning in self.site.knobs.items():
                if (spec.channel, spec.unit) == (channel, unit):
                    if tuning.generates:
                        self.array.generate(unit, value)
                    for tunes, slope in tuning.slopes.items():
                        law = slope, tuning.curvature if tunes == spec.tunes else 0.0
                        change = shift(spec, value, *law) - shift(spec, before, *law)
                        self.array.turn(tunes, change)

    def start(self) -> None:
        with self.lock:
            self.power_on()
            for spec in self.site.knobs:
                if (spec.channel, spec.unit) in self.levels():  # The driver reports any other.
                    self.preset(spec)
            self.update_outputs()
            self.history.clear()

    def attach(self) -> Session | None:
        """A new client's session, or None if the instrument takes none now."""
        with self.lock:
            if self.faults.offline:
                return None
            self.sessions.append(session := Session(self.faults))
            self.opened(session)
            return session

    def opened(self, session: Session) -> None:
        """A client has opened the link. A serial port keeps its session from one to the next."""
        with self.lock:
            session.ready_s = time.perf_counter() + self.site.start_up_s
            self.greet(session)

    def detach(self, session: Session) -> None:
        with self.lock:
            session.close()
            self.sessions.remove(session)

    def feed(self, session: Session, data: bytes) -> None:
        with self.lock:
            if not session.closed and not self.faults.offline:
                self.tick(time.perf_counter())
                self.receive(session, data)
