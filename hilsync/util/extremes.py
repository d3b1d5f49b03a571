"""Thinning a curve without losing its peaks."""

import numpy as np

from .arrays import Array, Floats


def extremes(slots: Array, values: Floats) -> Array:
    """The indices, in order, of the lowest value, the highest and the first NaN in each slot.

    A slot is a run of equal entries in `slots`. The first and the last index are among them too.
    """
    if (n := len(values)) < 3:
        return np.arange(n)
    begins = np.concatenate([[True], slots[1:] != slots[:-1]])
    starts, which, index = np.flatnonzero(begins), np.cumsum(begins) - 1, np.arange(n)
    kept = np.zeros(n + 1, bool)
    kept[[0, n - 1]] = True
    for wanted in (
        values == np.fmin.reduceat(values, starts)[which],
        values == np.fmax.reduceat(values, starts)[which],
        np.isnan(values),
    ):
        kept[np.minimum.reduceat(np.where(wanted, index, n), starts)] = True
    return np.flatnonzero(kept[:n])
