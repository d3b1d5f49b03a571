"""A thread's use of one instrument, from its first connection to its last.

A driver is closed between two attempts just as it is at the end. Its link learns here what the
driver cannot tell it: that the instrument is still wanted, or that nobody waits for it any more.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Lease:
    stopping: threading.Event
    claims: dict[str, ExitStack] = field(default_factory=dict)
    """The locks that keep other programs off the instrument while its link is down."""


_current: ContextVar[Lease | None] = ContextVar("lease", default=None)


def current() -> Lease | None:
    return _current.get()


@contextmanager
def held(stopping: threading.Event) -> Iterator[None]:
    """Whatever this thread claims is held until the end, and `stopping` ends its long waits."""
    token = _current.set(lease := Lease(stopping))
    try:
        yield
    finally:
        _current.reset(token)
        for claim in lease.claims.values():
            claim.close()
