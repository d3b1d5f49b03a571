"""A sweep's points, scaled for the fit and divided into passes."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..util.arrays import Array, Bools, Floats, Ints
from .data import MOST_POINTS, Response

FEWEST_POINTS = 8
_MOST_PASSES = 64


@dataclass(frozen=True, eq=False)
class Points:
    """Each pass lies together, in the order in which it was taken."""

    x: Floats
    """The frequency, from −1 at the sweep's lowest to 1 at its highest."""
    y: Array
    """The signal, over `scale`."""
    drive: Floats
    """Over the largest."""
    passes: Ints
    """The pass that each point belongs to."""
    direction: Floats
    """1 in a pass that goes up, and −1 in one that goes down."""
    rows: Ints
    """Each point's place in the `Response`."""
    centre_hz: float
    half_span_hz: float
    scale: float

    @property
    def has_phase(self) -> bool:
        return np.iscomplexobj(self.y)

    @property
    def pass_count(self) -> int:
        return int(self.passes.max()) + 1

    def only(self, chosen: Bools | Ints) -> "Points":
        names = "x", "y", "drive", "passes", "direction", "rows"
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def thinned(self, most: int, centre: float, width: float) -> "Points":
        """About `most` points, of which half are near `centre`."""
        if self.x.size <= most:
            return self
        near = np.abs(self.x - centre) < 4 * width
        groups = np.flatnonzero(near), np.flatnonzero(~near)
        return self.only(np.sort(np.concatenate([g[:: 2 * g.size // most + 1] for g in groups])))

    def hertz(self, x: float) -> float:
        return self.centre_hz + x * self.half_span_hz


def points_of(response: Response) -> Points:
    frequency, signal = np.asarray(response.frequency_hz, float), np.asarray(response.signal)
    drive = np.ones(frequency.shape) if response.drive is None else np.abs(response.drive)
    _check(frequency, signal, drive)
    rows, passes, direction = _divided(frequency, drive)
    low, high, scale = frequency[rows].min(), frequency[rows].max(), np.abs(signal).max()
    centre, half = float(low + high) / 2, float(high - low) / 2
    x, y = (frequency[rows] - centre) / half, signal[rows] / scale
    return Points(x, y, drive[rows] / drive.max(), passes, direction, rows, centre, half, scale)


def _check(frequency: Floats, signal: Array, drive: Floats) -> None:
    if frequency.ndim != 1 or not frequency.shape == signal.shape == drive.shape:
        raise InputError("needs one frequency, one signal and any one drive for each point")
    if frequency.size > MOST_POINTS:
        raise InputError(f"has {frequency.size:,} points; the limit is {MOST_POINTS:,}")
    if not all(np.isfinite(each).all() for each in (frequency, signal, drive)):
        raise InputError("has values that are not finite; leave those points out")
    if (count := np.unique(frequency[drive > 0]).size) < FEWEST_POINTS:
        raise InputError(f"is driven at {count} frequencies; a fit needs {FEWEST_POINTS} or more")
    if frequency.min() < 0:
        raise InputError(
            "has negative frequencies; if they count from a centre, give that with --carrier",
            option="carrier_hz",
        )
    if np.all(signal == signal[0]):
        raise InputError("shows no resonance: the signal is constant")


def _divided(frequency: Floats, drive: Floats) -> tuple[Ints, Ints, Floats]:
    driven = np.flatnonzero(drive > 0)
    levels = np.unique(drive[driven])
    groups = (
        [driven] if levels.size > _MOST_PASSES else [np.flatnonzero(drive == d) for d in levels]
    )
    passes = [part for rows in groups for part in np.split(rows, _turns(frequency[rows]))]
    if len(passes) > _MOST_PASSES or min(map(len, passes)) < FEWEST_POINTS / 2:
        # There is no order to speak of, so neighbours in frequency serve as neighbours.
        rows = driven[np.lexsort((frequency[driven], drive[driven] * (len(groups) > 1)))]
        return rows, np.zeros(rows.size, np.int64), np.zeros(rows.size)
    sizes = [len(rows) for rows in passes]
    directions = [np.sign(frequency[rows[-1]] - frequency[rows[0]]) for rows in passes]
    numbers = np.repeat(np.arange(len(passes)), sizes)
    return np.concatenate(passes), numbers, np.repeat(directions, sizes)


def _turns(frequency: Floats) -> list[int]:
    """Where each new pass begins: after a turn, or a return to the start."""
    starts, direction = [], 0.0
    steps = np.sign(np.diff(frequency)).tolist()
    for i, step in enumerate(steps):
        if step and direction and step != direction:
            # The last frequency of one pass is often the first of the next as well.
            starts.append(i if steps[i - 1] == 0 else i + 1)
            direction = 0.0
        elif step:
            direction = step
    return starts


def relative_drives(points: Points) -> Floats:
    """How much stronger each pass is than its drive says, judged from the signal.

    Away from the resonance the signal is in proportion to the drive, however it is pulled.
    """
    size = np.abs(points.y) / points.drive
    first = points.passes == points.passes[np.argmax(np.abs(points.y))]
    order = np.argsort(points.x[first])
    usual = np.interp(points.x, points.x[first][order], size[first][order], np.nan, np.nan)
    ratios = np.ones(points.pass_count)
    for k in range(points.pass_count):
        if (shared := (points.passes == k) & (usual > 0) & (size > 0)).any():
            ratios[k] = np.median(size[shared] / usual[shared])
    return np.clip(ratios, 1e-6, 1e6)
