"""`hilsync sweep`"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context

from ..errors import InputError
from ..util.files import FIGURES, check_output, write_csv
from ..util.text import printable
from . import options
from .help import Heading, Task, described

if TYPE_CHECKING:
    from ..experiments import Sweep


@described(
    Task.EXPERIMENT,
    {
        "Search for the β at which the simulated chain of 8 loses its lock.": (
            "hilsync sweep --vary beta=0.5:0.05 --mode search --tolerance 0.1"
        ),
        "Step a knob there and back, and save the points.": (
            "hilsync sweep rig.toml --arm --vary coupling=1V:-1V:5 --out edge.hilsweep"
        ),
        "Show that sweep again, and draw it.": "hilsync sweep edge.hilsweep --figure edge.png",
    },
)
def sweep(
    context: Context,
    rig: Annotated[
        Path | None,
        Argument(
            metavar="[RIG|SWEEP]",
            help="A rig file (.toml), or a saved sweep to show (.hilsweep).",
            show_default="a simulated chain of 8",
        ),
    ] = None,
    vary: Annotated[
        str | None,
        Heading.MEASUREMENT.option(
            "--vary NAME=FROM:TO:COUNT",
            "The knob or parameter to step, as in coupling=2V:-1V:16 or beta=0.6:0.1:11. COUNT "
            "is 11 if left out. A new sweep needs this.",
        ),
    ] = None,
    across: Annotated[
        str | None,
        Heading.MEASUREMENT.option(
            "--across NAME=FROM:TO:COUNT",
            "Repeat the sweep at each value of a second one, to make a map.",
        ),
    ] = None,
    mode: Annotated[
        str,
        Heading.MEASUREMENT.option(
            "--mode MODE",
            "up-down goes there and back, and one-way only there. search bisects for where the "
            "state at FROM ends. quench jumps from FROM to TO, and counts the states reached.",
        ),
    ] = "up-down",
    settings: options.Settings = None,
    repeats: Annotated[
        int, Heading.MEASUREMENT.option("--repeats N", "How many times a quench is made.")
    ] = 10,
    tolerance: Annotated[
        float,
        Heading.MEASUREMENT.option(
            "--tolerance SHARE",
            "How closely a search brackets the boundary, as a share of its value.",
        ),
    ] = 0.01,
    window_s: Annotated[
        float | None,
        Heading.MEASUREMENT.option(
            "--window S", "The analysis window at each point, in seconds.", "60 units of slow time"
        ),
    ] = None,
    out: Annotated[
        Path | None,
        Heading.OUTPUT.option(
            "--out FILE",
            "Save the sweep in this file (.hilsweep), or resume it.",
            "a new file, named by the time",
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
    """Step a knob or parameter, to find where the array locks.

    Each point gets a verdict, and the measured boundaries are shown beside the predicted ones.
    Every point is saved as it is done. Enter pauses, Ctrl-C stops, and the same --out resumes.
    """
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
