"""The changes that someone who is not watching must be told of."""

from ..analysis import State
from ..monitor.view import View


class Alerts:
    """Each condition is reported once, when it begins."""

    def __init__(self) -> None:
        self._locked = False
        self._active: set[str] = set()
        self._failures: dict[str, int] = {}

    def news(self, view: View, overloaded: str | None, tripped: str | None) -> list[str]:
        state, said = view.snapshot.state, []
        if state != State.UNKNOWN:
            if self._locked and state != State.FULLY_LOCKED:
                said.append(f"Lock lost. {view.snapshot.reason}")
            self._locked = state == State.FULLY_LOCKED
        for link in view.links:
            # Counted, so that a failure which was over between two looks is still told.
            fresh = link.failures > self._failures.get(link.name, 0)
            if fresh and f"link {link.name}" not in self._active:
                problem = f": {link.problem}" if link.problem else ", and is back"
                said.append(f"The link to {link.name} was lost{problem}.")
            self._failures[link.name] = link.failures
        conditions = {
            "overload": overloaded and f"Overload on {overloaded}; reduce the readout's gain.",
            "tripped": tripped and f"The knobs were disarmed: {tripped}.",
            "error": view.error and f"Stopped: {view.error}",
            "recording": view.recording_problem and f"NOT RECORDING: {view.recording_problem}.",
            **{each: f"Moved by itself: {each}." for each in view.strayed},
        }
        active = {key: text for key, text in conditions.items() if text}
        said += [text for key, text in active.items() if key not in self._active]
        self._active = {*active, *(f"link {link.name}" for link in view.links if link.problem)}
        return said
