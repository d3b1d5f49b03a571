"""`hilsync run`"""

from typing import Annotated

from typer import Option

from ..errors import InputError
from . import options


def run(
    rig: options.RigPath = None,
    duration: options.Duration = None,
    emulate: options.Emulate = False,
    record: options.Record = None,
    raw: options.Raw = False,
    notes: Annotated[
        list[str] | None, Option("--note", metavar="TEXT", help="Store a note in the recording.")
    ] = None,
    settings: options.Settings = None,
    arm: options.Arm = False,
    on_alert: options.OnAlert = None,
    as_json: options.Json = False,
    trace: options.Trace = None,
) -> None:
    """Monitor an array in the terminal, until Ctrl-C."""
    seconds, named = options.seconds_to_run(duration), options.named_values(settings)
    if record is None and (raw or notes):
        raise InputError("applies only with --record FILE", "raw" if raw else "note")
    from ..monitor import Monitor
    from ..rig import opened_rig
    from .alerts import announcer
    from .experiment import check_early
    from .live import watch

    with announcer(on_alert, rig, record) as announced, opened_rig(rig, emulate) as loaded:
        check_early(loaded, named, arm)
        monitor = announced(Monitor(loaded, record=record, raw=raw))
        watch(monitor, seconds, as_json, named, notes or (), arm)
