"""`hilsync gui`"""

import os
import sys
from contextlib import nullcontext, suppress
from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument

from hilsync.cli import options
from hilsync.cli.help import Heading, Task, described
from hilsync.errors import HilsyncError, InputError
from hilsync.util.files import check_output
from hilsync.util.lazy import uncollected

_FALLBACK_S = 10.0
_SCREENSHOT_S = 5.0


@described(
    Task.WATCH,
    {
        "Open the window on a simulated chain of 8.": "hilsync",
        "Rehearse a rig on emulated instruments.": (
            "hilsync examples/pair-on-lock-ins.toml --emulate"
        ),
        "Look through a run file.": "hilsync night.hilsync",
        "Save a picture of a rig's window after 2 seconds.": (
            "hilsync gui rig.toml --duration 2 --screenshot window.png"
        ),
    },
)
def gui(
    paths: Annotated[
        list[Path] | None,
        Argument(
            metavar="[RIG|FILE...]",
            help="A rig file (.toml), recordings, or a bare resonator's driven sweep or ring-down.",
            show_default="a simulated chain of 8",
        ),
    ] = None,
    duration: Annotated[
        float | None, options.duration_option("until it is closed; 5 with --screenshot")
    ] = None,
    screenshot: Annotated[
        Path | None,
        Heading.OUTPUT.option(
            "--screenshot PNG",
            "Save a picture of the window into this file, then close it. This needs no display.",
        ),
    ] = None,
    emulate: options.Emulate = False,
    record: options.Record = None,
    raw: options.Raw = False,
    rate: options.Rate = None,
    columns: options.Columns = None,
    kind: options.SignalKind = None,
    variable: options.Variable = None,
    carrier: options.Carrier = None,
    trace: options.Trace = None,
    follow: Annotated[
        bool,
        Heading.RUNNING.option("--follow", "Watch a run file while another process records it."),
    ] = False,
    channels_in: options.ChannelsIn = None,
    time_columns: options.TimeColumns = None,
    on_alert: options.OnAlert = None,
) -> None:
    """Open the window on a rig or a recording. The default command.

    On a rig, the window shows the array live, and can move its knobs. On a recording, it shows the
    whole history. Where there is no display, the terminal view is shown instead, for 10 seconds or
    for --duration.
    """
    seconds = options.seconds_to_run(duration)
    check_output("screenshot", screenshot, [".png"])
    if screenshot is not None:
        seconds = duration or _SCREENSHOT_S

    from .probe import Trial

    trial = Trial()  # It runs while the rest loads.
    if trial.may_succeed:
        with uncollected(), suppress(ImportError):  # The trial tells what is missing.
            import_module(".application", __package__)
    from hilsync.monitor.alert_program import AlertProgram
    from hilsync.recording.format import SUFFIX, is_run_file
    from hilsync.util import logs

    from .opening import Choice, rig_of

    chosen = options.file_options(
        rate,
        columns,
        kind,
        variable,
        carrier=carrier,
        channels_in=channels_in,
        time_columns=time_columns,
    )
    choice = Choice(tuple(paths or ()), emulate, options=chosen, follow=follow)
    problem = trial.obstacle()
    described = rate or columns or kind or variable or carrier or channels_in or time_columns
    if follow and (len(choice.paths) != 1 or described or not is_run_file(choice.paths[0])):
        raise InputError(f"takes one run file ({SUFFIX}), which describes itself", "follow")
    if choice.rig or not paths:
        if described or len(choice.paths) > 1:
            raise InputError("give a rig alone: the options for recordings do not apply to it")
    elif emulate or record:
        raise InputError("applies to a rig, not to a recording", "emulate" if emulate else "record")
    if follow:
        from hilsync.recording.follow import wait_for_amplitudes

        wait_for_amplitudes(choice.paths[0], logs.tell)
    if problem and screenshot:  # A picture needs no screen.
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        problem = Trial().obstacle()
    if problem is None:
        from .application import show

        with nullcontext() if on_alert is None else AlertProgram(on_alert) as program:
            show(choice, record, raw, seconds, screenshot, program)
    elif screenshot:
        raise HilsyncError(problem)
    else:
        from hilsync.cli.alerts import announcer
        from hilsync.cli.live import watch
        from hilsync.monitor import Monitor

        with announcer(on_alert, choice.rig, record) as announced, rig_of(choice) as rig:
            with suppress(OSError):
                print(f"{problem} Showing the terminal view instead.", file=sys.stderr, flush=True)
            watch(announced(Monitor(rig, record=record, raw=raw)), duration or _FALLBACK_S)
