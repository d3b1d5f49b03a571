"""Everything that is known about the array over one window."""

from __future__ import annotations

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
    """The state of an array over one analysis window.

    Each member is also a string, its name in lower case, so `state == "fully_locked"` works.

    Attributes
    ----------
    UNSYNCHRONIZED
        There is no cluster, and the phases are no more ordered than independent ones.
    SYNCHRONIZED
        The phases are ordered, although no oscillators share a frequency.
    PARTIALLY_LOCKED
        There is a cluster of locked oscillators, but it does not hold them all.
    FULLY_LOCKED
        One cluster holds every oscillator. The amplitudes may still vary.
    UNKNOWN
        The data cannot tell, and the snapshot's `reason` says why. It does not mean unlocked.
    """

    UNSYNCHRONIZED = "unsynchronized"
    SYNCHRONIZED = "synchronized"
    PARTIALLY_LOCKED = "partially_locked"
    FULLY_LOCKED = "fully_locked"
    UNKNOWN = "unknown"

    @property
    def words(self) -> str:
        """The state as it is shown, such as "Fully locked"."""
        return str(self.value).replace("_", " ").capitalize()


@dataclass(frozen=True)
class Episode:
    """A stretch of time with one state.

    Attributes
    ----------
    start_s
        Its start, in seconds from the first sample that was analysed.
    end_s
        Its end, likewise. Both are in slow time where the snapshot is in model units.
    state
        The `State` during it.
    """

    start_s: float
    end_s: float
    state: State


