"""What the guard knows of one knob, and which readings it believes."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from ..errors import HilsyncError, InputError
from ..interfaces.instruments import Limiting, LinkError, SetupError
from .knob import Knob
from .plausible import FEWEST_STEPS, STEP_S

T = TypeVar("T")

_FOLLOW_S = 1.0
"""How long an output with a slew limit of its own may take to reach a step."""
_BETWEEN_READINGS_S = 0.02
_NOT_A_NUMBER = 9.9e37
"""SCPI's infinity. Its not-a-number is 9.91e37."""
_TRIES = 3
"""Readings in which a sound one is looked for, so that a single wild one costs no time."""
_EXPECTED, _UNEXPECTED = 2, 5
"""Readings that must agree. Nothing else tells a garbled number from a true one, and a ramp from
a false start would be a jump."""


class Cancelled(HilsyncError):
    """A ramp was stopped on purpose. Its knob stays where it had got to."""


class Unreadable(LinkError):
    """The link works, but what it reads is of no use."""


class Position:
    """One thread at a time calls the knob, within `talking`."""

    def __init__(self, knob: Knob, on_stray: Callable[[str], None] = lambda text: None) -> None:
        self.knob, self._on_stray = knob, on_stray
        self._busy = threading.Lock()
        self.armed = False
        self.value: float | None = None
        """The last value that was believed: read, or for a blind knob, stated or written."""
        self.level: float | None = None
        """The setting that gave `value`. They differ where the instrument rounds or scales."""
        self.pending: float | None = None
        """A write that no reading has answered yet."""
        self.resolution = knob.resolution
        self.readable = False
        self.blind = False
        """It was asked, and has no reading to give."""
        self.doubted = False
        """The connector may not have `value`, so it is shown as unknown."""
        self.link_failed = False
        """Since the last sound reading. The instrument may have restarted meanwhile."""
        self.retreating = False
        """An output that is limiting then reads as the level that it is set to."""
        self.called_s: float | None = None
        """When the call that is in flight began, by `time.monotonic()`."""

    @property
    def shown(self) -> float | None:
        return None if self.doubted else self.value

    @property
    def tolerance(self) -> float:
        low, high = self.knob.limits
        return max(1.001 * self.resolution, 1e-6 * (high - low))

    @property
    def stride(self) -> float:
        """The size of a ramp's steps."""
        stride, grid = self.knob.slew * STEP_S, self.resolution
        return max(1, math.floor(stride / grid)) * grid if grid else stride

    @contextlib.contextmanager
    def talking(self) -> Iterator[None]:
        """Take the knob's turn. Whatever goes wrong meanwhile is raised under the knob's name."""
        try:
            with self._busy:
                yield
        except (Cancelled, InputError):
            raise
        except Exception as error:  # Another project's parameter may raise anything.
            kind = LinkError if isinstance(error, LinkError) else HilsyncError
            said = error if isinstance(error, HilsyncError) else repr(error)
            raise kind(f"knob {self.knob.name}: {said}") from error

    def near(self, one: float | None, other: float | None) -> bool:
        return one is not None and other is not None and abs(one - other) <= self.tolerance

    def assume(self, value: float | None) -> None:
        self.value = self.level = value
        self.pending, self.doubted = None, False

    def check(self) -> None:
        """Raises unless the output is fit to move."""
        knob, (low, high) = self.knob, self.knob.limits
        reported = self._call(knob.check) if knob.check else 0.0
        if not 0 <= reported <= (high - low) / FEWEST_STEPS:
            raise SetupError(
                f"it moves in steps of {reported:g} {knob.unit}, too coarse for limits of "
                f"{low:g} to {high:g} {knob.unit}; choose a finer range"
            )
        self.resolution = max(knob.resolution, reported)

    def read(self) -> float | None:
        """`check`, and then `settle`."""
        try:
            self.check()
            return self.settle()
        except SetupError as error:
            before, self.doubted = self.shown, True
            if before is not None:
                self._on_stray(f"was at {self._said(before)}, and is no longer fit to use: {error}")
            raise

    def settle(self) -> float | None:
        """Read until enough readings agree, and believe them. None if the knob cannot be read."""
        seen: list[float] = []
        end_s = time.monotonic() + _FOLLOW_S
        while (value := self.read_once()) is not None:
            seen.append(value)
            expected = self.near(value, self.value) or self.near(value, self.pending)
            needed = _EXPECTED if expected or self.value is None else _UNEXPECTED
            if sum(self.near(value, each) for each in seen) >= needed:
                self._believe(value)
                return value
            if time.monotonic() > end_s and len(seen) >= 2 * _UNEXPECTED:
                level = self.level
                noisy = level is not None and max(abs(each - level) for each in seen) <= self.stride
                kind = Unreadable if noisy else LinkError
                raise kind(f"it reads {seen[-2]:g} and then {self._said(value)}")
            if len(seen) >= _EXPECTED:
                time.sleep(_BETWEEN_READINGS_S)
        self.doubted, self.blind = False, True
        return None

    def read_once(self) -> float | None:
        for _ in range(_TRIES):
            try:
                reply = self._call(self.knob.read) if self.knob.read else None
            except Limiting as error:
                if not self.retreating:
                    raise
                reply = error.level
            if reply is None and not self.readable:
                return None
            with contextlib.suppress(TypeError, ValueError, OverflowError):
                if reply is not None and abs(value := float(reply)) < _NOT_A_NUMBER:
                    self.readable = True
                    return value
        raise Unreadable(f"it reads {reply!r:.40}")

    def distance(self, step: float) -> float:
        return max(abs(step - each) for each in (self.value, self.level) if each is not None)

    def unmoved(self, step: float) -> bool:
        """A slip of one count is within the resolution, but must not lengthen the coming step."""
        longest = self.distance(step) + self.tolerance / 2
        return any(
            value is not None and self.near(value, self.value) and abs(step - value) <= longest
            for value in (self.read_once() for _ in range(_TRIES))
        )

    def write(self, step: float) -> None:
        if self.readable:
            self.pending = step
            self._call(lambda: self.knob.write(step))
        else:
            self.assume(None)  # Should the write fail, the instrument may also have restarted.
            self._call(lambda: self.knob.write(step))
            self.assume(step)

    def confirm(self, wait: bool = True) -> bool:
        """Has the output taken the last write? With `wait`, it gets some time to."""
        step, end_s = self.pending, time.monotonic() + _FOLLOW_S * wait
        if step is None:
            return True
        while not self.near(value := self.read_once(), step) and time.monotonic() < end_s:
            time.sleep(_BETWEEN_READINGS_S / 4)
        if value is not None and self.near(value, step):
            self._believe(value)
        elif not self.near(self.settle(), step):
            return False
        self.level = step
        return True

    def within_limits(self, value: float, margin: float = 0.0) -> float:
        """Any write from outside the limits would be either outside them too, or a jump."""
        (low, high), margin = self.knob.limits, max(margin, self.tolerance)
        if not low - margin <= value <= high + margin:
            raise HilsyncError(
                f"it stands at {self._said(value)}, outside its limits of {low:g} to "
                f"{self._said(high)}; bring it back by hand, or widen them"
            )
        return value

    def mismatch(self, step: float) -> str:
        return (
            f"it was set to {self._said(step)}, but reads {self._said(self.value)}; "
            "check its resolution, and that it takes remote commands"
        )

    def _believe(self, value: float) -> None:
        before, pending, strayed = self.value, self.pending, False
        if self.near(value, pending) or before is None:
            self.level = value
        elif self.near(value, before):
            self.level = value if self.near(self.level, before) else self.level
        else:
            self.level = value if pending is None else pending
            strayed = pending is None or abs(value - pending) > abs(before - pending) + self.stride
        self.value, self.pending = value, None
        self.doubted = self.link_failed = False
        if strayed:  # Last, so that whoever hears of it finds the new value.
            self._on_stray(f"was at {self._said(before)}, and now reads {value:g}")

    def _call(self, function: Callable[[], T]) -> T:
        self.called_s = time.monotonic()
        try:
            return function()
        except BaseException as error:
            self.link_failed |= not isinstance(error, SetupError)
            raise
        finally:
            self.called_s = None

    def _said(self, value: float | None) -> str:
        return "nothing" if value is None else f"{value:g} {self.knob.unit}".rstrip()
