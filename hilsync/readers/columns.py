"""What each column of a table is: the time, a signal, or neither."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..errors import InputError
from ..interfaces.data import Kind
from . import clock as clocks
from .clock import SECONDS, Clock, counts_samples, names_time, needs_rate, read_clock
from .options import FileOptions
from .phases import check_is_time, phase_columns, set_frequencies
from .table import Table


@dataclass(frozen=True)
class Roles:
    """Columns are counted among the table's own, from 0."""

    kind: Kind
    signals: list[int]
    time: int | None
    clock: Clock
    notes: tuple[str, ...]


def assign_roles(table: Table, options: FileOptions) -> Roles:
    if table.rows < 2:
        some = "a single row" if table.rows else "no rows"
        raise InputError(f"has {some} of numbers; put one sample on each line")
    asked = [_column(table, number) for number in options.columns or ()]
    at = clocks.time_column(table)
    spare = len(table.names) > 1 and at not in asked and not table.signals_only
    if spare and not (options.rate_hz and asked):
        clocks.refuse_sweep(table, at)
    rate_hz = options.rate_hz or table.rate_hz
    if rate_hz is None and not spare:
        raise needs_rate("has no time column among those left, and states no rate")
    timed = spare and (rate_hz is None or _has_time(table, at, options.kind, rate_hz))
    notes: list[str] = []
    signals = asked or _signals(table, at if timed else None, notes)
    kind, signals = _kind(table, signals, options, notes)
    if timed:
        clock = _clock(table, at, kind, options.rate_hz)
    else:
        assert rate_hz is not None
        clock = Clock(rate_hz, "--rate" if options.rate_hz else "the file", start_s=table.start_s)
    if options.rate_hz and table.rate_hz and abs(options.rate_hz / table.rate_hz - 1) > 1e-6:
        notes.append(f"The given rate replaces the file's own, {table.rate_hz:g} Hz.")
    return Roles(kind, signals, at if timed else None, clock, (*clock.notes, *notes))


def _column(table: Table, number: int) -> int:
    if number not in table.numbers:
        known = f"{table.numbers[0]} to {table.numbers[-1]}"
        problem = "is out of range" if number > table.numbers[-1] else "holds no numbers"
        raise InputError(f"{number} {problem}; give {known}", "columns")
    return table.numbers.index(number)


def _signals(table: Table, time: int | None, notes: list[str]) -> list[int]:
    """Every column but the time, its copies and a count of the samples."""
    others = [c for c in range(len(table.names)) if c != time]
    if time is None:
        return others
    head, name, spent = table.head, table.names[time], []
    for c in others:
        same = np.array_equal(head[:, c], head[:, time])
        if not same and name and table.names[c] == name and names_time(table, c):
            problem = "is a second time, which differs from the first; choose with --columns"
            raise InputError(f"column {table.numbers[c]} {problem}", option="columns")
        counts = c < 2 and table.rows > 8 and (head[1:, c] == head[:-1, c] + 1).all()
        if (same or counts) and not phase_columns(table, [c]):
            spent.append(c)
    if spent and len(spent) < len(others):
        numbers = ", ".join(str(table.numbers[c]) for c in spent)
        notes.append(f"Column(s) {numbers} only repeat the time or count rows, and are left out.")
        return [c for c in others if c not in spent]
    return others


def _kind(
    table: Table, signals: list[int], options: FileOptions, notes: list[str]
) -> tuple[Kind, list[int]]:
    kind = options.kind
    if np.iscomplexobj(table.head):
        if kind not in (None, "iq"):
            raise InputError(f"is {kind}, but complex numbers are I/Q; leave it out", "kind")
        return "iq", signals
    phases = phase_columns(table, signals)
    phasemeter = bool(phases) and set_frequencies(table, phases) is not None
    if phases and (kind == "phase" or (kind is None and (phasemeter or phases == signals))):
        if not options.columns and phases != signals:
            notes.append("Only the columns headed as phases are taken; --columns says otherwise.")
            signals = phases
        kind = "phase"
    elif phasemeter and not options.columns:
        raise InputError("this is a phasemeter's file; give phase, or choose --columns", "kind")
    if kind == "iq" and len(signals) % 2:
        raise InputError(f"I/Q needs X, Y pairs, but there are {len(signals)} signals", "columns")
    return cast(Kind, kind or "waveform"), signals


def _has_time(table: Table, column: int, kind: str | None, rate_hz: float) -> bool:
    """With the rate known, is this column still a time or an index, and so no signal?"""
    if names_time(table, column):
        return True
    stamps = table.head[:, column]
    steps = np.diff(stamps.real[np.abs(stamps) < 1e30])
    if stamps.imag.any() or 2 * steps.size < stamps.size:
        return False
    if kind == "phase" or phase_columns(table, [column]):  # An unwrapped phase rises too.
        return bool(np.allclose(steps * rate_hz, 1, rtol=0.01) or (steps == 1).all())
    # A slow signal may go one way for all of the head, so rows from the whole file are added.
    rows = np.linspace(len(stamps) - 1, table.rows - 1, 50).astype(int).tolist()
    later = np.array([table.read(row, row + 1)[0, column].real for row in rows])
    both = np.r_[steps, np.diff(later[np.abs(later) < 1e30])]
    return bool(((both >= 0).all() or (both <= 0).all()) and np.mean(steps != 0) > 0.01)


def _clock(table: Table, column: int, kind: Kind, given_hz: float | None) -> Clock:
    counter, unit = counts_samples(table, column), clocks.unit_of_time(table, column)
    if given_hz is not None:
        return _at_rate(table, column, given_hz)
    if counter and table.rate_hz is not None:
        clock = read_clock(table, column, 1 / table.rate_hz)
        if abs(clock.rate_hz / table.rate_hz - 1) > 1e-6:
            raise needs_rate("the first column does not count every sample")
        start_s = table.start_s + clock.start_s
        return replace(clock, rate_hz=table.rate_hz, source="the file", start_s=start_s)
    if counter:
        raise needs_rate("the first column counts samples, and gives no time")
    clock, notes = read_clock(table, column, SECONDS[unit or "s"]), []
    if unit is None and table.units[column]:
        raise needs_rate(f"the first column is in {table.units[column]!r}, not time")
    if kind == "phase" and not names_time(table, column):
        check_is_time(table, column)
        notes.append("The first column is taken as time; if it is a phase, give --rate.")
    if table.rate_hz is not None and abs(clock.rate_hz / table.rate_hz - 1) > 0.02:
        conflict = f"states {table.rate_hz:g} Hz, but its time column gives {clock.rate_hz:g} Hz"
        if unit is None:
            raise needs_rate(f"{conflict} if it is in seconds")
        notes.append(f"The file {conflict}, which is used.")
    if unit is None:
        notes.append("The time column has no unit and is taken as seconds.")
    return replace(clock, notes=(*notes, *clock.notes))


def _at_rate(table: Table, column: int, rate_hz: float) -> Clock:
    """The user's rate wins, but gaps and uneven steps in a time column still count."""
    note = f"Column {table.numbers[column]} is taken as time or an index; the rate replaces it."
    try:
        clock = read_clock(table, column, 1.0)
    except InputError:
        disorder = "It does not rise throughout, so the rows are taken in the order of the file."
        return Clock(rate_hz, "--rate", notes=(note, disorder))
    start_s, notes = clock.start_s * clock.rate_hz / rate_hz, (note, *clock.notes)
    return replace(clock, rate_hz=rate_hz, source="--rate", start_s=start_s, notes=notes)
