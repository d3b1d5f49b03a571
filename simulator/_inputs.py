"""What both integrators need from a model and a starting state."""

import numpy as np
from numpy.typing import ArrayLike

from hilsync.errors import InputError
from hilsync.model import LIMITER_KNEE, Model, rates_of
from hilsync.util.arrays import Array, Complexes, Floats

MAX_AMPLITUDE = 1e3
MAX_WORK = 1e13
"""Oscillator-steps in one request: most of a day on one core."""


def initial_state(model: Model, z0: ArrayLike) -> Complexes:
    try:
        z = np.array(z0, dtype=np.complex128)
    except (TypeError, ValueError, OverflowError):
        raise InputError("must hold complex numbers only", "z0") from None
    if z.shape != (model.size,):
        raise InputError(f"has shape {z.shape}; the model has {model.size} oscillators", "z0")
    if not (np.abs(z) <= MAX_AMPLITUDE).all():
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


def knee(model: Model) -> float:
    """The kernels' switch between their two plain gain laws: zero for van der Pol."""
    return LIMITER_KNEE if model.gain == "limiter" else 0.0


def gain_constants(model: Model) -> tuple[float, float, float]:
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


def edges(model: Model) -> tuple[Array, Array, Floats]:
    """Re W by rows, or nothing for the mean field. Unsigned indices spare a wrap-around check."""
    if model.layout == "all":
        return np.zeros(0, np.uint32), np.zeros(0, np.uint32), np.zeros(0)
    w = model.weights
    return (
        w.indptr.astype(np.uint32),
        w.indices.astype(np.uint32),
        np.ascontiguousarray(w.data.real),
    )


def imaginary_edges(model: Model) -> Floats | None:
    """Im W in the order of `edges`, if any edge has a phase."""
    if model.layout != "graph" or not np.iscomplexobj(model.weights.data):
        return None
    return np.array(model.weights.data.imag)
