"""What happens in a run: kept for the displays, and passed to the recorder if there is one."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from ..acquire import InstrumentWorker
from ..interfaces.data import Move
from ..recording.format import Event
from ..recording.recorder import Recorder


class Journal:
    def __init__(self) -> None:
        self.events: deque[Event] = deque(maxlen=1000)
        self.recorder: Recorder | None = None
        self.clock: Callable[[], float | None] = lambda: None
        """The time of the newest amplitude."""
        self.on_move: Callable[[Move], None] = lambda move: None

    def add(self, kind: str, details: dict[str, Any]) -> None:
        self.events.append(event := Event(self.clock() or 0.0, time.time(), kind, details))
        if (move := event.move) is not None:
            self.on_move(move)
        if (recorder := self.recorder) is not None:
            recorder.add_event(event)

    def add_link(self, worker: InstrumentWorker, text: str) -> None:
        self.add("link", {"text": text, **asdict(worker.health)})
