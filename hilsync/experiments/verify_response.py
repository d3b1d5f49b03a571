"""What one step of a knob, there and back, did to its oscillator and to each other."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..util.arrays import Array, Bools, Floats
from .verify_dwell import Dwell, Track, against, own_rates

CLEAR = 5.0
"""Errors by which a response stands clear. A verdict also needs two such steps in a row."""
_TURN = 2 * math.pi
_LARGEST_SHIFT = 2.0
"""Radians. A locked phase cannot move much beyond a quarter turn and stay locked."""
_SETTLED = 0.5
"""The most that a phase may creep within a dwell, as a share of its shift."""
_PULL_BACK = 0.35
"""Of the beat that a step caused. A lock that acts within about three dwells undoes more."""
_RETURNED = 0.3
"""Radians, or the share of a smaller run, within which a phase is back where it was."""
_AMPLE = 50.0
"""Errors. A beat so clear would still be clear after a much gentler step."""
_FINEST = 1e-6
"""Radians: what single precision leaves of a phase, so the least error."""


class Reaction(enum.Enum):
    """Of the phase difference between the detuned oscillator and another."""

    NONE = enum.auto()
    SHIFTED = enum.auto()
    """It moved to a new constant, and came back."""
    RAN = enum.auto()
    """It ran while the step lasted, and stayed where that left it."""
    BEATING = enum.auto()
    """It runs without any step."""
    SLIPPED = enum.auto()
    """It stood still at rest, and the step was too hard to show whether anything holds it."""
    CREEPING = enum.auto()
    """Something pulls it back, but takes longer than a dwell."""


@dataclass(frozen=True)
class Step:
    share: float
    """Of the knob's range, with its sign."""
    before: Dwell
    during: Dwell
    after: Dwell


@dataclass(frozen=True)
class Change:
    """For each channel, the value during a step less the mean of those before and after it."""

    value: Floats
    error: Floats

    @property
    def clear(self) -> Bools:
        return np.abs(self.value) > CLEAR * self.error


@dataclass(frozen=True)
class Response:
    share: float
    frequency: Change
    """Radians a second, as are the beats."""
    rest_beat: Change
    """Not a change, but the mean before and after the step."""
    beat: Change
    phase: Change
    """The detuned oscillator's less each other's."""
    reactions: tuple[Reaction, ...]
    beyond_delay: Bools
    """The phase moved by more than a delay in the readout could make of the change in frequency."""


def responses(index: int, steps: Sequence[Step]) -> list[Response]:
    """To the steps of oscillator `index`. No dwell is taken as quieter than those at rest are."""
    dwells = [dwell for step in steps for dwell in (step.before, step.during, step.after)]
    tracks, own = [against(dwell, index) for dwell in dwells], [own_rates(each) for each in dwells]
    spans_s = np.array([[dwell.span_s] for dwell in dwells])
    scatter = _pooled([track.scatter for track in tracks], spans_s, _FINEST)
    beat_error = _pooled([track.rate_error for track in tracks], spans_s, _FINEST / spans_s)
    own_error = _pooled([error for _, error in own], spans_s, _FINEST / spans_s)
    tracks = [
        replace(t, scatter=scatter[k], rate_error=beat_error[k]) for k, t in enumerate(tracks)
    ]
    found = []
    for number, step in enumerate(steps):
        three = slice(3 * number, 3 * number + 3)
        frequency = _change([rate for rate, _ in own[three]], own_error[three])
        found.append(_response(step, frequency, *tracks[three]))
    return found


def beating(track: Track, span_s: float) -> Bools:
    """Over a turn in a dwell. A coupled pair beats unevenly, so three turns need no small error."""
    turns = np.abs(track.rate) * span_s / _TURN
    even = np.abs(track.rate) > CLEAR * track.rate_error
    return np.asarray(
        (turns > 1) & even | (turns > 3) & (np.abs(track.rate) > 2 * track.rate_error)
    )


def _pooled(errors: list[Floats], spans_s: Floats, least: Floats | float) -> Floats:
    """An error from seven parts is often too small by chance. Their median over dwells is not."""
    each, at_rest = np.array(errors), np.arange(len(errors)) % 3 != 1
    alike = np.abs(np.log(spans_s / spans_s.T)) < 0.35
    usual = [
        np.median(each[row], axis=0) for row in alike & at_rest | np.eye(len(each), dtype=bool)
    ]
    return np.asarray(np.maximum(np.maximum(each, usual), least))


def _change(values: Sequence[Floats], errors: Array | Sequence[Floats]) -> Change:
    """A steady drift cancels. What differs between the two rests counts as error even so."""
    before, during, after = values
    noise = errors[1] ** 2 + (errors[0] ** 2 + errors[2] ** 2) / 4
    return Change(during - (before + after) / 2, np.sqrt(noise + (after - before) ** 2 / 4))


def _wrapped(phase: Floats) -> Floats:
    return np.asarray((phase + math.pi) % _TURN - math.pi)


def _response(
    step: Step, frequency: Change, before: Track, during: Track, after: Track
) -> Response:
    tracks, span_s = (before, during, after), step.during.span_s
    beat = _change([t.rate for t in tracks], [t.rate_error for t in tracks])
    phase = _change([_wrapped(t.phase - before.phase) for t in tracks], [t.scatter for t in tracks])
    shift, creep = np.abs(phase.value), np.abs([t.rate for t in tracks]).max(axis=0) * span_s
    shifted = phase.clear & (shift < _LARGEST_SHIFT) & (creep < _SETTLED * shift)
    beats = beating(before, step.before.span_s) & beating(after, step.after.span_s)

    between_s = step.after.middle_s - step.before.middle_s
    run = np.abs(beat.value) * between_s / 2
    rest_error = np.hypot(before.rate_error, after.rate_error)
    back = (before.rate - after.rate) * np.sign(beat.value)
    still = np.abs(before.rate) < CLEAR * before.rate_error
    returned = np.abs(_wrapped(after.phase - before.phase)) < _RETURNED * np.minimum(run, 1)
    quiet = np.maximum(before.scatter, after.scatter) < np.minimum(
        during.scatter / CLEAR, _RETURNED
    )
    too_hard = (run > math.pi) & still & (np.abs(beat.value) > _AMPLE * rest_error)
    creeping = (back > 3 * rest_error) & (back > _PULL_BACK / 3 * np.abs(beat.value))
    unheld = back + 1.5 * rest_error < _PULL_BACK * np.abs(beat.value)
    cases = {
        Reaction.BEATING: beats & (before.rate * after.rate > 0),
        Reaction.SHIFTED: shifted,
        Reaction.SLIPPED: too_hard | returned & quiet & (run > _RETURNED),
        Reaction.CREEPING: creeping,
        Reaction.RAN: beat.clear & unheld & ~(returned & still),
    }
    reactions = tuple(
        next((reaction for reaction, holds in cases.items() if holds[j]), Reaction.NONE)
        for j in range(len(shift))
    )
    lag = (np.abs(frequency.value) + 2 * frequency.error) * step.during.delay_s
    rest = Change((before.rate + after.rate) / 2, np.hypot(rest_error, back) / 2)
    return Response(
        step.share, frequency, rest, beat, phase, reactions, shift - 3 * phase.error > lag
    )
