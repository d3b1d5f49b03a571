"""The simulator's commands."""

from typing import Annotated

from typer import Option

from hilsync.cli import options
from hilsync.cli.options import ArrayOptions


def simulate(
    *,
    distribution: options.Named = None,
    width: options.Width = None,
    cutoff: options.Cutoff = None,
    n: options.Count = None,
    draw: options.Draw = "quantiles",
    frequencies: options.Listed = None,
    topology: options.Topology = "all",
    gain: options.Gain = "vdp",
    alpha: options.Alpha,
    beta: Annotated[float, Option(metavar="B", help="Reactive coupling β.")],
    k: options.Dissipative = 0.0,
    start: Annotated[str, Option(metavar="HOW", help="random or inphase.")] = "random",
    seed: options.Seed = 0,
    settle: Annotated[float, Option(metavar="T", help="Slow time before averaging.")] = 300.0,
    time: Annotated[float, Option(metavar="T", help="Slow time averaged over.")] = 300.0,
    as_json: options.Json = False,
) -> None:
    """Run the amplitude equation and report the state it reaches.

    A distribution gives 1,000 oscillators unless --n says otherwise.
    """
    from hilsync.cli.output import print_snapshot, progress_bar
    from hilsync.model import Model

    array = ArrayOptions(distribution, width, cutoff, n, draw, frequencies, seed)
    model = Model(array.frequencies(), alpha, beta, k, topology, gain)
    from . import steady

    with progress_bar("Simulating", settle + time) as done:
        snapshot = steady.simulate(
            model, start=start, seed=seed, settle=settle, time=time, progress=done
        )
    print_snapshot(snapshot, as_json)
