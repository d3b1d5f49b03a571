"""Following a locked state in β until it loses stability, for a batch of α at once.

The branch is followed by its arc length, not by β. A fold is then no obstacle to Newton's method,
but just another place where an eigenvalue crosses zero, found like a Hopf point by false position.
Where unstable modes are only counted, the place is found by bisection.
"""

from dataclasses import dataclass

import numpy as np

from ..errors import HilsyncError, InputError
from ..util.arrays import Array, Bools, Complexes, Floats
from .network import Network

LOST, KEPT, UNSTABLE, FAILED = range(4)
"""How a branch ended: at a boundary; stable throughout; unstable at once; without convergence."""

_LONGEST = 0.25
"""The most that any z, or the stretched β, moves in one step."""
_STRETCH = 0.3
_MOST_STEPS = 1000
"""And two for each oscillator, since a kink in the phases may have to travel along the array."""
_CLOSED, _BISECTED = 1e-5, 1e-6
"""The length at which a bracket is closed. False position mostly ends well within its own."""

FADED = 2e-3
"""A branch whose largest |z| is below this has ended in amplitude death."""


class NotConverged(HilsyncError):
    """A solver of the theory did not converge, so there is no number to give."""


def sign(field: str, value: int) -> int:
    if value not in (1, -1):
        raise InputError(f"is {value!r}; give 1 or -1", field)
    return value


@dataclass(frozen=True)
class Ends:
    """Where each branch of a batch ended, and how."""

    outcome: Array
    z: Complexes
    rotation: Floats
    beta: Floats


