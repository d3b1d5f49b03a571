"""`hilsync hold`"""

import contextlib
from pathlib import Path
from typing import Annotated

from typer import Argument

from ..errors import HilsyncError, InputError, Remedy, positive
from ..util.text import printable
from . import options
from .help import Heading, Task, described


@described(
    Task.EXPERIMENT,
    {
        "Keep the array locked until Ctrl-C.": "hilsync hold rig.toml --arm",
        "Keep a margin of 0.1 in β, and record the night.": (
            "hilsync hold rig.toml --arm --margin 0.1 --record held.hilsync"
        ),
        "Start a program of yours if the lock or a link is lost.": (
            "hilsync hold rig.toml --arm --on-alert notify.py"
        ),
    },
)
def hold(
    rig: Annotated[
        Path, Argument(metavar="RIG", help="A rig file (.toml) that has been calibrated.")
    ],
    margin: Annotated[
        float | None,
        Heading.KNOBS.option(
            "--margin BETA",
            "How far β is kept from the locking boundary, in model units.",
            "a fifth of β",
        ),
    ] = None,
    settings: options.Settings = None,
    duration: options.Duration = None,
    arm: options.Arm = False,
    emulate: options.Emulate = False,
    record: options.Record = None,
    on_alert: options.OnAlert = None,
    as_json: options.Json = False,
    trace: options.Trace = None,
) -> None:
    """Bring an array into lock, and keep it there against drift.

    It trims the knobs so that the array stays a margin inside its locking boundary. It needs a
    calibrated rig, and --arm. The exit code is 1 if the margin was out of reach at the end, or if a
    knob moved by itself.
    """
    from .. import experiments
    from ..experiments.wording import hold_lines
    from ..monitor import Monitor
    from ..rig import opened_rig
    from .alerts import announcer
    from .experiment import check_early, shown
    from .live import armed_for
    from .output import print_json

    named = options.named_values(settings)
    for name, value in {"duration": duration, "margin": margin}.items():
        if value is not None:
            positive(name, value)
    if not arm:
        raise InputError("is needed, since holding moves the rig's knobs", "arm")
    with announcer(on_alert, rig, record) as announced, opened_rig(rig, emulate) as loaded:
        if loaded.misfit:
            raise InputError(f"holding cannot start: {loaded.misfit}", remedy=Remedy.RECALIBRATE)
        check_early(loaded, named, arm)
        with announced(Monitor(loaded, record=record)) as monitor, shown() as progress:
            with contextlib.suppress(KeyboardInterrupt):
                if named and monitor.calibration:
                    monitor.guard.set_all(armed_for(monitor, named, arm))
                experiments.hold(monitor, duration, margin=margin, arm=True, progress=progress)
            progress.text = "Ramping the knobs to their safe values."
    if (report := progress.result) is None:
        raise KeyboardInterrupt
    # A source that restarted while it could not be read shows that only on the way to safety.
    report.strayed += [s for s in monitor.guard.strayed.values() if s not in report.strayed]
    if as_json:
        print_json(report.to_json())
    else:
        print(printable("\n".join(hold_lines(report))))
    if report.status == "out_of_reach":
        raise HilsyncError("the margin was out of reach at the end")
    if report.strayed:
        raise HilsyncError(f"{report.strayed[0]}; the array was not held throughout")
