"""One program for each instrument: two would read each other's replies, and drive one output."""

import contextlib
import os
import re
import socket
from collections.abc import Iterator

from hilsync.interfaces import lease
from hilsync.interfaces.instruments import LinkError
from hilsync.util import logs
from hilsync.util.addresses import host_of, instrument_keys, plain_host, serial_port

from .machine_lock import AlreadyLocked, machine_lock

_log = logs.logger(__name__)

_LOOPBACK_OR_PSEUDO_TERMINAL = re.compile(r"tcpip 127(\.\d+){3} .*|serial /dev/(pts/|ttys)\d+")
_FEWEST_DIGITS = 3
"""Home-built firmware calls every box number 1 or 01."""


@contextlib.contextmanager
def claimed(key: str, address: str) -> Iterator[None]:
    """Hold the instrument that `key` stands for, however the user spelt its `address`.

    On a thread that reconnects, it stays held between the attempts, until that thread ends.
    """
    current = lease.current()
    with contextlib.ExitStack() as held:
        if current is None or key not in current.claims:
            try:
                held.enter_context(machine_lock(key))
            except AlreadyLocked:
                raise LinkError(
                    f"{address} is in use by another hilsync, or by another device of this rig, "
                    "perhaps under another address; stop that one, or list the instrument once"
                ) from None
            except OSError as error:  # A full disk must not bar the way to an armed knob.
                _log.warning("cannot keep other programs off %s: %s", address, error)
            if current is not None:
                current.claims[key] = held.pop_all()
        yield


def give_up(key: str) -> None:
    """Stop holding between attempts what no longer leads to this thread's instrument."""
    if (current := lease.current()) is not None and key in current.claims:
        current.claims.pop(key).close()


def host_keys(host: str) -> list[str]:
    """The host's IP addresses, with one for all of loopback's names. Its name, if it has none."""
    name = plain_host(host)
    try:
        found = socket.getaddrinfo(name, None, type=socket.SOCK_STREAM)
    except (OSError, ValueError):
        return [name]
    return sorted({plain_host(str(each[4][0])) for each in found})


def address_keys(address: str) -> set[str]:
    """The keys of the address as it is written, and of where its name or link leads now."""
    keys = instrument_keys(address)
    if host := host_of(address):
        return keys.union(*(instrument_keys(address, each) for each in host_keys(host)))
    if (port := serial_port(address)) and os.name != "nt":
        return keys | instrument_keys(os.path.realpath(port))
    return keys


def identity_key(identity: str) -> str | None:
    """What an answer to *IDN? is on every interface, if it holds a real serial number."""
    fields = [field.strip().lower() for field in identity.split(",")]
    # A Red Pitaya puts the date of its software in the serial number's place.
    if len(fields) < 4 or "pitaya" in fields[0]:
        return None
    digits = re.sub(r"\D", "", fields[2]).lstrip("0")
    if len(digits) < _FEWEST_DIGITS or len(set(digits)) == 1 or "1234567890".startswith(digits):
        return None
    return f"identity {','.join(fields[:3])}"


def may_be_emulated(keys: set[str]) -> bool:
    """Emulators that run side by side on this computer share their serial numbers."""
    return any(map(_LOOPBACK_OR_PSEUDO_TERMINAL.fullmatch, keys))
