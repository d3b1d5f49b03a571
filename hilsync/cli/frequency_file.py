"""An array's natural frequencies, from a file as a lab saves it."""

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..errors import InputError, positive
from ..model import MAX_OSCILLATORS
from ..readers.formats import naming, read_list
from ..readers.table import Table
from ..util.arrays import Floats
from ..util.text import printable, read_text

_HEADING = re.compile(r"freq|omega|ω|detun|hz\b|^f_?0?$", re.IGNORECASE)
_UNCERTAINTY = re.compile(r"err|uncert|sigma|std|σ|±|width", re.IGNORECASE)
_DENSITY = re.compile(r"\W*(density|pdf|probability|g\W+(ω|omega|f)\b)", re.IGNORECASE)
_UNIT = re.compile(r"(?<![a-z])([kmg]?)(hz|rad/s)(?![a-z])", re.IGNORECASE)
_VALUE = re.compile(r"\d[.,]\d|^\W*\d+\W*$")
_SUMMARY = re.compile(r"\W*(total|sum|mean|average|avg|median|std)", re.IGNORECASE)
_MOST_BYTES = 256 << 20
_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "m": 1e-3, "G": 1e9, "g": 1e9}
_SURELY_HERTZ = 100.0
"""The model's ω are detunings of order 1. Values around this or more are frequencies."""


def read_frequencies(
    path: Path, rate_per_s: float | None, tell: Callable[[str], object]
) -> tuple[Floats, Floats | None]:
    """The file's ω as they stand, and the density at each if a column is headed as one.

    Given `rate_per_s`, they are hertz, and ω = 2π(f − mean)/rate.
    """
    table = read_list(path)
    with naming(path):
        if isinstance(header_lines := table.form.get("header_lines"), int):
            _check_lines(read_text(path, _MOST_BYTES).splitlines(), header_lines)
        values, heading, density = _values(table)
        unit = _UNIT.search(heading)
        if rate_per_s is None and (unit or abs(np.median(values)) >= _SURELY_HERTZ):
            seen = f"is in {unit[0]}" if unit else f"has values near {np.median(values):g}"
            raise InputError(
                f"{seen}, and the model takes detunings in its own units; to convert them, give "
                "--rate-per-s, the relaxation rate that `hilsync calibrate` reports",
                option="rate_per_s",
            )
        if unit and unit[1] == "m" and unit[0] not in ("mHz", "mrad/s"):
            raise InputError(f"{unit[0]!r} may be milli or mega; write mHz or MHz")
    assumed = ["no heading gives a unit, so these are taken as hertz."]
    unread = [f"column {each.number} is {each.why}, and is left out." for each in table.unread]
    notes = [*table.notes, *unread, *assumed * (rate_per_s is not None and unit is None)]
    if density is not None:
        notes.append("its rows are points of a density, and not single oscillators.")
    for note in notes:
        tell(printable(f"Note: {path.name}: {note}"))
    if rate_per_s is None:
        return values, density
    angular = unit is not None and unit[2].lower() == "rad/s"
    factor = _PREFIXES[unit[1] if unit else ""] * (1 if angular else 2 * math.pi)
    mean = np.average(values, weights=None if density is None else density * np.gradient(values))
    return np.asarray((values - mean) * factor / positive("rate_per_s", rate_per_s)), density


def _check_lines(lines: list[str], header_lines: int) -> None:
    """A long recording can spare a row or bear one more. An array cannot."""
    above = [(i, line) for i, line in enumerate(lines[:header_lines], 1) if line.strip(" \t,;")]
    for number, line in above[-1:]:
        if _VALUE.search(line) and not (_HEADING.search(line) or line.lstrip()[0] in "#%"):
            raise InputError(
                f"line {number} ({line[:40]!r}) is neither a heading nor a row of plain numbers; "
                "correct it, or begin it with #"
            )
    for number, line in enumerate(lines[header_lines:], header_lines + 1):
        if _SUMMARY.match(line):
            raise InputError(f"line {number} sums the others up, and is no oscillator; take it out")


def _values(table: Table) -> tuple[Floats, str, Floats | None]:
    """The frequencies, their heading with its unit, and any density at them."""
    if not 0 < table.rows * len(table.names) <= 16 * MAX_OSCILLATORS:
        raise InputError(f"must hold 1 to {MAX_OSCILLATORS:,} frequencies")
    cells = table.read(0, table.rows)
    if np.iscomplexobj(cells):
        raise InputError("holds complex numbers; give one real frequency for each oscillator")
    headings = [
        f"{name} {unit}".strip() for name, unit in zip(table.names, table.units, strict=True)
    ]
    density = None
    if table.rows == 1:
        if len(set(table.units)) > 1:
            raise InputError("has one row, in several units; give one frequency on each line")
        values, heading = cells[0], headings[0]
    else:
        dense = [i for i, each in enumerate(headings) if _DENSITY.match(each)]
        if dense and len(headings) == 2:
            column, density = 1 - dense[0], cells[:, dense[0]].astype(np.float64)
        elif dense:
            raise InputError("has a density; give it in two columns, the frequency and the density")
        else:
            column = _column(cells, headings)
        values, heading = cells[:, column], headings[column]
    for row in np.flatnonzero(~np.isfinite(values))[:1].tolist():
        place = table.place(row) if table.rows > 1 else f"column {table.numbers[row]}"
        raise InputError(f"{place} has no frequency; fill it in, or take it out")
    # A first or last line that is no number may be a heading or a remark, or else a lost value.
    for note in (each for each in table.notes if "ignored" in each):
        raise InputError(f"{note.replace('are ignored.', 'are not frequencies')}; take them out")
    values = values.astype(np.float64)
    if density is None:
        return values, heading, None
    order = np.argsort(values)
    if (np.diff(values[order]) == 0).any():
        raise InputError("gives the density twice at one frequency; keep one")
    if not (np.isfinite(density).all() and density.min() >= 0 and density.max() > 0):
        raise InputError("needs a density in each row, none negative and not all zero")
    return values[order], heading, density[order]


def _column(cells: Floats, headings: list[str]) -> int:
    """The one that is headed as a frequency, or else the only one that does not count the rows."""
    columns = list(range(len(headings)))
    headed = [i for i in columns if _HEADING.search(headings[i])]
    headed = [i for i in headed if not _UNCERTAINTY.search(headings[i])]
    counting = cells[0, 0] in (0, 1) and (np.diff(cells[:, 0]) == 1).all()
    choices = headed or (columns[1:] if counting and columns[1:] else columns)
    if len(choices) > 1:
        listed = ", ".join(headings[i] or f"column {i + 1}" for i in choices[:6])
        raise InputError(
            f"has several columns that could be the frequencies ({listed}); keep one, or head only "
            "one 'frequency'"
        )
    return choices[0]
