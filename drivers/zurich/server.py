"""One device's nodes on a LabOne data server, with the vendor's errors turned into hilsync's."""

import contextlib
import json
import math
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

from hilsync.interfaces.instruments import LinkError, SetupError
from hilsync.util import logs, plugins, trace

from ..common.ownership import claimed
from . import trial

HF2_PORT = 8005
_SERVER_S = 5.0
"""A data server that runs greets a client in well under a second."""
_DEVICE_S = 30.0
"""Allows for a server that has yet to open the device and read all its settings."""
_START_S = 30.0
"""Allows for starting Python on a busy computer, with a virus scanner."""

_log = logs.logger(__name__)


class Server:
    def __init__(self, device: str, host: str, port: int, emulated: bool) -> None:
        self._device, self._host, self._port, self._emulated = device, host, port, emulated
        self._session: Any = None
        self._claim = contextlib.ExitStack()
        self._unreached = {
            trial.SERVER: (
                f"no LabOne data server of zhinst-core's version answers at {host}:{port}",
                "check `host` and `port`, and start or restart the server",
            ),
            trial.DEVICE: (
                f"the data server cannot reach {device}",
                "check the device's name, power and cable, and `interface`",
            ),
        }

    def open(self, interface: str | None) -> None:
        self.close()
        session_class, hf2 = _session_class(self._emulated), self._port == HF2_PORT
        server = (self._host, self._port, 1 if hf2 else 6)
        interfaces = [interface] if interface else ["USB"] if hf2 else ["1GbE", "USB"]
        with contextlib.ExitStack() as claim:
            claim.enter_context(claimed(self._key(), self._device))
            self._try_in_child(session_class, server, interfaces)
            trace.sent(self._device, f"ziDAQServer{server}")
            with self._failures(*self._unreached[trial.SERVER]):
                self._session = session_class(*server)
            trace.sent(self._device, f"connectDevice by {' or '.join(interfaces)}")
            with self._failures(*self._unreached[trial.DEVICE]):
                trial.attach(self._session, self._device, interfaces)
            self._claim = claim.pop_all()
        trace.note(self._device, "open")

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            with contextlib.suppress(Exception):
                session.unsubscribe("*")
            with contextlib.suppress(Exception):
                session.disconnect()
            trace.note(self._device, "closed")
        self._claim.close()

    def integer(self, node: str) -> int:
        return int(self._call(f"cannot read {node}", "getInt", self._path(node)))

    def number(self, node: str) -> float:
        value = float(self._call(f"cannot read {node}", "getDouble", self._path(node)))
        if not math.isfinite(value):
            raise LinkError(f"{node} reads {value}")
        return value

    def optional(self, read: Callable[[str], float], node: str) -> float | None:
        """None only for a node that fails twice while the device answers for another."""
        for _ in range(2):
            with contextlib.suppress(LinkError):
                return read(node)
            self.number("clockbase")
        return None

    def set(self, nodes: list[str], value: float) -> None:
        pairs = [[self._path(node), value] for node in nodes]
        self._call(f"cannot set {', '.join(nodes)}", "set", pairs)

    def sync(self) -> None:
        self._call("the device does not settle", "sync")

    def subscribe(self, nodes: list[str]) -> None:
        self.sync()
        for node in nodes:
            self._call("cannot subscribe to the samples", "subscribe", self._path(node))

    def poll(self, nodes: list[str], seconds: float) -> list[dict[str, Any] | None]:
        """None for a node with nothing new. Holes are left as they are, never filled."""
        trace.sent(self._device, f"poll {seconds:g} s")
        with self._failures("cannot poll the samples"):
            polled = self._session.poll(seconds, 20, 0, True)
        by_path = {path.lower(): batch for path, batch in polled.items()}
        batches = [by_path.get(self._path(node)) for node in nodes]
        counts = [0 if batch is None else len(batch["timestamp"]) for batch in batches]
        trace.received(self._device, f"{counts} samples")
        return batches

    def _key(self) -> str:
        """A serial number names one device, whichever server leads to it. Not so on a bench."""
        key = f"zurich {self._device.removeprefix('dev').lstrip('0')}"
        return f"{key} emulated on {self._port}" if self._emulated else key

    def _try_in_child(
        self, session_class: Any, server: tuple[str, int, int], interfaces: list[str]
    ) -> None:
        """Raises unless a process that can be ended has just connected, or none can be run."""
        source = _source_of(session_class, self._emulated)
        order = {
            **{"path": [str(folder) for folder in sys.path], "source": source},
            **{"server": server, "server_s": _SERVER_S},
            **{"device": self._device, "interfaces": interfaces, "device_s": _DEVICE_S},
        }
        trace.note(self._device, f"trying {self._host}:{self._port} from a child process")
        match _run_trial(order)[-2:] if source else []:
            case []:
                _log.warning(
                    "%s: no trial connection can be made from a child process, so a silent data "
                    "server would freeze this program",
                    self._device,
                )
            case [*_, [trial.DONE, _]]:
                pass
            case [[stage, _], [trial.FAILED, said]]:
                raise self._failure(said, *self._unreached[stage])
            case [*_, [stage, _]]:
                waited_s = _SERVER_S if stage == trial.SERVER else _DEVICE_S
                raise self._failure(f"no reply within {waited_s:g} s", *self._unreached[stage])

    def _call(self, failed: str, method: str, *arguments: object) -> Any:
        trace.sent(self._device, " ".join(map(str, (method, *arguments))))
        with self._failures(failed):
            result = getattr(self._session, method)(*arguments)
        if result is not None:
            trace.received(self._device, str(result))
        return result

    def _path(self, node: str) -> str:
        return f"/{self._device}/{node}"

    def _failure(self, cause: object, failed: str, advice: str = "") -> LinkError:
        trace.note(self._device, f"{failed}: {cause}")
        return LinkError(f"{failed}: {cause}" + (advice and f"; {advice}"))

    @contextlib.contextmanager
    def _failures(self, failed: str, advice: str = "") -> Iterator[None]:
        try:
            yield
        except (RuntimeError, OSError, EOFError) as error:
            raise self._failure(error, failed, advice) from error


def _source_of(session_class: Any, emulated: bool) -> str | None:
    """The file or module where a child finds the same class. None if it is only in memory."""
    if emulated:
        return sys.modules[session_class.__module__].__file__
    module = sys.modules.get("zhinst.core")
    is_same = getattr(module, "ziDAQServer", None) is session_class
    return "zhinst.core" if is_same and getattr(module, "__file__", None) else None


def _run_trial(order: dict[str, Any]) -> list[list[str]]:
    """The stages that the child reports, each with what it has to say. Empty if it cannot run."""
    if not sys.executable or getattr(sys, "frozen", False):
        return []
    try:
        printed = subprocess.run(
            [sys.executable, trial.__file__],
            input=json.dumps(order).encode(),
            capture_output=True,
            timeout=_START_S + _SERVER_S + _DEVICE_S,
            check=False,
            # Apart from the terminal, whose Ctrl-C starts a retreat that may need this connection.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        ).stdout
    except subprocess.TimeoutExpired:
        raise LinkError("a trial connection to the data server did not end; restart it") from None
    except OSError:
        return []
    mark, lines = trial.MARK, printed.decode("ascii", "replace").splitlines()
    return [json.loads(line.removeprefix(mark)) for line in lines if line.startswith(mark)]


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
