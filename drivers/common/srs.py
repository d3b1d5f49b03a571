"""What the lock-ins of Stanford Research Systems share.

A mode collects readings. They are handed on only after a check of the status that follows them,
which also proves that the replies were in step.
"""

import contextlib
import functools
import math
import operator
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, Protocol

import numpy as np

from hilsync.interfaces.data import Flag
from hilsync.interfaces.instruments import Chunk, Feed, LinkError, OutputSpec, SetupError, Wiring
from hilsync.util import logs

from .base import LinkSettings, check_reach
from .lockin import Alarms, Filter, LockinSettings, Readings
from .probing import ProbingInstrument
from .srs_panel import Panel, question_for

IDLE_S = 0.02
LARGEST_V = 20.0
"""Far beyond any input range, so a larger reading is a damaged one."""
_REFERENCE_WANDER = 2e-4
"""An external reference is measured, and its last digits wander by this share of it."""
_POWER_ON, _KEY_PRESSED = 1 << 7, 1 << 6

_log = logs.logger(__name__)


class SRSSettings(LinkSettings, LockinSettings):
    pass


class Mode(Protocol):
    """One way of getting readings out of a lock-in."""

    def start(self, rate_hz: float) -> Feed: ...

    def collect(self) -> list[Readings]:
        """Waits up to `IDLE_S` if there is nothing."""

    def stop(self) -> None: ...


