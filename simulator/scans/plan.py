"""What a scan is asked to do. Its numbers depend on this and on nothing else."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hilsync.errors import InputError, number, whole
from hilsync.interfaces.model_json import model_from_json, model_to_json
from hilsync.model import Model, parameter
from hilsync.theory.units import HILSYNC, Units, units_named

from .._inputs import check_work
from ..amplitude import AmplitudeArray
from ..steady import SHORTEST_WINDOW

MOST_POINTS = 1_000_000


@dataclass(frozen=True, eq=False)
class Plan:
    model: Model
    """Its own α and β are not used."""
    alphas: tuple[float, ...]
    betas: tuple[float, ...]
    settle: float
    time: float
    seed: int
    named: Sequence[Any] | None = None
    """The arguments of `distribution`, if there was one. Only the figure's theory uses them."""
    units: Units = HILSYNC
    """Of the result. The plan itself, and the file, are in hilsync's own."""

    @classmethod
    def checked(
        cls,
        model: Model,
        alphas: ArrayLike,
        betas: ArrayLike,
        settle: float,
        time: float,
        seed: int,
    ) -> "Plan":
        plan = cls(
            replace(model, alpha=0.0, beta=0.0),
            _axis("alpha", alphas, 1),
            _axis("beta", betas, 2),
            number("settle", settle, 0),
            number("time", time, SHORTEST_WINDOW),
            whole("seed", seed, 0, 2**63),
        )
        points = len(plan.alphas) * len(plan.betas)
        if points > MOST_POINTS:
            raise InputError(f"makes {points:,} points; the limit is {MOST_POINTS:,}", "beta")
        hardest = replace(model, alpha=max(plan.alphas, key=abs), beta=max(plan.betas, key=abs))
        step = AmplitudeArray(hardest, np.ones(model.size)).safe_step()
        check_work(model, (plan.settle + plan.time) / step, "time")
        return plan

    def to_json(self) -> dict[str, Any]:
        return model_to_json(self.model) | {
            "alpha": list(self.alphas),
            "beta": list(self.betas),
            "settle": self.settle,
            "time": self.time,
            "seed": self.seed,
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Plan":
        model = model_from_json(data | {"alpha": 0, "beta": 0})
        plan = cls.checked(model, *(data[k] for k in ("alpha", "beta", "settle", "time", "seed")))
        units = units_named(data.get("units", HILSYNC.name))
        return replace(plan, named=data.get("distribution"), units=units)

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(self.to_json()).encode()).hexdigest()[:8]


def _axis(field: str, values: ArrayLike, fewest: int) -> tuple[float, ...]:
    axis = sorted({parameter(field, value) + 0.0 for value in np.ravel(values).tolist()})
    if len(axis) < fewest:
        raise InputError(f"needs at least {fewest} different value(s), such as 0:4:41", field)
    return tuple(axis)
