"""From a column of time stamps to a sample rate, and each row's place on that clock."""

import enum
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..util.arrays import Array, Floats
from .steps import channels_in_turn, follows_stamps, longest_resolved, step_for_edges
from .table import LARGEST, Table

MOST_GAPS = 100_000
_JITTER, _ROUNDING = 0.05, 1.5
"""In steps: how far stamps may stray from even ones, and how far if they only take two steps."""
_MANY_JUMPS, _DAY_S = 10, 86_400
_FINEST = 8
"""Adaptive steps are resampled to at most so many samples for each row."""


class Spacing(enum.Enum):
    """How a table's rows lie in time, and so how to get from one to the next."""

    EVEN = "even"
    UNEVEN = "uneven"
    ADAPTIVE = "adaptive"
    EDGES = "edges"


_NOTES = {
    Spacing.UNEVEN: "Time steps are uneven, so the signals are interpolated to even ones.",
    Spacing.ADAPTIVE: "Time steps are adaptive, as a solver's are; the signals are resampled.",
    Spacing.EDGES: "Each row is an edge, as from a logic analyser; the levels are resampled.",
}


@dataclass(frozen=True)
class Clock:
    rate_hz: float
    source: str
    """What settled the rate."""
    stretches: tuple[tuple[int, float], ...] = ((0, 0.0),)
    """The first row of each stretch between gaps, and its place on the clock."""
    spacing: Spacing = Spacing.EVEN
    uneven: Callable[[int, int], Floats] | None = None
    """For a range of rows, their places on the clock, unless their spacing is even."""
    start_s: float | None = None
    """None if the file does not say when it starts."""
    own_rate_hz: float | None = None
    """The rate by the file, where the user's replaces it."""
    notes: tuple[str, ...] = ()


def read_clock(table: Table, column: int, unit_s: float) -> Clock:
    """The clock that a column gives, in a few passes over it."""
    origin = float(table.head[0, column].real)
    usual, regular, repeating = _steps(table, column)
    if (step := step_for_edges(table, column, not regular and not repeating)) is not None:
        return _clock(table, column, unit_s, step, Spacing.EDGES)
    rounded = repeating > 0 and not follows_stamps(table, column)
    if rounded and (turns := channels_in_turn(table, column)):
        raise InputError(
            f"seems to list {turns} channels in turn, on rows with the same time; put each channel "
            "in a column of its own"
        )
    # Rounding to a number of digits makes the step grow tenfold at each power of ten.
    longest = usual * (15 if rounded else 1.5 if regular else 3)
    firsts, starts, varied = _jumps(table, column, usual, longest, rounded and repeating > 0.5)
    resolved = None
    if len(firsts) > 1 and not rounded and (resolved := longest_resolved(table, column, longest)):
        firsts, starts, varied = _jumps(table, column, usual, 2 * resolved, False)
    if len(firsts) > MOST_GAPS:
        raise InputError(
            f"its time jumps more than the limit of {MOST_GAPS:,} times", option="rate_hz"
        )
    first, last = max(pairwise([*firsts, table.rows]), key=lambda rows: rows[1] - rows[0])
    step, begins = _line(table, column, first, last) if last - first > 1 else (usual, origin)

    spacing, notes = Spacing.EVEN, []
    if rounded:
        notes.append("Time stamps repeat, so they are taken as rounded from even steps.")
    elif resolved or repeating:
        spacing, step = Spacing.ADAPTIVE, min(step, max(usual, step / _FINEST))
    elif varied > 1 and step > 0:
        jitter = _jitter(table, column, firsts, starts, step)
        if jitter > (_JITTER if varied > 2 else _ROUNDING):
            spacing = Spacing.UNEVEN
    if len(firsts) > 1:
        place = table.place(firsts[1])
        notes.append(f"Time jumps {len(firsts) - 1} time(s) in the whole file, first at {place}.")
    if len(firsts) > max(_MANY_JUMPS, table.rows / _MANY_JUMPS**2):
        notes.append("If the samples are even and only stamped late, see --time-columns none.")
    # The fitted line places rounded stamps better than the first of them does.
    fitted = begins if spacing is Spacing.EVEN and len(firsts) == 1 else origin
    jumps = list(zip(firsts, starts, strict=True))
    return _clock(table, column, unit_s, step, spacing, jumps, fitted, notes)


def _clock(
    table: Table,
    column: int,
    unit_s: float,
    step: float,
    spacing: Spacing,
    jumps: list[tuple[int, float]] | None = None,
    start: float | None = None,
    notes: list[str] | None = None,
) -> Clock:
    origin = float(table.head[0, column].real)
    end = float(table.read(table.rows - 1, table.rows)[0, column].real)
    if not 1e-15 < step * unit_s < 1e15 or (end - origin) / step > 2**52:
        raise needs_rate("the time stamps do not settle the rate")

    def places(first: int, last: int) -> Floats:
        return np.asarray((table.read(first, last)[:, column].real - origin) / step)

    even = spacing is Spacing.EVEN
    return Clock(
        rate_hz=1 / (step * unit_s),
        source="time column",
        stretches=tuple((row, t / step) for row, t in jumps or [(0, 0.0)]),
        spacing=spacing,
        uneven=None if even else places,
        start_s=(origin if start is None else start) * unit_s,
        notes=(*([] if even else [_NOTES[spacing]]), *(notes or ())),
    )


