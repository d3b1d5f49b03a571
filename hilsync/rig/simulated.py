"""A rig that simulates a given model live."""

import json
from typing import Any

from ..model import Model
from .load import Rig, rig_from

_MOST_AT_FULL_PACE, _SLOWER = 64, 0.015
"""A larger array is paced as the demo of 1,000 is, so that one core keeps up."""


def simulated_rig(model: Model, seed: int = 0) -> Rig:
    """The amplitude equation with no noise or drift, as `hilsync simulate` integrates it."""
    device: dict[str, Any] = {
        "driver": "simulator",
        "equation": "amplitude",
        "n": model.size,
        "alpha": model.alpha,
        "beta": model.beta,
        "K": model.K,
        "gain": model.gain,
        "seed": seed,
        **dict.fromkeys(("thermal_noise", "drift", "readout_noise"), 0),
        **({"speed": _SLOWER} if model.size > _MOST_AT_FULL_PACE else {}),
        "frequencies": model.omega.tolist(),
    }
    # These values are the same in JSON as in TOML, and tomlkit is slow over a long list.
    lines = ["[array]", f'topology = "{model.layout}"', "", "[devices.sim]"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in device.items()]
    tables = {"array": {"topology": model.layout}, "devices": {"sim": device}}
    return rig_from(tables, "\n".join(lines) + "\n")
