"""Carrying a plan out, so that every point is reached the way that the plan says.

A state can depend on the way to it. So the sweep keeps the trail of values that led to where it
is, and walks that again after a crash, or when an instrument has dropped its outputs.
"""

import math
import random
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..analysis import Snapshot, State
from ..errors import HilsyncError, InputError
from ..monitor.setpoints import Setpoint, SetpointResolver
from ..theory.forecast import state_of
from ..theory.patterns import pattern_near
from .plan import Plan
from .prediction import Crossing, crossings
from .result import Point, Sweep, holds
from .resume_checks import stored_names
from .session import Session
from .settling import settle

_WINDOW = 60.0
"""Slow time for a verdict: a beat of Δω = 0.1 makes about one turn in it."""
_MOST_SHAKES = 12


def window_for(run: Session, plan: Plan) -> float:
    return max(plan.window_s or run.window_s(_WINDOW), 5 * run.setup.shortest_s)


def setpoint_at(
    resolver: SetpointResolver, plan: Plan, across: float | None, value: float, checked: bool = True
) -> Setpoint:
    return resolver.resolve(plan.settings(across, value), checked)


class SweepRunner:
    """Points that were stored are handed out again, so a resumed sweep takes the same turns."""

    def __init__(
        self,
        run: Session,
        resolver: SetpointResolver,
        result: Sweep,
        save: Callable[[Point | None], None],
    ) -> None:
        self._run, self._resolver, self._result, self._save = run, resolver, result, save
        self._plan, self._values = result.plan, result.values
        rig = run.runtime.rig
        self._window_s = result.start.get("window_s") or window_for(run, self._plan)
        topology = result.start.get("topology", rig.topology)
        self._ring = isinstance(topology, str) and topology == "ring"
        places = {name: i for i, name in enumerate(run.setup.names)}
        self._order = [places[name] for name in stored_names(result, rig, run.setup.names)]
        self._stored = deque(result.points)
        self._cut, self._trail, self._on_trail = 0, list[float](), False
        self._others: dict[tuple[int, str, int], list[Crossing]] = {}

    def run(self) -> None:
        plan, values, result = self._plan, self._values, self._result
        legs = [("out", value) for value in values]
        if plan.mode == "up-down":
            legs += [("back", value) for value in values[-2::-1]]
        each = {"search": 4 + math.ceil(-math.log2(plan.tolerance)), "quench": plan.repeats}
        count = each.get(plan.mode, len(legs))
        self._run.progress.total = count * len(result.across)
        self._run.say(
            f"{'Resuming' if self._stored else 'Starting'} a sweep of {plan.vary.name}.", "sweep"
        )
        for self._cut in range(len(result.across)):
            self._run.progress.done = count * self._cut
            self._follow([])
            if plan.mode == "search":
                self._search()
            elif plan.mode == "quench":
                for _ in range(plan.repeats):
                    self._follow([values[0]])
                    self._point("quench", values[-1])
            else:
                for leg, value in legs:
                    self._point(leg, value)
        self._run.progress.done = self._run.progress.total
        result.finished = True
        self._save(None)

    def _search(self) -> None:
        start, stop = self._values[0], self._values[-1]
        points = [self._point("search", start)]
        if holds(points[0], points) is None:
            return
        good, bad, trial = [start], stop, (start + stop) / 2
        while True:
            points.append(point := self._point("search", trial))
            if holds(point, points) == holds(points[0], points):
                good.append(trial)
            else:
                bad = trial
                self._follow(good)
            scale = max(abs(bad), abs(stop - start) / 10)
            scale = min(scale, abs(stop - start))  # A frequency's size is no measure of its range.
            if abs(bad - good[-1]) > self._plan.tolerance * scale:
                trial = (good[-1] + bad) / 2
            elif bad == stop != trial:  # Nothing has changed so far, and the end is still untried.
                trial = stop
            else:
                self._pass_unknown(points, good, bad, self._plan.tolerance * scale)
                return

    def _pass_unknown(self, points: list[Point], good: list[float], at: float, step: float) -> None:
        """A search that ends on an unknown point has no near end for its bracket. Find one."""
        first, stop = holds(points[0], points), self._values[-1]
        beyond = [p.value for p in points if holds(p, points) not in (first, None)]
        nearest = min(beyond, key=lambda value: abs(value - at), default=stop)
        while step < abs(nearest - at):
            trial = at + math.copysign(step, nearest - at)
            points.append(point := self._point("search", trial))
            if holds(point, points) not in (first, None):
                return
            self._follow(good)
            step *= 2

    def _follow(self, trail: list[float]) -> None:
        self._trail, self._on_trail = list(trail), False

    def _go(self, value: float) -> Setpoint:
        setpoint = setpoint_at(self._resolver, self._plan, self._result.across[self._cut], value)
        self._run.move(setpoint)
        return setpoint

    def _settle(self, was_locked: bool) -> tuple[Snapshot, bool]:
        """Phases, and so the winding, are in the file's order however the rig lists them now."""
        snapshot, settled = settle(self._run, self._window_s, was_locked)
        phase = snapshot.phase[self._order]
        if self._order != sorted(self._order):
            first = np.argmax(snapshot.cluster[self._order] == 1)
            phase = np.angle(np.exp(1j * (phase - phase[first])))
        return replace(snapshot, phase=phase, ring=self._ring), settled

    def _came_locked(self) -> bool:
        """Was the array fully locked at the last point of the trail?"""
        points = (p for p in reversed(self._result.points) if p.cut == self._cut)
        last = next((p for p in points if [p.value] == self._trail[-1:]), None)
        return last is not None and last.leg != "quench" and last.state == "fully_locked"

    def _point(self, leg: str, value: float) -> Point:
        run, result = self._run, self._result
        if self._stored:
            point, self._on_trail = self._stored.popleft(), False
            if (point.cut, point.leg) != (self._cut, leg) or point.value != value:
                raise InputError("holds points that its plan does not lead to", "out")
        else:
            while True:
                if not self._on_trail:
                    self._retrace()
                run.say(f"Measuring at {self._where(value)}.")
                setpoint = self._go(value)
                snapshot, settled = self._settle(self._came_locked())
                self._on_trail = run.verify_knobs(setpoint.knobs)
                if self._on_trail:
                    break
            self._save(point := self._described(leg, value, snapshot, settled, setpoint))
            result.points.append(point)
            run.say(f"{self._where(value)}: {snapshot.state.words.lower()}.", "sweep")
        self._trail.append(value)
        run.progress.done = min(run.progress.done + 1, (run.progress.total or 1) - 1)
        return point

    def _retrace(self) -> None:
        run = self._run
        run.say(f"Going to the start, {self._where(self._values[0])}.")
        if self._plan.mode == "quench":
            self._go(self._values[0])
            run.acquire(self._window_s * random.uniform(1, 2))  # No two quenches start alike.
            return
        self._restart()
        for value in self._trail[1:]:
            run.say(f"Retracing the approach: {self._where(value)}.")
            self._go(value)
            run.acquire(self._window_s / 2)

    def _restart(self) -> None:
        """A ring often relocks twisted. It is unlocked again until it comes back in phase."""
        run = self._run
        first = next((p for p in self._result.points if p.cut == self._cut), None)
        for shakes in range(_MOST_SHAKES + 1):
            self._go(self._values[0])
            snapshot, _ = self._settle(first is not None and first.state == "fully_locked")
            turns, locked = snapshot.winding, snapshot.state == State.FULLY_LOCKED
            if first is None:
                arrived = (
                    not turns or abs(turns) > len(snapshot.names) / 4 or shakes == _MOST_SHAKES
                )
            else:
                arrived = locked == (first.state == "fully_locked") and turns == first.winding
            if arrived:
                return
            self._go(self._values[-1])
            run.acquire(self._window_s * random.uniform(0.5, 1.5))
        raise HilsyncError(
            f"the array does not return to its first state at {self._where(self._values[0])}; "
            "start the sweep where there is only one state"
        )

    def _where(self, value: float) -> str:
        (unit, other), across = self._result.units, self._result.across[self._cut]
        here = f"{self._plan.vary.name} = {value:.9g} {unit}".rstrip()
        if self._plan.across is None:
            return here
        return f"{self._plan.across.name} = {across:.9g} {other}".rstrip() + f", {here}"

    def _described(
        self, leg: str, value: float, snapshot: Snapshot, settled: bool, setpoint: Setpoint
    ) -> Point:
        found = snapshot.to_json()
        return Point(
            cut=self._cut,
            value=value,
            leg=leg,
            state=found["state"],
            locked=found["locked"],
            steady=found["steady_amplitudes"],
            settled=settled,
            winding=snapshot.winding,
            order_parameter=found["order_parameter"],
            frequency_hz=[found["oscillators"][i]["frequency_hz"] for i in self._order],
            phase=[each["phase"] for each in found["oscillators"]],
            knobs=setpoint.knobs,
            unix_s=time.time(),
            alpha=setpoint.model.alpha if setpoint.model else None,
            beta=setpoint.model.beta if setpoint.model else None,
            predicted=None if leg == "quench" else self._own_boundaries(snapshot, setpoint),
        )

    def _own_boundaries(self, snapshot: Snapshot, setpoint: Setpoint) -> list[Crossing] | None:
        """Of a locked state other than the predicted one, such as a ring that relocked twisted."""
        model, cal_map = setpoint.model, self._resolver.cal_map
        if model is None or snapshot.state != State.FULLY_LOCKED:
            return None
        z = np.exp(1j * snapshot.phase)
        if cal_map is not None:  # Its model is in the rig's order, and without the cables' phases.
            z = z[np.argsort(self._order)] * cal_map.to_model
        if (seen := pattern_near(model, z)) is None:
            return None
        predicted = {(c.pattern, c.winding) for c in self._result.predicted[self._cut]}
        if (state := (seen.name, seen.winding)) in predicted:
            return None
        own, usual = state_of(model, z), state_of(model)
        if (own.pattern, own.winding) != state or (usual.pattern, usual.winding) == state:
            return None
        if (key := (self._cut, *state)) not in self._others:
            across = self._result.across[self._cut]
            at = partial(setpoint_at, self._resolver, self._plan, across, checked=False)
            self._others[key] = crossings(self._resolver, at, self._values[0], self._values[-1], z)
        return self._others[key]
