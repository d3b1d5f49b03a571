"""What else would look like a lock, where nothing shows an oscillator and nothing shows a leak."""

import math

import numpy as np

from ..util.arrays import Complexes
from .leaks import FEWEST, usable_modes
from .residual import Fit, block_means
from .second_line import SecondLine

_SAME = 0.05
"""Relative: two inputs of one instrument agree this well on one signal."""
_SMALLER = 0.5
"""Of the strongest channel. No leak is taken to be larger."""
_BEATING = 0.1
"""The relative scatter of an amplitude that a second line of a seventh of its size gives."""


def look_alike(z: Complexes, names: tuple[str, ...], modes: float) -> str | None:
    """For a locked z[t, n], as `find_leaks` takes it. Only the likeliest suspects are tried."""
    if len(z) < FEWEST:
        return None
    size, usable = np.abs(z[:: max(1, len(z) // 257)]), usable_modes(modes, z)
    level = size.mean(axis=0) + 1e-300
    scatter, weakest = size.std(axis=0) / level, int(level.argmin())

    def fit(channel: int, terms: Complexes) -> Fit:
        return Fit.best(z[:, channel].astype(np.complex128), terms.astype(np.complex128), usable)

    uneven, even = int(scatter.argmax()), int(scatter.argmin())
    if scatter[uneven] > max(_BEATING, 3 * scatter[even]):
        fitted = fit(uneven, z[:, [even]]).fitted
        line = SecondLine.beside(z[:, uneven].astype(np.complex128), fitted)
        if line is not None and not line.is_spur() and not line.disturbs_an_oscillator(usable):
            return f"a free oscillator under a leak in channel {names[uneven]}"

    means = block_means(z[:, weakest])
    # A waveform stands still against the carrier that was found in it, whatever it is.
    still = math.isinf(modes) and np.abs(means - means.mean()).max() < _SAME * level[weakest]
    if still and not fit(weakest, np.ones((len(z), 1), complex)).has_life_beside_feedthrough():
        return f"steady feedthrough in channel {names[weakest]}"

    if level[weakest] < _SMALLER * level.max():
        leak = fit(weakest, z[:, [int(level.argmax())]])
        return None if leak.has_life() else f"a leak into a dead channel {names[weakest]}"

    apart = np.abs(block_means(z[:, [weakest]] - z)).max(axis=0) / level[weakest]
    apart[weakest] = math.inf
    if apart[twin := int(apart.argmin())] < _SAME:
        only_phases = scatter.max() < 1e-6
        if only_phases or not fit(weakest, z[:, [twin]]).has_life_beside_feedthrough():
            first, second = sorted([twin, weakest])
            return f"one signal in channels {names[first]} and {names[second]}"
    return None
