"""Telling a frequency sweep from a time series."""

import re
from typing import Literal

import numpy as np

from ..errors import InputError, Remedy
from ..util.arrays import Array, Floats
from .headings import names_frequency, names_time, words
from .table import Table, measured

SWEEP = "is a sweep or a spectrum, not a time series"
TOUCHSTONE_OPTIONS = re.compile(
    r"(?im)^\ufeff?[ \t]*#(?=[^!\r\n]*\b(?:RI|MA|DB)\b)(?=[^!\r\n]*\b(?:S|R[ \t]+\d+)\b)"
    r"((?:[ \t]*\b(?:[kMG]?Hz|[SYZHG]|RI|MA|DB|R(?:[ \t]+[\d.e+]+)+)(?![^\s!]))+)[ \t]*(?=!|\r?$)"
)
"""Such as "# GHz S MA R 50", in any order."""
_DRIVES = {"drive", "excitation", "sweep"}
_FEWEST_POINTS = 16
_EVEN, _MOSTLY = 0.2, 0.8
"""So close to their median are so many of a pass's steps. Of a sine's, a quarter are."""
_POINTS_A_PASS, _HYSTERESIS, _NOT_NOISE = 100, 0.15, 0.3
"""A response is smoothed to so many points. The others are shares, found by trial."""
_MOST_CROSSINGS = 6
"""Of its own mid-range, by a response in one pass: two resonances' worth."""
_PEAK, _ABOVE_NOISE = 0.25, 8
"""A resonance leaves both ends of a sweep by this share of the range, and so many usual steps."""
_AWAY_FROM_ZERO = 0.05
"""Of its span. A sweep starts above this, and a time seldom does."""


def swept(problem: str = SWEEP, option: str | None = None) -> InputError:
    """The refusal of a sweep, which points to the command that reads one."""
    return InputError(problem, option=option, remedy=Remedy.RESONATOR)


def refuse_first_column(table: Table, column: int, has_rate: bool) -> None:
    """Refuse a frequency where the time is looked for."""
    name, unit = table.names[column], table.units[column]
    if names_frequency(name, unit):
        if not has_rate or count_passes(measured(table.head[:, column])):
            heading = f"{name} {unit}".strip()
            raise swept(
                f"its first column, {heading!r}, is a frequency: this is a sweep, not a time series"
            )
    elif has_rate or names_time(name, unit):
        return
    elif _DRIVES & set(words(name)) and count_passes(measured(table.head[:, column])):
        raise swept(f"its first column, {name!r}, is swept: this is no time series, but a sweep")
    elif _is_swept(table, column, [column]):
        raise swept(
            "looks like a frequency sweep, not a time series: a peak, and no oscillation (if the "
            "first column is a time, head it 'time' or give --rate)",
            option="rate_hz",
        )


def refuse_timed_sweep(table: Table, time: int | None) -> None:
    """Refuse a log of a sweep: a frequency that is stepped, and a response that peaks."""
    for c, (name, unit) in enumerate(zip(table.names, table.units, strict=True)):
        suspect = names_frequency(name, unit) or (not name and c == 1 and time == 0)
        if c != time and suspect and _is_swept(table, c, [c, time]):
            raise swept(
                f"column {table.numbers[c]} is stepped through a resonance: this is a frequency "
                "sweep, not a time series (if it is not, choose the signals with --columns)",
                option="columns",
            )


def _is_swept(table: Table, column: int, others: list[int] | list[int | None]) -> bool:
    values = measured(table.head[:, column])
    if not (passes := count_passes(values)) or len(table.head) < table.rows:
        return False
    named = names_frequency(table.names[column], table.units[column])
    if not named and values.min() <= _AWAY_FROM_ZERO * np.ptp(values):
        return False
    responses = [measured(x) for c, x in enumerate(table.head.T) if c not in others]
    shapes = [shape_of(x, passes) for x in responses if x.size >= _FEWEST_POINTS]
    return "peak" in shapes and "oscillation" not in shapes


def count_passes(values: Floats) -> int:
    """How many times it is run through in even or logarithmic steps. 0 if it is not."""
    distinct = values[np.r_[True, np.diff(values) != 0]] if values.size else values
    if distinct.size < _FEWEST_POINTS:
        return 0
    turns = np.flatnonzero(np.diff(np.diff(distinct) > 0)) + 1
    if turns.size > distinct.size / 8:
        return 0
    for scale in [distinct, *([np.log(distinct)] if distinct.min() > 0 else [])]:
        legs = np.split(np.abs(np.diff(scale)), turns)
        even = sum(np.count_nonzero(np.abs(leg - np.median(leg)) < _EVEN * leg) for leg in legs)
        if even > _MOSTLY * distinct.size:
            return len(legs)
    return 0


def shape_of(x: Floats, passes: int) -> Literal["oscillation", "peak", "other"]:
    """Of a column whose rows run through their range in so many `passes`."""
    size = max(1, x.size // (_POINTS_A_PASS * passes))
    blocks = x[: x.size // size * size].reshape(-1, size)
    smooth, ripple = blocks.mean(axis=1), (blocks - blocks.mean(axis=1, keepdims=True)).ravel()
    if ripple.var() > smooth.var():
        return "oscillation" if _is_regular(x) else "other"
    low, span = smooth.min(), np.ptp(smooth)
    from_middle = smooth - low - span / 2
    sides = from_middle[np.abs(from_middle) > _HYSTERESIS * span] > 0
    if np.count_nonzero(sides[1:] != sides[:-1]) > _MOST_CROSSINGS * passes:
        return "oscillation" if _is_regular(x) else "other"
    ends = smooth[[0, -1]]
    beyond_ends = max(smooth.max() - ends.max(), ends.min() - low)
    noise = np.median(np.abs(np.diff(smooth)))
    return "peak" if beyond_ends > max(_PEAK * span, _ABOVE_NOISE * noise) else "other"


def _is_regular(x: Floats) -> bool:
    return smoothness(x[:, None]) > _NOT_NOISE


def smoothness(values: Array) -> float:
    """Of values[n, columns] with their neighbours: 0 for noise, and at least ½ for any sine."""
    x = values - values.mean(axis=0)
    power = max(float(np.vdot(x, x).real), 1e-300)
    return float(max(abs(np.vdot(x[lag:], x[:-lag])) for lag in (1, 2))) / power
