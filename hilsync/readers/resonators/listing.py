"""What every format of a sweep is reduced to: headed columns, held in memory."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...resonator.data import MOST_POINTS
from ...util.arrays import Array, Floats
from ..table import Table, measured_or

FEWEST_POINTS = 8
"""A line has four parameters, and a background more."""
MOST_NUMBERS = 1 << 24
"""In all the columns: 256 MB, if they are complex."""
ENOUGH_ROWS = 1 << 16
"""Of a table that is too long for a sweep, to tell what its columns are."""
_ROWS_A_LEVEL = FEWEST_POINTS


@dataclass(frozen=True, eq=False)
class Field:
    """One column. A cell with no reading is NaN."""

    number: int
    """Its place in the file, from 1. It is 0 for one that was made from comments."""
    name: str
    unit: str
    values: Array

    @property
    def is_complex(self) -> bool:
        return bool(np.iscomplexobj(self.values))

    @property
    def label(self) -> str:
        """For a sentence."""
        if not self.number:
            return repr(self.name[:40])
        return f"column {self.number}" + (f" ({self.name[:40]})" if self.name else "")

    @cached_property
    def known(self) -> Floats:
        return np.asarray(self.values.real[np.isfinite(self.values)])

    @cached_property
    def is_constant(self) -> bool:
        return not self.is_complex and (not self.known.size or not np.ptp(self.known))

    @cached_property
    def is_stepwise(self) -> bool:
        """A setting, which stays the same for a whole sweep. A coarse reading does not."""
        if self.is_complex or self.is_constant:
            return self.is_constant
        ends = np.r_[-1, np.flatnonzero(np.diff(self.known))]
        return bool(np.diff(ends).min() >= _ROWS_A_LEVEL and self.known.size > ends[-1] + 1)


@dataclass(frozen=True, eq=False)
class Listing:
    fields: list[Field]
    comments: list[str] = field(default_factory=list)
    """The lines above the numbers."""
    notes: tuple[str, ...] = ()
    name: str = ""
    """Of its resonator, if the file has several."""
    is_whole: bool = True
    """False if these are only the first rows of a table that is too long for a sweep."""
    is_chosen: bool = False
    """The format has applied `FileOptions.variable` already."""

    @property
    def rows(self) -> int:
        return len(self.fields[0].values)

    def noting(self, *notes: str) -> "Listing":
        return replace(self, notes=(*self.notes, *notes))


def field_of(number: int, name: str, unit: str, values: Array) -> Field:
    """With NaN for an instrument's marks, and real if every value is."""
    values = measured_or(values, np.nan)
    return Field(number, name, unit, values if np.nan_to_num(values.imag).any() else values.real)


def listing_of(table: Table) -> Listing:
    is_whole = table.rows <= MOST_POINTS and table.rows * len(table.names) <= MOST_NUMBERS
    rows = table.rows if is_whole else min(ENOUGH_ROWS, MOST_NUMBERS // len(table.names))
    if not rows:
        raise InputError("has no rows of numbers")
    columns = zip(table.numbers, table.names, table.units, table.read(0, rows).T, strict=True)
    fields = [field_of(*column) for column in columns]
    return Listing(fields, [], table.notes, is_whole=is_whole, is_chosen=table.has_variables)


def too_long() -> InputError:
    return InputError(
        f"is a sweep of more than {MOST_POINTS:,} points or {MOST_NUMBERS:,} numbers, which is "
        "the limit; save the part around one resonance"
    )
