"""What a driven sweep is to do, and the knobs' values that this comes to on a rig."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ...errors import InputError, one_of, positive, suggest, whole
from ...guard.knob import Knob
from ...monitor.setpoints import SetpointResolver
from ...resonator.data import MOST_POINTS
from ...util.units import with_prefix
from ..plan import Axis

MODES = ("up-down", "one-way")
USUAL_POINTS = 101
FEWEST_POINTS = 8
"""A resonance on a background has seven parameters."""
_WIDEST = 2.0
"""Limits that are over an octave apart tell of the generator, and not of where a resonance lies."""
_LONGEST_WAIT_S = 3600.0
"""At one point. Steps that are fine enough to call for more are a slip of the prefix."""


@dataclass(frozen=True)
class Steps:
    """A plan in a rig's terms. Every value is within its knob's limits."""

    knob: str
    frequencies_hz: list[float]
    """In order: those that are visited at each drive."""
    drive_knob: str | None
    drive_unit: str
    drives: list[float]
    fixed: dict[str, float]
    step_hz: float
    wait_s: float

    @property
    def knobs(self) -> list[str]:
        return [*self.fixed, self.knob, *([self.drive_knob] if self.drive_knob else [])]

    @property
    def total(self) -> int:
        return len(self.frequencies_hz) * max(len(self.drives), 1)

    def leg_start(self, index: int) -> int:
        """Where the way up or down began that a point lies on."""
        hertz = self.frequencies_hz
        turn = len(hertz) // 2 if hertz[0] == hertz[-1] else len(hertz)
        return turn if index > turn else 0

    def narrowest_hz(self, wait_s: float) -> float | None:
        """The linewidth whose ring time is `wait_s`, if the steps would resolve a narrower one."""
        linewidth_hz = 1 / (math.pi * wait_s)
        return linewidth_hz if linewidth_hz > 1.001 * self.step_hz else None


@dataclass(frozen=True)
class ResponsePlan:
    """What the driven sweep of `measure_response` is to do.

    Parameters
    ----------
    vary
        The generator's frequencies, as an `Axis` of 8 or more points of a knob in hertz. A knob's
        name alone means 101 points from limit to limit, if those lie within an octave. An empty
        name stands for the rig's only knob in hertz.
    drive_knob
        The knob of the generator's level. The force on the resonator must be proportional to it.
    drives
        The levels, with one driven sweep at each. Each is a number in that knob's unit, or a text
        such as "50 mV". Without them, the level stays as it is.
    mode
        "up-down" goes there and back, which shows both branches of a bistable response. "one-way"
        goes only there.
    fixed
        Values of other knobs to set throughout, by their names.
    wait_s
        The least time at each point, in seconds. By default it is the ring time of a resonance that
        is one step wide, 1/(π·step).

    Raises
    ------
    InputError
        If only one of `drive_knob` and `drives` is given, or an argument is out of range.
    """

    vary: Axis | str = ""
    drive_knob: str | None = None
    drives: Sequence[float | str] = ()
    mode: str = MODES[0]
    fixed: Mapping[str, float | str] = field(default_factory=dict)
    wait_s: float | None = None

    def __post_init__(self) -> None:
        one_of("mode", self.mode, MODES)
        if self.wait_s is not None:
            positive("wait_s", self.wait_s, _LONGEST_WAIT_S)
        if isinstance(self.drives, str) or bool(self.drive_knob) != bool(len(self.drives)):
            raise InputError("needs both a knob and a list of its values", "drive")

    def steps(self, knobs: Mapping[str, Knob]) -> Steps:
        """For hilsync's own use. Raises unless these knobs can carry the whole plan out."""
        dials = SetpointResolver(knobs, {}, (), None, None)
        axis = self._axis(knobs)
        names = [axis.name, *([self.drive_knob] if self.drive_knob else []), *self.fixed]
        if twice := {name for name in names if names.count(name) > 1}:
            raise InputError(f"{twice.pop()} is given twice; give it once")
        if axis.points < FEWEST_POINTS:
            raise InputError(f"has {axis.points} points; give {FEWEST_POINTS} or more", "vary")
        there = axis.values(dials)
        for end_hz in (there[0], there[-1]):
            if knobs[axis.name].allowed(end_hz) <= 0:
                raise InputError(f"reaches {end_hz:g} Hz; give frequencies above zero", "vary")
        step_hz = abs(there[-1] - there[0]) / (len(there) - 1)
        steps = Steps(
            axis.name,
            there + there[-2::-1] * (self.mode == "up-down"),
            self.drive_knob,
            *self._drives(dials),
            {name: _allowed(dials, "set", name, value) for name, value in self.fixed.items()},
            step_hz,
            self.wait_s or _ring_time_s(step_hz),
        )
        if steps.total > MOST_POINTS:
            raise InputError(f"comes to over {MOST_POINTS:,} points; use fewer", "vary")
        return steps

    def _axis(self, knobs: Mapping[str, Knob]) -> Axis:
        name = self.vary if isinstance(self.vary, str) else self.vary.name
        in_hertz = [each for each, knob in knobs.items() if knob.unit == "Hz"]
        if not in_hertz:
            raise InputError(
                "the rig has no knob in Hz; add one for the frequency of the generator "
                "that drives the resonator"
            )
        if not name and len(in_hertz) > 1:
            raise InputError(f"must name the generator's knob: {' or '.join(in_hertz)}", "vary")
        if (name := name or in_hertz[0]) not in in_hertz:
            raise InputError(f"{name!r} is no knob in Hz; {suggest(name, in_hertz)}", "vary")
        if isinstance(self.vary, Axis):
            points = whole("vary", self.vary.points, 0, MOST_POINTS)
            return replace(self.vary, name=name, points=points)
        low, high = knobs[name].limits
        if high > _WIDEST * low:
            raise InputError(
                f"is needed, since the limits of {name}, {with_prefix(low, 'Hz')} to "
                f"{with_prefix(high, 'Hz')}, are too wide to find a resonance in; "
                f"give it as {name}=FROM:TO:COUNT",
                "vary",
            )
        return Axis(name, low, high, USUAL_POINTS)

    def _drives(self, dials: SetpointResolver) -> tuple[str, list[float]]:
        if not (name := self.drive_knob):
            return "", []
        if (unit := dials.knobs[one_of("drive", name, dials.knobs)].unit) in ("Hz", "deg"):
            raise InputError(f"{name} is in {unit}; name the knob of the drive's level", "drive")
        drives = [_allowed(dials, "drive", name, value) for value in self.drives]
        if min(drives) <= 0:
            raise InputError(f"has {min(drives):g} {unit}; give levels above zero", "drive")
        return unit, drives


def _allowed(dials: SetpointResolver, option: str, name: str, value: float | str) -> float:
    return dials.knobs[one_of(option, name, dials.knobs)].allowed(dials.value(name, value))


def _ring_time_s(linewidth_hz: float) -> float:
    if math.pi * linewidth_hz * _LONGEST_WAIT_S < 1:
        raise InputError(
            f"has steps of {with_prefix(linewidth_hz, 'Hz')}, and a resonance so narrow would "
            "take hours to settle at each; use fewer points or a wider range, or give --wait",
            "vary",
        )
    return 1 / (math.pi * linewidth_hz)
