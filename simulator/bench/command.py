"""`hilsync emulate`"""

import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hilsync.errors import InputError, positive

_FAULT_EVERY_S = 5.0


def emulate(
    rig: Annotated[Path, Argument(metavar="RIG", help="None of its own addresses is used.")],
    write_rig: Annotated[
        Path, Option(metavar="OUT", help="Write the rig here, at the emulators' addresses.")
    ],
    duration: Annotated[float | None, Option(metavar="S", help="Stop after S seconds.")] = None,
    fault: Annotated[
        list[str] | None,
        Option(
            metavar="NAME:KIND",
            help="Every 5 s. For a device: late, cut, garbled, lost, repeated, unplugged, reboot "
            "or overload. For an oscillator: dead, feedthrough or leakage.",
        ),
    ] = None,
) -> None:
    """Serve emulators of a rig's instruments on this machine, until stopped."""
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
