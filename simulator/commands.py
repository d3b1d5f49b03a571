"""The simulator's commands."""

from dataclasses import replace
from typing import Annotated

from typer import Context

from hilsync.cli import array_options as arrays
from hilsync.cli import options
from hilsync.cli.help import Heading, Task, described


@described(
    Task.THEORY,
    {
        "See whether a pair locks.": (
            "hilsync simulate --frequencies=-0.25,0.25 --alpha 1.5 --beta 0.4"
        ),
        "Simulate 1000 oscillators that are coupled all to all.": (
            "hilsync simulate --distribution tophat --width 1 --alpha 0.6 --beta 2.3"
        ),
        "Give a pair in the units of the NEMS papers.": (
            "hilsync simulate --frequencies=0,0.6 --alpha 1.5 --beta 1 --units matheny"
        ),
    },
)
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
    beta: Annotated[
        float, Heading.ARRAY.option("--beta B", "The reactive coupling β, in model units.")
    ],
    k: arrays.Dissipative = 0.0,
    units: arrays.UnitsName = "hilsync",
    start: Annotated[
        str, Heading.SIMULATION.option("--start HOW", "The starting phases: random or inphase.")
    ] = "random",
    seed: options.Seed = 0,
    settle: Annotated[
        float, Heading.SIMULATION.option("--settle T", "How long to let it settle, in slow time.")
    ] = 300.0,
    time: Annotated[
        float,
        Heading.SIMULATION.option("--time T", "How long to average after that, in slow time."),
    ] = 300.0,
    as_json: options.Json = False,
) -> None:
    """Simulate an array at one α and β, and report its state.

    Give the natural frequencies as --distribution with --width, or as --frequencies. The amplitude
    equation is run until it has settled, and is then judged as a measured array would be.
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
