"""Channels that show another channel, or a steady offset, in place of their own oscillator."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..util.arrays import Bools, Complexes, Floats
from .residual import FEWEST, RIPPLE, Fit, block_means, decay_of, usable_modes
from .second_line import SecondLine

FAINT, WEAK = 0.12, 0.3
"""Of the strongest channel. Cross-talk reaches a tenth, so a fainter channel has to show that it
is an oscillator. A weak one may be an oscillator beneath such a leak."""
_SHARED = 0.6
"""The correlation of two amplitudes from which they may be one."""
_NOISELESS = 1e-3
"""A relative scatter that rounding can make. A faint channel with less is not from a bench."""
_NEAREST = 8
"""Channels that are tried as the sources of a leak. Among more, some would fit by chance."""
_UNLIKE = 2.0
"""The relative scatter about a fit beyond which a channel is no twin, whose noise would hide its
phase long before. A filter could still draw it out of another channel that it leaks into."""
_ROUNDING = 0.99
"""Leaves room for the same sums to be made in another order."""
_MUCH = 4
"""In power. An offset that happens to lie near a weak oscillator's line takes out less."""


@dataclass(frozen=True)
class Leak:
    channel: int
    shares: dict[int, float]
    """How much of each other channel's amplitude it shows."""
    offset: float
    """The steady part, in the signal's unit."""
    own: Complexes | None = None
    """[t]: any oscillator that is left beneath the leak, with its phase against the channel's."""
    or_steady: bool = False
    """Too faint to tell a copy from feedthrough."""
    or_another: bool = False
    """Its source cannot be told from others that are locked to it."""

    def words(self, names: tuple[str, ...]) -> str:
        parts = [
            f"{'an' if _percent(share).startswith(('8', '11%', '18%')) else 'a'} "
            f"{_percent(share)} copy of channel {names[source]}"
            for source, share in self.shares.items()
        ]
        parts += [f"a steady offset of {self.offset:.2g} (feedthrough)"] * (self.offset > 0)
        verb = "is" if self.own is None else "also shows"
        other = " or of one that is locked to it" * self.or_another
        other += ", or feedthrough of that size" * self.or_steady
        return f"channel {names[self.channel]} {verb} {' plus '.join(parts)}{other}"


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"


class Samples:
    """The newest `length` amplitudes as they came, thinned to at most `most` rows."""

    def __init__(self, length: int, n: int, most: int) -> None:
        self.stride = math.ceil(length / most)
        self._ring = np.zeros((math.ceil(length / self.stride), n), np.complex64)
        self._seen = self._kept = 0

    def push(self, z: Complexes) -> None:
        fresh = z[self.due :: self.stride]
        self._seen, self._kept = self._seen + len(z), self._kept + len(fresh)
        fresh = fresh[-len(self._ring) :]
        at = (self._kept - len(fresh)) % len(self._ring)
        fits = min(len(fresh), len(self._ring) - at)
        self._ring[at : at + fits], self._ring[: len(fresh) - fits] = fresh[:fits], fresh[fits:]

    @property
    def size(self) -> int:
        return len(self._ring)

    @property
    def due(self) -> int:
        """How many amplitudes will be passed over before the next is kept."""
        return -self._seen % self.stride

    def rows(self) -> Complexes:
        at = self._kept % len(self._ring)
        return np.concatenate([self._ring[at : self._kept], self._ring[:at]])


def find_leaks(z: Complexes, live: Bools, modes: float = math.inf) -> list[Leak]:
    """Among the `live` channels of z[t, n], whose filter passes `modes` cosine components."""
    if len(z) < FEWEST or live.sum() < 2:
        return []
    size = block_means(np.abs(z)).astype(float)
    level = size.mean(axis=0) + 1e-300
    scatter = size / level - 1
    spread = scatter.std(axis=0)
    together = scatter.T @ scatter / len(size) / (np.outer(spread, spread) + 1e-300)
    together *= np.outer(spread > RIPPLE, spread > RIPPLE)
    usable = usable_modes(modes, z)

    # Of two alike, the later is the copy.
    order = np.argsort(-level * 0.9 ** (np.arange(level.size) / level.size), kind="stable")
    order, strongest = order[live[order]], level[live].max()
    leaks: list[Leak] = []
    sound = [int(order[0])]
    for channel in map(int, order[1:]):
        weak = level[channel] < WEAK * strongest
        twin = sound[together[channel, sound].argmax()]
        leak = None
        if weak:
            stronger = [each for each in sound if level[each] > 2 * level[channel]]
            stronger.sort(key=lambda each: abs(each - channel))  # Neighbours leak the most.
            faintness = level[channel] / strongest
            leak = (
                _in_weak(z, channel, stronger[:_NEAREST], usable, faintness) if stronger else None
            )
        if leak is None and together[channel, twin] > _SHARED:
            leak = _in_twin(z, channel, twin, usable) or _in_ring_down(z, channel, sound, usable)
        if leak is None:
            sound.append(channel)
        else:
            leaks.append(leak)
    return sorted(leaks, key=lambda leak: leak.channel)


