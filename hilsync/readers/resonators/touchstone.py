"""Touchstone files (.s1p, .s2p and beyond), in which network analysers save their traces."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...util.arrays import Array
from ..dialect import Dialect
from ..sweeps import TOUCHSTONE_OPTIONS
from .listing import Listing, field_of

_SUFFIX = re.compile(r"(?i)\.[syzhg](\d\d?)p")
_KEYWORD = re.compile(r"\[([^\]]+)\]\s*(.*)")
_NOISE_NUMBERS = 5
"""On each of the lines that may follow a two-port's."""


def is_touchstone(path: Path, text: str) -> bool:
    has_options = re.search(r"(?m)^\s*#", text)
    return bool(TOUCHSTONE_OPTIONS.search(text) or (_SUFFIX.fullmatch(path.suffix) and has_options))


def read_touchstone(path: Path, lines: list[str]) -> Listing:
    options, keywords, rows = _parts(lines)
    if not rows:
        raise InputError("is a Touchstone file with no data")
    names = _names(path, options, keywords, len(rows[0][1]))
    width, points, notes = 1 + 2 * len(names), list[list[float]](), list[str]()
    for line, numbers in rows:
        begins = not points or len(points[-1]) == width
        may_be_noise = begins and len(names) == 4 and len(numbers) == _NOISE_NUMBERS
        if may_be_noise and points and numbers[0] <= points[-1][0]:
            break
        points += [[]] * begins
        points[-1] = points[-1] + numbers
        if len(points[-1]) > width or (begins and len(numbers) % 2 == 0 and line != rows[-1][0]):
            raise InputError(
                f"line {line} does not fit a Touchstone file of {width} numbers a point"
            )
    if len(points[-1]) < width:
        del points[-1]
        notes.append("The file is cut short within its last point, which is ignored.")
    values = np.array(points).reshape(-1, width)
    # The standard's defaults.
    unit = next((word for word in options if word.endswith("HZ")), "GHZ")
    form = next((word for word in options if word in ("RI", "MA", "DB")), "MA")
    fields = [field_of(1, "Frequency", unit.replace("HZ", "Hz"), values[:, 0])]
    for k, name in enumerate(names):
        headings = {
            "RI": ((f"{name} re", ""), (f"{name} im", "")),
            "MA": ((f"{name} mag", ""), (f"{name} phase", "deg")),
            "DB": ((f"{name} mag", "dB"), (f"{name} phase", "deg")),
        }[form]
        for c, each in enumerate(headings, 1 + 2 * k):
            column: Array = values[:, c]
            fields.append(field_of(c + 1, *each, column))
    return Listing(fields, notes=tuple(notes))


def _parts(lines: list[str]) -> tuple[list[str], dict[str, str], list[tuple[int, list[float]]]]:
    """The options, version 2's keywords, and the numbers on each line of the network's data."""
    options: list[str] | None = None
    keywords, rows = dict[str, str](), list[tuple[int, list[float]]]()
    for at, whole in enumerate(lines, 1):
        line = whole.partition("!")[0].strip()
        if line.startswith("#"):
            options = line[1:].upper().split() if options is None else options
        elif keyword := _KEYWORD.fullmatch(line):
            keywords[keyword[1].lower()] = keyword[2]
            if keyword[1].lower() in ("noise data", "end"):
                break
        elif line and (not keywords or "network data" in keywords):
            # Some analysers follow their computer's language, against the standard.
            dialect = Dialect(None, "." if "." in line else ",")
            cells = line.replace(",", " ").split() if "." in line else line.split()
            numbers = [x for cell in cells if (x := dialect.number(cell)) is not None]
            if len(numbers) == len(cells):
                rows.append((at, numbers))
            elif rows and at < len(lines):
                raise InputError(f"line {at} is not a row of numbers: {line[:60]!r}")
    return options or [], keywords, rows


def _names(path: Path, options: list[str], keywords: dict[str, str], first_line: int) -> list[str]:
    """Of the parameters, in the file's order."""
    suffix, stated = _SUFFIX.fullmatch(path.suffix), keywords.get("number of ports", "")
    if re.fullmatch(r"[1-9]\d?", stated):
        ports = int(stated)
    elif first_line == 3 or not suffix:  # Some write one trace to an .s2p.
        ports = {3: 1, 7: 3}.get(first_line, 2)
    else:
        ports = max(1, int(suffix[1]))
    letter = next((word for word in options if word in ("S", "Y", "Z", "H", "G")), "S")
    pairs = [(i, k) for i in range(1, ports + 1) for k in range(1, ports + 1)]
    half = keywords.get("matrix format", "full").lower()
    if half in ("lower", "upper"):
        pairs = [(max(i, k), min(i, k)) for i, k in pairs if i == k or (i > k) == (half == "lower")]
    elif ports == 2 and keywords.get("two-port data order") != "12_21":
        pairs = [(k, i) for i, k in pairs]
    return [f"{letter}{i}{k}" for i, k in pairs]
