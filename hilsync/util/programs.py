"""From a program as the user typed it to the words that start it, with no shell."""

# A Path would drop a leading "./", and raise for a line that is too long to be a file's name.
# ruff: noqa: PTH100, PTH111, PTH112, PTH113, PTH119, PTH123

import os
import shlex
import shutil
import sys

from ..errors import InputError

_WINDOWS = sys.platform == "win32"
_WINDOWS_PROGRAMS = (".exe", ".com", ".bat", ".cmd")
_SCRIPTS = (".py", ".sh", ".ps1")
_SHELL_WORDS = {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>&1"}


def command_of(typed: str, field: str) -> list[str]:
    """A path as a whole, with its spaces; or else a program and its arguments, split at spaces.

    Raises for what could not be started, since that must not first show at night.
    """
    whole = typed.strip()
    first, *arguments = [whole] if _found(whole) else split(whole, field) or [""]
    if not first:
        raise InputError("is empty; name a program", field)
    if (path := _found(first)) is None:
        if os.path.isdir(os.path.expanduser(whole)):
            raise InputError(f"{whole} is a folder; name a program", field)
        advice = ". Before arguments, put a path with spaces in quotes" if arguments else ""
        raise InputError(f"there is no program {first!r}, as a file or on PATH{advice}", field)
    if used := _SHELL_WORDS.intersection(arguments):
        raise InputError(f"no shell is used, so {min(used)} would not work; write a script", field)
    if arguments and arguments[0].lower().endswith(_SCRIPTS):  # As in "python mail.py".
        arguments[0] = os.path.expanduser(arguments[0])
        if not os.path.isfile(arguments[0]):
            raise InputError(f"there is no file {arguments[0]!r}", field)
    if (problem := _why_it_cannot_start(path)) is None:
        return [path, *arguments]
    if path.lower().endswith(".py"):
        return [sys.executable, path, *arguments]
    raise InputError(f"{path} {problem}", field)


def split(typed: str, field: str, windows: bool = _WINDOWS) -> list[str]:
    """On Windows a backslash or an apostrophe is part of a path, and only double quotes group."""
    lexer = shlex.shlex(typed, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if windows:
        lexer.escape, lexer.quotes = "", '"'
    try:
        return list(lexer)
    except ValueError:
        raise InputError(f"{typed!r} ends within quotes, or with a backslash", field) from None


def _found(name: str) -> str | None:
    """A bare name is looked for on PATH, and then in the present folder."""
    name = os.path.expanduser(name)
    path = shutil.which(name) or (name if os.path.isfile(name) else None)
    return path and os.path.abspath(path)


def _why_it_cannot_start(path: str) -> str | None:
    name = os.path.basename(path)
    if _WINDOWS:
        known = path.lower().endswith(_WINDOWS_PROGRAMS)
        return None if known else f'is no program; name what runs it, as in "powershell {name}"'
    if not os.access(path, os.X_OK):
        return f'is not executable; use chmod +x, or name what runs it, as in "sh {name}"'
    try:
        with open(path, "rb") as file:
            head = file.read(256)
    except OSError:  # A compiled program need not be readable.
        return None
    if not head.startswith(b"#!"):
        return None if b"\0" in head else "lacks a first line such as #!/bin/sh"
    # Split at spaces only: the system takes a carriage return for part of the name.
    interpreter = os.fsdecode(head[2:].split(b"\n")[0].expandtabs().strip(b" ").split(b" ")[0])
    return None if os.path.isfile(interpreter) else f"needs {interpreter!r}, which is missing"
