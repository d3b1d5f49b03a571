"""The layout of `--help`: options under headings, commands by task, and examples.

Typer shows its `rich_help_panel`s only through Rich, which is slow to load, draws boxes into a
pipe and wraps the examples. So the headings are Typer's, and this module prints them as plain text.
"""

import enum
import inspect
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import typer
from typer.core import TyperCommand, TyperGroup

_Function = TypeVar("_Function", bound=Callable[..., None])
_Row = tuple[str, str]

_SETTINGS = "hilsync_help"
_NAMES_WIDTH = 22
"""Where an option's help begins. A longer name gets a line of its own."""
_GLUE = "\N{NO-BREAK SPACE}"
_HELP_ROW = "-h, --help", "Show this help."


class Heading(enum.Enum):
    """In the order in which they are shown. An option has the same one in every command."""

    FREQUENCIES = "Natural frequencies"
    ARRAY = "The array"
    SIMULATION = "The simulation"
    KNOBS = "Moving knobs"
    MEASUREMENT = "The measurement"
    RUNNING = "Running"
    READOUT = "Correcting the readout"
    FILE = "Reading the file"
    RECORDING = "Recording"
    OUTPUT = "Output"

    def option(self, written: str, text: str, default: str | None = None) -> Any:
        """An option that is `written` as in "--out -o FILE".

        `default` is for one that is better said in words than by the parameter's own value.
        """
        names = [word for word in written.split() if word.startswith("-")]
        metavar = next((word for word in written.split() if word not in names), None)
        return typer.Option(
            *names,
            metavar=metavar,
            help=text,
            show_default=default or True,
            rich_help_panel=self.value,
        )


class Task(enum.Enum):
    """What `hilsync --help` lists a command under."""

    WATCH = "Watch an array"
    SET_UP = "Set up a rig"
    EXPERIMENT = "Measure and control"
    RECORDINGS = "Work with recordings"
    THEORY = "Theory and simulation"


def described(task: Task, examples: Mapping[str, str]) -> Callable[[_Function], _Function]:
    """Gives a command its place in the list, and `examples`: each command line by what it does."""

    def describe(command: _Function) -> _Function:
        epilog = example_text("Examples", examples)
        settings = {"cls": Command, "rich_help_panel": task.value, "epilog": epilog}
        setattr(command, _SETTINGS, settings)
        return command

    return describe


def help_settings(command: Callable[..., None]) -> dict[str, Any]:
    """For `Typer.command`. A lab's plain function has none, and gets Typer's own help."""
    return dict(getattr(command, _SETTINGS, {}))


def example_text(title: str, examples: Mapping[str, str]) -> str:
    return f"{title}:\n" + "\n\n".join(f"  # {does}\n  {line}" for does, line in examples.items())


class Command(TyperCommand):
    """Click's classes come from Click or from Typer, by Typer's version. Hence each `Any`."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        needed = [each for each in self.params if each.required or not _is_option(each)]
        return [*map(_name, needed), "[OPTIONS]"]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[_Row]] = {"Arguments": [], **{h.value: [] for h in Heading}}
        for each in self.params:
            panel = getattr(each, "rich_help_panel", None) or "Options"
            rows = sections.setdefault(panel if _is_option(each) else "Arguments", [])
            rows.append((_name(each), _text(each)))
        _write(self, ctx, formatter, sections | {"Help": [_HELP_ROW]}, _NAMES_WIDTH)


class Group(TyperGroup):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[COMMAND]", "[ARGUMENTS]", "[OPTIONS]"]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[_Row]] = {task.value: [] for task in Task}
        for name, command in sorted(self.commands.items()):
            panel = getattr(command, "rich_help_panel", None)
            rows = sections.setdefault(panel if isinstance(panel, str) else "Other commands", [])
            rows.append((name, next(_paragraphs(command.help), "")))
        sections["Help"] = [*((_name(each), _text(each)) for each in self.params), _HELP_ROW]
        _write(self, ctx, formatter, sections, len(_HELP_ROW[0]) + 4)


def _write(
    command: Any, ctx: Any, formatter: Any, sections: Mapping[str, list[_Row]], column: int
) -> None:
    command.format_usage(ctx, formatter)
    width = formatter.width
    parts = [_filled(paragraph, width, "  ", 2) for paragraph in _paragraphs(command.help)]
    parts += [
        "\n".join([f"{heading}:", *_lines(rows, width, column)])
        for heading, rows in sections.items()
        if rows
    ]
    formatter.write("\n" + "\n\n".join([*parts, command.epilog]) + "\n")


def _lines(rows: Iterable[_Row], width: int, column: int) -> Iterator[str]:
    for name, text in rows:
        start = f"  {name}"
        if len(start) + 2 > column or not text:
            yield start
            start = ""
        if text:
            yield _filled(text, width, start.ljust(column), column)


def _filled(text: str, width: int, start: str, indent: int) -> str:
    """An option's name is never broken at its hyphens."""
    return textwrap.fill(
        text,
        width,
        initial_indent=start,
        subsequent_indent=" " * indent,
        break_on_hyphens=False,
        break_long_words=False,
    ).replace(_GLUE, " ")


def _paragraphs(text: str | None) -> Iterator[str]:
    """Click shows nothing of a docstring from a form feed on."""
    shown = inspect.cleandoc(text or "").partition("\f")[0]
    return (" ".join(each.split()) for each in shown.split("\n\n") if each.strip())


def _is_option(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "option")


def _name(parameter: Any) -> str:
    if not _is_option(parameter):
        return str(parameter.metavar or parameter.name.upper())
    names = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    return f"{names} {parameter.metavar}" if parameter.metavar else names


def _text(parameter: Any) -> str:
    text, default = parameter.help or "", parameter.default
    if parameter.required:
        return f"{text} [required]" if _is_option(parameter) else text
    if isinstance(parameter.show_default, str):
        default = parameter.show_default
    elif default is None or isinstance(default, bool):
        return text
    shown = f"{default:g}" if isinstance(default, float) else default
    return f"{text} [default:{_GLUE}{shown}]"
