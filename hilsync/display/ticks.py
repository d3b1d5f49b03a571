"""The ticks of an axis and its title, for any range and any room."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..util.arrays import Array
from ..util.units import prefix_for, with_prefix

_PREFIXED = ("s", "Hz", "V")
_MOST_STEPS = 5000
"""From zero to a tick. Beyond that its text grows long, and an offset is taken out."""
_MOST_NAMED = 24
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

Fits = Callable[[list[str], float], bool]
"""Is there room for these texts, each in this share of the axis?"""


@dataclass(frozen=True)
class Ticks:
    places: tuple[float, ...] = ()
    texts: tuple[str, ...] = ()
    unit: str = ""
    """Of the texts, with any prefix or factor."""
    offset: str = ""
    """What has been taken out of them, such as "− 2.2 MHz"."""

    def titles(self, names: Sequence[str]) -> list[str]:
        """One for each of `names`, which get shorter and end in the quantity's symbol."""
        names = [f"{names[-1]} {self.offset}"] if self.offset else names
        return [f"{name} ({self.unit})" if self.unit else name for name in names]


def linear(low: float, high: float, unit: str, fits: Fits, zero: float = 0.0) -> Ticks:
    """Texts count from `zero`, or from a round value close by if that would make them long."""
    for step in _steps((high - low) / 9):
        origin = zero
        if max(abs(low - zero), abs(high - zero)) > _MOST_STEPS * step:
            origin = round((low + high) / 2, -math.ceil(math.log10(high - low)) - 1)
        counts = range(math.ceil((low - origin) / step), math.floor((high - origin) / step) + 1)
        scale, scaled = _scaled(max(abs(low - origin), abs(high - origin)), unit)
        texts = [_to_step(count * step / scale, step / scale) for count in counts]
        if fits(texts, step / (high - low)):
            break
        if len(counts) <= 5:  # A longer step could leave one tick, which shows no scale.
            kept = slice(counts[0] % 2 if len(counts) > 3 else 0, None, 1 + (len(counts) > 2))
            counts, texts = counts[kept], texts[kept]
            break
    size = with_prefix(abs(origin), unit, 12) if unit in _PREFIXED else f"{abs(origin):.12g}"
    offset = f"{'−' if origin > 0 else '+'} {size}" if origin else ""
    return Ticks(tuple(origin + count * step for count in counts), tuple(texts), scaled, offset)


def logarithmic(low: float, high: float, unit: str, fits: Fits) -> Ticks:
    """Places are powers of ten, and texts the values themselves."""
    low, high = max(low, -99), min(high, 99)
    if high <= low:
        return Ticks(unit=unit)
    if high - low < 1:
        even = linear(10**low, 10**high, unit, lambda texts, share: fits(texts, share / 2))
        return Ticks(tuple(np.log10(even.places).tolist()), even.texts, even.unit, even.offset)
    powers = range(math.floor(low), math.floor(high) + 1)
    for every, factors in [(1, (1, 3))] * (high - low < 2.5) + [(n, (1,)) for n in range(1, 99)]:
        found = {
            place: f"{factor}×" * (factor > 1) + _power(power)
            for power in powers
            for factor in factors
            if power % every == 0 and low <= (place := power + math.log10(factor)) <= high
        }
        if fits(list(found.values()), every / len(factors) / (high - low)):
            break
    return Ticks(tuple(found), tuple(found.values()), unit)


def named(low: float, high: float, names: Sequence[str], rows: Array, fits: Fits) -> Ticks:
    """Place i shows oscillator `rows[i]`. All are named if there is room, and else a few."""
    first, last = max(math.ceil(low), 0), min(math.floor(high), len(rows) - 1)
    spread = 1 if last - first < _MOST_NAMED else 2
    for step in map(round, _steps(max(1, (last - first) / _MOST_NAMED))):
        places = range(first + (-1 - first) % step, last + 1, step)
        texts = [names[rows[place]] for place in places]
        if len(places) < 3 or fits(texts, step / (high - low) / spread):
            break
    return Ticks(tuple(places), tuple(texts))


def resolved(value: float, unit: str, step: float) -> str:
    """With the digits that tell values apart which differ by `step`."""
    scale, prefix = prefix_for(max(abs(value), step)) if unit in _PREFIXED else (1.0, "")
    return f"{_to_step(value / scale, step / scale)} {prefix}{unit}".rstrip()


def _steps(least: float) -> list[float]:
    power = math.floor(math.log10(least))
    steps = (factor * 10.0 ** (power + more) for more in range(4) for factor in (1, 2, 5))
    return [step for step in steps if step >= least]


def _to_step(value: float, step: float) -> str:
    digits = max(0, -math.floor(math.log10(step) + 1e-9))
    return f"{round(value, digits) + 0.0:.{digits}f}".replace("-", "−")


def _scaled(largest: float, unit: str) -> tuple[float, str]:
    if unit in _PREFIXED:
        scale, prefix = prefix_for(1.0 if unit == "V" and 0.3 < largest < 1 else largest)
        return scale, prefix + unit
    if 0.01 <= largest < 10_000:
        return 1.0, unit
    power = 3 * math.floor(math.log10(3 * largest) / 3)
    return 10.0**power, f"{_power(power)} {unit}".rstrip()


def _power(power: int) -> str:
    return {0: "1", 1: "10"}.get(power, "10" + str(power).translate(_RAISED))
