"""Bytes to and from an address, each call with a deadline.

Serial ports go through pyserial, since VISA can neither lock a port nor hold DTR still. Raw sockets
are Python's own: PyVISA-py's cannot tell a closed peer from a slow one, nor switch off Nagle's
delay. Everything else (VXI-11, HiSLIP, GPIB, USB) goes through PyVISA, and so through a vendor's
library if one is present.
"""

import contextlib
import errno
import hashlib
import os
import re
import socket
import tempfile
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import serial

from hilsync.errors import InputError
from hilsync.instruments import LinkError

_SOCKET = re.compile(r"TCPIP\d*::(\[[^\]]+\]|[^:\s]+)::(\d{1,5})::SOCKET", re.I)
_SERIAL = re.compile(r"ASRL(.+?)(?:::INSTR)?|(COM\d+|/.+)", re.I)
_VISA = re.compile(r"(TCPIP|GPIB|USB|VXI|PXI)\d*::\S.*", re.I)


class Transport(ABC):
    """Every method but `close` raises `LinkError` for whatever goes wrong."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._undo = contextlib.ExitStack()

    @property
    def is_serial(self) -> bool:
        return isinstance(self, _Serial)

    def open(self, timeout_s: float) -> None:
        self._claim()
        with self._failures("cannot open"):
            self._open(timeout_s)

    def send(self, data: bytes, timeout_s: float) -> None:
        with self._failures("cannot write to"):
            self._send(data, timeout_s)

    def receive(self, most: int, timeout_s: float) -> bytes:
        """Up to `most` bytes as soon as there are any, and none if the time runs out."""
        with self._failures("cannot read from"):
            return self._receive(most, max(timeout_s, 0))

    def unread(self) -> bytes:
        """What has come already. A VISA instrument sends nothing until it is read."""
        return b"" if isinstance(self, _Visa) else self.receive(4096, 0)

    def close(self) -> None:
        with contextlib.suppress(Exception):  # After an unplugging, even closing can fail.
            self._undo.close()

    @abstractmethod
    def _open(self, timeout_s: float) -> None: ...

    @abstractmethod
    def _send(self, data: bytes, timeout_s: float) -> None: ...

    @abstractmethod
    def _receive(self, most: int, timeout_s: float) -> bytes: ...

    def _claim(self) -> None:
        """Two programs on one instrument would read each other's replies."""
        name = hashlib.sha256(self.address.lower().encode()).hexdigest()[:16]
        lock = filelock.FileLock(Path(tempfile.gettempdir(), f"hilsync-{name}.lock"), timeout=0)
        try:
            self._undo.enter_context(lock)
        except filelock.Timeout:
            raise LinkError(f"{self.address} is in use by another hilsync; stop that") from None
        except OSError:
            pass  # Another user's lock file, or no place for one. Serial ports lock themselves.

    @contextlib.contextmanager
    def _failures(self, failed: str) -> Iterator[None]:
        try:
            yield
        except LinkError:
            raise
        except Exception as error:  # PyVISA-py raises bare Exceptions, among many other kinds.
            raise LinkError(f"{failed} {self.address}: {_cause(error)}") from error


def transport_for(address: str, baud: int = 9600, dtr: bool = False) -> Transport:
    """Does no I/O."""
    if (match := _SOCKET.fullmatch(address)) and 0 < int(match[2]) < 65536:
        return _Socket(address, match[1].strip("[]"), int(match[2]))
    if match := _SERIAL.fullmatch(address):
        port = match[1] or match[2]
        if port.isdecimal():
            port = f"COM{port}" if os.name == "nt" else f"/dev/ttyS{int(port) - 1}"
        return _Serial(address, port, baud, dtr)
    if _VISA.fullmatch(address) and not address.upper().endswith("SOCKET"):
        return _Visa(address)
    raise InputError(
        f'{address!r} is not an address; write one such as "TCPIP::HOST::5025::SOCKET", '
        '"TCPIP::HOST::INSTR", "GPIB0::8::INSTR", "ASRL3::INSTR" or "/dev/ttyUSB0"',
        "address",
    )


