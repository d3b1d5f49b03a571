"""A first guess at the model, from each oscillator's own equation with every coefficient free."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from ..util.arrays import Complexes, Floats
from .equation import POWER, RATIOS, Partners
from .windows import Undetermined

Rows = tuple[Complexes, Complexes]
"""One oscillator's slopes and columns in one block."""
_ONE_WAY = 0.2
"""Edges whose product there and back is below this share of their square have no way back."""
_NO_WAY = 0.03
"""Of the strongest edge. A weaker one tells too little of the phase."""


@dataclass(frozen=True)
class Guess:
    rate_per_s: float
    alpha: float
    coupling: complex
    phase: Floats
    """Each channel's."""
    noise: Floats
    """[oscillators, 2]: what the amplitude's and the phase's equations leave unexplained."""
    one_way: bool = False
    """No edge has a way back, not even round a loop. Any phase of theirs could be a channel's."""


def free_fit(each: Sequence[Rows]) -> tuple[Complexes, Complexes]:
    """The coefficients of r² and of each ratio, and what they leave. Each block has its own ω."""
    slope, columns = (
        np.concatenate([part - part.mean(axis=0) for part in parts if len(part)])
        for parts in zip(*each, strict=True)
    )
    columns = np.column_stack([columns[:, POWER], np.hsplit(columns[:, RATIOS:], 2)[0]])
    c = np.linalg.lstsq(columns, slope, rcond=None)[0]
    return c, slope - columns @ c


def first_guess(rows: Sequence[Sequence[Rows]], weights: Floats, partners: Partners) -> Guess:
    n = len(rows)
    noise, own, edges = np.zeros((n, 2)), np.zeros(n, complex), np.zeros((n, n), complex)
    for i, each in enumerate(rows):
        c, miss = free_fit(each)
        noise[i] = miss.real.std(), miss.imag.std()
        own[i], edges[i, partners[i]] = c[0], c[1:]
    rate = -float(np.median(own.real))
    if not rate > 0:
        raise Undetermined(
            "the amplitudes show no relaxation: they vary too little beside the noise, a slow "
            "filter hides it (see --time-constant), or these are no self-sustained oscillators"
        )
    linked = weights != 0
    edges /= np.where(linked, weights, 1) * rate
    alpha, noise = -float(np.median(own.imag)) / rate, np.maximum(noise, 1e-9 * rate)
    present = np.abs(edges) > _NO_WAY * np.abs(edges).max()
    if present.sum() == n - csgraph.connected_components(present, directed=False)[0]:
        return Guess(rate, alpha, complex(edges[linked].mean()), np.zeros(n), noise, True)
    # There and back along an edge the channels' phases cancel, which leaves a sign to choose.
    square = np.mean((edges * edges.T)[linked])
    two_way = abs(square) > _ONE_WAY * np.mean(np.abs(edges[linked]) ** 2)
    coupling = np.sqrt(square) if two_way else edges[linked].mean()
    turns = edges / coupling
    values, vectors = np.linalg.eigh(turns + turns.conj().T)
    # An odd loop tells the sign. Without one, take the channels to be in phase, not inverted.
    told = has_odd_loop(weights) and abs(values[0] + values[-1]) > 0.02 * values[-1]
    flipped = -values[0] > values[-1] if told else turns.sum().real < 0
    channel = vectors[:, 0 if flipped else -1]
    phase = np.angle(channel * channel[0].conjugate())
    return Guess(rate, alpha, complex(-coupling if flipped else coupling), phase, noise)


def has_odd_loop(weights: Floats) -> bool:
    """If not, inverting every second channel looks exactly like reversing the coupling."""
    linked = (weights != 0) | (weights.T != 0)
    values = np.linalg.eigvalsh(linked.astype(float))
    return bool(values[0] + values[-1] > 1e-9)
