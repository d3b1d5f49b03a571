"""Thins out alerts that repeat, so that a flapping link sends a few mails and not a thousand."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from .alert import Alert, AlertKind

BURST = 3
"""So many of one kind and subject pass at once."""
FIRST_PAUSE_S, LONGEST_PAUSE_S = 60.0, 3600.0
"""Between further ones. The pause doubles, so 12 hours of flapping let about 20 through."""
QUIET_S = 600.0
"""After so long without one, the next is news again."""


@dataclass
class _Series:
    newest: Alert
    came_s: float
    waiting: int = 0
    passed: int = 0
    passed_s: float = -math.inf

    def is_due(self, now_s: float) -> bool:
        if self.passed < BURST or now_s >= self.came_s + QUIET_S:
            return True
        pause_s = FIRST_PAUSE_S * 2.0 ** min(self.passed - BURST, 16)
        return now_s >= self.passed_s + min(pause_s, LONGEST_PAUSE_S)


class Throttle:
    """Each kind and subject is counted apart, so no alert is held back for a different one."""

    def __init__(self) -> None:
        self._series: dict[tuple[AlertKind, str], _Series] = {}

    def add(self, alert: Alert, now_s: float) -> None:
        series = self._series.setdefault((alert.kind, alert.subject), _Series(alert, now_s))
        if now_s >= series.came_s + QUIET_S:
            series.passed = 0
        series.newest, series.came_s, series.waiting = alert, now_s, series.waiting + 1

    def due(self, now_s: float, ending: bool = False) -> Iterator[Alert]:
        """The newest of each series that may pass now. At the `ending`, nothing is kept back."""
        for series in self._series.values():
            if series.waiting and (ending or series.is_due(now_s)):
                yield series.newest

    def passed(self, alert: Alert, now_s: float) -> int:
        """Count it as told. Returns how many earlier ones it stands for."""
        series = self._series[alert.kind, alert.subject]
        held_back, series.waiting = series.waiting - 1, 0
        series.passed, series.passed_s = series.passed + 1, now_s
        return held_back
