"""Is numba compiling? A display can ask without loading it."""

import math
import time

WORDS = "Compiling for this computer. That takes some seconds, and only a first start needs it."
_BETWEEN_S = 0.5
"""Kernels are compiled one after another, and the pauses between them are part of the wait."""
_depth, _ended_s = 0, -math.inf


def began() -> None:
    """numba's own lock lets one thread at a time call this, or `ended`."""
    global _depth
    _depth += 1


def ended() -> None:
    global _depth, _ended_s
    _ended_s = time.monotonic()
    _depth -= 1


def is_under_way() -> bool:
    return _depth > 0 or time.monotonic() < _ended_s + _BETWEEN_S
