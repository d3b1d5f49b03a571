"""What one step of a knob, there and back, did to its oscillator and to each other."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...util.arrays import Array, Bools, Floats
from .dwell import Dwell, Track, against, own_rates

CLEAR = 5.0
"""Errors by which a response stands clear. A verdict also needs two such steps in a row."""
LIKELY = 3.0
"""Errors that are enough for a doubt, or for a check beside a clear response."""
_TURN = 2 * math.pi
_LARGEST_SHIFT = 1.0
"""Radians. A phase that has moved further is near the edge of its lock, if it has one."""
_SETTLED = 0.5
"""The most that a phase may creep within a dwell, as a share of its shift."""
_WANDERING = 0.6
"""Radians rms within a dwell at rest. A lock that allowed so much would keep slipping."""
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
    SCATTERED = enum.auto()
    """It stands still at rest, and a hard step left it elsewhere. A slow lock may do so too."""
    BEATING = enum.auto()
    """It runs without any step."""
    SLIPPED = enum.auto()
    """It stood still at rest, and the step was too hard to show whether anything holds it."""
    RETURNED = enum.auto()
    """As `SLIPPED`, and it came back to about where it was. A free one may, by chance."""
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
    span_s: float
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
        found.append(_response(step, frequency, tracks[three], tracks[0]))
    return found


def beating(track: Track, span_s: float) -> Bools:
    """Over a turn in a dwell. A coupled pair beats unevenly, so two turns need no small error."""
    turns = np.abs(track.rate) * span_s / _TURN
    even = np.abs(track.rate) > CLEAR * track.rate_error
    return np.asarray(
        (turns > 1) & even | (turns > 2) & (np.abs(track.rate) > 2 * track.rate_error)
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


def _response(step: Step, frequency: Change, tracks: list[Track], first: Track) -> Response:
    before, _, after = tracks
    beat = _change([t.rate for t in tracks], [t.rate_error for t in tracks])
    phase = _change([_wrapped(t.phase - before.phase) for t in tracks], [t.scatter for t in tracks])
    error = np.hypot(np.hypot(before.rate_error, after.rate_error), before.rate - after.rate) / 2
    rest = Change((before.rate + after.rate) / 2, error)
    # A beat that was not there before the first step may be a slow lock on its way back.
    runs_at_rest = rest.clear & (2 * first.rate * rest.value > rest.value**2)
    cases = _cases(step, tracks, runs_at_rest, rest, beat, phase)
    reactions = tuple(
        next((reaction for reaction, holds in cases if holds[j]), Reaction.NONE)
        for j in range(len(error))
    )
    lag = (np.abs(frequency.value) + 2 * frequency.error) * step.during.delay_s
    beyond_delay = np.abs(phase.value) - LIKELY * phase.error > lag
    return Response(
        step.share, step.during.span_s, frequency, rest, beat, phase, reactions, beyond_delay
    )


def _cases(
    step: Step, tracks: list[Track], runs_at_rest: Bools, rest: Change, beat: Change, phase: Change
) -> list[tuple[Reaction, Bools]]:
    """Where each reaction holds. The first that does is taken."""
    (before, during, after), span_s = tracks, step.during.span_s
    beats = beating(before, step.before.span_s) & beating(after, step.after.span_s)
    shift, creep = np.abs(phase.value), np.abs([t.rate for t in tracks]).max(axis=0) * span_s
    settled = phase.clear & (creep < _SETTLED * shift)

    size = np.abs(beat.value)
    run = size * (step.after.middle_s - step.before.middle_s) / 2
    left = np.abs(_wrapped(after.phase - before.phase))
    returned = left < _RETURNED * np.minimum(run, 1)
    scatter = np.maximum(before.scatter, after.scatter)
    quiet = scatter < np.minimum(during.scatter / CLEAR, _RETURNED)
    noise = np.hypot(before.rate_error, after.rate_error)
    back = (before.rate - after.rate) * np.sign(beat.value)
    creeping = (back > LIKELY * noise) & (back > _PULL_BACK / 3 * size)
    unheld = back + LIKELY / 2 * noise < _PULL_BACK * size

    # A run of over half a turn overpowers a weak lock too, so only the rests tell it from none.
    still = ~runs_at_rest & (np.minimum(before.scatter, after.scatter) < _WANDERING)
    hard = (run > math.pi) & still
    needless = size > _AMPLE * noise
    # Repeated steps drive a slow lock in a sawtooth, whose rests agree but which gets nowhere.
    undone = (run < math.pi) & (np.abs(rest.value) < size) & (left < run / 2)
    return [
        (Reaction.BEATING, beats & (before.rate * after.rate > 0)),
        (Reaction.SHIFTED, settled & (shift < _LARGEST_SHIFT)),
        (Reaction.RETURNED, returned & (run > _RETURNED) & quiet & ~rest.clear),
        (Reaction.RETURNED, hard & (left < _LARGEST_SHIFT)),
        (Reaction.SLIPPED, settled | hard & needless),
        (Reaction.CREEPING, creeping | hard & (np.abs(back) > LIKELY / 2 * noise)),
        (Reaction.SCATTERED, hard & beat.clear & unheld),
        (Reaction.RAN, beat.clear & unheld & ~undone & ~(returned & still)),
    ]
