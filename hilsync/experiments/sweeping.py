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
from os import PathLike
from pathlib import Path

from ..analysis import Snapshot, State
from ..control.dials import Dials, Target
from ..errors import HilsyncError, InputError
from ..model import model_from_json, model_to_json
from ..monitor import Monitor
from ..outputs import check_output
from . import store
from .plan import Plan
from .prediction import crossings
from .progress import Progress
from .result import Point, Sweep, holds
from .session import Session, session
from .settling import settle, winding

_WINDOW = 60.0
_MOST_SHAKES = 12


def sweep(
    monitor: Monitor,
    plan: Plan,
    path: str | PathLike[str] | None = None,
    *,
    arm: bool = False,
    progress: Progress | None = None,
) -> Sweep:
    """Each point is saved to `path` at once. If that holds part of this sweep, it is resumed.

    The knobs must be armed, or `arm` arms them once the whole plan is found within their limits.
    """
    file = None if path is None else Path(path)
    check_output("out", file, [store.SUFFIX])
    with store.locked(file):
        result = stored(file, plan)
        if result is not None and result.finished:
            return result
        with session(monitor, progress) as run:
            dials = monitor._dials(drift=False)
            if result is None:
                result = _planned(run, dials, plan)
            dials = _as_at_the_start(run, dials, result)
            run.claim(list(_checked(dials, result)), arm)
            run.progress.result = result
            _Walk(run, dials, result, store.writer(file, result)).run()
    return result


def stored(path: Path | None, plan: Plan) -> Sweep | None:
    if path is None or not path.exists():
        return None
    if (found := store.open_sweep(path)).plan != plan:
        raise InputError("holds a sweep with another plan; choose another name", str(path))
    return found


def _origin(run: Session) -> tuple[str, str | None]:
    stream, calibration = run.monitor._acquisition.status().stream, run.monitor.calibration
    return stream.origin if stream else "", calibration.date if calibration else None


def _planned(run: Session, dials: Dials, plan: Plan) -> Sweep:
    origin, date = _origin(run)
    result = Sweep(
        plan,
        origin,
        [dials.unit(plan.vary.name), dials.unit(plan.across.name) if plan.across else ""],
        plan.vary.values(dials),
        [*plan.across.values(dials)] if plan.across else [None],
        [],
        {
            "knobs": dict(dials.values),
            "model": dials.model and model_to_json(dials.model),
            "calibration": date,
        },
    )
    if beyond := sorted(name for name, far in _checked(dials, result).items() if far):
        result.notes.append(
            f"The prediction is extrapolated: {', '.join(beyond)} leave the calibrated range."
        )
    run.say("Predicting.")
    for across in result.across:
        at = partial(_target, dials, plan, across, checked=False)
        result.predicted.append(crossings(dials, at, result.values[0], result.values[-1]))
    return result


def _as_at_the_start(run: Session, dials: Dials, result: Sweep) -> Dials:
    start = result.start
    same = _origin(run) == (result.origin, start.get("calibration"))
    if not same or start.get("knobs", {}).keys() != dials.values.keys():
        raise InputError("was begun on another rig or calibration; choose another name", "out")
    model = start.get("model") and model_from_json(start["model"])
    return replace(dials, values=start["knobs"], model=model)


def _target(
    dials: Dials, plan: Plan, across: float | None, value: float, checked: bool = True
) -> Target:
    return dials.resolve(plan.settings(across, value), checked)


def _checked(dials: Dials, result: Sweep) -> dict[str, bool]:
    """The knobs that move, and whether each leaves its calibrated range.

    Knobs are linear in the settings, so a plan is within the limits if its corners are.
    """
    knobs: dict[str, bool] = {}
    for across in (result.across[0], result.across[-1]):
        for value in (result.values[0], result.values[-1]):
            target = _target(dials, result.plan, across, value)
            far = dials.tuner.beyond(target.knobs) if dials.tuner else []
            knobs |= {name: knobs.get(name, False) or name in far for name in target.knobs}
    return knobs


class _Walk:
    """Points that were stored are handed out again, so a resumed sweep takes the same turns."""

    def __init__(
        self, run: Session, dials: Dials, result: Sweep, save: Callable[[Point | None], None]
    ) -> None:
        self._run, self._dials, self._result, self._save = run, dials, result, save
        self._plan, self._values = result.plan, result.values
        self._window_s = max(self._plan.window_s or run.window_s(_WINDOW), 5 * run.setup.shortest_s)
        self._stored = deque(result.points)
        self._cut, self._trail, self._on_trail = 0, list[float](), False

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
                return

    def _follow(self, trail: list[float]) -> None:
        self._trail, self._on_trail = list(trail), False

    def _go(self, value: float) -> Target:
        target = _target(self._dials, self._plan, self._result.across[self._cut], value)
        self._run.move(target)
        return target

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
                target = self._go(value)
                snapshot, settled = settle(run, self._window_s)
                self._on_trail = run.stayed(target.knobs)
                if self._on_trail:
                    break
            self._save(point := self._described(leg, value, snapshot, settled, target))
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
            run.gather(self._window_s * random.uniform(1, 2))  # No two quenches start alike.
            return
        self._restart()
        for value in self._trail[1:]:
            run.say(f"Retracing the approach: {self._where(value)}.")
            self._go(value)
            run.gather(self._window_s / 2)

    def _restart(self) -> None:
        """A ring often relocks twisted. It is unlocked again until it comes back in phase."""
        run, topology = self._run, self._run.monitor._rig.topology
        first = next((p for p in self._result.points if p.cut == self._cut), None)
        for shakes in range(_MOST_SHAKES + 1):
            self._go(self._values[0])
            snapshot, _ = settle(run, self._window_s)
            turns, locked = winding(snapshot, topology), snapshot.state == State.FULLY_LOCKED
            if first is None:
                arrived = (
                    not turns or abs(turns) > len(snapshot.names) / 4 or shakes == _MOST_SHAKES
                )
            else:
                arrived = locked == (first.state == "fully_locked") and turns == first.winding
            if arrived:
                return
            self._go(self._values[-1])
            run.gather(self._window_s * random.uniform(0.5, 1.5))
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
        self, leg: str, value: float, snapshot: Snapshot, settled: bool, target: Target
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
            winding=winding(snapshot, self._run.monitor._rig.topology),
            order_parameter=found["order_parameter"],
            frequency_hz=[each["frequency_hz"] for each in found["oscillators"]],
            phase=[each["phase"] for each in found["oscillators"]],
            knobs=target.knobs,
            unix_s=time.time(),
            alpha=target.model.alpha if target.model else None,
            beta=target.model.beta if target.model else None,
        )
