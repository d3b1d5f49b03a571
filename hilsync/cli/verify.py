"""`hilsync verify`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError
from ..util.text import printable
from . import options


def verify(
    rig: Annotated[Path, Argument(metavar="RIG", help="A rig with knobs for frequencies.")],
    detune: Annotated[
        float, Option(metavar="SHARE", help="The largest step, as a share of a knob's range.")
    ] = 0.1,
    dwell_s: Annotated[
        float | None,
        Option("--dwell", metavar="S", help="Time at each step. By default, as long as needed."),
    ] = None,
    settings: options.Settings = None,
    arm: options.Arm = False,
    emulate: options.Emulate = False,
    record: options.Record = None,
    as_json: options.Json = False,
    trace: options.Trace = None,
) -> None:
    """Detune each oscillator a little, to tell whether it is locked, free, or only a leak."""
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
