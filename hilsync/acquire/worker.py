"""The one thread that talks to an instrument, and that connects again when the link fails."""

import contextlib
import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from concurrent.futures import TimeoutError as FutureTimeout
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from ..errors import HilsyncError
from ..interfaces import lease
from ..interfaces.instruments import Chunk, Feed, HasWatchdog, LinkError, SetupError, Streamer
from ..interfaces.source import Source
from ..util import logs

T = TypeVar("T")
_log = logs.logger(__name__)

_IDLE_S = 0.02
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.05, 2.0
_FIRST_ATTEMPTS = 3
_CLOSING_S = 10.0
_CONNECTING_S = 2.0
"""How long a stop waits for a connection in the making, which can hang in a system call and moves
no output. The thread closes the link by itself afterwards."""
_MOST_QUEUED = 2**24
"""Samples that wait for the pipeline. Beyond this the oldest are dropped, which is a gap."""


@dataclass(frozen=True)
class Health:
    name: str
    identity: str | None = None
    connected: bool = False
    problem: str | None = None
    """The last failure, while the link is down."""
    failures: int = 0


class InstrumentWorker:
    def __init__(self, name: str, driver: Any) -> None:
        self.name, self.driver = name, driver
        self.is_simulated = isinstance(driver, Source)
        """A simulator has no link, and so no thread."""
        self.health = Health(name)
        self.error: Exception | None = None
        """What `health.problem` tells of."""
        self.warns = True
        """False if whoever uses it reports each failure anyway."""
        self.feed: Feed | None = None
        self.connections = self.samples = 0
        self.heard_s: float | None = None
        """When it last answered or sent samples, by `time.monotonic()`."""
        self.streaming = False
        """Set before `start`, by the source that wants the samples."""
        self.on_event: Callable[[str], None] = lambda text: None
        self.arrived = threading.Event()
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()
        self._chunks: deque[Chunk] = deque()
        self._queued, self._full, self._lock = 0, False, threading.Lock()
        self._refusal: HilsyncError | None = None
        self._knobs_only = False
        """It answers, but does not stream."""
        self._failed_starts = 0
        self._connecting, self._stopped_s = False, 0.0
        self._settled, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"hilsync-{name}", daemon=True)

    def start(self) -> None:
        if self.is_simulated:
            self._settled.set()
        else:
            self._thread.start()

    def wait_connected(self) -> None:
        """Raises if the instrument has never answered. Once it has, failures are ridden out."""
        while not (self._settled.wait(0.1) or self._stopping.is_set()):
            pass
        if self._refusal is not None:
            raise self._refusal
        if not (self.connections or self.is_simulated):
            raise LinkError(f"{self.name}: stopped before it answered")

    def stop(self) -> None:
        self._stopped_s = time.monotonic()
        self._stopping.set()

    def join(self) -> None:
        """After `stop`."""
        while self._thread.is_alive():
            patience_s = _CONNECTING_S if self._connecting else _CLOSING_S
            if time.monotonic() > self._stopped_s + patience_s:
                _log.info("%s: left to close by itself", self.name)
                return
            self._thread.join(0.05)

    def submit(self, work: Callable[[], T]) -> "Future[T]":
        """Have the thread do `work` between two polls. Its `LinkError` starts a reconnection."""
        future: Future[T] = Future()
        if self.is_simulated:
            future.set_result(work())
        else:
            self._calls.put((work, future))
        return future

    def result(self, future: "Future[T]") -> T:
        """Work that has not begun while the link is down is withdrawn, so it never runs late."""
        while True:
            with contextlib.suppress(FutureTimeout):
                return future.result(0.05)
            if not (self.health.connected or self._knobs_only) and future.cancel():
                raise LinkError(f"{self.name}: {self.health.problem or 'not connected'}")

    def call(self, work: Callable[[], T]) -> T:
        return self.result(self.submit(work))

    def take(self) -> list[Chunk]:
        with self._lock:
            chunks, self._queued, self._full = list(self._chunks), 0, False
            self._chunks.clear()
        return chunks

    def _run(self) -> None:
        with lease.held(self._stopping):
            self._keep_connected()
        self.health, self._knobs_only = replace(self.health, connected=False), False
        self._settled.set()
        _log.info("%s: closed", self.name)

    def _keep_connected(self) -> None:
        delay_s = _FIRST_RETRY_S
        while not self._stopping.is_set():
            began_s = time.monotonic()
            try:
                self._connect()
                self._serve()
            except Exception as error:  # A driver's own mistake must not strand armed knobs either.
                self._knobs_only = False
                self._fail(error)
            with contextlib.suppress(Exception):
                self.driver.close()
            if self._refusal is not None:
                break
            lasted = self._settled.is_set() and time.monotonic() - began_s > 5 * _LONGEST_RETRY_S
            delay_s = _FIRST_RETRY_S if lasted else min(2 * delay_s, _LONGEST_RETRY_S)
            self._stopping.wait(delay_s)

    def _connect(self) -> None:
        _log.debug("%s: connecting with %s", self.name, type(self.driver).__name__)
        self._connecting = True
        try:
            identity, known = self.driver.connect(), self.health.identity
        finally:
            self._connecting = False
        if self._stopping.is_set():  # Setting it up now would come after the user's program ended.
            return
        if known not in (None, identity):
            raise SetupError(f"{identity!r} answers in place of {known!r}; put that one back")
        if self.streaming and isinstance(self.driver, Streamer):
            self.feed = self._start(self.driver)
            _log.info("%s: streaming %s at %g S/s", self.name, self.feed.kind, self.feed.rate_hz)
        self.connections += 1
        self.health = replace(self.health, identity=identity, connected=True, problem=None)
        self.error = None
        self._report(f"{self.name}: connected to {identity}")
        self._settled.set()

    def _start(self, driver: Streamer) -> Feed:
        """A stream that will not start again in mid-run must not strand the instrument's knobs."""
        while True:
            if self._failed_starts and self._settled.is_set():
                self._serve_knobs(driver)
            self._failed_starts += 1
            try:
                feed = driver.start()
            except SetupError as error:
                if not self._settled.is_set() or self._stopping.is_set():
                    raise
                self._fail(error)
            else:
                self._failed_starts, self._knobs_only = 0, False
                return feed

    def _serve_knobs(self, driver: Streamer) -> None:
        """For longer after each failure, so that a single one hardly lengthens the gap."""
        seconds = min(_FIRST_RETRY_S * self._failed_starts**2, _LONGEST_RETRY_S)
        self._knobs_only, end_s = True, time.monotonic() + seconds
        while time.monotonic() < end_s and not self._stopping.is_set():
            with contextlib.suppress(queue.Empty):
                self._do(*self._calls.get(True, _IDLE_S))
            if isinstance(driver, HasWatchdog):
                driver.keep_alive()

    def _serve(self) -> None:
        restarted = True
        while not self._stopping.is_set():
            with contextlib.suppress(queue.Empty):
                self._do(*self._calls.get(not self.streaming, _IDLE_S))
                for _ in range(self._calls.qsize()):
                    self._do(*self._calls.get_nowait())
            if isinstance(self.driver, HasWatchdog):
                self.driver.keep_alive()
            for chunk in self.driver.poll() if self.streaming else ():
                if chunk.times_s.size:
                    self._deliver(replace(chunk, restarted=True) if restarted else chunk)
                    restarted = False

    def _do(self, work: Callable[[], Any], future: "Future[Any]") -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
                self.heard_s = time.monotonic()
            except SetupError as error:
                error.args = (f"{self.name}: {error}",)
                future.set_exception(error)
            except Exception as error:
                self.health = replace(self.health, connected=False)
                failure = LinkError(f"{self.name}: {_said(error)}")
                failure.__cause__ = error
                future.set_exception(failure)
                raise

    def _deliver(self, chunk: Chunk) -> None:
        with self._lock:
            was_full = self._full
            self._chunks.append(chunk)
            self._queued += chunk.samples.size + 100
            while self._queued > _MOST_QUEUED and len(self._chunks) > 1:
                dropped = self._chunks.popleft()
                self._queued -= dropped.samples.size + 100
                self._chunks[0] = replace(self._chunks[0], restarted=True)
                self._full = True
        if self._full and not was_full:
            _log.warning("%s: samples come faster than they are used; lower its rate", self.name)
        self.heard_s, self.samples = time.monotonic(), self.samples + chunk.times_s.size
        self.arrived.set()

    def _fail(self, error: Exception) -> None:
        problem, before, self.error = _said(error), self.health, error
        self.health = replace(
            before, connected=False, problem=problem, failures=before.failures + 1
        )
        if problem != before.problem:
            self._report(f"{self.name}: {problem}", error)
        hopeless = not isinstance(error, LinkError) or self.health.failures >= _FIRST_ATTEMPTS
        if hopeless and not self._settled.is_set():
            self._refusal = HilsyncError(f"{self.name}: {problem}")
            self._refusal.__cause__ = error

    def _report(self, text: str, error: Exception | None = None) -> None:
        """A failure to connect at first is no warning, since `wait_connected` raises it."""
        is_news = self.warns and self._settled.is_set() and not self._stopping.is_set()
        mistake = None if isinstance(error, HilsyncError) else error
        _log.log(logging.WARNING if is_news else logging.INFO, "%s", text, exc_info=mistake)
        try:
            self.on_event(text)
        except BaseException:  # Even SystemExit would only end this thread, and strand its knobs.
            _log.exception("%s: a listener failed; the link goes on", self.name)


def _said(error: Exception) -> str:
    return str(error) if isinstance(error, HilsyncError) else f"its driver failed: {error!r}"
