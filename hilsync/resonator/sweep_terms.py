"""Which terms a sweep needs: each is added or dropped as the data demand."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.stats import f as fisher

from ..util.arrays import Bools
from .passes import Points
from .response import Parameters
from .solver import Solution, solve
from .sweep_checks import misfit, overlapping
from .sweep_start import best_row

_FALSE_ALARM = 3e-4
"""The chance that noise alone brings in any one term."""
_LARGE_GAIN, _LARGE_GAIN_OF_A_MODE = 0.7, 0.85
"""A term that leaves this share of the misfit is tried even while the residuals are not noise."""
_DOUBLET_GAIN = 0.4
"""A second mode on top of the first imitates any fault a little, so it must leave less."""
_DECISIVE_GAIN, _DECISIVE_DAMPING_GAIN = 0.5, 0.1
"""Where the model is wrong, a term that leaves more than this may only be taking up the fault.
Nonlinear damping must do better, since it turns Q into an extrapolation."""
_PLAIN = ("resonance", "pulling", "background")
_PLACES_FOR_A_MODE = 1000
"""A further mode is looked for at about so many centres and widths, each a chance for noise."""
_SEVERAL_DRIVES = 0.05
_WIDE = 0.01
"""Of the frequency. Over a narrower sweep, a velocity looks like a displacement."""
_OUTLIER_PRICE = 25.0
"""In χ², so that a fit does not win by leaving a point out, or by another detector."""
_TIE = 4.0
_MOST_ROUNDS = 12
_MOST_OTHER_MODES = 5
_OUTLIER, _NEIGHBOURS, _SMALL = 6.0, 11, 0.01
"""A point is left out if it is missed by so many times as much as is usual among so many
neighbours, and by this share of the resonance's height."""


def select(starts: Iterator[Solution]) -> tuple[Solution, list[Solution]]:
    """The best solution, and any from other starts that are as good. Their points lack outliers.

    Further starts are tried while the best has outliers, or parts that can make up for a poor one.
    """
    first = next(starts)
    points, found = first.points, [best := _grown(first)]

    def score(each: Solution) -> float:
        """About a χ²."""
        left_out = points.x.size - each.points.x.size
        foreign = each.parameters.detector != "amplitude"
        return first.freedom * _penalised(each) + _OUTLIER_PRICE * (left_out + foreign)

    while misfit(best) or _is_elaborate(best.parameters) or best.points.x.size < points.x.size:
        is_comb = len(best.parameters.other_modes) > 2 and "pulling" not in best.parameters.terms
        if is_comb or (start := next(starts, None)) is None:
            break
        found.append(_grown(Solution(points, start.parameters, best.height)))
        best = min(found, key=score)
    return best, [each for each in found if each is not best and score(each) < score(best) + _TIE]


def _is_elaborate(now: Parameters) -> bool:
    return bool(now.other_modes or "damping" in now.terms or now.detector != "amplitude")


def _grown(first: Solution) -> Solution:
    points, best = first.points, _cleaned(first.points, first)
    for swapped in (False, True):
        for _ in range(_MOST_ROUNDS):
            best = _pruned(best, strictly=False)
            tried = [solve(best.points, each, best.height, steps=25) for each in _larger(best)]
            better = [each for each in tried if _is_better(each, best)]
            if not better:
                break
            best = _cleaned(points, min(better, key=_penalised))
        modes = best.parameters.other_modes
        tallest = max(["resonance", *modes], key=lambda name: abs(best.parameters.mode(name)[2]))
        if swapped or tallest == "resonance":
            break
        best = solve(best.points, _about(best, tallest), best.height)
    return _cleaned(points, _pruned(best, strictly=True))


def decisive(best: Solution) -> Solution:
    """For data that no choice of terms describes: without those that only lessen the misfit."""
    while True:
        now, idle = best.parameters, []
        for name in [name for name in now.terms if name not in _PLAIN]:
            smaller = solve(best.points, now.without(name), best.height)
            gain = _DECISIVE_DAMPING_GAIN if name == "damping" else _DECISIVE_GAIN
            idle += [smaller] * (best.cost > gain * smaller.cost)
        if not idle:
            return best
        best = min(idle, key=lambda each: each.cost)


