"""Least squares for a decay, on the blocks that its demodulation gave."""

from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import least_squares

from ..util.arrays import Bools, Complexes, Floats
from .decay import Blocks, Decay

ALWAYS = ("amplitude", "gamma", "frequency", "phase")
OFFSET = ("offset_x", "offset_y")
_FITTED_BY = ("amplitude", "gamma", "damping"), ("phase", "frequency", "pulling", "bend", "drift")
"""What the amplitudes determine, and what the phases do."""
MOST_DAMPING = 20.0
"""Beyond this the decay never shows its linear damping, and a fit cannot find its way back."""
_STRONG = 6.0
"""Above so many times the noise, a block has a phase of its own that can be unwrapped."""
_AT_REST = 0.02
"""Of the first amplitude."""
_NOISE_FLOOR = 1e-5
_WANDERS = 6.0
"""The gain in twice the log-likelihood that shows a wander. Chance gives it once in a hundred."""


@dataclass(frozen=True, eq=False)
class DecayFit:
    """Amplitude and phase are fitted apart, so that a wandering frequency does not lower Q."""

    blocks: Blocks
    decay: Decay
    free: tuple[str, ...]
    noise: float
    """Of a usual block, in each quadrature."""
    strong: Bools
    thermal: float = 0.0
    """The resonator's own motion at rest, in each quadrature. It is smooth, unlike the noise."""
    roots: tuple[Floats, Floats] | None = None
    """Cholesky factors of the amplitudes' and the phases' covariance, where they are not white."""
    axes: Decay | None = None
    """The decay along and across which those apply. Fits can be compared only if it stays."""

    def signal(self, decay: Decay) -> Complexes:
        return self.blocks.less(decay.offset)

    def misses(self, decay: Decay) -> tuple[Floats, Floats]:
        """Along the model's signal and across it, in the signal's unit."""
        blocks, strong = self.blocks, self.strong
        size, phase = decay.polar(blocks.time)
        signal, turn = self.signal(decay), blocks.reference_phase - phase
        # The axes stay those of this fit: turning the noise with the model would inform it falsely.
        sizes, axis = self._polar
        weak = signal * np.exp(1j * (blocks.reference_phase - axis))
        # Where the phase may wander, a turn of it must not show in the amplitude.
        weak -= (
            size + 1j * sizes * (phase - axis) if self.axes else size * np.exp(1j * (phase - axis))
        )
        along, across = weak.real.copy(), weak.imag.copy()
        # Noise adds to the size of a phasor.
        power = np.abs(signal[strong]) ** 2 - (self.noise / blocks.weight[strong]) ** 2
        power -= self.thermal**2
        along[strong] = np.sqrt(np.maximum(power, 0)) - size[strong]
        if strong.any():
            angle = np.unwrap(np.angle(signal[strong])) + turn[strong]
            across[strong] = (angle - self._whole_turns) * sizes[strong]
        return along, across

    @cached_property
    def _polar(self) -> tuple[Floats, Floats]:
        return (self.axes or self.decay).polar(self.blocks.time)

    @cached_property
    def _whole_turns(self) -> float:
        first = int(self.strong.argmax())
        turn = self.blocks.reference_phase[first] - self._polar[1][first]
        angle = float(np.angle(self.signal(self.decay)[first]) + turn)
        return float(2 * np.pi * np.round(angle / (2 * np.pi)))

    def whitened(self, decay: Decay) -> Floats:
        parts = [each * self.blocks.weight / self.noise for each in self.misses(decay)]
        if self.roots:
            parts = [
                solve_triangular(root, part, lower=True, check_finite=False)
                for root, part in zip(self.roots, parts, strict=True)
            ]
        return np.concatenate(parts)

    @cached_property
    def cost(self) -> float:
        return float((self.whitened(self.decay) ** 2).sum())

    @property
    def freedom(self) -> int:
        return max(1, 2 * self.blocks.time.size - len(self.free))

    @cached_property
    def scales(self) -> Floats:
        size, span = self.decay.amplitude, min(np.ptp(self.blocks.time), 1 / self.decay.gamma)
        scales = dict.fromkeys(("gamma", "frequency", "pulling", "bend", "drift"), 1 / span)
        scales |= dict.fromkeys(("amplitude", *OFFSET), size)
        return np.array([scales.get(name, 1.0) for name in self.free])

    def moved(self, steps: Floats) -> Decay:
        changes = zip(self.free, (steps * self.scales).tolist(), strict=True)
        return replace(self.decay, **{name: getattr(self.decay, name) + by for name, by in changes})

    def whitened_at(self, steps: Floats) -> Floats:
        return self.whitened(self.moved(steps))

    def jacobian(self, steps: Floats) -> Floats:
        shifts = 1e-4 * np.eye(steps.size)
        ahead, behind = ([self.whitened_at(steps + k * s) for s in shifts] for k in (1, -1))
        return np.asarray((np.array(ahead) - behind).T / 2e-4)

    @cached_property
    def covariance(self) -> Floats:
        """Of the steps that `moved` takes."""
        inverse = np.linalg.pinv(self.jacobian(np.zeros(len(self.free))), 1e-12)
        return np.asarray(inverse @ inverse.T * max(self.cost / self.freedom, 0.5))

    def solved(self, free: tuple[str, ...]) -> "DecayFit":
        """Whatever is not `free` is zero."""
        zeros: dict[str, Any] = {name: 0.0 for name in self.free if name not in free}
        start = replace(self, decay=replace(self.decay, **zeros), free=free)
        decay = start.decay
        least = {"amplitude": decay.amplitude / 100, "gamma": decay.gamma / 100, "damping": -0.94}
        # The samples are scaled to 1, and a far larger offset could pass for a steady drift.
        least, most = least | dict.fromkeys(OFFSET, -1.0), dict.fromkeys(OFFSET, 1.0)
        most["damping"] = MOST_DAMPING
        now = np.array([getattr(decay, name) for name in free])
        low = ([least.get(name, -np.inf) for name in free] - now) / start.scales
        high = ([most.get(name, np.inf) for name in free] - now) / start.scales
        found = least_squares(
            start.whitened_at,
            np.zeros(len(free)),
            start.jacobian,
            (np.minimum(low, -1e-12), np.maximum(high, 1e-12)),
            max_nfev=40,
            ftol=1e-7,
        )
        return replace(start, decay=start.moved(found.x))


