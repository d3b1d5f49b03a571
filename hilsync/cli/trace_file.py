"""`--trace FILE`: every exchange and every log record of one command, as lines of text."""

import contextlib
import logging
import os
import platform
import re
import stat
import time
import traceback
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import BinaryIO

from ..errors import HilsyncError, InputError
from ..util import logs
from ..util.text import printable
from ..util.trace import LOGGER, Exchange
from .spool import Spool, message_of

_log = logs.logger("hilsync.cli")

_TITLE = b"# hilsync trace\n"
_PACKAGES = ("hilsync", "numpy", "pyserial", "pyvisa", "pyvisa-py", "pyusb", "zhinst-core")
_MOST_BYTES = 20_000_000
"""What one command may write. Mail servers and GitHub take attachments of 25 MB."""
_START_SHARE, _TROUBLE_SHARE, _NEWEST_SHARE = 0.1, 0.3, 0.3
"""Of that, what stays when it is reached: the start, what led to warnings, and the newest."""
_LEAD_UP_BYTES = 4000
"""About 50 lines before each warning."""
_TROUBLE = re.compile(rb"  (?:WARNING|ERROR|CRITICAL) hilsync.*\n(?:    .*\n)*")
_CUT = b"# Lines are left out here, to keep the file small.\n"


@contextlib.contextmanager
def tracing(path: Path, arguments: Sequence[str], others: Iterable[Path]) -> Iterator[None]:
    """`others` are the files that the command reads or writes, whether they exist yet or not."""
    for other in others:
        if _place(other) == _place(path):
            raise InputError(f"{path} is another of this command's files; give a new name", "trace")
    try:
        file = _begin(path, _header(arguments))
    except OSError as error:
        problem = f"{path} cannot be written ({error.strerror}); give a file in a writable folder"
        raise InputError(problem, "trace") from None
    with TraceFile(path, file).attached():
        try:
            yield
        except BaseException as error:
            trace = None if isinstance(error, HilsyncError | KeyboardInterrupt) else error
            _log.info("the command ended with %r", error, exc_info=trace)
            raise
        _log.info("the command ended")


class TraceFile(Spool):
    def __init__(self, path: Path, file: BinaryIO) -> None:
        super().__init__(logging.DEBUG)
        self._path, self._file = path, file
        self._origin = file.tell()
        self._kept: int | None = None
        """Nothing before this place in the file is cut out."""
        self._counted, self._failed = 0, False

    def write(self, records: list[logging.LogRecord]) -> None:
        missing = self.dropped - self._counted
        gap = [f"# {missing:,} records are missing near here.\n"] if missing else []
        try:
            _append(self._file, "".join([*gap, *_lines(records)]).encode(errors="replace"))
            self._counted += missing
            if self._file.tell() - self._origin > _MOST_BYTES:
                self._shorten()
        except OSError as error:
            self._counted -= len(records)
            if not self._failed:
                self._failed = True
                problem = f"the trace {self._path} has a gap ({error.strerror}); the work goes on"
                _log.warning("%s", problem)

    def finish(self) -> None:
        self._file.close()

    def _shorten(self) -> None:
        file = self._file
        if self._kept is None:
            file.seek(self._origin + int(_START_SHARE * _MOST_BYTES))
            file.readline()
            self._kept = file.tell()
        file.seek(self._kept)
        rest = file.read()
        newest = rest.find(b"\n", max(len(rest) - int(_NEWEST_SHARE * _MOST_BYTES), 0)) + 1
        room = self._origin + int((_START_SHARE + _TROUBLE_SHARE) * _MOST_BYTES) - self._kept
        troubles = _troubles(rest[:newest], room)
        file.truncate(self._kept)
        _append(file, troubles + _CUT + rest[newest:])
        self._kept += len(troubles)


def _troubles(lines: bytes, room: int) -> bytes:
    """The warnings that fit into `room` bytes, each with the lines that led up to it."""
    kept, end = bytearray(), 0
    for match in _TROUBLE.finditer(lines):
        start = max(lines.rfind(b"\n", 0, max(match.start() - _LEAD_UP_BYTES, 0)) + 1, end)
        piece = _CUT * (start > end) + lines[start : match.end()]
        if len(kept) + len(piece) > room:
            break
        kept += piece
        end = match.end()
    return bytes(kept)


def _lines(records: list[logging.LogRecord]) -> Iterator[str]:
    """A reply that came in pieces, as on a slow serial line, is one line, timed by the first."""
    entries: list[tuple[float, Exchange | str]] = []
    latest: dict[str, tuple[int, Exchange]] = {}
    for record in records:
        if not isinstance(exchange := record.msg, Exchange):
            entries.append((record.created, _worded(record)))
            latest.clear()
            continue
        at, before = latest.get(exchange.address, (0, None))
        if whole := before and before.joined(exchange):
            entries[at] = entries[at][0], whole
        else:
            at = len(entries)
            entries.append((record.created, exchange))
        latest[exchange.address] = at, whole or exchange
    for time_s, entry in entries:
        yield f"{datetime.fromtimestamp(time_s).isoformat(' ', 'microseconds')}  {entry}\n"


def _worded(record: logging.LogRecord) -> str:
    text = message_of(record)
    if record.name != LOGGER:
        text = f"{record.levelname} {record.name}: {text}"
    if record.exc_info:
        text += "\n" + "".join(traceback.format_exception(*record.exc_info))
    return printable(text).rstrip().replace("\n", "\n    ")


def _header(arguments: Sequence[str]) -> bytes:
    versions = []
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    lines = (
        f"Command: hilsync {' '.join(arguments)}".replace("\n", " "),
        f"Versions: {', '.join(versions)}",
        f"Platform: Python {platform.python_version()} on {platform.platform()}",
        f"Times are local, UTC{time.strftime('%z')}. > is sent, < is received, ! is a remark.",
    )
    return _TITLE + "".join(f"# {printable(line)}\n" for line in lines).encode()


def _begin(path: Path, header: bytes) -> BinaryIO:
    """Adds to an earlier trace, and touches nothing else: a port may have an instrument on it."""
    refusal = InputError(f"{path} exists, and is not a trace; give a new name", "trace")
    with contextlib.suppress(FileNotFoundError):
        if not stat.S_ISREG(path.stat().st_mode):
            raise refusal
    with contextlib.ExitStack() as undo:
        file = undo.enter_context(path.open("a+b", buffering=0))
        if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):  # Windows' COM3 is in every folder.
            raise refusal
        file.seek(0)
        if (start := file.read(len(_TITLE))) not in (b"", _TITLE):
            raise refusal
        _append(file, b"\n" + header if start else header)
        undo.pop_all()
    return file


def _append(file: BinaryIO, data: bytes) -> None:
    """The file has no buffer, so that a crash loses nothing that was given to it."""
    file.seek(0, os.SEEK_END)
    while data:
        data = data[file.write(data) :]


def _place(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))
