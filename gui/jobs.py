"""Work that must not hold the window up, with its result delivered on the window's thread."""

import threading
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from qtpy import QtCore

from hilsync.errors import HilsyncError, InputError, Remedy
from hilsync.monitor.alert import Alert

T = TypeVar("T")


_REMEDIES = {
    Remedy.CALIBRATE: "; calibrate it first",
    Remedy.CALIBRATE_KNOBS: "; calibrate it first",
    Remedy.RECALIBRATE: ", or calibrate it first",
    Remedy.PART: " in History, with Shift and a drag",
    Remedy.RESONATOR: "; Open > Fit resonators reads it",
    Remedy.ARM: " Once the knobs are armed, hilsync disturbs it itself.",
}


def explained(error: BaseException, named: bool = True) -> str:
    """As a sentence, whose advice needs no command line. It may leave out the field's name."""
    if isinstance(error, HilsyncError):
        said = error.worded(_REMEDIES[error.remedy]) if error.remedy else str(error)
        if not named and isinstance(error, InputError):
            said = said.removeprefix(f"{error.field}: ")
        return said if ":" in said[:40] else said[:1].upper() + said[1:]
    traceback.print_exception(error)
    return f"Unexpected error: {error!r}. Acquisition, recording and the guard go on."


class Jobs(QtCore.QObject):
    failed = QtCore.Signal(Alert)  # type: ignore[attr-defined]
    _ended = QtCore.Signal(object)  # type: ignore[attr-defined]

    def __init__(self) -> None:
        super().__init__()
        self._queue = ThreadPoolExecutor(1, "hilsync-jobs")
        self._threads: list[threading.Thread] = []
        self._finished = False
        self._ended.connect(self._deliver)

    def run(
        self,
        work: Callable[[], T],
        done: Callable[[T], object] | None = None,
        failed: Callable[[Exception], object] | None = None,
        in_order: bool = False,
        awaited: bool = True,
    ) -> None:
        """Jobs `in_order` wait for one another. Any other has a thread of its own at once.

        Closing the window waits for it, unless it only computes and so need not be `awaited`.
        """

        def attempt() -> None:
            try:
                self._ended.emit((done, work()))
            except Exception as error:
                self._ended.emit((failed or self.report, error))

        if in_order:
            self._queue.submit(attempt)
            return
        thread = threading.Thread(target=attempt, name="hilsync-job", daemon=True)
        if awaited:
            self._threads = [*(each for each in self._threads if each.is_alive()), thread]
        thread.start()

    def wait_for(self, work: Callable[[], T]) -> T:
        """In order, for before the window is shown and after it has closed."""
        return self._queue.submit(work).result()

    def finish(self) -> None:
        """Files that are being written get to be whole. No result is delivered after this."""
        self._finished = True
        for thread in self._threads:
            thread.join()
        self._queue.shutdown()

    def report(self, error: Exception) -> None:
        """As a fault, on the red bar."""
        self.failed.emit(Alert.of(error, explained(error)))

    def _deliver(self, message: tuple[Callable[[Any], object] | None, Any]) -> None:
        receiver, value = message
        if receiver is not None and not self._finished:
            receiver(value)
