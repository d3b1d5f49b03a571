"""Gathers the commands, and turns errors into one message and an exit code."""

import io
import os
import signal
import sys
from importlib.metadata import version
from typing import Annotated, NoReturn

import typer

from .. import plugins
from ..errors import HilsyncError, InputError, suggest
from ..text import printable
from .analyze import analyze
from .calibrate import calibrate
from .export import export
from .hold import hold
from .inspect import inspect
from .predict import predict
from .probe import probe
from .replay import replay
from .report import report
from .run import run
from .sweep import sweep

_COMMANDS = run, replay, analyze, inspect, export, report, predict, probe, calibrate, sweep, hold
# The Python argument behind an option, where the two are named differently.
_OPTIONS = {
    "start_s": "from",
    "end_s": "to",
    "omega": "frequencies",
    "K": "k",
    "dwell_s": "dwell",
    "window_s": "window",
    "seconds": "duration",
}


def main(arguments: list[str] | None = None) -> NoReturn:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A legacy code page has no α or β.
            stream.reconfigure(errors="replace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    app = _app()
    try:
        app(_with_command(arguments, [c.name or "" for c in app.registered_commands]), "hilsync")
    except InputError as error:
        where = f"{_as_option(error.field, arguments)}: " if error.field else ""
        _fail(where + error.problem, 2)
    except HilsyncError as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("out of memory; use a smaller array or file", 1)
    sys.exit(0)


def _app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for command in _COMMANDS:
        app.command(command.__name__)(command)
    for name, point in plugins.installed(plugins.COMMANDS).items():
        try:
            app.command(name)(point.load())
        except ImportError as error:  # One broken plug-in must not take the others with it.
            print(f"hilsync: command {name!r} is unavailable: {error}", file=sys.stderr)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hilsync {version('hilsync')}")
        raise typer.Exit


def _root(
    show_version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Watch, simulate and predict the synchronization of oscillator arrays.

    With no command, opens the window.
    """


def _with_command(arguments: list[str], commands: list[str]) -> list[str]:
    """`gui` is the default command."""
    first = arguments[0] if arguments else "--"
    if first in (*commands, "-h", "--help", "--version"):
        return arguments
    if first.isalpha() and not os.path.lexists(first):
        raise InputError(f"{first!r} is neither a command nor a file; {suggest(first, commands)}")
    return ["gui", *arguments]


def _as_option(field: str, arguments: list[str]) -> str:
    """A field is a Python argument's name, or else a file's."""
    if not field.isidentifier() or field in arguments:
        return field
    return "--" + _OPTIONS.get(field, field.removesuffix("_hz")).replace("_", "-")


def _fail(message: str, code: int) -> NoReturn:
    print(f"hilsync: {printable(message)}", file=sys.stderr)
    sys.exit(code)
