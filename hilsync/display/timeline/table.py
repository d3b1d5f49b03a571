"""A timeline as columns of numbers."""

from typing import Any

from .data import Timeline


def columns_of(timeline: Timeline) -> dict[str, Any]:
    """Each lane has its own times, and each setting too. A row gives its least and its greatest."""
    columns: dict[str, Any] = {}
    for lane in timeline.lanes:
        kind, unit = lane.key.partition(":")[0], f" ({lane.unit})" * bool(lane.unit)
        for name, rows in zip(lane.names, lane.curves, strict=True):
            timed = f"{name} " if lane.is_setting else "signal " * (kind == "signal")
            name = name if lane.is_setting or kind == "order" else f"{kind} {name}"
            if len(rows):
                columns.setdefault(f"{timed}from (s)", rows.first_s)
                columns.setdefault(f"{timed}to (s)", rows.last_s)
                columns[f"{name}, least{unit}"] = rows.low[:, 0]
                columns[f"{name}, greatest{unit}"] = rows.high[:, 0]
    return columns
