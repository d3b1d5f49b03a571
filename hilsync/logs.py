"""Standard logging and messages on standard error, for threads that must not fail by reporting."""

import contextlib
import logging
import sys
from typing import Any

from .text import printable

logging.getLogger("hilsync").addHandler(logging.NullHandler())


class Logger(logging.LoggerAdapter):  # type: ignore[type-arg]  # Generic only from Python 3.11.
    """A handler or filter of the user's that raises loses its record, and does nothing worse."""

    def log(self, level: int, msg: object, *args: object, **kwargs: Any) -> None:
        with contextlib.suppress(Exception):
            kwargs["stacklevel"] = kwargs.get("stacklevel", 1) + 1
            super().log(level, msg, *args, **kwargs)


def logger(name: str) -> Logger:
    return Logger(logging.getLogger(name), {})


def tell(text: str) -> None:
    """Print on standard error, unless that is full, closed or missing."""
    with contextlib.suppress(Exception):
        if sys.stderr is not None:
            print(f"hilsync: {printable(text)}", file=sys.stderr, flush=True)
