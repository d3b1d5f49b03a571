"""`hilsync run`"""

from typing import Annotated

from ..errors import InputError
from . import options
from .help import Heading, Task, described


@described(
    Task.WATCH,
    {
        "Watch a simulated chain of 8 for 5 seconds.": "hilsync run --duration 5",
        "Rehearse a rig on emulated instruments.": (
            "hilsync run examples/pair-on-lock-ins.toml --emulate"
        ),
        "Record your own rig, with a note.": (
            "hilsync run rig.toml --record first.hilsync --note cooldown"
        ),
        "Ramp a knob to 0.5 V, and watch what the array does.": (
            "hilsync run rig.toml --arm --set bias_A=0.5V"
        ),
    },
)
def run(
    rig: options.RigPath = None,
    duration: options.Duration = None,
    emulate: options.Emulate = False,
    record: options.Record = None,
    raw: options.Raw = False,
    notes: Annotated[
        list[str] | None,
        Heading.RECORDING.option(
            "--note TEXT",
            "With --record, store this note in the run file. Repeat it to store several.",
        ),
    ] = None,
    settings: options.Settings = None,
    arm: options.Arm = False,
    on_alert: options.OnAlert = None,
    as_json: options.Json = False,
    trace: options.Trace = None,
) -> None:
    """Watch an array in the terminal, and record it if you wish.

    It shows whether the array is locked, with each oscillator's frequency, amplitude and phase, and
    ends with a summary. No knob moves unless you give --arm and --set.
    """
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
