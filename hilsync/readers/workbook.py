"""Excel's .xlsx workbooks. One sheet is written out as text, and read like any other table."""

import io
import re
import tempfile
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

from ..errors import InputError, suggest
from .cells import MOST_ROWS, Row, Shared, Text, refuse_doctype, rows_of
from .store import decoding, no_room
from .table import Table

MOST_SHEETS = 1000
MOST_SHEET_BYTES = 4 << 30
"""Of all sheets' XML, which is streamed."""
MOST_PART_BYTES = 64 << 20
"""Of any other part, such as the shared texts, which is held in memory."""
# Sheets of measurements unpack to 4 to 10 times their size, and constant ones to about 30.
_MOST_RATIO, _HARMLESS_BYTES = 200, 4 << 20
# As far down as the text reader looks for the columns.
_HEAD_ROWS, _HEAD_CELLS = 1200, 200_000
# Fewer numbers than these are settings or results, rather than a record.
_FEWEST_NUMBERS, _MOST_REMARKS = 64, 50
_NUMBER = re.compile(r"(?<![\w.:])\d")
_DECIMAL_COMMA = re.compile(r"[-+−]?(\d+|\d{1,3}(\s\d{3})+)?,\d+([eE][-+]?\d+)?")
# ECMA-376, 18.8.30: East Asian dates and times, which are built in but unknown to openpyxl.
_LOCAL_FORMATS = {n: "h" if 32 <= n <= 35 else "d" for n in (*range(27, 37), *range(50, 59))}
_OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_SAVE_AS = "save it as .xlsx or CSV"
_CALCULATE = "open the workbook in a spreadsheet program, recalculate it, and save it again"


def is_workbook(path: Path) -> bool:
    return any(re.fullmatch(r"xl/workbook\w*\.xml", name) for name in _members(path))


def refuse_other_spreadsheet(path: Path, start: bytes) -> None:
    if start.startswith(_OLE):
        raise InputError(
            f"is an old Office file (.xls) or an encrypted one; {_SAVE_AS}, with no password"
        )
    if start.startswith(b"PK\x03\x04"):
        if b"application/vnd.oasis.opendocument.spreadsheet" in start[:200]:
            raise InputError(f"is an OpenDocument spreadsheet (.ods); {_SAVE_AS}")
        if "xl/workbook.bin" in _members(path):
            raise InputError(f"is a binary workbook (.xlsb); {_SAVE_AS}")


def read_workbook(
    path: Path, wanted: str | None, read_text: Callable[[Path], list[Table]]
) -> list[Table]:
    """`read_text` must have copied all that it needs from its file when it returns."""
    with _scratch() as text:
        with path.open("rb") as file:
            with decoding():
                sheets = _sheets(file)
            sheet, notes = (_named(sheets, wanted), []) if wanted else _evident(sheets)
            with _within(sheet.name), text.open("w", encoding="utf-8", newline="") as out:
                notes += _write(sheet, out)
        with _within(sheet.name):
            return [_relabelled(table, sheet.name, notes) for table in read_text(text)]


def _members(path: Path) -> list[str]:
    try:
        with decoding(), zipfile.ZipFile(path) as archive:
            return archive.namelist()
    except InputError:
        return []


class _Archive(zipfile.ZipFile):
    """Checks a part's size before unpacking it. No more than that size is ever unpacked."""

    def stream(self, name: str) -> IO[bytes]:
        part = self.getinfo(name)
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"is not packed as a workbook is; {_SAVE_AS}")
        if part.file_size > max(_HARMLESS_BYTES, _MOST_RATIO * part.compress_size):
            raise InputError(f"unpacks to over {_MOST_RATIO} times its size, which is the limit")
        return super().open(part)

    def open(self, name: Any, *_: Any, **__: Any) -> IO[bytes]:
        """How openpyxl gets every part."""
        if (size := self.getinfo(name).file_size) > MOST_PART_BYTES:
            limit = f"the limit of {MOST_PART_BYTES >> 20} MiB"
            raise InputError(f"its part {name!r} unpacks to more than {limit}; save it as CSV")
        with self.stream(name) as part:
            data = part.read(size)
        if b"<!DOCTYPE" in data.replace(b"\0", b""):  # In UTF-16 too.
            refuse_doctype()
        return io.BytesIO(data)


