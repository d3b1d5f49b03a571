"""An output, with the limits that the guard holds it to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..errors import InputError, number, positive
from ..interfaces.instruments import DriverThread, OutputSpec
from ..util.units import quantity
from .plausible import check_resolution


@dataclass(frozen=True, kw_only=True)
class Knob:
    """Values are in `unit`, and `slew` is in `unit` a second. Give it to a `Guard`.

    `read` returns the value at the output. Without it, the value has to be stated on arming.
    """

    name: str
    limits: tuple[float, float]
    slew: float
    safe: float
    write: Callable[[float], object] = field(repr=False)
    read: Callable[[], float | None] | None = field(default=None, repr=False)
    unit: str = "V"
    resolution: float = 0.0
    """The output's smallest step. A read-back may differ from what was written by this much."""
    tunes: str | None = None
    output: str = ""
    """The device and channel, which a calibration is tied to."""
    check: Callable[[], float] | None = field(default=None, repr=False)
    """Called before each ramp. Raises if the output is not fit to move, or gives its resolution."""

    def __post_init__(self) -> None:
        try:
            low, high = self.limits
        except (TypeError, ValueError):
            raise InputError("must be a pair, the lower first", "limits") from None
        low, high = number("limits", low), number("limits", high)
        if low >= high:
            raise InputError(f"{low:g} to {high:g} is empty; give the lower first", "limits")
        self.__dict__.update(
            limits=(low, high),
            slew=positive("slew", self.slew),
            safe=number("safe", self.safe, low, high),
            resolution=number("resolution", self.resolution, 0),
        )
        check_resolution(self.resolution, low, high, self.slew, self.unit)

    @classmethod
    def from_parameter(cls, parameter: Any, **settings: Any) -> "Knob":
        """From a QCoDeS parameter, with `limits`, `slew` and `safe`. Its cache is never used."""
        settings = {"name": parameter.full_name, "unit": parameter.unit or "V", **settings}
        read = parameter.get if parameter.gettable and not _only_cached(parameter) else None
        return cls(write=parameter.set, read=read, **settings)

    @classmethod
    def from_property(cls, instrument: Any, attribute: str, **settings: Any) -> "Knob":
        """From a property, as PyMeasure's instruments have, with `limits`, `slew` and `safe`."""
        if not isinstance(getattr(type(instrument), attribute, None), property):
            raise InputError(f"{type(instrument).__name__} has no such property", attribute)
        settings.setdefault("name", attribute)
        return cls(
            write=partial(setattr, instrument, attribute),
            read=partial(getattr, instrument, attribute),
            **settings,
        )

    @classmethod
    def on_station(cls, name: str, spec: OutputSpec, station: DriverThread) -> "Knob":
        """For hilsync's own use."""
        driver = station.driver
        return cls(
            name=name,
            limits=(spec.low, spec.high),
            slew=spec.slew_per_s,
            safe=spec.safe,
            unit=spec.unit,
            tunes=spec.tunes,
            output=f"{station.name}:{spec.channel}",
            write=lambda value: station.call(partial(driver.write_output, spec, value)),
            read=lambda: station.call(partial(driver.read_output, spec)),
            check=lambda: station.call(partial(driver.check_output, spec)),
        )

    def allowed(self, value: float | str) -> float:
        """`value`, a number or a quantity such as "20 mV". One outside the limits is refused."""
        try:
            if isinstance(value, str) and self.unit:
                value = quantity(value, (self.unit,), f"0.5 {self.unit}")[0]
            value = number(self.name, value)
        except InputError as error:
            raise InputError(error.problem, f"knob {self.name}") from None
        (low, high), unit = self.limits, f" {self.unit}".rstrip()
        if not low <= value <= high:
            raise InputError(
                f"{value!r}{unit} is outside its limits, {low:g} to {high:g}{unit}",
                f"knob {self.name}",
            )
        return value


def _only_cached(parameter: Any) -> bool:
    """QCoDeS answers `get` from its cache for a parameter that was given no way to ask."""
    return getattr(getattr(parameter, "get_raw", None), "__name__", "") == "_get_manual_parameter"
