"""The paper's locking force for the present mean field, and each oscillator's place on it."""

import math
from dataclasses import dataclass

import numpy as np

from ..analysis import Snapshot
from ..model import Model
from ..theory.force import LockingForce, locking_force
from ..util.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class ForceData:
    curve: LockingForce
    theta: Floats
    """Each oscillator's phase from the order parameter's."""
    detuning: Floats
    """ω − α − β − Ω. A locked oscillator of an all-to-all array has this equal to F(θ)."""
    exact: bool


def force_data(
    snapshot: Snapshot, model: Model, factor: Complexes | float, zero_hz: float, rate_per_s: float
) -> ForceData | None:
    """z·`factor` is in the model's units, and ω = 0 at `zero_hz`. None without a mean field."""
    z = snapshot.z * factor
    psi, rotation = z.mean(), (snapshot.order_omega - 2 * math.pi * zero_hz) / rate_per_s
    if not (math.isfinite(rotation) and abs(model.beta * psi) > 1e-6):
        return None
    return ForceData(
        locking_force(model.alpha, model.beta * abs(psi), model.gain, 241),
        np.angle(z / psi),
        model.omega - model.alphas - model.beta - rotation,
        exact=model.layout == "all" and model.alike and abs(model.K) < 0.01,
    )
