"""First guesses for a sweep's fit, from a search over centres, widths and pulling."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ..util.arrays import Array, Floats
from .passes import Points, relative_drives
from .response import Parameters, powers
from .solver import Solution, solve

_SEARCHED_POINTS = 240
_WIDTHS = 12
_SHIFTS = (0.5, 1, 2, 4, 8, 16, 32, 64)
"""Of the frequency at the highest point, in the half widths that the peak seems to have."""
_SHARES = (1.0, 0.6, 0.25)
"""Of the resonance's true height, which a sweep against the pulling never reaches."""
_UNEQUAL_DRIVES = 0.1
_STEEP = 0.4
"""A background whose trend is above this share of the resonance would mislead the search."""
_VERY_WIDE = 0.2
"""Of the frequency. Over such a half span, a velocity's response is far from a displacement's."""
_ENDS = 0.08
"""The share of the span, at either end, from which the background is guessed."""


def first_fits(points: Points, most_points: int) -> Iterator[Solution]:
    """The best of several robust fits, and then plainer ones in case that has gone astray.

    Their `points` are thinned to about `most_points`.
    """
    ratios = relative_drives(points)
    unequal = np.abs(np.log(ratios)).max() > _UNEQUAL_DRIVES
    seen = replace(points, drive=points.drive * ratios[points.passes]) if unequal else points
    found = []
    known = Parameters({})
    if unequal:
        reference = int(points.passes[np.argmax(np.abs(points.y))])
        known = Parameters({"drives": np.delete(np.log(ratios), reference)}, reference=reference)
    for level, removed in _levelled(seen):
        for power, height in _profiles(level):
            centre, width = _highest(level, power)
            few = level.thinned(_SEARCHED_POINTS, centre, width)
            searched = np.isin(level.rows, few.rows)
            for start in _guesses(few, power[searched], centre):
                start = replace(known, terms=start.terms | removed | known.terms, sign=start.sign)
                found.append((start, height, points.only(searched)))
    # One scale for all, so that their costs can be compared.
    height = min(each[1] for each in found)
    tried = [solve(few, start, height, True, 12).parameters for start, _, few in found]
    tried.sort(key=lambda each: Solution(points, each, height).robust_cost)
    best = (_refined(points, each, height, most_points) for each in tried[:3])
    first = min(best, key=lambda each: Solution(points, each.parameters, height).robust_cost)
    yield _rescaled(first)
    if pulling := first.parameters.real("pulling"):
        # The wings and the backbone stay as they are when c grows as the width shrinks.
        centre, log_width, *c = first.parameters.terms["resonance"]
        for k in (2.0, 0.5):
            other = first.parameters.with_term("pulling", [pulling * k**3])
            other = other.with_term(
                "resonance", [centre, log_width - np.log(k), *np.multiply(c, k)]
            )
            yield _rescaled(_refined(points, other, height, most_points))
    plain = next(each for each in tried if not {"pulling", "slope"} & set(each.terms))
    yield _rescaled(_refined(points, plain, height, most_points))
    if points.half_span_hz > _VERY_WIDE * points.centre_hz:
        yield _rescaled(_refined(points, _bare_peak(points, plain.sign), height, most_points))


def _bare_peak(points: Points, sign: int) -> Parameters:
    """Between a displacement and a velocity, on next to no background."""
    size = _smoothed(np.abs(points.y))
    top = int(size.argmax())
    width = max(float(np.ptp(points.x[size > size[top] / 2**0.5])), 1e-6)
    c = complex(points.y[top] / points.drive[top])
    resonance = [points.x[top], np.log(width), c.real, c.imag][: 3 + points.has_phase]
    start = Parameters({}, sign).with_term("resonance", resonance).with_term("order", [0.5])
    return start.with_term("background", [0.0, 0.0]) if points.has_phase else start


def _refined(points: Points, start: Parameters, height: float, most_points: int) -> Solution:
    centre, width, _ = start.mode()
    shift = start.real("pulling") * width
    points = points.thinned(most_points, centre + shift / 2, width + abs(shift) / 8)
    return solve(points, start, height, robust=True)


def _rescaled(found: Solution) -> Solution:
    """With the height that the resonance now has in the signal."""
    at_rest = found.curve.signal(np.full_like(found.detuning, 1e9), 0 * found.power)
    height = np.clip(np.abs(found.fitted - at_rest).max(), found.height / 2, 3 * found.height)
    return replace(found, height=float(height))


