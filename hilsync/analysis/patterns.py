"""The familiar names for how locked phases are arranged."""

import enum
import math

import numpy as np

from ..util.arrays import Floats

_NEAR, _NEAR_IN_A_PAIR = 0.6, 0.4
"""Radians from its place in the ideal pattern. Unequal frequencies bend every real one."""
_APART = 2.0
"""How many times wider than the widest cluster the gaps between clusters are."""


class Pattern(str, enum.Enum):
    IN_PHASE = "in_phase"
    ANTIPHASE = "antiphase"
    SPLAY = "splay"
    """Evenly spread, and on a ring once round it."""
    TWISTED = "twisted"
    CLUSTERS = "clusters"
    """Groups, each at one phase or at one frequency."""

    @property
    def words(self) -> str:
        return str(self.value).replace("_", " ")


def winding_of(phase: Floats) -> int:
    """The turns of phase round a ring."""
    return round(float(_steps(phase).sum()) / (2 * math.pi))


def pattern_of(phase: Floats, ring: bool) -> Pattern | None:
    """None for an arrangement that has no name."""
    n = phase.size
    steps, gaps = _steps(phase), _gaps(phase)
    shortest_arc = 2 * math.pi - float(gaps.max())
    if shortest_arc < (2 * _NEAR if n > 2 else _NEAR_IN_A_PAIR):
        return Pattern.IN_PHASE
    near = _NEAR if n > 2 else _NEAR_IN_A_PAIR
    if np.abs(steps[: n if ring else -1]).min() > math.pi - near:
        return Pattern.ANTIPHASE
    even = n > 2 and np.abs(gaps * n / (2 * math.pi) - 1).max() < 0.5
    if ring and (turns := winding_of(phase)) and np.ptp(steps) < 2 * _NEAR:
        return Pattern.SPLAY if abs(turns) == 1 and even else Pattern.TWISTED
    if even:
        return Pattern.SPLAY
    return Pattern.CLUSTERS if _in_groups(gaps) else None


def _steps(phase: Floats) -> Floats:
    return np.asarray(np.angle(np.exp(1j * (np.roll(phase, -1) - phase))))


def _gaps(phase: Floats) -> Floats:
    """Between neighbours on the circle."""
    ordered = np.sort(phase % (2 * math.pi))
    return np.asarray(np.diff(ordered, append=ordered[0] + 2 * math.pi))


def _in_groups(gaps: Floats) -> bool:
    between = np.flatnonzero(gaps > _NEAR)
    if not 2 <= between.size <= gaps.size / 2:
        return False
    within = np.roll(np.where(gaps > _NEAR, 0, gaps), -between[0])
    widest = np.add.reduceat(within, between - between[0]).max()
    return bool(widest < _NEAR and gaps[between].min() > _APART * widest)