def _jumps(
    table: Table, column: int, usual: float, longest: float, coarse: bool
) -> tuple[list[int], list[float], int]:
    """Each stretch's first row and its time from the start, and how many sizes of step (to 3)."""
    origin = table.head[0, column].real
    firsts, starts, sizes = [0], [0.0], set[float]()
    for at, stamps in _stamps(table, column):
        steps = np.diff(stamps)
        jumps = steps > longest
        if coarse:
            jumps &= steps > 0.011 * np.abs(stamps[1:])
        firsts += (at + 1 + np.flatnonzero(jumps)).tolist()
        starts += (stamps[1:][jumps] - origin).tolist()
        if len(sizes) <= 2:
            sizes.update(np.unique(np.round(steps[~jumps] / usual, 3))[:3].tolist())
        if len(firsts) > MOST_GAPS:
            break
    return firsts, starts, len(sizes)


def past_midnight(table: Table, column: int) -> Table:
    """With a day added wherever a time of day goes from the evening to the morning."""
    days = [
        at + 1 + row
        for at, stamps in _stamps(table, column)
        for row in np.flatnonzero((np.diff(stamps) < -_DAY_S / 2) & (stamps[:-1] <= _DAY_S))
    ]

    def read(first: int, last: int) -> Array:
        values = table.read(first, last).copy()
        values[:, column] += _DAY_S * np.searchsorted(days, np.arange(first, last), "right")
        return values

    return replace(table, read=read) if days else table


def _stamps(table: Table, column: int) -> Iterator[tuple[int, Floats]]:
    """Pieces that overlap by one row, so that no step is missed, each with its first row."""
    before = np.zeros(0)
    for at, values in table.pieces():
        stamps = np.concatenate([before, values[:, column].real])
        yield at - before.size, stamps
        before = stamps[-1:]


def _steps(table: Table, column: int) -> tuple[float, bool, float]:
    """The usual step, whether nearly all are close to it, and the share that are zero."""
    sample, zeros, rises, falls_at = [], 0, False, None
    stride = 1 + table.rows // (1 << 18)
    for at, stamps in _stamps(table, column):
        if not (known := np.abs(stamps) < LARGEST).all():
            place = table.place(at + int(np.argmin(known)))
            raise needs_rate(f"{place} has no time; mend it", ", or")
        steps = np.diff(stamps)
        if falls_at is None and (steps < 0).any():
            falls_at = at + 1 + int(np.argmax(steps < 0))
        sample.append(steps[steps > 0][::stride].copy())
        zeros += int(np.count_nonzero(steps == 0))
        rises |= bool(sample[-1].size)
        if rises and falls_at is not None:
            break
    if falls_at is not None and not rises:
        raise needs_rate("time runs backwards; reverse the rows", ", or")
    if falls_at is not None or not rises:
        place = table.place(falls_at or 1)
        raise needs_rate(f"the first column is not a rising time (see {place})")
    steps = np.concatenate(sample)
    usual = float(np.median(steps))
    regular = bool(np.mean(np.abs(steps - usual) < 0.1 * usual) > 0.95)
    return usual, regular, zeros / (table.rows - 1)


def _line(table: Table, column: int, first: int, last: int) -> tuple[float, float]:
    """The least-squares step and first time, which rounding of the stamps hardly moves."""
    n, origin = last - first, float(table.read(first, first + 1)[0, column].real)
    total = moment = 0.0
    for at, values in table.pieces(first, last):
        since = values[:, column].real - origin
        total += float(since.sum())
        moment += float((np.arange(len(values)) + (at - first - (n - 1) / 2)) @ since)
    step = 12 * moment / (n * (n * n - 1))
    return step, origin + (total / n - step * (n - 1) / 2)


def _jitter(
    table: Table, column: int, firsts: list[int], starts: list[float], step: float
) -> float:
    """How far, in steps, the stamps of a stretch stray from even ones."""
    origin, rows_of, times_of = table.head[0, column].real, np.array(firsts), np.array(starts)
    low = high = 0.0
    for at, values in table.pieces():
        rows = at + np.arange(len(values))
        stretch = np.searchsorted(rows_of, rows, "right") - 1
        since = values[:, column].real - origin - times_of[stretch]
        strayed = since / step - (rows - rows_of[stretch])
        low, high = min(low, float(strayed.min())), max(high, float(strayed.max()))
    return high - low


def needs_rate(problem: str, joint: str = ";") -> InputError:
    return InputError(f"{problem}{joint} give the sample rate with --rate", option="rate_hz")
