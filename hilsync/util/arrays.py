"""Short names for array types, and small tools for arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def aligned_rows(rows: int, length: int, dtype: type[np.floating[Any]]) -> Array:
    """Zeros of shape [rows, at least `length`], each row starting on a cache line.

    A vector load that straddles two lines costs two, and rows a multiple of 4 KiB apart compete
    for the same cache sets, so the row length is an odd number of lines.
    """
    per_line = 64 // np.dtype(dtype).itemsize
    stride = (-(-length // per_line) | 1) * per_line
    memory = np.zeros(rows * stride + per_line, dtype)
    skip = -memory.ctypes.data % 64 // memory.itemsize
    return memory[skip : skip + rows * stride].reshape(rows, stride)


def runs_of(good: Bools) -> list[slice]:
    """The stretches where `good` holds."""
    edges = np.flatnonzero(np.diff(np.r_[False, good, False])).tolist()
    return [slice(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True)]
