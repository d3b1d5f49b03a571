"""The stable locked states of a given array: in phase, antiphase and twisted.

Identical oscillators lock in exact patterns. Each pattern is carried over to the real array
by raising its differences step by step, and then followed in β both ways until it loses stability.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..model import Model
from ..util.arrays import Array, Complexes, Floats
from .boundary import strong_coupling
from .branch import FAILED, KEPT, LOST, Branches, NotConverged
from .branch_end import Boundary, centred, describe, leading_mode
from .patterns import MOST_PATTERNS, Family, Pattern, patterns_of


@dataclass(frozen=True, eq=False)
class LockedState:
    """A stable locked state at one β, and the range of β over which it holds, in model units.

    Attributes
    ----------
    pattern
        "in_phase", "antiphase" or "twisted": what it becomes as the frequencies are made equal.
    winding
        The turns of phase round a ring in that pattern, and zero for any other topology.
    beta
        The reactive coupling β at which it is described.
    z
        Every complex amplitude, with the phase of their mean at zero. If the mean vanishes, the
        first oscillator's phase is zero.
    omega
        Ω, the common frequency.
    decay_rate
        How fast the slowest disturbance dies away, for each unit of slow time.
    lower
        The `Boundary` at which it is lost as β falls. None if it never is.
    upper
        The `Boundary` at which it is lost as β rises. None if it never is.
    """

    pattern: str
    winding: int
    beta: float
    z: Complexes
    omega: float
    decay_rate: float
    lower: Boundary | None
    upper: Boundary | None

    @property
    def order_parameter(self) -> float:
        """R, the size of the mean of `z`."""
        return float(abs(self.z.mean()))

    @property
    def margin(self) -> float:
        """How far β may move, either way, before the state is lost."""
        ends = (self.lower, self.upper)
        return min((abs(end.beta - self.beta) for end in ends if end), default=math.inf)

    def holds_at(self, beta: float) -> bool:
        """Tell whether this state is stable at another coupling.

        Parameters
        ----------
        beta
            The reactive coupling β, in model units.

        Returns
        -------
        bool
            True if it lies between the two boundaries.
        """
        above = self.lower is None or beta > self.lower.beta
        return above and (self.upper is None or beta < self.upper.beta)


def locked_states(model: Model) -> list[LockedState]:
    """Find the stable locked states of an array at its own α and β.

    The search starts from the patterns of identical oscillators: in phase, antiphase, and each
    twist of a ring. A state that exists only through detuning is not found. Above 64 oscillators,
    only the in-phase state is looked for.

    Parameters
    ----------
    model
        The array.

    Returns
    -------
    list of LockedState
        The in-phase state comes first. The list is empty if none is stable.

    Raises
    ------
    InputError
        If the array is too large, as for `locking_boundary`.
    NotConverged
        If a state could not be followed to its boundaries.

    Examples
    --------
    >>> from hilsync import Model, theory
    >>> for state in theory.locked_states(Model([-0.25, 0.25], alpha=1.5, beta=4)):
    ...     print(state.pattern, "holds above", round(state.lower.beta, 2))
    in_phase holds above 0.33
    antiphase holds above 3.32
    """
    search = _Search(model)
    if search.strong is None:
        return []
    starts = [(each, search.family.carried_over(each, model.beta)) for each in search.patterns]
    # Close to its boundary, the in-phase state may be within reach from strong coupling only.
    starts.insert(0, (search.patterns[0], search.from_strong_coupling(model.beta)))
    states: list[LockedState] = []
    for pattern, z in starts:
        if z is not None and not any(_alike(z, state.z) for state in states):
            states += search.state(pattern, z, model.beta)
    return states


def locked_branches(model: Model) -> list[LockedState]:
    """Find the ranges of β, of either sign, over which each locked state of an array holds.

    It looks for the same patterns as `locked_states`.

    Parameters
    ----------
    model
        The array, at its own α. Its β does not limit the search.

    Returns
    -------
    list of LockedState
        One state from within each range, whose `lower` and `upper` are the ends of that range.

    Raises
    ------
    InputError
        If the array is too large, as for `locking_boundary`.
    NotConverged
        If a state could not be followed to its boundaries.
    """
    search = _Search(model)
    if search.strong is None:
        return []
    weakest = 0.05 * (float(np.ptp(model.omega)) + 0.2) / (1 + abs(model.alpha))
    sizes = np.geomspace(search.strong, weakest, 30 if model.size <= MOST_PATTERNS else 1)
    states: list[LockedState] = []
    for pattern in search.patterns:
        found: list[LockedState] = []
        for beta in search.stable_if_identical(pattern.z, np.r_[sizes, -sizes]).tolist():
            if not any(state.holds_at(beta) for state in found):
                carried = search.family.carried_over(pattern, beta)
                found += [] if carried is None else search.state(pattern, carried, beta)
        states += sorted(found, key=lambda state: state.beta)
    return states


class _Search:
    def __init__(self, model: Model) -> None:
        self.family = Family(model)
        self._network, self._alpha = self.family.network, np.array([model.alpha])
        self._branches = Branches(self._network, self._alpha)
        strong = strong_coupling(self._network, self._alpha)
        self.strong = None if strong is None else max(float(strong[0]), 2 * abs(model.beta))
        self.patterns = patterns_of(model)

    def stable_if_identical(self, pattern: Complexes, betas: Floats) -> Floats:
        branches = Branches(self.family.at(0), np.repeat(self._alpha, betas.size))
        z, rotation, good = branches.solve(np.tile(pattern, (betas.size, 1)), betas)
        solved = Branches(self.family.at(0), np.repeat(self._alpha, good.sum()))
        if good.any():
            good[good] = solved.stable(z[good], rotation[good], betas[good])
        return np.asarray(betas[good])

    def from_strong_coupling(self, beta: float) -> Complexes | None:
        side = -1 if beta < 0 else 1
        start = self.patterns[0].z[None], np.array([side * (self.strong or 0)])
        ends = self._branches.follow(*start, -side, np.array([beta]))
        if ends.outcome[0] not in (KEPT, LOST) or side * (ends.beta[0] - beta) > 0:
            return None
        # The last step went past β. Newton's method cannot start from a fold, so step back first.
        before = self._branches.follow(ends.z, ends.beta, side, np.array([beta]))
        nearest = before if before.outcome[0] == KEPT else ends
        z, _, good = self._branches.solve(nearest.z, np.array([beta]))
        return z[0] if good[0] else None

    def state(self, pattern: Pattern, z: Complexes, beta: float) -> list[LockedState]:
        """The state at `z` if it is stable, as a list of one or none."""
        at = np.array([beta])
        found, rotation, _ = self._branches.solve(z[None], at)
        if not self._branches.stable(found, rotation, at)[0]:
            return []
        decay = -leading_mode(self._network, self._alpha[0], found[0], rotation[0], beta)[0].real
        if decay < 1e-9:
            return []
        lower, upper = (self._end(pattern, found, at, direction) for direction in (-1, 1))
        omega, z = float(rotation[0]), centred(found[0])
        return [LockedState(pattern.name, pattern.winding, beta, z, omega, decay, lower, upper)]

    def _end(self, pattern: Pattern, z: Array, beta: Floats, direction: int) -> Boundary | None:
        limit = np.array([direction * 4 * (self.strong or 0)])
        ends = self._branches.follow(z, beta, direction, limit)
        if ends.outcome[0] == FAILED:
            raise NotConverged(
                f"the {pattern.name.replace('_', '-')} state could not be followed beyond "
                f"β = {ends.beta[0]:.4g}, so its boundary is unknown"
            )
        if ends.outcome[0] == KEPT:
            return None
        return describe(self._network, float(self._alpha[0]), ends, exact=True)


def _alike(one: Complexes, other: Complexes) -> bool:
    return bool(np.abs(one * np.exp(1j * np.angle(np.vdot(one, other))) - other).max() < 1e-3)
