"""`hilsync calibrate`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ..errors import InputError, one_of
from ..util.units import quantity
from . import options
from .help import Heading, Task, described


@described(
    Task.EXPERIMENT,
    {
        "Fit a recording of X and Y.": "hilsync calibrate lockins.txt --kind iq --rate 1kHz",
        "Fit a live array, without moving a knob or changing the rig file.": (
            "hilsync calibrate rig.toml --no-save"
        ),
        "Also measure what each knob does, and save the result in the rig file.": (
            "hilsync calibrate rig.toml --arm"
        ),
    },
)
@options.reads_files
def calibrate(
    paths: Annotated[
        list[Path] | None,
        Argument(
            metavar="[RIG|FILE...]",
            help="A rig file (.toml), or recordings of an unlocked array.",
            show_default="a simulated chain of 8",
        ),
    ] = None,
    topology: Annotated[
        str | None,
        Heading.ARRAY.option(
            "--topology NAME",
            f"{options.TOPOLOGY} It is for recordings, since a rig states its own.",
            "the best fit",
        ),
    ] = None,
    gain: Annotated[str | None, Heading.ARRAY.option("--gain LAW", options.GAIN, "fitted")] = None,
    edges: Annotated[
        bool,
        Heading.ARRAY.option(
            "--edges", "Also fit the strength of every possible edge, to find miswiring."
        ),
    ] = False,
    tone: Annotated[
        bool,
        Heading.READOUT.option(
            "--tone",
            "Measure only each channel's phase, from one tone that you feed to all inputs.",
        ),
    ] = False,
    time_constant: Annotated[
        str | None,
        Heading.READOUT.option(
            "--time-constant S",
            "Undo a lock-in's filter with this time constant, in seconds or as in 30us. It "
            "needs --poles.",
            "what the rig or its driver states",
        ),
    ] = None,
    poles: Annotated[
        int | None,
        Heading.READOUT.option(
            "--poles N", "The number of that filter's poles: 1 for each 6 dB an octave."
        ),
    ] = None,
    uncoupled: Annotated[
        Path | None,
        Heading.READOUT.option(
            "--uncoupled FILE",
            "Undo cross-talk, as measured from this recording with the coupling off.",
        ),
    ] = None,
    coupling_off: Annotated[
        list[str] | None,
        Heading.READOUT.option(
            "--coupling-off KNOB=VALUE",
            "Take that recording first, with a knob at this value, as in coupling=0V. It needs "
            "--arm. Repeat it for several knobs.",
        ),
    ] = None,
    arm: options.Arm = False,
    span: Annotated[
        float,
        Heading.MEASUREMENT.option(
            "--span SHARE", "With --arm, the share of each knob's range to cover, up to 1."
        ),
    ] = 0.8,
    steps: Annotated[
        int | None,
        Heading.MEASUREMENT.option(
            "--steps N",
            "With --arm, how many settings of the knobs to measure at.",
            "24, or 3 for each knob and 2 more",
        ),
    ] = None,
    dwell_s: Annotated[
        float | None,
        Heading.MEASUREMENT.option(
            "--dwell S", "How long to measure at each setting, in seconds.", "found from the beats"
        ),
    ] = None,
    save: Annotated[
        bool,
        Heading.OUTPUT.option(
            "--save/--no-save", "Add the result to the rig file, or leave that as it is.", "--save"
        ),
    ] = True,
    accept: Annotated[
        bool,
        Heading.OUTPUT.option(
            "--accept", "Let the rig use the result even if the model does not fit."
        ),
    ] = False,
    emulate: options.Emulate = False,
    record: options.Record = None,
    *,
    chosen: options.Chosen,
    as_json: options.Json = False,
    trace: options.Trace = None,
) -> None:
    """Measure an array's α, β and frequencies, and what its knobs do.

    It fits the amplitude equation, and tests the fit. The array must be coupled but not locked, for
    ten beats or more. The result is α, β, K, the natural frequencies and the relaxation rate.

    With --arm it also steps each knob, to see what that does. You can then hold the array in lock,
    and set or sweep α, β and the frequencies by name.
    """
    from ..estimate.lockin_filter import stated_filter
    from ..experiments import calibrating
    from ..experiments.findings import fitted, toned
    from ..model import TOPOLOGIES, checked_gain
    from ..monitor import Monitor
    from ..offline.calibration import Stated, corrected, measurement_in
    from ..readers import FileOptions
    from ..rig import opened_rig
    from ..rig.save import check_writable
    from .calibration_text import conclude
    from .experiment import shown

    law = None if gain is None else checked_gain(gain)
    if uncoupled and coupling_off:
        raise InputError("cannot be combined with --uncoupled; give one of them", "coupling_off")
    off = options.named_values(coupling_off, "coupling_off")
    stated = Stated(stated_filter(_seconds(time_constant), poles), uncoupled or off or None, chosen)
    if tone and (stated.filter or stated.uncoupled):
        raise InputError("measures the readout as it is, so leave out its corrections", "tone")
    if paths and not any(path.suffix.lower() == ".toml" for path in paths):
        live = {"arm": arm, "emulate": emulate, "record": record, "coupling_off": off}
        for name in (name for name, given in (live | {"accept": accept}).items() if given):
            raise InputError("applies to a rig, not to a recording", name)
        found = measurement_in(paths, chosen, topology and one_of("topology", topology, TOPOLOGIES))
        finding = toned(found) if tone else fitted(corrected(found, stated), law, edges, None)
        conclude(finding, None, as_json)
        return
    alone = InputError("give a rig alone: it describes itself, and is not read as a recording")
    if topology or len(paths or ()) > 1:
        raise alone
    if tone and arm:
        raise InputError("moves no knob, so leave out --arm", "tone")
    path = paths[0] if paths else None
    with opened_rig(path, emulate) as rig:
        stated = calibrating.with_rigs_keys(stated, rig, path)
        if chosen != FileOptions() and not isinstance(stated.uncoupled, Path):
            raise alone
        kept = path if save else None
        if kept is not None:
            check_writable(kept)
        with Monitor(rig, record=record) as monitor:
            if tone:
                conclude(toned(calibrating.listen(monitor)), kept, as_json)
                return
            with shown() as progress:
                found = calibrating.measure(monitor, arm, span, steps, dwell_s, progress, stated)
            conclude(fitted(found, law, edges, monitor, accept), kept, as_json)


def _seconds(written: str | None) -> float | None:
    """A bare number of seconds, or a quantity such as "30 us"."""
    try:
        return None if written is None else float(written)
    except ValueError:
        try:
            return quantity(written, ("s",), "30 us")[0]
        except InputError as error:
            raise InputError(error.problem, "time_constant") from None
