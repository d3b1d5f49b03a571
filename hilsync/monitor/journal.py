"""What happens in a run: kept for the displays, and passed to the recorder if there is one."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from ..analysis import State
from ..history.series import Step, parameter_steps
from ..interfaces.data import Frame, Move, StreamInfo
from ..model import Model
from ..recording.format import LEAST_SILENCE_S, SILENCE, Event

if TYPE_CHECKING:
    from ..acquire import InstrumentWorker
    from ..guard.guard import Guard
    from ..recording.recorder import Recorder


def events_after(events: list[Event], last: Event | None) -> list[Event]:
    """Of a copy of a journal's events. All of them, if `last` is no longer among them."""
    return events[next((i + 1 for i in reversed(range(len(events))) if events[i] is last), 0) :]


class Journal:
    def __init__(self) -> None:
        self.events: deque[Event] = deque(maxlen=1000)
        self.recorder: Recorder | None = None
        self.clock: Callable[[], float | None] = lambda: None
        """The time of the newest amplitude."""
        self.on_move: Callable[[Move], None] = lambda move: None
        self.on_step: Callable[[Step], None] = lambda step: None
        self.steps: dict[str, Step] = {}
        """The newest of the state, and of each knob and parameter."""
        self._read: dict[str, float | None] = {}
        self._model: Model | None = None
        self._heard_s: float | None = None
        self._told: Recorder | None = None

    @property
    def silence_s(self) -> float:
        """Since an instrument's newest amplitude. A simulator's time does not pass by itself."""
        return 0.0 if self._heard_s is None else time.monotonic() - self._heard_s

    def add(self, kind: str, details: dict[str, Any]) -> None:
        if (silence_s := self.silence_s) > LEAST_SILENCE_S:
            details = details | {SILENCE: silence_s}
        self.events.append(event := Event(self.clock() or 0.0, time.time(), kind, details))
        if (move := event.move) is not None:
            self.on_move(move)
        if (recorder := self.recorder) is not None:
            recorder.add_event(event)
        for step in event.steps:
            self._read.pop(details.get("knob", ""), None)
            self._step(step)

    def add_link(self, worker: InstrumentWorker, text: str) -> None:
        self.add("link", {"text": text, **asdict(worker.health)})

    def look(self, time_s: float, state: State, guard: Guard) -> None:
        """Note the state and the knobs for the history, where they have changed."""
        if (recorder := self.recorder) is not self._told and recorder is not None:
            for step in self.steps.copy().values():
                recorder.add_step(replace(step, time_s=time_s))
        self._told = recorder
        self._step(Step.of_state(time_s, state))
        before, self._read = self._read, guard.values
        for name, knob in guard.knobs.items():
            # A write is logged ahead of its reading, so a reading counts only once it has stayed.
            if name in before and before[name] == (value := self._read.get(name)):
                self._step(Step.of_setting(time_s, name, knob.unit, value))

    def take(self, stream: StreamInfo, frame: Frame) -> None:
        """Before it is analysed. The last verdict must not stand for a gap that comes after it."""
        if frame.after_gap and (time_s := self.clock()) is not None:
            self._step(Step.of_state(time_s, State.UNKNOWN))
        if len(frame.z) and stream.origin in ("instrument", "emulated"):
            self._heard_s = time.monotonic()
        if frame.model is not None and frame.model is not self._model and len(frame.z):
            self._model = frame.model
            for step in parameter_steps(frame.first_s, vars(frame.model)):
                self._step(step)

    def _step(self, step: Step) -> None:
        known = self.steps.get(step.series)
        if known is None or known.values != step.values:
            self.steps[step.series] = step
            self.on_step(step)
            if (recorder := self.recorder) is not None:
                recorder.add_step(step)
