"""Whether a sweep's fit can be trusted, and what else its user should know."""

from collections.abc import Iterator

import numpy as np

from ..util.arrays import Bools
from .solver import Solution

_RESONANCE = 60.0
"""The χ² that a resonance must explain. A search through noise alone finds up to about 30."""
_SLIGHT_MISFIT, _MISFIT, _GROSS_MISFIT = 0.002, 0.015, 0.08
"""Of the resonance's height, rms. Real sweeps that fit well keep a smooth residual of 0.5%."""
_ABOVE_ELSEWHERE = 2.5
_NEAR = 5.0
"""In half widths from the backbone."""
_MOST_LEFT_OUT, _MOST_LEFT_OUT_NEAR = 0.1, 0.25
_FEWEST_ACROSS = 3
"""Points within a linewidth of the peak, on either side."""
_SLIGHT_SHIFT = 0.1
"""In linewidths. One pass that is a little too fast is skewed as by so much pulling."""
_OVERLAP = 1.0
"""Two modes that are closer than this many of their mean linewidths cannot be told apart."""
_LAG = 0.1
"""In linewidths. A first-order lag of this size lowers Q by 4%."""
_CRITICAL_SHIFT = 4 / 27**0.5
"""The pulling at the peak, in linewidths, beyond which there are two stable branches."""


def shows_resonance(best: Solution) -> bool:
    """It explains much more than a smooth background would."""
    points, curve = best.points, best.curve
    smooth = np.polynomial.legendre.legvander(points.x, 1) * curve.drive[:, None]
    costs = []
    for basis in [smooth, *[smooth * curve.line[:, None]] * points.has_phase]:
        left = points.y - basis @ np.linalg.lstsq(basis, points.y, rcond=None)[0]
        costs.append(float(np.vdot(left, left).real))
    explained = min(costs) - best.fair_cost
    centre, width, _ = best.parameters.mode()
    stands_out = explained > _RESONANCE * best.variance * min(
        best.inflation, best.freedom / 100 + 1
    )
    return bool(stands_out and width < 20 and abs(centre) < 5 and points.hertz(centre) > 0)


def leaves_structure(best: Solution) -> bool:
    """Some residual near the resonance is not white noise, however little."""
    near = np.abs(best.detuning) < _NEAR
    return _smooth_part(best, near) > (_SLIGHT_MISFIT * best.height) ** 2


def misfit(best: Solution, may_be_noise: bool = True) -> float:
    """The residual that is not noise, over the resonance's height. 0 if it is too small to matter.

    What is as large far from the resonance may be the background's, or noise behind a filter.
    """
    near = np.abs(best.detuning) < _NEAR
    there, elsewhere = (_smooth_part(best, part) / best.height**2 for part in (near, ~near))
    matters = there > max(_MISFIT**2, _ABOVE_ELSEWHERE * elsewhere * may_be_noise)
    worst = float(max(there, elsewhere) ** 0.5)
    return worst if matters or worst > _GROSS_MISFIT else 0.0


def overlapping(solution: Solution) -> set[str]:
    """The other modes that lie on the resonance itself."""
    now, (centre, width, _) = solution.parameters, solution.parameters.mode()
    low, high = sorted([centre, centre + now.real("pulling") * width * solution.power.max()])
    modes = {name: now.mode(name) for name in now.other_modes}
    return {
        name
        for name, (other, its_width, _) in modes.items()
        if max(low - other, other - high) < _OVERLAP * (width + its_width) / 2
    }


