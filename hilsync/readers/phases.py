"""Columns of phases: their unit, and telling them from a column of time."""

import math

import numpy as np

from ..errors import InputError, one_of
from ..util.arrays import Floats
from .table import Table

PHASE_UNITS = {"rad": 1.0, "deg": math.pi / 180, "cycles": 2 * math.pi}
_PHASE_SPELLINGS = {
    "°": "deg",
    "degree": "deg",
    "degrees": "deg",
    "cyc": "cycles",
    "cycle": "cycles",
}


def phase_columns(table: Table, among: list[int]) -> list[int]:
    """The columns that are called a phase, and have the unit of one."""
    units = [_PHASE_SPELLINGS.get(unit.lower(), unit.lower()) for unit in table.units]
    return [c for c in among if "phase" in table.names[c].lower() and units[c] in PHASE_UNITS]


def set_frequencies(table: Table, chosen: list[int]) -> Floats | None:
    """The frequency in hertz that a phasemeter counts each chosen phase against."""
    names = [name.lower() for name in table.names]
    wanted = [names[c].replace("phase", "set frequency") for c in chosen]
    columns = [names.index(name) for name in wanted if "set frequency" in name and name in names]
    if len(columns) < len(chosen) or any(table.units[c] != "Hz" for c in columns):
        return None
    for _, values in table.pieces():
        if not (values[:, columns] == table.head[0, columns]).all():
            raise InputError("changes its set frequency, so its phases have no one reference")
    return np.asarray(table.head[0, columns])


def radians(table: Table, chosen: list[int], phase_unit: str | None, notes: list[str]) -> Floats:
    """The size in radians of each chosen column's unit. What is assumed is added to `notes`."""
    if phase_unit is not None:
        return np.full(len(chosen), PHASE_UNITS[one_of("phase_unit", phase_unit, PHASE_UNITS)])
    written = [table.units[c].lower() or table.names[c].lower().rpartition("_")[2] for c in chosen]
    units = [_PHASE_SPELLINGS.get(unit, unit) for unit in written]
    bare = [c for c, unit in zip(chosen, units, strict=True) if unit not in PHASE_UNITS]
    assumed, note = "rad", "Phases with no known unit are taken as radians"
    for unit, turn, word in (("cycles", 1, "cycles"), ("deg", 360, "degrees")):
        if bare and _wraps_at(table.head[:, bare], turn):
            assumed, note = unit, f"The phases wrap by {turn}, so they are taken as {word}"
    if bare:
        notes.append(f"{note}; --phase-unit says otherwise.")
    return np.array([PHASE_UNITS.get(unit, PHASE_UNITS[assumed]) for unit in units])


def _wraps_at(phases: Floats, turn: float) -> bool:
    """Do all of phases[t, k] stay within one turn, and does one leap from end to end?

    Noise that leaps as far also takes steps of about half a turn, which a wrapping phase does not.
    """
    turns = phases[(np.abs(phases) < 1e30).all(axis=1)] / turn
    if len(turns) < 2 or min(np.abs(turns).max(), np.abs(turns - 0.5).max()) > 0.55:
        return False
    steps = np.abs(np.diff(turns, axis=0))
    leaps, halves = (steps > 0.6).sum(axis=0), (np.abs(steps - 0.5) <= 0.1).sum(axis=0)
    return bool((leaps > 4 * halves).any())


def check_is_time(table: Table, column: int) -> None:
    """Refuse a rising first column that may well be an unwrapped phase."""
    steps = np.diff(table.head[:, column])
    usual = np.median(steps)
    gains = (table.head[-1] - table.head[0])[column:]
    if np.mean(np.abs(steps - usual) > 0.01 * usual) > 0.05:
        sign = "its steps are uneven"
    elif (np.abs(gains[1:] - gains[0]) < 0.1 * gains[0]).any():
        sign = "it rises as fast as another column"
    else:
        return
    raise InputError(
        f"the first column may be a phase and not the time, since {sign}; "
        "give the sample rate with --rate, or head the column 'time'",
        option="rate_hz",
    )
