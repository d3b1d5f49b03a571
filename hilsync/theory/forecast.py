"""The boundaries of a running array, each from the best theory that applies to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from ..distributions import Distribution, from_frequencies
from ..model import Model, rates_of
from ..util.arrays import Complexes, Floats
from .array_spec import ArraySpec
from .boundary import locking_curve
from .branch_end import EXACT, LARGE_N
from .onset import Unstable, onset_curve
from .patterns import IN_PHASE, Pattern, pattern_near
from .ranges import Range, antiphase_curves, nearest_range, range_near

LARGEST_LIVE_EXACT = 64
"""Beyond this, the exact boundary takes too long to follow an array that is being tuned."""


@dataclass(frozen=True, eq=False)
class Forecast:
    model: Model
    theory: str | None
    """Which theory gives the locking boundaries. None if the array is too large for any."""
    range: Range
    """Of the state that the array is in, or is nearest to, at the model's own α."""
    alphas: Floats
    upper: Floats
    lower: Floats
    """The array locks for β above `upper` or below `lower`, at each of `alphas`."""
    onset: list[list[Unstable]]
    """Always the large-N, all-to-all result for a density estimated from the frequencies.

    Empty for oscillators that differ in more than their frequencies.
    """
    antiphase: Floats | None = None
    """As `antiphase_curves` gives them."""
    seen: Pattern | None = None
    """The pattern of the measured phases, when the range was chosen."""
    lagging: bool = False
    """The curves, though not `range`, are for frequencies that have moved on since."""

    @property
    def exact(self) -> bool:
        return self.theory == EXACT

    @property
    def here(self) -> float:
        """The boundary that is nearest to the model's β. Infinite if there is none."""
        return self.range.nearest(self.model.beta)[0]

    def regions(
        self,
        alphas: Sequence[float],
        betas: Sequence[float],
        letter: tuple[float, float] = (0.0, 0.0),
        avoid: tuple[Floats, Floats, Floats] | None = None,
    ) -> dict[str, tuple[float, float]]:
        """The regions with room for a name within these ranges, and the best place for it.

        `letter` is the share of the ranges that one letter takes. `avoid` is a band that a name
        must not touch: its α, and its two edges in β.
        """
        alpha, beta = np.linspace(alphas[0], alphas[1], 25), np.linspace(betas[0], betas[1], 41)
        nearest = np.abs(self.alphas - alpha[:, None]).argmin(axis=1)
        upper, lower = self.upper[nearest, None], self.lower[nearest, None]
        within = (np.abs(alpha[:, None]) <= self.alphas[-1]) & ~np.isnan(upper)
        locked = (beta > upper) | (beta < lower)
        masks = {"fully locked": locked, "not fully locked": ~locked}
        if self.antiphase is not None:
            low, high = self.antiphase[:, nearest, None]
            masks["antiphase"] = (low < beta) & (beta < high) & ~locked
            masks["not fully locked"] &= ~masks["antiphase"]
        if self.theory == LARGE_N and self.onset:
            ordered = np.array(
                [[any(i.low < b < i.high for i in self.onset[a]) for b in beta] for a in nearest]
            )
            masks = {"fully locked": locked, "synchronized": ordered & ~locked}
            masks["unsynchronized"] = ~ordered & ~locked
        # The operating point and its margin stand on the model's α.
        free = np.abs(alpha[:, None] - self.model.alpha) > 0.04 * (alphas[1] - alphas[0])
        least, most = sorted((self.model.beta, np.nan_to_num(self.here, nan=self.model.beta)))
        step = 2 * (beta[1] - beta[0])
        within = within & (free | (beta < least - step) | (beta > most + step))
        if avoid is not None:
            one, other = (np.interp(alpha, avoid[0], b, np.nan, np.nan)[:, None] for b in avoid[1:])
            within &= ~((beta - one) * (beta - other) <= 0)
        places = {}
        for name, mask in masks.items():
            # A name is wide and low, so a step in α counts for less room than one in β.
            padded = np.pad(mask & within, 1)
            room = ndimage.distance_transform_edt(padded, (0.4, 1))[1:-1, 1:-1]
            # Of places that are as good, the one with most room above and below.
            room += 0.1 * ndimage.distance_transform_edt(padded, (10, 1))[1:-1, 1:-1]
            wide, high = len(name) * letter[0] * (alpha.size - 1), letter[1] * (beta.size - 1)
            box = [2 * round(cells / 2) + 1 for cells in (wide, high)]
            room *= ndimage.minimum_filter(mask & within, box, mode="constant")
            if room.max() >= 2:
                i, j = np.unravel_index(room.argmax(), room.shape)
                places[name] = float(alpha[i]), float(beta[j])
        return places


def at_point(model: Model, z: Complexes | None = None) -> Forecast:
    """Without any curves, which is quick. `z` picks the state, as in `moved_to`."""
    spec, none = _live(model), np.zeros(0)
    return Forecast(model, _theory(spec), _range_at(spec, z, _seen(model, z)), none, none, none, [])


