"""How SQLite is told to open a file without writing to it."""

import os
from pathlib import PurePath
from urllib.parse import quote


def read_only_uri(path: PurePath) -> str:
    """SQLite refuses a URI with a host, so a Windows share's server goes into the URI's path."""
    text = str(path)
    if text.startswith("\\\\?\\"):  # A long path's prefix, which SQLite's own paths do without.
        text = text[4:]
        text = "\\" + text[3:] if text.upper().startswith("UNC\\") else text
    posix = type(path)(text).as_posix()
    return f"file://{'/' * (not posix.startswith('/'))}{quote(os.fsencode(posix), '/:')}?mode=ro"
