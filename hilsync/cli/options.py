"""Options that several commands share."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from typer import Argument, Context, Option

from ..errors import InputError, one_of, positive, whole
from ..util.units import quantity

if TYPE_CHECKING:
    from ..readers import FileOptions

Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Duration = Annotated[
    float | None, Option("--duration", metavar="S", help="Stop after this many seconds.")
]

Record = Annotated[
    Path | None, Option("--record", metavar="FILE", help="Record into a new run file (.hilsync).")
]
Raw = Annotated[bool, Option("--raw", help="Record the samples as they come, too.")]
Emulate = Annotated[
    bool, Option("--emulate", help="Rehearse: put emulators in place of the rig's instruments.")
]
Trace = Annotated[
    Path | None,
    Option("--trace", metavar="FILE", help="Write each exchange with an instrument to this file."),
]
"""A command needs only the parameter `trace: Trace = None`. `main` keeps the trace around it."""
OnAlert = Annotated[
    str | None,
    Option(
        "--on-alert",
        metavar="PROGRAM",
        help="Start this for each alert, with the alert as JSON on its standard input.",
    ),
]
RigPath = Annotated[
    Path | None, Argument(metavar="[RIG]", help="Without one, the simulated chain of 8.")
]
Arm = Annotated[bool, Option("--arm", help="Allow the rig's knobs to move.")]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="NAME=VALUE",
        help="Set a knob or parameter, as in bias_A=0.5V or beta=0.4. Repeatable.",
    ),
]

Rate = Annotated[
    str | None, Option("--rate", metavar="HZ", help="The sample rate, if no column gives the time.")
]
Columns = Annotated[
    str | None, Option("--columns", metavar="2,3", help="The signals' columns, counted from 1.")
]
SignalKind = Annotated[
    str | None, Option("--kind", metavar="KIND", help="waveform, iq (X, Y pairs) or phase.")
]
Chosen: TypeAlias = "FileOptions"
"""What `reads_files` hands to a command."""
Files = Annotated[list[Path], Argument(metavar="FILE...", help="Recordings, joined side by side.")]
Variable = Annotated[
    str | None,
    Option("--variable", metavar="NAMES", help="The signals' variables, group or sheet."),
]
ChannelsIn = Annotated[
    str | None,
    Option("--channels-in", metavar="WHICH", help="rows or columns: what holds each channel."),
]
TimeColumns = Annotated[
    str | None,
    Option("--time-columns", metavar="1,3", help="Each times the signals after it; or none."),
]
From = Annotated[float, Option("--from", metavar="S", help="Seconds from the first sample.")]
To = Annotated[float | None, Option("--to", metavar="S", help="The same, to end at.")]
Carrier = Annotated[
    str | None,
    Option(
        "--carrier",
        metavar="HZ",
        help="Where to look for the oscillation; for iq or phase, their zero.",
    ),
]
Bandwidth = Annotated[
    str | None,
    Option("--bandwidth", metavar="HZ", help="How far from its carrier to follow a waveform."),
]
PhaseUnit = Annotated[
    str | None, Option("--phase-unit", metavar="UNIT", help="rad, deg or cycles.")
]
AllowClipping = Annotated[
    bool, Option("--allow-clipping", help="Flat tops are the waveform's own shape.")
]

Topology = Annotated[str, Option("--topology", metavar="NAME", help="all, ring or chain.")]
RecordedTopology = Annotated[
    str | None,
    Option("--topology", metavar="NAME", help="all, ring or chain. A ring has a winding number."),
]
Gain = Annotated[
    str,
    Option(
        "--gain",
        metavar="LAW",
        help="vdp (van der Pol), limiter, soft, or a number from 0 (vdp) to 1 (limiter).",
    ),
]
FigureFile = Annotated[
    Path | None, Option("--figure", metavar="FILE", help="Draw the result: .png, .pdf or .svg.")
]
CsvFile = Annotated[
    Path | None, Option("--csv", metavar="FILE", help="Write the figure's numbers: .csv.")
]
Seed = Annotated[int, Option("--seed", metavar="N", help="Seeds everything that is random.")]


def file_options(
    rate: Rate = None,
    columns: Columns = None,
    kind: SignalKind = None,
    variable: Variable = None,
    start_s: From = 0.0,
    end_s: To = None,
    carrier: Carrier = None,
    bandwidth: Bandwidth = None,
    phase_unit: PhaseUnit = None,
    allow_clipping: AllowClipping = False,
    channels_in: ChannelsIn = None,
    time_columns: TimeColumns = None,
) -> "FileOptions":
    """The options of a command that reads recordings, as they were typed."""
    from ..readers import FileOptions

    return FileOptions(
        rate_hz=hertz("rate", rate),
        columns=column_numbers(columns),
        kind=kind,
        variable=variable,
        start_s=start_s,
        end_s=end_s,
        carrier_hz=hertz("carrier", carrier),
        bandwidth_hz=hertz("bandwidth", bandwidth),
        phase_unit=phase_unit,
        allow_clipping=allow_clipping,
        channels_in=channels_in,
        time_columns=[] if time_columns == "none" else column_numbers(time_columns, "time_columns"),
    )


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options of `file_options`, in place of its argument `chosen`."""
    own, shared = (inspect.signature(each).parameters for each in (command, file_options))
    listed = [p for name in own for p in (shared.values() if name == "chosen" else [own[name]])]

    def run(**typed: Any) -> None:
        command(chosen=file_options(**{name: typed.pop(name) for name in shared}), **typed)

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {each.name: each.annotation for each in listed}
    keywords = [each.replace(kind=each.KEYWORD_ONLY) for each in listed]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return run


def given(context: Context, parameters: Iterable[str]) -> list[str]:
    """Those that were typed, even if with their default's value."""
    sources = {name: context.get_parameter_source(name) for name in parameters}
    return [name for name, source in sources.items() if source and source.name != "DEFAULT"]


def named_values(written: list[str] | None, option: str = "set") -> dict[str, float | str]:
    settings: dict[str, float | str] = {}
    for setting in written or ():
        name, equals, value = setting.rpartition("=")
        if not equals:
            raise InputError(f"{setting!r} is not NAME=VALUE", option)
        if name in settings:
            raise InputError(f"{name} is given twice; give it once", option)
        settings[name] = value
    return settings


def numbers(field: str, written: str, example: str) -> list[float]:
    try:
        return [float(part) for part in written.split(",")]
    except ValueError:
        raise InputError(f"{written!r} is not a list of numbers such as {example}", field) from None


def column_numbers(written: str | None, field: str = "columns") -> list[int] | None:
    if written is None:
        return None
    return [whole(field, c, 1, 10**6) for c in numbers(field, written, "2,3")]


def hertz(field: str, written: str | None) -> float | None:
    """A bare number of hertz, or a quantity such as "2.2 MHz"."""
    if written is None:
        return None
    try:
        return float(written)
    except ValueError:
        try:
            return quantity(written, ("Hz",), "2.2 MHz")[0]
        except InputError as error:
            raise InputError(error.problem, field) from None


def is_ring(topology: str | None) -> bool | None:
    """None if no topology was given."""
    from ..model import TOPOLOGIES

    return None if topology is None else one_of("topology", topology, TOPOLOGIES) == "ring"


def seconds_to_run(duration: float | None) -> float:
    return float("inf") if duration is None else positive("duration", duration)
