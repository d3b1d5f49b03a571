"""The `[coupling]` table: coupling that hilsync computes, and writes as I/Q drive."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ..errors import InputError
from ..guard.plausible import check_size
from ..interfaces.tables import Seconds, Table
from ..util.units import quantity


def _around_zero(limits: Any) -> Any:
    pair = (
        isinstance(limits, list) and [type(each) in (int, float) for each in limits] == [True] * 2
    )
    if not pair or not limits[0] <= 0 <= limits[1] or limits[0] == limits[1]:
        raise InputError("must be the lowest and highest value, with zero included: [0, 0.5]")
    return limits


def _sized(written: Any, unit: str, example: str) -> float:
    value = quantity(written, (unit,), example)[0]
    check_size(value, unit, written)
    return value


def _each(unit: str, example: str) -> BeforeValidator:
    def read(written: Any) -> list[float]:
        listed = written if isinstance(written, list) else [written]
        return [_sized(each, unit, example) for each in listed]

    return BeforeValidator(read)


_Small = Annotated[float, Field(ge=-100, le=100)]
_Limits = Annotated[list[_Small], BeforeValidator(_around_zero)]
_Volts = Annotated[float, BeforeValidator(lambda v: _sized(v, "V", "0.5 V")), Field(gt=0)]


class CouplingTable(Table):
    beta: _Limits
    K: _Limits | None = None
    slew: Annotated[float, Field(gt=0)]
    """Of β and K, each second."""
    slow_time: Annotated[Seconds, Field(gt=0)]
    """One unit of τ, which is Q/(π·carrier)."""
    drive: Annotated[list[float], _each("V", "0.3 V")]
    """The drive that adds 1 to dz/dτ."""
    drive_phase: Annotated[list[float], _each("deg", "0 deg")] = Field(default=[0.0])
    limit: _Volts
    topology: Any = None
    """By default the array's."""
    simulated: Annotated[list[_Small], Field(max_length=64)] = Field(default_factory=list)
    """The ω of each simulated oscillator, counted from that of one which stands still."""
    alpha: _Small = 0.0
    """Of the simulated oscillators."""
