"""From the steps of each oscillator's knob to its verdict. Nothing here moves or waits.

A lock shifts its phase difference to a new constant, and back. A free phase runs, and stays where
it was left. A leak keeps its phase, and its own knob does nothing but cross-talk.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..interfaces.data import Flag
from ..util.arrays import Floats
from .verify_dwell import Dwell
from .verify_leaks import Leaks, find_leaks
from .verify_response import CLEAR, Change, Reaction, Response, Step, responses
from .verify_result import Doubt, Finding, Other, Verdict

RUNNING = frozenset({Reaction.RAN, Reaction.BEATING})
_FEEBLE = 1 / 3
"""Of another knob's effect, for the same share of its range. Cross-talk is a few percent."""
_EXACT = 0.01
"""Radians within which a strong channel must keep its phase, to be another's signal again."""


class Evidence:
    """The responses to each knob, with leaks taken out of the oscillators that lie under them."""

    def __init__(self, first: Dwell, steps: Mapping[int, Sequence[Step]]) -> None:
        every = [d for each in steps.values() for s in each for d in (s.before, s.during, s.after)]
        dwells = list({id(dwell): dwell for dwell in (first, *every)}.values())
        self.flags = np.bitwise_or.reduce([dwell.flags for dwell in dwells])
        self.leaks: Leaks = find_leaks(dwells)
        self._steps, self._responses = steps, dict[int, list[Response]]()
        silent = {i for i, copy in self.leaks.copies.items() if copy.silent}
        self.sound = [i for i, flag in enumerate(self.flags) if not flag and i not in silent]
        """The channels that have a signal, and no flag."""

    def responses(self, i: int) -> list[Response]:
        if i not in self._responses:
            clean = self.leaks.removed
            steps = [
                Step(step.share, clean(step.before), clean(step.during), clean(step.after))
                for step in self._steps.get(i, ())
            ]
            self._responses[i] = responses(i, steps) if steps else []
        return self._responses[i]

    def last(self, i: int) -> list[Response]:
        """The two steps that a verdict rests on, or none."""
        return found[-2:] if len(found := self.responses(i)) > 1 else []

    def reactions(self, i: int, j: int) -> set[Reaction]:
        return {response.reactions[j] for response in self.last(i)} or {Reaction.NONE}

    def runs(self, i: int, j: int) -> bool:
        """A pair that gentler steps showed to hold was only knocked out of its lock."""
        held = sum(each.reactions[j] is Reaction.SHIFTED for each in self.responses(i)) > 1
        return self.reactions(i, j) <= RUNNING and not held

    def holds(self, i: int, j: int) -> bool:
        """Knob `i` shifts the phase difference, and not through a delay in the readout.

        A delay gives the same shift for each hertz, whichever knob moves the frequency.
        """
        if self.reactions(i, j) != {Reaction.SHIFTED}:
            return False
        if all(response.beyond_delay[j] for response in self.last(i)):
            return True
        if self.reactions(j, i) != {Reaction.SHIFTED}:
            return False
        ours, theirs = self._lag_s(i, j), self._lag_s(j, i)
        return bool(abs(ours[0] + theirs[0]) > CLEAR * math.hypot(ours[1], theirs[1]))

    def moved(self, i: int, response: Response) -> bool:
        """Its knob moved its own frequency, and none that runs against it further."""
        frequency, others = response.frequency, self.others(i)
        size = np.abs(frequency.value)
        rivals = [j for j in others if frequency.clear[j] and response.reactions[j] in RUNNING]
        if any(size[j] > size[i] for j in rivals):
            return False
        # Records may resolve a beat and neither of its two frequencies.
        running = [j for j in others if response.reactions[j] in RUNNING]
        return bool(frequency.clear[i] or (running and response.beat.clear[running].all()))

    def feeble(self, i: int) -> bool:
        """Its knob does clearly less than another does, so what it does may be cross-talk."""
        if not self.last(i):
            return False
        ours, error = self._effects(i)
        theirs = np.zeros(len(ours))
        for j in (j for j in self.others(i) if self.last(j)):
            size, doubt = self._effects(j)
            theirs = np.maximum(theirs, size * (size > CLEAR * doubt))
        rivalled = (ours > CLEAR * error) & (ours > _FEEBLE * theirs)
        return bool((ours + 2 * error < _FEEBLE * theirs).any() and not rivalled.any())

    def others(self, i: int) -> list[int]:
        return [j for j in self.sound if j != i]

    def _lag_s(self, i: int, j: int) -> tuple[float, float]:
        """The shift against `j` over the change of frequency, and its error."""
        r = self.last(i)[-1]
        moved, error = float(r.frequency.value[i]), float(r.frequency.error[i])
        if abs(moved) < 3 * error:
            return 0.0, math.inf
        lag_s = float(r.phase.value[j]) / moved
        return lag_s, math.hypot(r.phase.error[j], lag_s * error) / abs(moved)

    def _effects(self, i: int) -> tuple[Floats, Floats]:
        """Knob `i`'s effects on frequency, beats and phases for its whole range, and errors."""
        each, copy = [], self.leaks.copies.get(i)
        # A faint copy has its source's frequency, which the source's own channel shows far better.
        faint = copy and self.leaks.weak[i] and len(copy.shares) == 1 and not copy.feedthrough
        shown = list(copy.shares) if copy and faint else [i]
        for r in self.last(i):
            steady = [j for j in self.others(i) if r.reactions[j] not in RUNNING]
            found = _largest(r.frequency, shown), _largest(r.beat, self.others(i))
            each.append(np.array([*found, _largest(r.phase, steady)]) / abs(r.share))
        size, error = np.mean(each, axis=0).T
        return size, error / math.sqrt(2)


