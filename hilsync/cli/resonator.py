"""`hilsync resonator`"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context

from ..errors import InputError, number, one_of, positive
from ..util.files import FIGURES, check_output
from . import options, resonator_rig
from .help import Heading, Task, described

if TYPE_CHECKING:
    from ..resonator.result import Resonator

_OF_FILES = (
    "columns",
    "rate",
    "carrier",
    "kind",
    "variable",
    "phase_unit",
    "start_s",
    "end_s",
    "join",
)
_OF_RIGS = (
    "vary",
    "drive",
    "mode",
    "settings",
    "wait_s",
    "csv",
    "arm",
    "emulate",
    "on_alert",
    "trace",
)


@described(
    Task.EXPERIMENT,
    {
        "Fit a driven sweep, and draw the fit.": (
            "hilsync resonator examples/sweep.csv --plot fit.png"
        ),
        "Give the α to expect of an oscillation of 0.05 V.": (
            "hilsync resonator examples/sweep.csv --amplitude 0.05"
        ),
        "Measure a driven sweep with a rig's generator and lock-ins, and fit it.": (
            "hilsync resonator driven.toml --arm --vary frequency=79.8kHz:80.2kHz:41"
        ),
    },
)
def resonator(
    context: Context,
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...|RIG",
            help="Driven sweeps or ring-downs, each of one resonator or several. Or one rig file "
            "(.toml), to measure.",
        ),
    ],
    *,
    columns: Annotated[
        str | None,
        Heading.FILE.option(
            "--columns F,X,Y",
            "The columns of the frequency or time, and of the signal, counted from 1.",
            "found from the file",
        ),
    ] = None,
    rate: options.Rate = None,
    carrier: Annotated[
        str | None,
        Heading.FILE.option(
            "--carrier HZ",
            "The frequency that a detuning or X and Y count from, or near which a waveform "
            "rings, in hertz.",
            "found from the file",
        ),
    ] = None,
    kind: options.SignalKind = None,
    variable: options.Variable = None,
    phase_unit: options.PhaseUnit = None,
    start_s: options.From = 0.0,
    end_s: options.To = None,
    join: Annotated[
        bool,
        Heading.FILE.option(
            "--join", "Take the files as driven sweeps of one resonator, as at several drives."
        ),
    ] = False,
    amplitude: Annotated[
        str | None,
        Heading.ARRAY.option(
            "--amplitude A",
            "The peak amplitude at which the resonator will oscillate, in the signal's unit. A "
            "list such as 0.2,0.3 gives each its own.",
        ),
    ] = None,
    gain: options.Gain = "limiter",
    loop_gain: Annotated[
        float | None,
        Heading.ARRAY.option(
            "--loop-gain G",
            "With --gain vdp, the gain round the loop at small amplitude, as a factor.",
            "2",
        ),
    ] = None,
    topology: Annotated[
        str, Heading.ARRAY.option("--topology NAME", options.TOPOLOGY, "the rig's, or else all")
    ] = "all",
    plot: Annotated[
        Path | None,
        Heading.OUTPUT.option(
            "--plot FILE",
            "Draw the data, the fit and the residuals into this file: .png, .pdf or .svg.",
        ),
    ] = None,
    vary: Annotated[
        str | None,
        Heading.MEASUREMENT.option(
            "--vary KNOB=FROM:TO:COUNT",
            "The generator's frequencies, as in frequency=79kHz:81kHz:101.",
            "the rig's only knob in hertz, from limit to limit in 101 points",
        ),
    ] = None,
    drive: Annotated[
        str | None,
        Heading.MEASUREMENT.option(
            "--drive KNOB=A,B,C",
            "Make one driven sweep at each of these levels, as in level=50mV,100mV.",
            "the generator's present level",
        ),
    ] = None,
    mode: Annotated[
        str,
        Heading.MEASUREMENT.option(
            "--mode MODE",
            "up-down shows both branches of a bistable response. one-way takes half the time.",
        ),
    ] = "up-down",
    settings: Annotated[
        list[str] | None,
        Heading.KNOBS.option(
            "--set KNOB=VALUE",
            "Keep another knob at a value, as in bias_B=0.5V. Repeat it for several.",
        ),
    ] = None,
    wait_s: Annotated[
        float | None,
        Heading.MEASUREMENT.option(
            "--wait S",
            "The least time at each frequency, in seconds.",
            "found from the step and the lock-in's filter",
        ),
    ] = None,
    csv: Annotated[
        Path | None,
        Heading.OUTPUT.option(
            "--csv FILE",
            "Save the points that a rig measures in this file.",
            "a new file, named by the time",
        ),
    ] = None,
    arm: options.Arm = False,
    emulate: options.Emulate = False,
    on_alert: options.OnAlert = None,
    as_json: options.Json = False,
    trace: options.Trace = None,
) -> None:
    """Find a bare resonator's frequency, Q and pulling.

    It fits a driven sweep or a ring-down from a file. Given a rig, it first measures the driven
    sweep, which needs --arm.

    With --amplitude it also gives the relaxation rate and α to expect once the resonator
    oscillates, and for several resonators the β that will lock them.
    """
    shown = Presentation.checked(amplitude, gain, loop_gain, topology, plot, as_json)
    is_rig = any(file.suffix.lower() == resonator_rig.SUFFIX for file in files)
    for name in options.given(context, _OF_FILES if is_rig else _OF_RIGS):
        raise InputError(f"applies only to {'a file of data' if is_rig else 'a rig'}", name)
    if is_rig:
        from ..rig import load_rig

        if len(files) > 1:
            raise InputError("a rig is measured by itself; give no other file")
        plan, rig = resonator_rig.plan_of(vary, drive, mode, settings, wait_s), load_rig(files[0])
        given = topology if options.given(context, ["topology"]) else None
        shown = replace(shown, topology=resonator_rig.topology_of(rig, shown.amplitudes, given))
        responses = resonator_rig.measured(files[0], rig, plan, csv, arm, emulate, on_alert)
        resonators, failure = resonator_rig.fitted(responses)
        if resonators:  # With one missing, the rest would be taken for the whole array.
            replace(shown, amplitudes=() if failure else shown.amplitudes).show(resonators)
        if failure:
            raise failure
        return
    from ..offline.resonators import fit_files

    chosen = options.file_options(
        rate, columns, kind, variable, start_s, end_s, carrier, phase_unit=phase_unit
    )
    shown.show(fit_files(files, chosen, join))


@dataclass(frozen=True)
class Presentation:
    """What to make of the fits. It is checked first, since a measured sweep takes long."""

    amplitudes: tuple[float, ...]
    gain: str
    loop_gain: float | None
    topology: str
    plot: Path | None
    as_json: bool

    @classmethod
    def checked(
        cls,
        amplitude: str | None,
        gain: str,
        loop_gain: float | None,
        topology: str,
        plot: Path | None,
        as_json: bool,
    ) -> "Presentation":
        from ..model import TOPOLOGIES, checked_gain

        check_output("plot", plot, FIGURES)
        one_of("topology", topology, TOPOLOGIES)
        if checked_gain(gain) != "vdp" and loop_gain is not None:
            raise InputError("applies only to --gain vdp", "loop_gain")
        if loop_gain is not None:
            number("loop_gain", loop_gain, 1.001)
        sizes = [] if amplitude is None else options.numbers("amplitude", amplitude, "0.2,0.3")
        amplitudes = tuple(positive("amplitude", each) for each in sizes)
        return cls(amplitudes, gain, loop_gain, topology, plot, as_json)

    def show(self, resonators: Sequence["Resonator"]) -> None:
        from ..display.resonator_text import outlook_lines
        from ..offline.outlook import outlook
        from ..util.text import printable
        from .output import print_json

        found = outlook(resonators, self.amplitudes, self.gain, self.loop_gain, self.topology)
        if self.as_json:
            print_json(found.to_json())
        else:
            print("\n".join(map(printable, outlook_lines(found))))
        if self.plot:
            from ..figures.resonator import resonator_figure
            from ..figures.style import save

            save(resonator_figure(resonators), self.plot)