@dataclass(frozen=True)
class _Sheet:
    name: str
    hidden: bool
    archive: _Archive
    part: str
    shared: Shared

    def rows(self) -> Generator[Row, None, None]:
        with decoding(), self.archive.stream(self.part) as file:
            yield from rows_of(file, self.shared)

    def count_numbers(self) -> int:
        """In its first rows."""
        with _within(self.name), closing(self.rows()) as rows:
            return sum(
                len(_NUMBER.findall(" ".join(row.cells.values())))
                + list(row.formulas.values()).count("")
                for row in _head(rows)
            )


def _sheets(file: IO[bytes]) -> list[_Sheet]:
    """Those with cells. A chart may be a sheet too."""
    from openpyxl.reader.excel import ExcelReader

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of features that it would lose on saving.
        reader = ExcelReader(file, read_only=True, keep_links=False)
        reader.archive = archive = _Archive(file)
        reader.read_manifest()
        reader.read_workbook()
        found = [
            pair for pair in reader.parser.find_sheets() if pair[1].Type.endswith("/worksheet")
        ]
        if not found:
            raise InputError(f"has no sheet of cells, or is Strict Open XML; {_SAVE_AS}")
        if len(found) > MOST_SHEETS:
            raise InputError(f"has {len(found):,} sheets; the limit is {MOST_SHEETS:,}")
        if sum(archive.getinfo(link.target).file_size for _, link in found) > MOST_SHEET_BYTES:
            raise InputError(f"unpacks to more than the limit of {MOST_SHEET_BYTES >> 30} GiB")
        reader.read_strings()
    shared = Shared(reader.shared_strings, _date_styles(archive), reader.wb.epoch)
    return [
        _Sheet(sheet.name, sheet.state in ("hidden", "veryHidden"), archive, link.target, shared)
        for sheet, link in found
    ]


