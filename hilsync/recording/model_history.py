"""The settings that a run was taken under, at any time in it."""

import bisect

from ..interfaces.model_json import model_from_json
from ..model import Model
from .format import Event


class ModelHistory:
    def __init__(self, events: list[Event]) -> None:
        """The run's events of kind "model", in order."""
        self._events = events
        self._index = -1
        self._model: Model | None = None

    def at(self, time_s: float) -> Model | None:
        index = bisect.bisect_right(self._events, time_s, key=lambda event: event.time_s) - 1
        if index != self._index:
            self._index = index
            self._model = None if index < 0 else model_from_json(self._events[index].details)
        return self._model
