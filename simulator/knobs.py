"""How a knob moves a simulated array: linearly, and not at all at its safe value."""

from dataclasses import replace

from hilsync.interfaces.instruments import OutputSpec
from hilsync.model import Model

_FARTHEST = 20.0
"""An output driven far outside its limits must not stall the integration."""


def shift(spec: OutputSpec, value: float, sensitivity: float | None = None) -> float:
    """What `value` adds to ω, α or β. By default the knob's limits are 1 apart."""
    slope = 1 / (spec.high - spec.low) if sensitivity is None else sensitivity
    return max(-_FARTHEST, min(_FARTHEST, slope * (value - spec.safe)))


def shifted(model: Model, tunes: str | None, change: float) -> Model:
    """`model` with `change` added to the parameter that `tunes` names."""
    if tunes is None:
        return model
    if tunes == "alpha":
        return replace(model, alpha=model.alpha + change)
    if tunes == "beta":
        return replace(model, beta=model.beta + change)
    omega = model.omega.copy()
    omega[int(tunes.removeprefix("frequency:"))] += change
    return replace(model, omega=omega)
