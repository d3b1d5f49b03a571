"""Finding the swept frequency among a table's columns, or else that the table is a ring-down."""

import numpy as np

from ...util.arrays import Array, Floats
from ..sweeps import count_passes, shape_of
from .listing import FEWEST_POINTS, Field, Listing
from .meanings import Meaning, heading

_BLOCKS = 48
"""Of an envelope. Each then holds a good part of a cycle, even of a short waveform."""
_FALLS_TO, _WOBBLE, _QUIET = 0.85, 0.12, 0.15
"""Shares of an envelope's top: where it ends, what noise adds, and the level before a blow."""
_NEAR_ZERO = 0.05
"""Of its span. A time starts below this, more often than a sweep does."""
_EPOCHS_S = (6e8, 4.2e9)
"""Seconds since 1970, or LabVIEW's since 1904, on any likely date."""
_NARROW = 0.1
"""Of its lowest value. A sweep of a Q above 100 is narrower, and a response seldom is."""
_FEWEST_CROSSINGS, _MOST_TURNS, _ABOVE_NOISE = 8, 50, 30


def meaning_of(field: Field) -> Meaning:
    return heading(field.name, field.unit).meaning


def frequency_fields(listing: Listing) -> list[Field]:
    """The swept columns, of which sweeps side by side have several. None for a time series."""
    moving = [f for f in listing.fields if not f.is_constant]
    headed = [f for f in moving if meaning_of(f) is Meaning.FREQUENCY and not f.is_stepwise]
    if not headed:  # Each frequency may be held for many readings.
        held = [f for f in moving if meaning_of(f) is Meaning.FREQUENCY]
        headed = [f for f in held if np.unique(f.known).size >= FEWEST_POINTS][:1]
    times = [f for f in moving if meaning_of(f) is Meaning.TIME and _rises(f.known)]
    others = [f for f in moving if f not in (*headed, *times) and not f.is_stepwise]
    others = [f for f in others if meaning_of(f) not in (Meaning.ASIDE, Meaning.DRIVE)]
    if headed:
        # A loop that tracks a ring-down logs a frequency too, which drifts as it decays.
        is_tracked = times and not count_passes(headed[0].known) and _decays(others, True)
        ramps = list(filter(_is_ramp, headed))
        return [] if is_tracked or (times and not ramps) else ramps or headed
    unnamed = [f for f in others if not f.is_complex and meaning_of(f) is Meaning.NONE]
    if not times and others and others[0].name.lower() == "x" and _is_ramp(others[0]):
        unnamed.insert(0, others[0])  # The x of a plot.
    ramps = [f for f in unnamed if _is_ramp(f) and _may_be_swept(f.known, f is others[0])]
    if not ramps or len(others) < 2:
        return []
    axis, is_timed = ramps[0], bool(times)
    for later in others[others.index(axis) + 1 : -1]:
        signals = others[others.index(later) + 1 :]
        if not (_rises(axis.known) and _follows(axis, later, signals)):
            break
        axis, is_timed = later, True
    repeats = [f for f in unnamed if f is axis or _is_repeat(f, axis)]
    signals = [f for f in others[others.index(axis) :] if f not in repeats]
    signals = signals or [f for f in others if f not in repeats]
    if is_timed:
        return repeats if count_passes(axis.known) or _resonates(signals) else []
    return repeats if signals and not _is_time(axis.known, signals) else []


def is_surely_swept(listing: Listing, axis: Field) -> bool:
    """Does it go in regular steps, through something that resonates?"""
    others = [f for f in listing.fields if f is not axis and not f.is_stepwise]
    others = [f for f in others if meaning_of(f) not in (Meaning.TIME, Meaning.FREQUENCY)]
    if not (passes := count_passes(axis.known)) or axis.known.size < FEWEST_POINTS:
        return False
    shapes = {shape_of(f.known, passes) for f in others[:8] if f.known.size >= FEWEST_POINTS}
    return "peak" in shapes and (
        "oscillation" not in shapes or meaning_of(axis) is Meaning.FREQUENCY
    )


def oscillates(x: Array) -> bool:
    """Does it swing to and fro about its middle, as no envelope or response does?"""
    x = x[np.isfinite(x)].real
    if x.size < 2 * _FEWEST_CROSSINGS:
        return False
    x = x - np.median(x)
    sides = x[np.abs(x) > _QUIET * np.abs(x).max()] > 0
    evenly = sides.size and 0.25 < sides.mean() < 0.75
    return bool(evenly and np.count_nonzero(sides[1:] != sides[:-1]) >= _FEWEST_CROSSINGS)


def _rises(values: Floats) -> bool:
    return bool(values.size > 1 and values[-1] > values[0] and (np.diff(values) >= 0).all())


def _is_ramp(field: Field) -> bool:
    """It keeps its direction for long stretches."""
    steps = np.diff(field.known)
    rising = steps[steps != 0] > 0
    turns = np.count_nonzero(rising[1:] != rising[:-1])
    return bool(rising.size >= FEWEST_POINTS - 1 and turns <= rising.size / FEWEST_POINTS)


def _may_be_swept(values: Floats, is_first: bool) -> bool:
    """Only the first column is taken as a frequency in uneven steps."""
    if count_passes(values):
        return True
    return is_first and bool(_rises(values) or _rises(-values) or values.min() > 0)


