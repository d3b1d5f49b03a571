"""`hilsync calibrate`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError, one_of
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
        str | None, Option(metavar="LAW", help="vdp or limiter. By default, the better fit.")
    ] = None,
    edges: Annotated[
        bool, Option("--edges", help="Also fit each edge, to find miswiring.")
    ] = False,
    tone: Annotated[
        bool, Option("--tone", help="Only measure the channels' phases, from a tone fed to all.")
    ] = False,
    arm: options.Arm = False,
    span: Annotated[float, Option(metavar="SHARE", help="Of each knob's range to cover.")] = 0.8,
    steps: Annotated[int | None, Option(metavar="N", help="Knob settings to dwell at.")] = None,
    dwell_s: Annotated[float | None, Option("--dwell", metavar="S", help="Time at each.")] = None,
    save: Annotated[bool, Option(help="Add the result to the rig file.")] = True,
    emulate: options.Emulate = False,
    record: options.Record = None,
    *,
    chosen: options.Chosen,
    as_json: options.Json = False,
    trace: options.Trace = None,
) -> None:
    """Fit α, β, K, the frequencies and the relaxation rate; with --arm, what each knob does too."""
    from ..experiments import calibrating
    from ..experiments.findings import fitted, toned
    from ..model import GAINS, TOPOLOGIES
    from ..monitor import Monitor
    from ..offline.calibration import measurement_in
    from ..readers import FileOptions
    from ..rig import opened_rig
    from ..rig.save import check_writable
    from .calibration_text import conclude
    from .experiment import shown

    gain = None if gain is None else one_of("gain", gain, GAINS)
    if paths and not any(path.suffix.lower() == ".toml" for path in paths):
        for name in (k for k, v in {"arm": arm, "emulate": emulate, "record": record}.items() if v):
            raise InputError("applies to a rig, not to a recording", name)
        found = measurement_in(paths, chosen, topology and one_of("topology", topology, TOPOLOGIES))
        conclude(toned(found) if tone else fitted(found, gain, edges, None), None, as_json)
        return
    if chosen != FileOptions() or topology or len(paths or ()) > 1:
        raise InputError("give a rig alone: it describes itself, and is not read as a recording")
    if tone and arm:
        raise InputError("moves no knob, so leave out --arm", "tone")
    path = paths[0] if paths else None
    with opened_rig(path, emulate) as rig:
        kept = path if save else None
        if kept is not None:
            check_writable(kept)
        with Monitor(rig, record=record) as monitor:
            if tone:
                conclude(toned(calibrating.listen(monitor)), kept, as_json)
                return
            with shown() as progress:
                found = calibrating.measure(monitor, arm, span, steps, dwell_s, progress)
            conclude(fitted(found, gain, edges, monitor), kept, as_json)