def _largest(change: Change, among: list[int]) -> tuple[float, float]:
    if not among:
        return 0.0, math.inf
    j = max(among, key=lambda j: abs(change.value[j]) - 2 * change.error[j])
    return abs(change.value[j]), change.error[j]


def decide(
    names: Sequence[str], first: Dwell, steps: Mapping[int, Sequence[Step]]
) -> list[Finding]:
    """`first` is a dwell at rest. `steps` has an entry for each oscillator that has a knob."""
    evidence = Evidence(first, steps)
    copies = evidence.leaks.copies
    empty = {
        i
        for i, copy in copies.items()
        if not evidence.flags[[i, *copy.shares]].any() and _empty(evidence, i)
    }
    alive = [i for i in evidence.sound if i not in empty]
    groups = _groups(evidence, alive)
    findings = []
    for i, name in enumerate(names):
        if flags := int(evidence.flags[i]):
            doubt = Doubt.CLIPPED if flags & Flag.OVERLOAD else Doubt.BAD_DATA
            findings.append(Finding(name, Verdict.UNKNOWN, doubt))
            continue
        if i in empty:
            shares = {names[j]: share for j, share in copies[i].shares.items()}
            finding = Finding(name, Verdict.NO_OSCILLATOR, None, (), shares, copies[i].feedthrough)
        elif i not in steps:
            finding = Finding(name, Verdict.UNKNOWN, Doubt.NO_KNOB)
        elif partners := tuple(names[j] for j in sorted(groups[i] - {i})):
            finding = Finding(name, Verdict.LOCKED, None, partners)
        elif (unsure := _doubt(evidence, i, [j for j in alive if j != i])) is not None:
            finding = Finding(name, Verdict.UNKNOWN, unsure)
        else:
            finding = Finding(name, Verdict.FREE)
        findings.append(_with_figures(finding, evidence, i, names))
    return findings


def _empty(evidence: Evidence, i: int) -> bool:
    """A strong channel needs more proof: it may be a stiff lock, or the lock-ins' own reference."""
    copy = evidence.leaks.copies[i]
    if copy.silent:
        return True
    errors = [r.phase.error[i] for j in copy.shares for r in evidence.last(j)]
    exact = bool(errors) and max(errors) < _EXACT
    return evidence.feeble(i) and (bool(evidence.leaks.weak[i]) or exact)


def _groups(evidence: Evidence, alive: list[int]) -> dict[int, set[int]]:
    """Who is locked with whom, directly or through others."""
    # A mixture of two locked oscillators shifts against both, so a weak channel has to show more.
    real = [
        i
        for i in alive
        if not evidence.leaks.weak[i]
        or (evidence.last(i) and not evidence.feeble(i))
        or (not evidence.last(i) and i not in evidence.leaks.copies)
    ]
    groups = {i: {i} for i in alive}
    for i in real:
        for j in real:
            if j not in groups[i] and evidence.holds(i, j) and not evidence.runs(j, i):
                joined = groups[i] | groups[j]
                groups |= dict.fromkeys(joined, joined)
    return groups


def _doubt(evidence: Evidence, i: int, others: list[int]) -> Doubt | None:
    """None for an oscillator that is free."""
    last = evidence.last(i)
    if not last:
        return Doubt.STEP_TOO_SMALL
    unsure = [j for j in others if not (evidence.runs(i, j) or evidence.runs(j, i))]
    moved = all(evidence.moved(i, response) for response in last)
    seen = all(response.frequency.clear[i] for response in last)
    if evidence.feeble(i) and not (moved and seen):
        return Doubt.KNOB_INEFFECTIVE
    if unsure:
        reactions = {reaction for j in unsure for reaction in evidence.reactions(i, j)}
        if any(r.reactions[j] is Reaction.SLIPPED for r in evidence.responses(i) for j in unsure):
            return Doubt.STEP_TOO_LARGE
        if Reaction.CREEPING in reactions:
            return Doubt.UNSETTLED
        followed = any(
            all(r.frequency.clear[j] and not r.beat.clear[j] for r in last) for j in unsure
        )
        return Doubt.NO_PHASE_SHIFT if followed else Doubt.STEP_TOO_SMALL
    if evidence.flags.any():  # It may be locked with one that could not be read.
        return Doubt.BAD_DATA
    # An uneven beat can hide a small step, but a strong signal that beats with all is no leak.
    beats = all(evidence.reactions(i, j) == {Reaction.BEATING} for j in others)
    if moved or (
        others and beats and not evidence.leaks.weak[i] and i not in evidence.leaks.copies
    ):
        return None
    elsewhere = all(response.beat.clear[others].any() for response in last)
    return Doubt.KNOB_INEFFECTIVE if elsewhere else Doubt.STEP_TOO_SMALL


def _with_figures(finding: Finding, evidence: Evidence, i: int, names: Sequence[str]) -> Finding:
    """Its `step` is left as a share of the knob's range."""
    if not evidence.responses(i):
        return finding
    r = evidence.responses(i)[-1]

    def hertz(change: Change, j: int) -> tuple[float, float]:
        return float(change.value[j]) / (2 * math.pi), float(change.error[j]) / (2 * math.pi)

    def shift(j: int) -> tuple[float | None, float | None]:
        steady = r.reactions[j] not in {*RUNNING, Reaction.SLIPPED}
        return (float(r.phase.value[j]), float(r.phase.error[j])) if steady else (None, None)

    others = tuple(
        Other(
            names[j], *hertz(r.frequency, j), *hertz(r.rest_beat, j), *hertz(r.beat, j), *shift(j)
        )
        for j in evidence.others(i)
    )
    moved_hz, error_hz = hertz(r.frequency, i)
    return replace(finding, step=r.share, moved_hz=moved_hz, moved_error_hz=error_hz, others=others)
