"""Beginning a sweep, or taking a stored one up where it stopped."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TypeVar

from ..errors import HilsyncError
from ..interfaces.model_json import model_from_json, model_to_json
from ..monitor import Monitor
from ..monitor.setpoints import SetpointResolver
from ..util.files import check_output
from ..util.logs import logger
from . import resume_checks, store
from .plan import SUFFIX, Plan
from .prediction import crossings
from .progress import Progress
from .result import Sweep
from .returning import returning
from .session import Session, session
from .sweep_runner import SweepRunner, setpoint_at, window_for

_log = logger(__name__)
_CHECKED = 12
_Value = TypeVar("_Value")


def sweep(
    monitor: Monitor,
    plan: Plan,
    path: str | PathLike[str] | None = None,
    *,
    arm: bool = False,
    progress: Progress | None = None,
    restore: bool | None = None,
) -> Sweep:
    """Step a knob or a parameter of a rig, and judge the array's state at each point.

    For a calibrated or simulated array, the result also holds the predicted boundaries.

    Parameters
    ----------
    monitor
        The monitor of the rig. It is started if it is not running yet.
    plan
        What to step, and how.
    path
        A file ending in .hilsweep, in which each point is saved at once. If it holds part of this
        sweep, the sweep is resumed, and if it holds all of it, that is returned.
    arm
        Whether to arm the knobs, once the whole plan is found within their limits. Otherwise they
        must be armed already.
    progress
        Lets another thread watch, pause or abort the experiment.
    restore
        Whether what was moved goes back to where it was before the sweep first began. By default it
        does when the sweep finishes or fails, and stays after an abort.

    Returns
    -------
    Sweep
        Its `points` have the verdicts, and `transitions()` tells where lock was lost or gained.

    Raises
    ------
    InputError
        If the plan leaves a knob's limits, or the knobs are not armed. Also if the file is of
        another plan, rig or calibration, and it is then left as it is.
    Aborted
        If `progress` asks for it.
    HilsyncError
        If the source fails, or the guard trips.

    Examples
    --------
    Turn the coupling of a locked pair down until it lets go:

    >>> import hilsync
    >>> from hilsync.experiments import Axis, Plan, sweep
    >>> plan = Plan(Axis("coupling", "2 V", "0 V", points=3), mode="one-way")
    >>> with hilsync.Monitor(hilsync.load_rig("examples/simulated-pair.toml")) as monitor:
    ...     result = sweep(monitor, plan, arm=True)
    >>> [(each.change, each.before, each.after) for each in result.transitions()]
    [('lost', 1.0, 0.0)]
    """
    file = None if path is None else Path(path)
    check_output("out", file, [SUFFIX])
    with store.locked(file):
        result = stored(file, plan)
        if result is not None and result.finished:
            if monitor.runtime.rig.file is None:  # Such a rig is known only from its stream.
                monitor.connect()
            resume_checks.check_monitor(file, result, monitor)
            note_unchecked(result)
            return result
        with session(monitor, progress, "sweep", unlocks=True) as run:
            for name in monitor.guard.knobs:
                with contextlib.suppress(HilsyncError):  # If the sweep needs it, arming says so.
                    monitor.guard.read(name)
            resolver, notes = monitor.runtime.resolver(drift=False), []
            if result is None:
                result = _planned(run, resolver, plan)
            else:
                resolver = _as_at_the_start(file, monitor, resolver, result)
                notes = note_unchecked(result)
                _log.info("Resuming %s after %d point(s)", file, len(result.points))
            run.claim(knobs := list(_checked(resolver, result)), arm)
            run.progress.result = result
            runner = SweepRunner(run, resolver, result, store.writer(file, result, notes))
            with returning(run, resolver, knobs, restore):
                runner.run()
    return result


def stored(path: Path | None, plan: Plan) -> Sweep | None:
    if path is None or not path.exists():
        return None
    resume_checks.check_plan(path, (found := store.open_sweep(path)).plan, plan)
    return found


def note_unchecked(result: Sweep) -> list[str]:
    """Tells of a file that holds no facts about its rig. Returns the notes that this added."""
    if "rig" in result.start:
        return []
    if not result.finished:  # Before anything moves, since the notes are shown only at the end.
        _log.warning("%s", resume_checks.UNCHECKED)
    added = [resume_checks.UNCHECKED] * (resume_checks.UNCHECKED not in result.notes)
    result.notes += added
    return added


def _planned(run: Session, resolver: SetpointResolver, plan: Plan) -> Sweep:
    rig, calibration = run.runtime.rig, run.monitor.calibration
    stream = run.runtime.status().stream
    result = Sweep(
        plan,
        stream.origin if stream else "",
        [resolver.unit(plan.vary.name), resolver.unit(plan.across.name) if plan.across else ""],
        plan.vary.values(resolver),
        [*plan.across.values(resolver)] if plan.across else [None],
        [],
        {
            "knobs": dict(resolver.values),
            "model": resolver.model and model_to_json(resolver.model),
            "calibration": calibration.date if calibration else None,
            "rig": resume_checks.sweep_facts(rig, stream),
            "names": list(run.setup.names),
            "topology": rig.topology if isinstance(rig.topology, str) else None,
            "window_s": window_for(run, plan),
        },
    )
    if result.origin == "emulated":
        result.notes.append("This is a rehearsal on the emulators, not a measurement.")
    if beyond := sorted(name for name, far in _checked(resolver, result).items() if far):
        result.notes.append(
            f"The prediction is extrapolated: {', '.join(beyond)} leave the calibrated range."
        )
    run.say("Predicting.")
    for across in result.across:
        at = partial(setpoint_at, resolver, plan, across, checked=False)
        result.predicted.append(crossings(resolver, at, result.values[0], result.values[-1]))
    return result


def _as_at_the_start(
    path: Path | None, monitor: Monitor, resolver: SetpointResolver, result: Sweep
) -> SetpointResolver:
    """Raises unless the stored sweep is this monitor's."""
    resume_checks.check_monitor(path, result, monitor)
    start, cal_map = result.start, monitor.runtime.tracker.cal_map
    names = resume_checks.stored_names(result, monitor.runtime.rig, resolver.names)
    model = model_from_json(start["model"]) if start.get("model") else None
    if model is None or start.get("calibration") != (cal_map and cal_map.calibration.date):
        model, cal_map = None, None  # The plan names only knobs, and needs neither.
    elif cal_map is None:
        resolver = replace(resolver, names=names)
    else:
        omega = model.omega[[names.index(name) for name in resolver.names]]
        model = replace(cal_map.base, omega=omega, alpha=model.alpha, beta=model.beta, K=model.K)
    misfit = None if cal_map else resolver.misfit
    resolver = replace(resolver, values=start["knobs"], model=model, cal_map=cal_map, misfit=misfit)
    resume_checks.check_targets(
        path,
        result,
        monitor.runtime.rig,
        lambda cut, value: setpoint_at(resolver, result.plan, result.across[cut], value).knobs,
    )
    return resolver


def _checked(resolver: SetpointResolver, result: Sweep) -> dict[str, bool]:
    """The knobs that move, and whether each leaves its calibrated range.

    A curved knob may be at its farthest within the plan, so a grid is tried, not only the corners.
    """
    knobs: dict[str, bool] = {}
    for across in _spread(result.across):
        for value in _spread(result.values):
            setpoint = setpoint_at(resolver, result.plan, across, value)
            far = resolver.cal_map.beyond(setpoint.knobs) if resolver.cal_map else []
            knobs |= {name: knobs.get(name, False) or name in far for name in setpoint.knobs}
    return knobs


def _spread(values: Sequence[_Value]) -> list[_Value]:
    """Both ends first, so that a refusal names the farthest setting, and some between."""
    return [values[0], values[-1], *values[1 : -1 : len(values) // _CHECKED + 1]]
