"""The array as the amplitude equation describes it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .errors import InputError, number, one_of
from .util.arrays import Floats

MAX_OSCILLATORS = 1_000_000
MAX_PARAMETER = 1e6
TOPOLOGIES = ("all", "ring", "chain")
GAINS = ("vdp", "limiter")

LIMITER_KNEE = 0.05
"""Below this |z| the limiter's gain stops rising, so that it is finite at z = 0."""


@dataclass(frozen=True, init=False, eq=False)
class Model:
    """dz_n/dτ = i(ω_n − α|z_n|²) z_n + g(|z_n|) z_n + (K + iβ) Σ_m W_nm (z_m − z_n)

    `topology` sets W: "all" (1/N), "ring" or "chain" (½ for each neighbour), or the matrix itself,
    dense or sparse. `gain` sets g: "vdp" is 1 − |z|², "limiter" is 2(1/|z| − 1).

    A model never changes; `dataclasses.replace` makes a variant.
    """

    omega: Floats
    alpha: float
    beta: float
    K: float
    topology: Any
    gain: str

    def __init__(
        self,
        omega: ArrayLike,
        alpha: float,
        beta: float,
        K: float = 0.0,
        topology: Any = "all",
        gain: str = "vdp",
    ) -> None:
        omega = frequencies(omega)
        self.__dict__.update(
            omega=omega,
            alpha=parameter("alpha", alpha),
            beta=parameter("beta", beta),
            K=parameter("K", K),
            topology=(
                one_of("topology", topology, TOPOLOGIES)
                if isinstance(topology, str)
                else _graph(topology, omega.size)
            ),
            gain=one_of("gain", gain, GAINS),
        )

    @property
    def size(self) -> int:
        return self.omega.size

    @property
    def layout(self) -> str:
        """The topology's name, or "graph" for a matrix."""
        return self.topology if isinstance(self.topology, str) else "graph"

    @cached_property
    def weights(self) -> "sparse.csr_array[np.float64]":
        """W without its diagonal, which cancels. All-to-all coupling takes N² entries here."""
        n = self.size
        if self.layout == "graph":
            return sparse.csr_array(self.topology)
        if self.layout == "all":
            return _graph(np.full((n, n), 1 / n), n)
        left = np.arange(n if self.layout == "ring" else n - 1)
        edges = sparse.coo_array((np.full(left.size, 0.5), (left, (left + 1) % n)), shape=(n, n))
        return _graph(edges + edges.T, n)

    @cached_property
    def degree(self) -> Floats:
        """Σ_m W_nm. For all-to-all coupling the sum includes m = n, as the mean field does."""
        if self.layout == "all":
            return np.ones(self.size)
        return np.asarray(self.weights.sum(axis=1), dtype=np.float64)

    @cached_property
    def reach(self) -> float:
        """The largest Σ_m |W_nm|: how hard unit coupling can pull on one oscillator."""
        return 1.0 if self.layout == "all" else float(abs(self.weights).sum(axis=1).max())


def model_to_json(model: Model) -> dict[str, Any]:
    """As stored files hold it. A graph is three lists: rows, columns and weights."""
    topology = model.topology
    if model.layout == "graph":
        edges = sparse.coo_array(model.weights)
        topology = [edges.row.tolist(), edges.col.tolist(), edges.data.tolist()]
    return {
        "frequencies": model.omega.tolist(),
        "topology": topology,
        "K": model.K,
        "gain": model.gain,
        "alpha": model.alpha,
        "beta": model.beta,
    }


def model_from_json(data: dict[str, Any]) -> Model:
    omega, topology = data["frequencies"], data["topology"]
    if not isinstance(topology, str):
        rows, columns, weights = topology
        topology = sparse.coo_array((weights, (rows, columns)), shape=(len(omega), len(omega)))
    return Model(omega, data["alpha"], data["beta"], data["K"], topology, data["gain"])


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


def _real(values: Any, field: str) -> Floats:
    try:
        if not np.iscomplexobj(values):
            return np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError("must hold real numbers only, in rows of equal length", field)


def _graph(matrix: Any, n: int) -> "sparse.csr_array[np.float64]":
    if not sparse.issparse(matrix):
        matrix = _real(matrix, "topology")
    if matrix.shape != (n, n):
        raise InputError(
            f"has shape {matrix.shape}; {n} oscillators need a {n}×{n} matrix", "topology"
        )
    entries = sparse.coo_array(matrix)
    data = _real(entries.data, "topology")
    if not (np.abs(data) <= MAX_PARAMETER).all():
        raise InputError(f"weights must be finite and within ±{MAX_PARAMETER:g}", "topology")
    keep = (entries.row != entries.col) & (data != 0)
    return sparse.csr_array((data[keep], (entries.row[keep], entries.col[keep])), shape=(n, n))