def may_leak(size: Floats) -> Bools:
    """For which windows would `find_leaks` try a fit? size[windows, n, m] has the `block_means`."""
    level = size.mean(axis=2)
    scatter = size / level[..., None] - 1
    spread = np.sqrt(np.einsum("wnm,wnm->wn", scatter, scatter) / size.shape[2])
    scatter /= np.where(spread > _ROUNDING * RIPPLE, spread, math.inf)[..., None]
    together = np.triu(scatter @ scatter.swapaxes(1, 2), 1).max(axis=(1, 2)) / size.shape[2]
    weak = _ROUNDING * level.min(axis=1) < WEAK * level.max(axis=1)
    return np.asarray(weak | (together > _ROUNDING * _SHARED))


def _in_weak(
    z: Complexes, channel: int, stronger: list[int], modes: int, faintness: float
) -> Leak | None:
    y, sources = z[:, channel].astype(np.complex128), z[:, stronger].astype(np.complex128)
    copy, fed = _fits(y, sources, modes)
    for fit in fed[:1] if copy.residual > _MUCH * fed[0].residual else (copy, fed[0]):
        if (line := SecondLine.beside(y, fit.fitted)) is None:
            continue
        if line.is_spur():
            y = y - line.tone()
            copy, fed = _fits(y, sources, modes)
            break
        if line.is_harmless() or line.disturbs_an_oscillator(modes):
            return None
        return replace(_leak_of(fit, channel, stronger), own=line.against_channel())
    # A copy is the likelier, unless much more is left of it.
    offset = copy.residual > _MUCH * fed[0].residual
    for fit in (*fed, copy) if offset else (copy, *fed):
        leak = _leak_of(fit, channel, stronger)
        theirs = np.abs(sources[:, stronger.index(next(iter(leak.shares), stronger[0]))])
        neighbours = 2 if len(leak.shares) == 2 else 1
        faint = faintness < FAINT * neighbours and fit.scatter > _NOISELESS
        steady_size = leak.offset > np.abs(fit.fitted).mean() / 2
        # What a poor fit leaves, such as an offset, would hide an oscillator's noise.
        good = fit.residual <= _MUCH / 2 * fed[0].residual and fit.holds()
        suspect = good and (faint or fit.repeats_source())
        if suspect and not _has_life(fit, theirs, steady_size):
            return replace(leak, or_steady=not (leak.offset or fit.follows_source()))
    return None


def _fits(y: Complexes, sources: Complexes, modes: int) -> tuple[Fit, list[Fit]]:
    """As a copy; and as feedthrough, with a copy and without."""
    # Feedthrough keeps its size: at the reference, or following the oscillator that drives it.
    steady = np.column_stack([np.ones(len(y)), np.exp(1j * np.angle(sources[:, 0]))])
    fed = (np.hstack([each, steady]) for each in (sources, np.zeros_like(sources)))
    return Fit.best(y, sources, modes), [Fit.best(y, terms, modes) for terms in fed]


def _has_life(fit: Fit, theirs: Floats, steady_size: bool) -> bool:
    """Is more than noise left? `theirs` is the amplitude of an oscillator that it is fitted to."""
    if fit.is_quiet_beside(theirs):
        return False
    return (
        fit.has_life_beside_feedthrough(theirs) or fit.is_alike(theirs)
        if steady_size
        else fit.has_life()
    )


def _in_twin(z: Complexes, channel: int, twin: int, modes: int) -> Leak | None:
    fit = Fit.best(z[:, channel].astype(np.complex128), z[:, [twin]].astype(np.complex128), modes)
    return _leak_of(copy, channel, [twin]) if (copy := _as_copy(fit)) else None


def _as_copy(fit: Fit) -> Fit | None:
    """The fit outside any transient, if it shows a copy both there and as a whole."""
    if fit.scatter > _UNLIKE or not fit.repeats_source(flat=False):
        return None
    # Gains and delays drift, so what is slow cannot outweigh an exact copy of the fast noise.
    exact = fit.is_quiet_beside(np.abs(fit.fitted))
    copied = exact or (fit.repeats_source() and not fit.has_life())
    if not (copied and fit.holds()):
        return None
    return _as_copy(calm) if (calm := fit.without_transient()) else fit


def _in_ring_down(z: Complexes, channel: int, others: list[int], modes: int) -> Leak | None:
    """A struck resonator has no noise to copy, but a leak of any size copies its decay."""
    y = z[:, channel].astype(np.complex128)
    if not decay_of(y):
        return None
    # All that ring down have amplitudes that go together, so the phase has to pick the source.
    nearest = sorted(others, key=lambda each: abs(each - channel))[:_NEAREST]
    terms = z[:, nearest].astype(np.complex128)
    along = np.abs(np.einsum("t,tk", y.conj(), terms)) / (np.linalg.norm(terms, axis=0) + 1e-300)
    source = int(along.argmax())
    fit = Fit.best(y, terms[:, [source]], modes)
    if not (fit.decays_with_source() and fit.holds()):
        return None
    exact = fit.scatter < RIPPLE or (fit.leaves_no_line() and not fit.has_own_noise())
    return _leak_of(fit, channel, [nearest[source]]) if exact else None


def _leak_of(fit: Fit, channel: int, sources: list[int]) -> Leak:
    """Terms beyond the `sources` are steady."""
    sizes = dict(sorted(fit.sizes.items()))
    shares = {sources[term]: size for term, size in sizes.items() if term < len(sources)}
    offset = math.hypot(*(size for term, size in sizes.items() if term >= len(sources)))
    return Leak(channel, shares, offset, or_another=fit.rivalled and not offset)
