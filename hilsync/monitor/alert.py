"""A change that someone who is not watching must be told of."""

import enum
import time
from dataclasses import dataclass, field
from typing import Any

from ..recording.format import Event


class AlertKind(str, enum.Enum):
    """The values are what run files and `--on-alert` programs get as `kind`."""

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
    """What went wrong, as a `kind` to act on and a `text` to read."""

    kind: AlertKind
    text: str
    subject: str = ""
    """The device, knob or experiment, where there can be several of a kind."""
    time_s: float | None = field(default=None, compare=False)
    """On the source's clock, as in a run file. None before the first amplitude."""
    unix_s: float = field(default_factory=time.time, compare=False)

    @classmethod
    def of(cls, error: BaseException, text: str) -> "Alert":
        """For hilsync's own displays."""
        from ..guard.retreat import Unsafe

        return cls(AlertKind.NOT_SAFE if isinstance(error, Unsafe) else AlertKind.ERROR, text)

    @classmethod
    def from_event(cls, event: Event) -> "Alert":
        """From an event of kind `alert`. A kind that this version does not know is an error."""
        text, subject = (str(event.details.get(key, "")) for key in ("text", "subject"))
        stored = event.details.get("kind") or _kind_by_words(text)
        kind = next((each for each in AlertKind if each == stored), AlertKind.ERROR)
        return cls(kind, text, subject, event.time_s, event.unix_s)

    def to_json(self) -> dict[str, Any]:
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
