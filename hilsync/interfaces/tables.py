"""The kinds of value in a rig file, and how a wrong one is explained."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    model_validator,
)

from ..errors import InputError, suggest
from ..util.units import quantity


def _in(unit: str, example: str) -> BeforeValidator:
    return BeforeValidator(lambda written: quantity(written, (unit,), example)[0])


def _plausible(hertz: float) -> float:
    if not 1e-6 <= hertz <= 1e12:
        raise InputError(f"is {hertz:g} Hz; give 1 µHz to 1000 GHz")
    return hertz


Hertz = Annotated[float, _in("Hz", "2.2 MHz"), AfterValidator(_plausible)]
Seconds = Annotated[float, _in("s", "0.5 s")]
# These differ from the two above only in their examples, which must be values that they accept.
Rate = Annotated[float, _in("Hz", "32 Hz"), AfterValidator(_plausible)]
SampleRate = Annotated[float, _in("Hz", "20 MHz"), AfterValidator(_plausible)]
AudioRate = Annotated[float, _in("Hz", "48 kHz"), AfterValidator(_plausible)]
Delay = Annotated[float, _in("s", "3 ns")]
_BOUNDS = {
    "greater_than": "gt",
    "greater_than_equal": "ge",
    "less_than": "lt",
    "less_than_equal": "le",
}


class Table(BaseModel):
    """One table of a rig file. Unknown keys, NaN and values of the wrong type are refused."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config["extra"] == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    raise InputError(f"is not a known key; {suggest(key, cls.model_fields)}", key)
        return data


T = TypeVar("T", bound=Table)


def parse(table: type[T], data: Mapping[str, Any]) -> T:
    """Raises an `InputError` for the first mistake, whose field is the key's whole path."""
    try:
        return table.model_validate(dict(data))
    except ValidationError as mistakes:
        mistake = mistakes.errors()[0]
    path = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in mistake["loc"])
    cause = mistake.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        problem, path = cause.problem, f"{path}.{cause.field}" if cause.field else path
    elif mistake["type"] == "missing":
        problem = "is missing; add it"
    elif mistake["type"] in ("model_type", "dict_type"):
        problem = "must be a table, written under its own [heading] or as { key = value }"
    elif mistake["type"] == "list_type" and path == ".oscillators":
        problem = "must be a list of tables, each under [[oscillators]] with double brackets"
    else:
        wanted = mistake["msg"].removeprefix("Input ").removeprefix("List ").removeprefix("String ")
        if (bound := _BOUNDS.get(mistake["type"])) and isinstance(mistake["input"], str):
            # A text that has a bound is a quantity, so the bound cannot be written without a unit.
            unit = quantity(mistake["input"], ("s", "Hz", "V", "A", "deg"))[1]
            wanted = f"{wanted.rpartition(' ')[0]} {mistake['ctx'][bound]:g} {unit}"
        problem = f"is {mistake['input']!r:.60}, but {wanted}"
    raise InputError(problem, path.lstrip("."))
