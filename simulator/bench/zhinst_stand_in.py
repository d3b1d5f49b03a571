"""A stand-in for `zhinst.core.ziDAQServer` that talks to the bench, and to nothing else.

It imports nothing of hilsync's, because the driver's trial connection runs this file by itself.
"""

import contextlib
import json
import socket
import time
import weakref
from collections.abc import Iterable
from typing import Any

import numpy as np

LOOPBACK = "127.0.0.1"
_TIMEOUT_S = 1.0
_THROW = 4


class ziDAQServer:
    """As with the vendor's, every failure is a `RuntimeError`.

    Like the vendor's, it waits without end for a server that accepts and stays silent. Unlike it,
    it lets other threads run meanwhile, since the bench's are among them.
    """

    def __init__(self, host: str, port: int, api_level: int = 6, **_: object) -> None:
        if host not in (LOOPBACK, "localhost"):
            raise RuntimeError(f"the stand-in reaches only {LOOPBACK}, not {host}")
        try:
            self._socket = socket.create_connection((LOOPBACK, port), _TIMEOUT_S)
        except OSError as error:
            raise RuntimeError(f"Could not connect to the data server: {error}") from None
        self._hang_up = weakref.finalize(self, self._socket.close)
        self.host, self.port, self.api_level = host, port, api_level
        self._calls, self._unread = 0, bytearray()
        self._next_tick: dict[str, int] = {}
        try:
            self._wait_for_greeting()
        except OSError as error:
            self._hang_up()
            raise RuntimeError(f"Could not connect to the data server: {error}") from None

    def _wait_for_greeting(self) -> None:
        while True:
            self._socket.sendall(b'[0, "hello", []]\n')
            with contextlib.suppress(TimeoutError):
                self._read_line()
                return

    def connectDevice(self, device: str, interface: str, params: str = "") -> None:
        self._call("connect", device)

    def disconnect(self) -> None:
        self._hang_up()

    def listNodes(self, path: str, *_: object, **__: object) -> list[str]:
        return list(self._call("list", path.rstrip("/*") + "*"))

    def getDouble(self, path: str) -> float:
        return float(self._call("get", path))

    def getInt(self, path: str) -> int:
        return int(self._call("get", path))

    def getString(self, path: str) -> str:
        return str(self._call("get", path))

    def set(self, items: str | Iterable[tuple[str, Any]], value: Any = None) -> None:
        for path, each in [(items, value)] if isinstance(items, str) else items:
            self.setDouble(path, each)

    def setDouble(self, path: str, value: float) -> None:
        self._call("set", path, float(value))

    setInt = setDouble

    def syncSetDouble(self, path: str, value: float) -> float:
        self.setDouble(path, value)
        return self.getDouble(path)

    def subscribe(self, paths: str | Iterable[str]) -> None:
        for path in [paths] if isinstance(paths, str) else paths:
            self._call("subscribe", path)

    def unsubscribe(self, paths: str | Iterable[str]) -> None:
        for path in [paths] if isinstance(paths, str) else paths:
            self._call("unsubscribe", path)
        self._next_tick.clear()

    def sync(self) -> None:
        self._call("sync")
        self._next_tick.clear()

    def poll(
        self, recording_time_s: float, timeout_ms: int, flags: int = 0, flat: bool = False
    ) -> dict[str, Any]:
        if not isinstance(timeout_ms, int):
            raise TypeError("timeout_ms must be a whole number of milliseconds")
        time.sleep(recording_time_s)
        found = {path: self._sample(path, sent) for path, sent in self._call("poll").items()}
        if flags & _THROW and any(sample["time"]["dataloss"] for sample in found.values()):
            raise EOFError("Sample loss detected")
        return found if flat else _nested(found)

    def _sample(self, path: str, sent: dict[str, Any]) -> dict[str, Any]:
        n, first, ticks = len(sent["x"]), sent["first"], sent["ticks"]
        lost = self._next_tick.get(path, first) != first
        self._next_tick[path] = first + n * ticks
        timestamp = (first + ticks * np.arange(n, dtype=np.int64)).astype(np.uint64)
        return {
            "timestamp": timestamp,
            "x": np.array(sent["x"]),
            "y": np.array(sent["y"]),
            "frequency": np.full(n, sent["frequency"]),
            "phase": 2 * np.pi * (timestamp / sent["clockbase"] * sent["frequency"] % 1),
            **{key: np.zeros(n, np.uint32) for key in ("dio", "trigger")},
            **{key: np.zeros(n) for key in ("auxin0", "auxin1")},
            "time": {
                **dict.fromkeys(("blockloss", "ratechange", "invalidtimestamp"), False),
                **{"dataloss": lost, "mindelta": ticks, "trigger": 0},
            },
        }

    def _call(self, method: str, *arguments: object) -> Any:
        self._calls += 1
        try:
            self._socket.sendall(json.dumps([self._calls, method, arguments]).encode() + b"\n")
            number = None
            while number != self._calls:  # Anything else is a late or a repeated reply.
                number, result, error = json.loads(self._read_line())
        except (OSError, ValueError) as failure:
            raise RuntimeError(f"Connection to the data server is invalid: {failure}") from None
        if error:
            raise RuntimeError(error)
        return result

    def _read_line(self) -> str:
        while b"\n" not in self._unread:
            if not (data := self._socket.recv(1 << 20)):
                raise ConnectionError("it was closed")
            self._unread += data
        line, _, self._unread = self._unread.partition(b"\n")
        return line.decode(errors="replace")


def _nested(flat: dict[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for path, value in flat.items():
        *branches, leaf = path.strip("/").split("/")
        node = tree
        for branch in branches:
            node = node.setdefault(branch, {})
        node[leaf] = value
    return tree
