"""A sweep's file: a line of JSON for the plan, and one more as each point is measured."""

import contextlib
import json
import os
from collections.abc import Callable, Iterator
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import filelock
from pydantic import TypeAdapter, ValidationError

from ..errors import HilsyncError, InputError
from ..text import read_text
from .result import Point, Sweep

SUFFIX = ".hilsweep"
FORMAT = 1
_SWEEP, _POINT = TypeAdapter(Sweep), TypeAdapter(Point)
_END = {"finished": True}


def open_sweep(path: str | PathLike[str]) -> Sweep:
    """A sweep as far as it got. A last line that a crash cut short is left out."""
    lines = [line for line in read_text(Path(path), 256 << 20).split("\n") if line.strip()]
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
        cuts = range(len(sweep.across))
        errors = [c.error or 0 for each in sweep.predicted for c in each]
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


def writer(path: Path | None, sweep: Sweep) -> Callable[[Point | None], None]:
    """Writes what `sweep` has so far. The function that it returns adds a point, or the end."""

    def put(target: Path, mode: str, *entries: Any) -> None:
        try:
            with target.open(mode, encoding="utf-8") as file:
                file.writelines(json.dumps(entry) + "\n" for entry in entries)
                file.flush()
                os.fsync(file.fileno())
            target.replace(path or target)
        except OSError as error:
            raise HilsyncError(f"could not write {path}: {error.strerror}") from None

    if path is None:
        return lambda point: None
    head = {"hilsweep": FORMAT, **asdict(sweep)}
    points = head.pop("points")
    put(path.with_name(f".{path.name}.part"), "w", head, *points)
    return lambda point: put(path, "a", _END if point is None else asdict(point))
