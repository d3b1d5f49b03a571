"""A lane's rows as lines, and the scale of its axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...history.extremes import Extremes
from ...util.arrays import Floats
from ...util.units import prefix_for, with_prefix
from .clock import Ticks, decimal_step
from .data import Lane, Timeline

_PREFIXED = ("V", "A", "Hz")
_LEAST_TURNS = 0.01
_MOST_STROKES = 400


def line_of(timeline: Timeline, lane: Lane, rows: Extremes) -> Floats:
    """[2, points]: times and values, through both extremes of every row. NaN lifts the pen."""
    if not len(rows):
        return np.zeros((2, 0))
    rows = rows if lane.is_setting else _in_cells(rows, timeline)
    low, high, last = rows.low[:, 0], rows.high[:, 0], rows.last[:, 0]
    # Ending on the side of the last value makes a step look like one.
    falls = last - low < high - last
    sides = np.where(falls, high, low), np.where(falls, low, high)
    if lane.is_setting:
        until_s = np.append(rows.first_s[1:], max(timeline.end_s, rows.last_s[-1]))
        x = np.column_stack([rows.first_s, rows.last_s, rows.last_s, until_s]).ravel()
        y = np.column_stack([*sides, last, last]).ravel()
        length_s = timeline.span_s[1] - timeline.span_s[0]
        return np.array(
            [np.clip(x, timeline.span_s[0] - length_s, timeline.span_s[1] + length_s), y]
        )
    x = np.column_stack([rows.first_s, rows.last_s]).ravel()
    y = np.column_stack(sides).ravel()
    breaks = np.searchsorted(rows.first_s, timeline.gaps[:, 0], "right")
    if lane.key == "signal":
        steps_s = rows.first_s[1:] - rows.last_s[:-1]
        usual_s = np.median(np.diff(rows.first_s)) if len(rows) > 1 else 0.0
        breaks = np.flatnonzero(steps_s > 2.5 * usual_s) + 1
    return np.insert(np.array([x, y]), 2 * breaks, np.nan, axis=1)


def _in_cells(rows: Extremes, timeline: Timeline) -> Extremes:
    """A row of many cells becomes a band. As one stroke, its noise would look like a sawtooth."""
    lengths_s = rows.last_s - rows.first_s
    counts = np.clip(lengths_s // timeline.cell_s, 1, _MOST_STROKES).astype(int)
    counts[rows.low[:, 0] == rows.high[:, 0]] = 1
    if counts.max() == 1:
        return rows
    table, steps_s = np.repeat(rows.table, counts, axis=0), np.repeat(lengths_s / counts, counts)
    table[:, 0] += steps_s * (np.arange(len(table)) - np.repeat(counts.cumsum() - counts, counts))
    table[:, 1] = table[:, 0] + steps_s / 2
    return Extremes(table)


def range_of(timeline: Timeline, lane: Lane, shown: Sequence[int]) -> tuple[float, float]:
    """What holds these of its curves, with a little room."""
    parts = [each.table[:, 2:].ravel() for i in shown if len(each := lane.curves[i])]
    values = np.concatenate([np.zeros(0), *parts])
    if not (values := values[np.isfinite(values)]).size:
        return 0.0, 1.0
    low, high = float(values.min()), float(values.max())
    least = _LEAST_TURNS if lane.key == "phase" else 0.0
    if lane.key in ("order", "amplitude"):  # Single precision resolves no more.
        least = 1e-5 * high
    span = max(high - low, least) if high - low > 1e-13 * abs(high) or least else 0.0
    span = span or (1.0 if lane.key == "frequency" else 0.2 * abs(high)) or 1.0
    return (low + high) / 2 - 0.56 * span, (low + high) / 2 + 0.56 * span


@dataclass(frozen=True)
class Scale:
    """Keeps an axis's numbers short, by taking a round offset and a factor into its title."""

    offset: float
    factor: float
    unit: str

    @classmethod
    def of(cls, low: float, high: float, unit: str) -> "Scale":
        middle, span, offset = (low + high) / 2, high - low, 0.0
        if span < 2e-3 * abs(middle):
            offset = round(middle, -math.floor(math.log10(span)) - 2)
        size = max(abs(low - offset), abs(high - offset))
        plain = unit not in _PREFIXED and 0.01 <= size < 1e4
        return cls(offset, 1.0 if plain or 0.1 <= size < 1e3 else prefix_for(size)[0], unit)

    def shown(self, values: Floats) -> Floats:
        return (values - self.offset) / self.factor

    def ticks(self, low: float, high: float, most: int) -> Ticks:
        low, high = self.shown(np.array([low, high])).tolist()
        step = decimal_step((high - low) / (most + 0.5))
        while len(counts := range(math.ceil(low / step), math.floor(high / step) + 1)) < 2:
            step = decimal_step(step / 2.6)
        return [(i * step, f"{i * step + 0:.6g}") for i in counts]

    def title(self, name: str) -> str:
        unit, prefixed = self.unit, self.unit in _PREFIXED
        if self.offset:
            size = abs(self.offset)
            offset = with_prefix(size, unit, 12) if prefixed else f"{size:.9g}"
            name += f" {'−' if self.offset > 0 else '+'} {offset}"
        if prefixed:
            unit = prefix_for(self.factor)[1] + unit
        elif self.factor != 1:
            unit = f"1e{round(math.log10(self.factor))} {unit}".strip()
        return f"{name} ({unit})" if unit else name
