"""`hilsync predict`"""

from typing import Annotated

from typer import Option

from ..errors import InputError
from ..util.files import FIGURES, check_output, write_csv
from . import options
from .options import ArrayOptions


def predict(
    *,
    distribution: options.Named = None,
    width: options.Width = None,
    cutoff: options.Cutoff = None,
    n: options.Count = None,
    draw: options.Draw = "quantiles",
    seed: options.Seed = 0,
    frequencies: options.Listed = None,
    topology: options.Topology = "all",
    gain: options.Gain = "vdp",
    alpha: options.Alpha,
    beta: Annotated[
        float | None, Option(metavar="B", help="Also give growth, states and margin at this β.")
    ] = None,
    k: options.Dissipative = 0.0,
    figure: options.FigureFile = None,
    csv: options.CsvFile = None,
    as_json: options.Json = False,
) -> None:
    """Predict at which β an array synchronizes and locks.

    A distribution alone gets the large-N theory; --n or --frequencies get the exact boundary.
    """
    check_output("figure", figure, FIGURES)
    check_output("csv", csv, [".csv"])
    import numpy as np

    from ..model import Model
    from ..theory.array_spec import ArraySpec
    from ..theory.report import report
    from .output import print_json
    from .prediction_text import sentences

    array = ArrayOptions(distribution, width, cutoff, n, draw, frequencies, seed)
    named = array.distribution()
    finite = named is None or n is not None
    model = Model(array.frequencies() if finite else [0.0], alpha, beta or 0.0, k, topology, gain)
    if not finite and topology != "all":
        raise InputError(f"is needed for a {topology}: the large-N theory is all-to-all", "n")
    spec = ArraySpec(named, model, finite)
    result = report(spec, at_beta=beta is not None)
    if as_json:
        print_json(result)
    else:
        print("\n".join(sentences(result, gain)))
    if figure or csv:
        reach = max(3.0, 1.5 * abs(alpha))
        points = 121 if model.size <= 16 or not spec.exact else 31
        curves = spec.curves(np.linspace(0, reach, points) - reach * (alpha < 0))
        if csv:
            write_csv(csv, ("alpha", "boundary", "beta", "theory"), curves.rows())
        if figure:
            from ..figures.style import save
            from ..figures.theory import prediction_figure

            save(prediction_figure(spec, curves, result), figure)
