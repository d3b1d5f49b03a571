"""`hilsync scan`"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context

from hilsync.cli import array_options as arrays
from hilsync.cli import options
from hilsync.cli.help import Heading, Task, described
from hilsync.errors import HilsyncError, InputError, number, whole
from hilsync.util.files import FIGURES, check_output, write_csv

if TYPE_CHECKING:
    from .run import Scan


@described(
    Task.THEORY,
    {
        "Find where a pair locks and unlocks along β.": (
            "hilsync scan --frequencies=-0.25,0.25 --alpha 1.5 --beta 0:0.5:11"
        ),
        "Map the same pair over α and β, into map.hilscan.": (
            "hilsync scan map.hilscan --frequencies=0,0.5 --alpha 1:2:3 --beta 0:0.5:6"
        ),
        "Finish that scan if it was stopped, and draw it.": (
            "hilsync scan map.hilscan --figure map.png"
        ),
    },
)
def scan(
    context: Context,
    file: Annotated[
        Path | None,
        Argument(
            metavar="[FILE]",
            help="The file that keeps the scan (.hilscan). Given alone, it is resumed or shown.",
            show_default="named after the options",
        ),
    ] = None,
    *,
    distribution: arrays.Named = None,
    width: arrays.Width = None,
    cutoff: arrays.Cutoff = None,
    separation: arrays.Separation = None,
    n: arrays.Count = None,
    draw: arrays.Draw = "quantiles",
    frequencies: arrays.Listed = None,
    rate_per_s: arrays.RatePerS = None,
    topology: options.Topology = "all",
    gain: options.Gain = "vdp",
    alpha: Annotated[
        str | None,
        Heading.ARRAY.option(
            "--alpha VALUES",
            "The pulling α, in model units: FROM:TO:COUNT, or a list with commas. A new scan "
            "needs it.",
        ),
    ] = None,
    beta: Annotated[
        str | None,
        Heading.ARRAY.option(
            "--beta VALUES",
            "The reactive coupling β, in model units: FROM:TO:COUNT, or a list with commas. A "
            "new scan needs it.",
        ),
    ] = None,
    k: arrays.Dissipative = 0.0,
    units: arrays.UnitsName = "hilsync",
    seed: options.Seed = 0,
    settle: Annotated[
        float,
        Heading.SIMULATION.option("--settle T", "How long to let each point settle, in slow time."),
    ] = 100.0,
    time: Annotated[
        float,
        Heading.SIMULATION.option("--time T", "How long to average at each point, in slow time."),
    ] = 100.0,
    workers: Annotated[
        int | None,
        Heading.SIMULATION.option(
            "--workers N", "How many processes share the work.", "one for each core"
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        Heading.SIMULATION.option(
            "--scheduler ADDRESS",
            "Share the work over a Dask cluster, as in tcp://HOST:8786.",
            "this computer alone",
        ),
    ] = None,
    figure: options.FigureFile = None,
    csv: options.CsvFile = None,
    as_json: options.Json = False,
) -> None:
    """Map an array's states over α and β, by simulation.

    Give the natural frequencies as --distribution with --width, or as --frequencies. At each α, β
    is stepped up and down, which shows hysteresis. Every point is saved as it is done, and the same
    command goes on from where it stopped.
    """
    check_output("figure", figure, FIGURES)
    check_output("csv", csv, [".csv"])
    from hilsync.cli.output import counter, print_json
    from hilsync.model import Model

    from .plan import Plan
    from .run import COLUMNS, open_scan, run
    from .store import SUFFIX, refuse_another
    from .text import sentences

    array = arrays.ArrayOptions(
        distribution, width, cutoff, separation, n, draw, frequencies, rate_per_s, seed, units
    )
    asked = (replace(array, units_name="hilsync"), topology, gain, alpha, beta, k, settle, time)
    nothing, defaults = arrays.ArrayOptions(), ("all", "vdp", None, None, 0, 100, 100)
    if file and file.exists() and asked[0] == nothing and asked[1:] != defaults:
        raise InputError("cannot be changed; give it alone to go on, or begin another", str(file))
    stored = open_scan(file).plan if file and asked == (nothing, *defaults) else None
    if stored and not options.given(context, ["units"]):
        array = replace(array, units_name=stored.units.name)
    used, law = array.units, array.gain(context, gain)
    settle, time = array.time(context, "settle", settle), array.time(context, "time", time)
    if file and stored:
        # An option that is typed with its default value is still a wish, and must not be dropped.
        wishes = {"topology": topology, "k": k, "settle": settle, "time": time, "seed": seed}
        wanted = {name.replace("k", "K"): wishes[name] for name in options.given(context, wishes)}
        if used.foreign or options.given(context, ["gain"]):
            wanted["gain"] = law
        refuse_another(file, stored.to_json(), wanted)
        plan = replace(stored, units=used)
    else:
        with used.explained():
            model = Model(array.frequencies(), 0, 0, used.own_rate(k), topology, law)
            alphas = [used.own_alpha(each) for each in _values("alpha", alpha, "1.5")]
            betas = [used.own_rate(each) for each in _values("beta", beta, "0:7:71")]
            plan = Plan.checked(model, alphas, betas, settle, time, seed)
        plan = replace(plan, named=array.shape, units=used)
        file = file or Path(f"scan-{plan.fingerprint}{SUFFIX}")
        check_output(str(file), file, [SUFFIX])
    try:
        with counter(f"Scanning into {file}") as progress:
            result = run(file, plan, workers, scheduler, progress)
    except KeyboardInterrupt:
        raise HilsyncError(f"stopped; `hilsync scan {file}` goes on from here") from None
    if as_json:
        print_json(result.to_json() | {"file": str(file)})
    else:
        print("\n".join(sentences(result)))
        print(f"Saved in {file}", file=sys.stderr)
    if csv:
        write_csv(csv, COLUMNS, (list(point.values()) for point in result.points))
    if figure:
        _draw(result, figure)


def _values(field: str, written: str | None, example: str) -> list[float]:
    if written is None:
        raise InputError(f"is needed; give it as in --{field} {example}", field)
    if ":" not in written:
        return options.numbers(field, written, example)
    if written.count(":") != 2:
        raise InputError(f"{written!r} is not FROM:TO:COUNT, such as 0:7:71", field)
    low, high, count = (number(field, part) for part in written.split(":"))
    if count % 1 or count < 2:
        raise InputError(f"{written!r} must end in a count of 2 or more, not in a step", field)
    steps = whole(field, count, 2, 100_000) - 1
    return [float(f"{low + (high - low) * i / steps:.12g}") for i in range(steps + 1)]


def _draw(result: "Scan", path: Path) -> None:
    import numpy as np

    from hilsync.distributions import distribution
    from hilsync.figures.style import save
    from hilsync.theory.array_spec import ArraySpec
    from hilsync.theory.forecast import LARGEST_LIVE_EXACT

    from .figure import scan_figure

    first, last = result.plan.alphas[0], result.plan.alphas[-1]
    named = distribution(*stored) if (stored := result.plan.named) else None
    spec = ArraySpec(named, result.model, finite=True, largest_exact=LARGEST_LIVE_EXACT)
    curves = spec.curves(np.linspace(first, last, 1 if first == last else 101))
    save(scan_figure(result, curves.converted(result.plan.units)), path)
