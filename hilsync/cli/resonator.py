"""`hilsync resonator`"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from ..errors import InputError, number, one_of, positive
from ..util.files import FIGURES, check_output
from . import options, resonator_rig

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


def resonator(
    context: Context,
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Sweeps or ring-downs, or one rig to measure.")
    ],
    *,
    columns: Annotated[
        str | None,
        Option(metavar="F,X,Y", help="The frequency or time and the signal, counted from 1."),
    ] = None,
    rate: options.Rate = None,
    carrier: Annotated[
        str | None,
        Option(metavar="HZ", help="The zero of a detuning or of I/Q; where a waveform rings."),
    ] = None,
    kind: options.SignalKind = None,
    variable: options.Variable = None,
    phase_unit: options.PhaseUnit = None,
    start_s: options.From = 0.0,
    end_s: options.To = None,
    join: Annotated[
        bool, Option("--join", help="The files are sweeps of one resonator, as at several drives.")
    ] = False,
    amplitude: Annotated[
        str | None,
        Option(metavar="A", help="The oscillation's peak, in the signal's unit; or 0.2,0.3."),
    ] = None,
    gain: options.Gain = "limiter",
    loop_gain: Annotated[
        float | None,
        Option(metavar="G", help="For vdp: the gain round the loop at small amplitude. Default 2."),
    ] = None,
    topology: options.Topology = "all",
    plot: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Draw the data, the fit and the residuals: .png, .pdf or .svg."
        ),
    ] = None,
    vary: Annotated[
        str | None,
        Option(metavar="KNOB=FROM:TO:COUNT", help="A rig's frequencies. Default: limit to limit."),
    ] = None,
    drive: Annotated[
        str | None, Option(metavar="KNOB=A,B,C", help="One sweep at each of these levels.")
    ] = None,
    mode: Annotated[str, Option("--mode", metavar="MODE", help="up-down or one-way.")] = "up-down",
    settings: options.Settings = None,
    wait_s: Annotated[
        float | None, Option("--wait", metavar="S", help="The least time at each frequency.")
    ] = None,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Save the points here. Default: a new file.")
    ] = None,
    arm: options.Arm = False,
    emulate: options.Emulate = False,
    on_alert: options.OnAlert = None,
    as_json: options.Json = False,
    trace: options.Trace = None,
) -> None:
    """Fit frequency, Q and pulling to a driven sweep or a ring-down.

    With --amplitude, also give the rate and α to expect once it oscillates, and for several
    resonators the β that will lock them. Given a rig, first measure the sweep.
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
