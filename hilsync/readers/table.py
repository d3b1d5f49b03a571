"""What every format is reduced to: named columns of numbers, with one sample in each row."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from ..errors import InputError
from ..util.arrays import Array

MOST_COLUMNS = 10_000
MOST_VALUES = 1 << 35
PIECE = 1 << 18
"""About how many numbers are handled at once."""


@dataclass(frozen=True)
class Table:
    rows: int
    read: Callable[[int, int], Array]
    """Rows from one up to another, as float or complex [rows, columns]. An empty cell is NaN."""
    names: tuple[str, ...]
    units: tuple[str, ...]
    """Each is "" where the file gives none."""
    numbers: tuple[int, ...]
    """Each column's place in the file, counted from 1. Empty and text columns are left out."""
    form: dict[str, str | int]
    """The format, and what was recognised about it."""
    notes: tuple[str, ...] = ()
    rate_hz: float | None = None
    start_s: float = 0.0
    """The sampling, where the file states it."""
    signals_only: bool = False
    """The format rules out a column of time."""
    has_variables: bool = False
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    """Where the user finds a row."""

    def __post_init__(self) -> None:
        check_size(self.rows, len(self.names))

    @cached_property
    def head(self) -> Array:
        """Enough of the first rows to tell what each column is."""
        return self.read(0, min(self.rows, max(256, (1 << 20) // len(self.names))))

    def pieces(self, first: int = 0, last: int | None = None) -> Iterator[tuple[int, Array]]:
        """Each piece's first row, and its values."""
        last, step = self.rows if last is None else last, max(1, PIECE // len(self.names))
        for at in range(first, last, step):
            yield at, self.read(at, min(at + step, last))


def check_size(rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(f"has {columns:,} columns; the limit is {MOST_COLUMNS:,}, one a channel")
    if rows * columns > MOST_VALUES:
        raise InputError(f"has {rows * columns:,} numbers; the limit is {MOST_VALUES:,}")
