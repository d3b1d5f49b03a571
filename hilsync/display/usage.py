"""A recording in progress, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..util.units import with_prefix
from .timeline.clock import duration, elapsed

if TYPE_CHECKING:
    from ..recording.recorder import Usage


_STEADY_S = 10.0
"""By then the size of a file tells how fast it grows."""
_YEAR_S = 365 * 86_400


def usage_text(usage: Usage) -> str:
    parts = [elapsed(max(usage.elapsed_s, 0), 1), with_prefix(usage.size, "B", 3)]
    if usage.free is not None:
        parts.append(f"{with_prefix(usage.free, 'B', 3)} free")
        left_s = usage.free * usage.elapsed_s / max(usage.size, 1)
        if usage.elapsed_s > _STEADY_S and left_s < _YEAR_S:
            parts[-1] += f", for {duration(left_s)}"
    return " · ".join(parts)
