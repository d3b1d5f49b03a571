"""VXI-11's core channel: ONC RPC over TCP. It also stands in for GPIB and USBTMC."""

import queue
import struct
from contextlib import suppress
from io import BufferedReader
from typing import BinaryIO

from .grammar import Rejected
from .scpi import Scpi
from .servers import LOOPBACK, Client, SocketServer
from .session import Session, spawn

_CORE = 0x0607AF
_CREATE_LINK, _WRITE, _READ, _READ_STB, _CLEAR = 10, 11, 12, 13, 15
_HARMLESS = {14, 16, 17, 18, 19, 23}  # Trigger, remote, local, lock, unlock, destroy link.
_NOT_SUPPORTED, _IO_TIMEOUT = 8, 15
_FLAG_END, _FLAG_TERMCHAR = 8, 128
_BY_COUNT, _BY_CHARACTER, _BY_END = 1, 2, 4
_LAST_FRAGMENT = 1 << 31
_LARGEST_WRITE = 1 << 20

_Inbox = queue.Queue[tuple[int, bytes] | None]


class _Interrupted(Rejected):
    def __init__(self) -> None:
        self.code, self.text = -410, "Query INTERRUPTED"


class Vxi11Server(SocketServer):
    @property
    def address(self) -> str:
        return f"TCPIP::{LOOPBACK},{self.port}::INSTR"

    def converse(self, client: Client) -> None:
        # Commands run apart from the calls, so that a device clear can end one that waits.
        inbox: _Inbox = queue.Queue()
        session = client.session
        worker = spawn(self._work, session, inbox)
        try:
            with BufferedReader(client) as stream, suppress(struct.error):
                while call := _read_record(stream):
                    reply = self._answer(call, session, inbox)
                    client.send(_words(_LAST_FRAGMENT | len(reply)) + reply)
        finally:
            inbox.put(None)
            worker.join(0.5)  # What was written before the link closed still counts.
            session.close()
            worker.join()

    def _work(self, session: Session, inbox: _Inbox) -> None:
        while written := inbox.get():
            if written[0] == session.clears:
                self._interrupt(session)
                self._instrument.feed(session, written[1])

    def _interrupt(self, session: Session) -> None:
        """On an oscilloscope a command destroys any reply that has not been read to its end."""
        scope = self._instrument
        if isinstance(scope, Scpi) and scope.DIGITISES and session.has_reply:
            with scope.lock:
                session.drop_replies()
                scope.complain(_Interrupted())

    def _answer(self, call: bytes, session: Session, inbox: _Inbox) -> bytes:
        xid, _, _, program, _, procedure = struct.unpack_from(">6I", call)
        at = 24
        for _ in ("credentials", "verifier"):
            at += 8 + -(-struct.unpack_from(">I", call, at + 4)[0] // 4) * 4
        accepted = _words(xid, 1, 0, 0, 0)
        if program != _CORE:
            return accepted + _words(1)
        return accepted + _words(0) + self._perform(procedure, call[at:], session, inbox)

    def _perform(self, procedure: int, body: bytes, session: Session, inbox: _Inbox) -> bytes:
        if procedure == _CREATE_LINK:
            return _words(0, 1, 0, _LARGEST_WRITE)
        if procedure == _WRITE:
            flags, size = struct.unpack_from(">2I", body, 12)
            data = body[20 : 20 + size]
            ended = flags & _FLAG_END and not data.endswith(b"\n")
            inbox.put((session.clears, data + b"\n" if ended else data))
            return _words(0, size)
        if procedure == _READ:
            return _read(session, body)
        if procedure == _READ_STB:
            return _words(0, 16 * session.has_reply)
        if procedure == _CLEAR:
            with self._instrument.lock:
                session.clear()
            return _words(0)
        return _words(0 if procedure in _HARMLESS else _NOT_SUPPORTED)


def _read(session: Session, body: bytes) -> bytes:
    _, most, timeout_ms, _, flags, character = struct.unpack_from(">6I", body)
    stop = bytes([character & 0xFF]) if flags & _FLAG_TERMCHAR else b""
    if (taken := session.take(timeout_ms / 1000, most, stop)) is None:
        return _words(_IO_TIMEOUT, 0, 0)
    data, ended = taken
    reason = _BY_END * ended | _BY_COUNT * (len(data) == most)
    reason |= _BY_CHARACTER * bool(stop and data.endswith(stop))
    return _words(0, reason, len(data)) + data + bytes(-len(data) % 4)


def _read_record(stream: BinaryIO) -> bytes:
    """Empty at the end of the stream, or if the caller does not speak RPC."""
    record, mark = b"", 0
    while not mark & _LAST_FRAGMENT:
        (mark,) = struct.unpack(">I", stream.read(4))
        if len(record) + (size := mark & ~_LAST_FRAGMENT) > 2 * _LARGEST_WRITE:
            return b""
        record += stream.read(size)
    return record


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)