def _follows(first: Field, second: Field, signals: list[Field]) -> bool:
    """Is `first` a clock or a count, and `second` the frequency after it?"""
    if second.is_complex or meaning_of(second) is not Meaning.NONE or not _is_ramp(second):
        return False
    if _is_repeat(second, first) or _decays([second, *signals], False):
        return False
    values = second.known
    if _is_even(values) or (values.min() > 0 and _is_even(np.log(values))):
        return _resonates(signals) or _is_even(values) or _is_clock(first.known)
    if not (_rises(values) or _rises(-values) or count_passes(values)) or values.min() <= 0:
        return False
    if np.ptp(values) < _NARROW * values.min():
        return _is_clock(first.known) or (_resonates(signals) and not _is_even(first.known))
    return _starts_at_zero(first.known) and _resonates(signals)


def _is_even(values: Floats) -> bool:
    """To the rounding of its numbers, in most of its steps."""
    steps = np.abs(np.diff(values))
    steps = steps[steps > 0]
    return bool(np.mean(np.abs(steps - np.median(steps)) < 0.02 * steps) > 0.7)


def _is_clock(values: Floats) -> bool:
    return _starts_at_zero(values) or bool(_EPOCHS_S[0] < values[0] < _EPOCHS_S[1])


def _starts_at_zero(values: Floats) -> bool:
    return bool(values.min() <= _NEAR_ZERO * np.ptp(values))


def _is_repeat(field: Field, axis: Field) -> bool:
    """Another sweep's frequency, beside the first."""
    low, high = axis.known.min(), axis.known.max()
    if field.is_complex or not _is_ramp(field) or not count_passes(field.known):
        return False
    shared = min(high, field.known.max()) - max(low, field.known.min())
    return bool(shared > 0.3 * max(high - low, np.ptp(field.known)))


def _is_time(axis: Floats, signals: list[Field]) -> bool:
    if not _rises(axis):
        return False
    if axis.min() > 0 and _is_even(np.log(axis)) and not _is_even(axis):
        return False
    from_zero = _starts_at_zero(axis)
    swings = oscillates(signals[0].values)
    if _decays(signals, from_zero or swings):
        return True
    if (
        swings and not from_zero
    ):  # So do X and Y behind a long cable, but their size then shows the resonance.
        size = np.abs(_pair(signals))
        return not _has_resonance(size) or oscillates(size) or _swings_fast(signals[0].known)
    return from_zero and (swings or not _resonates(signals))


def _swings_fast(x: Floats) -> bool:
    """More often than a cable turns the phase within one sweep, and not as noise does."""
    power = np.abs(np.fft.rfft(x - x.mean())) ** 2
    return bool(power.argmax() > _MOST_TURNS and power.max() > _ABOVE_NOISE * np.median(power))


def _pair(signals: list[Field]) -> Array:
    if signals[0].is_complex or len(signals) < 2:
        return signals[0].values
    return np.asarray(signals[0].values + 1j * signals[1].values.real)


def _resonates(signals: list[Field]) -> bool:
    parts = [part for f in signals[:8] for part in (f.values.real, f.values.imag)]
    return any(map(_has_resonance, [*parts, np.abs(_pair(signals))])) if signals else False


def _has_resonance(values: Array) -> bool:
    known = values[np.isfinite(values)]
    return known.size >= FEWEST_POINTS and shape_of(known, 1) == "peak"


def _decays(signals: list[Field], may_be_struck: bool) -> bool:
    """Does the size fall from the start, from a steady level, or from a sudden blow?"""
    if not signals:
        return False
    first, pair = (z[np.isfinite(z)] for z in (signals[0].values, _pair(signals)))
    if min(first.size, pair.size) < 2 * FEWEST_POINTS:
        return False
    if oscillates(first):
        return _falls(first - first.mean(), may_be_struck) and (
            oscillates(np.abs(pair)) or _falls(pair - pair.mean(), may_be_struck)
        )
    if _falls(pair, may_be_struck):
        # So does the size of an amplitude with its phase, across a resonance.
        is_size = not signals[0].is_complex and first.min() >= 0 and np.abs(pair.imag).max() > 1
        return not (is_size and _has_resonance(first)) or may_be_struck
    # Beside a resonance, X alone may fall as well. Y then shows the difference.
    return _falls(first, may_be_struck) and not _resonates(signals[1:2])


def _falls(z: Array, may_be_struck: bool) -> bool:
    blocks = np.array_split(np.abs(z) ** 2, min(_BLOCKS, max(8, z.size // 8)))
    envelope = np.sqrt([block.mean() for block in blocks])
    if not envelope.max() > 0:
        return False
    envelope /= envelope.max()
    top = int(envelope.argmax())
    after, before = envelope[top:], envelope[:top]
    if after[-1] > _FALLS_TO or (after - np.minimum.accumulate(after)).max() > 2 * _WOBBLE:
        return False
    if (before > 1 - _WOBBLE).all():
        return bool(after[-1] < after.min() + _WOBBLE / 2)
    # A narrow resonance rises as suddenly, but it falls as fast.
    lasts = np.count_nonzero(after > _QUIET) > 4
    return bool(may_be_struck and lasts and (before[:-1] < _QUIET).all() and _is_sudden(z))


def _is_sudden(z: Array) -> bool:
    size = np.abs(z)
    rise = int((size > size.max() / 2).argmax())
    return bool(np.median(size[max(0, rise - 8) : rise + 1]) < _QUIET * size.max())
