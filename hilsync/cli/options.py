"""Options that several commands share."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from typer import Argument, Context

from ..errors import InputError, one_of, positive, whole
from ..util.units import quantity
from .help import Heading

if TYPE_CHECKING:
    from ..readers import FileOptions

Json = Annotated[
    bool, Heading.OUTPUT.option("--json", "Print the result as one JSON object, and nothing else.")
]


def duration_option(default: str) -> Any:
    return Heading.RUNNING.option("--duration S", "Stop after this many seconds.", default)


Duration = Annotated[float | None, duration_option("until Ctrl-C")]

Record = Annotated[
    Path | None,
    Heading.RECORDING.option("--record FILE", "Record into this new run file (.hilsync)."),
]
Raw = Annotated[
    bool,
    Heading.RECORDING.option(
        "--raw", "With --record, keep the raw samples as well as the complex amplitudes."
    ),
]
Emulate = Annotated[
    bool,
    Heading.RUNNING.option(
        "--emulate", "Rehearse: put emulators in place of the rig's instruments."
    ),
]
Trace = Annotated[
    Path | None,
    Heading.OUTPUT.option(
        "--trace FILE",
        "Write everything that is sent to and received from the instruments into this text file.",
    ),
]
"""A command needs only the parameter `trace: Trace = None`. `main` keeps the trace around it."""
OnAlert = Annotated[
    str | None,
    Heading.RUNNING.option(
        "--on-alert PROGRAM",
        "Start this program for each alert, such as a lost lock. It gets the alert as JSON "
        "on its standard input.",
    ),
]
RigPath = Annotated[
    Path | None,
    Argument(metavar="[RIG]", help="A rig file (.toml).", show_default="a simulated chain of 8"),
]
Arm = Annotated[
    bool,
    Heading.KNOBS.option(
        "--arm", "Allow the rig's knobs to move. They go to their safe values at the end."
    ),
]
Settings = Annotated[
    list[str] | None,
    Heading.KNOBS.option(
        "--set NAME=VALUE",
        "Set a knob, as in bias_A=0.5V, or a parameter of a calibrated or simulated rig, as "
        "in beta=0.4. Repeat it to set several.",
    ),
]

Rate = Annotated[
    str | None,
    Heading.FILE.option(
        "--rate HZ", "The sample rate, in hertz or as in 2.5MHz.", "the file's own"
    ),
]
Columns = Annotated[
    str | None,
    Heading.FILE.option(
        "--columns 2,3", "The columns that hold the signals, counted from 1.", "all but the time"
    ),
]
SignalKind = Annotated[
    str | None,
    Heading.FILE.option(
        "--kind KIND",
        "What the signals are: waveform, iq (pairs of X and Y) or phase.",
        "from the headings, or else waveform",
    ),
]
Chosen: TypeAlias = "FileOptions"
"""What `reads_files` hands to a command."""
Files = Annotated[
    list[Path],
    Argument(
        metavar="FILE...",
        help="A run file (.hilsync), or another program's recording, such as CSV, WAV, MAT or "
        "HDF5. Several of those join as further channels.",
    ),
]
Variable = Annotated[
    str | None,
    Heading.FILE.option(
        "--variable NAMES",
        "The variables, group or sheet that hold the signals, where a file has several that fit.",
    ),
]
ChannelsIn = Annotated[
    str | None,
    Heading.FILE.option(
        "--channels-in WHICH",
        "Whether the channels are a table's rows or its columns.",
        "found from the table",
    ),
]
TimeColumns = Annotated[
    str | None,
    Heading.FILE.option(
        "--time-columns 1,3",
        "The columns that hold times, each for the signals after it. With none, the rows "
        "are evenly spaced at --rate.",
        "found from the table",
    ),
]
From = Annotated[
    float,
    Heading.FILE.option(
        "--from S",
        "Start at this time, in seconds from the first sample, or on a run file's own clock.",
    ),
]
To = Annotated[
    float | None, Heading.FILE.option("--to S", "End at this time, in the same seconds.", "the end")
]
Carrier = Annotated[
    str | None,
    Heading.FILE.option(
        "--carrier HZ",
        "The frequency near which a waveform oscillates, in hertz. For iq or phase, the "
        "reference frequency.",
        "found from the file",
    ),
]
Bandwidth = Annotated[
    str | None,
    Heading.FILE.option(
        "--bandwidth HZ",
        "How far from its carrier a waveform is followed, in hertz.",
        "found from the signal",
    ),
]
PhaseUnit = Annotated[
    str | None,
    Heading.FILE.option(
        "--phase-unit UNIT",
        "The unit of the file's phases: rad, mrad, deg or cycles.",
        "found from the file",
    ),
]
AllowClipping = Annotated[
    bool,
    Heading.FILE.option(
        "--allow-clipping", "Take flat tops as the waveform's own shape, and not as an overload."
    ),
]

TOPOLOGY = "Who is coupled to whom: all (all to all), ring or chain."
Topology = Annotated[str, Heading.ARRAY.option("--topology NAME", TOPOLOGY)]
RecordedTopology = Annotated[
    str | None,
    Heading.ARRAY.option(
        "--topology NAME", f"{TOPOLOGY} A locked ring is given its winding.", "a run file's own"
    ),
]
GAIN = "The gain law: vdp (van der Pol), limiter, soft, or a number from 0 (vdp) to 1 (limiter)."
Gain = Annotated[str, Heading.ARRAY.option("--gain LAW", GAIN)]
FigureFile = Annotated[
    Path | None,
    Heading.OUTPUT.option("--figure FILE", "Draw the result into this file: .png, .pdf or .svg."),
]
CsvFile = Annotated[
    Path | None,
    Heading.OUTPUT.option("--csv FILE", "Write the figure's numbers into this file: .csv."),
]
Seed = Annotated[int, Heading.ARRAY.option("--seed N", "The seed of everything that is random.")]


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
