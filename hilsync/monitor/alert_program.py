"""The user's program for alerts: started once for each, and never waited for until the end."""

import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from ..util import logs
from ..util.programs import command_of
from .alert import Alert, AlertKind
from .throttle import Throttle

_LONGEST_S = 120.0
"""A program has hung after this, and is killed. A mail server's timeouts are shorter."""
_LAST_WAIT_S = 3.0
"""How long the end waits to hear of a failure. A program that takes longer is left to finish."""
_MOST_AT_ONCE = 4
"""Of one kind. A source that restarts moves all its knobs, and the samples need a processor."""
_TURN_S = 0.1
_LAST_WORDS = 300
"""Bytes kept of a program's standard error."""
_logger = logs.logger(__name__)


def context_of(rig: Path | None, run_file: Path | None) -> dict[str, Any]:
    paths = {"rig": rig, "run_file": run_file}
    return {key: path and str(path.absolute()) for key, path in paths.items()}


class AlertProgram:
    """A listener to alerts, which works within its `with` block.

    `context` is added to each alert's JSON. Raises `InputError` if `typed` cannot be started.
    """

    def __init__(self, typed: str, context: Mapping[str, Any] | None = None) -> None:
        self._words, self.context = command_of(typed, "on_alert"), dict(context or {})
        self._coming: queue.SimpleQueue[Alert | None] = queue.SimpleQueue()
        self._throttle, self._calls = Throttle(), list[_Call]()
        self._told: set[str] = set()
        self._thread = threading.Thread(target=self._run, name="hilsync-on-alert", daemon=True)

    def __call__(self, alert: Alert) -> None:
        self._coming.put(alert)

    def __enter__(self) -> "AlertProgram":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._coming.put(None)
        with contextlib.suppress(KeyboardInterrupt):  # It ends the wait, and hides no result.
            self._thread.join(_LAST_WAIT_S)
        if self._thread.is_alive():
            _logger.warning("The --on-alert program is still running, and is left to finish.")

    def _run(self) -> None:
        ending = False
        while self._calls or not ending:
            with contextlib.suppress(queue.Empty):
                if (alert := self._coming.get(timeout=_TURN_S)) is None:
                    ending = True
                else:
                    self._throttle.add(alert, time.monotonic())
            for call in [call for call in self._calls if call.has_ended()]:
                self._calls.remove(call)
                if call.failure is not None:
                    self._complain(call.failure, call.last_words())
            for due in self._throttle.due(now_s := time.monotonic(), ending):
                if ending or sum(call.kind == due.kind for call in self._calls) < _MOST_AT_ONCE:
                    self._start(due, self._throttle.passed(due, now_s))

    def _start(self, alert: Alert, held_back: int) -> None:
        when = datetime.fromtimestamp(alert.unix_s).astimezone().isoformat(timespec="seconds")
        facts = {**alert.to_json(), "time": when, "held_back": held_back, **self.context}
        try:
            self._calls.append(_Call(self._words, alert.kind, f"{json.dumps(facts)}\n".encode()))
        except OSError as error:
            self._complain("could not be started", error.strerror or str(error))

    def _complain(self, failure: str, detail: str) -> None:
        """Once for each way of failing. The detail does not count, since it may hold a time."""
        if failure not in self._told:
            self._told.add(failure)
            _logger.warning(
                "The --on-alert program %s%s", failure, f": {detail}" if detail else "."
            )


class _Call:
    """It runs apart from the terminal, so that Ctrl-C does not end a mail in flight."""

    def __init__(self, words: list[str], kind: AlertKind, given: bytes) -> None:
        self.kind, self._said, self._end_s = kind, b"", time.monotonic() + _LONGEST_S
        self.failure: str | None = None
        flags = 0
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        self._process = subprocess.Popen(
            words,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            start_new_session=True,
            creationflags=flags,
            restore_signals=False,  # SIGPIPE would kill one that outlives hilsync, and prints.
        )
        self._talking = threading.Thread(target=self._talk, args=[given], daemon=True)
        self._talking.start()

    def has_ended(self) -> bool:
        if (code := self._process.poll()) is None and time.monotonic() > self._end_s:
            self.failure = f"did not end within {_LONGEST_S:g} s, and was killed"
            with contextlib.suppress(OSError):
                if sys.platform == "win32":
                    self._process.kill()
                else:
                    os.killpg(self._process.pid, signal.SIGKILL)
        if code:
            self.failure = self.failure or f"failed with exit code {code}"
        return code is not None

    def last_words(self) -> str:
        self._talking.join(_TURN_S)  # A child of its own may keep the pipe open.
        lines = self._said.decode(errors="replace").strip().splitlines()
        return lines[-1] if lines else ""

    def _talk(self, given: bytes) -> None:
        stdin, stderr = self._process.stdin, self._process.stderr
        assert stdin is not None
        assert stderr is not None
        with contextlib.suppress(OSError), stdin:  # It need not read.
            stdin.write(given)
        with contextlib.suppress(OSError), stderr:
            while more := stderr.read(1 << 16):
                self._said = (self._said + more)[-_LAST_WORDS:]
                time.sleep(0.001)  # One that never stops talking must not take a processor here.
