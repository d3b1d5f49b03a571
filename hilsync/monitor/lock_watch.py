"""From a series of verdicts to the losses and returns of lock."""

import math

from ..analysis import Snapshot, State
from .alert import Alert, AlertKind, Recovery

_UNKNOWN_WINDOWS, _UNKNOWN_S = 3.0, 5.0
"""How long there may be no verdict: both of these. A gap or an overload blanks one window."""
_AFTERMATH_WINDOWS = 2.0
"""What an experiment's last move did takes one window to happen, and stays in view for another."""


class LockWatch:
    """It is given every verdict, so no loss falls between two looks."""

    def __init__(self) -> None:
        self.disturbances = 0
        """How many are now moving the array on purpose, so that a loss is no alert."""
        self._disturbed_s = -math.inf
        self._locked = self._lost = self._blind = False
        self._unknown_since: tuple[float, float] | None = None
        """On the source's clock and on the computer's."""
        self._window_s = 0.0

    def end_aftermath(self) -> None:
        """The user has changed a setting, so what follows is not an earlier experiment's doing."""
        self._disturbed_s = -math.inf

    def interrupt(self) -> None:
        """Something with an alert of its own, such as an overload, keeps the verdict unknown."""
        self._unknown_since = None

    def news(self, snapshot: Snapshot, time_s: float, now_s: float) -> list[Alert]:
        self._window_s = max(self._window_s, snapshot.window)
        if self.disturbances:
            self._disturbed_s = time_s
        meant = time_s <= self._disturbed_s + _AFTERMATH_WINDOWS * self._window_s
        if snapshot.state == State.UNKNOWN:
            if meant:
                self._locked = False
            return self._unknown(snapshot, time_s, now_s)
        news: list[Alert] = []
        if self._blind:
            said = f"There is a verdict again: {snapshot.state.words.lower()}."
            news.append(Recovery(AlertKind.NO_VERDICT, said))
        locked = snapshot.state == State.FULLY_LOCKED
        if locked and self._lost:
            self._lost = False
            news.append(Recovery(AlertKind.LOCK_LOST, f"Lock regained. {snapshot.reason}"))
        elif self._locked and not (locked or meant):
            self._lost = True
            news.append(Alert(AlertKind.LOCK_LOST, f"Lock lost. {snapshot.reason}"))
        self._locked, self._blind, self._unknown_since = locked, False, None
        return news

    def _unknown(self, snapshot: Snapshot, time_s: float, now_s: float) -> list[Alert]:
        """An oscillator that dies never shows as unlocked: it only leaves no verdict."""
        self._unknown_since = since = self._unknown_since or (time_s, now_s)
        long = time_s - since[0] > _UNKNOWN_WINDOWS * self._window_s
        if self._blind or not (self._locked and long and now_s - since[1] > _UNKNOWN_S):
            return []
        self._blind = True
        return [Alert(AlertKind.NO_VERDICT, f"Locking can no longer be judged. {snapshot.reason}")]
