"""Commands and replies over a transport, kept in step.

Each exchange has one deadline and a size cap. After any failure the link refuses further use until
it is opened again, which asks for the identity and discards everything before the answer. So a
reply that comes late never answers another question.
"""

import math
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from hilsync.interfaces.instruments import LinkError, SetupError
from hilsync.util import logs, trace

from .start_up import slices
from .transport import Transport

_log = logs.logger(__name__)

_LONGEST_LINE = 1 << 16
_LARGEST_BLOCK = 1 << 28
_TRAILER_S = 0.05
"""For a line end that has been queued with the bytes just read, or will never come."""
_LINE_END = re.compile(rb"[\r\n]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_PRINTABLE = re.compile(rb"[ -~\t]*")


class Link:
    """Replies may end in CR, LF or both. Empty lines are skipped."""

    def __init__(self, transport: Transport, timeout_s: float, terminator: str = "\n") -> None:
        self.transport, self.timeout_s, self._terminator = transport, timeout_s, terminator
        self._buffer = bytearray()
        self._in_step = False
        self._identity = b""

    def open(self, expected: str, first: Sequence[str] = (), question: str = "*IDN?") -> str:
        """Return the identity, which starts where the regular expression `expected` matches.

        `first` are commands that the instrument needs before it answers at all.
        """
        transport, start_up = self.transport, self.transport.start_up
        transport.open(self.timeout_s)
        if transport.is_serial:
            transport.stay_silent(start_up.allowed_s)
        self._buffer.clear()
        self._in_step, self._identity = True, b""
        pattern, other = re.compile(expected.encode(), re.I), b""
        for command in (*first, question):
            self.write(command)
        with self._exchange(question) as end_s:
            asked_s = end_s - self.timeout_s
            try:
                if not transport.is_serial and (extra_s := start_up.extra_s()) > self.timeout_s:
                    end_s = self._wait_for_start_up(end_s, extra_s)
                while not (match := pattern.search(line := self._line(end_s, _LARGEST_BLOCK))):
                    other = line
            except _Silence:
                start_up.silences += 1
                error = self._stranger(other or bytes(self._buffer))
                untried = start_up.may_switch_dtr and start_up.took_s is None
                if untried and isinstance(error, LinkError):
                    transport.switch_dtr()
                raise error from None
            start_up.answered(time.monotonic() - asked_s)
            self._identity = line[match.start() :].strip()
            transport.claim_identity(identity := self._identity.decode("ascii", "replace"))
        return identity

    def close(self) -> None:
        self._in_step = False
        self.transport.close()

    def write(self, command: str) -> None:
        with self._exchange(command):
            self.transport.send((command + self._terminator).encode("ascii"), self.timeout_s)

    def query(self, command: str, most: int = _LONGEST_LINE) -> str:
        self._ask(command)
        with self._exchange(command) as end_s:
            # An identity is the late answer to an earlier attempt at opening the link.
            while (line := self._line(end_s, most)) == self._identity and "IDN" not in command:
                pass
            if not _PRINTABLE.fullmatch(line):
                raise LinkError(f"the reply to {command} is garbled: {line[:40]!r}")
            return line.decode()

    def numbers(self, command: str, count: int) -> list[float]:
        """A reply of exactly `count` finite numbers, with commas between them."""
        reply = self.query(command, _LONGEST_LINE + 32 * count)
        parts = [part.strip() for part in reply.removesuffix(",").split(",")]
        if len(parts) == count and all(map(_NUMBER.fullmatch, parts)):
            values = [float(part) for part in parts]
            if all(map(math.isfinite, values)):
                return values
        raise self.nonsense(command, reply)

    def number(self, command: str) -> float:
        return self.numbers(command, 1)[0]

    def integer(self, command: str, low: float = -math.inf, high: float = math.inf) -> int:
        value = self.number(command)
        if value % 1 or not low <= value <= high:
            raise self.nonsense(command, repr(value))
        return int(value)

    def block(self, command: str, size: int | None = None, extra_s: float = 0.0) -> bytes:
        """An IEEE 488.2 block, read by its declared length, which must be `size` if that is given.

        A line end after it is not waited for: the next exchange skips one if it comes. Over VISA
        it is read with the data, or it would stay in the instrument for the next command to cut.
        """
        self._ask(command)
        with self._exchange(command) as end_s:
            while (mark := self._take(1, end_s + extra_s)) in (b"\r", b"\n"):
                pass
            digits = self._take(1, end_s + extra_s) if mark == b"#" else b""
            length = self._take(int(digits), end_s + extra_s) if digits.isdigit() else b""
            if not length.isdigit() or int(length) > _LARGEST_BLOCK:
                raise self.nonsense(command, repr(mark + digits + length))
            if size not in (None, int(length)):
                raise self.nonsense(command, f"{int(length)} bytes in place of {size}")
            size, trailer = int(length), self.transport.TRAILER
            if trailer and not size:
                self._buffer += self.transport.receive(trailer, _TRAILER_S)
            return self._take(size, end_s + extra_s + self._transfer_s(size), trailer)

    def raw(self, command: str, size: int) -> bytes:
        """A reply of exactly `size` bytes with no header and no end."""
        self._ask(command)
        with self._exchange(command) as end_s:
            return self._take(size, end_s + self._transfer_s(size))

    def nonsense(self, command: str, reply: str) -> LinkError:
        """The error to raise for a reply that cannot be the answer to `command`."""
        self._in_step = False
        return LinkError(f"the reply to {command} makes no sense: {reply[:60]}")

    def _ask(self, command: str) -> None:
        """Whatever is there before the question is not its answer, but a reply sent twice."""
        with self._exchange(command):
            self._buffer += self.transport.unread()
            if stray := bytes(self._buffer).replace(self._identity, b"").strip():
                raise LinkError(f"{stray[:40]!r} came unasked, before {command}")
            self._buffer.clear()
        self.write(command)

    @contextmanager
    def _exchange(self, command: str) -> Iterator[float]:
        if not self._in_step:
            raise LinkError(f"the link to {self.transport.address} has to be opened again")
        self._in_step = False
        try:
            yield time.monotonic() + self.timeout_s
        except _Silence:
            raise LinkError(f"no whole reply to {command} within {self.timeout_s:g} s") from None
        self._in_step = True

    def _wait_for_start_up(self, end_s: float, extra_s: float) -> float:
        """Wait for the first bytes on this one connection. Returns the deadline for the rest."""
        address, start_up = self.transport.address, self.transport.start_up
        with suppress(_Silence):
            while not self._buffer:
                self._fill(_LONGEST_LINE, end_s)
            return end_s
        tell = _log.info if start_up.announced else _log.warning
        tell("%s is open but silent; waiting up to %.0f s more for it to start", address, extra_s)
        start_up.announced = True
        for timeout_s in slices(address, extra_s):
            if data := self.transport.receive(_LONGEST_LINE, timeout_s):
                self._buffer += data
                return time.monotonic() + self.timeout_s
        trace.note(address, f"timed out after {extra_s:.0f} s more")
        raise _Silence

    def _transfer_s(self, size: int) -> float:
        """Allows for 9600 baud, or for a scope that sends 200 kB a second."""
        return size / (900 if self.transport.is_serial else 2e5)

    def _fill(self, most: int, end_s: float) -> None:
        if (left_s := end_s - time.monotonic()) <= 0:
            trace.note(self.transport.address, f"timed out, holding {len(self._buffer)} bytes")
            raise _Silence
        self._buffer += self.transport.receive(most, left_s)

    def _take(self, size: int, end_s: float, trailer: int = 0) -> bytes:
        while len(self._buffer) < size:
            self._fill(size - len(self._buffer) + trailer, end_s)
        taken = bytes(self._buffer[:size])
        del self._buffer[:size]
        return taken

    def _line(self, end_s: float, most: int) -> bytes:
        searched = 0
        while True:
            if end := _LINE_END.search(self._buffer, searched):
                if line := self._take(end.end(), end_s).strip(b"\r\n \t"):
                    return line
                searched = 0
            elif (searched := len(self._buffer)) > most:
                raise LinkError(f"a reply runs on for more than {most} bytes")
            else:
                self._fill(_LONGEST_LINE, end_s)

    def _stranger(self, heard: bytes) -> Exception:
        address = self.transport.address
        if heard.count(b",") == 3 and _PRINTABLE.fullmatch(heard) and heard[:1].isalpha():
            return SetupError(
                f"{address} is {heard[:80].decode()!r}, which this driver is not for; "
                "check the address and the driver"
            )
        if self.transport.is_serial:
            what = "answers with nonsense" if heard else "is silent"
            return LinkError(
                f"{address} {what}; check the baud rate, the cable and the power, and `dtr`: "
                "some instruments answer only while it is true"
            )
        what = f"answers {heard[:40]!r}" if heard else "is open but silent"
        return LinkError(f"{address} {what}; check the port, and that no other program holds it")


class _Silence(Exception):
    """The deadline has passed."""
