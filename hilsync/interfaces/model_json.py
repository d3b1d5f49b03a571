"""A `Model` as run files, sweeps and scans store it."""

from typing import Any

import numpy as np
import scipy  # Loads each of its packages on first use.

from ..model import Model


def model_to_json(model: Model) -> dict[str, Any]:
    """As stored files hold it.

    A graph is three lists: rows, columns and weights. A fourth holds any imaginary parts.
    """
    topology = model.topology
    if model.layout == "graph":
        edges = scipy.sparse.coo_array(model.weights)
        topology = [edges.row.tolist(), edges.col.tolist(), edges.data.real.tolist()]
        topology += [edges.data.imag.tolist()] if np.iscomplexobj(edges.data) else []
    unequal = {"alpha_offsets": model.alpha_offsets, "rates": model.rates}
    return {
        "frequencies": model.omega.tolist(),
        "topology": topology,
        "K": model.K,
        "gain": model.gain,
        "alpha": model.alpha,
        "beta": model.beta,
        **{key: each.tolist() for key, each in unequal.items() if each is not None},
    }


def model_from_json(data: dict[str, Any]) -> Model:
    omega, topology = data["frequencies"], data["topology"]
    if not isinstance(topology, str):
        rows, columns, weights, *imaginary = topology
        if imaginary:
            weights = np.add(weights, np.multiply(1j, imaginary[0]))
        topology = scipy.sparse.coo_array(
            (weights, (rows, columns)), shape=(len(omega), len(omega))
        )
    unequal = {key: data.get(key) for key in ("alpha_offsets", "rates")}
    return Model(omega, data["alpha"], data["beta"], data["K"], topology, data["gain"], **unequal)
