"""The window. It shows a `Monitor` and turns its knobs, and holds no logic of its own."""

from typing import TYPE_CHECKING

from hilsync.util import lazy

__all__ = ["show"]

if TYPE_CHECKING:
    from .script import show
else:
    __getattr__ = lazy.exports(__name__, {"show": "script"})
    __dir__ = lazy.listing(*__all__)
