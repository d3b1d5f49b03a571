"""Bytes to and from an address, each call with a deadline.

Serial ports go through pyserial, since VISA can neither lock a port nor hold DTR still. Raw sockets
are Python's own: PyVISA-py's cannot tell a closed peer from a slow one, nor switch off Nagle's
delay. Everything else (VXI-11, HiSLIP, GPIB, USB) goes through PyVISA, and so through a vendor's
library if one is present.
"""

import contextlib
import errno
import re
import socket
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

import serial

from hilsync.errors import InputError
from hilsync.interfaces.instruments import LinkError
from hilsync.util import trace
from hilsync.util.addresses import host_of, instrument_keys, serial_port, unpadded

from . import ownership, quick_ack
from .start_up import StartUp, slices

_SOCKET = re.compile(r"TCPIP\d*::(\[[^\]]+\]|[^:\s]+)::(\d{1,5})::SOCKET", re.I)
_VISA = re.compile(r"(TCPIP|GPIB|USB|VXI|PXI)\d*::\S.*", re.I)
_LARGEST_READ = 1 << 20


class Transport(ABC):
    """Every method but `close` raises `LinkError` for whatever goes wrong."""

    TRAILER: ClassVar[int] = 0
    """Bytes to ask for beyond a reply's data, where a read stops at the end of a message."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.start_up = StartUp()
        self._undo = contextlib.ExitStack()
        self._keys: set[str] = set()
        self._is_physical = False

    @property
    def is_serial(self) -> bool:
        return isinstance(self, _Serial)

    def open(self, timeout_s: float) -> None:
        trace.note(self.address, "opening")
        with self._failures("cannot open"):
            self._claim()
            self._open(timeout_s)
        trace.note(self.address, "open")
        self._undo.callback(trace.note, self.address, "closed")

    def send(self, data: bytes, timeout_s: float) -> None:
        trace.sent(self.address, data)
        with self._failures("cannot write to"):
            self._send(data, timeout_s)

    def receive(self, most: int, timeout_s: float) -> bytes:
        """Up to `most` bytes as soon as there are any, and none if the time runs out."""
        with self._failures("cannot read from"):
            data = self._receive(most, max(timeout_s, 0))
        if data:
            trace.received(self.address, data)
        return data

    def unread(self) -> bytes:
        """What has come already. A VISA instrument sends nothing until it is read."""
        return b"" if isinstance(self, _Visa) else self.receive(4096, 0)

    def stay_silent(self, duration_s: float) -> None:
        """Send nothing while a bootloader listens, and drop whatever comes meanwhile."""
        if duration_s:
            trace.note(self.address, f"staying silent for {duration_s:g} s")
            for timeout_s in slices(self.address, duration_s):
                self.receive(1 << 16, timeout_s)

    def switch_dtr(self) -> None:  # noqa: B027  # Only a serial port has them.
        """Take DTR and RTS to their other level, for later connections too."""

    def claim_identity(self, identity: str) -> None:
        """Hold the instrument on its other interfaces too, which no address gives away."""
        if self._is_physical and (key := ownership.identity_key(identity)):
            with self._failures("cannot claim"):
                self._undo.enter_context(ownership.claimed(key, f"{self.address} ({identity})"))

    def close(self) -> None:
        with contextlib.suppress(Exception):  # After an unplugging, even closing can fail.
            self._undo.close()
        if self.is_serial:  # The number of an unplugged port goes to the next one plugged in.
            with contextlib.suppress(OSError, ValueError):
                self._keep_only(ownership.address_keys(self.address))

    @abstractmethod
    def _open(self, timeout_s: float) -> None: ...

    @abstractmethod
    def _send(self, data: bytes, timeout_s: float) -> None: ...

    @abstractmethod
    def _receive(self, most: int, timeout_s: float) -> bytes: ...

    def _claim(self) -> None:
        keys = ownership.address_keys(self.address)
        # A host name that cannot be looked up just now has not left its IP address.
        if self.is_serial or keys != instrument_keys(self.address):
            self._keep_only(keys)
        self._keys |= keys
        for key in sorted(keys):  # In one order, so that of two programs one gets them all.
            self._undo.enter_context(ownership.claimed(key, self.address))
        self._is_physical = not ownership.may_be_emulated(keys)

    def _keep_only(self, keys: set[str]) -> None:
        for key in self._keys - keys:
            ownership.give_up(key)
        self._keys &= keys

    @contextlib.contextmanager
    def _failures(self, failed: str) -> Iterator[None]:
        try:
            yield
        except LinkError as error:
            trace.note(self.address, str(error))
            raise
        except Exception as error:  # PyVISA-py raises bare Exceptions, among many other kinds.
            trace.note(self.address, f"{failed} it: {error!r}")
            raise LinkError(f"{failed} {self.address}: {_cause(error, self.address)}") from error


def transport_for(address: str, baud: int = 9600, dtr: bool = False) -> Transport:
    """Does no I/O."""
    if (match := _SOCKET.fullmatch(address)) and 0 < int(match[2]) < 65536:
        return _Socket(address, unpadded(match[1].strip("[]")), int(match[2]))
    if port := serial_port(address):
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
        quick_ack.from_now_on(self._socket)

    def _send(self, data: bytes, timeout_s: float) -> None:
        self._socket.settimeout(timeout_s)
        self._socket.sendall(data)

    def _receive(self, most: int, timeout_s: float) -> bytes:
        self._socket.settimeout(timeout_s)
        quick_ack.for_next_read(self._socket)
        try:
            data = self._socket.recv(min(most, _LARGEST_READ))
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

    def switch_dtr(self) -> None:
        level = not self._port.dtr
        trace.note(self.address, f"{'raising' if level else 'lowering'} DTR and RTS")
        for line in ("dtr", "rts"):
            with contextlib.suppress(OSError):  # Some ports have no such lines.
                setattr(self._port, line, level)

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
    TRAILER = 16

    def _open(self, timeout_s: float) -> None:
        import pyvisa

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # PyVISA-py lists the optional packages that it lacks.
            # Never closed: that would close every other link in the process too.
            manager = pyvisa.ResourceManager("@py" if "," in self.address else "")
        host = host_of(self.address) or ""
        address = self.address.replace(host, unpadded(host), 1)
        opened: Any = manager.open_resource(address, open_timeout=round(1000 * timeout_s))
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
        if most > _LARGEST_READ + self.TRAILER:  # No cut between a reply's data and its trailer.
            most = _LARGEST_READ
        try:
            with resource.ignore_warning(StatusCode.success_max_count_read):
                return bytes(resource.visalib.read(resource.session, most)[0])
        except VisaIOError as error:
            if error.error_code == StatusCode.error_timeout:
                return b""
            raise


def _cause(error: Exception, address: str) -> str:
    number, said = getattr(error, "errno", None), " ".join(str(error).split())
    if address.upper().startswith("USB"):
        return (
            f"{said.rstrip('.') or type(error).__name__}; check the cable and the address. Without "
            "a vendor's VISA, USB needs PyUSB and libusb (pip install pyusb libusb-package), and "
            "access to the device: a udev rule on Linux, or the WinUSB driver on Windows"
        )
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
