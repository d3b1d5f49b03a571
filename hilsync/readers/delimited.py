"""A text file of numbers in columns, read piece by piece."""

import itertools
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..util.arrays import Array, Floats
from ..util.text import encoding_of, whole_lines
from .dialect import STAMP, Layout, has_content, recognise
from .header import read_header
from .store import Store, Stored
from .table import Table

LONGEST_LINE = 1 << 20
LONGEST_HEADER = 1000
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 50_000
_HEAD_CHARACTERS = 4 << 20
_BATCH = 128
_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", None: "white space"}
_LVM_START, _LVM_HEADER_END = "LabVIEW Measurement", "***End_of_Header***"


def read_delimited(path: Path, start: bytes, piece: int = 1 << 18) -> Table:
    """`start` is the file's first bytes, and `piece` how many characters are parsed at once."""
    encoding = encoding_of(start)
    if "\0" in start.decode(encoding, "replace")[:4096]:
        raise InputError("is not a text file, nor WAV, TDMS, MAT, NPY, NPZ or HDF5")
    with closing(whole_lines(path, encoding, piece, LONGEST_LINE)) as pieces:
        head, rest = _head(pieces)
        layout = recognise(_sample(head))
        top, first = _first_row(head, layout)
        header = read_header(head[:top], head[first : first + 40], layout)
        is_lvm = head[0].startswith(_LVM_START)
        body = _Body(layout, first + 1, is_lvm)
        for text in itertools.chain(["\n".join([*head[first:], rest])], pieces):
            body.add(text)

    notes = body.notes()
    if damaged := sum(map(has_content, head[top:first])):
        notes.insert(0, f"{damaged} incomplete line(s) before line {first + 1} are ignored.")
    if worded := [str(i) for i, letter in enumerate(layout.shape, 1) if letter == "w"]:
        notes.append(f"Column(s) {', '.join(worded)} hold text, and are left out.")
    cells = layout.dialect.cells(head[first])
    stamped = [bool(STAMP.fullmatch(cells[i])) for i in layout.used]
    values = Stored(body.values, 0, np.dtype(np.float64), (body.rows, len(layout.used)))
    lines = Stored(body.lines, 0, np.dtype(np.int64), (body.rows, 1))
    return Table(
        rows=body.rows,
        read=lambda first, last: values.along(0, first, last),
        names=header.names,
        units=tuple("s" if s else unit for s, unit in zip(stamped, header.units, strict=True)),
        numbers=tuple(i + 1 for i in layout.used),
        form={
            "format": "LVM" if is_lvm else "text",
            "encoding": encoding,
            "separator": _SEPARATORS[layout.dialect.separator] if layout.shape != "n" else "none",
            "decimal_mark": "comma" if layout.dialect.decimal == "," else "point",
            "header_lines": top,
        },
        notes=tuple(notes),
        rate_hz=header.rate_hz,
        start_s=header.start_s,
        place=lambda row: f"line {lines.along(0, row, row + 1).item()}",
    )


def _head(pieces: Iterator[str]) -> tuple[list[str], str]:
    """The first lines, however the pieces fall, and what was read beyond them."""
    lines: list[str] = []
    size = 0
    for piece in pieces:
        rest = piece.split("\n")
        for i, line in enumerate(rest[:-1], 1):
            lines.append(line)
            size += len(line)
            if len(lines) == LONGEST_HEADER + _SAMPLE_LINES or size > _HEAD_CHARACTERS:
                return lines, "\n".join(rest[i:])
    return lines, ""


def _sample(head: list[str]) -> list[str]:
    lines = [line for line in head if has_content(line)][-_SAMPLE_LINES:]
    while len(lines) > 3 and sum(map(len, lines)) > _SAMPLE_CHARACTERS:
        del lines[0]
    return lines


def _first_row(head: list[str], layout: Layout) -> tuple[int, int]:
    """Where the header ends, and where the whole rows begin."""
    content = [i for i, line in enumerate(head[: LONGEST_HEADER + 1]) if has_content(line)]
    for k, i in enumerate(content):
        cells = layout.dialect.cells(head[i])
        if isinstance(layout.row(head[i]), str) or not cells[layout.used[0]]:
            continue
        if not cells[layout.used[-1]] and not any(cells[c] for c in layout.used[1:]):
            continue  # A lone number, padded by a spreadsheet.
        if _numbers_the_columns(cells, head[i + 1 : i + 2], layout):
            continue
        while k and layout.is_damaged_row(head[content[k - 1]]):
            k -= 1
        return content[k], i
    width = len(layout.used)
    raise InputError(f"has no row of {width} numbers in its first {LONGEST_HEADER} lines")


