"""Whether a stored sweep belongs to a plan and a rig. Nothing here moves a knob or writes."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..calibration.map import OMEGA, SHARED, as_vector
from ..calibration.result import Calibration, Facts
from ..errors import InputError, Remedy
from ..interfaces.data import StreamInfo
from ..interfaces.model_json import model_from_json, model_to_json
from ..interfaces.source import Tunable
from ..monitor import Monitor
from ..rig import Rig
from ..rig.facts import changed, differences, listed, neighbours, texts
from ..util.units import quantity
from .plan import Axis, Plan
from .result import Sweep

_UNEQUAL = "alpha_offsets", "rates"
UNCHECKED = (
    "This sweep's file does not record its rig, so it could not be checked against the inputs, "
    "conjugate, the carrier, the knobs' outputs, or the instruments and their settings."
)


def refuse(path: Path | None, what: str, found: Sequence[str]) -> None:
    if found:
        advice = "Go back to what it was begun with, or choose another name"
        raise InputError(f"holds a sweep {what}: {listed(found)}. {advice}", str(path))


def sweep_facts(rig: Rig, stream: StreamInfo | None) -> Facts:
    """A sweep also depends on how a state is judged, which a calibration does not."""
    facts = rig.facts(stream)
    if rig.file is not None:
        array = rig.file.array
        facts["array"] |= texts(
            bandwidth_hz=array.bandwidth, record_s=array.record, window_s=array.window
        )
    return facts


def check_plan(path: Path | None, stored: Plan, plan: Plan) -> None:
    found = [
        changed(option, _written(before), _written(after))
        for option, before, after in (
            ("vary", stored.vary, plan.vary),
            ("across", stored.across, plan.across),
            ("mode", stored.mode, plan.mode),
            ("repeats", stored.repeats, plan.repeats),
            ("tolerance", stored.tolerance, plan.tolerance),
            ("window", stored.window_s, plan.window_s),
            *(
                (f"the fixed setting {name}", stored.fixed.get(name), plan.fixed.get(name))
                for name in {**stored.fixed, **plan.fixed}
            ),
        )
        if not _alike(before, after)
    ]
    refuse(path, "with another plan", found)


def check_rig(path: Path | None, stored: Sweep, rig: Rig) -> None:
    """As far as that can be told before any instrument is dialled."""
    _check_facts(path, stored, rig, rig.calibration, None)
    refuse(path, "of another array", _retuned(stored, rig))


def check_monitor(path: Path | None, stored: Sweep, monitor: Monitor) -> None:
    """As `check_rig`, and the knobs that the sweep leaves alone must stand where they stood."""
    rig, guard = monitor.runtime.rig, monitor.guard
    _check_facts(path, stored, rig, monitor.calibration, monitor.runtime.status().stream)
    moved = stored.points[0].knobs if stored.points else stored.plan.settings(0.0, 0.0)
    if not stored.points and _parameters(stored.plan, rig):
        return  # Which knobs it moves is known from its first point on.
    found = [
        changed(f"knob {name}", *(f"at {x:.7g} {guard.knobs[name].unit}".rstrip() for x in pair))
        for name, then in stored.start["knobs"].items()
        if name not in moved
        and None not in (pair := (then, guard.values[name]))
        and not guard.stands_at(name, then)
    ]
    refuse(path, "made at other settings", found)
    refuse(path, "of another array", _retuned(stored, rig))


def check_targets(
    path: Path | None,
    stored: Sweep,
    rig: Rig,
    knobs_at: Callable[[int, float], Mapping[str, float]],
) -> None:
    """Limits decide how several knobs share one parameter, so a setting may now lead elsewhere."""
    slack = {knob.name: 1e-6 * (knob.limits[1] - knob.limits[0]) for knob in rig.knobs}
    for point in stored.points[:2] + stored.points[2:][-1:]:
        now = knobs_at(point.cut, point.value)
        found = [
            changed(f"knob {name}", *(None if x is None else f"{x:.7g}" for x in (then, wanted)))
            for name in {**point.knobs, **now}
            for then, wanted in [(point.knobs.get(name), now.get(name))]
            if then is None or wanted is None or abs(then - wanted) > slack[name]
        ]
        refuse(path, f"whose {stored.plan.vary.name} = {point.value:g} led elsewhere", found)


def stored_names(stored: Sweep, rig: Rig, names: Sequence[str]) -> list[str]:
    """The oscillators in the order of the file's lists, which the rig need not have kept."""
    calibrations = rig.file.calibrations if rig.file else []
    used = [each.names for each in calibrations if each.date == stored.start.get("calibration")]
    return list(stored.start.get("names") or (used[-1] if used else names))


