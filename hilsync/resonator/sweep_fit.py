"""From a driven sweep to a resonator's figures."""

from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from .data import Response
from .passes import Points, points_of
from .response import Parameters
from .result import FittedPass, Mode, Resonator
from .solver import Solution, solve
from .sweep_checks import doubts, leaves_structure, misfit, remarks, shows_resonance
from .sweep_figures import Figures, errors_of
from .sweep_start import first_fits
from .sweep_terms import conventional, decisive, inliers, select

_MOST_FOR_SELECTION = 1500
_CLEAR = 1.5
"""A term is reported if it is so many times its interval, which is three standard errors."""
_LEAST = {"damping": 0.02, "pulling": 0.01}
"""The least change of linewidth or frequency that is reported, in linewidths."""
_LARGEST_ERROR = 0.5
"""The linewidth's interval, as a share. Beyond it the intervals themselves are not sure."""
_LESSENED = 0.6
"""Residuals of which further terms leave less than this share were no filtered noise."""
_TERMS = {
    "pulling": "pulling",
    "damping": "nonlinear damping",
    "delay": "a delay",
    "drives": "a drive for each pass",
    "lag": "a lag",
    **dict.fromkeys(("background", "offset", "slope", "curvature"), "more background"),
    **dict.fromkeys(("tilt", "order"), "a gain that slopes"),
}


def fit_sweep(response: Response) -> Resonator:
    """Raises `InputError` if the sweep shows no resonance."""
    points = points_of(response)
    with np.errstate(all="ignore"):  # A trial step may overflow, and is then refused.
        best, ties = select(first_fits(points, _MOST_FOR_SELECTION))
        if points.x.size > _MOST_FOR_SELECTION:
            kept = points.only(inliers(Solution(points, best.parameters, best.height)))
            best = solve(kept, best.parameters, best.height)
        if not shows_resonance(best):
            raise InputError(
                "shows no resonance that stands out of its noise and background; sweep across "
                "the resonance in finer steps, or choose other columns with --columns",
                option="columns",
            )
        plainer = decisive(best) if leaves_structure(best) else best
        reported = _without_faint_terms(plainer)
        if missed := misfit(reported, may_be_noise=best.cost > _LESSENED * plainer.cost):
            reported = conventional(points, reported)
        return _described(response, points, reported, best, ties, missed)


def _without_faint_terms(best: Solution) -> Solution:
    for term, least in _LEAST.items():
        size = abs(best.parameters.real(term))
        if size and (size * best.power.max() < least or size < 2 * _CLEAR * best.error_in(term)):
            smaller = solve(best.points, best.parameters.without(term), best.height)
            if smaller.cost < 2 * best.cost or size * best.power.max() < least:
                best = smaller
    return best


def _described(
    response: Response,
    points: Points,
    best: Solution,
    closest: Solution,
    ties: list[Solution],
    missed: float,
) -> Resonator:
    """The figures are those of `best`. `closest` may have more terms."""
    now, figures = best.parameters, Figures(points)
    whole = Solution(points, now, best.height)
    errors, failed = errors_of(best, [closest, *ties]), list(doubts(best, whole, missed))
    shares = (
        errors.linewidth_hz / figures.linewidth(now),
        (errors.quality or 0) / figures.quality(now),
    )
    if not failed and max(shares) > _LARGEST_ERROR:
        failed.append(
            "The sweep hardly shows the linewidth. Check how the columns were read; then reduce "
            "the noise, or sweep in the direction of the pulling, or at a lower drive."
        )
    closer = _closer(now, closest.parameters, figures) if missed else ()
    modes = [
        Mode(points.hertz(now.mode(m)[0]), figures.linewidth(now, m), figures.height(now, m))
        for m in now.other_modes
    ]
    return Resonator(
        name=response.name,
        kind="sweep",
        frequency_hz=figures.frequency(now),
        quality=figures.quality(now),
        linewidth_hz=figures.linewidth(now),
        pulling_hz=figures.pulling(now) or None,
        nonlinear_damping=figures.damping(now) or None,
        errors=errors,
        fits=not failed,
        largest_amplitude=figures.height(now) * float(np.sqrt(best.power.max())),
        unit=f"√{response.unit}" if now.detector == "power" and response.unit else response.unit,
        other_modes=tuple(sorted(modes, key=lambda mode: mode.frequency_hz)),
        notes=(*failed, *closer, *remarks(best, whole), *response.notes),
        passes=tuple(_passes(response, best, whole)),
    )


def _closer(reported: Parameters, closest: Parameters, figures: Figures) -> Iterator[str]:
    names = [name for name in closest.terms if name not in reported.terms]
    if more := ", ".join(dict.fromkeys(_TERMS.get(name, "another mode") for name in names)):
        yield (
            f"A fit that also has {more} comes closer, though not down to the noise. It gives "
            f"{figures.frequency(closest):.10g} Hz and Q = {figures.quality(closest):.4g}, and the "
            "intervals reach to that."
        )


def _passes(response: Response, best: Solution, whole: Solution) -> Iterator[FittedPass]:
    points = whole.points
    used = np.isin(points.rows, best.points.rows)
    for k in range(points.pass_count):
        part = points.passes == k
        rows = points.rows[part]
        words = [{1: "up", -1: "down", 0: ""}[int(points.direction[part][0])]]
        if response.drive is not None and np.ptp(points.drive) > 0 == np.ptp(points.drive[part]):
            words.append(f"drive {response.drive[rows[0]]:.4g}")
        yield FittedPass(
            ", ".join(filter(None, words)),
            np.asarray(response.frequency_hz, float)[rows],
            points.y[part] * points.scale,
            whole.fitted[part] * points.scale,
            used[part],
        )
