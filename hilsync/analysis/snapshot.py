"""Everything that is known about the array over one window."""

import enum
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..util.arrays import Array, Complexes, Floats
from .patterns import Pattern, pattern_of, winding_of

TIGHT = 0.99
"""The χ from which a locked oscillator counts as tightly locked."""
MOTIONS = ("locked", "orbiting", "other cluster", "running", "unknown")


class State(str, enum.Enum):
    UNSYNCHRONIZED = "unsynchronized"
    SYNCHRONIZED = "synchronized"
    """Ordered, although no oscillators share a frequency."""
    PARTIALLY_LOCKED = "partially_locked"
    FULLY_LOCKED = "fully_locked"
    UNKNOWN = "unknown"

    @property
    def words(self) -> str:
        return str(self.value).replace("_", " ").capitalize()


@dataclass(frozen=True)
class Episode:
    """A stretch in one state. Times count from the first sample that was analysed."""

    start_s: float
    end_s: float
    state: State


@dataclass(frozen=True)
class Ratio:
    """Two oscillators that are locked other than 1:1."""

    oscillators: tuple[str, str]
    ratio: tuple[int, int]
    """The first one's frequency to the second's, in lowest terms."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Arrays have one entry for each oscillator. NaN, or None, means that a value is unknown.

    Time is in seconds, or in slow time τ where `model_units` is set.
    """

    names: tuple[str, ...]
    state: State
    reason: str
    """Why the state is what it is, as a sentence."""
    window: float
    z: Complexes
    """The newest amplitudes."""
    amplitude: Floats
    phase: Floats
    """From the reference oscillator: the mean if it stayed put, and otherwise the newest."""
    omega: Floats
    """Phase gained over the window, divided by the window."""
    sync_index: Floats
    """χ = |⟨exp(i(θ − Θ))⟩|"""
    slips: Floats
    """Whole turns gained or lost against the reference oscillator."""
    cluster: Floats
    """1 for the largest frequency-locked cluster, 2 for the next and so on; 0 for running."""
    psi: complex = complex(math.nan, math.nan)
    """The newest ψ = R·exp(iΘ)."""
    order_parameter: float = math.nan
    """⟨|mean z|⟩, in the unit of z."""
    phase_coherence: float = math.nan
    """The same with every |z| set to one."""
    order_omega: float = math.nan
    """Ω, the mean rate of Θ."""
    steady_amplitudes: bool | None = None
    """With full locking, this makes it the paper's strict kind."""
    model_units: bool = False
    notes: tuple[str, ...] = ()
    """What was assumed about the input."""
    skew_s: float | None = None
    """About how far apart in time several instruments' samples may be."""
    ratios: tuple[Ratio, ...] = ()
    changes: tuple[tuple[float, State], ...] = ()
    """For hilsync's own use: when each episode begins, and its state, if there are several."""
    ring: bool = False
    """Whether each oscillator is coupled to the next, and the last to the first."""

    @classmethod
    def unknown(cls, names: tuple[str, ...], reason: str) -> "Snapshot":
        blank = np.full(len(names), np.nan)
        return cls(
            names, State.UNKNOWN, reason, 0.0, blank + 0j, blank, blank, blank, blank, blank, blank
        )

    @property
    def frequency_hz(self) -> Floats:
        return self.omega / (2 * math.pi)

    @property
    def locked(self) -> int | None:
        """How many oscillators the largest cluster holds."""
        return None if np.isnan(self.cluster).all() else int((self.cluster == 1).sum())

    @property
    def tightly_locked(self) -> int | None:
        """How many of those also keep their phase to the order parameter's."""
        index = self.sync_index[self.cluster == 1]
        return None if self.locked is None or np.isnan(index).any() else int((index >= TIGHT).sum())

    @property
    def episodes(self) -> tuple[Episode, ...]:
        """They cover the window in order. A steady one has a single episode."""
        starts, states = zip(*(self.changes or [(0.0, self.state)]), strict=True)
        return tuple(map(Episode, starts, (*starts[1:], self.window), states))

    @property
    def winding(self) -> int | None:
        """The turns of phase round a ring that is fully locked."""
        return winding_of(self.phase) if self.ring and self.state == State.FULLY_LOCKED else None

    @property
    def pattern(self) -> Pattern | None:
        """The name of a locked state, if it has a familiar one."""
        if self.state == State.FULLY_LOCKED:
            return pattern_of(self.phase, self.ring)
        return Pattern.CLUSTERS if (self.cluster > 1).any() else None

    @property
    def motion(self) -> Array:
        """Indices into `MOTIONS`. One that orbits is in the largest cluster, but not tightly."""
        cluster = self.cluster
        kinds = [
            (cluster == 1) & (self.sync_index < TIGHT),
            cluster == 1,
            cluster > 1,
            cluster == 0,
        ]
        return np.select(kinds, [1, 0, 2, 3], 4)

    def to_json(self) -> dict[str, Any]:
        """Plain values, with None for whatever is unknown."""
        unit, scale = ("omega", 1.0) if self.model_units else ("frequency_hz", 2 * math.pi)
        clusters = _listed(self.cluster, int)
        columns = {
            "name": self.names,
            "amplitude": _listed(self.amplitude, float),
            "phase": _listed(self.phase, float),
            unit: _listed(self.omega / scale, float),
            "sync_index": _listed(self.sync_index, float),
            "locked": [None if cluster is None else cluster == 1 for cluster in clusters],
            "cluster": clusters,
            "slips": _listed(self.slips, int),
        }
        start, end = ("start", "end") if self.model_units else ("start_s", "end_s")
        members = self.cluster[self.cluster > 0].astype(int)
        order, coherence, rate = _listed(
            np.array([self.order_parameter, self.phase_coherence, self.order_omega / scale]), float
        )
        return {
            "state": self.state.value,
            "reason": self.reason,
            "order_parameter": order,
            "phase_coherence": coherence,
            f"order_{unit}": rate,
            "locked": self.locked,
            "tightly_locked": self.tightly_locked,
            "clusters": None if self.locked is None else np.bincount(members)[1:].tolist(),
            "steady_amplitudes": self.steady_amplitudes,
            "pattern": self.pattern and self.pattern.value,
            "winding": self.winding,
            "ratios": [
                {"oscillators": list(each.oscillators), "ratio": list(each.ratio)}
                for each in self.ratios
            ],
            "episodes": [
                {start: each.start_s, end: each.end_s, "state": each.state.value}
                for each in self.episodes
            ],
            "window": self.window,
            "skew_s": self.skew_s,
            "notes": list(self.notes),
            "oscillators": [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ],
        }


def _listed(values: Floats, kind: type) -> list[Any]:
    return [kind(value) if math.isfinite(value) else None for value in values.tolist()]
