"""The run file's tables, and how a frame is written in them."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..history.series import Step, parameter_steps
from ..interfaces.data import Frame, FrameInfo, Move, RecordInfo
from ..util.arrays import Array

SUFFIX = ".hilsync"
FORMAT = 1
APPLICATION_ID = int.from_bytes(b"HLSY", "big")
SCHEMA = f"""
PRAGMA page_size = 16384;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE frames (
    id INTEGER PRIMARY KEY, first_s REAL NOT NULL, last_s REAL NOT NULL, count INTEGER NOT NULL,
    after_gap INTEGER NOT NULL, unix_s REAL NOT NULL, skew_s REAL, span_s REAL,
    flags BLOB NOT NULL, frequency_hz BLOB, growth_per_s BLOB, z BLOB NOT NULL
);
CREATE INDEX frames_by_time ON frames (last_s, first_s, count, after_gap);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, time_s REAL NOT NULL, unix_s REAL NOT NULL, kind TEXT NOT NULL,
    json TEXT NOT NULL
);
CREATE INDEX events_by_time ON events (kind, time_s);
CREATE TABLE raw (
    id INTEGER PRIMARY KEY, time_s REAL NOT NULL, last_s REAL NOT NULL, device INTEGER NOT NULL,
    first_s REAL NOT NULL, rate_hz REAL NOT NULL, scale REAL NOT NULL, dtype TEXT NOT NULL,
    channels INTEGER NOT NULL, samples BLOB NOT NULL
);
CREATE INDEX raw_by_time ON raw (last_s, time_s);
"""
FRAME_COLUMNS = (
    "first_s, last_s, count, after_gap, unix_s, skew_s, span_s, flags, frequency_hz, "
    "growth_per_s, z"
)
IS_WRITE = "kind = 'knob' AND json_extract(json, '$.event') IS 'write'"
"""The condition on an event that `Event.move` has, for SQL."""
_LARGEST_ROW = 1 << 20
SILENCE, LEAST_SILENCE_S = "silence_s", 0.5
"""The detail of an event that came so long after the newest amplitude, or longer."""


@dataclass(frozen=True)
class Event:
    """Something that a run file lists with its time: a note, an alert, a write to a knob.

    Attributes
    ----------
    time_s
        When, in seconds on the run's clock. It is the time of the newest complex amplitude then.
    unix_s
        When, in seconds of Unix time.
    kind
        Such as "note", "alert", "request" (a setting that was asked for), "knob", "link" or "model"
        (a simulator's settings). The manual's page on run files lists them all.
    details
        A dictionary whose keys depend on the kind. Most kinds have a `text`.
    """

    time_s: float
    unix_s: float
    kind: str
    details: dict[str, Any]

    @property
    def move(self) -> Move | None:
        """For hilsync's own use. What the analysis has to allow for."""
        wrote = self.kind == "knob" and self.details.get("event") == "write"
        return Move(self.time_s, not wrote) if wrote or self.kind == "trim" else None

    @property
    def at_s(self) -> float:
        """For hilsync's own use. Where a timeline has it, which may be within a gap."""
        return math.nextafter(self.time_s + float(self.details.get(SILENCE, 0.0)), math.inf)

    @property
    def steps(self) -> list[Step]:
        """For hilsync's own use. The settings that it tells of."""
        details = self.details
        if self.kind == "model":
            return parameter_steps(self.time_s, details)
        if self.kind == "knob" and "value" in details:
            name, unit = str(details.get("knob")), details.get("unit", "")
            return [Step.of_setting(self.at_s, name, unit, details["value"])]
        return []


def is_run_file(path: Path) -> bool:
    """By its content, or else by its name, so that a damaged one gets the right message."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                if file.read(72)[68:] == b"HLSY":
                    return True
    except OSError:
        pass
    return path.suffix.lower() == SUFFIX


def joined(frames: list[tuple[Frame, float]]) -> list[tuple[Frame, float]]:
    """Frames that follow one another with the same flags, as one. Each has its Unix time."""
    groups: list[list[tuple[Frame, float]]] = []
    size = 0
    for frame, unix_s in frames:
        last = groups[-1][-1][0] if groups else None
        apart = last is None or frame.after_gap or frame.record_info or size > _LARGEST_ROW
        if apart or not (last and np.array_equal(frame.flags, last.flags)):  # type: ignore[arg-type]
            groups.append([])
            size = 0
        groups[-1].append((frame, unix_s))
        size += frame.z.nbytes
    rows = []
    for group in groups:
        (last, unix_s), z = group[-1], np.concatenate([frame.z for frame, _ in group])
        rows.append((replace(group[0][0], z=z, skew_s=last.skew_s), unix_s))
    return rows


def frame_row(setup: FrameInfo, frame: Frame, unix_s: float) -> tuple[Any, ...]:
    flags = np.zeros(len(setup.names), np.uint8) if frame.flags is None else frame.flags
    record_info = frame.record_info
    return (
        frame.first_s,
        frame.last_s(setup),
        len(frame.z),
        int(frame.after_gap),
        unix_s,
        frame.skew_s,
        record_info and record_info.span_s,
        flags.astype(np.uint8).tobytes(),
        record_info and _bytes(record_info.frequency_hz),
        None
        if record_info is None or record_info.growth_per_s is None
        else _bytes(record_info.growth_per_s),
        frame.z.astype("<c8", copy=False).tobytes(),
    )


def _bytes(values: Array) -> bytes:
    return values.astype("<f8").tobytes()


def frame_from(setup: FrameInfo, row: tuple[Any, ...]) -> Frame:
    first_s, _, count, after_gap, _, skew_s, span_s, flags, frequency_hz, growth_per_s, z = row
    n, record_info = len(setup.names), None
    if setup.kind == "records":
        hertz = np.frombuffer(frequency_hz, "<f8").reshape(n)
        growth = None if growth_per_s is None else np.frombuffer(growth_per_s, "<f8").reshape(n)
        record_info = RecordInfo(float(first_s), float(span_s), hertz, growth_per_s=growth)
    return Frame(
        np.frombuffer(z, "<c8").reshape(count, n),
        float(first_s),
        np.frombuffer(flags, np.uint8).reshape(n),
        bool(after_gap),
        record_info=record_info,
        skew_s=skew_s,
    )


def cut(setup: FrameInfo, frame: Frame, start_s: float, end_s: float) -> Frame:
    """Its amplitudes between these times. A record is left whole."""
    if (step_s := setup.interval_s) is None:
        return frame
    low, high = ((t - frame.first_s) / step_s for t in (start_s, end_s))
    first = math.ceil(max(low - 1e-3, 0))
    return replace(
        frame,
        z=frame.z[first : math.floor(min(high + 1e-3, len(frame.z))) + 1],
        first_s=frame.first_s + first * step_s,
        after_gap=frame.after_gap and first == 0,
    )


def setup_from(data: dict[str, Any]) -> FrameInfo:
    return FrameInfo(**{k: tuple(v) if isinstance(v, list) else v for k, v in data.items()})  # type: ignore[arg-type]


def to_json(value: Any) -> str:
    def finite(each: Any) -> Any:
        if isinstance(each, dict):
            return {key: finite(item) for key, item in each.items()}
        return None if isinstance(each, float) and not math.isfinite(each) else each

    return json.dumps(finite(value))
