"""Following a locked state in β until it loses stability, for a batch of α at once.

The branch is followed by its arc length, not by β. A fold is then no obstacle to Newton's method,
but just another place where an eigenvalue crosses zero, found like a Hopf point by false position.
"""

from dataclasses import dataclass

import numpy as np

from ..errors import HilsyncError, InputError
from ..util.arrays import Array, Bools, Complexes, Floats
from .network import Network, stacked, without_global_phase

LOST, KEPT, UNSTABLE, FAILED = range(4)
"""How a branch ended: at a boundary; stable throughout; unstable at once; without convergence."""

_LONGEST = 0.25
"""The most that any z, or the stretched β, moves in one step."""
_STRETCH = 0.3

FADED = 2e-3
"""A branch whose largest |z| is below this has ended in amplitude death."""


class NotConverged(HilsyncError):
    """A solver did not converge, so there is no number to give."""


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
    """A point is the row (Re z, Im z, Ω, b), where b is β stretched to a logarithmic scale."""

    def __init__(self, network: Network, alpha: Floats) -> None:
        self._network, self._alpha = network, alpha
        self._unit = max(0.02 * float(np.ptp(network.omega)), abs(network.K), 1e-4)

    def solve(
        self, z: Complexes, beta: Floats, iterations: int = 25
    ) -> tuple[Complexes, Floats, Bools]:
        """The locked z and Ω that Newton's method reaches from `z`, and whether it did."""
        everyone = np.arange(len(z))
        point, converged, _, _ = self._correct(everyone, *self._start(z, beta, 1), iterations)
        return *self._unpack(point)[:2], converged

    def growth(self, z: Complexes, rotation: Floats, beta: Floats) -> Floats:
        """The largest growth rate of a disturbance of each locked state."""
        _, jacobian = self._network.linearised(z, rotation, self._alpha, beta)
        return np.asarray(np.linalg.eigvals(without_global_phase(jacobian, z)).real.max(axis=1))

    def follow(self, z: Complexes, beta: Floats, direction: int, limit: Floats) -> Ends:
        """Go from near `z` at `beta` up or down in β, no further than `limit`."""
        everyone = np.arange(len(z))
        start = self._start(z, beta, direction)
        point, converged, tangent, jacobian = self._correct(everyone, *start, 25)
        growth = self._growth(jacobian, point, converged)
        outcome = np.select([~converged, growth >= 0], [FAILED, UNSTABLE], LOST)
        active = outcome == LOST
        step = np.full(len(z), _LONGEST)
        # Once an unstable point is known: its distance along the tangent, and its growth rate.
        ahead, ahead_growth = np.full(len(z), np.nan), np.full(len(z), np.nan)
        ahead_point, own_tangent = point.copy(), tangent.copy()
        weight, last_stable = np.ones(len(z)), np.ones(len(z), bool)

        for _ in range(1000):
            rows = np.flatnonzero(active)
            if rows.size == 0:
                break
            bracketed = np.isfinite(ahead[rows])
            behind = growth[rows] * np.where(last_stable[rows], 1, weight[rows])
            before = ahead_growth[rows] * np.where(last_stable[rows], weight[rows], 1)
            share = np.clip(behind / (behind - before), 1e-3, 1 - 1e-3)
            distance = np.where(bracketed, np.minimum(share * ahead[rows], step[rows]), step[rows])
            distance = np.minimum(distance, self._largest(point[rows]) / 2)
            guess = point[rows] + distance[:, None] * tangent[rows]
            found, good, onward, jacobian = self._correct(rows, guess, tangent[rows], 5)
            # A long correction may have landed on another branch.
            error = self._size(found - guess)
            good &= error < np.where(bracketed, 3, 0.3) * distance + 1e-7
            rate = self._growth(jacobian, found, good)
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
            apart = (ahead[rows] < 1e-5) & (self._size(ahead_point[rows] - point[rows]) > 1e-3)
            again = rows[bracketed & ~arrived & (~good | apart)]
            ahead[again], tangent[again] = np.nan, own_tangent[again]
            step[again] = np.minimum(step[again], 0.02)

            kept = ~bracketed & (direction * (self._unpack(point[rows])[2] - limit[rows]) >= 0)
            closed = arrived | (ahead[rows] < 1e-5) | (self._largest(point[rows]) < FADED)
            stuck = ~closed & (step[rows] < 1e-8)
            outcome[rows[kept]], outcome[rows[stuck]] = KEPT, FAILED
            active[rows[kept | closed | stuck]] = False
        outcome[active] = FAILED
        return Ends(outcome, *self._unpack(point))

    def _start(self, z: Complexes, beta: Floats, direction: int) -> tuple[Floats, Floats]:
        flow, _ = self._network.linearised(z, np.zeros(len(z)), self._alpha, beta)
        rotation = (z.conj() * flow).imag.sum(axis=1) / (np.abs(z) ** 2).sum(axis=1)
        point = np.column_stack([stacked(z), rotation, _STRETCH * np.arcsinh(beta / self._unit)])
        tangent = np.zeros_like(point)
        tangent[:, -1] = direction
        return point, tangent

    def _unpack(self, point: Floats) -> tuple[Complexes, Floats, Floats]:
        n = self._network.size
        beta = self._unit * np.sinh(np.clip(point[:, -1] / _STRETCH, -60, 60))
        return point[:, :n] + 1j * point[:, n : 2 * n], point[:, -2], beta

    def _largest(self, point: Floats) -> Floats:
        return np.asarray(np.abs(self._unpack(point)[0]).max(axis=1))

    @staticmethod
    def _size(change: Array) -> Floats:
        """The largest entry of each row, leaving out Ω, which follows from the others."""
        return np.asarray(np.maximum(np.abs(change[:, :-2]).max(axis=1), np.abs(change[:, -1])))

    def _correct(
        self, rows: Array, guess: Floats, tangent: Floats, iterations: int
    ) -> tuple[Floats, Bools, Floats, Floats]:
        """Newton's method across the tangent: the point, success, its tangent and its Jacobian."""
        network, m = self._network, 2 * self._network.size
        point, onward = guess.copy(), tangent.copy()
        jacobians = np.empty((len(rows), m, m))
        converged = np.zeros(len(rows), bool)
        left = np.arange(len(rows))
        for _ in range(iterations):
            z, rotation, beta = self._unpack(point[left])
            flow, jacobian = network.linearised(z, rotation, self._alpha[rows[left]], beta)
            jacobians[left] = jacobian
            matrix = np.zeros((left.size, m + 2, m + 2))
            matrix[:, :m, :m] = jacobian
            matrix[:, m, :m] = phase = stacked(1j * z)
            matrix[:, :m, m] = -phase
            dbeta = np.hypot(beta, self._unit)[:, None] / _STRETCH
            matrix[:, :m, m + 1] = stacked(1j * dbeta * (z @ network.laplacian.T))
            matrix[:, m + 1] = tangent[left]
            matrix[:, m + 1, m] = 0
            wanted = np.zeros((left.size, m + 2, 2))
            wanted[:, :m, 0], wanted[:, m + 1, 1] = -stacked(flow), 1
            try:
                solution = np.linalg.solve(matrix, wanted)
            except np.linalg.LinAlgError:  # Identical oscillators at β = 0, for one.
                solution = np.linalg.pinv(matrix) @ wanted
            size = self._size(solution[..., 0])
            point[left] += solution[..., 0] / np.maximum(2 * size, 1)[:, None]
            onward[left] = solution[..., 1] / (self._size(solution[..., 1])[:, None] + 1e-300)
            converged[left] = np.maximum(size, np.abs(solution[:, m, 0]) / 100) < 1e-6
            left = left[~converged[left] & (size < 1e3)]
            if left.size == 0:
                break
        # z = 0 solves the equations for any Ω, but is no oscillation.
        return point, converged & (np.abs(point[:, :m]).max(axis=1) > 1e-4), onward, jacobians

    def _growth(self, jacobian: Floats, point: Floats, which: Bools) -> Floats:
        growth = np.full(len(point), np.nan)
        if which.any():
            reduced = without_global_phase(jacobian[which], self._unpack(point[which])[0])
            growth[which] = np.linalg.eigvals(reduced).real.max(axis=1)
        return growth
