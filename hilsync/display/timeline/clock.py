"""Times as people read them: on the wall clock, and since the start of a run."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ...history.extremes import Extremes
from ...util.arrays import Floats
from ...util.units import prefix_for, with_prefix

_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
_STEPS_S = (1, 2, 5, 10, 15, 30, *(60 * m for m in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)))
_LATEST_S = 32e9
"""The year 2984. Windows cannot write a much later date, nor any before 1970."""
Ticks = list[tuple[float, str]]


@dataclass(frozen=True, eq=False)
class Clock:
    """When samples reached the computer. A simulator's own time runs at another pace."""

    times_s: Floats
    unix_s: Floats

    @classmethod
    def of(cls, rows: Extremes) -> "Clock | None":
        """From rows of the series `CLOCK`."""
        if not len(rows):
            return None
        times_s = np.column_stack([rows.first_s, rows.last_s]).ravel()
        return cls(times_s, np.column_stack([rows.low, rows.last]).ravel())

    def at(self, time_s: float) -> float:
        inside_s = min(max(time_s, self.times_s[0]), self.times_s[-1])
        return float(np.interp(inside_s, self.times_s, self.unix_s) + time_s - inside_s)

    def ticks(self, start_s: float, end_s: float, most: int) -> Ticks:
        """At round times of the day, or else one in the middle."""
        inside = self.times_s[(self.times_s > start_s) & (self.times_s < end_s)]
        times_s = np.r_[start_s, inside, end_s]
        # A clock that was set back stands still here, until it has caught up.
        unix_s = np.maximum.accumulate(
            np.r_[self.at(start_s), np.interp(inside, self.times_s, self.unix_s), self.at(end_s)]
        )
        step_s, zone_s = _round_step((unix_s[-1] - unix_s[0]) / most), _local(unix_s[0]).tm_gmtoff
        first, last = (unix_s[[0, -1]] + zone_s) / step_s
        round_s = np.arange(math.ceil(first), math.floor(last) + 1) * step_s - zone_s
        form = "%H:%M:%S" if step_s < _MINUTE else "%H:%M"
        form = f"%d %b {form}" if unix_s[-1] - unix_s[0] > _DAY else form
        if not round_s.size:
            return [(middle_s := (start_s + end_s) / 2, time_of_day(self.at(middle_s)))]
        places_s = np.interp(round_s, unix_s, times_s).tolist()
        return [(x, time.strftime(form, _local(t))) for x, t in zip(places_s, round_s, strict=True)]


def time_of_day(unix_s: float, dated: bool = False) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S" if dated else "%H:%M:%S", _local(unix_s))


def elapsed(time_s: float, resolution_s: float) -> str:
    """Such as 2:03:04.5, or 12.5 ms."""
    resolution_s = resolution_s or 1.0
    if abs(time_s) < _MINUTE and resolution_s < _MINUTE:
        scale, prefix = prefix_for(min(max(abs(time_s), resolution_s), 1.0) if time_s else 1.0)
        return f"{time_s / scale:.{_decimals(resolution_s / scale)}f} {prefix}s"
    digits = _decimals(resolution_s)
    minutes, seconds = divmod(round(abs(time_s), digits), _MINUTE)
    hours, minutes = divmod(int(minutes), 60)
    seconds_text = f"{seconds:0{digits + 3 if digits else 2}.{digits}f}"
    return f"{'-' * (time_s < 0)}{hours}:{minutes:02}:{seconds_text}"


def elapsed_ticks(start_s: float, end_s: float, most: int) -> Ticks:
    step_s = (end_s - start_s) / most
    step_s = _round_step(step_s) if step_s > 1 else decimal_step(step_s)
    counts = range(math.ceil(start_s / step_s), math.floor(end_s / step_s) + 1)
    return [(i * step_s, elapsed(i * step_s, step_s) if i else "0") for i in counts]


def decimal_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next((f * decade for f in (1, 2, 5) if f * decade >= least), 10 * decade)


def duration(seconds: float) -> str:
    for unit_s, unit in ((_DAY, "days"), (_HOUR, "h"), (_MINUTE, "min")):
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:,.{int(seconds < 20 * unit_s)}f} {unit}"
    return with_prefix(seconds, "s", 3)


def stretch_text(span_s: tuple[float, float]) -> str:
    length_s = span_s[1] - span_s[0]
    return f"{duration(length_s)} from {elapsed(span_s[0], length_s / 100)}"


def _round_step(least_s: float) -> float:
    return next((s for s in _STEPS_S if s >= least_s), _DAY * math.ceil(least_s / _DAY))


def _decimals(resolution: float) -> int:
    return max(0, math.ceil(-math.log10(max(resolution, 1e-12)) - 1e-6))


def _local(unix_s: float) -> time.struct_time:
    return time.localtime(min(max(unix_s, _DAY), _LATEST_S) if unix_s == unix_s else _DAY)
