"""Emulated instruments, all wired to one simulated array."""

from typing import TYPE_CHECKING

from hilsync.util import lazy

__all__ = ["Bench"]

if TYPE_CHECKING:
    from .bench import Bench
else:
    __getattr__ = lazy.exports(__name__, {"Bench": "bench"})
    __dir__ = lazy.listing(*__all__)