def fit_blocks(blocks: Blocks, start: Decay, free: tuple[str, ...]) -> DecayFit:
    """`start` need only be near enough for the phase to turn slowly against it."""
    signal = blocks.less(start.offset)
    first = slice(0, max(1, signal.size // 20))
    start = replace(start, phase=start.phase + float(np.angle(signal[first].sum())))
    noise = scatter((np.abs(signal) - start.polar(blocks.time)[0]) * blocks.weight, start)
    fit = DecayFit(blocks, start, free, noise, np.zeros(signal.size, bool))
    for _ in range(2):
        size, seen = fit.decay.polar(blocks.time)[0], np.abs(fit.signal(fit.decay))
        thermal = _thermal(fit, size, seen)
        strong = np.minimum(size, 2 * seen) > _STRONG * np.hypot(fit.noise / blocks.weight, thermal)
        fit = replace(fit, strong=strong, thermal=thermal).solved(free)
        fit = replace(fit, noise=scatter(fit.misses(fit.decay)[0] * blocks.weight, start))
    return fit


def _thermal(fit: DecayFit, size: Floats, seen: Floats) -> float:
    """From the power that is left at rest, which a wandering phase does not change."""
    at_rest = size < _AT_REST * size[0]
    if at_rest.sum() < 10:
        return 0.0
    left = np.mean(seen[at_rest] ** 2 - size[at_rest] ** 2) / 2
    return float(max(left - 1.5 * np.mean((fit.noise / fit.blocks.weight[at_rest]) ** 2), 0) ** 0.5)


def scatter(values: Floats, decay: Decay) -> float:
    """The noise on a smooth series, from its second differences."""
    steps = np.abs(np.diff(values, 2)) / 6**0.5
    usual = steps[steps <= 6 * np.median(steps)]
    return max(float(np.sqrt(np.mean(usual**2))), _NOISE_FLOOR * decay.amplitude)


def with_wander(fit: DecayFit) -> DecayFit:
    """Refitted for the noise of a real resonator, as far as the residuals show it.

    Thermal forces move the resonator, which forgets them as it decays. A jitter of the frequency
    makes the phase a random walk. A misfit passes for these, and widens the errors.
    """
    white = replace(fit, roots=None, axes=None)
    t = (fit.blocks.time - fit.blocks.time[0]) * fit.decay.gamma
    weight, size = fit.blocks.weight, fit.decay.polar(fit.blocks.time)[0] / fit.decay.amplitude
    # A block's mean varies less than its middle does.
    block = min(np.diff(t).min(), 1.0) * np.eye(t.size)
    thermal = (np.exp(-np.abs(t[:, None] - t)) - block / 3) * np.outer(weight, weight)
    walk = np.minimum(t[:, None], t) + block[0, 0] / 2 - block / 6
    walk *= np.outer(size * weight, size * weight)
    shapes = [thermal], [thermal, walk]
    residuals = np.split(white.whitened(fit.decay), 2)
    designs = np.split(white.jacobian(np.zeros(len(fit.free))), 2)
    # The offset is left to both, since it is small wherever it is uncertain.
    columns = [np.isin(fit.free, names) for names in _FITTED_BY]
    roots = [
        min((_likeliest(each, residual, design[:, own]) for each in shape), key=itemgetter(0))[1]
        for shape, residual, design, own in zip(shapes, residuals, designs, columns, strict=True)
    ]
    return replace(fit, roots=(roots[0], roots[1]), axes=fit.decay).solved(fit.free)


def _likeliest(shape: Floats, residual: Floats, design: Floats) -> tuple[float, Floats]:
    """For a covariance s·(I + q·shape): the least restricted deviance, and the Cholesky factor."""
    values, vectors = np.linalg.eigh(shape)
    values, y, x = np.maximum(values, 0), vectors.T @ residual, vectors.T @ design
    freedom = max(1, y.size - x.shape[1])
    found = []
    for q in (0.0, *np.geomspace(0.1, 1e14, 100) / values.max()):
        scale = (1 + q * values) ** -0.5
        basis, triangle = np.linalg.qr(x * scale[:, None])
        left = y * scale - basis @ (basis.T @ (y * scale))
        level = max(left @ left / freedom, 1e-2)
        spread = np.log(np.abs(np.diag(triangle)) + 1e-300).sum() - np.log(scale).sum()
        found.append((freedom * np.log(level) + 2 * spread + _WANDERS * (q > 0), q, level))
    deviance, q, level = min(found)
    return deviance, cholesky(
        level * (np.eye(y.size) + q * (vectors * values) @ vectors.T), lower=True
    )
