"""The verdict on a chosen stretch, worked out on a thread of its own."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

from ...analysis import Snapshot
from ...errors import HilsyncError, InputError
from .. import wording
from .clock import duration, elapsed
from .data import Span

NOTHING_RECORDED = "the recording has no samples there"
_MOST_OF_IT, _MOST_EPISODES = 0.9, 7


@dataclass(frozen=True, eq=False)
class Verdict:
    span_s: Span | None
    """None for the whole record."""
    snapshot: Snapshot | None = None
    from_s: float = 0.0
    """Where the data that were judged begin."""
    problem: str = ""

    def text(self, unit: str) -> str:
        """`unit` is that of the amplitudes."""
        if (found := self.snapshot) is None:
            return f"No verdict: {self.problem}."
        start_s, end_s = self.span_s or (0.0, found.window)
        parts = [f"{found.state.words}.", found.reason]
        if found.window < _MOST_OF_IT * (end_s - start_s):
            parts.insert(0, f"Only {duration(found.window)} of it has been recorded.")
        if len(found.episodes) > 1:
            ends = [
                f"{each.state.words} until {elapsed(self.from_s + each.end_s, found.window / 50)}."
                for each in found.episodes
            ]
            parts += ends[:_MOST_EPISODES]
        rest = wording.findings(replace(found, changes=()))
        return " ".join([*parts, *rest, wording.headline_figures(found, unit), *found.notes])


class StretchJudge:
    """Of the stretches that are asked for while one is judged, only the last is, and the whole."""

    def __init__(self, analyze: Callable[[Span | None], Verdict]) -> None:
        self._analyze, self._lock = analyze, threading.Lock()
        self.verdict: Verdict | None = None
        self.whole: Snapshot | None = None
        self._waiting: list[Span | None] = []
        self._busy = False

    def ask(self, span_s: Span | None) -> None:
        with self._lock:
            self._waiting = [span_s, *(each for each in self._waiting if each is None)]
            idle, self._busy = not self._busy, True
        # A verdict cannot be interrupted and holds nothing, so nobody waits for it at the end.
        if idle:
            threading.Thread(target=self._run, name="hilsync-verdict", daemon=True).start()

    def _run(self) -> None:
        while True:
            with self._lock:
                self._busy = bool(self._waiting)
                if not self._busy:
                    return
                span_s = self._waiting.pop()
            try:
                self.verdict = self._analyze(span_s)
                self.whole = self.verdict.snapshot if span_s is None else self.whole
            except Exception as error:
                self.verdict = Verdict(span_s, problem=_problem(error))


def _problem(error: Exception) -> str:
    if isinstance(error, InputError) and error.field in ("start_s", "end_s"):
        return NOTHING_RECORDED
    return str(error) if isinstance(error, HilsyncError) else repr(error)