class Branches:
    """A point is the row (x, Ω, b): the coupling's coordinates of z, and β on a log scale."""

    def __init__(self, network: Network, alpha: Floats) -> None:
        self._network, self._coupling, self._alpha = network, network.coupling, alpha
        self._unit = max(0.02 * float(np.ptp(network.omega)), abs(network.K), 1e-4)

    def solve(
        self, z: Complexes, beta: Floats, iterations: int = 25
    ) -> tuple[Complexes, Floats, Bools]:
        """The locked z and Ω that Newton's method reaches from `z`, and whether it did."""
        everyone = np.arange(len(z))
        point, converged, _ = self._correct(everyone, *self._start(z, beta, 1), iterations)
        return *self._unpack(point)[:2], converged

    def stable(self, z: Complexes, rotation: Floats, beta: Floats) -> Bools:
        """Whether every disturbance of each locked state dies away."""
        return self._coupling.growth(self._network.linearised(z, rotation, self._alpha, beta)) < 0

    def follow(self, z: Complexes, beta: Floats, direction: int, limit: Floats) -> Ends:
        """Go from near `z` at `beta` up or down in β, no further than `limit`."""
        everyone = np.arange(len(z))
        start = self._start(z, beta, direction)
        point, converged, tangent = self._correct(everyone, *start, 25)
        growth = self._growth(everyone, point, converged)
        outcome = np.select([np.isnan(growth), growth >= 0], [FAILED, UNSTABLE], LOST)
        active = outcome == LOST
        step = np.full(len(z), _LONGEST)
        # Once an unstable point is known: its distance along the tangent, and its growth rate.
        ahead, ahead_growth = np.full(len(z), np.nan), np.full(len(z), np.nan)
        ahead_point, own_tangent = point.copy(), tangent.copy()
        weight, last_stable = np.ones(len(z)), np.ones(len(z), bool)
        measured = self._coupling.measures_growth
        shortest = _CLOSED if measured else _BISECTED

        for _ in range(_MOST_STEPS + 2 * self._network.size):
            rows = np.flatnonzero(active)
            if rows.size == 0:
                break
            bracketed = np.isfinite(ahead[rows])
            behind = growth[rows] * np.where(last_stable[rows], 1, weight[rows])
            before = ahead_growth[rows] * np.where(last_stable[rows], weight[rows], 1)
            share = np.clip(behind / (behind - before), 1e-3, 1 - 1e-3) if measured else 0.5
            distance = np.where(bracketed, np.minimum(share * ahead[rows], step[rows]), step[rows])
            distance = np.minimum(distance, self._largest(point[rows]) / 2)
            guess = point[rows] + distance[:, None] * tangent[rows]
            found, good, onward = self._correct(rows, guess, tangent[rows], 5)
            # A long correction may have landed on another branch.
            error = self._size(found - guess)
            good &= error < np.where(bracketed, 3, 0.3) * distance + 1e-7
            rate = self._growth(rows, found, good)
            good &= ~np.isnan(rate)
            stable, unstable = good & (rate < 0), good & (rate >= 0)

            # The Illinois rule: an end that is kept twice counts for half.
            repeated = bracketed & (stable == last_stable[rows])
            weight[rows] = np.where(repeated, weight[rows] / 2, 1)
            last_stable[rows] = stable
            ahead[rows[unstable]], ahead_growth[rows[unstable]] = distance[unstable], rate[unstable]
            ahead_point[rows[unstable]] = found[unstable]
            arrived = bracketed & good & (np.abs(rate) < 1e-6 * np.abs(behind - before) + 1e-9)
            moved = stable | arrived
            # The tangent is kept while bracketing, so that distances along it stay comparable.
            own_tangent[rows[stable]] = onward[stable]
            tangent[rows[stable & ~bracketed]] = onward[stable & ~bracketed]
            point[rows[moved]], growth[rows[moved]] = found[moved], rate[moved]
            ahead[rows[stable]] -= distance[stable]
            easy = np.where(bracketed | (error < 0.1 * distance), 1.6, 1)
            step[rows] = np.where(good, np.minimum(step[rows] * easy, _LONGEST), distance / 2)

            # A bracket is given up if the branch bends away in it, or its far end is on another.
            apart = (ahead[rows] < shortest) & (self._size(ahead_point[rows] - point[rows]) > 1e-3)
            again = rows[bracketed & ~arrived & (~good | apart)]
            ahead[again], tangent[again] = np.nan, own_tangent[again]
            step[again] = np.minimum(step[again], 0.02)

            kept = ~bracketed & (direction * (self._beta(point[rows]) - limit[rows]) >= 0)
            closed = arrived | (ahead[rows] < shortest) | (self._largest(point[rows]) < FADED)
            stuck = ~closed & (step[rows] < 1e-8)
            outcome[rows[kept]], outcome[rows[stuck]] = KEPT, FAILED
            active[rows[kept | closed | stuck]] = False
        outcome[active] = FAILED
        if not measured:
            # Just inside, a long wave may decay more slowly than the mode that is about to grow.
            point[ahead < shortest] = ahead_point[ahead < shortest]
        return Ends(outcome, *self._unpack(point))

    def _start(self, z: Complexes, beta: Floats, direction: int) -> tuple[Floats, Floats]:
        flow = self._network.linearised(z, np.zeros(len(z)), self._alpha, beta).flow
        rotation = (z.conj() * flow).imag.sum(axis=1) / (np.abs(z) ** 2).sum(axis=1)
        b = _STRETCH * np.arcsinh(beta / self._unit)
        point = np.column_stack([self._coupling.coordinates(z), rotation, b])
        tangent = np.zeros_like(point)
        tangent[:, -1] = direction
        return point, tangent

    def _unpack(self, point: Floats) -> tuple[Complexes, Floats, Floats]:
        return self._coupling.amplitudes(point[:, :-2]), point[:, -2], self._beta(point)

    def _beta(self, point: Floats) -> Floats:
        return np.asarray(self._unit * np.sinh((point[:, -1] / _STRETCH).clip(-60, 60)))

    def _largest(self, point: Floats) -> Floats:
        return self._coupling.largest(point[:, :-2])

    def _size(self, change: Floats) -> Floats:
        """Of each row, leaving out Ω, which follows from the rest."""
        return np.maximum(self._coupling.distance(change[:, :-2]), np.abs(change[:, -1]))

    def _correct(
        self, rows: Array, guess: Floats, tangent: Floats, iterations: int
    ) -> tuple[Floats, Bools, Floats]:
        """Newton's method across the tangent: the point, success, and the point's own tangent."""
        point, onward = guess.copy(), tangent.copy()
        converged = np.zeros(len(rows), bool)
        left = np.arange(len(rows))
        for _ in range(iterations):
            z, rotation, beta = self._unpack(here := point[left])
            at = self._network.linearised(z, rotation, self._alpha[rows[left]], beta)
            by_b = 1j * np.hypot(beta, self._unit)[:, None] / _STRETCH * at.pull
            solution = self._coupling.newton(at, here[:, :-2], by_b, tangent[left])
            size = self._size(solution[..., 0])
            point[left] += solution[..., 0] / np.maximum(2 * size, 1)[:, None]
            onward[left] = solution[..., 1] / (self._size(solution[..., 1])[:, None] + 1e-300)
            converged[left] = np.maximum(size, np.abs(solution[:, -2, 0]) / 100) < 1e-6
            left = left[~converged[left] & (size < 1e3)]
            if left.size == 0:
                break
        # z = 0 solves the equations for any Ω, but is no oscillation.
        return point, converged & (self._largest(point) > 1e-4), onward

    def _growth(self, rows: Array, point: Floats, which: Bools) -> Floats:
        growth = np.full(len(point), np.nan)
        if which.any():
            z, rotation, beta = self._unpack(point[which])
            at = self._network.linearised(z, rotation, self._alpha[rows[which]], beta)
            growth[which] = self._coupling.growth(at)
        return growth
