"""What turns a run into the rows of its history."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ..interfaces.data import Frame, FrameInfo
from .extremes import NO_ROWS, Extremes
from .reducer import Layout, Reducer
from .series import AMPLITUDES, CLOCK, Step
from .store import FACTOR, Levels, Row

_LEAST_STORED = 128
"""Amplitudes that a run file's finest row covers, so that the history adds little to its size."""


def finest_stored(layout: Layout) -> int:
    """The first level at which a run file keeps amplitudes. It has the samples for the rest."""
    return max(0, math.ceil(math.log(_LEAST_STORED / layout.segment, FACTOR) - 1e-9))


class HistoryWriter:
    """Amplitudes and the clock are kept from level `finest` on, and steps at every level."""

    def __init__(self, setup: FrameInfo, finest: int) -> None:
        self._reducer, self._finest = Reducer(setup), finest
        self._levels: dict[str, Levels] = {}
        self._newest_s: dict[str, float] = defaultdict(lambda: -math.inf)
        self._values: dict[str, tuple[float, ...]] = {}
        self.time_s = -math.inf
        """How far the amplitudes have been summarised."""

    def add_frames(
        self, frames: Sequence[Frame], clock: Sequence[tuple[float, float]]
    ) -> list[Row]:
        """`clock` has some of their times, each with its Unix time."""
        rows = self.add(CLOCK, Extremes.points(*np.transpose(clock))) if clock else []
        return rows + self._add_amplitudes(self._reducer.push(frames))

    def add_steps(self, steps: Iterable[Step]) -> list[Row]:
        tables = defaultdict(list)
        for step in steps:
            if step.values == self._values.get(step.series):
                continue
            self._values[step.series] = step.values
            # Several can come at one time, while no amplitudes do.
            time_s = max(step.time_s, math.nextafter(self._newest_s[step.series], math.inf))
            self._newest_s[step.series] = time_s
            tables[step.series].append((time_s, time_s, *step.values * 3))
        return [row for name in tables for row in self.add(name, Extremes(np.array(tables[name])))]

    def add(self, series: str, rows: Extremes) -> list[Row]:
        if series not in self._levels:
            exact = series not in (AMPLITUDES, CLOCK)
            self._levels[series] = Levels(series, self._reducer.layout.step_s, self._finest, exact)
        return list(self._levels[series].add(rows, float(rows.first_s[-1]))) if len(rows) else []

    def finish(self) -> list[Row]:
        rows = self._add_amplitudes(self._reducer.flush())
        return rows + [r for each in self._levels.values() for r in each.add(NO_ROWS, math.inf)]

    def _add_amplitudes(self, found: Extremes) -> list[Row]:
        rows = self.add(AMPLITUDES, found)
        self.time_s = float(found.last_s[-1]) if len(found) else self.time_s
        return rows + [r for each in self._levels.values() for r in each.add(NO_ROWS, self.time_s)]
