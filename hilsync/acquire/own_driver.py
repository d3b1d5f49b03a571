"""A lab's own function or iterator as a driver, so that its failures are handled like a link's."""

import math
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from ..errors import HilsyncError, InputError
from ..interfaces import lease
from ..interfaces.data import Block
from ..interfaces.instruments import Chunk, Feed, LinkError
from ..util import logs
from .own_blocks import BlockChecker, Gap

Blocks = Callable[[], object] | Iterable[object]
_log = logs.logger(__name__)

_TICK_S = 0.02
_IDLE_S = 0.002
"""The pause after None or an empty block, so that code which polls does not take a whole core."""
_MOST_WAITING = 2**22
"""Samples. Beyond this the lab's code is not asked for more, so none of its blocks is dropped."""
_OVERHEAD = 100
"""What a block costs to keep, in samples."""
_CLEAN_UP_S, _LONGEST_CLEAN_UP_S = 2.0, 8.0
"""How long closing waits for the lab's code: beyond the length of a block, and in all."""


class OwnDriver:
    """The lab's code runs on a thread of its own, which is left behind if it never returns."""

    def __init__(self, blocks: Blocks, checker: BlockChecker, start_up_s: float) -> None:
        self._blocks, self.checker, self._start_up_s = blocks, checker, start_up_s
        self._restartable = callable(blocks) and not isinstance(blocks, Iterator)
        self.name = str(getattr(blocks, "__name__", type(blocks).__name__)).strip("<>")
        self.fatal: HilsyncError | None = None
        """Why the run cannot go on, once the blocks before it have been read."""
        self._ended = False
        self._failure: LinkError | None = None
        self._ready: deque[Block] = deque()
        self._waiting, self._block_s = 0, 0.0
        self._changed, self._stopping = threading.Condition(), threading.Event()
        self._thread: threading.Thread | None = None

    @property
    def exhausted(self) -> bool:
        """The lab's code has ended for good, and all its blocks were `used`."""
        with self._changed:
            return self._ended and not self._waiting

    def connect(self) -> str:
        """Only a block shows that the code works, and what kind of signal it gives."""
        self._failure, self._stopping = None, threading.Event()
        self._thread = threading.Thread(
            target=self._run, args=[self._stopping], name="hilsync-own-source", daemon=True
        )
        is_first, held = self.checker.kind is None, lease.current()
        end_s = time.monotonic() + (self._start_up_s if is_first else math.inf)
        self._thread.start()
        with self._changed:
            while not (self._ready or self._ended or (is_first and self.checker.kind)):
                if self._failure is not None:
                    raise self._failure
                if held is not None and held.stopping.is_set():
                    break
                if time.monotonic() > end_s:
                    raise HilsyncError(
                        f"gave no block within {self._start_up_s:g} s; "
                        "if it needs longer, raise `start_up_s`"
                    )
                self._changed.wait(_TICK_S)
        return "your own Python"

    def start(self) -> Feed:
        return Feed(self.checker.kind or "waveform", self.checker.rate_hz, clocked=True)

    def poll(self) -> list[Chunk]:
        with self._changed:
            if not self._ready and self._failure is not None:
                raise self._failure
            self._changed.wait_for(lambda: self._ready, _TICK_S)
            blocks = [self._ready.popleft() for _ in range(len(self._ready))]
        now_s, rate_hz = time.perf_counter(), self.checker.rate_hz
        return [
            Chunk(b.samples, (b.start + np.arange(b.samples.shape[1])) / rate_hz, now_s, b.flags)
            for b in blocks
        ]

    def used(self, chunk: Chunk) -> None:
        """From the thread that reads the source. It makes room for more."""
        with self._changed:
            self._waiting -= chunk.samples.size + _OVERHEAD
            self._changed.notify_all()

    def close(self) -> None:
        self._stopping.set()
        if self._thread is not None:
            self._thread.join(min(_CLEAN_UP_S + self._block_s, _LONGEST_CLEAN_UP_S))
            if self._thread.is_alive():
                _log.warning("%s has not returned, so its clean-up has not run yet", self.name)

    def _run(self, stopping: threading.Event) -> None:
        items: Iterator[object] | None = None
        failure: BaseException | None = None
        try:
            for item in (items := self._items()):
                self._take(item, stopping)
                if stopping.is_set():
                    break
        except StopIteration:  # From the very first call of a function.
            pass
        except BaseException as error:  # Even SystemExit would otherwise end only this thread.
            failure = error
        try:
            getattr(items, "close", lambda: None)()
        except Exception as error:
            _log.warning("the clean-up of %s raised %s", self.name, _described(error))
        with self._changed:
            if not stopping.is_set():
                self._end(failure)
            self._changed.notify_all()

    def _items(self) -> Iterator[object]:
        if not (self._restartable and callable(self._blocks)):
            assert isinstance(self._blocks, Iterable)
            return iter(self._blocks)
        first = self._blocks()
        return first if isinstance(first, Iterator) else _calls(first, self._blocks)

    def _take(self, item: object, stopping: threading.Event) -> None:
        try:
            blocks = self.checker.blocks(item)
        except InputError as error:
            raise _BadBlock(str(error)) from None
        if not blocks:
            stopping.wait(_IDLE_S)
        for block in blocks:
            self._block_s, size = block.samples.shape[1] / self.checker.rate_hz, block.samples.size
            with self._changed:
                while self._waiting and self._waiting + size > _MOST_WAITING:
                    if stopping.is_set():
                        return
                    self._changed.wait(_TICK_S)
                self._ready.append(block)
                self._waiting += size + _OVERHEAD
                self._changed.notify_all()

    def _end(self, error: BaseException | None) -> None:
        has_worked, is_block = self.checker.kind is not None, isinstance(error, _BadBlock)
        if error is None:
            self.fatal = None if has_worked else InputError("ended before any block", self.name)
            self._ended = True
            return
        said, cause = (str(error), None) if is_block else (f"raised {_described(error)}", error)
        if self._restartable and isinstance(error, Exception) and (has_worked or not is_block):
            self.checker.blocks(Gap())
            self._failure = LinkError(said)
            self._failure.__cause__ = cause
        else:
            self.fatal = (InputError if is_block else HilsyncError)(f"{self.name}: {said}")
            self.fatal.__cause__, self._ended = cause, True


class _BadBlock(Exception):
    """Told apart from an `InputError` that the lab's own code raises."""


def _calls(first: object, read: Callable[[], object]) -> Iterator[object]:
    yield first
    while True:
        try:
            item = read()
        except StopIteration:
            return
        yield item


def _described(error: BaseException) -> str:
    """On one line, with the lab's own line that it came through."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
    place = f" ({Path(frames[0].filename).name}, line {frames[0].lineno})" if frames else ""
    said = " ".join(str(error).split())
    return f"{type(error).__name__}{': ' * bool(said)}{said:.400}{place}"
