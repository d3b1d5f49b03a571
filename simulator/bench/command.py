"""`hilsync emulate`"""

import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument

from hilsync.cli.help import Heading, Task, described
from hilsync.cli.options import Duration
from hilsync.errors import InputError, positive

_FAULT_EVERY_S = 5.0


@described(
    Task.SET_UP,
    {
        "Serve a rig's instruments. Give rehearsal.toml to any other command.": (
            "hilsync emulate examples/pair-on-lock-ins.toml --write-rig rehearsal.toml"
        ),
        "Pull the cable of the device named left, every 5 seconds.": (
            "hilsync emulate rig.toml --write-rig faulty.toml --fault left:unplugged"
        ),
    },
)
def emulate(
    rig: Annotated[
        Path, Argument(metavar="RIG", help="A rig file (.toml). None of its own addresses is used.")
    ],
    write_rig: Annotated[
        Path,
        Heading.OUTPUT.option(
            "--write-rig OUT", "Write a copy of the rig file here, with the emulators' addresses."
        ),
    ],
    duration: Duration = None,
    fault: Annotated[
        list[str] | None,
        Heading.RUNNING.option(
            "--fault NAME:KIND",
            "Cause a fault of 0.3 s every 5 s. For a device, KIND is late, cut, garbled, lost, "
            "repeated, unplugged, reboot or overload. For an oscillator, it is dead, "
            "feedthrough or leakage. Repeat it for several.",
        ),
    ] = None,
) -> None:
    """Serve emulators of a rig's instruments, for any program to use.

    The emulators run on this computer, answer as the instruments do, and share one simulated array.
    To rehearse a single hilsync command, add --emulate to it instead.
    """
    from hilsync.guard.signals import as_interrupts
    from hilsync.util.files import check_output, replacing
    from hilsync.util.text import printable

    from .bench import Bench

    lasting_s = math.inf if duration is None else positive("--duration", duration)
    check_output("--write-rig", write_rig, (".toml",))
    with as_interrupts(), suppress(KeyboardInterrupt), Bench(rig) as bench:
        if write_rig.exists() and write_rig.samefile(rig):
            raise InputError("is the rig itself; give another name", "--write-rig")
        if write_rig.exists() and not _may_be_replaced(write_rig):
            raise InputError("exists, and is no rehearsal's rig; give another name", "--write-rig")
        faults = [written.rpartition(":")[::2] for written in fault or ()]
        for name, kind in faults:
            if not name:
                problem = f"{kind!r} is not DEVICE:KIND or OSCILLATOR:KIND, such as scope:late"
                raise InputError(problem, "--fault")
            try:
                bench.check_fault(name, kind)
            except InputError as error:
                raise InputError(error.problem, "--fault") from None
        with replacing(write_rig) as draft:
            draft.write_bytes(bench.rig_path.read_bytes())
        lines = [f"{name}: {address}" for name, address in bench.addresses.items()]
        lines.append(f"Wrote {write_rig}. Ctrl-C stops the emulators.")
        print(printable("\n".join(lines)), flush=True)

        end_s = time.monotonic() + lasting_s
        while (left_s := end_s - time.monotonic()) > _FAULT_EVERY_S:
            time.sleep(_FAULT_EVERY_S)
            for name, kind in faults:
                bench.fault(name, kind)
        time.sleep(max(left_s, 0))


def _may_be_replaced(path: Path) -> bool:
    from hilsync.rig.load import read_rig_file

    try:
        return path.stat().st_size == 0 or read_rig_file(path)[1].emulated
    except InputError:
        return False
