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
    """An output that tunes the array, with the limits that a `Guard` holds it to.

    A rig file makes its own knobs. Make one here to guard an output that you already control from
    Python. The parameters are all keywords, and are also its attributes.

    Parameters
    ----------
    name
        What the guard and its log call it.
    limits
        The lowest and the highest value that it may take, in `unit`.
    slew
        The fastest that it may move, in `unit` a second.
    safe
        Where it goes when the program ends or something fails, in `unit`.
    write
        A function that sets the output to a value in `unit`.
    read
        A function that returns the value at the output, in `unit`. Without it, the present value
        has to be stated on arming.
    unit
        The unit of all its values, such as "V", "A" or "Hz".
    resolution
        The output's smallest step, in `unit`. A read-back may differ from what was written by this
        much.
    tunes
        What it is meant to move: "alpha", "beta", "K", or "frequency:" and an oscillator's index,
        counted from 0.
    output
        The instrument and channel, which a calibration is tied to.
    check
        A function that is called before each ramp. It raises if the output is not fit to move, and
        otherwise returns the resolution.

    Raises
    ------
    InputError
        If the limits are empty, `safe` lies outside them, or the slew or resolution is implausible.

    Examples
    --------
    >>> from hilsync import Knob
    >>> gate = Knob(name="gate", limits=(-1, 1), slew=0.1, safe=0, write=print)
    >>> gate.allowed("250 mV")
    0.25
    >>> gate.allowed(3)
    Traceback (most recent call last):
    hilsync.errors.InputError: knob gate: 3.0 V is outside its limits, -1 to 1 V
    """

    name: str
    limits: tuple[float, float]
    slew: float
    safe: float
    write: Callable[[float], object] = field(repr=False)
    read: Callable[[], float | None] | None = field(default=None, repr=False)
    unit: str = "V"
    resolution: float = 0.0
    tunes: str | None = None
    output: str = ""
    check: Callable[[], float] | None = field(default=None, repr=False)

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
        """Make a knob of a QCoDeS parameter.

        Parameters
        ----------
        parameter
            It gives the name and the unit. Its cache is never taken for a read-back.
        **settings
            `limits`, `slew` and `safe`, and any other parameter of `Knob` but `write` and `read`.

        Returns
        -------
        Knob
            One that sets and gets the parameter.
        """
        settings = {"name": parameter.full_name, "unit": parameter.unit or "V", **settings}
        read = parameter.get if parameter.gettable and not _only_cached(parameter) else None
        return cls(write=parameter.set, read=read, **settings)

    @classmethod
    def from_property(cls, instrument: Any, attribute: str, **settings: Any) -> "Knob":
        """Make a knob of a property, such as PyMeasure's instruments have.

        Parameters
        ----------
        instrument
            The object that has the property.
        attribute
            The property's name, which by default is also the knob's.
        **settings
            `limits`, `slew` and `safe`, and any other parameter of `Knob` but `write` and `read`.

        Returns
        -------
        Knob
            One that sets and gets the property.

        Raises
        ------
        InputError
            If the instrument has no such property.
        """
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
        """Check a value against the limits. Nothing is written.

        Parameters
        ----------
        value
            A number in the knob's unit, or a text such as "20 mV".

        Returns
        -------
        float
            The value in the knob's unit.

        Raises
        ------
        InputError
            If it is outside the limits, or is no value in that unit.
        """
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
