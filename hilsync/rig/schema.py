"""What a rig file may say."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, ConfigDict, Field, field_validator, model_validator

from ..acquire.coupling_table import CouplingTable
from ..calibration.result import Calibration
from ..errors import InputError, one_of, suggest
from ..estimate.lockin_filter import stated_filter
from ..guard.plausible import check_size, check_slew
from ..interfaces.data import MOST_POLES
from ..interfaces.instruments import OutputSpec, Wiring
from ..interfaces.tables import Delay, Hertz, Seconds, Table
from ..model import TOPOLOGIES
from ..util.units import quantity

FORMAT = 1
KNOB_UNITS = ("V", "A", "Hz", "deg")


def split_channel(written: str) -> tuple[str, int]:
    match = re.fullmatch(r"\s*(.+?)\s*:\s*([0-9]{1,6})\s*", written)
    if match is None or int(match[2]) < 1:
        raise InputError(f'{written!r} is not a channel; write "device:1", counting from 1')
    return match[1], int(match[2])


def _channel(written: str) -> str:
    return "{}:{}".format(*split_channel(written))


Channel = Annotated[str, AfterValidator(_channel)]


class ArrayTable(Table):
    topology: Any = "chain"
    carrier: Hertz | None = None
    bandwidth: Hertz | None = None
    record: Annotated[Seconds, Field(gt=0, le=100)] | None = None
    window: Annotated[Seconds, Field(gt=0, le=1e7)] | None = None
    time_constant: Annotated[Seconds, Field(gt=0, le=1e6)] | None = None
    poles: Annotated[int, Field(ge=1, le=MOST_POLES)] | None = None
    uncoupled: Any = None
    """A recording with the coupling off, or the knobs' settings that turn it off."""

    @model_validator(mode="after")
    def _whole_filter(self) -> "ArrayTable":
        stated_filter(self.time_constant, self.poles)
        return self

    @field_validator("uncoupled")
    @classmethod
    def _file_or_settings(cls, value: Any) -> Any:
        if not (value and isinstance(value, str | dict)):
            raise InputError('must name a recording, or settings such as { coupling = "0 V" }')
        return value

    @field_validator("topology")
    @classmethod
    def _named_or_matrix(cls, value: Any) -> Any:
        if isinstance(value, list):
            return value  # Checked against the number of oscillators, once that is known.
        return one_of("", str(value), TOPOLOGIES)


class DeviceTable(Table):
    """Every key but `driver` belongs to the driver, which checks it."""

    model_config = ConfigDict(extra="allow")
    driver: str


class OscillatorTable(Table):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    input: Channel
    gain: float = 1.0
    conjugate: bool = False
    delay: Annotated[Delay, Field(ge=-1e6, le=1e6)] = 0.0

    @field_validator("gain")
    @classmethod
    def _divisible(cls, value: float) -> float:
        if not 1e-12 <= abs(value) <= 1e12:
            raise InputError(f"is {value:g}; give the signal's amplitude at |z| = 1, such as 0.5")
        return value


class KnobTable(Table):
    output: Channel
    limits: Annotated[list[Any], Field(min_length=2, max_length=2)]
    slew: Any
    safe: Any
    tunes: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "KnobTable":
        self.spec([])
        return self

    def spec(self, oscillators: list[str]) -> OutputSpec:
        def read(key: str, written: Any, units: tuple[str, ...], example: str) -> tuple[float, str]:
            try:
                value, unit = quantity(written, units, example)
                check_size(value, unit.removesuffix("/s"), written)
                return value, unit
            except InputError as error:
                raise InputError(error.problem, key) from None

        low, unit = read("limits", self.limits[0], KNOB_UNITS, "-2 V")
        high = read("limits", self.limits[1], (unit,), f"{max(2, 2 * low):g} {unit}")[0]
        span = f"{self.limits[0]} to {self.limits[1]}"
        if low >= high:
            raise InputError(f"{span} is empty; give the lower limit first", "limits")
        if (slew := read("slew", self.slew, (f"{unit}/s",), f"0.5 {unit}/s")[0]) <= 0:
            raise InputError(f"is {self.slew}; give a rate above zero", "slew")
        check_slew(slew, high - low, unit, self.slew)
        nearest_zero = f"{min(max(0, low), high):.15g} {unit}"
        if not low <= (safe := read("safe", self.safe, (unit,), nearest_zero)[0]) <= high:
            raise InputError(f"{self.safe} is outside limits ({span}); give a value within", "safe")
        numbered = {f"frequency:{name}": f"frequency:{i}" for i, name in enumerate(oscillators)}
        tunes = numbered.get(self.tunes or "", self.tunes)
        return OutputSpec(split_channel(self.output)[1], unit, low, high, slew, safe, tunes)


class RigFile(Table):
    format: int = FORMAT
    emulated: bool = False
    bench: dict[str, Any] = {}
    """The emulated array, which the bench checks."""
    array: ArrayTable = ArrayTable()
    devices: dict[str, DeviceTable] = {}
    oscillators: list[OscillatorTable] = []
    knobs: dict[str, KnobTable] = {}
    coupling: CouplingTable | None = None
    calibrations: list[Calibration] = []

    @model_validator(mode="after")
    def _wired(self) -> "RigFile":
        if not self.devices:
            raise InputError('none given; add [devices.sim] with driver = "simulator"', "devices")
        names = [oscillator.name for oscillator in self.oscillators]
        inputs = {f"oscillators[{i}].input": o.input for i, o in enumerate(self.oscillators, 1)}
        outputs = {f"knobs.{name}.output": knob.output for name, knob in self.knobs.items()}
        _distinct({f"oscillators[{i}].name": name for i, name in enumerate(names, 1)})
        _distinct(inputs)
        _distinct(
            {
                k: f"{v} in {s.unit}"
                for (k, v), s in zip(outputs.items(), self.specs().values(), strict=True)
            }
        )
        for key, channel in (inputs | outputs).items():
            if (device := split_channel(channel)[0]) not in self.devices:
                raise InputError(
                    f"there is no device {device!r}; {suggest(device, self.devices)}", key
                )
        targets = ["alpha", "beta", "K", *(f"frequency:{name}" for name in names)]
        for name, knob in self.knobs.items():
            if knob.tunes is not None:
                one_of(f"knobs.{name}.tunes", knob.tunes, targets)
        return self

    def specs(self) -> dict[str, OutputSpec]:
        names = [oscillator.name for oscillator in self.oscillators]
        return {name: knob.spec(names) for name, knob in self.knobs.items()}

    def inputs(self) -> list[tuple[str, int]]:
        """Each oscillator's device and channel."""
        return [split_channel(oscillator.input) for oscillator in self.oscillators]

    def wiring(self, device: str) -> Wiring:
        own = [k for k, knob in self.knobs.items() if split_channel(knob.output)[0] == device]
        return Wiring(
            self.array.topology,
            self.array.carrier,
            tuple(channel for name, channel in self.inputs() if name == device),
            tuple(self.specs()[name] for name in own),
            self.emulated,
        )


def _distinct(values: dict[str, str]) -> None:
    seen: dict[str, str] = {}
    for key, value in values.items():
        if seen.setdefault(value, key) != key:
            raise InputError(f"{value!r} is already used by {seen[value]}; choose another", key)