def conventional(points: Points, best: Solution) -> Solution:
    """A Duffing resonance as it is usually fitted, so that a poor fit agrees with other programs'.

    An outlier cannot be told from the misfit, so a point must be missed by the resonance's whole
    height to be left out.
    """
    now = best.parameters
    if not points.has_phase or "pulling" not in now.terms:
        return best
    points = points.only(Solution(points, now, best.height).distances < best.height)
    if has_several_drives(best) and "offset" not in now.terms:
        now = now.with_term("offset", [0.0, 0.0])
    return solve(points, replace(now, measured_power=True), best.height)


def has_several_drives(solution: Solution) -> bool:
    return bool(np.ptp(solution.curve.drive) > _SEVERAL_DRIVES * solution.curve.drive.max())


def inliers(solution: Solution) -> Bools:
    distances = solution.distances
    usual = np.maximum(median_filter(distances, _NEIGHBOURS, mode="mirror"), np.median(distances))
    return np.asarray(distances < np.maximum(_OUTLIER * usual, _SMALL * solution.height))


def _cleaned(points: Points, solution: Solution) -> Solution:
    kept = points.only(inliers(Solution(points, solution.parameters, solution.height)))
    return solve(kept, solution.parameters, solution.height)


def _is_significant(larger: Solution, smaller: Solution, strictly: bool) -> bool:
    """The F test. `strictly` allows for residuals that are alike, unless the gain is large."""
    is_mode = len(larger.parameters.other_modes) > len(smaller.parameters.other_modes)
    large = _LARGE_GAIN_OF_A_MODE if is_mode and misfit(smaller) else _LARGE_GAIN
    strictly = strictly and larger.cost > large * smaller.cost
    inflation = larger.inflation_of(smaller.misses - larger.misses) if strictly else 1.0
    added = max(1, smaller.freedom - larger.freedom)
    chance = _FALSE_ALARM / (_PLACES_FOR_A_MODE if is_mode else 1)
    ratio = (smaller.fair_cost - larger.fair_cost) / (added * larger.variance * inflation)
    return bool(ratio > fisher.isf(chance, added, larger.freedom))


def _is_better(larger: Solution, smaller: Solution) -> bool:
    if overlapping(larger) - overlapping(smaller) and larger.cost > _DOUBLET_GAIN * smaller.cost:
        return False
    if larger.parameters.detector != smaller.parameters.detector:
        # A signal is an amplitude, unless another detector does much better or with less.
        if larger.freedom > smaller.freedom:
            return not _is_significant(smaller, larger, strictly=True)
        if larger.cost > _LARGE_GAIN * smaller.cost:
            return False
    modes = map(larger.parameters.mode, larger.parameters.other_modes)
    resolved = all(_is_resolved(larger.points, *mode[:2]) for mode in modes)
    return resolved and _is_significant(larger, smaller, strictly=True)


def _is_resolved(points: Points, centre: float, width: float) -> bool:
    across = np.count_nonzero(np.abs(points.x - centre) < 2 * width)
    return bool(abs(centre) < 1.5 and width < 1 and across >= 4)


def _penalised(solution: Solution) -> float:
    """Schwarz's criterion, for as many points as are independent."""
    numbers = solution.freedom + solution.parameters.vector.size
    count = max(numbers / solution.inflation, min(numbers, 30))
    return float(
        np.log(solution.variance) + solution.parameters.vector.size * np.log(count) / count
    )


def _pruned(best: Solution, strictly: bool) -> Solution:
    """Without the terms that have become needless."""
    while True:
        kept = {"resonance", "background"} if best.points.has_phase else {"resonance"}
        names = [name for name in best.parameters.terms if name not in kept]
        smaller = [
            solve(best.points, best.parameters.without(name), best.height, steps=15)
            for name in names
            if _may_be_needless(best, name)
        ]
        needless = [each for each in smaller if not _is_significant(best, each, strictly)]
        if not needless:
            return best
        best = min(needless, key=lambda each: each.cost)


def _may_be_needless(solution: Solution, name: str) -> bool:
    """Spares a fit for a term that is far beyond its error."""
    values = solution.parameters.terms[name]
    first = 2 if name.startswith("mode") else 0
    return all(abs(values[i]) < 30 * solution.error_in(name, i) for i in range(first, values.size))