def forecast(model: Model) -> Forecast:
    spec = _live(model)
    curve = partial(_curve, model, spec.array)
    reach = max(3.0, 1.5 * abs(model.alpha))
    alphas = np.linspace(-reach, reach, 81 if model.size <= 16 else 31)
    spread = np.ptp(model.omega) > 1e-9
    density = (spec.density or from_frequencies(model.omega)) if spread and model.alike else None
    bounded = model.limiting * model.K > -2
    onset = onset_curve(density, alphas, model.K, model.gain) if density and bounded else []
    upper, lower = curve(alphas, 1), curve(alphas, -1)
    antiphase = antiphase_curves(model, alphas) if spec.exact else None
    here = nearest_range(model, spec.array)
    return Forecast(model, _theory(spec), here, alphas, upper, lower, onset, antiphase)


def margin(model: Model, z: Complexes | None = None) -> float:
    """How far β is from the nearest boundary of a locked state: negative outside, NaN if unknown.

    The state is the one with about the phases of `z`. Without `z` it is the one that the array
    locks in unaided: in phase if that holds, or else antiphase.
    """
    spec = ArraySpec(None, model, True, 2 * LARGEST_LIVE_EXACT)
    if z is not None and spec.exact and (own := range_near(model, z)) is not None:
        return own.margin(model.beta)
    usual = nearest_range(model, spec.array).margin(model.beta)
    return float(np.minimum(usual, 0.0)) if z is not None and spec.exact else usual


def state_of(model: Model, z: Complexes | None = None) -> Range:
    """The state that `margin` is of."""
    spec = ArraySpec(None, model, True, 2 * LARGEST_LIVE_EXACT)
    own = range_near(model, z) if z is not None and spec.exact else None
    return own or nearest_range(model, spec.array)


def _live(model: Model) -> ArraySpec:
    return ArraySpec(None, model, True, LARGEST_LIVE_EXACT)


def _theory(spec: ArraySpec) -> str | None:
    return EXACT if spec.exact else None if spec.array is None else LARGE_N


def _curve(model: Model, array: Model | Distribution | None, alphas: Floats, side: int) -> Floats:
    if array is None:
        return np.full(alphas.size, np.nan)
    return locking_curve(array, alphas, K=model.K, gain=model.gain, side=side)


def moved_to(curves: Forecast, model: Model, z: Complexes | None = None) -> Forecast:
    """The range at `model`, which is quick, with curves that may be for an earlier one.

    `z` is the newest measurement. It picks the state, if it is near one that holds.
    """
    lagging, seen = not same_array(model, curves.model, 0.05), _seen(model, z)
    here = _range_at(_live(model), z, seen)
    return replace(curves, model=model, range=here, seen=seen, lagging=lagging)


def _range_at(spec: ArraySpec, z: Complexes | None, seen: Pattern | None) -> Range:
    model = spec.model
    own = range_near(model, z) if z is not None and seen and seen.name != IN_PHASE else None
    if own is None or not own.margin(model.beta) > 0:
        return nearest_range(model, spec.array)
    return own


def _seen(model: Model, z: Complexes | None) -> Pattern | None:
    known = z is not None and z.size == model.size <= LARGEST_LIVE_EXACT
    return pattern_near(model, z) if known and z is not None else None


def covers(curves: Forecast, model: Model) -> bool:
    return same_array(model, curves.model, 0.02) and abs(model.alpha) <= curves.alphas[-1]


def is_current(prediction: Forecast, model: Model, z: Complexes | None = None) -> bool:
    """Inside its range β may move freely. Outside, another range may have become the nearest."""
    old, held, seen = prediction.model, prediction.range, _seen(model, z)
    if seen and seen != prediction.seen and seen != Pattern(held.pattern, held.winding, seen.z):
        return False
    inside = held.margin(model.beta) > 0 and held.margin(old.beta) > 0
    return (
        same_array(model, old) and model.alpha == old.alpha and (inside or model.beta == old.beta)
    )


def same_array(one: Model, other: Model, share: float = 0.005) -> bool:
    """Alike but for the mean α, β, and changes that are under this `share` of what they change.

    For the frequencies that is their spread, and for K the larger of the spread and K itself.
    """
    if (one.size, one.layout) != (other.size, other.layout):
        return False
    spread = float(np.ptp(other.omega))
    changes = [
        (np.ptp(one.omega - other.omega), spread),
        (abs(one.K - other.K), max(abs(other.K), spread)),
        (np.ptp(one.alphas - other.alphas), spread + 1e-9),  # Offsets act as detunings do.
        (np.abs(rates_of(one) - rates_of(other)).max(), 1.0),
        (abs(one.limiting - other.limiting), 1.0),
    ]
    if one.layout == "graph":
        changes.append((abs(one.weights - other.weights).sum(axis=1).max(), other.reach))
    return all(change <= share * scale for change, scale in changes)
