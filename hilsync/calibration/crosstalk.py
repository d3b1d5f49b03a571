"""The readout's cross-talk, from a record of the oscillators with their coupling off.

Such an oscillator has a steady amplitude and frequency. If its channel shows ε of another, ln y
gains ε·y_m/y_n, which moves both at their beat. The amplitude is the quieter witness, and the phase
tells a neighbour above from one as far below.

A coupling that is not quite off moves the amplitude too, say by A·y_m/y_n. But it then moves the
frequency by (2α + 2iρ)·rate·A·y_m/y_n less than such a leak would, which gives it away.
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
_SUSPECTED = 0.02
"""The chance of noise below which a weaker coupling is allowed for. Doing so costs little."""


@dataclass(frozen=True)
class Crosstalk:
    matrix: Complexes
    """[n, m]: how much of channel m's own signal channel n shows. The diagonal is 1."""
    trials: Complexes
    """The same, without each group of the data."""
    coupled: Complexes | None = None
    """Where some coupling seems to be left: [2, 1 + groups, n, m], from all data and then without
    each group. First what else shows as a leak, then the frequency's excess in rad/s."""

    def scaled(self, gain: Array | float) -> "Crosstalk":
        """For channels that are multiplied by `gain`."""
        coupled = None if self.coupled is None else rescaled(self.coupled, gain)
        return Crosstalk(rescaled(self.matrix, gain), rescaled(self.trials, gain), coupled)

    def without_coupling(self, response_per_s: Complexes) -> "Crosstalk":
        """`response_per_s` is each oscillator's (2α + 2iρ)·rate."""
        assert self.coupled is not None
        leaks = self.coupled[0] + self.coupled[1] / response_per_s[:, None]
        if not np.abs(leaks).max() < _VAGUEST:  # The response is from a fit that went astray.
            return Crosstalk(self.matrix, self.trials)
        matrices = _normalised(self.matrix + self.matrix @ leaks)
        return Crosstalk(matrices[0], matrices[1:])


def measure_crosstalk(cut: FitBlocks, names: Sequence[str]) -> Crosstalk:
    n = len(names)
    unmixing, others = np.eye(n, dtype=np.complex128), ~np.eye(n, dtype=bool)
    for _ in range(_MOST_STEPS):
        both = _equations(cut, unmixing)
        equations = [each.only(np.arange(2 * n - 2)) for each in both]
        leaks = np.zeros((n, n), np.complex128)
        leaks[others] = np.concatenate([each.step().view(np.complex128) for each in equations])
        if (size := np.abs(leaks).max()) < _CONVERGED:
            break
        unmixing -= leaks @ unmixing / max(1, 2 * size / _LARGEST)
    changes = np.zeros((cut.groups, n, n), np.complex128)
    changes[:, others] = np.hstack([each.steps().view(np.complex128) for each in equations])
    matrix = np.linalg.inv(unmixing)
    error = np.hypot(interval(changes.real), interval(changes.imag))
    coupling, coupled = _coupling(both)
    if coupling > _MOST_COUPLING:
        raise Undetermined(
            "the oscillators act on each other, or a channel is distorted, so this recording does "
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
    found = Crosstalk(_normalised(matrix), _normalised(matrix + matrix @ changes), coupled)
    return found.scaled(cut.size)


def _normalised(matrices: Array) -> Complexes:
    return np.asarray(matrices / np.einsum("...nn->...n", matrices)[..., None, :])


def _coupling(equations: list[NormalEquations]) -> tuple[float, Complexes | None]:
    """The largest that is certain, as `_MOST_COUPLING` counts it, and `Crosstalk.coupled`."""
    n, largest = len(equations), 0.0
    coupled = np.zeros((2, 1 + len(equations[0].vector), n, n), np.complex128)
    for node, both in enumerate(equations):
        test, leaks = both.trial(2 * n - 2), both.only(np.arange(2 * n - 2))
        others = np.arange(n) != node
        if test.chance < _SUSPECTED / n:
            steps = np.vstack([test.step, test.steps]).view(np.complex128)
            coupled[:, :, node, others] = np.hsplit(steps, 2)
        else:
            coupled[0][1:, node, others] = leaks.steps().view(np.complex128)
        if test.chance < FALSE_ALARM / n:
            largest = max(largest, (test.gain / np.diag(leaks.matrix.sum(axis=0)).mean()) ** 0.5)
    return largest, coupled if coupled[1].any() else None


def _equations(cut: FitBlocks, unmixing: Complexes) -> list[NormalEquations]:
    """For each channel, those for Re and Im of each leak that is left, and of each excess."""
    rows = [_rows(block.windows, unmixing) for block in cut.blocks]
    n, found = len(unmixing), []
    for node in range(n):
        parts = [_columns(*each, node) for each in rows]
        whole = np.concatenate(parts, axis=1)
        leaks = whole[..., : 2 * n - 2]
        noise = np.array([_left(x, y) for x, y in zip(leaks, whole[..., -1], strict=True)])
        weighed = [(each / noise[:, None, None]).reshape(-1, each.shape[2]) for each in parts]
        gram = cut.by_group(np.array([each.T @ each for each in weighed]))
        found.append(NormalEquations(gram[:, :-1, :-1], gram[:, :-1, -1]))
    return found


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
