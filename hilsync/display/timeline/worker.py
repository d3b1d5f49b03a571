"""The thread that keeps a run's history, and has the stretch that is looked at ready to draw."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace

from ...errors import HilsyncError
from ...util import logs
from .building import overview_of, setting_lanes, timeline_of
from .data import Lane, Overview, Timeline, Wanted
from .happenings import Happening, happenings
from .source import History

_TURN_S = 0.1
_LEAST_REST_S, _REST, _UNWATCHED_REST = 0.25, 8, 40
"""After working out what is new, the thread leaves it for so long, and so many times as long."""
_logger = logs.logger(__name__)


class TimelineWorker:
    """A display says what it wants with `show`, and reads `overview`, `timeline` and `settings`.

    `position` gives the instant whose settings are wanted.
    """

    def __init__(
        self,
        history: Callable[[], History],
        position: Callable[[], float | None] = lambda: None,
    ) -> None:
        self.overview, self.timeline = Overview(), Timeline()
        self.happenings: list[Happening] = []
        self.drawn_for: Wanted | None = None
        self.settings: tuple[float, list[Lane]] = 0.0, []
        self.error: Exception | None = None
        self._make, self._position = history, position
        self._wanted: Wanted | None = None
        self._stopping, self._wake = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="hilsync-history", daemon=True)

    def __enter__(self) -> "TimelineWorker":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopping.set()
        self._wake.set()
        self._thread.join()

    def show(self, wanted: Wanted | None) -> None:
        """With None, the history is kept but not drawn."""
        if wanted != self._wanted:
            self._wanted = wanted
            self._wake.set()

    def _run(self) -> None:
        try:
            history = self._make()
            try:
                self._follow(history)
            finally:
                history.close()
        except Exception as error:  # All else goes on, and what has been drawn stays.
            _logger.info("the history stopped", exc_info=error)
            said = str(error) if isinstance(error, HilsyncError) else repr(error)
            self.overview = replace(self.overview, progress=f"The history has stopped: {said}")
            self.error = error

    def _follow(self, history: History) -> None:
        seen, due_s, settled = None, 0.0, None
        while not self._stopping.is_set():
            self._wake.clear()
            wanted = self._wanted
            shown_s = (wanted and wanted.span_s) or history.span_s
            asked = wanted is not None and wanted != self.drawn_for
            rest_s = 0.0 if asked and seen is not None else history.advance(shown_s)
            began_s = time.monotonic()
            news = history.changes != seen and (began_s >= due_s or (asked and not self.drawn_for))
            if news:
                seen, overview = history.changes, overview_of(history)
                self.happenings, self.overview = happenings(overview), overview
            if wanted is not None and (news or asked):
                span_s = wanted.span_s or self.overview.span_s
                self.timeline = timeline_of(history, span_s, wanted.pixels, wanted.unit)
            self.drawn_for = wanted
            if news:
                rest = _REST if wanted else _UNWATCHED_REST
                due_s = began_s + max(_LEAST_REST_S, rest * (time.monotonic() - began_s))
            if (at_s := self._position()) is not None and (at_s, seen) != settled:
                settled = at_s, seen
                self.settings = at_s, setting_lanes(history, (at_s, at_s), history.finest_s())
            self._wake.wait(_TURN_S if rest_s is None else rest_s)
