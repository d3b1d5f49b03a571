"""Short names for array types, and small tools for arrays."""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def aligned_rows(
    rows: int, length: int, dtype: type[np.floating[Any]], cleared: bool = True
) -> Array:
    """Zeros of shape [rows, at least `length`], each row starting on a cache line.

    A vector load that straddles two lines costs two, and rows a multiple of 4 KiB apart compete
    for the same cache sets, so the row length is an odd number of lines. Unless they are `cleared`,
    the rows hold anything.
    """
    per_line = 64 // np.dtype(dtype).itemsize
    stride = (-(-length // per_line) | 1) * per_line
    memory = (np.zeros if cleared else np.empty)(rows * stride + per_line, dtype)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % 64 // memory.itemsize
    return memory[skip : skip + rows * stride].reshape(rows, stride)


def runs_of(good: Bools) -> list[slice]:
    """The stretches where `good` holds."""
    edges = np.flatnonzero(np.diff(np.r_[False, good, False])).tolist()
    return [slice(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True)]


class Scratch:
    """Memory for one large array at a time. Fresh pages would cost more than filling them does."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._memory: Array = np.empty(0, dtype)

    def shaped(self, *shape: int) -> Array:
        """It shares memory with those that were given before."""
        if (size := math.prod(shape)) > self._memory.size:
            self._memory = np.empty(size + size // 8, self._memory.dtype)
        return self._memory[:size].reshape(shape)
