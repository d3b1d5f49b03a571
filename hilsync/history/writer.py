"""The series of a history, and what turns a run into their rows."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..analysis import State
from ..interfaces.data import Frame, FrameInfo
from .extremes import NO_ROWS, Extremes
from .reducer import Layout, Reducer
from .store import FACTOR, Levels, Row

AMPLITUDES, CLOCK, STATE, SETTING = "amplitudes", "clock", "state", "setting"
STATES = (
    State.FULLY_LOCKED,
    State.PARTIALLY_LOCKED,
    State.SYNCHRONIZED,
    State.UNSYNCHRONIZED,
    State.UNKNOWN,
)
"""The quantities of `STATE`, each 1 while it holds. Their order is part of the format."""
_LEAST_STORED = 128
"""Amplitudes that a run file's finest row covers, so that the history adds little to its size."""


@dataclass(frozen=True)
class Step:
    """A new value of something that keeps it until the next step."""

    series: str
    time_s: float
    values: tuple[float, ...]

    @classmethod
    def of_state(cls, time_s: float, state: State) -> "Step":
        return cls(STATE, time_s, tuple(float(state == each) for each in STATES))

    @classmethod
    def of_setting(cls, time_s: float, name: str, unit: str, value: float | None) -> "Step":
        """A knob, or with no unit a parameter of the model."""
        return cls(f"{SETTING}:{unit}:{name}", time_s, (math.nan if value is None else value,))


def parameter_steps(time_s: float, model: Mapping[str, Any]) -> list[Step]:
    signs = {"alpha": "α", "beta": "β", "K": "K"}
    return [Step.of_setting(time_s, sign, "", float(model[key])) for key, sign in signs.items()]


def setting_of(series: str) -> tuple[str, str] | None:
    """Its name and unit, if it is a setting's."""
    kind, _, rest = series.partition(":")
    unit, _, name = rest.partition(":")
    return (name, unit) if kind == SETTING else None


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
