"""The amplitude equation fitted to measured amplitudes.

The amplitude's equation and the phase's are the real and imaginary parts of `equation.py`. The
latter is taken about its mean in each block, which only says what ω is there. So drift does no
harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from ..util.arrays import Array, Complexes, Floats, Ints
from .blocks import FitBlocks
from .equation import Equation, columns_of
from .jackknife import NormalEquations
from .parameters import LIMITING, Freedom, Parameters
from .start import Guess, Rows, first_guess, free_fit

_CONVERGED = 5e-5
_NUDGE = 1e-4
"""For derivatives. Much less would bring out the rounding in the gain law's coefficients."""
_NARROWEST = 0.1
"""The gain law is matched at least this far on either side of a channel's usual amplitude."""


@dataclass(frozen=True)
class Fit:
    x: Floats
    free: tuple[Freedom, ...]
    converged: bool = False


class Problem:
    """It is one of plain least squares until `instrument` is called."""

    def __init__(self, cut: FitBlocks, weights: Floats, tuned: Sequence[int | None]) -> None:
        self.cut, self.windows = cut, [block.windows for block in cut.blocks]
        self.parameters = Parameters(weights, cut.settings, tuned, self._radii())
        self.nodes, self._partners = range(len(weights)), self.parameters.partners
        self._measure(np.zeros(len(weights)))
        self.guess: Guess = first_guess(self._one_sided(), weights, self._partners)
        if self.guess.one_way:
            self.parameters.take_channels_as_read()
        self.forecasts = [each.y for each in self.windows]
        self._weigh(self.rows)

    def start(self, limiting: float) -> Floats:
        x, guess = np.zeros(self.parameters.size), self.guess
        c = guess.coupling
        x[: LIMITING + 1] = np.log(guess.rate_per_s), guess.alpha, c.imag, c.real, limiting
        x[self.parameters.phase] = guess.phase
        return x

    def instrument(self, x: Floats) -> None:
        """Take the instruments, and the size of the readout noise, from this model's forecasts."""
        pairs = zip(self.equations(x), self.windows, strict=True)
        self.forecasts = [equation.forecast(windows) for equation, windows in pairs]
        misses = [
            np.var(np.abs(windows.y) - np.abs(forecast), axis=(0, 2))
            for windows, forecast in zip(self.windows, self.forecasts, strict=True)
        ]
        self._measure(2 * np.median(misses, axis=0))
        self._weigh(self._rows_of(self.forecasts, np.zeros(len(self.nodes))))

    def solve(self, x: Floats, free: Sequence[Freedom], most_steps: int = 40) -> Fit:
        basis = self.parameters.basis(free)
        for _ in range(most_steps):
            step = basis @ self.normal(x, basis).step()
            size = np.abs(step).max()
            if not np.isfinite(size):
                break
            x = x + step / max(2 * size, 1)
            if size < _CONVERGED:
                return Fit(x, tuple(free), True)
        return Fit(x, tuple(free))

    def trials(self, fit: Fit) -> Floats:
        """The parameters without each group of blocks."""
        basis = self.parameters.basis(fit.free)
        return np.asarray(fit.x + self.normal(fit.x, basis).steps() @ basis.T)

    def normal(self, x: Floats, basis: Floats) -> NormalEquations:
        """For a Newton step along the columns of `basis`."""
        moving = np.asarray(basis.any(axis=1))
        place, size = np.cumsum(moving) - 1, int(moving.sum())
        groups, by_group = self.cut.groups, self.cut.by_group
        matrix, vector = np.zeros((groups, size, size)), np.zeros((groups, size))
        for n, (moments, products) in enumerate(self._moments):
            used, c, change = self.linearised(x, n, moving)
            miss = products - np.einsum("bfg,bg->bf", moments, c)
            used = place[used]
            matrix[:, used[:, None], used] += by_group(change @ moments @ change.swapaxes(1, 2))
            vector[:, used] += by_group(np.einsum("bpf,bf->bp", change, miss))
        return NormalEquations(matrix, vector).along(basis[moving])

    def linearised(self, x: Floats, n: int, moving: Array) -> tuple[Ints, Floats, Floats]:
        """The entries that an oscillator's coefficients follow, these, and their derivatives."""
        used = self.parameters.of_node(n)
        used = used[moving[used]]
        nudged = np.tile(x, (used.size + 1, 1))
        nudged[1 + np.arange(used.size), used] += _NUDGE
        c = self.parameters.coefficients(nudged, n)
        return used, c[0], (c[1:] - c[0]).swapaxes(0, 1) / _NUDGE

    def misses(self, x: Floats, n: int) -> list[Complexes]:
        """What is left of one oscillator's slopes in each block. That includes iω."""
        c = self.parameters.coefficients(x[None], n)[0]
        return [
            slope - columns @ own for (slope, columns), own in zip(self.rows[n], c, strict=True)
        ]

    def omega(self, x: Floats) -> Floats:
        """[blocks, oscillators], in radians a second. It includes the shift by −Im Σ_m C_nm."""
        return np.transpose(
            [
                [miss.imag.sum() / max(miss.size, 1) for miss in self.misses(x, n)]
                for n in self.nodes
            ]
        )

    def equations(self, x: Floats) -> list[Equation]:
        each = [self.parameters.coefficients(x[None], n)[0] for n in self.nodes]
        return [
            Equation.of([c[block] for c in each], self._partners, omega)
            for block, omega in enumerate(self.omega(x))
        ]

    def explained(self, x: Floats) -> float:
        """The share of the variation in d(ln y)/dt that the model accounts for."""
        missed = sum(_variation(miss) for n in self.nodes for miss in self.misses(x, n))
        return 1 - missed / sum(_variation(slope) for each in self.rows for slope, _ in each)

    def weighed(self, values: Complexes, n: int) -> Floats:
        """One block's rows as those of the two equations, each over its noise."""
        phase = values.imag - values.imag.sum(axis=0) / max(len(values), 1)
        noise = self.guess.noise[n]
        return np.concatenate([values.real / noise[0], phase / noise[1]])

    def _radii(self) -> Floats:
        r = np.concatenate([np.abs(each.y) @ each.weights for each in self.windows])
        low, high = np.quantile(r, [0.01, 0.99], axis=0)
        low, high = np.clip(low, 0.2, 1 - _NARROWEST), np.maximum(high, 1 + _NARROWEST)
        return np.asarray(np.linspace(low, high, 9).T)

    def _measure(self, noise: Floats) -> None:
        self.noise = noise
        """The variance of each channel's readout noise, beside its signal's."""
        self.rows = self._rows_of([each.y for each in self.windows], noise)

    def _rows_of(self, signals: Sequence[Complexes], noise: Floats) -> list[list[Rows]]:
        """[oscillators][blocks]"""
        rows: list[list[Rows]] = [[] for _ in self.nodes]
        for y, windows in zip(signals, self.windows, strict=True):
            for n, columns in enumerate(columns_of(y, windows.weights, self._partners, noise)):
                usable = windows.usable[:, n]
                rows[n].append((windows.slope[usable, n], columns[usable]))
        return rows

    def _weigh(self, instruments: list[list[Rows]]) -> None:
        self.instruments, self._moments = instruments, []
        for n in self.nodes:
            moments, products = [], []
            for (slope, columns), (_, guide) in zip(self.rows[n], instruments[n], strict=True):
                weighed = self.weighed(guide, n).T
                moments.append(weighed @ self.weighed(columns, n))
                products.append(weighed @ self.weighed(slope, n))
            self._moments.append((np.array(moments), np.array(products)))

    def _one_sided(self) -> list[list[Rows]]:
        """Where a knob takes β through zero, a first guess from all blocks sees no coupling."""
        choices = [np.ones(len(self.windows), bool)]
        for setting in self.cut.settings.T:
            choices += [setting > np.median(setting), setting < np.median(setting)]
        parts = [[list(compress(rows, c)) for rows in self.rows] for c in choices if c.any()]
        pulls = [sum(np.abs(free_fit(rows)[0][1:]).sum() for rows in part) for part in parts]
        return parts[0 if 2 * pulls[0] > max(pulls) else int(np.argmax(pulls))]


def _variation(values: Complexes) -> float:
    return float(np.var(values)) * values.size if values.size else 0.0
