"""A sweep's figures in hertz and the signal's unit, and their 95% intervals."""

from collections.abc import Callable

import numpy as np
from scipy.stats import t as student

from .passes import Points
from .response import Parameters
from .result import Errors
from .solver import Solution, solve
from .sweep_checks import mirror_height
from .sweep_terms import has_several_drives

Figure = Callable[[Parameters], float]


class Figures:
    """Each method gives one figure from a fit's parameters."""

    def __init__(self, points: Points) -> None:
        self._points = points

    def offset(self, p: Parameters) -> float:
        """The frequency less the sweep's centre, which keeps more digits than the frequency."""
        return p.mode()[0] * self._points.half_span_hz

    def frequency(self, p: Parameters) -> float:
        return self._points.hertz(p.mode()[0])

    def linewidth(self, p: Parameters, mode: str = "resonance") -> float:
        return p.mode(mode)[1] * self._points.half_span_hz

    def quality(self, p: Parameters) -> float:
        return self.frequency(p) / self.linewidth(p)

    def height(self, p: Parameters, mode: str = "resonance") -> float:
        """The amplitude on resonance at the strongest drive, if the damping were linear."""
        scale = self._points.scale ** (0.5 if p.detector == "power" else 1)
        return float(scale * abs(p.mode(mode)[2]))

    def pulling(self, p: Parameters) -> float:
        return p.real("pulling") * self.linewidth(p) / self.height(p) ** 2

    def damping(self, p: Parameters) -> float:
        return p.real("damping") / self.height(p) ** 2


def errors_of(best: Solution, equals: list[Solution]) -> Errors:
    """Of `best`, reaching to the figures of other solutions that fit at least as well."""
    now, figures = best.parameters, Figures(best.points)
    # A term that the data do not demand may still be there, so the intervals allow for it.
    rivals = {
        term: solve(best.points, now.with_term(term, [1e-3]), best.height, steps=15)
        for term in ("pulling", "damping", "delay")[: 2 + best.points.has_phase]
        if term not in now.terms and best.freedom > 3
    }

    def error(figure: Figure, *terms: str) -> float:
        others = [rivals[term] for term in (*terms, "delay") if term in rivals]
        return max(_interval(each, figure, figure(now)) for each in (best, *equals, *others))

    # One drive hardly shows nonlinear damping, so Q is then that at the sweep's own amplitude.
    damped = rivals.get("damping")
    hinted = damped and abs(damped.parameters.real("damping")) > 2 * damped.error_in("damping")
    widening = ("pulling", "damping") if hinted or has_several_drives(best) else ("pulling",)
    # The other solution that an amplitude alone allows has the same shift at another height.
    mirrored = abs((abs(now.mode()[2]) / mirror_height(best)) ** 2 - 1)
    # The model is the first order in the shift over the frequency.
    next_order = abs(now.real("pulling")) * best.power.max() / figures.quality(now)

    def widened(figure: Figure, *terms: str, share: float = next_order) -> float:
        return float(np.hypot(error(figure, *terms), share * figure(now)))

    return Errors(
        error(figures.offset, "pulling"),
        widened(figures.linewidth, *widening),
        widened(figures.quality, *widening),
        widened(figures.pulling, "pulling", share=next_order + mirrored),
        widened(figures.damping, "damping", share=mirrored),
    )


def _interval(solution: Solution, figure: Figure, reported: float) -> float:
    """The half width about `reported` that holds this solution's figure at 95%."""
    now = solution.parameters
    value, steps = figure(now), 1e-6 * np.maximum(1e-2, np.abs(now.vector))
    gradient = [figure(now.at(moved)) - value for moved in now.vector + np.diag(steps)] / steps
    spread = student.ppf(0.975, solution.freedom) * solution.error_of(gradient)
    return float(np.hypot(spread, value - reported))
