"""A file for the HDF5 library, which crashes the process after one of its writes has failed."""

import io
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any


class Hdf5Sink(io.FileIO):
    """Holds back a full disk, and Ctrl-C, until `check` is called from outside the library."""

    _held: BaseException | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self._held = error.with_traceback(None)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        return 0 if self._held else super().truncate(size)

    def interrupt(self, *_: object) -> None:
        self._held = KeyboardInterrupt()

    def check(self) -> None:
        if self._held:
            raise self._held


@contextmanager
def open_sink(path: Path) -> Iterator[Hdf5Sink]:
    with Hdf5Sink(path, "w+") as sink, ExitStack() as handlers:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is signal.default_int_handler:
                    handlers.callback(signal.signal, number, signal.signal(number, sink.interrupt))
        yield sink
        sink.check()
