"""The verdict on a chosen stretch, worked out on a thread of its own."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from ...analysis import Snapshot
from ...errors import HilsyncError, InputError
from .data import Span


@dataclass(frozen=True, eq=False)
class Verdict:
    span_s: Span | None
    """None for the whole record."""
    snapshot: Snapshot | None = None
    problem: str = ""


class StretchJudge:
    """Of the stretches that are asked for while one is judged, only the last is, and the whole."""

    def __init__(self, analyze: Callable[[Span | None], Snapshot]) -> None:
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
                self.verdict = Verdict(span_s, self._analyze(span_s))
                self.whole = self.verdict.snapshot if span_s is None else self.whole
            except Exception as error:
                said = error.problem if isinstance(error, InputError) else str(error)
                known = isinstance(error, HilsyncError)
                self.verdict = Verdict(span_s, problem=said if known else repr(error))
