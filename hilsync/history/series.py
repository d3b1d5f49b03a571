"""The series of a history, and the steps that its state and settings take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..analysis import State

AMPLITUDES, CLOCK, STATE, SETTING = "amplitudes", "clock", "state", "setting"
STATES = (
    State.FULLY_LOCKED,
    State.PARTIALLY_LOCKED,
    State.SYNCHRONIZED,
    State.UNSYNCHRONIZED,
    State.UNKNOWN,
)
"""The quantities of `STATE`, each 1 while it holds. Their order is part of the format."""


@dataclass(frozen=True)
class Step:
    """A new value of something that keeps it until the next step."""

    series: str
    time_s: float
    values: tuple[float, ...]

    @classmethod
    def of_state(cls, time_s: float, state: State) -> "Step":
        return cls(STATE, time_s, tuple(float(state == each) for each in STATES))

    @classmethod
    def of_setting(cls, time_s: float, name: str, unit: str, value: float | None) -> "Step":
        """A knob, or with no unit a parameter of the model."""
        return cls(f"{SETTING}:{unit}:{name}", time_s, (math.nan if value is None else value,))


def parameter_steps(time_s: float, model: Mapping[str, Any]) -> list[Step]:
    signs = {"alpha": "α", "beta": "β", "K": "K"}
    return [Step.of_setting(time_s, sign, "", float(model[key])) for key, sign in signs.items()]


def setting_of(series: str) -> tuple[str, str] | None:
    """Its name and unit, if it is a setting's."""
    kind, _, rest = series.partition(":")
    unit, _, name = rest.partition(":")
    return (name, unit) if kind == SETTING else None
