"""`hilsync predict`"""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context

from ..errors import InputError
from ..util.files import FIGURES, check_output, write_csv
from . import array_options as arrays
from . import options
from .help import Heading, Task, described

if TYPE_CHECKING:
    from ..model import Gain
    from ..theory.array_spec import ArraySpec
    from ..theory.curves import Curves
    from ..theory.units import Units


@described(
    Task.THEORY,
    {
        "Find the boundaries of a pair.": "hilsync predict --frequencies=-0.25,0.25 --alpha 1.5",
        "Find the locked states of a ring of three at one β, and their margins.": (
            "hilsync predict --frequencies=0,0.3,0.5 --topology ring --alpha 1 --beta 1"
        ),
        "Draw the boundaries of a large array in the plane of α and β.": (
            "hilsync predict --distribution tophat --width 1 --alpha 1 --figure plane.png"
        ),
    },
)
def predict(
    context: Context,
    *,
    distribution: arrays.Named = None,
    width: arrays.Width = None,
    cutoff: arrays.Cutoff = None,
    separation: arrays.Separation = None,
    n: arrays.Count = None,
    draw: arrays.Draw = "quantiles",
    seed: options.Seed = 0,
    frequencies: arrays.Listed = None,
    rate_per_s: arrays.RatePerS = None,
    topology: options.Topology = "all",
    gain: options.Gain = "vdp",
    alpha: arrays.Alpha,
    beta: Annotated[
        float | None,
        Heading.ARRAY.option(
            "--beta B",
            "Also give the growth of order, the locked states and the margin at this reactive "
            "coupling β, in model units.",
        ),
    ] = None,
    k: arrays.Dissipative = 0.0,
    units: arrays.UnitsName = "hilsync",
    figure: options.FigureFile = None,
    csv: options.CsvFile = None,
    as_json: options.Json = False,
) -> None:
    """Predict at which coupling β an array synchronizes and locks.

    Give the natural frequencies as --distribution with --width, or as --frequencies. A distribution
    alone gets the theory of an infinite all-to-all array. With --n or --frequencies you get that
    array's exact locking boundary, and its capture boundary, where it locks as the coupling slowly
    rises.
    """
    check_output("figure", figure, FIGURES)
    check_output("csv", csv, [".csv"])
    from ..theory.report import side_for
    from .output import print_json
    from .prediction_text import sentences

    array = arrays.ArrayOptions(
        distribution, width, cutoff, separation, n, draw, frequencies, rate_per_s, seed, units
    )
    used = array.units
    spec, result = predicted(array, topology, array.gain(context, gain), alpha, beta, k)
    if as_json:
        print_json(result)
    else:
        print("\n".join(sentences(result, spec.model)))
    if figure or csv:
        curves = _curves(spec, side_for(spec, beta is not None, used), used)
        if csv:
            write_csv(csv, ("alpha", "boundary", "beta", "theory"), curves.rows())
        if figure:
            from ..figures.style import save
            from ..figures.theory import prediction_figure

            save(prediction_figure(spec, curves, result), figure)


def predicted(
    array: arrays.ArrayOptions,
    topology: str,
    gain: "Gain",
    alpha: float,
    beta: float | None,
    k: float,
) -> tuple["ArraySpec", dict[str, Any]]:
    """The array, and all that theory says of it. The window predicts through this too."""
    from ..theory.array_spec import ArraySpec
    from ..theory.report import report

    named, used = array.distribution(), array.units
    finite = named is None or array.n is not None
    if not finite and topology in ("ring", "chain"):
        raise InputError(f"is needed for a {topology}: the large-N theory is all-to-all", "n")
    with used.explained():
        omega = array.frequencies() if finite else [0.0]
        spec = ArraySpec(
            named, used.own_model(omega, alpha, beta or 0.0, k, topology, gain), finite
        )
        return spec, report(spec, beta is not None, used)


def _curves(spec: "ArraySpec", side: int, units: "Units") -> "Curves":
    import numpy as np

    from ..theory.curves import LARGEST_BAND, hysteretic_band

    model, alpha = spec.model, units.alpha(spec.model.alpha)
    reach = max(3.0, 1.5 * abs(alpha))
    points = 121 if model.size <= 16 or not spec.exact else 31
    alphas = units.own_alpha(np.linspace(0, reach, points) - reach * (alpha < 0))
    curves = spec.curves(alphas)
    if spec.finite and 1 < model.size <= LARGEST_BAND:
        sparse = np.unique(np.r_[alphas[:: (points - 1) // 15], model.alpha])
        curves = replace(curves, band=hysteretic_band(model, sparse, side))
    return curves.converted(units)