class SRSLockin(ProbingInstrument):
    INPUTS, OUTPUTS = 1, 4
    FIRST_AUX: ClassVar[int]
    PAIR: ClassVar[str]
    """A question that is answered with two numbers."""
    PLAIN: ClassVar[tuple[str, ...]]
    """Commands after which X and Y are the input through four RC stages, and nothing else."""
    PLAIN_IF_KNOWN: ClassVar[tuple[str, ...]]
    """More of them, which are read back and watched only where the firmware answers."""
    TIME_CONSTANTS_S: ClassVar[Sequence[float]]
    STATUS: ClassVar[tuple[str, ...]]
    OVERLOADS: ClassVar[Mapping[int, str]]
    """The status bits that spoil the samples, each with what has overloaded."""
    UNLOCKED: ClassVar[int]
    FREQUENCY: ClassVar[str]
    INTERNAL: ClassVar[tuple[str, int]]
    """The question for the reference's source, and the answer if it is internal."""

    mode: Mode
    rate_hz: float

    def __init__(self, settings: SRSSettings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self.settings, self.panel = settings, Panel(self.link, self.PAIR)
        self._reference_hz: float | None = None
        self._ranged = self._started = self._following = False
        self._reported = 0

    def close(self) -> None:
        if self._started:
            with contextlib.suppress(LinkError):
                self.mode.stop()
        self._started = False
        super().close()

    def start(self) -> Feed:
        panel = self.panel
        panel.forget()
        panel.read("*ESR?")  # Clears what was latched earlier.
        for command in self.PLAIN:
            panel.set(command)
        for command in self.PLAIN_IF_KNOWN:
            if self.link.can_check(question_for(command)):
                panel.set(command)
            else:
                self.link.write(command)
        self._read_reference()
        self._set_filter()
        if not self._ranged:
            self._range()
        panel.watch("OFLT?")
        self._alarms, self._held = Alarms(1), deque[Readings]()
        self._checked_s = time.perf_counter()
        self._started = True
        self._feed = self.mode.start(self.rate_hz)
        _log.info(
            "%s: sent %s; %g samples a second, with a time constant of %g s",
            self.link.transport.address,
            "; ".join((*self.PLAIN, *self.PLAIN_IF_KNOWN)),
            self._feed.rate_hz,
            self._filter.time_constant_s,
        )
        return self._filter.stated_in(replace(self._feed, reference_hz=self._reference_hz))

    def poll(self) -> list[Chunk]:
        self._held += self.mode.collect()
        before_s = self._checked_s
        # Checks take the place of readings, so there are fewer where readings are slow.
        if time.perf_counter() - before_s < min(max(0.05, 3 / self._feed.rate_hz), 0.5):
            return []
        self._check()
        return [self._chunk(self._held.popleft(), before_s) for _ in range(len(self._held))]

    def check_output(self, spec: OutputSpec) -> float:
        check_reach(spec, -10.5, 10.5)
        return 1e-3

    def read_output(self, spec: OutputSpec) -> float:
        return self.panel.read(f"AUXV? {spec.channel - 1 + self.FIRST_AUX}")[0]

    def write_output(self, spec: OutputSpec, value: float) -> None:
        self.link.write(f"AUXV {spec.channel - 1 + self.FIRST_AUX}, {value:.6f}")

    def follow_reference(self, following: bool) -> None:
        if following:
            self._check_external()
        self._following = following

    def read_reference(self) -> tuple[float, float]:
        hertz = self.panel.read(self.FREQUENCY)[0] * self._harmonic_read
        return hertz, _REFERENCE_WANDER * hertz

    def sound(self, flags: int) -> None:
        """What spoiled the input stays in the filter for a while."""
        self._alarms.sound(flags, time.perf_counter() + self._filter.settling_s)

    def _widen(self, status: int) -> bool:
        """Widen the range that `status` blames. False if there is no wider one."""
        raise NotImplementedError

    def _harmonic(self) -> float:
        """The detection frequency over the answer to `FREQUENCY`."""
        raise NotImplementedError

    def _read_reference(self) -> None:
        panel, (question, internal) = self.panel, self.INTERNAL
        if self._following:
            self._check_external()
        tolerance = 0.0 if panel.watch(question) == internal else _REFERENCE_WANDER
        hertz = panel.watch(self.FREQUENCY, tolerance)
        self._harmonic_read = self._harmonic()
        self._to_peak = self.settings.to_peak(panel.watch("PHAS?"))
        self._status()
        if self._following:
            return
        if hertz > 0 and not (self._reference_hz and self._status() & self.UNLOCKED):
            self._reference_hz = hertz * self._harmonic_read

    def _check_external(self) -> None:
        question, internal = self.INTERNAL
        if self.panel.read(question)[0] == internal:
            raise SetupError(
                "its reference is internal, and would not follow the generator; "
                "feed it the generator's sync output, and set it to external"
            )

    def _set_filter(self) -> None:
        offered_s = self.TIME_CONSTANTS_S
        wanted_s = self.settings.time_constant_s(self.rate_hz, self._reference_hz, offered_s)
        self.link.write(f"OFLT {offered_s.index(wanted_s)}")
        self._settle()

    def _settle(self) -> None:
        """The instrument lengthens the time constant by itself where its reserve needs that."""
        index = self.panel.choice("OFLT?", len(self.TIME_CONSTANTS_S))
        self._filter = Filter(self.TIME_CONSTANTS_S[index])
        time.sleep(min(self._filter.settling_s, 2.0) + IDLE_S)
        self._status()

    def _range(self) -> None:
        """Only at the first start: an overload later in a run is news, and is flagged."""
        while (names := self._overloads(status := self._status())) and self._widen(status):
            _log.info("%s: widened its range for %s", self.link.transport.address, names)
            self._set_filter()
        self._ranged = True

    def _status(self) -> int:
        """The bits that are set now, or have been since the last look."""
        return _any_of(self.panel.read(*self.STATUS))

    def _overloads(self, status: int) -> str:
        named = self.OVERLOADS.items()
        return ", ".join(f"{name} (status bit {bit})" for bit, name in named if status >> bit & 1)

    def _report(self, status: int) -> None:
        """A flag cannot say what overloaded. Each bit warns once, as it may flicker for hours."""
        if names := self._overloads(status & ~self._reported):
            _log.warning(
                "%s: overload of %s; choose a wider range or sensitivity, or reduce the signal",
                self.link.transport.address,
                names,
            )
        self._reported |= status

    def _check(self) -> None:
        self._checked_s = time.perf_counter()
        events, *words = self.panel.read("*ESR?", *self.STATUS)
        if int(events) & _POWER_ON:
            raise LinkError("it was switched off and on")
        self._report(status := _any_of(words))
        overloaded, unlocked = bool(self._overloads(status)), bool(status & self.UNLOCKED)
        self.sound(Flag.OVERLOAD * overloaded | Flag.UNREFERENCED * unlocked)
        self.panel.audit(
            everything=bool(int(events) & _KEY_PRESSED),
            excused=self.FREQUENCY if unlocked or self._following else None,
        )

    def _chunk(self, readings: Readings, checked_s: float) -> Chunk:
        times_s, delay_s = readings.times_s, self._filter.delay_s
        samples = self._to_peak * readings.rms.astype(np.complex128)[None]
        since_s = min(checked_s, readings.received_s - float(times_s[-1] - times_s[0]))
        flags = self._alarms.flags(samples, since_s, self._feed.rate_hz)
        received_s = readings.received_s - delay_s
        return Chunk(samples, times_s - delay_s, received_s, flags, readings.restarted)


class Snapshots:
    """X and Y on request, timed by the computer."""

    def __init__(self, panel: Panel, question: str) -> None:
        self._link, self._question = panel.link, question

    @staticmethod
    def usual_rate_hz(baud: int | None) -> float:
        """A reading and its share of the checks come to about 64 characters."""
        return min(100.0, baud / 640) if baud else 100.0

    def start(self, rate_hz: float) -> Feed:
        self._interval_s, self._due_s = 1 / rate_hz, -math.inf
        return Feed("iq", rate_hz, clocked=False)

    def collect(self) -> list[Readings]:
        if not reached(self._due_s):
            return []
        asked_s = time.perf_counter()
        x, y = self._link.numbers(self._question, 2)
        answered_s = time.perf_counter()
        if math.hypot(x, y) > LARGEST_V:
            raise self._link.nonsense(self._question, f"{x:g},{y:g}")
        self._due_s = max(self._due_s, asked_s - self._interval_s / 2) + self._interval_s
        middle_s = (asked_s + answered_s) / 2
        return [Readings(np.array([complex(x, y)]), np.array([middle_s]), answered_s)]

    def stop(self) -> None:
        pass


def _any_of(words: Sequence[float]) -> int:
    return functools.reduce(operator.or_, map(int, words))


def reached(due_s: float) -> bool:
    """Wait for that time, but not so long that a knob's next step is held up."""
    left_s = due_s - time.perf_counter()
    time.sleep(min(max(left_s, 0), IDLE_S))
    return left_s <= IDLE_S
