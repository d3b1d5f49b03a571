"""What LabOne's sweeper saves: named fields, in a chunk for each sweep."""

import re
from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from ...util.arrays import Array
from ..dialect import Dialect
from .listing import Listing, field_of

_SIGNALS = (
    (("x", "Vrms"), ("y", "Vrms")),
    (("r", "Vrms"), ("phase", "rad")),
    (("r", "Vrms"),),
)
"""LabOne's amplitudes are RMS. Its fields for an impedance are not read: that has a zero where
the current has its resonance."""
FIELDS = ("grid", "frequency", "x", "y", "r", "phase")


def read_sweeper_text(lines: list[str]) -> list[Listing]:
    """Each line is "chunk;timestamp;size;fieldname;" and then the values."""
    separator = next((each for each in ";\t," if each in lines[0]), None)
    chunks: dict[str, dict[str, Array]] = {}
    for at, line in enumerate(lines[1:], 2):
        dialect = Dialect(separator, "," if separator != "," and "," in line else ".")
        cells = dialect.cells(line.rstrip(";,\t "))
        if len(cells) > 4 and cells[3] in FIELDS:
            numbers = [dialect.number(cell) for cell in cells[4:]]
            if None in numbers[:-1]:
                raise InputError(f"line {at} has {cells[4 + numbers.index(None)][:40]!r} in it")
            chunks.setdefault(cells[0], {})[cells[3]] = np.array(numbers, float)
    return [listing_of_chunks(list(chunks.values()), "")]


def listing_of_chunks(chunks: list[Mapping[str, Array]], name: str) -> Listing:
    """Each of a demodulator's sweeps follows the one before."""
    chunks = [each for each in chunks if "grid" in each or "frequency" in each]
    signals = next((s for s in _SIGNALS if all(k in c for k, _ in s for c in chunks)), None)
    if not chunks or signals is None:
        raise InputError("is LabOne's sweep of no demodulator: it has no x and y, and no r")
    parts = []
    for chunk in chunks:
        columns = [chunk["frequency" if "frequency" in chunk else "grid"]]
        columns += [chunk[key] for key, _ in signals]
        parts.append(np.array([each[: min(map(len, columns))] for each in columns]))
    headings: tuple[tuple[str, str], ...] = (("frequency", "Hz"), *signals)
    columns = list(np.hstack(parts))
    fields = [field_of(i + 1, *headings[i], values) for i, values in enumerate(columns)]
    if fields[0].is_constant:
        raise InputError("is LabOne's sweep of something other than the frequency")
    return Listing(fields, name=name)


def demodulator_of(group: str) -> str | None:
    node = re.search(r"(?i)(dev\d+)?\W*demods\W*(\d*)\W*sample", group)
    return f"{node[1] or ''} demods{node[2]}".strip() if node else None
