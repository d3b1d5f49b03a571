"""Where a slow rise of |β| from the unlocked state ends in full locking."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, whole
from ..model import MAX_PARAMETER, Model
from ..util.arrays import Floats
from .boundary import strong_coupling
from .branch import NotConverged, sign
from .network import Network
from .ranges import nearest_range, range_of, side_of
from .slow_sweep import Caught, SlowSweep, TooLong, spread_of

MOST_OSCILLATORS = 256
_WORK, _CURVE_WORK = 2.5e8, 1.5e7
"""What `SlowSweep` may spend on one array, and on one point of a curve: 20 s and 1 s or so."""
_LINE_WORK, _LINE_STEPS = 5e7, 24
"""The same for one edge on a sweep's line, and the steps from that edge to the line's end."""
_STARTS = 5
_FINE, _COARSE = 1.03, 1.1
"""The steps in β up to three times the stability boundary, and beyond that."""
_TOLERANCE = 0.005
_SCATTERED = 0.05
"""Starts whose captures differ by more than this share do not give one boundary."""


@dataclass(frozen=True)
class Capture:
    """A capture boundary, in model units.

    Between `release` and `beta` lies the hysteretic band, in which the array stays as it came.

    Attributes
    ----------
    beta
        The β at which the array locks, as the median over the starts.
    release
        The locking boundary of the state that was reached: where that is lost again as the coupling
        is weakened. NaN if it is unknown.
    pattern
        Of that state: "in_phase", "antiphase", "twisted" or "other".
    winding
        That state's turns of phase round a ring, and otherwise zero.
    earliest
        The weakest β at which some start locked.
    latest
        The strongest β that some start needed. It is infinite if one never locked.
    """

    beta: float
    release: float
    pattern: str
    winding: int
    earliest: float
    latest: float

    @property
    def depends_on_start(self) -> bool:
        """Whether `earliest` and `latest` differ by over 5%, so that an experiment will vary."""
        return abs(self.latest - self.earliest) > _SCATTERED * abs(self.beta)


class AlreadyLocked(Exception):
    """K locks the array at β = 0, so there is no unlocked state to start from."""


def capture(model: Model, side: int | None = None, starts: int = _STARTS) -> Capture | None:
    """Find the β at which an unlocked array locks fully, as its coupling slowly rises from zero.

    The equations themselves are integrated, without noise. Where there is no hysteresis, the result
    is the locking boundary.

    Parameters
    ----------
    model
        The array, of up to 256 oscillators. Only the sign of its β is used.
    side
        The sign of β, 1 or -1. By default it is that of the model's β, or else of α.
    starts
        How many sets of random phases to start from. They are the same at each call.

    Returns
    -------
    Capture or None
        None if most starts never lock, or if K locks the array at β = 0 already.

    Raises
    ------
    InputError
        If the array is too large.
    NotConverged
        If the integration would take much over 20 s.

    Examples
    --------
    This pair locks at β = 1.1, and then stays locked down to 0.71:

    >>> from hilsync import Model, theory
    >>> found = theory.capture(Model([-2, 2], alpha=6, beta=0, gain="limiter"))
    >>> round(found.release, 2), round(found.beta, 1)
    (0.71, 1.1)
    """
    side = side_of(model) if side is None else sign("side", side)
    try:
        return swept(model, side, whole("starts", starts, 1, 1000), _WORK)
    except AlreadyLocked:
        return None


def swept(model: Model, side: int, starts: int = _STARTS, work: float = _WORK) -> Capture | None:
    """As `capture`, but it raises `AlreadyLocked`."""
    if model.size > MOST_OSCILLATORS:
        raise InputError(
            f"capture is computed for up to {MOST_OSCILLATORS} oscillators, not {model.size:,}", "n"
        )
    strong = strong_coupling(Network.of(model), np.array([model.alpha]))
    if strong is None:
        return None
    spread = spread_of(model)
    weak = replace(
        model, beta=side * min((spread + 1e-3) / (20 * (1 + abs(model.alpha))), MAX_PARAMETER)
    )
    stable = nearest_range(weak, weak)
    edge = stable.nearest(weak.beta)[0]
    # Identical oscillators have no beat to stop.
    if spread < 1e-9 and model.K == 0 and (edge == 0 or stable.margin(0.0) > 0):
        return Capture(0.0, 0.0, stable.pattern, stable.winding, 0.0, 0.0)
    if spread < 1e-9 and stable.margin(0.0) > 0:
        raise AlreadyLocked
    first = side * edge if 0 < side * edge < math.inf else abs(weak.beta)
    values = (side * _ladder(first, float(strong[0]))).tolist()
    sweep = SlowSweep(lambda beta: replace(model, beta=beta), work)
    caught: list[Caught | None] = []
    # A pair has one phase difference, which visits every value whatever the start.
    for seed in range(1 if model.size == 2 and model.K == 0 else starts):
        try:
            found = sweep.first_locked(values, _TOLERANCE, seed)
        except TooLong:
            if len(caught) < 2:
                raise
            break
        if found is None or found.before is not None:
            caught.append(found)
        if caught.count(None) > starts // 2:
            return None
    if not caught:
        raise AlreadyLocked
    caught.sort(key=lambda each: abs(each.value) if each else math.inf)
    if (middle := caught[(len(caught) - 1) // 2]) is None:
        return None
    betas = [each.value if each else side * math.inf for each in caught]
    state = range_of(replace(model, beta=middle.value), middle.z)
    if state is None:
        return Capture(middle.value, math.nan, "other", 0, betas[0], betas[-1])
    release = state.low if side > 0 else state.high
    # What is left of the last step is the sweep's resolution, and no hysteresis.
    betas = [
        release if abs(b - release) <= 2 * _TOLERANCE * abs(b) < math.inf else b for b in betas
    ]
    beta = betas[(len(betas) - 1) // 2]
    return Capture(beta, release, state.pattern, state.winding, betas[0], betas[-1])


def capture_at(model: Model, alpha: float, side: int, starts: int) -> tuple[float, float]:
    """One point of a curve: the release and the capture, or NaN where none was found in time."""
    try:
        found = swept(replace(model, alpha=alpha), side, starts, _CURVE_WORK)
    except (AlreadyLocked, NotConverged):
        found = None
    return (found.release, found.beta) if found else (math.nan, math.nan)


def capture_along(
    at: Callable[[float], Model], start: float, edge: float, end: float
) -> float | None:
    """Where a slow sweep of anything locks, from an unlocked `start` past a stability `edge`.

    None if it has not locked by `end`, or if that could not be computed in a few seconds.
    """
    if at(start).size > MOST_OSCILLATORS or start == edge or edge == end:
        return None
    # The steps are finest just past the edge, where a narrow band would end.
    shares = np.linspace(0, 1, _LINE_STEPS + 1)[1:] ** 2
    values = np.r_[start + (edge - start) * (1 - shares[::-4]), edge + (end - edge) * shares]
    sweep, found = SlowSweep(at, _LINE_WORK), []
    for seed in range(1 if at(start).size == 2 else 3):
        try:
            caught = sweep.first_locked(values.tolist(), _TOLERANCE, seed)
        except NotConverged:
            break
        found.append(caught.value if caught else math.copysign(math.inf, end - start))
    value = sorted(found)[len(found) // 2] if found else math.nan
    if not math.isfinite(value) or value == start:
        return None
    resolution = _TOLERANCE * abs(value - start)
    digits = 1 - math.floor(math.log10(resolution))
    return edge if abs(value - edge) <= 2 * resolution else round(value, digits)


def _ladder(edge: float, strong: float) -> Floats:
    fine = edge * _FINE ** np.arange(-7.5, math.log(3, _FINE))
    coarse = fine[-1] * _COARSE ** np.arange(1, math.log(strong / fine[-1], _COARSE))
    rungs = np.concatenate([edge * np.array([0, 0.2, 0.4, 0.55, 0.7]), fine, coarse])
    return np.asarray(rungs[rungs <= MAX_PARAMETER])
