"""The first release's names for what is now in `hilsync.interfaces.instruments`."""

from .interfaces.data import Record as Record
from .interfaces.instruments import *  # noqa: F403
