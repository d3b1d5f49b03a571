"""Asking each device of a rig who it is, and each knob where it stands."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..acquire import InstrumentWorker
from ..errors import HilsyncError
from ..guard.knob import Knob
from ..guard.position import Position
from . import advice
from .load import build_knobs, build_workers, naming, read_rig_file
from .schema import split_channel


def probe_rig(path: Path) -> list[dict[str, Any]]:
    rig = read_rig_file(path)[1]
    with naming(path):
        workers = build_workers(rig)
        knobs = build_knobs(rig, workers)
    try:
        for worker in workers.values():
            worker.warns = False
            worker.start()
        return [
            {"name": name, "driver": rig.devices[name].driver}
            | _device(
                worker, [k for k in knobs if split_channel(rig.knobs[k.name].output)[0] == name]
            )
            for name, worker in workers.items()
        ]
    finally:
        for worker in workers.values():
            worker.stop()
        for worker in workers.values():
            worker.join()


def probe_lines(devices: list[dict[str, Any]]) -> Iterator[str]:
    for each in devices:
        yield f"{each['name']} ({each['driver']}): {each['identity'] or each['problem']}"
        if each["next"]:
            yield f"  Next: {each['next']}"
        for knob in each["knobs"]:
            value = "unknown" if knob["value"] is None else f"{knob['value']:g} {knob['unit']}"
            yield f"  knob {knob['name']}: {knob['problem'] or value}"
            if knob["next"]:
                yield f"    Next: {knob['next']}"


def _device(worker: InstrumentWorker, knobs: list[Knob]) -> dict[str, Any]:
    try:
        worker.wait_connected()
    except HilsyncError:
        problem, step = worker.health.problem, advice.for_device(worker.name, worker.error)
        return {"ok": False, "identity": None, "problem": problem, "next": step, "knobs": []}
    found = [_knob(knob, worker.name) for knob in knobs]
    ok = not any(knob["problem"] for knob in found)
    identity = worker.health.identity or "built in"
    return {"ok": ok, "identity": identity, "problem": None, "next": None, "knobs": found}


def _knob(knob: Knob, device: str) -> dict[str, Any]:
    position, problem, step = Position(knob), None, None
    try:
        if (value := position.read()) is not None:
            position.within_limits(value)
    except Exception as error:  # A lab's own driver may give anything.
        problem = str(error) if isinstance(error, HilsyncError) else f"its driver failed: {error!r}"
        step = advice.for_knob(knob.name, device, error)
    found = {"name": knob.name, "value": position.value, "unit": knob.unit}
    return found | {"problem": problem, "next": step}
