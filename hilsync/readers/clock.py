"""From a column of time stamps to a sample rate, and each row's place on that clock."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..util.arrays import Floats
from .table import Table

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **{"ps": 1e-12, "min": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0},
}
MOST_GAPS = 100_000
_COUNTERS = ("sequence", "index", "sample", "samples", "n", "i", "no", "frame", "point")


@dataclass(frozen=True)
class Clock:
    rate_hz: float
    source: str
    """What settled the rate."""
    stretches: tuple[tuple[int, int], ...] = ((0, 0),)
    """The first row of each stretch between gaps, and its number on the clock."""
    uneven: Callable[[int, int], Floats] | None = None
    """For a range of rows, their places on the clock, where those are not whole numbers."""
    start_s: float = 0.0
    notes: tuple[str, ...] = ()


def unit_of_time(table: Table, column: int) -> str | None:
    """From "Time (ms)", a row of units, or a name such as "t_ms" or "time/ms"."""
    words = re.split(r"[\s_/]", table.names[column].lower().rstrip(")]").replace("(", " "))
    unit = table.units[column].lower() or words[-1]
    return unit if unit in SECONDS else None


def names_time(table: Table, column: int) -> bool:
    name = table.names[column].lower()
    return name == "t" or name.startswith("time") or unit_of_time(table, column) is not None


def time_column(table: Table) -> int:
    """The first column, unless the header gives the time to another one, which rises."""
    for i, name in enumerate(() if names_time(table, 0) else table.names):
        named = re.match(r"t$|time(?![a-z])|timestamp", name.lower()) or table.units[i] == "s"
        if named and table.head[-1, i].real > table.head[0, i].real:
            return i
    return 0


def counts_samples(table: Table, column: int) -> bool:
    if unit_of_time(table, column):
        return False
    named = table.names[column].lower() in _COUNTERS or table.units[column].lower() in _COUNTERS
    steps = np.diff(np.nan_to_num(table.head[:, column].real, posinf=0, neginf=0) / 2) * 2
    counting = bool((steps >= 1).all() and (steps % 1 == 0).all() and np.median(steps) == 1)
    return (named and bool((steps >= 0).all())) or (counting and not names_time(table, column))


def refuse_sweep(table: Table, column: int) -> None:
    name, unit = table.names[column].lower(), table.units[column].lower()
    if not unit_of_time(table, column) and (unit.endswith("hz") or name.startswith("freq")):
        raise InputError("its first column is a frequency: this is a sweep, not a time series")


def read_clock(table: Table, column: int, unit_s: float) -> Clock:
    """The clock that a column gives, in a few passes over it."""
    origin = float(table.head[0, column].real)
    usual, regular, repeating = _steps(table, column)
    # Rounding to a number of digits makes the step grow tenfold at each power of ten.
    longest_step = usual * (15 if repeating else 1.5 if regular else 3)
    firsts, starts, sizes = [0], [0.0], set[float]()
    for at, stamps in _stamps(table, column):
        steps = np.diff(stamps)
        jumps = steps > longest_step
        if repeating > 0.5:
            jumps &= steps > 0.011 * np.abs(stamps[1:])
        firsts += (at + 1 + np.flatnonzero(jumps)).tolist()
        starts += (stamps[1:][jumps] - origin).tolist()
        if len(sizes) <= 2:
            sizes.update(np.unique(np.round(steps[~jumps] / usual, 3))[:3].tolist())
        if len(firsts) > MOST_GAPS:
            raise InputError(f"its time jumps more than the limit of {MOST_GAPS:,} times")
    first, last = max(pairwise([*firsts, table.rows]), key=lambda rows: rows[1] - rows[0])
    step = _slope(table, column, first, last) if last - first > 1 else usual
    if not 1e-15 < step * unit_s < 1e15 or starts[-1] / step > 2**52:
        raise needs_rate("the time stamps do not settle the rate")

    def places(first: int, last: int) -> Floats:
        return np.asarray((table.read(first, last)[:, column].real - origin) / step)

    notes, uneven = [], False
    if repeating:
        notes.append("Time stamps repeat, so they are taken as rounded from even steps.")
    elif len(sizes) > 2 and _jitter(table, column, firsts, starts, step) > 0.05:
        uneven = True
        notes.append("Time steps are uneven, so the signals are interpolated to even ones.")
    if len(firsts) > 1:
        notes.append(f"Time jumps {len(firsts) - 1} time(s), first at {table.place(firsts[1])}.")
    return Clock(
        rate_hz=1 / (step * unit_s),
        source="time column",
        stretches=tuple((row, round(t / step)) for row, t in zip(firsts, starts, strict=True)),
        uneven=places if uneven else None,
        start_s=origin * unit_s,
        notes=tuple(notes),
    )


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
        if not (known := np.abs(stamps) < 1e30).all():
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


def _slope(table: Table, column: int, first: int, last: int) -> float:
    """The least-squares step, which rounding of the stamps hardly moves."""
    n, origin, moment = last - first, table.read(first, first + 1)[0, column].real, 0.0
    for at, values in table.pieces(first, last):
        from_middle = np.arange(len(values)) + (at - first - (n - 1) / 2)
        moment += float(from_middle @ (values[:, column].real - origin))
    return 12 * moment / (n * (n * n - 1))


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
