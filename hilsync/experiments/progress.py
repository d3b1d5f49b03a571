"""How an experiment is watched, paused and stopped from another thread."""

import time
from typing import Any

from ..errors import HilsyncError


class Aborted(HilsyncError):
    """The experiment was stopped on purpose. Its knobs stay where they had got to."""


class Progress:
    """Set `paused` or call `abort`. The experiment keeps the other attributes up to date."""

    def __init__(self) -> None:
        self.done = 0
        self.total: int | None = None
        self.text = "Starting."
        self.result: Any = None
        """A sweep or a hold so far."""
        self.paused = False
        """Takes effect before the next move, and leaves the knobs where they are."""
        self.aborted = False
        self._first: tuple[float, int] | None = None

    def time_left(self) -> str:
        """In words, from the pace since it was first asked. Empty until that shows."""
        if self._first is None or self.paused or not self.done:
            self._first = time.monotonic(), self.done
        since_s, done = time.monotonic() - self._first[0], self.done - self._first[1]
        if done < 2 or not self.total:
            return ""
        left_s = since_s / done * (self.total - self.done)
        return f"About {left_s / 60:.0f} min left." if left_s > 90 else "Under 2 min left."

    def abort(self) -> None:
        self.aborted = True
