"""Which steps a verification takes: the smallest that give a clear answer, twice in a row."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from .decision import decide
from .dwell import Dwell
from .evidence import RUNNING, TOO_HARD, Evidence
from .response import LIKELY, Reaction, Response, Step
from .result import Doubt, Finding

_GROWTH = 4.0
_LEAST_GROWTH = 1.5
"""Less would not repay the time of another step."""
_FIRST = _GROWTH**-3
_SMALLEST = _GROWTH**-7
"""Shares of the largest step allowed. Steps go below the first only if that unlocks the array."""
_MOST_STEPS = 14
"""For one knob at one dwell: enough to cross all sizes, and to repeat some."""
_AMPLE_SHIFT = 0.25
"""Radians. A lock that has shifted so far is pushed no further, since it might give way."""
_EXACT = 10.0
"""Errors in a change of frequency, at which two knobs can tell a shift from a delay's."""
_NEAR = 3
"""Knobs whose steps guide the next one, so that choosing it stays quick in a large array."""
_LONGER = (2, 4, 8)
"""Dwells, in first dwells, at which an oscillator that is still in doubt is tried again."""
_CURABLE = {Doubt.STEP_TOO_SMALL, Doubt.STEP_TOO_LARGE, Doubt.UNSETTLED, Doubt.NO_PHASE_SHIFT}


class Detunable(Protocol):
    """An array whose knobs can be stepped. Steps are shares of a knob's range."""

    def rest(self, seconds: float) -> Dwell: ...

    def step(self, index: int, share: float, seconds: float) -> tuple[float, Dwell] | None:
        """Go there, dwell and come back. Gives the share moved, or None if that rounds to zero."""


class Steps:
    """`room` has, for each oscillator with a knob, how far that may go down and up."""

    def __init__(
        self, array: Detunable, names: Sequence[str], room: Mapping[int, tuple[float, float]]
    ) -> None:
        self._array, self._names, self._room = array, names, room
        self._steps: dict[int, list[Step]] = {index: [] for index in room}
        self._sizes: dict[int, float] = {}

    def run(self, dwell_s: float, lengthen: bool) -> list[Finding]:
        self._first = self._rest = self._array.rest(dwell_s)
        wanted = list(self._room)
        for factor in (1, *_LONGER) if lengthen else (1,):
            if factor > 1:
                self._rest = self._array.rest(factor * dwell_s)
            for index in wanted:
                self._try(index, factor * dwell_s)
            findings = decide(self._names, self._first, self._steps)
            if not (wanted := [i for i in self._room if findings[i].doubt in _CURABLE]):
                break
        return findings

    def _evidence(self, index: int) -> Evidence:
        """Enough to choose a step by. Only the verdicts use the steps of every knob."""
        near = sorted(self._steps, key=lambda other: abs(other - index))[:_NEAR]
        return Evidence(self._first, {other: self._steps[other] for other in near})

    def _try(self, index: int, dwell_s: float) -> None:
        if index not in self._evidence(index).sound:
            return
        limits = dict(zip((-1, 1), self._room[index], strict=True))
        largest = max(limits.values())
        size, least = self._sizes.get(index, _FIRST * largest), _SMALLEST * largest
        side, clear, repeated = -1, 0, False
        for _ in range(_MOST_STEPS):
            # The sides take turns, as far as the knob's limits and the edge of the lock allow.
            side = -side if limits[-side] >= size else side
            if (taken := self._array.step(index, side * size, dwell_s)) is None:
                if size >= max(limits.values()):
                    return
                size = least = min(_GROWTH * size, max(limits.values()))
                continue
            before, self._rest = self._rest, self._array.rest(dwell_s)
            self._steps[index].append(step := Step(taken[0], before, taken[1], self._rest))
            self._sizes[index], evidence = size, self._evidence(index)
            if index not in evidence.sound:
                return
            response = evidence.responses(index)[-1]
            # A faint copy never answers, and wobbles if it is a mixture.
            partners = [j for j in evidence.others(index) if not evidence.faint_copy(j)]
            if any(response.reactions[j] in TOO_HARD for j in partners):
                limits[side], clear, repeated = size / 2, 0, False
                if limits[-side] < size:
                    size = min(size / 3, max(limits.values()))
                if size < least:
                    return
            elif _answered(evidence, index, response):
                if (clear := clear + 1) == 2:
                    return
            elif (grown := _grown(size, index, step, response, max(limits.values()))) > size:
                size, clear, repeated = grown, 0, False
            elif repeated or clear:
                return
            else:
                repeated = True


def _answered(evidence: Evidence, index: int, response: Response) -> bool:
    reactions = {j: response.reactions[j] for j in evidence.others(index)}
    held = [j for j, reaction in reactions.items() if reaction is Reaction.SHIFTED]
    if not set(reactions.values()) <= {Reaction.SHIFTED, *RUNNING}:
        return False
    if any(map(evidence.faint_copy, reactions)):
        return False  # Its own knob will go to the limit, and is measured against this one.
    if not held:
        return evidence.moved(index, response)
    frequency = response.frequency
    exact = abs(frequency.value[index]) > _EXACT * frequency.error[index]
    return bool(exact or response.beyond_delay[held].all())


def _grown(size: float, index: int, step: Step, response: Response, limit: float) -> float:
    """No further than a lock is sure to bear, or than the readout is sure to follow."""
    phase, frequency = response.phase, response.frequency
    shift, creep = np.abs(phase.value), np.abs(response.rest_beat.value) * response.span_s
    turns = shift[shift > np.maximum(LIKELY * phase.error, 2 * creep)].tolist()
    if abs(frequency.value[index]) > _EXACT**2 * frequency.error[index]:
        turns.append(abs(frequency.value[index]) * step.during.delay_s)
    factor = min([_GROWTH, *(_AMPLE_SHIFT / turn for turn in turns if turn)])
    return min(factor * size, limit) if factor > _LEAST_GROWTH else size
