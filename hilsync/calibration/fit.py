"""The amplitude equation fitted to measured amplitudes, with errors from leaving data out.

Channel n measures y = s·exp(iφ)·z, and slow time runs at `rate`. The rows' coefficients are then

    a = rate·(g₀ + iω − (K + iβ)·degree)      b = −rate·(g₂ + iα)/s²      e = rate·g₁·s
    c_nm = rate·(K + iβ)·W_nm·(s·exp(iφ))_n / (s·exp(iφ))_m

for a gain g₀ − g₂|z|² + g₁/|z|. Each block has frequencies of its own, so drift does no harm.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy import special

from ..util.arrays import Array, Complexes, Floats
from .rows import Rows, Undetermined
from .start import first_guess, free_fit

_GAINS = {"vdp": (1.0, 1.0, 0.0), "limiter": (-2.0, 0.0, 2.0)}
_GROUPS = 16
CLEAR = 3.0
"""Standard errors by which one gain law must beat the other."""
RATE, ALPHA, BETA, K = range(4)


@dataclass(frozen=True)
class FitBlock:
    rows: Sequence[Rows]
    """One for each oscillator."""
    settings: Floats
    """The knobs that α and β may depend on, each from where the result is wanted."""


@dataclass(frozen=True)
class Estimate:
    values: Floats
    """Rate, α, β and K."""
    slopes: Floats
    """[2, settings]: of α and of β."""
    scale: Floats
    phase: Floats
    omega_per_s: Floats
    """[blocks, oscillators]"""


@dataclass(frozen=True)
class Solution:
    gain: str
    best: Estimate
    trials: list[Estimate]
    """Each without one group of blocks."""
    explained: float
    """The share of the variation in d(ln y)/dt that the model accounts for."""
    gain_evidence: float
    """By how many standard errors the gain law fits better than the other."""


def groups(count: int) -> Array:
    """The group of each of `count` blocks. Neighbours go together, as they may share a drift."""
    return np.arange(count) * min(_GROUPS, count) // count


def interval(trials: Sequence[Floats]) -> Floats:
    """Half the 95% interval of a quantity, from its values with one group left out at a time."""
    freedom = len(trials) - 1
    return np.asarray(special.stdtrit(freedom, 0.975) * np.std(trials, axis=0) * freedom**0.5)


class _Moments:
    """One oscillator's rows in each block, as the equations `matrix`·coefficients = `vector`.

    The first axis is the amplitude's equation and the phase's. The latter is taken about its mean
    in each block, which only says what ω is there.
    """

    def __init__(self, each: Sequence[Rows], noise: Floats, instrumented: bool) -> None:
        matrices, vectors = [], []
        for rows in each:
            x, guide = (
                np.column_stack([np.ones(len(part)), part])
                for part in (rows.features, rows.predicted if instrumented else rows.features)
            )
            guides = np.array([guide, guide - guide.mean(axis=0)]) / noise[:, None, None] ** 2
            matrices.append(guides.transpose(0, 2, 1) @ x)
            vectors.append(np.einsum("erf,er->ef", guides, [rows.slope.real, rows.slope.imag]))
        self.matrix, self.vector = np.stack(matrices, axis=1), np.stack(vectors, axis=1)


class Problem:
    def __init__(
        self, blocks: Sequence[FitBlock], weights: Floats, partners: list[list[int]]
    ) -> None:
        self._blocks, self._n = blocks, len(partners)
        self._settings = np.array([block.settings for block in blocks])
        self._partners, self._weights = partners, weights
        self._rows = [[block.rows[n] for block in blocks] for n in range(self._n)]

    def solve(self, gain: str | None) -> Solution:
        """Plain least squares chooses the gain law. Instruments then take the noise's bias out."""
        noise, values, channel = first_guess(self._one_sided(), self._weights, self._partners)
        slopes = np.zeros(2 * self._settings.shape[1])
        start = np.r_[np.log(values[0]), values[1:], slopes, np.log(np.abs(channel))]
        start = np.r_[start, np.angle(channel[1:] / channel[0])]
        plain, guided = (
            [
                _Moments(rows, each, instrumented)
                for rows, each in zip(self._rows, noise, strict=True)
            ]
            for instrumented in (False, True)
        )
        fits = {law: self._newton(start, law, plain) for law in _GAINS}
        costs = {law: self._costs(x, law, plain) for law, x in fits.items()}
        group = groups(len(self._blocks))
        # Compressed, or the few liveliest blocks would set the standard error.
        lead = np.arcsinh(np.bincount(group, costs["limiter"] - costs["vdp"]))
        evidence = float(lead.mean() / (lead.std(ddof=1) / lead.size**0.5 + 1e-300))
        # Noise favours the limiter, so that has to win clearly.
        gain = gain or ("limiter" if evidence <= -CLEAR else "vdp")
        evidence *= 1 if gain == "vdp" else -1
        x = self._newton(fits[gain], gain, guided)
        matrix, vector = self._normal(x, gain, guided)
        if not np.abs(_solved(matrix, vector)).max() < 1e-4:
            raise Undetermined(
                "the fit does not converge: the array is uncoupled, too noisy or nearly still, "
                "or it is not the model's with this topology"
            )

        # One Newton step from the best fit is as good as fitting again.
        trials = [
            self._estimate(x + _solved(matrix[group != out], vector[group != out]), gain)
            for out in range(group.max() + 1)
        ]
        return Solution(gain, self._estimate(x, gain), trials, self._explained(x, gain), evidence)

    def _one_sided(self) -> list[list[Rows]]:
        """Where a knob takes β through zero, a first guess from all blocks sees no coupling."""
        choices = [np.ones(len(self._blocks), bool)]
        for setting in self._settings.T:
            choices += [setting > np.median(setting), setting < np.median(setting)]
        parts = [[list(compress(rows, chosen)) for rows in self._rows] for chosen in choices]
        pulls = [sum(np.abs(free_fit(rows)[0][1:]).sum() for rows in part) for part in parts]
        return parts[0 if 2 * pulls[0] > max(pulls) else int(np.argmax(pulls))]

    def _unpack(self, x: Floats) -> tuple[Floats, Floats, Complexes]:
        """Rate, α, β and K in each block, the slopes, and each channel's complex gain."""
        n, count = self._n, self._settings.shape[1]
        slopes = x[4 : 4 + 2 * count].reshape(2, count)
        values = np.tile(np.r_[np.exp(x[0]), x[1:4]], (len(self._blocks), 1))
        values[:, [ALPHA, BETA]] += self._settings @ slopes.T
        return values, slopes, np.exp(x[-2 * n + 1 : -n + 1] + 1j * np.r_[0, x[-n + 1 :]])

    def _coefficients(self, x: Floats, gain: str) -> list[Complexes]:
        """For each oscillator [blocks, 1 + features]. The first is a without its ω."""
        values, _, channel = self._unpack(x)
        (g0, g2, g1), coupling = _GAINS[gain], values[:, K] + 1j * values[:, BETA]
        each = []
        for n, partners in enumerate(self._partners):
            weights, s = self._weights[n, partners], abs(channel[n])
            c = np.outer(coupling, weights * channel[n] / channel[partners])
            own = g0 - coupling * weights.sum(), -(g2 + 1j * values[:, ALPHA]) / s**2
            columns = [*own, np.full(len(c), g1 * s), c, 1j * c]
            each.append(values[:, [RATE]] * np.column_stack(columns))
        return each

    def _normal(self, x: Floats, gain: str, moments: list[_Moments]) -> tuple[Floats, Floats]:
        """Each block's share of the equations for a Newton step."""
        nudged = [self._coefficients(x + 1e-7 * unit, gain) for unit in np.eye(x.size)]
        matrix = np.zeros((len(self._blocks), x.size, x.size))
        vector = np.zeros((len(self._blocks), x.size))
        for n, (c, each) in enumerate(zip(self._coefficients(x, gain), moments, strict=True)):
            change = _parts(np.stack([(other[n] - c) / 1e-7 for other in nudged], axis=-2))
            miss = each.vector - np.einsum("ebfg,ebg->ebf", each.matrix, _parts(c))
            matrix += (change @ each.matrix @ change.swapaxes(-1, -2)).sum(axis=0)
            vector += np.einsum("ebpf,ebf->bp", change, miss)
        return matrix, vector

    def _newton(self, x: Floats, gain: str, moments: list[_Moments]) -> Floats:
        for _ in range(40):
            step = _solved(*self._normal(x, gain, moments))
            x = x + step / max(2 * np.abs(step).max(), 1)
            if np.abs(step).max() < 1e-6:
                break
        return x

    def _costs(self, x: Floats, gain: str, plain: list[_Moments]) -> Floats:
        """Each block's sum of squares, but for a constant."""
        costs = np.zeros(len(self._blocks))
        for c, each in zip(map(_parts, self._coefficients(x, gain)), plain, strict=True):
            fitted = np.einsum("ebfg,ebg->ebf", each.matrix, c)
            costs += np.einsum("ebf,ebf->b", c, fitted - 2 * each.vector)
        return costs

    def _misses(self, x: Floats, gain: str) -> list[list[Complexes]]:
        return [
            [rows.slope - c[0] - rows.features @ c[1:] for rows, c in zip(*each, strict=True)]
            for each in zip(self._rows, self._coefficients(x, gain), strict=True)
        ]

    def _estimate(self, x: Floats, gain: str) -> Estimate:
        _, slopes, channel = self._unpack(x)
        omega = np.transpose(
            [[miss.mean().imag for miss in each] for each in self._misses(x, gain)]
        )
        return Estimate(
            np.r_[np.exp(x[0]), x[1:4]], slopes, np.abs(channel), np.angle(channel), omega
        )

    def _explained(self, x: Floats, gain: str) -> float:
        missed = sum(np.var(miss) * miss.size for each in self._misses(x, gain) for miss in each)
        return 1 - float(
            missed / sum(np.var(r.slope) * r.slope.size for each in self._rows for r in each)
        )


def _parts(values: Complexes) -> Floats:
    return np.array([values.real, values.imag])


def _solved(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(matrices.sum(axis=0), vectors.sum(axis=0), rcond=1e-13)[0])
