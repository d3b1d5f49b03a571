"""Moving one knob: from a read-back, in steps that are each waited for, logged and read back."""

import math
import threading
import time
from collections.abc import Callable

from ..errors import HilsyncError
from ..interfaces.instruments import LinkError
from .plausible import STEP_S
from .position import Cancelled, Position

_RETRY_S = 0.1
_FEWEST_ATTEMPTS = 5
"""However slow each is, so that one long time-out does not use all the patience up."""
_LONGEST_WAY = 10
"""In spans of the limits. A ramp that has gone further is being pushed back by something."""


class Ramp:
    """One knob on its way, in a thread of its own, so that a dead link holds no other knob up."""

    def __init__(self, target: float) -> None:
        self.target = target
        self.error: Exception | None = None
        self.stop, self.ended = threading.Event(), threading.Event()

    @property
    def done(self) -> bool:
        return self.ended.is_set()

    def start(self, name: str, run: Callable[[], None], at_any_cost: bool) -> None:
        try:
            threading.Thread(target=run, name=f"hilsync-ramp-{name}", daemon=True).start()
        except RuntimeError as error:  # Python 3.12 starts no thread while it is exiting.
            if at_any_cost:
                run()
            else:
                self.error = HilsyncError(f"knob {name}: {error}")
                self.ended.set()

    def cancel(self) -> None:
        """Stop after the step in flight."""
        self.stop.set()

    def wait(self) -> None:
        """Raises if the knob did not arrive."""
        while not self.ended.wait(0.1):  # With a time-out, Ctrl-C gets through on Windows too.
            pass
        if self.error is not None:
            raise self.error


class Stepper:
    """The steps of one ramp, and its patience with failures. Every write is made here."""

    def __init__(
        self,
        position: Position,
        stop: threading.Event,
        log: Callable[[float], None],
        patience_s: float,
    ) -> None:
        self.position, self._stop, self._log, self._patience_s = position, stop, log, patience_s
        self._failures, self._give_up_s, self._way = 0, math.inf, 0.0

    def start(self) -> float:
        if (value := self.position.value) is None:
            raise HilsyncError(
                "its value is not known, so no ramp can start; arm it with its value"
            )
        return value

    def on_grid(self, value: float) -> float:
        """The nearest value that the output can take without rounding its way out of the limits."""
        (low, high), grid = self.position.knob.limits, self.position.resolution
        if grid:
            lowest, highest = math.ceil(low / grid - 1e-9), math.floor(high / grid + 1e-9)
            value = float(f"{min(max(round(value / grid), lowest), highest) * grid:.15g}")
        return min(max(value, low), high)

    def next(self, start: float, goal: float, stride: float) -> float | None:
        """The step after `start`, or None at the goal."""
        if abs(goal - start) <= 0.5 * self.position.resolution:
            return None
        if abs(goal - start) <= stride * (1 + 1e-9):  # Or rounding would leave a step of 1e-17.
            return goal
        return self.on_grid(start + math.copysign(stride, goal - start))

    def take(self, step: float, wait: bool = True) -> bool:
        """Write a step, and tell whether it was read back. `wait` is as for `Position.confirm`."""
        position, before = self.position, self.start()
        self.write(step)
        taken, after = position.confirm(wait), self.start()
        # A lost step of one count reads within the resolution too, and the next would be double.
        if taken and abs(after - before) < position.tolerance / 2 < abs(step - after):
            self.write(step)
            return position.confirm(wait)
        return taken

    def write(self, step: float, unmoved: Callable[[], bool] | None = None) -> None:
        """`unmoved` tells whether the output is still where it is thought to be."""
        position, knob = self.position, self.position.knob
        # The wait comes first and starts after the last read-back, so no delay can bunch steps.
        self.pause(position.distance(step) / knob.slew)

        def look() -> None:
            # After a silent reboot, or a hand on the front panel, this step would be a jump.
            if position.readable and not (unmoved() if unmoved else position.unmoved(step)):
                raise LinkError(f"it moved away from {position.value:g} {knob.unit} by itself")

        look()
        looked_s = time.monotonic()
        try:
            self._log(step)
        finally:
            self.pause(0)  # The log lets go of a ramp that is cancelled.
        if time.monotonic() > looked_s + STEP_S:
            look()
        position.write(step)

    def pause(self, seconds: float) -> None:
        """On Windows a wait can end early by the length of a clock tick."""
        end_s = time.perf_counter() + seconds
        while (left_s := end_s - time.perf_counter()) > 0 and not self._stop.wait(left_s):
            pass
        if self._stop.is_set():
            raise Cancelled(f"the ramp of {self.position.knob.name} was cancelled")

    def advanced(self, distance: float) -> None:
        """Progress renews the patience."""
        low, high = self.position.knob.limits
        self._way += abs(distance)
        if self._way < _LONGEST_WAY * (high - low):
            self._failures, self._give_up_s = 0, math.inf

    def may_retry(self, briefly: bool = False) -> bool:
        """Counts a failure, and waits before the next attempt if there is to be one."""
        self._failures += 1
        self._give_up_s = min(self._give_up_s, time.monotonic() + self._patience_s)
        if self._failures >= _FEWEST_ATTEMPTS and (briefly or time.monotonic() >= self._give_up_s):
            return False
        self.pause(min(_RETRY_S, self._patience_s / _FEWEST_ATTEMPTS))
        return True


def move(stepper: Stepper, target: float) -> None:
    """Rides out a link that fails, starting afresh from a read-back. Anything else ends it."""
    while True:
        try:
            return _ramp(stepper, target)
        except LinkError:
            if not stepper.may_retry():
                raise


def _ramp(stepper: Stepper, target: float) -> None:
    position = stepper.position
    stepper.pause(0)
    position.read()
    start, goal = position.within_limits(stepper.start()), stepper.on_grid(target)
    while (step := stepper.next(start, goal, position.stride)) is not None:
        before = position.value
        if not stepper.take(step):
            # A command that was lost can be sent again. Any other reading is not understood.
            kind = LinkError if position.near(position.value, before) else HilsyncError
            raise kind(position.mismatch(step))
        stepper.advanced(step - start)
        start = step
