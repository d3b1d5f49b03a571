"""Gathers the commands, and turns errors into one message and an exit code."""

import contextlib
import functools
import io
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from importlib.metadata import version
from inspect import signature
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from ..errors import HilsyncError, InputError, suggest
from ..util import plugins
from ..util.logs import tell
from .help import Group, example_text, help_settings
from .options import Trace
from .spool import Warnings

_Loaders = dict[str, Callable[[], Any]]
"""What imports each command, by its name."""

_COMMANDS = (
    "run",
    "replay",
    "analyze",
    "inspect",
    "export",
    "report",
    "resonator",
    "predict",
    "probe",
    "verify",
    "calibrate",
    "sweep",
    "hold",
)
"""Each is the function of that name, in the module of that name."""
# The Python argument behind an option, where the two are named differently.
_OPTIONS = {
    "start_s": "from",
    "end_s": "to",
    "omega": "frequencies",
    "K": "k",
    "dwell_s": "dwell",
    "wait_s": "wait",
    "settings": "set",
    "window_s": "window",
    "seconds": "duration",
}
_FIRST_STEPS = {
    "Open the window on a simulated chain of 8. It needs no instrument.": "hilsync",
    "See whether the oscillators in a recording of yours are locked.": "hilsync analyze scope.csv",
    "See whether the instruments in your rig file answer.": "hilsync probe rig.toml",
    "Show a command's options and examples.": "hilsync run --help",
}


def main(arguments: list[str] | None = None) -> NoReturn:
    arguments = sys.argv[1:] if arguments is None else arguments
    _choose_encodings()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        commands = _commands()
        words = _with_command(arguments, list(commands))
        # Loading the other commands would only take time, unless they are to be listed.
        app = _app(arguments, {name: commands[name] for name in commands if name == words[0]})
        with Warnings().attached(), _flushed():
            app(words, "hilsync")
    except InputError as error:
        where = f"{_as_option(error.field, arguments)}: " if error.field else ""
        _fail(where + error.problem, 2)
    except HilsyncError as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("out of memory; use a smaller array or file", 1)
    except OSError as error:
        if (code := getattr(error.__context__, "exit_code", None)) is None:
            what = error.filename or "a file or the output"
            _fail(f"cannot read or write {what}: {error.strerror or error}", 1)
        sys.exit(code)  # Typer could not write what was wrong with the options.
    finally:
        _abandon_broken_streams()
    sys.exit(0)


def _choose_encodings() -> None:
    """A file or pipe gets UTF-8, since Windows' code page for them has no α or β."""
    chosen = os.environ.get("PYTHONIOENCODING", "").partition(":")[0]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if chosen or stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="replace")


@contextlib.contextmanager
def _flushed() -> Iterator[None]:
    """A command has not succeeded until its result is written. Typer ends each by exiting."""
    try:
        yield
    except SystemExit as ending:
        if not ending.code and sys.stdout is not None:
            sys.stdout.flush()
        raise


def _abandon_broken_streams() -> None:
    """Python replaces the exit code with 120 if it cannot flush a stream as it ends."""
    for name in ("stderr", "stdout"):
        try:
            if (stream := getattr(sys, name)) is not None:
                stream.flush()
        except (OSError, ValueError):
            setattr(sys, name, None)


def _commands() -> _Loaders:
    own = {name: functools.partial(_own_command, name) for name in _COMMANDS}
    return own | {name: point.load for name, point in plugins.installed(plugins.COMMANDS).items()}


def _own_command(name: str) -> Any:
    return getattr(import_module(f".{name}", __package__), name)


def _app(arguments: Sequence[str] = (), only: _Loaders | None = None) -> typer.Typer:
    app = typer.Typer(
        cls=Group,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(epilog=example_text("Where to begin", _FIRST_STEPS))(_root)
    for name, load in (only or _commands()).items():
        try:
            command = load()
            app.command(name, **help_settings(command))(_traced(command, arguments))
        except ImportError as error:  # One broken plug-in must not take the others with it.
            tell(f"command {name!r} is unavailable: {error}")
    return app


def _traced(command: Callable[..., None], arguments: Sequence[str]) -> Callable[..., None]:
    """A command with the option `Trace` runs within its trace."""
    parameter = signature(command).parameters.get("trace")
    if parameter is None or parameter.annotation is not Trace:
        return command

    @functools.wraps(command)
    def traced(**given: Any) -> None:
        if given["trace"] is None:
            return command(**given)
        from .trace_file import tracing

        values = [v if isinstance(v, list) else [v] for k, v in given.items() if k != "trace"]
        paths = [each for listed in values for each in listed if isinstance(each, Path)]
        with tracing(given["trace"], arguments, paths):
            return command(**given)

    traced.__annotations__ = command.__annotations__
    return traced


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
    """Watch, control and predict the synchronization of oscillator arrays.

    A rig is an array with its instruments, and a rig file (.toml) describes it. With no command,
    hilsync opens the window.

    The manual begins at docs/index.md in hilsync's source. The folder examples/ is there too.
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
    tell(message)
    sys.exit(code)
