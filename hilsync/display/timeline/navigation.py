"""Which stretch of a run is looked at, and the way back."""

import time
from collections import deque

from .data import Span

_LEAST_SAMPLES = 8
_GESTURE_S = 0.7
"""Moves that follow one another within this time are undone together."""


class Navigation:
    """A view that is pushed against the end of a growing run moves on with it."""

    def __init__(self) -> None:
        self.chosen_s: Span | None = None
        """None for the whole run."""
        self._whole_s, self._least_s = (0.0, 0.0), 0.0
        self._at_end, self._moved_s = False, -_GESTURE_S
        self._earlier: deque[Span | None] = deque(maxlen=100)

    @property
    def span_s(self) -> Span:
        return self.chosen_s or self._whole_s

    @property
    def can_go_back(self) -> bool:
        return bool(self._earlier)

    def extend(self, whole_s: Span, finest_s: float) -> None:
        if self._at_end and self.chosen_s is not None:
            self.chosen_s = whole_s[1] - (self.chosen_s[1] - self.chosen_s[0]), whole_s[1]
        self._whole_s, self._least_s = whole_s, max(_LEAST_SAMPLES * finest_s, 1e-12 * whole_s[1])

    def go(self, span_s: Span | None) -> None:
        self._moved_s = -_GESTURE_S
        self._move(span_s)
        self._moved_s = -_GESTURE_S

    def zoom(self, factor: float, about_s: float) -> None:
        (start_s, end_s), at_end = self.span_s, self._at_end or self.chosen_s is None
        if end_s > start_s:
            factor = max(factor, self._least_s / (end_s - start_s))
            self._move(
                (about_s + (start_s - about_s) * factor, about_s + (end_s - about_s) * factor)
            )
            self._at_end = at_end and about_s >= end_s

    def pan(self, by_s: float) -> None:
        start_s, end_s = self.span_s
        room_s = self._whole_s[1] - end_s
        self._move((start_s + min(by_s, room_s), end_s + min(by_s, room_s)))
        self._at_end = by_s >= room_s

    def back(self) -> None:
        if self._earlier:
            self.chosen_s, self._at_end, self._moved_s = self._earlier.pop(), False, -_GESTURE_S

    def _move(self, span_s: Span | None) -> None:
        (first_s, last_s), now_s = self._whole_s, time.monotonic()
        if span_s is not None:
            length_s = max(span_s[1] - span_s[0], self._least_s)
            start_s = max(min((span_s[0] + span_s[1] - length_s) / 2, last_s - length_s), first_s)
            span_s = (start_s, start_s + length_s) if length_s < last_s - first_s else None
        if span_s != self.chosen_s:
            if now_s > self._moved_s + _GESTURE_S or self._moved_s < 0:
                self._earlier.append(self.chosen_s)
            self.chosen_s, self._at_end, self._moved_s = span_s, False, now_s
