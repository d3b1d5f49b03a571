"""`hilsync probe`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ..errors import HilsyncError
from ..util.text import printable
from .options import Emulate, Json, Trace


def probe(
    rig: Annotated[Path, Argument(metavar="RIG", help="Only its own addresses are tried.")],
    emulate: Emulate = False,
    as_json: Json = False,
    trace: Trace = None,
) -> None:
    """Report what answers at each address of a rig. Changes no output."""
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
