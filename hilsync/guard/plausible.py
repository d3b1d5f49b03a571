"""Guard settings that are valid, but that nobody can have meant."""

import math
import re

from ..errors import InputError
from ..util.units import with_prefix

STEP_S = 0.02
"""A ramp moves in steps of this long at its slew rate."""
FEWEST_STEPS = 5
"""Between the limits. With fewer, a reading "within the resolution" says next to nothing."""

_LARGEST = {"V": 1e5, "A": 1e3}
"""Of a value, and of its change each second: beyond any source that hilsync can talk to."""
_QUICKEST_S, _SLOWEST_S = 1e-6, 30 * 86_400.0
"""From one limit to the other. Outside these, a slew limits nothing, or a ramp never ends."""
_FINE_V, _COARSE_V = 0.01, 0.1
"""The steps of bench supplies, and of high-voltage ones. Precision sources have finer ones."""


def check_size(value: float, unit: str, written: object) -> None:
    """`value` is in `unit`, or in `unit` a second, and the user wrote it as `written`."""
    if abs(value) > _LARGEST.get(unit, math.inf) or (unit in _LARGEST and _as_milli(written)):
        raise InputError(f"{written!r} is more than any instrument gives; {_advice(written)}")


def check_slew(slew: float, span: float, unit: str, written: object) -> None:
    if span / slew < _QUICKEST_S:
        raise InputError(
            f"{written!r} crosses the limits in {with_prefix(span / slew, 's', 2)}, "
            f"so it limits nothing; {_advice(written)}",
            "slew",
        )
    if span / slew > _SLOWEST_S:
        meant = re.sub(r"(?<![A-Za-z])m(?=Hz)", "M", str(written))
        advice = f'did you mean "{meant}"?' if meant != written else "check its prefix"
        raise InputError(
            f"{written!r} takes {span / slew / 86_400:.3g} days from one limit to the other, "
            f"and the way to the safe value is no faster; {advice}",
            "slew",
        )


def check_resolution(resolution: float, low: float, high: float, slew: float, unit: str) -> None:
    """No write is smaller than the resolution, so too large a one is a jump past the slew limit."""
    span = high - low
    coarse = min(span / 10, slew, _COARSE_V if unit == "V" else math.inf)
    fine = max(span / 1000, _FINE_V) if unit == "V" else span / 100
    if resolution > (most := min(max(slew * STEP_S, coarse, fine), span / FEWEST_STEPS)):
        meant = f"{resolution:g} m{unit}" if resolution >= 1 else f"{resolution / 1000:g} {unit}"
        advice = f'did you mean "{meant.strip()}"?'
        if resolution / 1000 > most:
            advice = "take it from the manual"
        raise InputError(
            f"{resolution:g} {unit} would make each write a jump, with limits of {low:g} to "
            f"{high:g} {unit} and a slew of {slew:g} {unit}/s. It is the instrument's smallest "
            f"step, not a count of digits or bits; {advice}",
            "resolution",
        )


def _as_milli(written: object) -> str | None:
    """The same with milli in place of mega, if it has that prefix."""
    meant, count = re.subn(r"(?<![A-Za-z])M(?=V|A|Hz|deg)", "m", str(written))
    return meant if count else None


def _advice(written: object) -> str:
    meant = _as_milli(written)
    return f'M is mega, so did you mean "{meant}"?' if meant else "check its number and prefix"