def _date_styles(archive: _Archive) -> dict[str, bool]:
    """Only its style tells a date from a number of days."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS, STRIP_RE, is_date_format

    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = _LOCAL_FORMATS | dict(BUILTIN_FORMATS)
    for own in styles.iterfind("{*}numFmts/{*}numFmt"):
        codes[int(own.get("numFmtId", 0))] = own.get("formatCode", "")[:255]
    timed = {
        number: bool(re.search("[hs]", STRIP_RE.sub("", code.lower())))
        for number, code in codes.items()
        if is_date_format(code)
    }
    used = (int(style.get("numFmtId", 0)) for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(i): timed[number] for i, number in enumerate(used) if number in timed}


def _named(sheets: list[_Sheet], wanted: str) -> _Sheet:
    found = [sheet for sheet in sheets if sheet.name == wanted]
    found += [sheet for sheet in sheets if sheet.name.strip().lower() == wanted.strip().lower()]
    if not found:
        known = suggest(wanted, [sheet.name for sheet in sheets[:40]])
        raise InputError(f"{wanted!r} is no sheet of cells in the workbook; {known}", "variable")
    return found[0]


def _evident(sheets: list[_Sheet]) -> tuple[_Sheet, list[str]]:
    """The only sheet with a table. A hidden one counts only if no other has a table."""
    if len(sheets) == 1:
        return sheets[0], []
    counted = [(sheet, count) for sheet in sheets if (count := sheet.count_numbers())]
    numeric = [sheet for sheet, _ in counted]
    tables = [sheet for sheet, count in counted if count >= _FEWEST_NUMBERS] or numeric
    tables = [sheet for sheet in tables if not sheet.hidden] or tables
    if not tables:
        raise InputError(f"holds no table of numbers in any sheet ({_listed(sheets)})")
    if len(tables) > 1:
        raise InputError(
            f"has several sheets of numbers ({_listed(tables)}); choose one with --variable",
            option="variable",
        )
    others = _listed([sheet for sheet in numeric if sheet is not tables[0]])
    note = f"Sheet {tables[0].name!r} is read, and not {others}; --variable chooses another."
    return tables[0], [note] if others else []


def _listed(sheets: list[_Sheet]) -> str:
    return ", ".join(repr(sheet.name) for sheet in sheets[:20]) + ", ..." * (len(sheets) > 20)


def _head(rows: Iterator[Row]) -> list[Row]:
    head, size = [], 0
    for row in rows:
        head.append(row)
        size += len(row.cells) + len(row.formulas) + sum(map(len, row.cells.values())) // 100
        if len(head) == _HEAD_ROWS or size > _HEAD_CELLS:
            break
    return head


def _write(sheet: _Sheet, out: IO[str]) -> list[str]:
    """One line for each row, with tabs between the cells. Returns notes."""
    with closing(sheet.rows()) as rows:
        head = _head(rows)
        width, last_column = _extent(head)
        # Lines of a CSV file that were pasted into one column keep their own separators.
        pasted = all(
            len(row.cells) == 1 and isinstance(next(iter(row.cells.values())), Text)
            for row in head[len(head) // 2 :]
        )
        _refuse_uncalculated(head, last_column)
        # Empty cells and shared texts take no room in the sheet, but they do here.
        room = 4 * sheet.archive.getinfo(sheet.part).file_size + 2 * MOST_PART_BYTES
        at, beside, unsaved, zeros, formulas = 0, 0, 0, 0, 0
        for row in chain(head, rows):
            cells = {i: cell for i, cell in row.cells.items() if i <= last_column}
            beside += len(row.cells) - len(cells)
            if row.formulas:
                values = [value for i, value in row.formulas.items() if i <= last_column]
                unsaved, zeros = unsaved + values.count(""), zeros + values.count("0")
                formulas += len(values)
            line = "\t".join(cells.values()) if pasted else _line(cells, width)
            room -= out.write("\n" * (row.number - at - 1) + line + "\n")
            if room < 0:
                raise InputError("is mostly empty cells or repeated text; keep only the table")
            at = row.number
    notes = {
        f"{beside} cell(s) that stand apart, right of column {width}, are ignored.": beside,
        f"{unsaved} formula(s) have no saved value, and count as empty; {_CALCULATE}.": unsaved,
        # XlsxWriter saves 0 for every formula.
        f"Every formula gives 0. If that is wrong, {_CALCULATE}.": 0 < zeros == formulas,
        "The sheet is full to its last row, so the recording may be cut short.": at == MOST_ROWS,
    }
    return [note for note, applies in notes.items() if applies]


def _extent(head: list[Row]) -> tuple[int, float]:
    """The table's width, and the last column that is kept.

    People put remarks and results to the right of a table, beyond an empty column.
    """
    filled = Counter(i for row in head for i in row.cells.keys() | row.formulas.keys())
    widest, few = max(filled, default=0), min(_MOST_REMARKS, len(head) // 4)
    width = max((i for i, count in filled.items() if count > few), default=widest)
    while width + 1 in filled:
        width += 1
    return width, width if width < widest else float("inf")


def _refuse_uncalculated(head: list[Row], last_column: float) -> None:
    unsaved = Counter(i for row in head for i, value in row.formulas.items() if not value)
    for column, count in unsaved.items():
        if column <= last_column and 2 * count > len(head):
            raise InputError(f"column {column} holds formulas with no saved values; {_CALCULATE}")


def _line(cells: dict[int, str], width: int) -> str:
    line = [""] * max(width, max(cells, default=0))
    for column, cell in cells.items():
        line[column - 1] = _as_cell(cell) if isinstance(cell, Text) else cell
    return "\t".join(line)


def _as_cell(text: str) -> str:
    """With a decimal point, as the true numbers beside it have."""
    if _DECIMAL_COMMA.fullmatch(text):
        return text.replace(",", ".")
    text = text.replace("\t", " ")
    return '"' + text.replace('"', '""') + '"' if '"' in text else text


def _relabelled(table: Table, sheet: str, notes: list[str]) -> Table:
    return replace(
        table,
        form={"format": "XLSX", "sheet": sheet},
        notes=(*notes, *map(_in_rows, table.notes)),
        has_variables=True,
        place=lambda row: _in_rows(table.place(row)),
    )


def _in_rows(text: str) -> str:
    return re.sub(r"\bline(?= \d|\(s\))", "row", text)


@contextmanager
def _scratch() -> Iterator[Path]:
    """In a folder, since Windows cannot open a temporary file for a second time."""
    with tempfile.TemporaryDirectory(prefix="hilsync-", ignore_cleanup_errors=True) as folder:
        yield Path(folder, "sheet.txt")


@contextmanager
def _within(sheet: str) -> Iterator[None]:
    """Names the sheet, and never the text file that stands in for it."""
    try:
        yield
    except InputError as error:
        field = None if (error.field or "").endswith("sheet.txt") else error.field
        raise error.restated(field, lambda said: f"sheet {sheet!r}: {_in_rows(said)}") from None
    except OSError as error:
        raise no_room("the sheet's cells", error) from None
