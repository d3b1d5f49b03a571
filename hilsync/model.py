"""The array as the amplitude equation describes it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # Loads each of its packages on first use.
from numpy.typing import ArrayLike

from .errors import InputError, number, one_of
from .util.arrays import Array, Floats

MAX_OSCILLATORS = 1_000_000
MAX_PARAMETER = 1e6
TOPOLOGIES = ("all", "ring", "chain")
GAINS = ("vdp", "limiter", "soft")
_LIMITING = dict(zip(GAINS, (0.0, 1.0, 2 / 3), strict=True))
"""At ⅔ the gain is close to that of a saturating amplifier, 4/(1 + |z|²) − 2."""

LIMITER_KNEE = 0.05
"""Below this |z| the limiter's gain stops rising, so that it is finite at z = 0."""

Gain = str | float
"""A gain law: one of `GAINS`, or its limiting u, from 0 (van der Pol) to 1 (the limiter)."""


@dataclass(frozen=True, init=False, eq=False)
class Model:
    """An array as the amplitude equation describes it, for the simulator and the theory.

    The complex amplitude z_n of each oscillator follows, in slow time τ::

        dz_n/dτ = i(ω_n − α_n|z_n|²) z_n + ρ_n g(|z_n|) z_n + (K + iβ) Σ_m W_nm (z_m − z_n)

    Everything is in model units: a free oscillator has an amplitude of 1, and a frequency is in
    radians for each unit of τ. Multiply it by the relaxation rate over 2π to get hertz.

    A model never changes, and `dataclasses.replace` makes a variant. The parameters are also its
    attributes.

    Parameters
    ----------
    omega
        The natural frequency ω_n of each oscillator, for up to a million of them.
    alpha
        The pulling α: one number, or one for each oscillator. The attribute is their mean. With a
        positive α the frequency falls as the amplitude grows, as for a softening spring.
    beta
        The reactive coupling β.
    K
        The dissipative coupling.
    topology
        The weights W: "all" (1/N for each edge), "ring" or "chain" (½ for each neighbour), or the
        matrix itself, dense or sparse. W[n][m] acts on n from m. It need not be symmetric, and is
        complex where an edge shifts the phase.
    gain
        The gain law g: "vdp" (van der Pol) is `1 − |z|²`, and "limiter" is `2(1/|z| − 1)`. A number
        u from 0 to 1 gives the laws between these two, `(2/u)(1/q − 1)` with `q² = 1 − u + u|z|²`,
        and "soft" is u = ⅔.
    alpha_offsets
        How far each α_n lies from `alpha`, so that another `alpha` moves all alike. A list given as
        `alpha` sets this. None if the oscillators share one α.
    rates
        Each oscillator's relaxation rate ρ_n, as a multiple of the one that defines slow time.
        None if all are 1.

    Raises
    ------
    InputError
        If a value is not finite or is out of range, or a list or matrix has the wrong size.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from hilsync import Model
    >>> chain = Model([-0.2, 0.0, 0.3], alpha=1.5, beta=0.4, topology="chain")
    >>> chain.weights.toarray()
    array([[0. , 0.5, 0. ],
           [0.5, 0. , 0.5],
           [0. , 0.5, 0. ]])
    >>> replace(chain, beta=0.8).beta
    0.8
    """

    omega: Floats
    alpha: float
    beta: float
    K: float
    topology: Any
    gain: Gain
    alpha_offsets: Floats | None
    rates: Floats | None

    def __init__(
        self,
        omega: ArrayLike,
        alpha: ArrayLike,
        beta: float,
        K: float = 0.0,
        topology: Any = "all",
        gain: Gain = "vdp",
        *,
        alpha_offsets: ArrayLike | None = None,
        rates: ArrayLike | None = None,
    ) -> None:
        omega = frequencies(omega)
        mean: Any = alpha
        if isinstance(alpha, list | tuple) or np.ndim(alpha):
            each = _one_each("alpha", alpha, omega.size, -MAX_PARAMETER)
            mean = each.mean()
            alpha_offsets = each - mean if np.ptp(each) else None
        if alpha_offsets is not None:
            alpha_offsets = _one_each("alpha_offsets", alpha_offsets, omega.size, -MAX_PARAMETER)
        if rates is not None:
            rates = _one_each("rates", rates, omega.size, 1 / MAX_PARAMETER)
        self.__dict__.update(
            omega=omega,
            alpha=parameter("alpha", mean),
            beta=parameter("beta", beta),
            K=parameter("K", K),
            topology=(
                one_of("topology", topology, TOPOLOGIES)
                if isinstance(topology, str)
                else _graph(topology, omega.size)
            ),
            gain=checked_gain(gain),
            alpha_offsets=alpha_offsets if np.any(alpha_offsets) else None,
            rates=None if rates is None or np.all(np.equal(rates, 1)) else rates,
        )

    @property
    def alphas(self) -> Floats:
        """The pulling α_n of each oscillator."""
        offsets = np.zeros(self.size) if self.alpha_offsets is None else self.alpha_offsets
        return self.alpha + offsets

    @property
    def alike(self) -> bool:
        """Whether the oscillators differ in nothing but their natural frequencies."""
        return self.alpha_offsets is None and self.rates is None

    @property
    def limiting(self) -> float:
        """The gain law's u, which is 0 for van der Pol, and 1 for the limiter."""
        return limiting_of(self.gain)

    @property
    def size(self) -> int:
        """The number of oscillators, N."""
        return self.omega.size

    @property
    def layout(self) -> str:
        """The topology's name, or "graph" for a matrix."""
        return self.topology if isinstance(self.topology, str) else "graph"

    @cached_property
    def weights(self) -> scipy.sparse.csr_array[Any]:
        """W as a sparse matrix, without its diagonal, which cancels.

        It is real unless some edge has a phase of its own. All-to-all coupling takes N² entries.
        """
        n = self.size
        if self.layout == "graph":
            return scipy.sparse.csr_array(self.topology)
        if self.layout == "all":
            return _graph(np.full((n, n), 1 / n), n)
        left = np.arange(n if self.layout == "ring" else n - 1)
        edges = scipy.sparse.coo_array(
            (np.full(left.size, 0.5), (left, (left + 1) % n)), shape=(n, n)
        )
        return _graph(edges + edges.T, n)

    @cached_property
    def degree(self) -> Array:
        """Σ_m W_nm for each oscillator. All-to-all, it includes m = n, as the mean field does."""
        if self.layout == "graph":
            return np.asarray(self.weights.sum(axis=1))
        degree = np.ones(self.size)
        if self.layout == "chain" or (self.layout == "ring" and self.size == 1):
            degree[0] -= 0.5
            degree[-1] -= 0.5
        return degree

    @cached_property
    def connected(self) -> bool:
        """Whether edges of over a tenth of the strongest join every oscillator to the rest."""
        if self.layout != "graph":
            return True
        sizes = abs(self.weights)
        parts, _ = scipy.sparse.csgraph.connected_components(sizes > 0.1 * sizes.max(), False)
        return int(parts) == 1

    @cached_property
    def reach(self) -> float:
        """The largest `Σ_m |W_nm|`, which is how hard unit coupling can pull on one oscillator."""
        sums = abs(self.weights).sum(axis=1) if self.layout == "graph" else self.degree
        return float(sums.max())