def _numbers_the_columns(cells: list[str], below: list[str], layout: Layout) -> bool:
    """Is this "0,1,2", as pandas heads columns that have no names, above rows of fractions?"""
    counted = len(cells) > 2 and cells == [str(i) for i in range(len(cells))]
    under = layout.dialect.cells(below[0]) if below else [""]
    return counted and all(layout.dialect.decimal in cell for cell in under)


class _Body:
    """Gathers the rows. Other text may only follow the last of them."""

    def __init__(self, layout: Layout, line: int, is_lvm: bool) -> None:
        self.values, self.lines, self.rows = Store(), Store(), 0
        self._layout, self._line, self._is_lvm = layout, line, is_lvm
        self._strays: list[str] = []
        self._problem = ""
        self._last_line = self._segments = 0

    def add(self, text: str) -> None:
        """Take in whole lines. NumPy's parser gets as many as it can be trusted with."""
        if self._add_plain(text):
            return
        lines = text.split("\n")[:-1]
        for at in range(0, len(lines), _BATCH):
            batch = lines[at : at + _BATCH]
            if not self._add_plain("\n".join([*batch, ""])):
                self._add_each(batch)

    def notes(self) -> list[str]:
        notes = []
        if self._segments:
            notes.append(f"{self._segments + 1} segments are joined in the order of the file.")
        if count := len(self._strays):
            after = self._last_line
            notes.append(f"{count} incomplete or text line(s) after line {after} are ignored.")
        return notes

    def _add_plain(self, text: str) -> bool:
        dialect, shape = self._layout.dialect, self._layout.shape
        separator = dialect.separator
        if self._strays or not text or text.isspace() or set(shape.lstrip()) != {"n"}:
            return False
        if dialect.decimal == ",":
            if separator == "," or "." in text:
                return False
            text = text.replace(",", ".")
        if separator is not None:
            if filler := re.search(rf"[{separator}][{separator} ]*\n\Z", text[-200:]):
                # Only what ends every line is filler. Elsewhere it stands for an empty cell.
                if text.count(filler[0]) != text.count("\n"):
                    return False
                text = text.replace(filler[0], "\n")
            if margin := separator * self._layout.used[0]:
                if ("\n" + text).count("\n" + margin) != text.count("\n"):
                    return False
                text = ("\n" + text).replace("\n" + margin, "\n")[1:]
        lines = text.split("\n")[:-1]
        if text.isspace():
            return False
        try:
            values = np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)
        except ValueError:
            return False
        filled = np.arange(len(lines))
        if len(values) < len(lines):
            filled = np.flatnonzero([bool(line.strip()) for line in lines])
        if values.shape != (filled.size, len(self._layout.used)):
            return False
        self._keep(values, self._line + filled)
        self._line += len(lines)
        return True

    def _add_each(self, lines: list[str]) -> None:
        rows, numbers = [], []
        for number, line in enumerate(lines, self._line):
            if not has_content(line):
                continue
            row = self._layout.row(line)
            if isinstance(row, str):
                self._problem = self._problem if self._strays else f"line {number} {row}"
                self._strays.append(line[:100])
                if len(self._strays) > LONGEST_HEADER:
                    raise InputError(self._problem)
                continue
            if self._strays:
                if not (self._is_lvm and any(_LVM_HEADER_END in s for s in self._strays)):
                    raise InputError(self._problem)
                self._segments, self._strays = self._segments + 1, []
            rows.append(row)
            numbers.append(number)
        if rows:
            self._keep(np.array(rows), np.array(numbers))
        self._line += len(lines)

    def _keep(self, values: Floats, lines: Array) -> None:
        self.values.append(values.tobytes())
        self.lines.append(lines.astype(np.int64).tobytes())
        self.rows, self._last_line = self.rows + len(values), int(lines[-1])
