"""The ramp to the safe value. Unlike any other, it goes on whatever fails, while the link works."""

import contextlib

from ..errors import HilsyncError
from ..interfaces.instruments import LinkError, SetupError
from .position import Cancelled, Unreadable
from .ramp import Stepper

_RESENT = 3
"""A step that does nothing may have been lost. Only after so many is it taken for too small."""
_COARSEST_SHARE, _COARSEST_S = 0.1, 10.0
"""The coarsest rounding that is looked for: a share of the limits' span, or so long at the slew."""
_MOST_SEARCHES = 2
"""After so many, steps stay small: an output that only ignores them may wake at any time."""
HUNG_S = 2.0
"""A call has hung once it has taken three times the patience, and this much more."""


class Unsafe(HilsyncError):
    """Some knobs could not be brought to their safe values. Check the instrument by hand.

    The message starts with "NOT SAFE".

    Attributes
    ----------
    knobs
        For each such knob's name, why it did not get there, and its last value.
    """

    def __init__(self, knobs: dict[str, str]) -> None:
        listed = "; ".join(f"{name}: {why}" for name, why in knobs.items())
        super().__init__(f"NOT SAFE, check the instrument by hand. {listed}")
        self.knobs = knobs


class _Unfit(HilsyncError):
    """The level is at the safe value, but the connector may not be."""


class Retreat:
    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._position = stepper, stepper.position
        knob = self._position.knob
        span = knob.limits[1] - knob.limits[0]
        self._coarsest = min(_COARSEST_SHARE * span, _COARSEST_S * knob.slew)
        self._checked = False
        self._follows = True
        """Each write so far was read back as it was sent."""
        self._rounding = 0.0
        """The most that it has been seen to round by, beyond its declared resolution."""
        self._searches = 0
        """How often even the largest step has not moved it, since it last moved."""

    def run(self) -> None:
        """Returns once the output has been read at its safe value, and is fit."""
        position = self._position
        position.retreating = True
        try:
            with contextlib.suppress(BaseException):
                self._check()
            try:
                self._persist()
            except Unreadable:
                if position.link_failed or position.value is None:
                    raise
                self._ramp_unread()
        finally:
            position.retreating = False

    def _persist(self, briefly: bool = False) -> None:
        while True:
            try:
                self._ramp()
                return self._verify()
            except Cancelled:
                raise
            except BaseException as error:  # Another project's parameter may raise anything.
                self._checked = False
                final = isinstance(error, _Unfit) or self._position.value is None
                if not self._stepper.may_retry(briefly or final):
                    raise

    def _ramp(self) -> None:
        """An output that rounds more coarsely than was declared does not move for a small step.

        The step is then doubled until it does, and each is waited for at the slew rate.
        """
        stepper, position, ignored = self._stepper, self._position, 0
        position.settle()
        goal = stepper.on_grid(position.knob.safe)
        nearest, largest = abs(goal - stepper.start()), max(self._coarsest, position.stride)
        while True:
            before, start = stepper.start(), self._start(goal)
            stride = min(position.stride * 2 ** max(0, ignored + 1 - _RESENT), largest)
            step = stepper.next(start, goal, stride)
            # A last step that was lost leaves it within its resolution, but can be sent again.
            allowed = position.tolerance * (1 if ignored >= _RESENT else 0.5)
            if step is None and abs(goal - before) <= allowed:
                return
            step = goal if step is None else step
            self._allow(start, step)
            if self._rounding or not self._follows:  # Rounding to the nearest can double a step.
                stepper.pause(max(abs(step - before), self._rounding) / position.knob.slew)
            taken = stepper.take(step, wait=self._follows)
            self._follows &= taken
            after = stepper.start()
            if abs(goal - after) < nearest - min(position.tolerance, position.stride) / 4:
                stepper.advanced(after - before)
                nearest, ignored, self._searches = abs(goal - after), 0, 0
                continue
            if not taken and (self._searches >= _MOST_SEARCHES or not position.near(after, before)):
                raise LinkError(position.mismatch(step))
            if (ignored := ignored + 1) > _RESENT and stride == largest:
                self._searches += 1
                raise LinkError(position.mismatch(step))

    def _start(self, goal: float) -> float:
        """An output that gave more than it was asked for would run away from its own readings."""
        position, value = self._position, self._stepper.start()
        level = value if position.level is None else position.level
        if position.tolerance < abs(value - level) <= self._coarsest:
            self._rounding = max(self._rounding, abs(value - level))
        if position.near(value, level):
            position.within_limits(value, position.stride)
            return level
        if abs(value) <= abs(level) or abs(goal - value) <= abs(goal - level):
            return position.within_limits(value, position.stride)
        if abs(value - level) > self._coarsest:
            position.within_limits(value)
            raise HilsyncError(position.mismatch(level))
        return level

    def _allow(self, start: float, step: float) -> None:
        """A step towards zero does no harm in any mode or range. Any other needs a fit output."""
        if abs(step) > abs(start) and not self._checked:
            self._check()

    def _check(self) -> None:
        self._position.check()
        self._checked = True

    def _verify(self) -> None:
        position = self._position
        position.retreating = False
        try:
            position.check()
            position.settle()
        except SetupError as error:
            position.doubted = True
            raise _Unfit(f"its level is at the safe value, but {error}") from error
        finally:
            position.retreating = True
        if not position.near(position.value, self._stepper.on_grid(position.knob.safe)):
            raise LinkError(position.mismatch(position.knob.safe))

    def _ramp_unread(self) -> None:
        """The last resort, from the last trusted value. The link has not failed since that."""
        stepper, position = self._stepper, self._position
        goal = stepper.on_grid(position.knob.safe)
        start = self._start(goal) if position.pending is None else position.pending
        with contextlib.suppress(LinkError):
            while (step := stepper.next(start, goal, position.stride)) is not None:
                self._allow(start, step)
                stepper.write(step, self._not_elsewhere)
                position.assume(start := step)
                position.doubted = True
                stepper.advanced(0)
        try:
            self._persist(briefly=start == goal)
        except Unreadable as error:
            if start == goal:
                raise HilsyncError(f"it was sent to its safe value, but {error}") from error
            raise

    def _not_elsewhere(self) -> bool:
        try:
            value = self._position.read_once()
        except Unreadable:
            return True
        return value is None or abs(value - self._stepper.start()) <= 2 * self._position.stride