def _check_facts(
    path: Path | None,
    stored: Sweep,
    rig: Rig,
    calibration: Calibration | None,
    stream: StreamInfo | None,
) -> None:
    now, names, start = sweep_facts(rig, stream), rig.names(stream), stored.start
    then = start.get("rig") or _shown_by(stored, rig, now, names)
    refuse(path, "of another rig", differences(then, now))
    if stored.points and (count := len(stored.points[0].frequency_hz)) != len(names):
        found = [changed("the number of oscillators", str(count), str(len(names)))]
        refuse(path, "of another rig", found)
    before, date = start.get("calibration"), calibration.date if calibration else None
    # In a file without facts, the calibration's own checks are all that vouches for the wiring.
    if before != date and (_parameters(stored.plan, rig) or "rig" not in start):
        found = [changed("the calibration's date", before, date)]
        if before and not date and rig.misfit:
            problem = f"holds a sweep made with a calibration, and {rig.misfit}"
            raise InputError(problem, str(path), remedy=Remedy.RECALIBRATE)
        refuse(path, "made with another calibration", found)


def _parameters(plan: Plan, rig: Rig) -> set[str]:
    return set(plan.settings(0.0, 0.0)) - {knob.name for knob in rig.knobs}


def _written(value: Axis | float | str | None) -> str | None:
    if isinstance(value, Axis):
        return f"{value.name}={value.start}:{value.stop}:{value.points}"
    return None if value is None else str(value)


def _alike(first: Any, second: Any) -> bool:
    """As in "0.5 V", "500mV" and 0.5."""
    if isinstance(first, Axis) and isinstance(second, Axis):
        ends = _alike(first.start, second.start) and _alike(first.stop, second.stop)
        return ends and (first.name, first.points) == (second.name, second.points)
    try:
        (a, unit), (b, other) = _measure(first), _measure(second)
    except InputError:
        return bool(first == second)
    return f"{a:.12g}" == f"{b:.12g}" and (unit == other or "" in (unit, other))


def _measure(written: Any) -> tuple[float, str]:
    try:
        return float(written) + 0, ""
    except (TypeError, ValueError):
        value, unit = quantity(written, ("V", "A", "Hz", "deg"), "0.5 V")
        return value + 0, unit


def _retuned(stored: Sweep, rig: Rig) -> list[str]:
    """A simulator's parameters that the sweep does not set, and that are not as they were."""
    start, parameters = stored.start, _parameters(stored.plan, rig)
    if not isinstance(rig.source, Tunable) or start.get("calibration") or not start.get("model"):
        return []
    then, now = model_from_json(start["model"]), rig.source.model
    if parameters and "rig" in start and not stored.finished:
        return []  # Each point sets the whole model, from the stored one.
    if then.size != now.size:
        return [changed("the number of oscillators", str(then.size), str(now.size))]
    names = stored_names(stored, rig, rig.names(None))
    labels = [*SHARED, *(f"omega:{name}" for name in names)]
    labels += [f"omega of channel {i + 1}" for i in range(len(names), now.size)]
    channels = [channel - 1 for _, channel in rig.file.inputs()] if rig.file else []
    swept = {labels.index(name) for name in parameters & {*labels}}
    moved = stored.plan.settings(0.0, 0.0)
    for tunes in (knob.tunes for knob in rig.knobs if knob.tunes and knob.name in moved):
        kind, _, place = tunes.partition(":")
        own = (channels or range(now.size))[int(place)] + OMEGA if place else SHARED.index(kind)
        swept.add(own)
    found = [
        changed(label, f"{before:.9g}", f"{after:.9g}")
        for i, (label, before, after) in enumerate(
            zip(labels, as_vector(then), as_vector(now), strict=True)
        )
        if i not in swept and not np.isclose(before, after, rtol=1e-9, atol=1e-9)
    ]
    before, after = model_to_json(then), model_to_json(now)
    found += [f"{key} has changed" for key in _UNEQUAL if before.get(key) != after.get(key)]
    return found + [changed("gain", str(then.gain), str(now.gain))] * (then.gain != now.gain)


def _shown_by(stored: Sweep, rig: Rig, now: Facts, present: Sequence[str]) -> Facts:
    """The facts of a sweep that stored none: `now`, but for what its plan and points show."""
    plan, start = stored.plan, stored.start
    then = {table: dict(keys) for table, keys in now.items() if not table.startswith("knobs.")}
    then["array"]["origin"] = stored.origin
    for name in start["knobs"]:
        then[f"knobs.{name}"] = dict(now.get(f"knobs.{name}", {}))
    for axis, unit in zip((plan.vary, plan.across), stored.units, strict=True):
        if axis and axis.name in start["knobs"]:
            then[f"knobs.{axis.name}"] |= texts(unit=unit)
    names = stored_names(stored, rig, present)
    if start.get("model") and (model := model_from_json(start["model"])).size == len(names):
        for name, partners in zip(names, neighbours(names, model.topology), strict=True):
            then.setdefault(f"oscillators.{name}", {})["topology"] = partners
    return then
