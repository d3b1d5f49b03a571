"""A first guess at the model, from each oscillator's own equation with every coefficient free."""

from collections.abc import Sequence

import numpy as np

from ..util.arrays import Complexes, Floats
from .rows import POWER, RATIOS, Rows, Undetermined


def free_fit(each: Sequence[Rows]) -> tuple[Complexes, Complexes]:
    """b and each c_nm, and what they leave unexplained. Each block keeps its own frequency."""
    slope, features = (
        np.concatenate([part - part.mean(axis=0) for part in parts])
        for parts in ([rows.slope for rows in each], [rows.features for rows in each])
    )
    real, imaginary = np.hsplit(features[:, RATIOS:], 2)
    columns = np.column_stack([features[:, POWER], real + 1j * imaginary])
    c = np.linalg.lstsq(columns, slope, rcond=None)[0]
    return c, slope - columns @ c


def first_guess(
    rows: Sequence[Sequence[Rows]], weights: Floats, partners: list[list[int]]
) -> tuple[Floats, Floats, Complexes]:
    """The noise [n, 2] of each equation; rate, α, β and K; and each channel's complex gain."""
    n = len(rows)
    noise, size = np.zeros((n, 2)), np.zeros(n)
    own, edges = np.zeros(n, np.complex128), np.zeros((n, n), np.complex128)
    for i, each in enumerate(rows):
        size[i] = np.sqrt(np.concatenate([block.features[:, POWER] for block in each]).mean())
        c, miss = free_fit(each)
        noise[i] = miss.real.std(), miss.imag.std()
        own[i], edges[i, partners[i]] = c[0] * size[i] ** 2, c[1:]
    rate = -float(np.median(own.real))
    if not rate > 0:
        raise Undetermined(
            "the amplitudes show no relaxation: they vary too little beside the noise, "
            "or the signals are not those of self-sustained oscillators"
        )
    linked = weights != 0
    edges *= size / size[:, None] / np.where(linked, weights, 1) / rate
    # There and back along an edge the channels' phases cancel, which leaves a sign to choose.
    both = linked & linked.T
    coupling = np.sqrt(np.mean((edges * edges.T)[both])) if both.any() else edges[linked].mean()
    turns = edges / coupling
    values, vectors = np.linalg.eigh(turns + turns.conj().T)
    # An odd loop tells the sign. Without one, take the channels to be in phase, not inverted.
    told = abs(values[0] + values[-1]) > 0.02 * values[-1]
    flipped = -values[0] > values[-1] if told else turns.sum().real < 0
    coupling = -coupling if flipped else coupling
    guess = np.array([rate, -np.median(own.imag) / rate, coupling.imag, coupling.real])
    channel = size * np.exp(1j * np.angle(vectors[:, 0 if flipped else -1]))
    return np.maximum(noise, 1e-9 * rate), guess, channel