def _levelled(points: Points) -> Iterator[tuple[Points, dict[str, Floats]]]:
    """The points without a likely delay or trend, and the terms that were taken out."""
    for delay in _delays(points):
        level = replace(points, y=points.y * np.exp(1j * delay * points.x)) if delay else points
        removed = {"delay": np.array([delay])} if points.has_phase else {}
        yield level, removed
        # Least absolute deviations, by reweighting, so that the resonance hardly counts.
        basis = np.vander(points.x, 3, increasing=True) * points.drive[:, None]
        weight = np.ones(points.x.size)
        for _ in range(8):
            b = np.linalg.lstsq(basis * weight[:, None], level.y * weight, rcond=None)[0]
            left = np.abs(level.y - basis @ b)
            weight = (left + np.median(left) / 4 + 1e-12) ** -0.5
        trend = basis[:, 1:] @ b[1:]
        if np.abs(trend).max() > _STEEP * _smoothed(left).max():
            slope, curvature = (np.array([v.real, v.imag][: 1 + points.has_phase]) for v in b[1:])
            yield (
                replace(level, y=level.y - trend),
                removed | {"slope": slope, "curvature": curvature},
            )


def _delays(points: Points) -> list[float]:
    """None at all, and that which best unwinds the phase, in radians over half the span."""
    if not points.has_phase:
        return [0.0]
    bins = int(np.clip(np.unique(points.x).size, 16, 4096))
    place = np.round((points.x + 1) / 2 * (bins - 1)).astype(int)
    turns = np.exp(1j * np.angle(points.y))
    even = np.bincount(place, turns.real, bins) + 1j * np.bincount(place, turns.imag, bins)
    spectrum = np.abs(np.fft.fft(even, 32 * bins))
    whole = -np.pi * (bins - 1) * np.fft.fftfreq(32 * bins)[spectrum.argmax()]
    # A peak on no background turns the phase by half a turn itself, which the ends do not see.
    ends = []
    for end in (points.x < -0.6, points.x > 0.6):
        if np.unique(points.x[end]).size > 2:
            unwound = turns[end] * np.exp(1j * whole * points.x[end])
            phase = np.angle(unwound * unwound.mean().conjugate())
            ends.append(whole - np.polyfit(points.x[end], phase, 1)[0])
    delays = [0.0]
    for delay in (whole, *([np.mean(ends)] if ends else [])):
        if min(abs(delay - other) for other in delays) > 0.15:
            delays.append(float(delay))
    return delays


def _profiles(points: Points) -> Iterator[tuple[Floats, float]]:
    """Guesses of |r|² at each point, over its greatest, each with the resonance's height."""
    each = points.y / points.drive
    ends = each[points.x <= 2 * _ENDS - 1], each[points.x >= 1 - 2 * _ENDS]
    low, high = (np.median(end.real) + 1j * np.median(end.imag) for end in ends)
    if points.has_phase:
        size = _smoothed(np.abs(points.y - points.drive * (low + high) / 2))
        yield (size / size.max()) ** 2, float(size.max())
        return
    base = points.drive * ((low + high) / 2 + points.x * (high - low) / 2).real
    y = _smoothed(points.y)
    height = float(max(np.abs(y - base).max(), 1e-6))
    power = np.abs(y**2 - base**2) + 1e-12
    yield power / power.max(), height
    if (y - base).max() > (base - y).max() and base.max() > 0.15 * y.max():
        yield (y / y.max()) ** 2, height  # A narrow sweep, whose ends are still on the peak.


def _smoothed(values: Floats) -> Floats:
    """Without lone spikes. Of a peak that is only a few points wide, little is lost."""
    return np.asarray(np.minimum(values, 1.5 * median_filter(values, 3, mode="mirror")) + 1e-12)


def _highest(points: Points, power: Floats) -> tuple[float, float]:
    """Where the profile stands out most, and over what width it is above half of that."""
    sizes = [n for n in (1, 3, 9, 27, 81) if n == 1 or n < power.size / 30]
    noise = np.median(np.abs(np.diff(np.sqrt(power))))
    for size in sizes:
        smooth = uniform_filter1d(power, size)
        if np.sqrt(smooth.max()) > 25 * noise / size**0.5:
            break
    top = int(smooth.argmax())
    high = (smooth > smooth[top] / 2) & (points.passes == points.passes[top])
    return float(points.x[top]), 2 * high.sum() / np.sum(points.passes == points.passes[top])


