"""The terminal view of a running rig."""

import contextlib
import math
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live

from ..display import wording
from ..errors import HilsyncError, InputError
from ..monitor import Monitor
from ..monitor.view import View
from ..recording.recorder import IncompleteRecording
from ..theory.forecast import at_point
from ..util import logs
from ..util.background import BackgroundQueue
from .output import STALLED_S, plain, print_json, summary

_BARS = "▁▂▃▄▅▆▇█"
_Values = dict[str, float | None]


def watch(
    monitor: Monitor,
    seconds: float,
    as_json: bool = False,
    settings: Mapping[str, float | str] | None = None,
    notes: Sequence[str] = (),
    arm: bool = False,
) -> None:
    """Run the monitor for `seconds`, or until interrupted, and end with a summary.

    Knobs are ramped to `settings` meanwhile, if `arm` allows it.
    """
    console = Console(stderr=as_json)
    view, ramps, armed, early = None, [], [], False
    try:
        with monitor:
            with contextlib.suppress(KeyboardInterrupt):
                for note in notes:
                    monitor.note(note)
                if settings:
                    ramps = monitor.guard.start(armed_for(monitor, settings, arm))
                _follow(monitor, seconds, console, quiet=as_json)
            knobs = monitor.guard.values
            if armed := monitor.guard.armed:  # What is measured on the way back is left out.
                view, early = monitor.view(), not all(ramp.done for ramp in ramps)
                logs.tell("Ramping the knobs to their safe values.")
    except IncompleteRecording:
        _summarise(*_at_the_end(monitor, view, knobs, armed, early), console, as_json)
        raise
    view, knobs = _at_the_end(monitor, view, knobs, armed, early)
    if isinstance(view.error, HilsyncError | MemoryError):
        raise view.error
    if view.error is not None:
        raise HilsyncError(f"the run stopped: {view.error!r}") from view.error
    if monitor.guard.tripped:
        raise HilsyncError(f"{monitor.guard.tripped}. The knobs are back at their safe values")
    _summarise(view, knobs, console, as_json)
    if view.strayed:
        raise HilsyncError(f"{view.strayed[0]}; the run was not at its settings throughout")


def _at_the_end(
    monitor: Monitor, view: View | None, knobs: _Values, armed: Sequence[str], early: bool
) -> tuple[View, _Values]:
    """A source that restarted while it could not be read shows that only on the way to safety."""
    if view is None:
        return monitor.view(), knobs
    strayed = monitor.guard.strayed
    knobs = knobs | {name: None for name, said in strayed.items() if said not in view.strayed}
    units = {name: knob.unit for name, knob in monitor.guard.knobs.items()}
    said = ", ".join(
        f"{n} = unknown" if knobs[n] is None else f"{n} = {knobs[n]} {units[n]}".rstrip()
        for n in armed
    )
    note = f"Knobs before the ramp to their safe values: {said}{', still on the way' * early}."
    snapshot = replace(view.snapshot, notes=(*view.snapshot.notes, note))
    strays = tuple(dict.fromkeys([*view.strayed, *strayed.values()]))
    return replace(view, snapshot=snapshot, strayed=strays), knobs


def armed_for(monitor: Monitor, settings: Mapping[str, float | str], arm: bool) -> dict[str, float]:
    """The knob values for `settings`. They are checked before any knob is armed."""
    setpoint = monitor.runtime.resolver().resolve(settings)
    if setpoint.knobs:
        if not arm:
            raise InputError("moves outputs; add --arm to allow that", "set")
        monitor.guard.arm(*setpoint.knobs)
    monitor.runtime.requested(settings, setpoint.knobs)
    return monitor.runtime.apply(setpoint)


def _follow(monitor: Monitor, seconds: float, console: Console, quiet: bool) -> None:
    """The drawing has a thread of its own, so that a terminal that stalls cannot prolong a run."""
    ended, display = (
        threading.Event(),
        BackgroundQueue[Iterator[View]](partial(_draw, console, quiet)),
    )
    drawn = display.put(takewhile(lambda _: not ended.is_set(), _views(monitor, seconds)))
    try:
        for _ in _views(monitor, seconds):
            if drawn.done():
                drawn.result()
    finally:
        ended.set()
        display.wait(STALLED_S)


