"""Instruments that take text commands: a table of settings, and methods for all else."""

import inspect
import re
from collections.abc import Callable, Container
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, TypeVar

from .emulator import Emulator, Site
from .grammar import Parser, Rejected, header, split, whole
from .session import Session

Reply = bytes | str | float | None
_Method = TypeVar("_Method", bound=Callable[..., Reply])
_MOST_ERRORS = 20


@dataclass(frozen=True)
class Setting:
    """A value that its header sets, and that the header with "?" reads."""

    header: str
    parse: Parser
    default: Any
    channels: Container[int] | None = None
    """For one value on each channel, which is the header's suffix or else the first argument."""


def command(*headers: str) -> Callable[[_Method], _Method]:
    """The method takes the header's suffixes and then its arguments, all as text.

    It goes before a setting with the same header.
    """

    def mark(method: _Method) -> _Method:
        method.headers = headers  # type: ignore[attr-defined]
        return method

    return mark


class _Cleared(Exception):
    """The client gave up on a command that was waiting."""


class Scpi(Emulator):
    """`self["name"]` or `self["name", channel]` is the value of one of `SETTINGS`."""

    IDENTITY: ClassVar[str]
    SETTINGS: ClassVar[dict[str, Setting]] = {}
    NO_ERROR: ClassVar[str] = '+0,"No error"'
    NUMBER: ClassVar[str] = "{:+.9E}"
    reply_end = b"\n"
    block_end = b"\n"

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._table: list[tuple[re.Pattern[str], Callable[..., Reply]]] = []
        self._signatures: dict[Callable[..., Reply], inspect.Signature] = {}
        for cls in type(self).__mro__:
            for name, method in vars(cls).items():
                for pattern in getattr(method, "headers", ()):
                    self.handle(pattern, getattr(self, name))
        for name, setting in self.SETTINGS.items():
            self.handle(setting.header, partial(self._write_setting, name))
            self.handle(f"{setting.header}?", partial(self._read_setting, name))

    def handle(self, pattern: str, handler: Callable[..., Reply]) -> None:
        """Add a command, behind those that are there. `handler` is called as for `command`."""
        self._table.append((header(pattern), handler))
        self._signatures[handler] = inspect.signature(handler)

    def __getitem__(self, key: str | tuple[str, int]) -> Any:
        return self._values.get(key, self.SETTINGS[key if isinstance(key, str) else key[0]].default)

    def __setitem__(self, key: str | tuple[str, int], value: Any) -> None:
        self._values[key] = value

    def power_on(self) -> None:
        self.errors: list[Rejected] = []
        self.events = 128
        self.reset()

    @command("*RST")
    def reset(self) -> None:
        self._values: dict[str | tuple[str, int], Any] = {}

    def changed(self, name: str) -> None:
        """A client has written a setting."""

    @command("*IDN?")
    def identify(self) -> str:
        return self.IDENTITY.format(serial=self.serial)

    @command("*CLS")
    def clear_status(self) -> None:
        self.errors, self.events = [], 0

    @command("*ESR?")
    def read_events(self) -> int:
        events, self.events = self.events, 0
        return events

    @command("*STB?")
    def status_byte(self) -> int:
        return 4 * bool(self.errors)

    @command("*OPC?")
    def complete(self) -> int:
        return 1

    @command("*WAI", "*OPC")
    def finish(self) -> None:
        self.complete()

    @command("SYSTem:ERRor[:NEXT]?")
    def next_error(self) -> str:
        if not self.errors:
            return self.NO_ERROR
        error = self.errors.pop(0)
        return f'{error.code},"{error.text}"'

    @command("SYSTem:ERRor:COUNt?")
    def count_errors(self) -> int:
        return len(self.errors)

    def complain(self, error: Rejected) -> None:
        self.events |= 32 if error.is_syntax else 16
        self.errors.append(error)
        if len(self.errors) > _MOST_ERRORS:
            self.errors[_MOST_ERRORS - 1 :] = [Rejected(-350)]

    def wait_until(self, done: Callable[[], bool]) -> None:
        """Hold this client's later commands back, while other clients and the clock go on."""
        session, clears = self._session, self._session.clears
        while not done():
            self.lock.wait(0.002)
            if session.clears != clears:
                raise _Cleared

    def execute(self, session: Session, line: str) -> None:
        replies: list[tuple[bytes, bytes]] = []
        branch = ""
        for unit in split(line, ";"):
            self._session = session
            try:
                name, arguments = self.parse(unit)
                if name.startswith("*"):
                    name = f":{name}"
                else:
                    name = name if name.startswith(":") else f"{branch}:{name}"
                    branch = name.rpartition(":")[0]
                reply = self._dispatch(name, split(arguments, ","))
            except Rejected as error:
                self.complain(error)
                continue
            except _Cleared:
                return
            if not name.endswith("?"):
                self.update_outputs()
            if reply is not None:
                end = self.block_end if isinstance(reply, bytes) else self.reply_end
                replies.append((self.render(name, reply), end))
        if replies:
            self.answer(session, replies)

    def parse(self, unit: str) -> tuple[str, str]:
        """One command's header and arguments."""
        name, *arguments = unit.split(maxsplit=1)
        return name, "".join(arguments)

    def render(self, name: str, reply: bytes | str | float) -> bytes:
        if isinstance(reply, bytes):
            return reply
        return (self.NUMBER.format(reply) if isinstance(reply, float) else str(reply)).encode()

    def answer(self, session: Session, replies: list[tuple[bytes, bytes]]) -> None:
        """Send one line's replies, each of which comes with its terminator."""
        session.send(b";".join(reply for reply, _ in replies) + replies[-1][1])

    def _dispatch(self, name: str, arguments: list[str]) -> Reply:
        for pattern, handler in self._table:
            if match := pattern.fullmatch(name):
                arguments = [suffix or "1" for suffix in match.groups()] + arguments
                try:
                    self._signatures[handler].bind(*arguments)
                except TypeError as mismatch:
                    raise Rejected(-109 if "missing" in str(mismatch) else -108) from None
                return handler(*arguments)
        raise Rejected(-113)

    def _key(self, name: str, arguments: tuple[str, ...], values: int) -> str | tuple[str, int]:
        channels = self.SETTINGS[name].channels
        if len(arguments) != (wanted := values + (channels is not None)):
            raise Rejected(-109 if len(arguments) < wanted else -108)
        if channels is None:
            return name
        if (channel := whole(0, 999)(arguments[0])) not in channels:
            raise Rejected
        return name, channel

    def _write_setting(self, name: str, *arguments: str) -> None:
        key = self._key(name, arguments, 1)
        self[key] = self.SETTINGS[name].parse(arguments[-1])
        self.changed(name)

    def _read_setting(self, name: str, *arguments: str) -> Any:
        return self[self._key(name, arguments, 0)]
