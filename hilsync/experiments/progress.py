"""How an experiment is watched, paused and stopped from another thread."""

import time
from typing import Any

from ..errors import HilsyncError


class Aborted(HilsyncError):
    """The experiment was stopped on purpose, through its `Progress`.

    Its knobs stay where they had got to, unless the experiment's own help says otherwise.
    """


class Progress:
    """A handle by which another thread watches, pauses or aborts an experiment.

    Make one, and give it to the experiment as `progress`. You set `paused` or call `abort`, and the
    experiment keeps the other attributes up to date.

    Attributes
    ----------
    done
        How many steps are done.
    total
        How many there will be, or None if that is not known.
    text
        What the experiment is doing, as a sentence.
    result
        The `Sweep` or the `HoldReport` so far. None for any other experiment.
    paused
        Set this to pause. It takes effect before the next move, and the knobs stay where they are.
    aborted
        Whether `abort` has been called.
    """

    def __init__(self) -> None:
        self.done = 0
        self.total: int | None = None
        self.text = "Starting."
        self.result: Any = None
        self.paused = False
        self.aborted = False
        self._first: tuple[float, int] | None = None

    def time_left(self) -> str:
        """Estimate the time left, from the pace since this was first called.

        Returns
        -------
        str
            A sentence such as "About 12 min left." It is empty until the pace shows.
        """
        if self._first is None or self.paused or not self.done:
            self._first = time.monotonic(), self.done
        since_s, done = time.monotonic() - self._first[0], self.done - self._first[1]
        if done < 2 or not self.total:
            return ""
        left_s = since_s / done * (self.total - self.done)
        return f"About {left_s / 60:.0f} min left." if left_s > 90 else "Under 2 min left."

    def abort(self) -> None:
        """Ask the experiment to stop. It then raises `Aborted`, but `hold` returns its report."""
        self.aborted = True
