"""From a history to the lanes of a timeline."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...analysis import State
from ...analysis.snapshot import Episode
from ...history.extremes import Extremes
from ...history.reducer import GAP, ORDER, Layout
from ...history.series import AMPLITUDES, CLOCK, setting_of
from ...util.arrays import Floats
from .clock import Clock
from .data import Lane, Overview, Span, States, Timeline
from .source import History

_CLOCK_POINTS = 500


def overview_of(history: History) -> Overview:
    span_s, setup = history.span_s, history.setup
    events = tuple(sorted(history.events(), key=lambda event: (event.at_s, event.unix_s)))
    if setup is None:
        return Overview(events=events)
    width_s = (span_s[1] - span_s[0]) / _CLOCK_POINTS or 1.0
    return Overview(
        span_s,
        _states(history, span_s, None),
        events,
        Clock.of(history.read(CLOCK, span_s, width_s)),
        history.window_s(),
        history.finest_s(),
        history.outage_s,
        history.unfinished,
        history.progress(),
    )


def timeline_of(history: History, span_s: Span, pixels: int, unit: str) -> Timeline:
    """`unit` is that of the amplitudes."""
    if (setup := history.setup) is None or span_s[1] <= span_s[0]:
        return Timeline(span_s)
    layout = Layout.of(setup)
    # Cells of a fixed set of widths keep their rows while the view moves, so nothing shimmers.
    width_s = layout.step_s * 2.0 ** math.floor(
        math.log2(2 * np.ptp(span_s) / pixels / layout.step_s)
    )
    rows, lanes = _within(history.read(AMPLITUDES, span_s, width_s), span_s), []
    followed = tuple(layout.followed.tolist())
    names = tuple(setup.names[i] for i in followed)
    if len(rows):
        lanes.append(Lane("order", unit, ("R",), _each(rows, slice(ORDER, ORDER + 1))))
        if len(names) > 1:
            pairs = tuple(f"{b} − {a}" for a, b in pairwise(names))
            turns = tuple(map(_in_turns, _each(rows, layout.phase)))
            lanes.append(Lane("phase", "turns", pairs, turns, followed[1:]))
        lanes.append(Lane("frequency", "Hz", names, _each(rows, layout.frequency), followed))
        if setup.kind != "phase":
            lanes.append(Lane("amplitude", unit, names, _each(rows, layout.amplitude), followed))
    channels, curves = history.signal(span_s, width_s)
    if channels:
        whose = () if setup.kind == "records" else tuple(range(len(channels)))
        lanes.append(Lane("signal", unit, channels, tuple(curves), whose))
    return Timeline(
        span_s,
        (*lanes, *setting_lanes(history, span_s, width_s)),
        _states(history, span_s, width_s),
        np.vstack([_gaps(rows, width_s), history.outage_s or np.zeros((0, 2))]),
        Clock.of(history.read(CLOCK, span_s, width_s)),
        setup.kind == "records",
        history.span_s[1],
        history.window_s(),
        len(setup.names),
        width_s,
    )


def setting_lanes(history: History, span_s: Span, width_s: float) -> list[Lane]:
    """One for the knobs of each unit, and then one for the model's parameters."""
    by_unit: dict[str, dict[str, Extremes]] = defaultdict(dict)
    for series in history.settings():
        name, unit = setting_of(series) or ("", "")
        by_unit[unit][name] = history.read(series, span_s, width_s)
    return [
        Lane(f"setting:{unit}", unit, tuple(names), tuple(by_unit[unit][name] for name in names))
        for unit in sorted(by_unit, key=lambda unit: (not unit, unit))
        for names in [sorted(by_unit[unit], key=lambda name: (name.isascii() and not unit, name))]
    ]


def _states(history: History, span_s: Span, width_s: float | None) -> States:
    states = history.states(span_s, width_s)
    if (outage_s := history.outage_s) is None:
        return states
    before = (e for e in states.episodes if e.start_s < outage_s[0])
    cut = (replace(e, end_s=min(e.end_s, outage_s[0])) for e in before)
    return replace(states, episodes=(*cut, Episode(*outage_s, State.UNKNOWN)))


def _within(rows: Extremes, span_s: Span) -> Extremes:
    """With a row beyond each end, so that curves run to the edges."""
    first, stop = np.searchsorted(rows.last_s, span_s[0]), np.searchsorted(rows.first_s, span_s[1])
    return rows[max(int(first) - 1, 0) : int(stop) + 1]


def _each(rows: Extremes, which: slice) -> tuple[Extremes, ...]:
    return tuple(rows.columns(slice(i, i + 1)) for i in range(which.start, which.stop))


def _in_turns(phase: Extremes) -> Extremes:
    """Without the whole turns from before the view, which would push the curves far apart."""
    table = phase.table.copy()
    table[:, 2:] /= 2 * math.pi
    known = table[np.isfinite(table[:, 4]), 4]
    table[:, 2:] -= round(known[0]) if known.size else 0
    return Extremes(table)


def _gaps(rows: Extremes, width_s: float) -> Floats:
    """A gap lies before its row, or within it if the row has been merged."""
    if not len(rows):
        return np.zeros((0, 2))
    at = np.flatnonzero(rows.high[:, GAP] > 0)
    before_s, first_s = rows.last_s[np.maximum(at - 1, 0)], rows.first_s[at]
    hole = (first_s - before_s > width_s) | (rows.last[at, GAP] > 0) & (rows.low[at, GAP] > 0)
    return np.column_stack(
        [np.minimum(before_s, first_s), np.where(hole, first_s, rows.last_s[at])]
    )
