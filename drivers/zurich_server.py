"""One device's nodes on a LabOne data server, with the vendor's errors turned into hilsync's."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

from hilsync import plugins
from hilsync.instruments import LinkError, SetupError

HF2_PORT = 8005


class Server:
    def __init__(self, device: str, host: str, port: int, emulated: bool) -> None:
        self._device, self._host, self._port, self._emulated = device, host, port, emulated
        self._session: Any = None

    def open(self, interface: str | None) -> None:
        session_class, hf2 = _session_class(self._emulated), self._port == HF2_PORT
        with self._failures(
            f"no LabOne data server of zhinst-core's version answers at {self._host}:{self._port}"
        ):
            self._session = session_class(self._host, self._port, 1 if hf2 else 6)
        *likely, last = [interface] if interface else ["USB"] if hf2 else ["1GbE", "USB"]
        for each in likely:
            with contextlib.suppress(RuntimeError):
                self._session.connectDevice(self._device, each)
                return
        with self._failures(f"the data server cannot reach {self._device}"):
            self._session.connectDevice(self._device, last)

    def close(self) -> None:
        session, self._session = self._session, None
        with contextlib.suppress(Exception):
            session.unsubscribe("*")
        with contextlib.suppress(Exception):
            session.disconnect()

    def integer(self, node: str) -> int:
        with self._failures(f"cannot read {node}"):
            return int(self._session.getInt(self._path(node)))

    def optional(self, node: str) -> int | None:
        """For a node that not every model is known to have."""
        with contextlib.suppress(LinkError):
            return self.integer(node)
        return None

    def number(self, node: str) -> float:
        with self._failures(f"cannot read {node}"):
            value = float(self._session.getDouble(self._path(node)))
        if not math.isfinite(value):
            raise LinkError(f"{node} reads {value}")
        return value

    def set(self, nodes: list[str], value: float) -> None:
        with self._failures(f"cannot set {', '.join(nodes)}"):
            self._session.set([[self._path(node), value] for node in nodes])

    def sync(self) -> None:
        with self._failures("the device does not settle"):
            self._session.sync()

    def subscribe(self, nodes: list[str]) -> None:
        self.sync()
        with self._failures("cannot subscribe to the samples"):
            for node in nodes:
                self._session.subscribe(self._path(node))

    def poll(self, nodes: list[str], seconds: float) -> list[dict[str, Any] | None]:
        """None for a node with nothing new. Holes are left as they are, never filled."""
        with self._failures("cannot poll the samples"):
            polled = self._session.poll(seconds, 20, 0, True)
        by_path = {path.lower(): batch for path, batch in polled.items()}
        return [by_path.get(self._path(node)) for node in nodes]

    def _path(self, node: str) -> str:
        return f"/{self._device}/{node}"

    @contextlib.contextmanager
    def _failures(self, failed: str) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, OSError, EOFError) as error:
            raise LinkError(f"{failed}: {error}") from error


def _session_class(emulated: bool) -> Any:
    if emulated:
        return plugins.installed(plugins.EMULATION)["zhinst"].load()
    try:
        from zhinst.core import ziDAQServer
    except ImportError:
        raise SetupError(
            'Zurich lock-ins need the vendor\'s package; run: pip install "hilsync[zurich]"'
        ) from None
    return ziDAQServer
