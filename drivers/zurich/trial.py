"""A program of its own, which tries whether a LabOne data server answers in time.

The vendor's library holds Python's global lock while it waits for a server, so no thread of the
same process can run meanwhile, let alone end the wait. This file is run by its path and imports
nothing of hilsync's, so that it starts quickly, and never runs the user's script again.
"""

import faulthandler
import importlib
import json
import runpy
import sys
from typing import Any

MARK = "hilsync trial: "
"""Starts each line of the report, since the vendor's library may print too."""
SERVER, DEVICE, FAILED, DONE = "server", "device", "failed", "done"
_PARTING_S = 1.0
"""For disconnecting, which is only a courtesy to the server."""


def attach(session: Any, device: str, interfaces: list[str]) -> None:
    """Have the server connect to the device, by the first interface that works."""
    for interface in interfaces:
        try:
            session.connectDevice(device, interface)
        except RuntimeError:
            if interface == interfaces[-1]:
                raise
        else:
            return


def _report(stage: str, said: str = "") -> None:
    print(f"\n{MARK}{json.dumps([stage, said])}", flush=True)


def _begin(stage: str, deadline_s: float) -> None:
    """This watchdog needs no lock, and ends the process even if its parent is gone."""
    _report(stage)
    faulthandler.dump_traceback_later(deadline_s, exit=True)


def _try(order: dict[str, Any]) -> None:
    sys.path[:], source = order["path"], order["source"]
    is_file = source.endswith(".py")
    names = runpy.run_path(source) if is_file else vars(importlib.import_module(source))
    try:
        _begin(SERVER, order["server_s"])
        session = names["ziDAQServer"](*order["server"])
        _begin(DEVICE, order["device_s"])
        attach(session, order["device"], order["interfaces"])
    except Exception as error:
        _report(FAILED, str(error))
    else:
        _begin(DONE, _PARTING_S)
        session.disconnect()


if __name__ == "__main__":
    _try(json.load(sys.stdin))
