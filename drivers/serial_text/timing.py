"""When printed samples were taken, and which of them can be trusted."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hilsync.util.arrays import Floats

from .lines import Layout, parse

TICKS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6}

_WRAP = 2.0**32
_REPEAT_S = 1.0
"""A time column that goes back by less is repeating lines. By more, the board has restarted."""
_LONGEST_GAP_S = 60.0


def advance(before: float, after: float) -> float:
    """The step of a counter that may wrap at 32 bits, signed or not."""
    step = after - before
    return step - _WRAP * round(step / _WRAP) if abs(step) < 2 * _WRAP else step


def steady_step(column: Floats) -> float | None:
    """The mean step of a column that rises evenly, apart from a few lost or damaged lines."""
    steps = np.array([*map(advance, column[:-1].tolist(), column[1:].tolist())])
    usual = float(np.median(steps))
    even = steps[np.abs(steps - usual) <= 0.5 * usual]
    return float(even.mean()) if usual > 0 and even.size >= 0.9 * steps.size else None


def slope(times_s: Floats, values: Floats) -> float:
    """The rise a second of values that arrive in bursts, unmoved by a backlog or a stall."""
    last_of_burst = np.r_[np.diff(times_s) > 0, True]
    times_s, values = times_s[last_of_burst], values[last_of_burst]
    half = times_s.size // 2
    return float(np.median((values[half:] - values[:-half]) / (times_s[half:] - times_s[:-half])))


@dataclass(frozen=True)
class Timing:
    rate_hz: float
    tick_s: float | None
    """The unit of the time column, if there is one."""


class Sample(NamedTuple):
    time_s: float
    numbers: tuple[float, ...]
    restarted: bool


class LineFilter:
    """Passes a line only between two sound neighbours, each one period away.

    Lost bytes can join the head of one line to the tail of another, and the result can look
    perfect. Only a neighbour shows it, so each sample waits for the next.
    """

    def __init__(self, layout: Layout, timing: Timing) -> None:
        self._layout, self._period_s, self._tick_s = layout, 1 / timing.rate_hz, timing.tick_s
        self._run: deque[tuple[float, ...]] = deque(maxlen=3)
        self._time_s = 0.0
        self._stamp: float | None = None
        self._interrupted = False

    def interrupt(self) -> None:
        """Samples may be missing here."""
        self._run.clear()
        self._interrupted = True

    def feed(self, line: str) -> Sample | None:
        row, tick_s = parse(line), self._tick_s
        if row is None or not self._layout.fits(row):
            if not self._layout.is_remark(line, timed=tick_s is not None):
                self.interrupt()
            return None
        if tick_s and self._run:
            step_s = tick_s * advance(self._run[-1][0], row.numbers[0])
            if abs(step_s - self._period_s) >= 0.5 * self._period_s:
                self.interrupt()
        self._run.append(row.numbers)
        if len(self._run) < 3:
            return None
        return self._stamped(self._run[1], tick_s) if tick_s else self._counted(self._run[1])

    def _counted(self, numbers: tuple[float, ...]) -> Sample:
        restarted, self._interrupted = self._interrupted, False
        self._time_s += self._period_s
        return Sample(self._time_s, numbers, restarted)

    def _stamped(self, numbers: tuple[float, ...], tick_s: float) -> Sample | None:
        step_s = (
            self._period_s if self._stamp is None else tick_s * advance(self._stamp, numbers[0])
        )
        if -_REPEAT_S < step_s <= 0:
            return None
        restarted = not 0 < step_s < _LONGEST_GAP_S + 2 * self._period_s
        self._time_s += self._period_s if restarted else step_s
        self._stamp = numbers[0]
        return Sample(self._time_s, numbers[1:], restarted)
