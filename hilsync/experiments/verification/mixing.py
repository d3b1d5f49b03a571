"""What each channel shows of the others, by regression over all the dwells of a verification."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...util.arrays import Bools, Complexes, Floats
from .dwell import Dwell, own_rates, power_spectrum

_WEAKER = 0.5
"""Only a channel below this share of another's amplitude is taken for a mixture of several."""
_MOST_SOURCES = 3
_LINE = 15.0
"""Times the upper quartile of the bins around it, which is 21 times the mean power of noise."""
_NEAR_BINS = 32
_STEADY = 1.5
"""⟨|z|⁴⟩/⟨|z|²⟩² is 2 for noise and 1 for an oscillator, however broad its line. This is 3.8 dB."""
_NOISY = 1.85
"""The same at −2 dB. Over many dwells, noise alone stays above it."""
_FEWEST = 96
"""Independent samples, of which noise falls below `_STEADY` in under one dwell of a thousand."""
_LINEARITY = 1e-3
"""No readout copies a signal more faithfully than this."""
_WANDER = 3.0
"""About how far a frequency strays within a dwell, in errors of its mean."""
_STEADIER = 0.4
"""A leak is taken out if that cuts the swings of the channel's amplitude to this share."""
_ROUND = 0.8
"""|⟨exp(iΔθ)⟩| below which a phase has gone far enough round to show the circle's centre."""
_ITERATIONS = 12


@dataclass(frozen=True)
class Copy:
    """All that a channel shows, apart from noise. With neither part, it is silent."""

    shares: dict[int, float]
    """Of each other channel that shows in it."""
    feedthrough: bool
    """A steady tone at the reference."""

    @property
    def silent(self) -> bool:
        return not (self.shares or self.feedthrough)


@dataclass(frozen=True)
class Mixing:
    copies: dict[int, Copy]
    """The channels that have shown nothing of their own. A stiff lock may still be among them."""
    weak: Bools
    hidden: dict[int, tuple[list[int], Complexes]]
    """For an oscillator under a leak: the sources, and the weight of each."""

    def removed(self, dwell: Dwell) -> Dwell:
        if not self.hidden:
            return dwell
        z, columns = dwell.z.copy(), _with_reference(dwell.z)
        for index, (sources, weights) in self.hidden.items():
            z[:, index] -= columns[:, sources] @ weights
        return replace(dwell, z=z)


def find_mixing(dwells: Sequence[Dwell]) -> Mixing:
    """A source is a channel's index, or the number of channels for the reference."""
    columns = [_with_reference(dwell.z) for dwell in dwells]
    gram = np.sum([each.conj().T @ each for each in columns], axis=0) / sum(map(len, columns))
    n, size = len(gram) - 1, np.sqrt(gram.diagonal().real)
    reference = [n] if dwells[0].frequency_hz is None else []
    # A delay turns a copy's phase as the frequency moves, which no fixed weight can follow.
    rates, errors = np.array([own_rates(dwell) for dwell in dwells]).swapaxes(0, 1)
    delay_s = max(dwell.delay_s for dwell in dwells)
    turn, wander = np.ptp(rates, axis=0) * delay_s, _WANDER * np.median(errors, axis=0) * delay_s
    silent = [i for i in range(n) if _only_noise(dwells, i, [], np.zeros(0, complex), 0.0, 0.0)]
    copies, hidden = {i: Copy({}, False) for i in silent}, {}
    for i in sorted(set(range(n)) - set(silent)):
        others = [j for j in range(n) if j != i and j not in silent]
        stronger = [j for j in others if size[i] < _WEAKER * size[j]]
        tried = list(_explanations(gram, i, others, stronger, reference))
        for sources in tried:
            weights = _weights(gram, i, sources)
            shares = {j: abs(w) for j, w in zip(sources, weights.tolist(), strict=True) if j < n}
            shown = np.array([shares.get(j, 0.0) for j in range(n)]) * size[:n]
            allowed = _LINEARITY * size[i] + shown @ wander
            if _only_noise(dwells, i, sources, weights, allowed, shown @ turn):
                copies[i] = Copy(shares, n in sources)
                break
        else:
            for sources in (each for each in tried if set(each) <= {n, *stronger} and stronger):
                z = np.concatenate([each[:, [i, *sources]] for each in columns])
                if (found := _under_leak(z[:, 0], z[:, 1:])) is not None:
                    hidden[i] = sources, found
                    break
    return Mixing(copies, size[:n] < _WEAKER * size[:n].max(), hidden)


