"""The points of a driven sweep, as they come: kept for each resonator, and saved at once."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import HilsyncError, InputError
from ...readers.resonators.saved import TITLE, comment
from ...resonator.data import Response
from ...util.files import check_output, writing
from ...util.units import with_prefix
from .listening import Loss


def files_for(path: Path, names: Sequence[str]) -> list[Path]:
    """A file for each resonator. Raises if one exists, since it may hold a night's work."""
    check_output("csv", path, [".csv"])
    labels = [re.sub(r"[^\w.-]+", "_", name)[:40] for name in names]
    if len({label.casefold() for label in labels}) < len(labels):
        labels = [f"{i}-{label}" for i, label in enumerate(labels, 1)]
    files = [path.with_stem(f"{path.stem}-{each}") for each in labels] if names[1:] else [path]
    for file in files:
        with writing(file):
            if file.exists():
                raise InputError(f"{file} exists; give another name", "csv")
    return files


class Points:
    """One resonator's. `drive_unit` is None if the drive is not known."""

    def __init__(self, name: str, drive_unit: str | None, path: Path | None) -> None:
        self._name, self._path = name, path
        self._rows: list[tuple[float, complex, float | None]] = []
        self._lost_hz: dict[Loss, list[float]] = {}
        self._notes: list[str] = []
        drive = [] if drive_unit is None else [f"Drive ({drive_unit})"]
        self._heading = ",".join(["Frequency (Hz)", "X (V)", "Y (V)", *drive])
        self._begun = False

    def begin(self, notes: Sequence[str]) -> None:
        """Makes the file, so that a folder which cannot be written shows before any knob moves."""
        self._notes += notes
        self._write("x", TITLE, *map(comment, notes), self._heading)

    def end(self, notes: Sequence[str]) -> None:
        """A file without a point would only stand in the way of the next try, and is removed."""
        further = [*notes, *(_left_out(loss, hertz) for loss, hertz in self._lost_hz.items())]
        self._notes += further
        if self._begun and self._path is not None:
            # The points are safe, and a failure here would hide why the sweep ended.
            with contextlib.suppress(HilsyncError, OSError):
                if self._rows:
                    self._write("a", *map(comment, further))
                else:
                    self._path.unlink()

    def add(self, frequency_hz: float, found: complex | Loss, drive: float | None) -> None:
        if isinstance(found, Loss):
            self._lost_hz.setdefault(found, []).append(frequency_hz)
            return
        self._rows.append((frequency_hz, found, drive))
        cells = [f"{frequency_hz:.15g}", f"{found.real:.8g}", f"{found.imag:.8g}"]
        self._write("a", ",".join(cells if drive is None else [*cells, f"{drive:.8g}"]))

    def response(self) -> Response:
        drives = [drive for _, _, drive in self._rows if drive is not None]
        return Response(
            np.array([hertz for hertz, _, _ in self._rows], float),
            np.array([value for _, value, _ in self._rows], np.complex128),
            np.array(drives) if drives else None,
            "V",
            self._name,
            tuple(self._notes),
        )

    def _write(self, mode: str, *lines: str) -> None:
        """The file is closed after each point, so nothing waits in a buffer."""
        if self._path is not None:
            with writing(self._path), self._path.open(mode, encoding="utf-8") as file:
                self._begun = True
                file.writelines(f"{line}\n" for line in lines)


def _left_out(loss: Loss, hertz: list[float]) -> str:
    low, high = (with_prefix(each(hertz), "Hz", 9) for each in (min, max))
    where = f"at {low}" if low == high else f"from {low} to {high}"
    count = "1 point is" if len(hertz) == 1 else f"{len(hertz):,} points are"
    return f"{count} left out, {where}: {loss.value}."
