"""Moving one knob: from a read-back, in steps that are each waited for, logged and read back."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from ..errors import HilsyncError
from ..instruments import LinkError
from .knob import Knob

_TICK_S = 0.02
_FOLLOW_S = 1.0
"""How long an output with a slew limit of its own may take to reach a step."""


class Cancelled(HilsyncError):
    """A ramp was stopped on purpose. Its knob stays where it had got to."""


@dataclass
class Position:
    """What the guard knows of one knob."""

    knob: Knob
    armed: bool = False
    value: float | None = None
    """The last value that was read, or for a knob that cannot be read, stated or written."""
    resolution: float = 0.0
    busy: threading.Lock = field(default_factory=threading.Lock)
    """Held by whoever talks to the knob."""

    @property
    def tolerance(self) -> float:
        low, high = self.knob.limits
        return max(1.001 * self.resolution, 1e-6 * (high - low))

    def read(self) -> float | None:
        """Two readings must agree: nothing else tells a garbled number from a true one."""
        knob = self.knob
        self.resolution = max(knob.resolution, knob.check() if knob.check else 0.0)
        end_s, last = time.monotonic() + _FOLLOW_S, self.read_once()
        while last is not None:
            value = self.read_once()
            if value is not None and abs(value - last) <= self.tolerance:
                self.value = value
                return value
            if time.monotonic() > end_s:
                raise LinkError(f"it reads {last:g} and then {value} {knob.unit}")
            last = value
            time.sleep(_TICK_S)
        return None

    def read_once(self) -> float | None:
        value = self.knob.read() if self.knob.read else None
        if value is not None and not math.isfinite(value := float(value)):
            raise LinkError(f"it reads {value}")
        return value

    def reads(self, expected: float) -> bool:
        value = self.read_once()
        return value is not None and abs(value - expected) <= self.tolerance

    def within_limits(self, value: float) -> float:
        """Any write from outside the limits would be either outside them too, or a jump."""
        (low, high), unit = self.knob.limits, self.knob.unit
        if not low - self.tolerance <= value <= high + self.tolerance:
            raise HilsyncError(
                f"it stands at {value:g} {unit}, outside its limits of {low:g} to {high:g} {unit}; "
                "bring it back by hand, or widen them"
            )
        return value


def move(
    position: Position,
    target: float,
    stop: threading.Event,
    log: Callable[[float], None],
    patience_s: float,
) -> None:
    """Rides out a link that fails for less than `patience_s`, starting afresh from a read-back."""
    give_up_s = math.inf
    while True:
        before = position.value
        try:
            _ramp(position, target, stop, log)
            return
        except LinkError:
            now = position.value
            moved = (
                now is not None and before is not None and abs(now - before) > position.tolerance
            )
            give_up_s = min(math.inf if moved else give_up_s, time.monotonic() + patience_s)
            if time.monotonic() >= give_up_s:
                raise
        if stop.wait(0.1):
            raise Cancelled(f"the ramp of {position.knob.name} was cancelled")


def _ramp(
    position: Position, target: float, stop: threading.Event, log: Callable[[float], None]
) -> None:
    knob = position.knob
    value = position.read()
    readable, value = value is not None, position.value if value is None else value
    if value is None:
        raise HilsyncError("its value is not known, so no ramp can start; arm it with its value")
    value, grid = position.within_limits(value), position.resolution
    target, stride = _on_grid(target, grid, knob.limits), knob.slew * _TICK_S
    stride = max(1, math.floor(stride / grid)) * grid if grid else stride
    while abs(target - value) > (0.5 * grid if grid else 0.0):
        step = value + math.copysign(stride, target - value)
        step = target if abs(target - value) <= stride else _on_grid(step, grid, knob.limits)
        # The wait comes first and starts after the last read-back, so no delay can bunch steps.
        if _pause(abs(step - value) / knob.slew, stop):
            raise Cancelled(f"the ramp of {knob.name} was cancelled")
        # After a silent reboot, or a hand on the front panel, this step would be a jump.
        if readable and not position.reads(value):
            raise LinkError(f"it moved away from {value:g} {knob.unit} by itself")
        log(step)
        if not readable:
            position.value = None  # Unknown, should the write fail.
        knob.write(step)
        position.value = _confirmed(position, value, step) if readable else step
        value = step


def _pause(seconds: float, stop: threading.Event) -> bool:
    """True if stopped. On Windows a wait can end early by the length of a clock tick."""
    end_s = time.perf_counter() + seconds
    while (left_s := end_s - time.perf_counter()) > 0 and not stop.wait(left_s):
        pass
    return stop.is_set()


def _on_grid(value: float, grid: float, limits: tuple[float, float]) -> float:
    """The nearest value that the output can take without rounding its way out of the limits."""
    low, high = limits
    if grid:
        steps = min(
            max(round(value / grid), math.ceil(low / grid - 1e-9)), math.floor(high / grid + 1e-9)
        )
        value = float(f"{steps * grid:.15g}")
    return min(max(value, low), high)


def _confirmed(position: Position, before: float, wanted: float) -> float:
    end_s = time.monotonic() + _FOLLOW_S
    while (value := position.read_once()) is None or abs(value - wanted) > position.tolerance:
        if time.monotonic() > end_s:
            position.value, unit = value, position.knob.unit
            # A command that was lost can be sent again. Any other reading is not understood.
            lost = value is not None and abs(value - before) <= position.tolerance
            kind = LinkError if lost else HilsyncError
            raise kind(f"it was set to {wanted:g} {unit}, but reads {value} {unit}")
        time.sleep(_TICK_S / 4)
    return value
