"""A calibration, as a rig file stores it under [[calibrations]]."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from ..errors import InputError
from ..interfaces.tables import Table

FORMAT = 2
Facts = dict[str, dict[str, str]]
"""What a result depends on: for each table of its rig, keys and their values as text."""
_Size = Annotated[float, Field(gt=0)]
_Parameter = Annotated[float, Field(ge=-1e6, le=1e6)]


class Slopes(Table):
    """The change for each of a knob's units."""

    alpha: float
    beta: float
    frequency_hz: list[float]


class SlopeErrors(Slopes):
    detuning_hz: list[float]


class Response(Table):
    """What one knob does."""

    output: str
    at: float
    """Its value where the calibration's parameters hold."""
    covered: Annotated[list[float], Field(min_length=2, max_length=2)]
    slopes: Slopes
    errors: SlopeErrors


class Errors(Table):
    """Half of each 95% interval."""

    rate_per_s: float
    alpha: float
    beta: float
    K: float
    frequency_hz: list[float]
    detuning_hz: list[float]
    """Of each frequency less the mean of all, which is better known and is what decides locking."""
    scale: list[float]
    phase: list[float]


class Calibration(Table):
    """Channel n measures scale·exp(i·phase)·z, and slow time runs at `rate_per_s`.

    `frequency_hz` are the natural frequencies, at vanishing amplitude and without coupling.
    """

    date: str
    origin: str
    names: Annotated[list[str], Field(min_length=2)]
    topology: Any
    gain: Literal["vdp", "limiter"]
    gain_evidence: float
    """By how many standard errors this gain law fits better than the other."""
    explained: float
    """The share of the motion that the model accounts for."""
    rate_per_s: _Size
    alpha: _Parameter
    beta: _Parameter
    K: _Parameter
    frequency_hz: list[float]
    scale: list[_Size]
    phase: list[float]
    notes: list[str] = Field(default_factory=list)
    errors: Errors
    held: dict[str, float] = Field(default_factory=dict)
    """The knobs that were not stepped. It says nothing of any other value of theirs."""
    knobs: dict[str, Response] = Field(default_factory=dict)
    format: int = 1
    rig: Facts = Field(default_factory=dict)
    """The rig that it was measured on. Format 1, and a fit to a recording, have none."""

    @model_validator(mode="before")
    @classmethod
    def _not_newer(cls, data: Any) -> Any:
        written = data.get("format") if isinstance(data, dict) else None
        if isinstance(written, int) and written > FORMAT:
            raise InputError(f"is {written}, from a newer hilsync; upgrade", "format")
        return data

    @model_validator(mode="after")
    def _one_for_each(self) -> "Calibration":
        lists = {
            f"{prefix}{key}": getattr(table, key)
            for prefix, table in (("", self), ("errors.", self.errors))
            for key in ("frequency_hz", "scale", "phase")
        }
        lists["errors.detuning_hz"] = self.errors.detuning_hz
        for name, knob in self.knobs.items():
            lists[f"knobs.{name}.errors.detuning_hz"] = knob.errors.detuning_hz
            lists[f"knobs.{name}.slopes.frequency_hz"] = knob.slopes.frequency_hz
            lists[f"knobs.{name}.errors.frequency_hz"] = knob.errors.frequency_hz
        for key, values in lists.items():
            if len(values) != len(self.names):
                raise InputError(f"has {len(values)} values for {len(self.names)} names", key)
        return self

    def to_json(self) -> dict[str, Any]:
        return self.model_dump()
