"""What a verification found."""

import enum
from dataclasses import asdict, dataclass, field
from typing import Any

DETUNE = 0.1
"""The largest step, as a share of a knob's range, unless the user gives another."""


class Verdict(str, enum.Enum):
    """What a verification found of one oscillator. Each is also its name in lower case.

    Attributes
    ----------
    LOCKED
        Its phase against a partner moved to a new constant, and came back.
    FREE
        Its phase ran against every other oscillator, and nothing pulled it back.
    NO_OSCILLATOR
        Its channel shows only noise, feedthrough, or copies of other channels.
    UNKNOWN
        The experiment cannot tell. The finding's `doubt` says why.
    """

    LOCKED = "locked"
    FREE = "free"
    NO_OSCILLATOR = "no_oscillator"
    UNKNOWN = "unknown"


class Doubt(str, enum.Enum):
    """Why a verification cannot tell. Each is also its name in lower case.

    Attributes
    ----------
    NO_KNOB
        No armed knob tunes this oscillator.
    CLIPPED
        Its input was overloaded.
    BAD_DATA
        It, or a possible partner, was clipped, stale, sampled too slowly or without a reference.
    STEP_TOO_SMALL
        No response stood clear of noise and drift.
    STEP_TOO_LARGE
        Every visible step made it slip.
    UNSETTLED
        Its phase was still creeping at the end of a dwell.
    NO_PHASE_SHIFT
        Another channel follows it with no visible shift of phase.
    STATE_CHANGED
        A pair beat at one end of the experiment, and stood still at the other.
    KNOB_INEFFECTIVE
        Its knob does no more than a side effect would, or moves another oscillator.
    """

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
    """What another oscillator did during a step. Errors are standard errors, drift included.

    Attributes
    ----------
    name
        Its name.
    moved_hz
        How far its frequency followed, in hertz.
    moved_error_hz
        The error of that.
    beat_hz
        The detuned oscillator's frequency less this one's, with the knob at rest, in hertz.
    beat_error_hz
        The error of that.
    beat_change_hz
        What the step added to the beat. An oscilloscope shows it better than either frequency.
    beat_change_error_hz
        The error of that.
    phase_shift_rad
        The shift of the detuned oscillator's phase against this one's, in radians. None where their
        phase difference runs.
    phase_shift_error_rad
        The error of that.
    """

    name: str
    moved_hz: float
    moved_error_hz: float
    beat_hz: float
    beat_error_hz: float
    beat_change_hz: float
    beat_change_error_hz: float
    phase_shift_rad: float | None
    phase_shift_error_rad: float | None


@dataclass(frozen=True)
class Finding:
    """What a verification found of one oscillator, with the figures of its knob's last step.

    Attributes
    ----------
    name
        The oscillator's name.
    verdict
        A `Verdict`: "locked", "free", "no_oscillator" or "unknown".
    doubt
        Why it is unknown, as a `Doubt`. Otherwise None.
    locked_with
        The names of the others in its cluster.
    copy_of
        For a channel with no oscillator, the share that it shows of each other channel, by name.
    feedthrough
        Whether such a channel shows a steady tone at the reference.
    knob
        The name of the knob that tunes it, or None.
    step
        The knob's step in `unit`, with its sign. None if the knob was not moved.
    unit
        The knob's unit.
    moved_hz
        How far the step moved this oscillator's frequency, in hertz.
    moved_error_hz
        The standard error of that, drift included.
    others
        What each other oscillator did, as an `Other`.
    """

    name: str
    verdict: Verdict
    doubt: Doubt | None = None
    locked_with: tuple[str, ...] = ()
    copy_of: dict[str, float] = field(default_factory=dict)
    feedthrough: bool = False
    knob: str | None = None
    step: float | None = None
    unit: str | None = None
    moved_hz: float | None = None
    moved_error_hz: float | None = None
    others: tuple[Other, ...] = ()


@dataclass(frozen=True)
class Verification:
    """The result of `verify`.

    Attributes
    ----------
    oscillators
        A `Finding` for each oscillator, in the rig's order. Each has its `name`, its `verdict` and
        the names that it is `locked_with`.
    origin
        Where the data came from, such as "instrument", "emulated" or "simulated".
    detune
        The largest step that was allowed, as a share of a knob's range.
    dwell_s
        The seconds of signal that were taken at each setting at first. Later dwells may be longer.
    """

    oscillators: tuple[Finding, ...]
    origin: str
    detune: float
    dwell_s: float

    def to_json(self) -> dict[str, Any]:
        """The attributes as a dictionary of plain values, ready for `json.dump`."""
        return asdict(self)
