"""`hilsync verify`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ..errors import InputError
from ..util.text import printable
from . import options
from .help import Heading, Task, described


@described(
    Task.EXPERIMENT,
    {
        "Test each oscillator, with the knobs as they stand.": "hilsync verify rig.toml --arm",
        "Test at another coupling, with smaller steps.": (
            "hilsync verify rig.toml --arm --set coupling=1V --detune 0.05"
        ),
    },
)
def verify(
    rig: Annotated[
        Path, Argument(metavar="RIG", help="A rig file (.toml) with knobs that tune frequencies.")
    ],
    detune: Annotated[
        float,
        Heading.MEASUREMENT.option(
            "--detune SHARE", "The largest step, as a share of a knob's range, up to 0.5."
        ),
    ] = 0.1,
    dwell_s: Annotated[
        float | None,
        Heading.MEASUREMENT.option(
            "--dwell S",
            "How long to measure at each step, in seconds.",
            "about 1, and longer where in doubt",
        ),
    ] = None,
    settings: options.Settings = None,
    arm: options.Arm = False,
    emulate: options.Emulate = False,
    record: options.Record = None,
    as_json: options.Json = False,
    trace: options.Trace = None,
) -> None:
    """Test by experiment whether each oscillator is really locked.

    Two quiet oscillators can share a frequency by chance, and a dead one's channel can show a leak
    from its neighbour. This detunes each oscillator a little, sees whether the others follow, and
    puts the knob back. It needs --arm, and no calibration.
    """
    from ..experiments import verifying
    from ..experiments.wording import finding_reason, verification_lines
    from ..monitor import Monitor
    from ..rig import opened_rig
    from .experiment import check_early, shown
    from .live import armed_for
    from .output import print_json

    named = options.named_values(settings)
    verifying.check_options(detune, dwell_s)
    if not arm:
        raise InputError("is needed, since verifying moves the rig's knobs", "arm")
    with opened_rig(rig, emulate) as loaded:
        verifying.frequency_knobs(loaded.knobs)
        check_early(loaded, named, arm)
        with Monitor(loaded, record=record) as monitor, shown() as progress:
            if named:
                monitor.guard.set_all(armed_for(monitor, named, arm))
            found = verifying.verify(
                monitor, arm=True, detune=detune, dwell_s=dwell_s, progress=progress
            )
            progress.text = "Ramping the knobs to their safe values."
    if as_json:
        result = found.to_json()
        for entry, finding in zip(result["oscillators"], found.oscillators, strict=True):
            entry["reason"] = finding_reason(finding)
        print_json(result)
    else:
        print(printable("\n".join(verification_lines(found))))
