"""A text file of numbers in columns, read piece by piece."""

import itertools
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from ..errors import InputError
from ..util.text import encoding_of, whole_lines
from .body import LONGEST_HEADER, Body, LateColumn
from .clock import past_midnight
from .dialect import STAMP, Dialect, Layout, has_content, recognise
from .header import read_header
from .labone import as_stream, as_traces
from .own_rates import by_own_rates
from .sweeps import swept
from .table import Table, Unread

LONGEST_LINE = 1 << 20
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 50_000
_HEAD_CHARACTERS = 4 << 20
_ONLY_NUMBERS, _FEW_LINES = re.compile(r"[-+\s.,;|]*\d[-+\s.,;|\deE]*"), 8
_LVM_START = "LabVIEW Measurement"


def read_delimited(
    path: Path, start: bytes, piece: int = 1 << 18, may_be_cut: bool = True
) -> list[Table]:
    """`start` is the file's first bytes, and `piece` how many characters are parsed at once."""
    encoding, late = encoding_of(start), list[int]()
    while True:
        try:
            return _read(path, encoding, piece, late, may_be_cut)
        except LateColumn as found:
            late += found.args


def _read(path: Path, encoding: str, piece: int, late: list[int], may_be_cut: bool) -> list[Table]:
    with closing(whole_lines(path, encoding, piece, LONGEST_LINE)) as pieces:
        head, rest = _head(pieces)
        layout = _layout(head).with_columns(late)
        top, first = _first_row(head, layout, bool(late))
        header = read_header(head[:top], head[first : first + 40], layout)
        is_lvm = head[0].startswith(_LVM_START)
        body = Body(layout, head[:first], is_lvm, header.empty)
        for text in itertools.chain(["\n".join([*head[first:], rest])], pieces):
            body.add(text)
    if may_be_cut and not _ends_its_line(path, encoding):
        body.drop_if_cut()

    notes = body.notes()
    if damaged := sum(map(has_content, head[top:first])):
        notes.insert(0, f"{damaged} incomplete line(s) before line {first + 1} are ignored.")
    if (unfit := sum(bool(_ONLY_NUMBERS.fullmatch(line)) for line in head[:top])) > _FEW_LINES:
        notes.insert(
            0, f"{unfit} lines of numbers above line {top + 1} fit no row, and are ignored."
        )
    unread = [Unread(i + 1, "", "text") for i, letter in enumerate(layout.shape) if letter == "w"]
    unread += [Unread(i + 1, name, "empty") for i, name in header.empty.items()]
    cells = layout.dialect.cells(head[first]) + [""] * len(layout.shape)
    stamped = [bool(STAMP.fullmatch(cells[i])) for i in layout.used]
    values, lines = body.stored()
    table = Table(
        rows=body.rows,
        read=lambda first, last: values.along(0, first, last),
        names=header.names,
        units=tuple("s" if s else unit for s, unit in zip(stamped, header.units, strict=True)),
        numbers=tuple(i + 1 for i in layout.used),
        form={
            "format": "LVM" if is_lvm else "text",
            "encoding": encoding,
            **layout.dialect.form(),
            **({"separator": "none"} if layout.shape == "n" else {}),
            "header_lines": top,
        },
        notes=tuple(notes),
        rate_hz=header.rate.hertz if header.rate else None,
        rate_hint=header.rate.hint if header.rate else None,
        start_s=header.start_s,
        real=frozenset(i + 1 for i in layout.used if i not in layout.complex_cells),
        unread=tuple(unread),
        place=lambda row: f"line {lines.along(0, row, row + 1).item()}",
    )
    for column in (c for c, is_stamp in enumerate(stamped) if is_stamp):
        table = past_midnight(table, column)
    if body.titles and len(layout.used) == 2:
        return as_traces(table, body.titles)
    return by_own_rates(as_stream(table, path), header.lines, layout.dialect)


def _layout(head: list[str]) -> Layout:
    try:
        layout = recognise(_sample(head))
    except InputError:
        # LTspice writes a response as "(-21.6dB,85.2°)".
        if len(head) > 2 and re.match(r"\W*freq", head[0], re.IGNORECASE) and "dB" in head[1]:
            raise swept() from None
        raise
    if layout.shape != "n":
        return layout.widened(head)
    # One column that outlasts the others does not show what separated them.
    last = next(line for line in reversed(head) if has_content(line))
    dialects = [Dialect(separator, layout.dialect.decimal) for separator in "\t;"]
    others = [Layout(each, each.shape(last) or "n").widened(head) for each in dialects]
    return max([layout.widened(head), *others], key=lambda each: len(each.used))


def _ends_its_line(path: Path, encoding: str) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4))
        end = file.read()
    wide = "16" in encoding or "32" in encoding
    return (end.replace(b"\0", b"") if wide else end).endswith((b"\n", b"\r", b"\x1a"))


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


def _first_row(head: list[str], layout: Layout, ragged: bool) -> tuple[int, int]:
    """Where the header ends, and where the whole rows begin."""
    content = [i for i, line in enumerate(head[: LONGEST_HEADER + 1]) if has_content(line)]
    for k, i in enumerate(content):
        cells = layout.dialect.cells(head[i]) + [""] * len(layout.shape)
        if isinstance(layout.row(head[i], ragged), str) or not cells[layout.used[0]]:
            continue
        if not cells[layout.used[-1]] and not any(cells[c] for c in layout.used[1:]):
            continue  # A lone number, padded by a spreadsheet.
        if _numbers_the_columns(layout.dialect.cells(head[i]), head[i + 1 : i + 2], layout):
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
