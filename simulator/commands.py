"""The simulator's commands."""

from dataclasses import replace
from typing import Annotated

from typer import Context, Option

from hilsync.cli import array_options as arrays
from hilsync.cli import options


def simulate(
    context: Context,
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
    alpha: arrays.Alpha,
    beta: Annotated[float, Option(metavar="B", help="Reactive coupling β.")],
    k: arrays.Dissipative = 0.0,
    units: arrays.UnitsName = "hilsync",
    start: Annotated[str, Option(metavar="HOW", help="random or inphase.")] = "random",
    seed: options.Seed = 0,
    settle: Annotated[float, Option(metavar="T", help="Slow time before averaging.")] = 300.0,
    time: Annotated[float, Option(metavar="T", help="Slow time averaged over.")] = 300.0,
    as_json: options.Json = False,
) -> None:
    """Run the amplitude equation and report the state it reaches.

    A distribution gives 1,000 oscillators unless --n says otherwise.
    """
    from hilsync.cli.output import print_json, print_snapshot, progress_bar

    array = arrays.ArrayOptions(
        distribution, width, cutoff, separation, n, draw, frequencies, rate_per_s, seed, units
    )
    used = array.units
    with used.explained():
        omega, law = array.frequencies(), array.gain(context, gain)
        model = used.own_model(omega, alpha, beta, k, topology, law)
        settle, time = array.time(context, "settle", settle), array.time(context, "time", time)
        from . import steady

        with progress_bar("Simulating", settle + time) as done:
            snapshot = steady.simulate(
                model, start=start, seed=seed, settle=settle, time=time, progress=done
            )
    if used.foreign:
        snapshot = replace(
            snapshot,
            omega=used.rate(snapshot.omega),
            order_omega=used.rate(snapshot.order_omega),
            notes=(*snapshot.notes, f"Frequencies are{used.suffix[1:]}, whose time is T = 4τ."),
        )
    if not as_json:
        print_snapshot(snapshot, as_json)
        return
    result = snapshot.to_json()
    for episode in result["episodes"]:
        episode |= {key: used.time(episode[key]) for key in ("start", "end")}
    print_json(result | {"window": used.time(snapshot.window), "units": used.name})
