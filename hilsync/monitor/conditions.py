"""Troubles that last. Each gives one alert when it begins, and most a recovery when it ends."""

import math

from ..acquire.worker import Health
from ..analysis.verdict import listed
from ..guard.log import Entry
from ..interfaces.data import Flag, Frame
from .alert import Alert, AlertKind, Recovery
from .view import View

_FLAG_S = 2.0
"""A flag counts for so long after its last frame, so that one which flickers is one alert."""
_STALE_S = 2.0
"""How long the view must stay stale. A link that is back takes a moment to deliver again."""
_FIRST_DATA_S = 30.0
"""For a source that has opened, and sent nothing yet. An oscilloscope's set-up can take seconds."""
_STOPPED = "The data are stale: the source has stopped sending."


class Conditions:
    def __init__(self) -> None:
        self._active: set[tuple[AlertKind, str]] = set()
        self._flagged = {Flag.OVERLOAD: ("", -math.inf), Flag.STALE: ("", -math.inf)}
        """The oscillators that last had each flag, and when."""
        self._silent_since_s: float | None = None

    @property
    def spoil_the_data(self) -> bool:
        return any(kind in (AlertKind.OVERLOAD, AlertKind.STALE) for kind, _ in self._active)

    def of_link(self, link: Health) -> list[Alert]:
        """One that has never answered is not lost: it stops the run, which is an error."""
        if link.identity is None:
            return []
        lost = link.problem and f"The link to {link.name} was lost: {link.problem}."
        return self._set(AlertKind.LINK_LOST, lost, f"The link to {link.name} is back.", link.name)

    def of_knob(self, entry: Entry) -> list[Alert]:
        """From the guard's log, since a knob may be put back before anyone has looked."""
        name, event, reason = entry["knob"], entry["event"], entry.get("reason")
        if event == "strayed":
            return [Alert(AlertKind.STRAYED, f"Moved by itself: {reason}.", name)]
        if event == "unsafe":
            said = f"NOT SAFE, check the instrument by hand. {name}: {reason}."
            return self._set(AlertKind.NOT_SAFE, said, subject=name)
        if event in ("safe", "arrived"):  # Or else it answers, and has been put to use again.
            over = f"Knob {name} has reached its safe value." if event == "safe" else None
            return self._set(AlertKind.NOT_SAFE, None, over, name)
        return []

    def of_trip(self, tripped: str | None) -> list[Alert]:
        return self._set(AlertKind.DISARMED, tripped and f"The knobs were disarmed: {tripped}.")

    def of_recording(self, problem: str | None, recording: bool) -> list[Alert]:
        over = "Recording again." if recording else None
        return self._set(AlertKind.NOT_RECORDING, problem and f"NOT RECORDING: {problem}.", over)

    def note_flags(self, frame: Frame, names: tuple[str, ...], now_s: float) -> None:
        for flag in self._flagged:
            if frame.flags is not None and (which := frame.flags & flag != 0).any():
                self._flagged[flag] = listed(names, which), now_s

    def of_data(self, view: View, input_down: bool, now_s: float) -> list[Alert]:
        """While no data come, nothing shows that an earlier trouble with them is over."""
        silent = view.stale or (view.arrived_s is None and view.running_s > _FIRST_DATA_S)
        if not silent or input_down or view.finished or view.error is not None:
            self._silent_since_s = None
        elif self._silent_since_s is None:
            self._silent_since_s = now_s
        elif now_s - self._silent_since_s > _STALE_S:
            never = "No data have come: the source has opened, but does not send."
            return self._set(AlertKind.STALE, _STOPPED if view.stale else never)
        if silent:
            return []
        clipped, stuck = (
            who if now_s < when_s + _FLAG_S else None for who, when_s in self._flagged.values()
        )
        overload = clipped and f"Overload on {clipped}; reduce the readout's gain."
        stale = stuck and f"The data are stale: the signal of {stuck} has stopped changing."
        return [
            *self._set(AlertKind.OVERLOAD, overload, "The overload is over."),
            *self._set(AlertKind.STALE, stale, "The data are fresh again."),
        ]

    def _set(
        self, kind: AlertKind, trouble: str | None, over: str | None = None, subject: str = ""
    ) -> list[Alert]:
        """`trouble` is its words while it lasts, and `over` those for its end."""
        if bool(trouble) == ((kind, subject) in self._active):
            return []
        self._active ^= {(kind, subject)}
        if trouble:
            return [Alert(kind, trouble, subject)]
        return [Recovery(kind, over, subject)] if over else []
