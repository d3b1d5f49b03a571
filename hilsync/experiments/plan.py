"""What a sweep is to do."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, number, one_of, positive, whole

if TYPE_CHECKING:
    from ..monitor.setpoints import SetpointResolver


SUFFIX = ".hilsweep"
MODES = ("up-down", "one-way", "search", "quench")
MOST_POINTS = 100_000


@dataclass(frozen=True)
class Axis:
    """Evenly spaced values of one knob or parameter, for a `Plan` or a `ResponsePlan`.

    Parameters
    ----------
    name
        A knob's name, or a parameter as in `hilsync.Monitor.set`, such as "beta".
    start, stop
        The first and the last value. Each is a number in the unit of the knob or parameter, or a
        text with a unit, such as "500 mV".
    points
        The number of values, with both ends.
    """

    name: str
    start: float | str
    stop: float | str
    points: int = 11

    @classmethod
    def parse(cls, option: str, written: str) -> Axis:
        """For hilsync's own use. From the text NAME=FROM:TO:COUNT of an option."""
        name, _, span = written.rpartition("=")
        parts = span.split(":")
        if not name or len(parts) not in (2, 3):
            raise InputError(
                f"{written!r} is not NAME=FROM:TO:COUNT, such as beta=0.6:0.1:11", option
            )
        count = number(option, parts[2]) if parts[2:] else cls.points
        if count % 1 or count < 2:
            step = ", not in a step" * bool(count % 1)
            raise InputError(f"{written!r} must end in a count of 2 or more{step}", option)
        return cls(name, parts[0], parts[1], whole(option, count, 2, MOST_POINTS))

    def values(self, dials: SetpointResolver) -> list[float]:
        """For hilsync's own use."""
        start, stop = (dials.value(self.name, end) for end in (self.start, self.stop))
        if start == stop:
            raise InputError(f"{self.name} starts and ends at {start:g}; give two values")
        count = whole("points", self.points, 2, MOST_POINTS)
        return [float(f"{value:.13g}") for value in np.linspace(start, stop, count)]


@dataclass(frozen=True)
class Plan:
    """What a `sweep` is to do.

    Parameters
    ----------
    vary
        The `Axis` to step along.
    across
        A second `Axis`, for a map. `vary` is swept at each of its values.
    mode
        "up-down" goes there and back, which shows hysteresis, and "one-way" only there. "search"
        bisects for where the state at the start is lost. "quench" goes from start to stop as fast
        as the slew allows, and counts the states that are reached.
    fixed
        Other knobs or parameters to set throughout, as in `hilsync.Monitor.set`.
    repeats
        The number of quenches.
    tolerance
        How closely a search locates the change, as a share of the value there.
    window_s
        The length of each analysis window, in seconds. By default it is 60 units of slow time where
        the relaxation rate is known, and otherwise the rig's own.

    Raises
    ------
    InputError
        If a name is given twice, there are over 100,000 points, or an argument is out of range.
    """

    vary: Axis
    across: Axis | None = None
    mode: str = MODES[0]
    fixed: Mapping[str, float | str] = field(default_factory=dict)
    repeats: int = 10
    tolerance: float = 0.01
    window_s: float | None = None

    def __post_init__(self) -> None:
        one_of("mode", self.mode, MODES)
        whole("repeats", self.repeats, 1, MOST_POINTS)
        number("tolerance", self.tolerance, 1e-6, 0.5)
        if self.window_s is not None:
            positive("window_s", self.window_s)
        names = [self.vary.name, *([self.across.name] if self.across else []), *self.fixed]
        if twice := {name for name in names if names.count(name) > 1}:
            raise InputError(f"{twice.pop()} is given twice; give it once")
        if self.vary.points * (self.across.points if self.across else 1) > MOST_POINTS:
            raise InputError(f"has over {MOST_POINTS:,} points; use fewer", "across")

    def settings(self, across: float | None, value: float) -> dict[str, float | str]:
        """For hilsync's own use. All that is set at one point."""
        crossing = {self.across.name: across} if self.across and across is not None else {}
        return {**self.fixed, **crossing, self.vary.name: value}
