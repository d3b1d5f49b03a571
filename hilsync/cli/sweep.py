"""`hilsync sweep`"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from ..errors import InputError
from ..util.files import FIGURES, check_output, write_csv
from ..util.text import printable
from . import options

if TYPE_CHECKING:
    from ..experiments import Sweep

_AXIS = "NAME=FROM:TO:COUNT"


def sweep(
    context: Context,
    rig: Annotated[
        Path | None,
        Argument(
            metavar="[RIG|SWEEP]", help="A rig, or a sweep's file to show. Default: simulated."
        ),
    ] = None,
    vary: Annotated[
        str | None, Option(metavar=_AXIS, help="A knob or parameter, as in beta=0.6:0.1:11.")
    ] = None,
    across: Annotated[str | None, Option(metavar=_AXIS, help="A second one, for a map.")] = None,
    mode: Annotated[
        str, Option("--mode", metavar="MODE", help="up-down, one-way, search or quench.")
    ] = "up-down",
    settings: options.Settings = None,
    repeats: Annotated[int, Option(metavar="N", help="Of a quench.")] = 10,
    tolerance: Annotated[float, Option(metavar="SHARE", help="Of a search.")] = 0.01,
    window_s: Annotated[
        float | None, Option("--window", metavar="S", help="Time over which a state is judged.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Save to this .hilsweep file, or resume it. Default: a new one."
        ),
    ] = None,
    arm: options.Arm = False,
    emulate: options.Emulate = False,
    record: options.Record = None,
    figure: options.FigureFile = None,
    csv: options.CsvFile = None,
    on_alert: options.OnAlert = None,
    as_json: options.Json = False,
    trace: options.Trace = None,
) -> None:
    """Sweep knobs or parameters, and show the measured boundaries beside the predicted ones."""
    from .. import experiments
    from ..experiments.plan import SUFFIX
    from ..experiments.resume_checks import check_rig
    from ..experiments.sweeping import note_unchecked, stored
    from ..monitor import Monitor
    from ..rig import opened_rig
    from .alerts import announcer
    from .experiment import shown

    check_output("figure", figure, FIGURES)
    check_output("csv", csv, [".csv"])
    check_output("out", out, [SUFFIX])
    plain = {"mode": mode, "repeats": repeats, "tolerance": tolerance, "window_s": window_s}
    chosen: dict[str, Any] = {name: plain[name] for name in options.given(context, plain)}
    if across is not None:
        chosen["across"] = experiments.Axis.parse("across", across)
    fixed = options.named_values(settings)
    if rig is not None and rig.suffix.lower() == SUFFIX:
        if vary or out or arm or chosen or fixed:
            raise InputError(f"to resume {rig}, give its rig, and the file as --out")
        _show(experiments.open_sweep(rig), figure, csv, as_json)
        return
    if vary is not None:
        plan = experiments.Plan(experiments.Axis.parse("vary", vary), fixed=fixed, **chosen)
    elif out is not None and out.exists():
        plan = experiments.open_sweep(out).plan
        plan = replace(plan, fixed={**plan.fixed, **fixed}, **chosen)
    else:
        raise InputError("is needed; give it as in --vary beta=0.6:0.1:11", "vary")
    out = out or Path(time.strftime("sweep-%Y%m%d-%H%M%S") + SUFFIX)
    result = stored(out, plan)
    try:
        with announcer(on_alert, rig, record) as announced, opened_rig(rig, emulate) as loaded:
            if result is not None:  # Before any instrument is dialled, or a recording begun.
                check_rig(out, result, loaded)
            if result is not None and result.finished:
                note_unchecked(result)
                said = f"Nothing was measured: {out} holds this sweep, finished."
            else:
                with announced(Monitor(loaded, record=record)) as monitor, shown() as progress:
                    # Closing takes the knobs to their safe values, so going back is a detour.
                    result = experiments.sweep(
                        monitor, plan, out, arm=arm, progress=progress, restore=False
                    )
                said = f"Saved in {out}."
    except BaseException as error:
        if out.exists() and not isinstance(error, InputError):
            print(printable(f"To resume, run it again with --out {out}"), file=sys.stderr)
        raise
    print(printable(said), file=sys.stderr)
    _show(result, figure, csv, as_json)


def _show(result: "Sweep", figure: Path | None, csv: Path | None, as_json: bool) -> None:
    from ..experiments.wording import sweep_lines
    from .output import print_json

    if as_json:
        print_json(result.to_json())
    else:
        unfinished = [] if result.finished else ["The sweep is not finished."]
        print(printable("\n".join([*sweep_lines(result), *unfinished])))
    if csv is not None:
        keys = "across", "value", "leg", "state", "locked", "steady", "settled", "winding"
        header = (*keys, "order_parameter")
        write_csv(csv, header, ([p[key] for key in header] for p in result.to_json()["points"]))
    if figure is not None:
        from ..figures.style import save
        from ..figures.sweep import sweep_figure

        save(sweep_figure(result), figure)
