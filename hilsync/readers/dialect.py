"""How a text file writes its rows: separator, decimal mark, and which cells hold numbers."""

import csv
import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from ..errors import InputError
from .table import check_size

_SHEET_ERRORS = ("#N/A", "#VALUE!", "#DIV/0!", "#NUM!", "#REF!", "#NAME?", "#NULL!")
_MARKS = {
    **dict.fromkeys(("", "na", "n/a", "null", "none", "-", "--"), math.nan),
    **dict.fromkeys(map(str.lower, _SHEET_ERRORS), math.nan),
    **{"∞": math.inf, "+∞": math.inf, "-∞": -math.inf},
}
_GROUPED = re.compile(r"[-+−]?\d{1,3}(\s\d{3})+([.,]\d+)?")
_PAIR = re.compile(r"[-+]?\d+,(\d+)(?:[eE][-+]?\d+)?")
_DATE = r"(?:(\d{4})[-/](\d\d)[-/](\d\d)|\d\d?[-/.]\d\d?[-/.]\d{4})"
STAMP = re.compile(rf"(?:{_DATE}[T ])?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(?:Z|[-+]\d\d:?\d\d)?")
# A cell such as "1.5V" or "ok;1" is a number that was not understood, and is never passed over.
_WORDS = re.compile(rf"{_DATE}|[^\W\d][^;|\t]*(?<![ ,.\d])|[^\W\d]\w*|->")


@dataclass(frozen=True)
class Dialect:
    separator: str | None
    """None for any white space."""
    decimal: str

    def cells(self, line: str) -> list[str]:
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        try:
            reader = csv.reader([line], delimiter=self.separator or " ", skipinitialspace=True)
            return [cell.strip() for cell in next(reader)]
        except csv.Error:
            return [line]

    def number(self, cell: str, grouped: bool = True) -> float | None:
        """NaN for a missing value, seconds for a time of day, and None for text."""
        if "_" in cell or (self.decimal == "," and "." in cell):
            return _seconds(cell)
        try:
            return float(cell.replace(self.decimal, "."))
        except ValueError:
            cell = plain(cell).replace("−", "-")
        if cell.lower() in _MARKS:
            return _MARKS[cell.lower()]
        if grouped and _GROUPED.fullmatch(cell):
            cell = "".join(cell.split())
        try:
            return float(cell.replace(self.decimal, "."))
        except ValueError:
            return _seconds(cell)

    def shape(self, line: str) -> str | None:
        """A letter a cell, up to the last that is filled: n(umber), w(ords) or a space."""
        cells, letters = self.cells(line), []
        for cell in cells:
            # On a line by itself, "1 426" is two numbers.
            if self.number(cell, grouped=len(cells) > 1) is not None:
                letters.append("n" if cell else " ")
            elif _WORDS.fullmatch(cell):
                letters.append("w")
            else:
                return None
        return "".join(letters).rstrip() if "n" in letters else None


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    shape: str

    @cached_property
    def used(self) -> list[int]:
        return [i for i, letter in enumerate(self.shape) if letter == "n"]

    @cached_property
    def _unused(self) -> list[int]:
        return [i for i, letter in enumerate(self.shape) if letter == " "]

    @property
    def has_margin(self) -> bool:
        """Are settings written beside the first rows, in two columns and a spacer?"""
        return self.shape.startswith("   ")

    def row(self, line: str) -> list[float] | str:
        """The line's numbers, or else what is wrong with it."""
        cells, number = self.dialect.cells(line), self.dialect.number
        row = [number(cells[i]) for i in self.used if i < len(cells)]
        if None in row or not (
            self.has_margin or all(not cells[i] for i in self._unused if i < len(cells))
        ):
            return f"is not a row of numbers: {line[:60]!r}"
        extra = sum(bool(cell) and number(cell) is not None for cell in cells[len(self.shape) :])
        if len(row) + extra != len(self.used):
            return f"has {len(row) + extra} numbers, where the others have {len(self.used)}"
        return [value for value in row if value is not None]

    def is_damaged_row(self, line: str) -> bool:
        """Mostly measurements, unlike a header, whose numbers only count the channels."""
        cells = self.dialect.cells(line.rstrip(", ;\t"))
        numbers = [cell for cell in cells if cell and self.dialect.number(cell) is not None]
        measured = any(self.dialect.decimal in cell for cell in numbers)
        fits = len(self.dialect.cells(line)) > 1 and len(cells) <= len(self.shape)
        return measured and fits and 2 * len(numbers) > len(cells)


# In order of preference, so that "1,5" is two columns rather than one with a decimal comma.
_DIALECTS = [
    Dialect(",", "."),
    *(Dialect(separator, decimal) for separator in ("\t", ";", "|", None) for decimal in ".,"),
    Dialect(",", ","),
]


def recognise(lines: list[str]) -> Layout:
    """The layout that most of these lines have. The last of them lie below any header."""
    if not lines:
        raise InputError("holds no table of numbers: it is empty")
    # "1,05" is one number after all: nothing pads a second column of integers with zeros.
    pairs = [match for line in lines if (match := _PAIR.fullmatch(line.strip()))]
    if 2 * len(pairs) > len(lines) and any(re.match(r"0\d", match[1]) for match in pairs):
        return Layout(Dialect(";", ","), "n")
    shapes = {d: [shape for line in lines if (shape := d.shape(line))] for d in _DIALECTS}
    bare = {d: [shape for shape in found if "w" not in shape] for d, found in shapes.items()}
    # Lines of a header, such as "Points,1400", also look like rows with a column of words.
    if max(map(len, bare.values())) > min(1 + len(lines) // 50, len(lines) // 3):
        shapes = bare
    dialect = max(shapes, key=lambda d: len(shapes[d]))
    if not shapes[dialect]:
        raise InputError(
            f"holds no table of numbers: it has lines such as {lines[-1][:60]!r}; "
            "below the header, each cell must be a plain number or a word"
        )
    width = Counter(map(len, reversed(shapes[dialect]))).most_common(1)[0][0]
    usual = [shape for shape in shapes[dialect] if len(shape) == width]
    words = Counter(shape.count("w") for shape in reversed(usual)).most_common(1)[0][0]
    usual = [shape for shape in usual if shape.count("w") <= words]
    merged = "".join(
        "w" if 2 * letters.count("w") > len(letters) else "n" if "n" in letters else " "
        for letters in zip(*usual, strict=True)
    )
    if "n" not in merged:
        raise InputError("holds no table of numbers: every column has words in it")
    check_size(1, merged.count("n"))
    return Layout(dialect, merged)


def has_content(line: str) -> bool:
    """Neither blank nor a comment. A spreadsheet's error value only looks like a comment."""
    start = line.strip(' \t,;|"\xa0')
    return start[:1] not in "#%" or start.startswith(_SHEET_ERRORS)


def plain(text: str) -> str:
    """Full-width digits and brackets, as East Asian keyboards type them, become ordinary ones."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def _seconds(cell: str) -> float | None:
    """A date counts only if its year comes first: nothing tells 01/02 from 02/01."""
    if not (match := STAMP.fullmatch(cell)):
        return None
    year, month, day, hours, minutes, seconds = match.groups()
    try:
        days = (date(int(year), int(month), int(day)) - date(2020, 1, 1)).days if year else 0
    except ValueError:
        return None
    return 86400 * days + 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
