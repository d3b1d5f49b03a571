"""Asking each device of a rig who it is, and each knob where it stands."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..acquire import Station
from ..control.knob import Knob
from ..control.ramp import Position
from ..errors import HilsyncError
from .load import build_knobs, build_stations, naming, read_rig_file
from .schema import split_channel


def probe_rig(path: Path) -> list[dict[str, Any]]:
    rig = read_rig_file(path)[1]
    with naming(path):
        stations = build_stations(rig)
        knobs = build_knobs(rig, stations)
    try:
        for station in stations.values():
            station.start()
        return [
            {"name": name, "driver": rig.devices[name].driver}
            | _device(
                station, [k for k in knobs if split_channel(rig.knobs[k.name].output)[0] == name]
            )
            for name, station in stations.items()
        ]
    finally:
        for station in stations.values():
            station.stop()
        for station in stations.values():
            station.join()


def probe_lines(devices: list[dict[str, Any]]) -> Iterator[str]:
    for each in devices:
        yield f"{each['name']} ({each['driver']}): {each['identity'] or each['problem']}"
        for knob in each["knobs"]:
            value = "unknown" if knob["value"] is None else f"{knob['value']:g} {knob['unit']}"
            yield f"  knob {knob['name']}: {knob['problem'] or value}"


def _device(station: Station, knobs: list[Knob]) -> dict[str, Any]:
    try:
        station.wait_connected()
    except HilsyncError:
        return {"ok": False, "identity": None, "problem": station.health.problem, "knobs": []}
    found = [_knob(knob) for knob in knobs]
    ok, identity = not any(knob["problem"] for knob in found), station.health.identity
    return {"ok": ok, "identity": identity or "built in", "problem": None, "knobs": found}


def _knob(knob: Knob) -> dict[str, Any]:
    position, problem = Position(knob), None
    try:
        if (value := position.read()) is not None:
            position.within_limits(value)
    except HilsyncError as error:
        problem = str(error)
    return {"name": knob.name, "value": position.value, "unit": knob.unit, "problem": problem}
