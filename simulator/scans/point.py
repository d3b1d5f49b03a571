"""One step of a sweep: the unit of work that is sent to a core, or to another machine."""

import math
from dataclasses import dataclass

import numpy as np

from hilsync.model import Model
from hilsync.util.arrays import Complexes

from ..amplitude import AmplitudeArray
from ..steady import measure, starting_state

_NUDGE = 1e-3
"""Added to z at each step, so that a state that has become unstable is left."""

_MOST_WINDOWS = 4


@dataclass(frozen=True)
class Point:
    """None means unknown."""

    state: str
    order_parameter: float | None
    locked: int | None
    tightly_locked: int | None
    omega: float | None
    steady_amplitudes: bool | None
    settled: bool
    """⟨R⟩ had stopped changing from one window to the next."""

    @property
    def rigid(self) -> bool:
        """Fully locked in the paper's strict sense, which is the one that theory predicts."""
        return self.state == "fully_locked" and bool(self.steady_amplitudes)


@dataclass(frozen=True, eq=False)
class Step:
    model: Model
    start: Complexes | str
    """Where the sweep stands, or how it starts."""
    settle: float
    time: float
    seed: tuple[int, ...]


def take(step: Step) -> tuple[Point, Complexes]:
    """Settle and measure, for longer while ⟨R⟩ still moves, as it does close to a bifurcation."""
    n, random = step.model.size, np.random.default_rng(step.seed)
    z = step.start
    if isinstance(z, str):
        z = starting_state(n, z, int(random.integers(2**62)))
    # Phases that have just run apart are more even than chance, and would delay the next onset.
    if step.model.layout == "all" and n > 64 and abs(z.mean()) < 1 / math.sqrt(n):
        z = z + np.exp(2j * np.pi * random.random()) / math.sqrt(n)
    array = AmplitudeArray(step.model, z + _NUDGE * random.standard_normal(2 * n).view(complex))
    array.advance(step.settle / 2)
    before = float(np.mean([abs(array.advance(step.settle / 80).mean()) for _ in range(40)]))
    for _ in range(_MOST_WINDOWS):
        snapshot = measure(array, step.time)
        order = snapshot.order_parameter
        settled = (
            abs(order - before) <= 0.005 + 0.25 / math.sqrt(n) and order <= 1.3 * before + 1e-3
        )
        if settled:
            break
        before = order
    omega = snapshot.order_omega
    point = Point(
        snapshot.state.value,
        order if math.isfinite(order) else None,
        snapshot.locked,
        snapshot.tightly_locked,
        omega if math.isfinite(omega) else None,
        snapshot.steady_amplitudes,
        settled,
    )
    return point, array.z
