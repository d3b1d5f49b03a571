"""`hilsync probe`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ..errors import HilsyncError
from ..util.text import printable
from .help import Task, described
from .options import Emulate, Json, Trace


@described(
    Task.SET_UP,
    {
        "Try it on emulated instruments.": "hilsync probe examples/pair-on-lock-ins.toml --emulate",
        "Check your own instruments.": "hilsync probe rig.toml",
        "Keep all that was sent and received, to see why a link fails.": (
            "hilsync probe rig.toml --trace trace.txt"
        ),
    },
)
def probe(
    rig: Annotated[
        Path, Argument(metavar="RIG", help="A rig file (.toml). Only its own addresses are tried.")
    ],
    emulate: Emulate = False,
    as_json: Json = False,
    trace: Trace = None,
) -> None:
    """Check that each instrument of a rig answers.

    It reports each instrument's identity and each knob's value, and says what to try where one
    fails. It changes no output and starts no acquisition. The exit code is 1 if something is not
    ready.
    """
    from ..rig.load import rig_file
    from ..rig.probe import probe_lines, probe_rig
    from .output import print_json

    with rig_file(rig, emulate) as used:
        devices = probe_rig(used or rig)
    if as_json:
        print_json({"devices": devices})
    else:
        print(printable("\n".join(probe_lines(devices))))
    if wrong := [each["name"] for each in devices if not each["ok"]]:
        report = f"attach {trace}" if trace else "probe again with --trace FILE, and attach that"
        raise HilsyncError(
            f"not ready: {', '.join(wrong)}. If the steps given do not help, {report} to a report"
        )
