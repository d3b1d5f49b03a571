"""`hilsync resonator RIG`: measuring the driven sweep that is then fitted."""

import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import HilsyncError, InputError
from ..util.text import printable
from . import options

if TYPE_CHECKING:
    from ..experiments import ResponsePlan
    from ..resonator.data import Response
    from ..resonator.result import Resonator
    from ..rig import Rig

SUFFIX = ".toml"


def plan_of(
    vary: str | None,
    drive: str | None,
    mode: str,
    settings: list[str] | None,
    wait_s: float | None,
) -> "ResponsePlan":
    from ..experiments import Axis, ResponsePlan
    from ..experiments.response.plan import USUAL_POINTS

    axis: Axis | str = vary or ""
    if vary and (":" in vary or "=" in vary):
        name, _, span = vary.rpartition("=")
        if len(parts := span.split(":")) not in (2, 3):
            problem = f"{vary!r} is not KNOB=FROM:TO:COUNT, such as frequency=79kHz:81kHz:101"
            raise InputError(problem, "vary")
        count = Axis.parse("vary", f"{name or 'KNOB'}={span}").points if parts[2:] else USUAL_POINTS
        axis = Axis(name, parts[0], parts[1], count)
    knob, _, levels = (drive or "").rpartition("=")
    if drive is not None and not (knob and levels):
        raise InputError(f"{drive!r} is not KNOB=A,B,C, such as level=50mV,100mV", "drive")
    drives = levels.split(",") if knob else []
    return ResponsePlan(axis, knob or None, drives, mode, options.named_values(settings), wait_s)


def topology_of(rig: "Rig", amplitudes: Sequence[float], given: str | None) -> str:
    """Raises for what would otherwise show only once the sweep is over."""
    from ..offline.outlook import check_amplitudes

    count = len(rig.names(None))
    check_amplitudes(amplitudes, count, "oscillators")
    if given is None and amplitudes and count > 1 and not isinstance(rig.topology, str):
        raise InputError("is needed, since the rig's is a matrix: all, ring or chain", "topology")
    return given or (rig.topology if isinstance(rig.topology, str) else "all")


def measured(
    path: Path,
    rig: "Rig",
    plan: "ResponsePlan",
    csv: Path | None,
    arm: bool,
    emulate: bool,
    on_alert: str | None,
) -> list["Response"]:
    """`rig` is the one at `path`. The plan is checked on it before any instrument is dialled."""
    from ..experiments import measure_response
    from ..experiments.response.points import files_for
    from ..monitor import Monitor
    from ..rig import opened_rig
    from .alerts import announcer
    from .experiment import shown

    steps = plan.steps({knob.name: knob for knob in rig.knobs})
    csv = csv or Path(time.strftime("resonator-%Y%m%d-%H%M%S.csv"))
    files = files_for(csv, rig.names(None))
    if not arm:
        raise InputError(f"is needed, since this moves {', '.join(steps.knobs)}", "arm")
    generator = [name for name in (steps.knob, steps.drive_knob) if name]
    try:
        with (
            announcer(on_alert, path, None) as announced,
            opened_rig(path, emulate, generator) as opened,
            announced(Monitor(opened)) as monitor,
            shown() as progress,
        ):
            # Closing takes the knobs to their safe values, so going back is a detour.
            return measure_response(monitor, plan, csv, arm=True, progress=progress, restore=False)
    finally:
        if saved := [str(file) for file in files if file.exists()]:
            print(printable(f"The points are in {', '.join(saved)}."), file=sys.stderr)


def fitted(responses: Sequence["Response"]) -> tuple[list["Resonator"], HilsyncError | None]:
    """Those that show a resonance, and the error for any that do not. One may be dead."""
    from ..resonator.sweep_fit import fit_sweep

    resonators, problems = [], []
    for response in responses:
        try:
            resonators.append(fit_sweep(response))
        except HilsyncError as error:
            said = error.problem if isinstance(error, InputError) else str(error)
            said = said if response.signal.size else "has no usable point"
            hint = ["Is the generator's level high enough? --drive sets it."]
            notes = [
                *response.notes,
                *hint * (response.drive is None and bool(response.signal.size)),
            ]
            problems.append(" ".join([f"the sweep of {response.name} {said.rstrip('.')}.", *notes]))
    return resonators, HilsyncError("\n".join(problems)) if problems else None