def _draw(console: Console, quiet: bool, views: Iterator[View]) -> None:
    if console.is_terminal:
        with Live(console=console, transient=True, auto_refresh=False) as live:
            for view in views:
                live.update(_screen(view, console.width), refresh=True)
        return
    due_s = 1.0  # A log file gets a line a second instead.
    for view in views:
        if view.running_s >= due_s and not quiet:
            console.print(plain(_line(view)), soft_wrap=True)
            due_s = math.floor(view.running_s) + 1


def _summarise(view: View, knobs: _Values, console: Console, as_json: bool) -> None:
    if view.model is not None and view.forecast is None:
        # The run was shorter than the curves take.
        z = view.snapshot.amplitude * np.exp(1j * view.snapshot.phase)
        view = replace(view, forecast=at_point(view.model, z if np.isfinite(z).all() else None))
    if as_json:
        print_json(view.snapshot.to_json() | _context(view) | {"knobs": knobs})
    else:
        console.print(_screen(view, console.width))


def _views(monitor: Monitor, seconds: float) -> Iterator[View]:
    while (view := monitor.view()).running_s < seconds and not view.finished:
        if monitor.guard.tripped:
            return
        yield view
        time.sleep(min(0.1, seconds - view.running_s))


def _line(view: View) -> str:
    snapshot = view.snapshot
    figures = wording.headline_figures(snapshot, wording.amplitude_unit(view))
    said = snapshot.reason if snapshot.state == "unknown" else figures
    said += "".join(f" · {each}" for each in wording.findings(snapshot))
    strayed = "".join(f" MOVED BY ITSELF: {each}." for each in view.strayed)
    return f"{view.running_s:6.0f} s  {snapshot.state.words}: {said}{strayed}"


def _screen(view: View, width: int) -> RenderableType:
    parts: list[RenderableType] = []
    if view.stream is not None:
        parts.append(plain(f"{view.stream.origin.upper()}  {view.stream.description}", "bold"))
    parts.append(summary(view.snapshot, wording.amplitude_unit(view)))
    if view.recording_problem:
        parts.append(plain(f"NOT RECORDING: {view.recording_problem}.", "bold red"))
    parts += [plain(f"MOVED BY ITSELF: {said}.", "bold red") for said in view.strayed]
    for link in view.links:
        if link.failures:
            now = f"down: {link.problem}" if link.problem else "up again"
            parts.append(plain(f"Link {link.name} failed {link.failures} time(s), and is {now}."))
    if len(order := view.history[:, 1]) > 1:
        shown = order[np.linspace(0, order.size - 1, min(order.size, width - 32, 80)).astype(int)]
        top = max(float(np.nanmax(shown, initial=0)), 1e-300)
        top = 1.0 if 0.1 < top < 1 else top
        bars = "".join(" " if math.isnan(r) else _BARS[min(int(8 * r / top), 7)] for r in shown)
        reach = f"{top:.2g} {wording.amplitude_unit(view)}".rstrip()
        parts += ["", plain(f"R(t), 0 to {reach}  {bars}")]
    if (model := view.model) is not None:
        parts.append(plain(wording.operating_point(model, view.errors)))
        parts.append(plain(wording.prediction(view.forecast, model.beta)))
    if view.loop is not None:
        parts.append(plain(wording.loop(view.loop)))
    return Group(*parts)


def _context(view: View) -> dict[str, Any]:
    model, forecast = view.model, view.forecast
    known = forecast is not None and math.isfinite(forecast.here)
    return {
        "origin": view.stream and view.stream.origin,
        "time_s": view.time_s,
        "links": [asdict(link) for link in view.links],
        "settings": model and {"alpha": model.alpha, "beta": model.beta, "K": model.K},
        "coupling": view.loop and asdict(view.loop),
        "full_locking": (
            {"beta": forecast.here, "theory": forecast.theory} if forecast and known else None
        ),
    }