def checked_gain(gain: Gain) -> Gain:
    """By its name, where it has one. A number may come as text, from the command line."""
    if isinstance(gain, str):
        try:
            gain = float(gain)
        except ValueError:
            return one_of("gain", str(gain), GAINS)
    u = number("gain", gain, 0, 1)
    return next((name for name, named in _LIMITING.items() if u == named), u)


def limiting_of(gain: Gain) -> float:
    gain = checked_gain(gain)
    return _LIMITING[gain] if isinstance(gain, str) else gain


def rates_of(model: Model) -> Floats:
    """Each ρ_n, in a new array."""
    return np.ones(model.size) if model.rates is None else model.rates.copy()


def gain_law(limiting: Array | float, power: Floats) -> tuple[Floats, Floats]:
    """g and dg/d|z|² at |z|² = `power`, for a `limiting` of u:

        g = (2/u)(1/q − 1) = 2(1 − |z|²)/(q + q²),    q² = 1 − u + u|z|²

    This is a limiter whose corner is rounded. At every u, |z| = 1 is steady and relaxes at rate 2.
    """
    square = 1 + limiting * (power - 1)
    flat = square < LIMITER_KNEE**2
    q = np.sqrt(np.maximum(square, LIMITER_KNEE**2))
    below = np.where(flat, (1 - q**2) / np.where(flat, limiting, 1), 1 - power)
    return 2 * below / (q + q**2), np.where(flat, 0.0, -(q**-3))


def parameter(field: str, value: float) -> float:
    """A checked α, β or K."""
    return number(field, value, -MAX_PARAMETER, MAX_PARAMETER)


def frequencies(values: ArrayLike, field: str = "omega") -> Floats:
    """A checked, read-only copy of a list of ω."""
    omega = _real(values, field)
    if omega.ndim != 1 or not 1 <= omega.size <= MAX_OSCILLATORS:
        raise InputError(
            f"has shape {omega.shape}; give a flat list of 1 to {MAX_OSCILLATORS:,} frequencies",
            field,
        )
    wrong = np.flatnonzero(~(np.abs(omega) <= 1e9))
    if wrong.size:
        raise InputError(
            f"entry {wrong[0] + 1} is {omega[wrong[0]]:g}; give finite numbers within ±1e9", field
        )
    omega.flags.writeable = False
    return omega


def _one_each(field: str, values: ArrayLike, n: int, least: float) -> Floats:
    each = _real(values, field)
    if each.shape != (n,):
        raise InputError(f"has shape {each.shape}; give one for each of {n} oscillators", field)
    if not ((each >= least) & (each <= MAX_PARAMETER)).all():
        raise InputError(f"must be finite, from {least:g} to {MAX_PARAMETER:g}", field)
    each.flags.writeable = False
    return each


def _real(values: Any, field: str) -> Floats:
    try:
        if not np.iscomplexobj(values):
            return np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError("must hold real numbers only, in rows of equal length", field)


def _weights(values: Any) -> Array:
    try:
        weights = np.array(values, dtype=np.complex128)
    except (TypeError, ValueError, OverflowError):
        raise InputError("must hold numbers only, in rows of equal length", "topology") from None
    return weights if weights.imag.any() else weights.real.copy()


def _graph(matrix: Any, n: int) -> scipy.sparse.csr_array[Any]:
    if not scipy.sparse.issparse(matrix):
        matrix = _weights(matrix)
    if matrix.shape != (n, n):
        raise InputError(
            f"has shape {matrix.shape}; {n} oscillators need a {n}×{n} matrix", "topology"
        )
    entries = scipy.sparse.coo_array(matrix)
    data = _weights(entries.data)
    if not (np.abs(data) <= MAX_PARAMETER).all():
        raise InputError(f"weights must be finite and within ±{MAX_PARAMETER:g}", "topology")
    keep = (entries.row != entries.col) & (data != 0)
    return scipy.sparse.csr_array(
        (data[keep], (entries.row[keep], entries.col[keep])), shape=(n, n)
    )
