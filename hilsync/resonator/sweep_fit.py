"""From a driven sweep to a resonator's figures."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.stats import t as student

from ..errors import InputError
from .data import Response
from .passes import Points, points_of
from .response import Parameters
from .result import Errors, FittedPass, Mode, Resonator
from .solver import Solution, solve
from .sweep_checks import SLIGHT_MISFIT, doubts, mirror_height, misfit, remarks, shows_resonance
from .sweep_start import first_fit
from .sweep_terms import conventional, decisive, has_several_drives, inliers, select

_MOST_FOR_SELECTION = 1500
_CLEAR = 1.5
"""A term is reported if it is so many times its interval, which is three standard errors."""
_LEAST_AT_ONE_DRIVE, _LEAST_AT_SEVERAL = 0.05, 0.01
"""The least change of frequency or linewidth that is reported, in linewidths. A sweep that is a
little too fast bends the curve by the first, but alike at every drive."""

_TERMS = {
    "pulling": "pulling",
    "damping": "nonlinear damping",
    "delay": "a delay",
    "drives": "a drive for each pass",
    "lag": "a lag",
    **dict.fromkeys(("background", "offset", "slope", "curvature"), "more background"),
    **dict.fromkeys(("tilt", "order"), "a gain that slopes"),
}

Figure = Callable[[Parameters], float]


def fit_sweep(response: Response) -> Resonator:
    """Raises `InputError` if the sweep shows no resonance."""
    points = points_of(response)
    with np.errstate(all="ignore"):  # A trial step may overflow, and is then refused.
        best = select(first_fit(points, _MOST_FOR_SELECTION))
        if points.x.size > _MOST_FOR_SELECTION:
            kept = points.only(inliers(Solution(points, best.parameters, best.height)))
            best = solve(kept, best.parameters, best.height)
        if not shows_resonance(best):
            raise InputError(
                "shows no resonance that stands out of its noise and background; sweep across "
                "the resonance in finer steps, or choose other columns with --columns",
                option="columns",
            )
        reported = _without_faint_terms(decisive(best) if misfit(best, SLIGHT_MISFIT) else best)
        if missed := misfit(reported):
            reported = conventional(points, reported)
        return _described(response, points, reported, best, missed)


def _without_faint_terms(best: Solution) -> Solution:
    least = _LEAST_AT_SEVERAL if has_several_drives(best) else _LEAST_AT_ONE_DRIVE
    for term in ("damping", "pulling"):
        size = abs(best.parameters.real(term))
        if size and (size * best.power.max() < least or size < 2 * _CLEAR * best.error_in(term)):
            smaller = solve(best.points, best.parameters.without(term), best.height)
            if smaller.cost < 2 * best.cost or size * best.power.max() < least:
                best = smaller
    return best


def _described(
    response: Response, points: Points, best: Solution, closest: Solution, missed: float
) -> Resonator:
    """The figures are those of `best`. `closest` may have more terms."""
    now = best.parameters
    unit = points.scale ** (0.5 if now.detector == "power" else 1)

    def frequency(p: Parameters) -> float:
        return points.hertz(p.mode()[0])

    def linewidth(p: Parameters) -> float:
        return p.mode()[1] * points.half_span_hz

    def quality(p: Parameters) -> float:
        return frequency(p) / linewidth(p)

    def pulling(p: Parameters) -> float:
        return float(p.real("pulling") * linewidth(p) / abs(unit * p.mode()[2]) ** 2)

    def damping(p: Parameters) -> float:
        return float(p.real("damping") / abs(unit * p.mode()[2]) ** 2)

    # A term that the data do not demand may still be there, so the intervals allow for it.
    rivals = {
        term: solve(best.points, now.with_term(term, [1e-3]), best.height, steps=15)
        for term in ("pulling", "damping", "delay")[: 2 + points.has_phase]
        if term not in now.terms and best.freedom > 3
    }

    def error(figure: Figure, *terms: str) -> float:
        others = [rivals[term] for term in (*terms, "delay") if term in rivals]
        return max(_interval(each, figure, figure(now)) for each in (best, closest, *others))

    # The other solution that an amplitude alone allows has the same shift at another height.
    mirrored = abs((abs(now.mode()[2]) / mirror_height(best)) ** 2 - 1)
    # One drive hardly shows nonlinear damping, so Q is then that at the sweep's own amplitude.
    widening = ("pulling", "damping")[: 1 + has_several_drives(best)]
    errors = Errors(
        error(lambda p: p.mode()[0] * points.half_span_hz, "pulling"),
        error(linewidth, *widening),
        error(quality, *widening),
        error(pulling, "pulling") + mirrored * abs(pulling(now)),
        error(damping, "damping") + mirrored * abs(damping(now)),
    )
    whole = Solution(points, now, best.height)
    failed = list(doubts(best, whole, missed))
    closer = []
    if more := [
        _TERMS.get(k, "another mode") for k in closest.parameters.terms if k not in now.terms
    ]:
        other = closest.parameters
        closer.append(
            f"A fit that also has {', '.join(dict.fromkeys(more))} comes closer, though not down to "
            f"the noise. It gives {frequency(other):.10g} Hz and Q = {quality(other):.4g}, and the "
            "intervals reach to that."
        )
    closer *= bool(missed)
    largest = float(unit * abs(now.mode()[2]))
    return Resonator(
        name=response.name,
        kind="sweep",
        frequency_hz=frequency(now),
        quality=quality(now),
        linewidth_hz=linewidth(now),
        pulling_hz=pulling(now) or None,
        nonlinear_damping=damping(now) or None,
        errors=errors,
        fits=not failed,
        largest_amplitude=largest * float(np.sqrt(best.power.max())),
        unit=f"√{response.unit}" if now.detector == "power" and response.unit else response.unit,
        other_modes=tuple(
            Mode(points.hertz(centre), width * points.half_span_hz, float(unit * abs(c)))
            for centre, width, c in sorted(map(now.mode, now.other_modes), key=lambda m: m[0])
        ),
        notes=(*failed, *closer, *remarks(best, whole), *response.notes),
        passes=tuple(_passes(response, best, whole)),
    )


def _interval(solution: Solution, figure: Figure, reported: float) -> float:
    """The half width about `reported` that holds this solution's figure at 95%."""
    now = solution.parameters
    value, steps = figure(now), 1e-6 * np.maximum(1e-2, np.abs(now.vector))
    gradient = [figure(now.at(moved)) - value for moved in now.vector + np.diag(steps)] / steps
    spread = student.ppf(0.975, solution.freedom) * solution.error_of(gradient)
    return float(np.hypot(spread, value - reported))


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
