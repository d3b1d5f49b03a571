"""`hilsync calibrate`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError, one_of
from ..util.units import quantity
from . import options


@options.reads_files
def calibrate(
    paths: Annotated[
        list[Path] | None,
        Argument(
            metavar="[RIG|FILE...]", help="A rig (.toml), or recordings of an unlocked array."
        ),
    ] = None,
    topology: Annotated[
        str | None,
        Option(metavar="NAME", help="Of recordings: all, ring or chain. Default: the best fit."),
    ] = None,
    gain: Annotated[
        str | None, Option(metavar="LAW", help="vdp, limiter, soft, or 0 to 1. Default: fitted.")
    ] = None,
    edges: Annotated[
        bool, Option("--edges", help="Also fit each edge, to find miswiring.")
    ] = False,
    tone: Annotated[
        bool, Option("--tone", help="Only measure the channels' phases, from a tone fed to all.")
    ] = False,
    time_constant: Annotated[
        str | None, Option(metavar="S", help="Of each pole of a lock-in's filter, to undo it.")
    ] = None,
    poles: Annotated[
        int | None, Option(metavar="N", help="Of that filter: 1 for each 6 dB an octave.")
    ] = None,
    uncoupled: Annotated[
        Path | None,
        Option(metavar="FILE", help="A recording with the coupling off, to undo cross-talk."),
    ] = None,
    coupling_off: Annotated[
        list[str] | None,
        Option(metavar="KNOB=VALUE", help="Take that recording now, at this setting. Repeatable."),
    ] = None,
    arm: options.Arm = False,
    span: Annotated[float, Option(metavar="SHARE", help="Of each knob's range to cover.")] = 0.8,
    steps: Annotated[int | None, Option(metavar="N", help="Knob settings to dwell at.")] = None,
    dwell_s: Annotated[float | None, Option("--dwell", metavar="S", help="Time at each.")] = None,
    save: Annotated[bool, Option(help="Add the result to the rig file.")] = True,
    accept: Annotated[
        bool, Option("--accept", help="Let the rig use the result even if the model does not fit.")
    ] = False,
    emulate: options.Emulate = False,
    record: options.Record = None,
    *,
    chosen: options.Chosen,
    as_json: options.Json = False,
    trace: options.Trace = None,
) -> None:
    """Fit α, β, K, the frequencies and the relaxation rate; with --arm, what each knob does too."""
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
