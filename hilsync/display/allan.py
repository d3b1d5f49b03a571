"""A running Allan deviation, which begins afresh whenever the array is changed.

Hold's trims are part of how a held array behaves, and come too often to begin afresh at each. It
runs on through them, and counts them.
"""

import enum
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..analysis.stability import AllanDeviation, Curve
from ..interfaces.data import Frame, FrameInfo
from ..util.arrays import Array, Floats

_SETTLING = 0.25
"""Of the window: what is left out after a change, while the array finds its new state."""
_TRIM_STEP_S = 1.0
"""A write that follows a trim's last this closely, and within the settling, is part of it."""


class Start(enum.Enum):
    """Why the averaging began, in words that follow its time."""

    SHOWN = "when first shown"
    SELECTED = "when selected"
    SEEK = "after a jump"
    KNOB = "after a knob moved"
    SETTINGS = "after a new setting"


@dataclass(frozen=True, eq=False)
class AllanData:
    curve: Curve
    since_s: float
    """On the source's clock. It lies ahead while the array is left to settle."""
    start: Start
    trims: int


class Stability:
    """Of one oscillator and of the order parameter."""

    def __init__(self, setup: FrameInfo, which: int, start: Start) -> None:
        assert setup.interval_s is not None
        self._step_s, self._which = setup.interval_s, which
        self._settling_s = _SETTLING * (setup.window_s or 0.0)
        self._settings: tuple[float, float, float] | None = None
        self._moved_s = self._trimmed_s = self._changed_s = -math.inf
        self._since_s: float | None
        self._last: Array
        self._begin(start, None)

    def add(
        self, frames: Sequence[Frame], z: Array, times_s: Floats, changes_s: Mapping[Start, Floats]
    ) -> None:
        """Frames with no gap between them, and their amplitudes and times, joined.

        `changes_s` are the times of changes that frames do not show, such as a simulator's new ω
        amid its drift, or a knob that moved by itself.
        """
        if self._since_s is None:
            self._since_s = float(times_s[0])
        for frame in frames:
            self._follow(frame)
        for start, known_s in changes_s.items():
            newest_s = float(known_s[known_s <= times_s[-1]].max(initial=-math.inf))
            if newest_s > self._changed_s:
                self._trimmed_s = -math.inf
                self._change(start, newest_s)
        if len(z := z[times_s >= self._since_s]):
            pair = np.column_stack([z[:, self._which], z.mean(axis=1)]).astype(np.complex128)
            before = np.vstack([self._last * (math.nan if frames[0].after_gap else 1), pair[:-1]])
            self._allan.push(np.angle(pair * before.conj()))
            self._last = pair[-1:]

    def data(self) -> AllanData:
        return AllanData(self._allan.result(), self._since_s or 0.0, self._start, self._trims)

    def _follow(self, frame: Frame) -> None:
        for move in frame.moves:
            if move.time_s < self._moved_s:  # Each part of a frame that was cut has its moves.
                continue
            self._trims += move.trim and move.time_s > self._moved_s
            self._moved_s = move.time_s
            if move.trim or self._is_trimming(move.time_s):
                self._trimmed_s = move.time_s
            elif move.time_s > self._changed_s:
                self._change(Start.KNOB, move.time_s)
        if (model := frame.model) is not None:
            before, self._settings = self._settings, (model.alpha, model.beta, model.K)
            if before not in (None, self._settings) and not self._is_trimming(frame.first_s):
                self._change(Start.SETTINGS, frame.first_s)

    def _is_trimming(self, time_s: float) -> bool:
        return time_s <= self._trimmed_s + min(_TRIM_STEP_S, self._settling_s)

    def _change(self, start: Start, time_s: float) -> None:
        assert self._since_s is not None
        # A knob changes the settings too, and is the plainer reason.
        by_knob = self._start is Start.KNOB and time_s <= self._since_s
        self._changed_s = max(self._changed_s, time_s)
        if time_s + self._settling_s > self._since_s:
            self._begin(Start.KNOB if by_knob else start, time_s + self._settling_s)

    def _begin(self, start: Start, since_s: float | None) -> None:
        self._start, self._since_s, self._trims = start, since_s, 0
        self._allan: AllanDeviation = AllanDeviation(self._step_s, 2)
        self._last = np.full((1, 2), np.nan, np.complex128)