@dataclass(frozen=True)
class Ratio:
    """Two oscillators that are locked other than 1:1.

    Attributes
    ----------
    oscillators
        Their names.
    ratio
        The first one's frequency to the second's, in lowest terms, such as (2, 1).
    """

    oscillators: tuple[str, str]
    ratio: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The verdict on one analysis window, with all that was measured in it.

    It comes from `analyze`, `Run.analyze`, a `Monitor` or `hilsync.simulator.simulate`. Its arrays
    have one entry for each oscillator. NaN, or None, means that a value is unknown.

    Phases and slips count from the *reference oscillator*. That is the first of the largest
    cluster, or without a cluster the first that is not silent.

    Attributes
    ----------
    names
        The oscillators' names.
    state
        The `State` over the whole analysis window.
    reason
        Why the state is what it is, as a sentence.
    window
        The length of the analysis window, in seconds.
    z
        The newest complex amplitudes. They are peak values in the signal's unit, or in model units
        for a simulated or calibrated array.
    amplitude
        The mean size of each z, in the same unit.
    phase
        Each phase less the reference oscillator's, in radians from −π to π. It is the mean if the
        phase stayed put, and otherwise the newest.
    omega
        Each mean angular frequency, in radians a second: the phase gained over the analysis
        window, divided by its length. `frequency_hz` has the same in hertz.
    sync_index
        The synchronization index `χ = |⟨exp(i(θ − Θ))⟩|`, from 0 to 1. It is 1 for an oscillator
        whose phase θ keeps its distance to the phase Θ of `psi`.
    slips
        The whole turns that each has gained or lost against the reference oscillator.
    cluster
        1 for the members of the largest cluster, 2 for the next and so on, and 0 for running.
    psi
        The newest mean of all z, ψ = R·exp(iΘ).
    order_parameter
        ⟨R⟩, the size of ψ averaged over the analysis window, in the unit of z.
    phase_coherence
        The same with every amplitude set to 1. It lies from 0 to 1.
    order_omega
        Ω, the mean rate of Θ, in radians a second.
    steady_amplitudes
        Whether every amplitude is steady. The theory's full locking needs this too.
    model_units
        Whether slow time τ takes the place of seconds throughout, as it does from `simulate`.
    notes
        What was assumed about the input, as sentences.
    skew_s
        About how many seconds apart the samples of several instruments may be.
    ratios
        The pairs that are locked other than 1:1, each as a `Ratio`.
    changes
        For hilsync's own use. When each episode begins, and its state, if there are several.
    ring
        Whether each oscillator is coupled to the next, and the last to the first.

    Examples
    --------
    >>> import hilsync
    >>> model = hilsync.Model([-0.1, 0.0, 0.1, 2.0], alpha=1.5, beta=0.4)
    >>> snapshot = hilsync.simulator.simulate(model)
    >>> snapshot.state.words
    'Partially locked'
    >>> snapshot.locked, snapshot.cluster.tolist()
    (3, [1.0, 1.0, 1.0, 0.0])
    """

    names: tuple[str, ...]
    state: State
    reason: str
    window: float
    z: Complexes
    amplitude: Floats
    phase: Floats
    omega: Floats
    sync_index: Floats
    slips: Floats
    cluster: Floats
    psi: complex = complex(math.nan, math.nan)
    order_parameter: float = math.nan
    phase_coherence: float = math.nan
    order_omega: float = math.nan
    steady_amplitudes: bool | None = None
    model_units: bool = False
    notes: tuple[str, ...] = ()
    skew_s: float | None = None
    ratios: tuple[Ratio, ...] = ()
    changes: tuple[tuple[float, State], ...] = ()
    ring: bool = False

    @classmethod
    def unknown(cls, names: tuple[str, ...], reason: str) -> Snapshot:
        """Make a snapshot in which nothing is known.

        Parameters
        ----------
        names
            The oscillators' names.
        reason
            Why, as a sentence.

        Returns
        -------
        Snapshot
            Its state is unknown, and its arrays hold NaN.
        """
        blank = np.full(len(names), np.nan)
        return cls(
            names, State.UNKNOWN, reason, 0.0, blank + 0j, blank, blank, blank, blank, blank, blank
        )

    @property
    def frequency_hz(self) -> Floats:
        """Each mean frequency in hertz, or in model units in cycles for each unit of slow time."""
        return self.omega / (2 * math.pi)

    @property
    def locked(self) -> int | None:
        """How many oscillators the largest cluster holds."""
        return None if np.isnan(self.cluster).all() else int((self.cluster == 1).sum())

    @property
    def tightly_locked(self) -> int | None:
        """How many oscillators of the largest cluster have a `sync_index` of 0.99 or more."""
        index = self.sync_index[self.cluster == 1]
        return None if self.locked is None or np.isnan(index).any() else int((index >= TIGHT).sum())

    @property
    def episodes(self) -> tuple[Episode, ...]:
        """When lock was gained or lost, as an `Episode` for each stretch with one state.

        They cover the analysis window in order. A steady one has a single episode.
        """
        starts, states = zip(*(self.changes or [(0.0, self.state)]), strict=True)
        return tuple(map(Episode, starts, (*starts[1:], self.window), states))

    @property
    def winding(self) -> int | None:
        """The turns of phase round a ring that is fully locked. Otherwise None."""
        return winding_of(self.phase) if self.ring and self.state == State.FULLY_LOCKED else None

    @property
    def pattern(self) -> Pattern | None:
        """The shape of a locked state, if it has a familiar name. Otherwise None.

        It is equal to one of "in_phase", "antiphase", "splay", "twisted" and "clusters".
        """
        if self.state == State.FULLY_LOCKED:
            return pattern_of(self.phase, self.ring)
        return Pattern.CLUSTERS if (self.cluster > 1).any() else None

    @property
    def motion(self) -> Array:
        """What each oscillator does, as a number.

        0 is tightly locked in the largest cluster, and 1 is in it but not tightly. 2 is in another
        cluster, 3 is running, and 4 is unknown.
        """
        cluster = self.cluster
        kinds = [
            (cluster == 1) & (self.sync_index < TIGHT),
            cluster == 1,
            cluster > 1,
            cluster == 0,
        ]
        return np.select(kinds, [1, 0, 2, 3], 4)

    def to_json(self) -> dict[str, Any]:
        """A dictionary of plain values, as `hilsync analyze --json` prints. Unknown is None."""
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
