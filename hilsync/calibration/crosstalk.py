"""The readout's cross-talk, from a record of the oscillators with their coupling off.

Such an oscillator has a steady amplitude and frequency. If its channel shows ε of another, ln y
gains ε·y_m/y_n, which moves both at their beat. The amplitude is the quieter witness, and the phase
tells a neighbour above from one as far below.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..estimate.correction import rescaled
from ..util.arrays import Array, Complexes, Floats
from .blocks import FitBlocks
from .jackknife import NormalEquations, interval
from .selection import FALSE_ALARM
from .windows import Undetermined, Windows

_MOST_STEPS = 20
_CONVERGED = 1e-6
_LARGEST = 0.5
_VAGUEST = 0.02
_MOST_COUPLING = 0.003
"""As a leak that looks most like it. A leak of this size moves α by about 5%."""


@dataclass(frozen=True)
class Crosstalk:
    matrix: Complexes
    """[n, m]: how much of channel m's own signal channel n shows. The diagonal is 1."""
    trials: Complexes
    """The same, without each group of the data."""

    def scaled(self, gain: Array | float) -> "Crosstalk":
        """For channels that are multiplied by `gain`."""
        return Crosstalk(rescaled(self.matrix, gain), rescaled(self.trials, gain))


def measure_crosstalk(cut: FitBlocks, names: Sequence[str]) -> Crosstalk:
    n = len(names)
    unmixing, others = np.eye(n, dtype=np.complex128), ~np.eye(n, dtype=bool)
    for _ in range(_MOST_STEPS):
        equations, coupling = _equations(cut, unmixing)
        leaks = np.zeros((n, n), np.complex128)
        leaks[others] = np.concatenate([each.step().view(np.complex128) for each in equations])
        if (size := np.abs(leaks).max()) < _CONVERGED:
            break
        unmixing -= leaks @ unmixing / max(1, 2 * size / _LARGEST)
    changes = np.zeros((cut.group[-1] + 1, n, n), np.complex128)
    changes[:, others] = np.hstack([each.steps().view(np.complex128) for each in equations])
    matrix = np.linalg.inv(unmixing)
    error = np.hypot(interval(changes.real), interval(changes.imag))
    if coupling > _MOST_COUPLING:
        raise Undetermined(
            "the oscillators act on each other, or a channel is distorted, so this record does "
            "not show the cross-talk alone; turn the coupling off for it"
        )
    if not error.max() < _VAGUEST:
        first, second = sorted(divmod(int(error.argmax()), n))
        raise Undetermined(
            f"{names[first]} and {names[second]} beat too slowly to show their cross-talk; "
            "detune them, or record for longer"
        )
    if size > 100 * _CONVERGED or np.abs(matrix / np.diag(matrix))[others].max() > _LARGEST:
        raise Undetermined(f"the channels show over {_LARGEST:.0%} of each other; mend the readout")
    trials = matrix + matrix @ changes
    found = Crosstalk(matrix / np.diag(matrix), trials / np.einsum("gnn->gn", trials)[:, None])
    return found.scaled(cut.size)


def _equations(cut: FitBlocks, unmixing: Complexes) -> tuple[list[NormalEquations], float]:
    """For each channel, those for Re and Im of each leak that is left. And any coupling."""
    rows = [_rows(block.windows, unmixing) for block in cut.blocks]
    starts, n = np.flatnonzero(np.diff(cut.group, prepend=-1)), len(unmixing)
    found, coupling = [], 0.0
    for node in range(n):
        parts = [_columns(*each, node) for each in rows]
        whole = np.concatenate(parts, axis=1)
        leaks = whole[..., : 2 * n - 2]
        noise = np.array([_left(x, y) for x, y in zip(leaks, whole[..., -1], strict=True)])
        weighed = [(each / noise[:, None, None]).reshape(-1, each.shape[2]) for each in parts]
        gram = np.add.reduceat([each.T @ each for each in weighed], starts)
        both = NormalEquations(gram[:, :-1, :-1], gram[:, :-1, -1])
        found.append(both.only(np.arange(2 * n - 2)))
        if (test := both.trial(2 * n - 2)).chance < FALSE_ALARM / n:
            weight = np.diag(found[-1].matrix.sum(axis=0)).mean()
            coupling = max(coupling, (test.gain / weight) ** 0.5)
    return found, coupling


def _rows(windows: Windows, unmixing: Complexes) -> tuple[Floats, Complexes, Complexes]:
    """[2, rows, n]: ln r and the frequency. [rows, n, m]: y_m/y_n and its derivative."""
    y = unmixing @ windows.y
    frequency = windows.slope.imag + np.angle(y / windows.y) @ windows.derivative
    ratios, changes = ((w / y) @ y.swapaxes(1, 2) for w in (windows.weights, windows.derivative))
    return np.array([np.log(np.abs(y)) @ windows.weights, frequency]), ratios, changes


def _columns(seen: Floats, ratios: Complexes, changes: Complexes, node: int) -> Floats:
    """[2, rows, columns]: for each leak, then for coupling that pulls the phase, then the data."""
    ratio, change = (np.delete(each[:, node], node, axis=1) for each in (ratios, changes))
    amplitude, phase = (np.ascontiguousarray(c.conj()).view(float) for c in (ratio, -1j * change))
    columns = np.array(
        [
            np.column_stack([amplitude, 0 * amplitude, seen[0, :, node]]),
            np.column_stack([phase, amplitude, seen[1, :, node]]),
        ]
    )
    return np.asarray(columns - columns.mean(axis=1, keepdims=True))


def _left(columns: Floats, values: Floats) -> float:
    miss = values - columns @ np.linalg.lstsq(columns, values, rcond=None)[0]
    return max(float(miss.std()), 1e-4 * float(values.std()), 1e-12)
