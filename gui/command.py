"""`hilsync gui`"""

import os
import sys
from contextlib import nullcontext, suppress
from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hilsync.cli import options
from hilsync.errors import HilsyncError, InputError
from hilsync.util.files import check_output
from hilsync.util.lazy import uncollected

_FALLBACK_S = 10.0
_SCREENSHOT_S = 5.0


def gui(
    paths: Annotated[
        list[Path] | None,
        Argument(
            metavar="[RIG|FILE...]",
            help="A rig (.toml), a recording or a resonator's sweep. Default: a simulation.",
        ),
    ] = None,
    duration: options.Duration = None,
    screenshot: Annotated[
        Path | None, Option(metavar="PNG", help="Save a picture of the window, then close it.")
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
        bool, Option("--follow", help="Watch a run file while another process records it.")
    ] = False,
    channels_in: options.ChannelsIn = None,
    time_columns: options.TimeColumns = None,
    on_alert: options.OnAlert = None,
) -> None:
    """Open the window. This is the default command."""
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
