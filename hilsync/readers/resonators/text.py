"""A sweep saved as text: blocks of rows, each below its own headings and comments."""

import re
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...resonator.data import MOST_POINTS
from ...util.arrays import Array
from ...util.text import whole_lines
from ..body import LONGEST_HEADER
from ..delimited import LONGEST_LINE
from ..dialect import STAMP, Dialect, Layout, has_content, plain, recognise
from .listing import ENOUGH_ROWS, FEWEST_POINTS, MOST_NUMBERS, Field, Listing, field_of
from .meanings import Meaning, heading, is_unit, name_and_unit
from .stated import stated_drive

_MOST_LINES, _MOST_CHARACTERS = MOST_POINTS + 10 * LONGEST_HEADER, 16 * MOST_NUMBERS
_SAMPLE_LINES, _HEADING_LINES = 200, 8
_COMPARED = 20
"""Rows before the last, which show how long its last number should be."""
_SEPARATORS = (r"\t+", ";", ",", r"\s--\s|\|", r"\s{2,}")
_PROSE = re.compile(r"(?i)[:=](\s|$)|\s(of|vs\.?|the|at|and|for|is|[\d.]+\s+[kmg]?hz)(\s|$)")
"""A sentence or a setting may have as many words as there are columns."""
_LISTED = re.compile(r"(?i)col(?:umn)?\s*(\d{1,4})\s*[:=]\s*(.+)")


@dataclass
class _Block:
    above: list[str]
    rows: list[list[float | complex]] = field(default_factory=list)


def first_lines(path: Path, encoding: str) -> tuple[list[str], bool]:
    """As many as a sweep may have, and whether that is all. The last is empty if it was ended."""
    lines, size = list[str](), 0
    with closing(whole_lines(path, encoding, 1 << 18, 16 * LONGEST_LINE)) as pieces:
        for piece in pieces:
            lines += piece.split("\n")[:-1]
            size += len(piece)
            if len(lines) > _MOST_LINES or size > _MOST_CHARACTERS:
                return lines[:ENOUGH_ROWS], False
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4))
        ended = file.read().rstrip(b"\0").endswith((b"\n", b"\r", b"\x1a"))
    return lines + [""] * ended, True


