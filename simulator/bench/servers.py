"""Loopback sockets and pseudo-terminals."""

import io
import os
import select
import socket
import struct
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from .emulator import Emulator
from .session import Session, spawn

LOOPBACK = "127.0.0.1"
_POLL_S = 0.05
_FLUSHED_INPUT = 1


class Server(Protocol):
    @property
    def address(self) -> str: ...

    def unplug(self) -> None:
        """Drop every client."""

    def plug(self) -> None:
        """Take clients again. Harmless if it already does."""

    def close(self) -> None: ...


class Client(io.RawIOBase):
    """A connection whose reads and writes end with its session.

    They wait in slices, since on Windows a socket's shutdown wakes no thread that is blocked on it.
    """

    def __init__(self, connection: socket.socket, session: Session) -> None:
        self.connection, self.session = connection, session
        connection.settimeout(_POLL_S)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self.session.closed:
            with suppress(TimeoutError):
                return self.connection.recv_into(buffer)
        return 0

    def send(self, data: bytes) -> None:
        left = memoryview(data)
        while left and not self.session.closed:
            with suppress(TimeoutError):
                left = left[self.connection.send(left) :]


class SocketServer:
    """Keeps its port while unplugged, so that no other program can take it."""

    def __init__(self, instrument: Emulator) -> None:
        self._instrument = instrument
        self._listener = socket.create_server((LOOPBACK, 0))
        self._listener.settimeout(_POLL_S)
        self.port: int = self._listener.getsockname()[1]
        self._clients: dict[socket.socket, tuple[Session, threading.Thread]] = {}
        self._lock = threading.Lock()
        self._closing = False
        self._acceptor = spawn(self._accept)

    @property
    def address(self) -> str:
        return f"TCPIP::{LOOPBACK}::{self.port}::SOCKET"

    def unplug(self) -> None:
        with self._lock:
            clients = dict(self._clients)
        for connection, (session, _) in clients.items():
            session.close()
            _hang_up(connection)
        for _, thread in clients.values():
            thread.join()

    def plug(self) -> None:
        """The instrument turns clients away itself while it is offline."""

    def close(self) -> None:
        self._closing = True
        _hang_up(self._listener)
        self._acceptor.join()
        self._listener.close()
        self.unplug()

    def converse(self, client: Client) -> None:
        writer = spawn(client.session.pump, lambda data: self._write(client, data))
        try:
            while data := client.read(65536):
                _acknowledge(client.connection)
                self._instrument.feed(client.session, data)
        finally:
            client.session.close()
            _hang_up(client.connection)
            writer.join()

    def _write(self, client: Client, data: bytes) -> None:
        if self._instrument.NAGLE and data.endswith(b"\r\n"):
            client.send(data[:-2])
            data = data[-2:]
        client.send(data)

    def _accept(self) -> None:
        while not self._closing:
            with suppress(OSError):
                connection, _ = self._listener.accept()
                if (session := self._instrument.attach()) is None:
                    connection.close()
                    continue
                with self._lock:
                    self._clients[connection] = session, spawn(self._serve, connection, session)

    def _serve(self, connection: socket.socket, session: Session) -> None:
        try:
            with connection, suppress(OSError):
                if not self._instrument.NAGLE:
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.converse(Client(connection, session))
        finally:
            self._instrument.detach(session)
            with self._lock:
                del self._clients[connection]


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _acknowledge(connection: socket.socket) -> None:
    """A delayed ACK would cost a client that leaves Nagle on 40 ms after each command."""
    if sys.platform == "linux":
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


class SerialServer:
    """A pseudo-terminal behind a symbolic link, so that replugging keeps its name."""

    def __init__(self, instrument: Emulator, link: Path, visa: bool) -> None:
        self._instrument, self._link = instrument, link
        self.address = f"ASRL{link}::INSTR" if visa else str(link)
        self._line: tuple[Session, threading.Thread] | None = None
        self._stalled = False
        self.plug()

    def plug(self) -> None:
        import fcntl  # Windows has none of these.
        import termios
        import tty

        if self._line is None and (session := self._instrument.attach()):
            master, slave = os.openpty()
            tty.setraw(slave)
            os.set_blocking(master, False)
            if self._instrument.site.start_up_s:
                fcntl.ioctl(master, termios.TIOCPKT, struct.pack("i", 1))
            self._link.symlink_to(os.ttyname(slave))
            self._line = session, spawn(self._serve, session, master, slave)

    def unplug(self) -> None:
        if self._line is not None:
            (session, thread), self._line = self._line, None
            self._link.unlink(missing_ok=True)
            session.close()
            thread.join()

    def close(self) -> None:
        self.unplug()

    def _serve(self, session: Session, master: int, slave: int) -> None:
        """Holds the slave open, or the master would fail between one client and the next."""
        writer = spawn(session.pump, lambda data: self._write(master, data))
        try:
            while not session.closed:
                if select.select([master], [], [], _POLL_S)[0]:
                    with suppress(BlockingIOError):
                        self._take(session, os.read(master, 65536))
        finally:
            self._instrument.detach(session)
            writer.join()
            os.close(master)
            os.close(slave)

    def _take(self, session: Session, data: bytes) -> None:
        """The only sign of an opening is that the client flushes its input, as pyserial does."""
        if self._instrument.site.start_up_s and data:  # In packet mode a status byte comes first.
            if data[0] & _FLUSHED_INPUT:
                self._instrument.opened(session)
            data = data[1:]
        if data:
            self._instrument.feed(session, data)

    def _write(self, master: int, data: bytes) -> None:
        """What nobody reads is lost, as on a line without flow control."""
        while data and self._instrument.dtr:
            self._stalled = not select.select([], [master], [], 0 if self._stalled else 0.25)[1]
            if self._stalled:
                return
            with suppress(BlockingIOError):
                data = data[os.write(master, data) :]
