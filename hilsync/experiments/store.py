"""A sweep's file: a line of JSON for the plan, and one more as each point is measured."""

import contextlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import filelock
from pydantic import PositiveFloat, TypeAdapter, ValidationError

from ..calibration.result import Facts
from ..errors import InputError
from ..interfaces.model_json import model_from_json
from ..util.files import replacing, writing
from ..util.text import encoding_of, read_text
from .result import Point, Sweep

FORMAT = 1
_MOST_BYTES = 256 << 20
_SWEEP, _POINT = TypeAdapter(Sweep), TypeAdapter(Point)
_NOTES = TypeAdapter(list[str])
_END = {"finished": True}


@dataclass
class _Start:
    """The shape of `Sweep.start`. The earliest files have only the first three."""

    knobs: dict[str, float | None]
    model: dict[str, Any] | None = None
    calibration: str | None = None
    rig: Facts | None = None
    names: list[str] | None = None
    topology: str | None = None
    window_s: PositiveFloat | None = None


_START = TypeAdapter(_Start)


def open_sweep(path: str | PathLike[str]) -> Sweep:
    """Read a sweep's file, as far as the sweep got.

    Parameters
    ----------
    path
        The .hilsweep file. A last line that a crash cut short is left out.

    Returns
    -------
    Sweep
        Its `finished` tells whether every point is there.

    Raises
    ------
    InputError
        If the file cannot be read as a sweep, or comes from a newer hilsync.
    """
    lines = [line for line in read_text(Path(path), _MOST_BYTES).split("\n") if line.strip()]
    try:
        head = json.loads(lines[0])
        version = head["hilsweep"]
        if version > FORMAT:
            raise InputError(f"has format {version}, from a newer hilsync; upgrade", str(path))
        sweep = _SWEEP.validate_python(head)
        for number, line in enumerate(lines[1:], 2):
            try:
                entry = json.loads(line)
            except ValueError:
                if number == len(lines):
                    break
                raise
            if entry == _END:
                sweep.finished = True
            else:
                sweep.points.append(_POINT.validate_python(entry))
                sweep.notes += _NOTES.validate_python(entry.get("notes", []))
        _START.validate_python(sweep.start)
        if model := sweep.start.get("model"):
            model_from_json(model)
        cuts = range(len(sweep.across))
        errors = [c.error or 0 for each in sweep.predicted for c in each]
        errors += [c.error or 0 for point in sweep.points for c in point.predicted or ()]
        whole = (len(sweep.predicted), len(sweep.units)) == (len(cuts), 2) and sweep.values[1:]
        if not whole or min(errors, default=0) < 0 or any(p.cut not in cuts for p in sweep.points):
            raise ValueError
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, ValidationError, RecursionError):
        raise InputError("is not a sweep's file, or is damaged", str(path)) from None
    return sweep


@contextlib.contextmanager
def locked(path: Path | None) -> Iterator[None]:
    if path is None:
        yield
        return
    name = path.with_name(f".{path.name}.lock")
    try:
        lock = filelock.FileLock(name, timeout=0).acquire()
    except filelock.Timeout:
        raise InputError("is in use by another sweep", str(path)) from None
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from None
    with lock:
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                name.unlink()


def writer(
    path: Path | None, sweep: Sweep, notes: Sequence[str] = ()
) -> Callable[[Point | None], None]:
    """Begins the file if there is none. The function that it returns adds a point, or the end.

    A file that exists is only changed in place, since Windows replaces none that a reader has open,
    and not before there is something to add. `notes` are stored with the next point.
    """
    if path is None:
        return lambda point: None
    whole_lines, unsaved = 1 + len(sweep.points), list(notes)
    if not (untidy := path.exists()):
        head = {"hilsweep": FORMAT, **asdict(sweep)}
        del head["points"]
        with writing(path):
            _put(draft := path.with_name(f".{path.name}.part"), "wb", head)
            draft.replace(path)

    def add(point: Point | None) -> None:
        nonlocal untidy, unsaved
        with writing(path):
            if untidy:
                _keep_lines(path, whole_lines)
            extra = {"notes": unsaved} if unsaved else {}
            _put(path, "ab", _END if point is None else asdict(point) | extra)
        untidy, unsaved = False, []

    return add


def _put(path: Path, mode: str, entry: dict[str, Any]) -> None:
    with path.open(mode) as file:
        file.write(json.dumps(entry).encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())


def _keep_lines(path: Path, count: int) -> None:
    """Drops what a crash left after `count` lines, and ends the last of them."""
    if encoding_of(data := path.read_bytes()) != "utf-8":  # An editor has saved it another way.
        data = read_text(path, _MOST_BYTES).encode()
        with replacing(path) as draft:
            draft.write_bytes(data)
    end, line = 0, b""
    for line in data.splitlines(keepends=True):
        end, count = end + len(line), count - bool(line.strip())
        if not count:
            break
    with path.open("r+b") as file:
        file.truncate(end)
        file.seek(end)
        file.write(b"" if line.endswith(b"\n") else b"\n")
