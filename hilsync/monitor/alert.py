"""A change that someone who is not watching must be told of."""

import enum
import time
from dataclasses import dataclass, field
from typing import Any

from ..recording.format import Event


class AlertKind(str, enum.Enum):
    """What an `Alert` is about.

    Each member is also a string, its name in lower case. That is what run files and `--on-alert`
    programs get as `kind`.

    Attributes
    ----------
    LOCK_LOST
        An array that was fully locked is in another state. One slip is enough.
    NO_VERDICT
        The state of a locked array has stayed unknown, as when an oscillator dies.
    LINK_LOST
        An instrument that had answered has stopped answering.
    STALE
        The links look fine, but the data have stopped arriving or changing.
    OVERLOAD
        An input is clipped.
    STRAYED
        An armed knob has moved by itself.
    DISARMED
        The guard has tripped, and takes the knobs to their safe values.
    NOT_SAFE
        A knob did not reach its safe value. Check the instrument by hand.
    NOT_RECORDING
        The run file cannot be written.
    OUT_OF_REACH
        A hold cannot have its margin within the knobs' limits.
    EXPERIMENT_FAILED
        A sweep, driven sweep, hold, calibration or verification has ended with an error.
    ERROR
        The run has stopped with an error, or a link never opened.
    """

    LOCK_LOST = "lock_lost"
    NO_VERDICT = "no_verdict"
    LINK_LOST = "link_lost"
    STALE = "stale"
    OVERLOAD = "overload"
    STRAYED = "strayed"
    DISARMED = "disarmed"
    NOT_SAFE = "not_safe"
    NOT_RECORDING = "not_recording"
    OUT_OF_REACH = "out_of_reach"
    EXPERIMENT_FAILED = "experiment_failed"
    ERROR = "error"


_FIRST_WORDS = {
    "Lock lost.": AlertKind.LOCK_LOST,
    "The link to ": AlertKind.LINK_LOST,
    "Overload on ": AlertKind.OVERLOAD,
    "Moved by itself: ": AlertKind.STRAYED,
    "The knobs were disarmed: ": AlertKind.DISARMED,
    "NOT RECORDING: ": AlertKind.NOT_RECORDING,
}
"""The first release stored only an alert's text, which began with these."""


@dataclass(frozen=True)
class Alert:
    """A change that someone who is not watching must be told of, such as a lost lock.

    A `Monitor` passes each one to its `on_alert` function.

    Attributes
    ----------
    kind
        What happened, as an `AlertKind` for a program to act on.
    text
        The same as a sentence.
    subject
        The instrument, knob or experiment, where there can be several of a kind. Otherwise empty.
    time_s
        When, in seconds on the clock of the run file. None before the first complex amplitude.
    unix_s
        When, in seconds of Unix time.
    """

    kind: AlertKind
    text: str
    subject: str = ""
    time_s: float | None = field(default=None, compare=False)
    unix_s: float = field(default_factory=time.time, compare=False)

    @classmethod
    def of(cls, error: BaseException, text: str) -> "Alert":
        """For hilsync's own use. The alert that a display shows for an error."""
        from ..guard.retreat import Unsafe

        return cls(AlertKind.NOT_SAFE if isinstance(error, Unsafe) else AlertKind.ERROR, text)

    @classmethod
    def from_event(cls, event: Event) -> "Alert":
        """Rebuild an alert from a run file.

        Parameters
        ----------
        event
            One of `run.events("alert")`.

        Returns
        -------
        Alert
            A kind that this version of hilsync does not know becomes `AlertKind.ERROR`.
        """
        text, subject = (str(event.details.get(key, "")) for key in ("text", "subject"))
        stored = event.details.get("kind") or _kind_by_words(text)
        kind = next((each for each in AlertKind if each == stored), AlertKind.ERROR)
        return cls(kind, text, subject, event.time_s, event.unix_s)

    def to_json(self) -> dict[str, Any]:
        """The attributes as a dictionary of plain values, ready for `json.dump`."""
        return {
            "kind": self.kind.value,
            "text": self.text,
            "subject": self.subject,
            "time_s": self.time_s,
            "unix_s": self.unix_s,
        }


class Recovery(Alert):
    """The end of what an alert of this kind and subject told of. It is good news, and no alert."""


def _kind_by_words(text: str) -> AlertKind | None:
    kind = next((kind for words, kind in _FIRST_WORDS.items() if text.startswith(words)), None)
    return AlertKind.NOT_SAFE if kind is AlertKind.DISARMED and "NOT SAFE" in text else kind
