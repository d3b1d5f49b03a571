"""The passes that a report makes over every step of phase. Steps are [k, t], and NaN if unknown."""

import math

import numpy as np

from ..util.arrays import Bools, Floats, Ints
from ..util.jit import kernel

_TILE = 512


@kernel
def tame(gain: Floats, expected: Floats, largest: float, most: float, steps: Floats) -> None:
    """From the last of each row of `gain`, the steps within `largest` of what is expected.

    The others are unknown, as is a whole row in which their share is above `most`. `steps` may
    lie in the memory of `gain`.
    """
    turn, count, tile = 2 * math.pi, steps.shape[1], np.empty(_TILE)
    for i in range(len(steps)):
        usual, wild = expected[i], 0
        for start in range(0, count, _TILE):
            source, target = (
                gain[i, gain.shape[1] - count + start :],
                steps[i, start : start + _TILE],
            )
            for t in range(target.size):
                step = source[t] - turn * np.floor((source[t] - usual) / turn + 0.5)
                beyond = abs(step - usual) > largest
                tile[t] = math.nan if beyond else step
                wild += beyond
            for t in range(target.size):
                target[t] = tile[t]
        if wild > most * count:
            steps[i] = math.nan


@kernel
def gather(steps: Floats, start: int, stop: int, stride: int, gained: Floats, sums: Floats) -> None:
    """gained[strides, k] over each `stride` from `start` to `stop`, unknown if any step is.

    sums[2, k] are set to the sum of the known steps, and their count.
    """
    for i in range(len(steps)):
        total, known = 0.0, 0
        for part in range(len(gained)):
            first = start + part * stride
            source, here = steps[i, first : min(first + stride, stop)], 0.0
            for t in range(source.size):
                here += source[t]
            gained[part, i] = here
            if here == here:
                total += here
                known += source.size
                continue
            for t in range(source.size):
                total += source[t] if source[t] == source[t] else 0.0
                known += source[t] == source[t]
        sums[0, i], sums[1, i] = total, known


@kernel
def mark_compared(steps: Floats, start: int, stop: int, references: Ints, compared: Bools) -> None:
    """Set compared[r, i] if signal i and reference r have a step at which both are known."""
    for r in range(references.size):
        for i in range(compared.shape[1]):
            t = start
            while not compared[r, i] and t < stop:
                compared[r, i] = not math.isnan(steps[i, t] - steps[references[r], t])
                t += 1


@kernel
def count_slips(gained: Floats, references: Ints, slip: float, away: Floats, slips: Floats) -> None:
    """As `locking.count_slips` against each reference, from and into `away` and `slips` [r, n].

    A difference begins anew after a gain that is unknown.
    """
    turn = 2 * math.pi
    for part in range(len(gained)):
        for r in range(references.size):
            theirs = gained[part, references[r]]
            for i in range(away.shape[1]):
                now = away[r, i] + (gained[part, i] - theirs)
                now = now if now == now else 0.0
                turns = np.floor((abs(now) - slip) / turn + 1)
                away[r, i] = now - math.copysign(turn * turns, now)
                slips[r, i] += turns
