"""What both integrators need from a model and a starting state."""

import numpy as np
from numpy.typing import ArrayLike

from hilsync.errors import InputError
from hilsync.model import LIMITER_KNEE, Model, rates_of
from hilsync.util.arrays import Array, Complexes

MAX_AMPLITUDE = 1e3
MAX_WORK = 1e13
"""Oscillator-steps in one request: most of a day on one core."""
NO_TIME = 1e-100
"""Nothing moves in less than this, and the kernels' units would overflow."""

Graph = tuple[Array, Array, Array]
"""A sparse matrix: where each row starts, and each entry's column and weight."""
Law = tuple[float, float, float]


def initial_state(model: Model, z0: ArrayLike) -> Complexes:
    try:
        z = np.array(z0, dtype=np.complex128)
    except (TypeError, ValueError, OverflowError):
        raise InputError("must hold complex numbers only", "z0") from None
    if z.shape != (model.size,):
        raise InputError(f"has shape {z.shape}; the model has {model.size} oscillators", "z0")
    # The total power settles nearly every case, in a third of the time.
    if not (np.vdot(z, z).real <= MAX_AMPLITUDE**2 or np.abs(z).max() <= MAX_AMPLITUDE):
        raise InputError(f"amplitudes must be finite and at most {MAX_AMPLITUDE:g}", "z0")
    return z


def check_work(model: Model, steps: float, field: str) -> None:
    """Refuse a run that would never end in practice."""
    if steps * max(model.size, 16) > MAX_WORK:
        raise InputError(
            f"this needs {steps:.1e} steps of {model.size:,} oscillators, which would take days; "
            "shorten the time, or reduce the array, α, β or the frequency spread "
            "(a Lorentzian needs a cut-off)",
            field,
        )


def steps_at_once(model: Model) -> int:
    """Compiled code cannot be interrupted, so a longer stretch goes in parts."""
    return max(1, 50_000_000 // max(model.size, 16))


def gain_constants(model: Model) -> Law:
    """`gain_law` without a branch: u, the least q², and the most that 1 − |z|² counts for."""
    u, least = model.limiting, LIMITER_KNEE**2
    return u, least, (1 - least) / max(u, 0.5)


def largest_alpha(model: Model) -> float:
    return abs(model.alpha) if model.alpha_offsets is None else float(np.abs(model.alphas).max())


def check_live(model: Model, largest: float, who: str, omega_key: str) -> None:
    """Refuse a model with any term beyond what `who` can follow in real time."""
    pull = max(1.0, model.reach)  # A matrix's weights multiply the coupling.
    sizes = {
        "alpha": model.alphas[np.abs(model.alphas).argmax()],
        "rates": rates_of(model).max(),
        "beta": model.beta * pull,
        "K": model.K * pull,
        omega_key: np.abs(model.omega).max(),
    }
    for key, size in sizes.items():
        if abs(size) > largest:
            raise InputError(f"reaches {size:g}; {who} takes ±{largest:g}", key)


def edges(model: Model) -> Graph:
    """W by rows, or nothing for the mean field. Unsigned indices spare a wrap-around check."""
    n = model.size
    if model.layout == "all":
        return np.zeros(0, np.uint32), np.zeros(0, np.uint32), np.zeros(0)
    if model.layout == "graph" or n < 3:
        starts, sources, weights = model.weights.indptr, model.weights.indices, model.weights.data
    else:  # A drifting array has a new model for every block, and no time to build a matrix.
        cut = int(model.layout == "chain")
        sources = (np.arange(n)[:, None] + (-1, 1)).ravel()[cut : 2 * n - cut] % n
        starts = np.clip(2 * np.arange(n + 1) - cut, 0, sources.size)
        weights = np.full(sources.size, 0.5)
    return starts.astype(np.uint32), sources.astype(np.uint32), weights


def has_phases(model: Model) -> bool:
    """Some edge shifts the phase."""
    return model.layout == "graph" and np.iscomplexobj(model.weights.data)