def _with_reference(z: Complexes) -> Complexes:
    return np.column_stack([z, np.ones(len(z))])


def _weights(gram: Complexes, index: int, sources: list[int]) -> Complexes:
    return np.asarray(np.linalg.lstsq(gram[np.ix_(sources, sources)], gram[sources, index])[0])


def _explanations(
    gram: Complexes, index: int, others: list[int], stronger: list[int], reference: list[int]
) -> Iterator[list[int]]:
    """Sets of sources, the simplest first. Each adds the channel that explains the most."""

    def explained(sources: list[int]) -> float:
        return float((gram[index, sources] @ _weights(gram, index, sources)).real)

    if reference:
        yield reference
    chosen: list[int] = []
    candidates = stronger or others
    while candidates and len(chosen) < _MOST_SOURCES:
        chosen = [*chosen, max(candidates, key=lambda j: explained([*chosen, j, *reference]))]
        yield chosen
        if reference:
            yield chosen + reference
        candidates = [j for j in stronger if j not in chosen]


def _only_noise(
    dwells: Sequence[Dwell],
    index: int,
    sources: list[int],
    weights: Complexes,
    allowed: float,
    slack: float,
) -> bool:
    """One dwell in many may show a line by chance. An oscillator shows in two at least.

    No line under `allowed` counts, and each dwell's weights may be off by `slack` of signal.
    """
    lines, residues = 0, []
    for dwell in dwells:
        own = dwell.z[:, index]
        columns = _with_reference(dwell.z)[:, sources]
        left = own - columns @ weights
        if slack and np.abs(turned := columns @ np.linalg.lstsq(columns, left)[0]).mean() < slack:
            left -= turned
        if dwell.frequency_hz is None:
            power = power_spectrum(left[:, None])[:, 0]
            near = power.take(power.argmax() + np.arange(-_NEAR_BINS, _NEAR_BINS), mode="wrap")
            sharp = power.max() > max(_LINE * np.quantile(near, 0.75), allowed**2)
            lines += bool(sharp or _broad_line(left, int(power.argmax()), allowed))
        else:
            left = left * np.exp(-1j * np.angle(own))
            steady = abs(left.mean()) ** 2 > max(2 * _LINE * left.var() / len(left), allowed**2)
            lines += bool(steady)
            residues.append(left)
        if lines >= min(2, len(dwells)):
            return False
    # Records alias a beat, so that only its steady amplitude tells it from noise.
    return not (residues and _steady(np.concatenate(residues), allowed))


def _broad_line(z: Complexes, peak: int, allowed: float) -> bool:
    """A steady amplitude, in any of some ever narrower bands around the spectrum's peak."""
    z = z * np.exp(-2j * np.pi * peak * np.arange(len(z)) / len(z))
    while len(z) >= _FEWEST:
        if _steady(z, allowed):
            return True
        z = (z[:-1:2] + z[1::2]) / 2
    return False


def _steady(z: Complexes, allowed: float) -> bool:
    power = np.abs(z) ** 2
    return bool(power.mean() > allowed**2 and np.mean(power**2) < _STEADY * power.mean() ** 2)


def _under_leak(own: Complexes, sources: Complexes) -> Complexes | None:
    """The sources' weights, if taking them out leaves a steady amplitude that turns by itself."""
    inverse = np.linalg.pinv(sources)
    weights = inverse @ own
    for _ in range(_ITERATIONS):  # Least squares alone is biased unless the beats are whole.
        left = own - sources @ weights
        weights = inverse @ (own - np.abs(left).mean() * np.exp(1j * np.angle(left)))
    left = own - sources @ weights
    together = np.abs(np.exp(1j * np.angle(left[:, None] * sources.conj())).mean(axis=0)).max()
    steadier = _swing(left) < _STEADIER * _swing(own)
    power = np.abs(left) ** 2
    found = together < _ROUND and steadier and np.mean(power**2) < _NOISY * power.mean() ** 2
    return weights if found else None


def _swing(z: Complexes) -> float:
    """The variation of |z| that lasts from one sample to the next, so without white noise."""
    size: Floats = np.abs(z) - np.abs(z).mean()
    return math.sqrt(max(float(np.mean(size[1:] * size[:-1])), 0.0))
