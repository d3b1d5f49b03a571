"""How a knob moves a simulated array: along a line or a parabola, from its safe value."""

from dataclasses import replace

from hilsync.interfaces.instruments import OutputSpec
from hilsync.model import Model

_FARTHEST = 20.0
"""An output driven far outside its limits must not stall the integration."""


def shift(
    spec: OutputSpec, value: float, sensitivity: float | None = None, curvature: float = 0.0
) -> float:
    """What `value` adds to ω, α, β or K. By default the knob's limits are 1 apart."""
    slope = 1 / (spec.high - spec.low) if sensitivity is None else sensitivity
    away = value - spec.safe
    return max(-_FARTHEST, min(_FARTHEST, (slope + curvature * away) * away))


def shifted(model: Model, tunes: str | None, change: float) -> Model:
    """`model` with `change` added to the parameter that `tunes` names."""
    if tunes is None:
        return model
    if tunes == "alpha":
        return replace(model, alpha=model.alpha + change)
    if tunes == "beta":
        return replace(model, beta=model.beta + change)
    if tunes == "K":
        return replace(model, K=model.K + change)
    omega = model.omega.copy()
    omega[int(tunes.removeprefix("frequency:"))] += change
    return replace(model, omega=omega)
