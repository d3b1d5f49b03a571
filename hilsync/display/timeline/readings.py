"""The values at one instant of a timeline."""

import math
from dataclasses import dataclass

import numpy as np

from ...analysis import State
from ...history.extremes import Extremes
from ..wording import amplitude
from .clock import duration, elapsed, time_of_day
from .data import Lane, Span, Timeline

UNKNOWN = "unknown"


@dataclass(frozen=True)
class Readings:
    """In words, with their units."""

    time_s: float
    when: str
    state: str
    exact: bool
    """What follows is of this instant, and not of the last sample of a row that stands for many."""
    order: str
    settings: dict[str, str]
    oscillators: dict[int, tuple[str, str, str, str]]
    """For each that is followed: its name, phase difference, frequency and amplitude."""
    signal: dict[str, str]


def readings_at(timeline: Timeline, time_s: float) -> Readings:
    """Where single samples are drawn, at the nearest one."""
    rows, resolution_s = timeline.rows, (timeline.span_s[1] - timeline.span_s[0]) / 1000
    row = _nearest(rows, time_s)
    if row is not None and not rows.first_s[row] <= time_s <= rows.last_s[row]:
        beyond = (
            not rows.first_s[0] - timeline.cell_s <= time_s <= rows.last_s[-1] + timeline.cell_s
        )
        in_gap = any(start_s < time_s < end_s for start_s, end_s in timeline.gaps)
        row = None if beyond or in_gap else row
    during_s = (time_s, time_s) if row is None else (rows.first_s[row], rows.last_s[row])
    wave = timeline.lane("signal")
    sample = _nearest(wave.curves[0], time_s) if wave else None
    exact = bool(during_s[0] == during_s[1])
    if exact and timeline.span_s[0] <= during_s[0] <= timeline.span_s[1] and sample is None:
        time_s = float(during_s[0])
    elif not during_s[0] <= time_s <= during_s[1]:
        during_s = time_s, time_s

    def values(key: str) -> dict[int, float]:
        if (lane := timeline.lane(key)) is None or row is None:
            return {}
        found = [float(curve.last[row, 0]) for curve in lane.curves]
        return dict(zip(lane.oscillators or (0,), found, strict=True))

    oscillators, order = {}, timeline.lane("order")
    unit, phases, amplitudes = order.unit if order else "", values("phase"), values("amplitude")
    if (lane := timeline.lane("frequency")) is not None:
        hertz = values("frequency")
        digits = _frequency_digits(lane)
        for i, name in zip(lane.oscillators, lane.names, strict=True):
            oscillators[i] = (
                name,
                _degrees(phases.get(i, math.nan)) if i != lane.oscillators[0] else "",
                f"{hertz[i]:,.{digits}f} Hz" if math.isfinite(hertz.get(i, math.nan)) else UNKNOWN,
                _brief(amplitudes.get(i, math.nan), unit) if amplitudes or not hertz else "",
            )
    states = ", ".join(each.words.lower() for each in timeline.states.during(*during_s))
    states += _coming_loss(timeline, during_s)
    guessed = any(a <= time_s <= b for a, b in timeline.states.unjudged)
    states = "no amplitudes" if row is None else states + " (not judged yet)" * guessed
    when = f"{elapsed(time_s, resolution_s)} into the run"
    clock = timeline.clock
    return Readings(
        time_s,
        f"{time_of_day(clock.at(time_s), dated=True)}, {when}" if clock else when,
        states.capitalize() or "Not judged",
        exact,
        amplitude(values("order").get(0, math.nan), unit, 4),
        settings_at([each for each in timeline.lanes if each.is_setting], time_s),
        oscillators,
        {
            name: _brief(float(curve.last[at, 0]), wave.unit)
            for name, curve in zip(wave.names, wave.curves, strict=True)
            if (at := _nearest(curve, time_s)) is not None
        }
        if wave
        else {},
    )


def settings_at(lanes: list[Lane], time_s: float) -> dict[str, str]:
    """A setting that changed too quickly for this zoom is given by its range."""
    found = {}
    for lane in lanes:
        for name, rows in zip(lane.names, lane.curves, strict=True):
            row = int(np.searchsorted(rows.first_s, time_s, "right")) - 1
            ends = [math.nan] if row < 0 else [rows.last[row, 0]]
            if row >= 0 and time_s < rows.last_s[row]:
                ends = [rows.low[row, 0], rows.high[row, 0]]
            said = " to ".join(dict.fromkeys(f"{each + 0:.7g}" for each in ends))
            found[name] = f"{said} {lane.unit}".strip() if np.isfinite(ends).all() else UNKNOWN
    return found


def _brief(value: float, unit: str) -> str:
    """For a table, which has no room for a unit of several words. R's, above it, is the same."""
    return amplitude(value, "" if " " in unit else unit, 4)


def _coming_loss(timeline: Timeline, during_s: Span) -> str:
    """A verdict follows its slip, so at the slip itself the array still counts as locked."""
    if timeline.states.during(*during_s) != [State.FULLY_LOCKED]:
        return ""
    for each in timeline.states.episodes:
        lost = each.state not in (State.FULLY_LOCKED, State.UNKNOWN)
        if lost and 0 < (later_s := each.start_s - during_s[1]) <= timeline.window_s:
            return f", but lost {duration(later_s)} later"
    return ""


def _nearest(rows: Extremes, time_s: float) -> int | None:
    if not len(rows):
        return None
    return int(np.maximum(rows.first_s - time_s, time_s - rows.last_s).argmin())


def _degrees(turns: float) -> str:
    if not math.isfinite(turns):
        return UNKNOWN
    whole = round(turns)
    return f"{360 * (turns - whole):.1f}°" + f" {whole:+,} turn{'s' * (abs(whole) > 1)}" * bool(
        whole
    )


def _frequency_digits(lane: Lane) -> int:
    """Enough to show a tenth of the least scatter that a curve has in this view."""
    steps = np.abs(np.concatenate([np.diff(curve.last[:, 0]) for curve in lane.curves]))
    steps = steps[steps > 0]
    return int(np.clip(1 - np.floor(np.log10(np.median(steps))), 0, 6)) if steps.size else 3