def read_lines(lines: list[str], is_whole: bool) -> Listing:
    content = [line for line in lines if has_content(line) and not line.lstrip().startswith("!")]
    layout = recognise(content[: LONGEST_HEADER + _SAMPLE_LINES][-_SAMPLE_LINES:])
    layout = layout.widened(content[: LONGEST_HEADER + _SAMPLE_LINES : 8])
    notes = []
    if is_whole and lines[-1] and _is_cut(content, layout):
        lines = lines[:-1]
        notes.append("The file is cut short within its last line, which is ignored.")
    blocks, damaged = _blocks(lines, layout)
    if damaged:
        count = f"{len(damaged)} incomplete or unreadable row(s)"
        if len(damaged) > sum(len(block.rows) for block in blocks) / 4:
            raise InputError(f"line {damaged[0] + 1} {layout.row(lines[damaged[0]])}")
        notes.append(f"{count}, from line {damaged[0] + 1}, are left out.")
    if not blocks:
        raise InputError("holds no table of numbers")
    cells = layout.dialect.cells(content[len(content) // 2]) + [""] * len(layout.shape)
    fields = [
        replace(each, unit="s") if each.number and STAMP.fullmatch(cells[i]) else each
        for each in _fields(blocks, layout)
        for i in [min(each.number, len(cells)) - 1]
    ]
    return Listing(fields, blocks[0].above, tuple(notes), is_whole=is_whole)


def _is_cut(content: list[str], layout: Layout) -> bool:
    """A crash leaves "1.5e-0" of "1.5e-03"."""
    ends = ("".join(layout.dialect.cells(line)[-1:]) for line in content[-_COMPARED - 1 :])
    *usual, last = (len(end.lstrip("-+").lstrip("0123456789")) for end in ends)
    if len(usual) < _COMPARED or isinstance(layout.row(content[-1]), str):
        return False
    return last < min(usual) - (0 if len(set(usual)) == 1 else 2)


def _blocks(lines: list[str], layout: Layout) -> tuple[list[_Block], list[int]]:
    """Also the places of the lines that began as rows and are none."""
    blocks, damaged = [_Block([])], list[int]()
    for at, line in enumerate(lines):
        row = layout.row(line) if has_content(line) else ""
        if row and isinstance(row, str) and blocks[-1].rows and _begins_as_row(line, layout):
            row = layout.row(line, ragged=True)
            if isinstance(row, str) or not _has_ended(lines, at):
                damaged.append(at)
                continue
        if not isinstance(row, str):
            blocks[-1].rows.append(row)
        elif text := plain(line[:20_000]).strip().lstrip("#%!").strip():
            if blocks[-1].rows:
                blocks.append(_Block([]))
            blocks[-1].above.append(text)
    if blocks[0].rows[:1] == [list(range(len(layout.used)))] and len(layout.used) > 1:
        del blocks[0].rows[0]  # Pandas heads columns that have no names "0,1,2".
    # A line of settings, such as "201,1", may pass for a row.
    while len(blocks) > 1 and len(blocks[0].rows) < FEWEST_POINTS // 2 and _is_headed(blocks[1]):
        blocks[:2] = [_Block(blocks[0].above + blocks[1].above, blocks[1].rows)]
    return [block for block in blocks if block.rows], damaged


def _begins_as_row(line: str, layout: Layout) -> bool:
    first = "".join(layout.dialect.cells(line)[layout.used[0] :][:1])
    return bool(first) and layout.dialect.number(first) is not None


def _has_ended(lines: list[str], at: int) -> bool:
    """Is this short line one of several, as where the last columns have ended?"""
    counts = [sum(map(line.count, ",;\t")) for line in lines[max(0, at - 1) : at + 2] if line]
    return counts.count(sum(map(lines[at].count, ",;\t")) or -1) > 1


def _is_headed(block: _Block) -> bool:
    return any(re.search(r"[^\W\d]", line) for line in block.above)


def _fields(blocks: list[_Block], layout: Layout) -> list[Field]:
    """Blocks with the same headings go below one another, and others side by side."""
    tables: dict[tuple[tuple[str, str], ...], list[_Block]] = {}
    for block in blocks:
        found = _headings(block.above, layout)
        is_new = not tables or any(heading(*each).meaning is Meaning.FREQUENCY for each in found)
        if is_new:
            titles = [line for line in block.above if re.match(r"/dev\w+/", line)]
            key = tuple(_titled(found, titles[-1]) if titles else found)
        tables.setdefault(key, []).append(block)
    rows = max(sum(len(block.rows) for block in own) for own in tables.values())
    if rows * len(tables) * len(layout.used) > MOST_NUMBERS:
        raise InputError(f"has more than the limit of {MOST_NUMBERS:,} numbers")
    fields: list[Field] = []
    for k, (headings, own) in enumerate(tables.items()):
        values = np.array([row for block in own for row in block.rows])
        values = np.pad(values, ((0, rows - len(values)), (0, 0)), constant_values=np.nan)
        for i, (name, unit), column in zip(layout.used, headings, values.T, strict=True):
            fields.append(field_of(k * len(layout.shape) + i + 1, name, unit, column))
    return fields + (_drive_of(blocks) if len(tables) == 1 else [])


def _titled(headings: list[tuple[str, str]], title: str) -> list[tuple[str, str]]:
    """LabOne names each trace of a saved plot in a title, and heads them all "Amplitude"."""
    node = re.search(r"demods/(\d+)/sample\.(\w+)", title, re.IGNORECASE)
    if node is None or len(headings) != 2:
        return headings
    return [headings[0], (f"demods{node[1]} {node[2]}", headings[1][1])]


def _drive_of(blocks: list[_Block]) -> list[Field]:
    """From comments such as "# drive = 20 mV", if each block has one."""
    stated = [stated_drive(block.above) for block in blocks]
    if len(blocks) < 2 or stated[0] is None:
        return []
    levels, units = list[float](), set[str]()
    for each in stated:
        levels.append(each[0] if each else levels[-1])
        units |= {each[1]} if each else set()
    if len(units) > 1 or len(set(levels)) < 2:
        return []
    values: Array = np.repeat(levels, [len(block.rows) for block in blocks])
    return [Field(0, "drive", units.pop(), values)]


def _headings(above: list[str], layout: Layout) -> list[tuple[str, str]]:
    """From the line that says most about the columns, with a line of units below it."""
    listed = {int(match[1]): match[2] for line in above if (match := _LISTED.fullmatch(line))}
    first = min(listed, default=1)
    if listed and all(i + first in listed for i in layout.used):
        return [name_and_unit(listed[i + first]) for i in layout.used]
    rows = [_cells(line, layout) for line in above[-_HEADING_LINES:]]
    best, most = [("", "")] * len(layout.used), 0.0
    for k, cells in enumerate(rows):
        if not cells or any(layout.dialect.number(c) is not None for c in cells[:1] if c):
            continue
        found, below = [name_and_unit(cell) for cell in cells], [*rows[k + 1 :], []][0]
        if below and sum(map(is_unit, below)) > sum(map(bool, below)) / 2:
            found = [(n, u or c.strip("()[] ")) for (n, u), c in zip(found, below, strict=True)]
        known = sum(heading(*each).meaning is not Meaning.NONE for each in found)
        # "Center frequency,1000" is a setting, but "Frequency,0.1,0.2" heads two drives.
        is_setting = len(cells) == 2 and re.match(r"[-+.]?\d", cells[1])
        score = known + sum(bool(name) + bool(unit) for name, unit in found) / 4
        if score >= most and not is_setting and (known or k == len(rows) - 1):
            best, most = found, score
    return best


def _cells(line: str, layout: Layout) -> list[str]:
    """One for each column of numbers. A program may separate its names otherwise."""
    line = re.sub(r"(?i)^(columns?|fields|format|data)\s*[:=]\s*", "", line)
    width, separator = len(layout.shape), layout.dialect.separator
    # Keep "Frequency (Hz)" and "f / kHz" in one piece.
    joined = re.sub(r"\s+([(\[])", r"\1", re.sub(r"\s*/\s*|\sin\s", "/", line))
    spaced = [] if _PROSE.search(joined) else Dialect(None, ".").cells(joined)
    ways = [layout.dialect.cells(line)] if separator else []
    ways += [[cell.strip() for cell in re.split(each, line)] for each in _SEPARATORS]
    for cells in [*ways, spaced]:
        while len(cells) > width and cells[-1].lower() in ("", "comment"):
            cells = cells[:-1]
        if len(cells) == width:
            return [cells[i] for i in layout.used]
        if len(cells) == len(layout.used) > 1 and cells is not ways[0]:
            return cells
    if separator and len(ways[0]) > width:  # The last columns are headed, but empty.
        return [ways[0][i] for i in layout.used]
    return []
