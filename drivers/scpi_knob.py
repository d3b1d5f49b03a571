"""Any instrument that answers *IDN?, set through commands that the rig file spells out."""

import re
from typing import Annotated

from pydantic import AfterValidator, field_validator

from hilsync.errors import InputError, number
from hilsync.guard.plausible import check_resolution
from hilsync.interfaces.instruments import OutputSpec, Wiring
from hilsync.util.units import quantity

from .common.base import LinkSettings, TextInstrument

_CHANNEL, _VALUE = "{channel}", "{value}"


def _one_line(text: str) -> str:
    if not re.fullmatch(r"[ -~]{1,200}", text) or text.isspace():
        raise InputError("must be one line of 1 to 200 printable ASCII characters")
    return text


def _only(template: str, *names: str) -> str:
    if re.search("[{}]", re.sub("|".join(map(re.escape, names)), "", template)):
        raise InputError(f"{template!r} may have braces only in {' and '.join(names)}")
    return template


Line = Annotated[str, AfterValidator(_one_line)]


class KnobSettings(LinkSettings):
    set: Line
    query: Line | None = None
    identity: Line | None = None
    """Text that the answer to *IDN? must contain."""
    resolution: float | str = 0.0

    @field_validator("set")
    @classmethod
    def _takes_the_value(cls, template: str) -> str:
        if _VALUE not in _only(template, _CHANNEL, _VALUE):
            raise InputError(f'has no {_VALUE}; write one such as "SOUR{_CHANNEL}:VOLT {_VALUE}"')
        return template

    @field_validator("query")
    @classmethod
    def _takes_no_value(cls, template: str | None) -> str | None:
        return template and _only(template, _CHANNEL)


class ScpiKnob(TextInstrument):
    Settings = KnobSettings
    IDENTITY = r"[A-Z]{2}[^,]*,"
    """A maker's name and a comma, which no late reading looks like."""
    OUTPUTS, UNITS = 999_999, ("V", "A", "Hz", "deg")

    def __init__(self, settings: KnobSettings, wiring: Wiring) -> None:
        super().__init__(settings, wiring)
        self._settings = settings
        units = tuple({spec.unit for spec in wiring.outputs})
        if len(units) > 1:
            raise InputError("is one command, so all of this device's knobs need one unit", "set")
        for key, template in (("set", settings.set), ("query", settings.query)):
            if template and _CHANNEL not in template and len(wiring.outputs) > 1:
                raise InputError(f"needs {_CHANNEL}, to tell this device's knobs apart", key)
        self._resolution = _resolution(settings.resolution, units or self.UNITS)
        for spec in wiring.outputs:
            check_resolution(self._resolution, spec.low, spec.high, spec.slew_per_s, spec.unit)

    def connect(self) -> str:
        wanted = self._settings.identity
        return self.link.open(f"^.*{re.escape(wanted)}" if wanted else self.IDENTITY)

    def check_output(self, spec: OutputSpec) -> float:
        return self._resolution

    def read_output(self, spec: OutputSpec) -> float | None:
        if self._settings.query is None:
            return None
        return self.link.number(self._settings.query.replace(_CHANNEL, str(spec.channel)))

    def write_output(self, spec: OutputSpec, value: float) -> None:
        command = self._settings.set.replace(_CHANNEL, str(spec.channel))
        self.link.write(command.replace(_VALUE, repr(float(value))))
        if self._settings.query is None:
            # A write to a dead link can succeed, and there is no read-back to show it.
            self.link.query("*IDN?")


def _resolution(written: float | str, units: tuple[str, ...]) -> float:
    try:
        if isinstance(written, str):
            written = quantity(written, units, f"0.001 {units[0]}")[0]
    except InputError as error:
        raise InputError(error.problem, "resolution") from None
    return number("resolution", written, 0)
