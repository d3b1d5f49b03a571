"""What all the steps of a verification show about each oscillator, and each pair."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...util.arrays import Floats
from .dwell import Dwell, against
from .mixing import Mixing, find_mixing
from .response import CLEAR, LIKELY, Change, Reaction, Response, Step, beating, responses

RUNNING = frozenset({Reaction.RAN, Reaction.SCATTERED, Reaction.BEATING})
TOO_HARD = frozenset({Reaction.SLIPPED, Reaction.RETURNED})
_FEEBLE = 1 / 3
"""Of another knob's effect, for the same share of its range. Cross-talk is a few percent."""
_SAME_SIZE = 1.1
"""Two steps that were meant alike may differ so much, once their outputs have rounded them."""
_LINGERING = 0.1
"""The most that a locked phase may creep in a dwell at rest, as a share of its shift."""
_STILL = 0.05
"""Radians rms. A phase that keeps so still for a dwell beats under a thirtieth of a turn in it."""


class Evidence:
    """The responses to each knob, with leaks taken out of the oscillators that lie under them."""

    def __init__(self, first: Dwell, steps: Mapping[int, Sequence[Step]]) -> None:
        every = [d for each in steps.values() for s in each for d in (s.before, s.during, s.after)]
        dwells = list({id(dwell): dwell for dwell in (first, *every)}.values())
        self._ends = first, max(dwells, key=lambda dwell: dwell.middle_s)
        self.flags = np.bitwise_or.reduce([dwell.flags for dwell in dwells])
        self.mixing: Mixing = find_mixing(dwells)
        self._steps, self._responses = steps, dict[int, list[Response]]()
        silent = {i for i, copy in self.mixing.copies.items() if copy.silent}
        self.sound = [i for i, flag in enumerate(self.flags) if not flag and i not in silent]
        """The channels that have a signal, and no flag."""

    def responses(self, i: int) -> list[Response]:
        if i not in self._responses:
            clean = self.mixing.removed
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
        """A pair that gentler steps of either knob showed to hold was only knocked out of lock."""
        seen = [r.reactions[b] for a, b in ((i, j), (j, i)) for r in self.responses(a)]
        last, returns = self.reactions(i, j), seen.count(Reaction.RETURNED)
        if Reaction.SCATTERED in last and returns > seen.count(Reaction.SCATTERED):
            return False
        return last <= RUNNING and seen.count(Reaction.SHIFTED) < 2

    def faint_copy(self, i: int) -> bool:
        return i in self.mixing.copies and bool(self.mixing.weak[i])

    def changed(self, i: int) -> bool:
        """It beats against another at one end of the experiment, and stands still at the other."""
        others = [j for j in self.others(i) if not self.faint_copy(j)]
        ends = [(against(self.mixing.removed(dwell), i), dwell.span_s) for dwell in self._ends]
        return any(
            (beating(one, span_s) & (other.scatter < _STILL))[others].any()
            for (one, span_s), (other, _) in (ends, ends[::-1])
        )

    def holds(self, i: int, j: int) -> bool:
        """Knob `i` shifts the phase difference, and not through a delay in the readout.

        A delay gives the same shift for each hertz, whichever knob moves the frequency.
        """
        if self.reactions(i, j) != {Reaction.SHIFTED} or self.lingers(i, j):
            return False
        if all(response.beyond_delay[j] for response in self.last(i)):
            return True
        if self.reactions(j, i) != {Reaction.SHIFTED}:
            return False
        ours, theirs = self._lag_s(i, j), self._lag_s(j, i)
        return bool(abs(ours[0] + theirs[0]) > CLEAR * math.hypot(ours[1], theirs[1]))

    def slips(self, i: int, j: int) -> bool:
        """The last steps of knob `i`, or the rests between them, speak against a lock."""
        moved = [abs(r.rest_beat.value[j]) * r.span_s for r in self.last(i)]
        return self.reactions(i, j) <= RUNNING or max(moved, default=0) > math.pi / 2

    def lingers(self, i: int, j: int) -> bool:
        """Just outside the tongue a phase shifts like a locked one, but at rest creeps one way."""
        last = self.last(i)
        creep = abs(sum(r.rest_beat.value[j] * r.span_s for r in last))
        error = math.hypot(*(r.rest_beat.error[j] * r.span_s for r in last))
        return bool(creep > max(2 * error, _LINGERING * sum(abs(r.phase.value[j]) for r in last)))

    def moved(self, i: int, response: Response) -> bool:
        """Its knob moved its own frequency, and none that runs against it further."""
        frequency, others = response.frequency, self.others(i)
        size = np.abs(frequency.value)
        rivals = [j for j in others if frequency.clear[j] and response.reactions[j] in RUNNING]
        if any(size[j] > size[i] for j in rivals):
            return False
        # Records may resolve a beat and neither of its two frequencies.
        running = [j for j in others if response.reactions[j] in RUNNING]
        running = [j for j in running if not self.faint_copy(j)]
        return bool(frequency.clear[i] or (running and response.beat.clear[running].all()))

    def feeble(self, i: int) -> bool:
        """Its knob does clearly less than another does, so what it does may be cross-talk."""
        if not self.last(i):
            return False
        ours, error = self._effects(i)
        theirs = np.zeros(len(ours))
        # A curved response is slight at first, so only a knob that went no further is a measure.
        gone = _SAME_SIZE * abs(self.last(i)[-1].share)
        for j in (j for j in self.others(i) if self.last(j) and abs(self.last(j)[-1].share) < gone):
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
        if abs(moved) < LIKELY * error:
            return 0.0, math.inf
        lag_s = float(r.phase.value[j]) / moved
        return lag_s, math.hypot(r.phase.error[j], lag_s * error) / abs(moved)

    def _effects(self, i: int) -> tuple[Floats, Floats]:
        """Knob `i`'s effects on frequency, beats and phases for its whole range, and errors."""
        each, copy = [], self.mixing.copies.get(i)
        # A faint copy has its source's frequency, which the source's own channel shows far better.
        faint = copy and self.mixing.weak[i] and len(copy.shares) == 1 and not copy.feedthrough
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
