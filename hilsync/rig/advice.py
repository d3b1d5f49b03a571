"""What to try next after each kind of failure that a probe finds."""

import errno
import socket

from ..errors import HilsyncError
from ..interfaces.instruments import Limiting, LinkError, SetupError

_REPORT = (
    "The driver is at fault. Run `hilsync probe RIG --trace FILE`, and send FILE to its author."
)
_UNREACHABLE = (errno.EHOSTUNREACH, errno.ENETUNREACH)


def for_device(name: str, error: BaseException | None) -> str:
    """`error` came from connecting."""
    keys = f"devices.{name}"
    if isinstance(error, SetupError):
        return (
            f"Something answers, so the link works. Check that {keys}.address is the instrument "
            f"that you mean and that {keys}.driver is for its model, or change the setting named."
        )
    if isinstance(error, LinkError):
        return _for_link(keys, error.__cause__)
    if isinstance(error, HilsyncError):
        return f"Check the keys of [{keys}], and install any package that is named."
    return _REPORT


def for_knob(name: str, device: str, error: BaseException) -> str:
    """`error` came from checking or reading the knob's output."""
    keys = f"knobs.{name}"
    if isinstance(error, Limiting):
        return "Check the output for a short or too heavy a load, before arming anything."
    if isinstance(error, SetupError):
        return (
            f"Check that {keys}.output is the output that you mean. Then change the instrument by "
            "hand, with the array disconnected: switching an output can make it jump."
        )
    if isinstance(error, LinkError) and isinstance(error.__cause__, HilsyncError | None):
        return (
            "It gave its identity, but no sound reading. Check that it has the channel in "
            f"{keys}.output and shows no error; if it is only slow, raise devices.{device}.timeout."
        )
    if isinstance(error, HilsyncError) and not isinstance(error, LinkError):
        return (
            f"Compare the reading with the instrument's display, and check {keys}.output and "
            f"{keys}.limits. If they are right, bring the output within them slowly, by hand."
        )
    return _REPORT


def _for_link(keys: str, cause: BaseException | None) -> str:
    if isinstance(cause, socket.gaierror):
        return f"Try the IP address that the instrument shows, as the host in {keys}.address."
    if isinstance(cause, ConnectionRefusedError):
        return (
            "The host is there. Switch on its socket or SCPI server, and check the port in "
            f"{keys}.address against its manual."
        )
    if isinstance(cause, TimeoutError) or getattr(cause, "errno", None) in _UNREACHABLE:
        return (
            f"Try to ping the host in {keys}.address, and check that this computer is on its "
            "network and that no firewall is between them."
        )
    if cause is not None:
        return (
            f"Check that the instrument is on and plugged in, that {keys}.address is its present "
            "address or port, and that no other program has it open."
        )
    return (
        "Close any other program that uses it, and check its remote interface's settings against "
        f"[{keys}]: the port, or on a serial line baud and dtr. If it is slow, raise timeout or "
        "start_up."
    )
