"""Which sweeps are made at one α.

β is swept up and down from random phases, and towards weaker coupling from equal phases. Wherever
one of these changes state, the new state is followed back the way it came until it rejoins the
sweep. If it rejoins at once the change was continuous, and otherwise it was a jump with hysteresis.
"""

import math
from dataclasses import dataclass, field, replace

from hilsync.util.arrays import Complexes

from .plan import Plan
from .point import Point, Step

_MOST_RETRACED = 12
"""For each sweep of a small array, which in a chaotic range changes state at almost every step."""


@dataclass
class Sweep:
    start: str
    """ "random", "inphase", or "retrace" for a state that another sweep arrived at."""
    direction: int
    first: int
    """The index of its first β."""
    parent: "Sweep | None" = None
    points: list[Point] = field(default_factory=list)
    finished: bool = False

    @property
    def name(self) -> str:
        way = "up" if self.direction > 0 else "down"
        return f"{self.parent.name}/back{self.first}" if self.parent else f"{way}_{self.start}"

    @property
    def upcoming(self) -> int:
        return self.first + self.direction * len(self.points)

    def indexed(self) -> dict[int, Point]:
        return {self.first + self.direction * k: point for k, point in enumerate(self.points)}


@dataclass(frozen=True)
class Judge:
    """Tells the states of an array of n apart."""

    n: int

    @property
    def small(self) -> bool:
        return self.n <= 64

    @property
    def gap(self) -> float:
        """Values of ⟨R⟩ further apart than this belong to different branches."""
        return max(0.06, 0.7 / math.sqrt(self.n))

    def ordered(self, point: Point) -> bool:
        """Is R clear of the 1/√N that chance gives? A small array shows order by locking alone."""
        if self.small:
            return point.state in ("fully_locked", "partially_locked", "synchronized")
        clear = (point.order_parameter or 0.0) > 2 / math.sqrt(self.n)
        return point.state == "fully_locked" or (clear and point.state != "unsynchronized")

    def faint(self, point: Point) -> bool:
        """No more order than finite size gives close to an onset."""
        weak = not self.small and (point.order_parameter or 0.0) < 4 / math.sqrt(self.n)
        return not self.ordered(point) or (weak and point.state != "fully_locked")

    def differ(self, one: Point, other: Point) -> bool:
        if one.order_parameter is None or other.order_parameter is None:
            return False
        if abs(one.order_parameter - other.order_parameter) > self.gap:
            return self.ordered(one) or self.ordered(other)
        states = {one.state, other.state}
        # One oscillator more or less is a striation in a large array, but another state in a small.
        unlocked = bool(states - {"fully_locked", "unknown"})
        return self.small and "fully_locked" in states and unlocked

    def changes(self, before: Point, after: Point) -> bool:
        return self.differ(before, after) or (self.ordered(after) and not self.ordered(before))


class Cut:
    """The sweeps at one α. Adding the same points in any order gives the same sweeps."""

    def __init__(self, plan: Plan, index: int) -> None:
        self._plan, self.index, self.alpha = plan, index, plan.alphas[index]
        self.judge = Judge(plan.model.size)
        last = len(plan.betas) - 1
        self.primary = [Sweep("random", 1, 0), Sweep("random", -1, last)]
        if plan.betas[-1] > 0:
            self.primary.append(Sweep("inphase", -1, last))
        if plan.betas[0] < 0:
            self.primary.append(Sweep("inphase", 1, 0))
        self.retraces: list[Sweep] = []

    @property
    def sweeps(self) -> list[Sweep]:
        return self.primary + sorted(self.retraces, key=lambda sweep: sweep.name)

    def add(self, sweep: Sweep, point: Point) -> Sweep | None:
        """Record a sweep's next point. Returns the retrace that starts from it, if one does."""
        sweep.points.append(point)
        sweep.finished = not 0 <= sweep.upcoming < len(self._plan.betas) or self.rejoined(sweep)
        if sweep.parent or len(sweep.points) < 2 or not self.judge.changes(*sweep.points[-2:]):
            return None
        if self.judge.small and sum(s.parent is sweep for s in self.retraces) >= _MOST_RETRACED:
            return None
        return self.named(f"{sweep.name}/back{sweep.upcoming - 2 * sweep.direction}")

    def named(self, name: str) -> Sweep:
        """A primary sweep, or else a new retrace."""
        parent_name, _, first = name.partition("/back")
        parent = {sweep.name: sweep for sweep in self.primary}[parent_name]
        if not first:
            return parent
        self.retraces.append(Sweep("retrace", -parent.direction, int(first), parent))
        return self.retraces[-1]

    def rejoined(self, sweep: Sweep) -> bool:
        if sweep.parent is None or not sweep.points:
            return False
        beside = sweep.parent.indexed()[sweep.upcoming - sweep.direction]
        return not self.judge.differ(sweep.points[-1], beside)

    def step(self, sweep: Sweep, z: Complexes | None) -> Step:
        """The work for a sweep's next point, from where it stands."""
        plan = self._plan
        model = replace(plan.model, alpha=self.alpha, beta=plan.betas[sweep.upcoming])
        seed = (plan.seed, self.index, sweep.upcoming, *sweep.name.encode())
        return Step(model, sweep.start if z is None else z, plan.settle, plan.time, seed)