def _larger(solution: Solution) -> Iterator[Parameters]:
    points, now = solution.points, solution.parameters
    zero = [0.0] * (1 + points.has_phase)
    offered = {"pulling": [1e-3], "tilt": [0.0]}
    offered |= {"curvature" if "slope" in now.terms else "slope": zero}
    if points.has_phase:
        offered |= {"delay": [0.0]}
    if points.half_span_hz > _WIDE * points.centre_hz:
        offered |= {"order": [0.0]}
    # Otherwise an offset is the same as the background.
    if not points.has_phase or has_several_drives(solution) or "delay" in now.terms:
        offered |= {"offset": zero}
    offered |= {"damping": [1e-3]}
    if points.pass_count > 1:
        offered |= {"drives": [0.0] * (points.pass_count - 1)}
    if np.ptp(points.direction) == 2:
        offered |= {"lag": [0.0]}
    if solution.freedom > 2 * now.vector.size:
        yield from (now.with_term(k, v) for k, v in offered.items() if k not in now.terms)
        if not points.has_phase:
            yield from _other_detectors(solution)
        if len(now.other_modes) < _MOST_OTHER_MODES:
            yield _with_mode(solution)


def _other_detectors(solution: Solution) -> Iterator[Parameters]:
    """An amplitude may lie on a coherent background or on an offset, or be no amplitude at all."""
    points, now = solution.points, solution.parameters
    centre, width, c = now.mode()
    if now.detector != "amplitude":
        return
    if "background" not in now.terms:
        for turn in (1, -1):
            yield now.with_term("background", [0.03 * abs(c), turn * 0.01 * abs(c)])
    plain = now.without("background").with_term("offset", [max(points.y.min(), 0) / 2])
    height = np.abs(points.y / points.drive).max() - plain.real("offset")
    if "background" in now.terms:
        yield plain.with_term("resonance", [centre, np.log(width), height])
    squared = replace(plain, detector="power")
    yield squared.with_term("resonance", [centre, np.log(1.7 * width), abs(height) ** 0.5])
    if not now.other_modes:
        shape = solution.curve.drive / (1 + 1j * solution.detuning)
        basis = np.stack([shape.real, -shape.imag, solution.curve.drive], axis=-1)
        _, (along, across, level), _ = best_row(basis[None], points.y)
        alone = replace(now.without("offset"), detector="quadrature")
        alone = alone.with_term("resonance", [centre, np.log(width), along, across])
        yield alone.with_term("background", [level])


def _with_mode(solution: Solution) -> Parameters:
    """With the linear resonance that best explains the residuals."""
    points, now, curve = solution.points, solution.parameters, solution.curve
    miss = points.y - solution.fitted
    seen = curve.line * curve.drive
    if not points.has_phase and now.detector != "quadrature":
        # Only the part along the present signal changes its size.
        seen = seen * np.exp(-1j * np.angle(curve.phasor(solution.detuning, solution.power)))
    step = np.median(np.diff(np.unique(points.x)))
    grid = []
    for width in np.geomspace(2 * step, 0.5, 7):
        smooth = np.convolve(np.abs(miss) ** 2, np.ones(min(int(width / step), miss.size)), "same")
        top = points.x[smooth.argmax()]
        grid += [(top + k * width, width) for k in (-1, -0.5, 0, 0.5, 1)]
    centre, width = np.array(grid).T[:, :, None]
    shape = seen / (1 + 2j * now.sign * (points.x - centre) / width)
    columns = [shape] if points.has_phase else [shape.real, -shape.imag]
    best, c, _ = best_row(np.stack(columns, axis=-1), miss)
    parts = [c[0].real, c[0].imag] if points.has_phase else c
    name = next(name for k in range(1, 9) if (name := f"mode {k}") not in now.terms)
    return now.with_term(name, [centre[best, 0], np.log(width[best, 0]), *parts])


def _about(solution: Solution, name: str) -> Parameters:
    """With that mode as the resonance, and the present one as a further mode."""
    now = solution.parameters.without("pulling").without("damping")
    turn = 1 if now.terms["resonance"].size == 4 else np.exp(-1j * np.angle(now.mode(name)[2]))
    swapped = now
    for to, source in {
        **{m: m for m in now.other_modes},
        name: "resonance",
        "resonance": name,
    }.items():
        c = now.mode(source)[2] * turn
        parts = [c.real, c.imag][: now.terms[to].size - 2]
        swapped = swapped.with_term(to, [*now.terms[source][:2], *parts])
    if turn != 1 and (b := now.phasor("background") * turn):
        swapped = swapped.with_term("background", [b.real, b.imag])
    return swapped