def _guesses(points: Points, power: Floats, top: float) -> Iterator[Parameters]:
    """The best linear resonance, and the best that is pulled either way."""
    gaps = np.diff(np.unique(points.x))
    halves = np.geomspace(max(np.quantile(gaps, 0.1) / 3, 1e-7), 1.5, _WIDTHS)
    drive = points.drive / points.drive[power.argmax()]
    linear = [(top + k * half, half, 0.0, 1.0) for half in halves for k in (-1, -0.5, 0, 0.5, 1)]
    families = [linear]
    for side in (1, -1):
        families.append(
            [
                (
                    top - side * half * (k - np.sqrt(1 - share**2)),
                    half * share,
                    side * k * half,
                    share,
                )
                for half, k, share in product(halves, _SHIFTS, _SHARES)
                if k * half < 2
            ]
        )
    for family in families:
        centre, half, shift, share = np.array(family).T[:, :, None]
        for u in _detunings(points, power, (points.x - centre) / half, shift / half, drive / share):
            best, start = (_with_phase if points.has_phase else _without_phase)(points, u)
            c = start.terms["resonance"]
            start = start.with_term("resonance", [centre[best, 0], np.log(2 * half[best, 0]), *c])
            per_drive = (drive[0] / points.drive[0] / share[best, 0]) ** 2
            pulling = shift[best, 0] / (2 * half[best, 0]) * per_drive
            yield start.with_term("pulling", [pulling]) if shift.any() else start


def _detunings(
    points: Points, power: Floats, linear: Floats, pulling: Floats, force: Floats
) -> Iterator[Floats]:
    """u on the branch that the profile suggests, and on that which the direction does."""
    if not pulling.any():
        yield linear
        return
    first, _, last = powers(linear, pulling, force**2)
    yield linear - pulling * np.where(np.abs(last - power) < np.abs(first - power), last, first)
    if not points.has_phase and points.direction.any():  # A background hides the profile.
        is_root = np.isclose(last * (1 + (linear - pulling * last) ** 2), force**2, rtol=1e-3)
        yield linear - pulling * np.where(is_root & (points.direction * pulling > 0), last, first)


def best_row(basis: Array, y: Array) -> tuple[int, Array, float]:
    """Of basis[rows, points, columns]: the row that fits y best, its coefficients and its gain."""
    adjoint = basis.conj().transpose(0, 2, 1)
    normal, right = adjoint @ basis, adjoint @ y
    normal = normal + np.eye(basis.shape[2]) * (1e-10 * normal + 1e-30)
    coefficients = np.linalg.solve(normal, right[..., None])[..., 0]
    explained = (coefficients.conj() * right).sum(axis=1).real
    best = int(explained.argmax())
    return best, coefficients[best], float(explained[best])


def _with_phase(points: Points, u: Floats) -> tuple[int, Parameters]:
    found = {}
    for sign in (1, -1):
        columns = np.broadcast_arrays(points.drive / (1 + 1j * sign * u), points.drive + 0j)
        found[sign] = best_row(np.stack(columns, axis=-1), points.y)
    sign = max(found, key=lambda each: found[each][2])
    best, (c, b), _ = found[sign]
    terms = {"resonance": np.array([c.real, c.imag]), "background": np.array([b.real, b.imag])}
    return best, Parameters(terms, sign)


def _without_phase(points: Points, u: Floats) -> tuple[int, Parameters]:
    """|b + c/(1 + iu)|² is linear in 1, 1/(1 + u²) and u/(1 + u²)."""
    peak = points.drive**2 / (1 + u * u)
    columns = np.broadcast_arrays(points.drive**2, peak, u * peak)
    weight = 1 / (np.abs(points.y) + 0.1)
    basis = np.stack(columns, axis=-1) * weight[:, None]
    best, (flat, even, odd), _ = best_row(basis, points.y**2 * weight)
    b = np.sqrt(max(flat, 1e-3 * abs(even), 1e-12))
    across = np.clip(odd / (2 * b), -1, 1) * (flat > 1e-3 * abs(even))
    along = np.sqrt(max(b * b + even - across**2, 0.01 * b * b)) - b
    # The phase is not seen, so c is made real and the background is turned instead.
    c = complex(along, across) or 1e-6
    turned = b * abs(c) / c
    terms = {"resonance": np.array([abs(c)]), "background": np.array([turned.real, turned.imag])}
    return best, Parameters(terms)