class _Socket(Transport):
    def __init__(self, address: str, host: str, port: int) -> None:
        super().__init__(address)
        self._peer = host, port

    def _open(self, timeout_s: float) -> None:
        self._socket = self._undo.enter_context(socket.create_connection(self._peer, timeout_s))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _send(self, data: bytes, timeout_s: float) -> None:
        self._socket.settimeout(timeout_s)
        self._socket.sendall(data)

    def _receive(self, most: int, timeout_s: float) -> bytes:
        self._socket.settimeout(timeout_s)
        try:
            data = self._socket.recv(min(most, 1 << 20))
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise LinkError(f"{self.address} closed the connection; it may serve one client only")
        return data


class _Serial(Transport):
    _SLICE_S = 0.005
    """Changing pyserial's time-out reconfigures the port, so one short one is used repeatedly."""

    def __init__(self, address: str, port: str, baud: int, dtr: bool) -> None:
        super().__init__(address)
        self._port = serial.Serial(None, baud, timeout=self._SLICE_S, exclusive=True)
        self._port.port, self._port.dtr, self._port.rts = port, dtr, dtr

    def _open(self, timeout_s: float) -> None:
        self._port.write_timeout = timeout_s
        self._port.open()
        self._undo.callback(self._port.close)
        if hasattr(self._port, "set_buffer_size"):  # Windows keeps only 4 kB by default.
            self._port.set_buffer_size(rx_size=1 << 20)

    def _send(self, data: bytes, timeout_s: float) -> None:
        self._port.write(data)

    def _receive(self, most: int, timeout_s: float) -> bytes:
        end_s, port = time.monotonic() + timeout_s, self._port
        while True:
            waiting = port.in_waiting
            if data := port.read(min(max(waiting, 1), most)) if waiting or timeout_s else b"":
                return data if waiting else data + port.read(min(port.in_waiting, most - 1))
            if time.monotonic() >= end_s:
                return b""


class _Visa(Transport):
    def _open(self, timeout_s: float) -> None:
        import pyvisa

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # PyVISA-py lists the optional packages that it lacks.
            # Never closed: that would close every other link in the process too.
            manager = pyvisa.ResourceManager("@py" if "," in self.address else "")
        opened: Any = manager.open_resource(self.address, open_timeout=round(1000 * timeout_s))
        self._resource = opened
        self._undo.callback(self._resource.close)
        self._resource.read_termination = None
        self._resource.timeout = 1000 * timeout_s
        with contextlib.suppress(pyvisa.VisaIOError, NotImplementedError):
            self._resource.clear()  # Drops replies and waits that an earlier program left behind.

    def _send(self, data: bytes, timeout_s: float) -> None:
        self._resource.timeout = 1000 * timeout_s
        self._resource.write_raw(data)

    def _receive(self, most: int, timeout_s: float) -> bytes:
        from pyvisa import VisaIOError
        from pyvisa.constants import StatusCode

        resource = self._resource
        resource.timeout = max(1000 * timeout_s, 1)
        try:
            with resource.ignore_warning(StatusCode.success_max_count_read):
                return bytes(resource.visalib.read(resource.session, min(most, 1 << 20))[0])
        except VisaIOError as error:
            if error.error_code == StatusCode.error_timeout:
                return b""
            raise


def _cause(error: Exception) -> str:
    number, said = getattr(error, "errno", None), " ".join(str(error).split())
    if isinstance(error, socket.gaierror):
        return "the host name is not known; check its spelling"
    if isinstance(error, ConnectionRefusedError):
        return "nothing listens on that port; check its number, and that remote control is on"
    if isinstance(error, TimeoutError) or number in (errno.EHOSTUNREACH, errno.ENETUNREACH):
        return "the host does not answer; check its power, cable and address"
    if number == errno.ENOENT or "FileNotFoundError" in said:
        return "there is no such port; check the cable and the port's name"
    if number in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in said:
        return "another program has the port open; close that"
    if number == errno.EACCES:
        return "permission is denied; on Linux, join the group dialout"
    if "install" in said.lower():
        return f"this interface needs a vendor's VISA library or another package ({said})"
    return said or type(error).__name__
