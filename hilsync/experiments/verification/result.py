"""What a verification found."""

import enum
from dataclasses import asdict, dataclass, field
from typing import Any

DETUNE = 0.1
"""The largest step, as a share of a knob's range, unless the user gives another."""


class Verdict(str, enum.Enum):
    LOCKED = "locked"
    FREE = "free"
    NO_OSCILLATOR = "no_oscillator"
    UNKNOWN = "unknown"


class Doubt(str, enum.Enum):
    """Why a verdict is unknown."""

    NO_KNOB = "no_knob"
    CLIPPED = "clipped"
    BAD_DATA = "bad_data"
    STEP_TOO_SMALL = "step_too_small"
    STEP_TOO_LARGE = "step_too_large"
    UNSETTLED = "unsettled"
    NO_PHASE_SHIFT = "no_phase_shift"
    STATE_CHANGED = "state_changed"
    KNOB_INEFFECTIVE = "knob_ineffective"


@dataclass(frozen=True)
class Other:
    """What another oscillator did during the step. Errors are standard errors, drift included."""

    name: str
    moved_hz: float
    moved_error_hz: float
    beat_hz: float
    """The detuned oscillator's frequency less this one's, with the knob at rest."""
    beat_error_hz: float
    beat_change_hz: float
    """What the step added to that. Records show it better than they show either frequency."""
    beat_change_error_hz: float
    phase_shift_rad: float | None
    """Of the detuned oscillator against this one. None where their phase difference runs."""
    phase_shift_error_rad: float | None


@dataclass(frozen=True)
class Finding:
    """One oscillator's verdict, and the figures of the last step of its knob."""

    name: str
    verdict: Verdict
    doubt: Doubt | None = None
    locked_with: tuple[str, ...] = ()
    copy_of: dict[str, float] = field(default_factory=dict)
    """For a channel with no oscillator, the share that it shows of each other."""
    feedthrough: bool = False
    """Such a channel shows a steady tone at the reference."""
    knob: str | None = None
    step: float | None = None
    """In `unit`, with its sign. None if the knob was not moved."""
    unit: str | None = None
    moved_hz: float | None = None
    moved_error_hz: float | None = None
    others: tuple[Other, ...] = ()


@dataclass(frozen=True)
class Verification:
    """The result of `verify`: a finding for each oscillator, in the rig's order."""

    oscillators: tuple[Finding, ...]
    origin: str
    detune: float
    """The largest step that was allowed, as a share of a knob's range."""
    dwell_s: float
    """The first dwell. Later ones may have been longer."""

    def to_json(self) -> dict[str, Any]:
        return asdict(self)