def doubts(best: Solution, whole: Solution, missed: float) -> Iterator[str]:
    """Why the figures cannot be trusted. `whole` has the outliers too."""
    now, (centre, width, _) = best.parameters, best.parameters.mode()
    if missed:
        yield (
            f"The fit misses the data by {missed:.1%} of the resonance's height, and not at "
            "random. The sweep may be too fast or drifting, the signal may be clipped, or this "
            "is no Duffing resonance."
        )
    out = ~np.isin(whole.points.rows, best.points.rows)
    close = np.abs(whole.detuning) < _NEAR / 2
    if out.mean() > _MOST_LEFT_OUT or out[close].sum() > _MOST_LEFT_OUT_NEAR * close.sum() + 1:
        yield f"The fit misses {out.sum()} of the {out.size} points by far."
    if abs(centre) > 1 and np.abs(best.detuning).min() > 0.3:
        yield "The resonance lies outside the sweep, so its figures are extrapolated."
    elif width > 2.5:
        yield "The sweep is narrower than the resonance; widen it to three linewidths or more."
    elif not now.real("pulling") and np.sum(np.abs(best.detuning) < 2) < _FEWEST_ACROSS:
        yield "The steps are too coarse for this resonance; take at least three in a linewidth."
    if overlapping(best):
        yield (
            "One resonance does not describe the peak. Two that overlap do better, but a sweep "
            "that is too fast, or a frequency that drifts, looks much the same."
        )
    if abs(lag := now.real("lag")) > _LAG:
        yield (
            f"The passes up and down lie {2 * abs(lag):.2g} linewidths apart. The frequency "
            "drifts, or the sweep is too fast for the resonator or the lock-in."
        )


def _smooth_part(best: Solution, part: Bools) -> float:
    """The mean square of the residuals that neighbours share, less what chance may give."""
    pairs = part[1:] & part[:-1]
    if pairs.sum() < 4:
        return 0.0
    shared = (best.misses[:, 1:] * best.misses[:, :-1]).sum(axis=0)[pairs]
    chance = 3 * np.mean(best.distances[part] ** 2) / np.sqrt(pairs.sum() * (len(best.misses) - 1))
    return float(shared.mean()) if shared.mean() > chance else 0.0


def mirror_height(best: Solution) -> float:
    """|c| of the other fit that gives the same amplitudes: |b + c/(1 + iu)| has two."""
    c, b = best.parameters.mode()[2], best.parameters.phasor("background")
    if best.points.has_phase or best.parameters.detector == "quadrature":
        return abs(c)
    return abs(c + 2 * b)


def remarks(best: Solution, whole: Solution) -> Iterator[str]:
    now, points = best.parameters, best.points
    if left_out := whole.points.x.size - points.x.size:
        what = "point lies" if left_out == 1 else "points lie"
        yield f"{left_out} {what} far off the curve, as at a jump or a spike, and did not count."
    if abs(now.real("pulling")) * best.curve.drive.max() ** 2 > _CRITICAL_SHIFT:
        yield "At the strongest drive the resonator is bistable."
    if 0 < abs(now.real("pulling")) * best.power.max() < _SLIGHT_SHIFT and points.pass_count == 1:
        yield "So slight a pulling may be a drift, or a sweep that is too fast. Sweep both ways."
    if now.real("pulling") and abs(mirror_height(best) / abs(now.mode()[2]) - 1) > 0.02:
        yield (
            "Without a phase, the resonator's amplitude cannot be wholly told from the "
            "background's, which widens the pulling's interval. Record X and Y to narrow it."
        )
    if now.detector == "quadrature":
        yield "The signal has the shape of X or Y alone, or of a power, and not of an amplitude."
    if now.detector == "power":
        yield "The signal has the shape of a power, so its square root is taken as the amplitude."
    if now.sign < 0 and points.has_phase:
        yield "The phase rises through the resonance, so Y is taken with the opposite sign."
    if abs(delay := now.real("delay")) > 0.1:
        seconds = now.sign * delay / (2 * np.pi * points.half_span_hz)
        yield f"A delay of {seconds:.3g} s is taken out."
    if "drives" in now.terms and np.abs(now.terms["drives"]).max() > 0.02:
        yield "The passes differ in strength, so the drive of each is fitted."
    if 0.01 < abs(lag := now.real("lag")) <= _LAG:
        yield f"The passes up and down lie {2 * abs(lag):.2g} linewidths apart."
